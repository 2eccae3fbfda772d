"""Predictions, criteria, summaries and plots. They read only the result, and never the model."""

from aftzoo.results import plot, predict
from aftzoo.results.assessment.comparison import compare
from aftzoo.results.assessment.criteria import criteria, influence, log_likelihood
from aftzoo.results.assessment.frailty_evidence import frailty_bayes_factor
from aftzoo.results.assessment.predictive_check import predictive_check
from aftzoo.results.assessment.sensitivity import log_prior
from aftzoo.results.assessment.smln_evidence import bayes_factor, marginal_likelihood
from aftzoo.results.assessment.smln_outliers import outliers
from aftzoo.results.attachment import attach
from aftzoo.results.storage import read_description
from aftzoo.results.summaries import credible_region, simultaneous_pvalue, summarize
from aftzoo.results.tables import table

__all__ = [
    "attach",
    "bayes_factor",
    "compare",
    "credible_region",
    "criteria",
    "frailty_bayes_factor",
    "influence",
    "log_likelihood",
    "log_prior",
    "marginal_likelihood",
    "outliers",
    "plot",
    "predict",
    "predictive_check",
    "read_description",
    "simultaneous_pvalue",
    "summarize",
    "table",
]
