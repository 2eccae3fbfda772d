"""Bayesian survival models for censored, clustered event times, on PyMC."""

from importlib.metadata import PackageNotFoundError, version

from aftzoo import blocks, steps, studies
from aftzoo.cautions import (
    AccuracyWarning,
    AftzooWarning,
    BasisWarning,
    ConvergenceWarning,
    DataWarning,
    DivergenceWarning,
    ExtrapolationWarning,
    IntegrationWarning,
    PriorWarning,
    SamplingWarning,
)
from aftzoo.cross_validation import kfold, reloo
from aftzoo.data import datasets, simulate
from aftzoo.distributions import (
    IGMRF,
    LDTFP,
    SMLN,
    Basis,
    BivariateGSpline,
    BivariateIGMRF,
    CensoredPairs,
    DoublyCensored,
    DoublyCensoredPairs,
    ExponentialPower,
    GSpline,
    IntervalCensored,
    InverseWishart,
    SqrtInverseGamma,
)
from aftzoo.models import (
    aft,
    bivariate_aft,
    describe,
    doubly_aft,
    frailty_ph,
    gspline_aft,
    misclassified_aft,
    mixture_aft,
    ph,
    po,
    smln_aft,
)
from aftzoo.moved import keep_former_modules
from aftzoo.prior_sampling import sample_prior
from aftzoo.priors.horseshoe import horseshoe
from aftzoo.priors.lkj import LKJ
from aftzoo.results import (
    attach,
    bayes_factor,
    compare,
    credible_region,
    criteria,
    frailty_bayes_factor,
    influence,
    log_likelihood,
    log_prior,
    marginal_likelihood,
    outliers,
    plot,
    predict,
    predictive_check,
    simultaneous_pvalue,
    summarize,
    table,
)
from aftzoo.results.bayessurv import read_bayessurv
from aftzoo.resuming import resume
from aftzoo.sampling import sample
from aftzoo.studies import Study, study

keep_former_modules()

try:
    __version__ = version("aftzoo")
except PackageNotFoundError:  # Imported from a source tree.
    __version__ = "unknown"

__all__ = [
    "IGMRF",
    "LDTFP",
    "LKJ",
    "SMLN",
    "AccuracyWarning",
    "AftzooWarning",
    "Basis",
    "BasisWarning",
    "BivariateGSpline",
    "BivariateIGMRF",
    "CensoredPairs",
    "ConvergenceWarning",
    "DataWarning",
    "DivergenceWarning",
    "DoublyCensored",
    "DoublyCensoredPairs",
    "ExponentialPower",
    "ExtrapolationWarning",
    "GSpline",
    "IntegrationWarning",
    "IntervalCensored",
    "InverseWishart",
    "PriorWarning",
    "SamplingWarning",
    "SqrtInverseGamma",
    "Study",
    "aft",
    "attach",
    "bayes_factor",
    "bivariate_aft",
    "blocks",
    "compare",
    "credible_region",
    "criteria",
    "datasets",
    "describe",
    "doubly_aft",
    "frailty_bayes_factor",
    "frailty_ph",
    "gspline_aft",
    "horseshoe",
    "influence",
    "kfold",
    "log_likelihood",
    "log_prior",
    "marginal_likelihood",
    "misclassified_aft",
    "mixture_aft",
    "outliers",
    "ph",
    "plot",
    "po",
    "predict",
    "predictive_check",
    "read_bayessurv",
    "reloo",
    "resume",
    "sample",
    "sample_prior",
    "simulate",
    "simultaneous_pvalue",
    "smln_aft",
    "steps",
    "studies",
    "study",
    "summarize",
    "table",
]
