"""PyMC distributions for survival models. Each can be used alone in any model."""

from aftzoo.distributions.censoring.censored_pairs import CensoredPairs, CensoredPairsRV
from aftzoo.distributions.censoring.doubly_censored import DoublyCensored, DoublyCensoredRV
from aftzoo.distributions.censoring.doubly_censored_pairs import DoublyCensoredPairs, DoublyCensoredPairsRV
from aftzoo.distributions.censoring.interval import log_window, register_window
from aftzoo.distributions.censoring.interval_censored import IntervalCensored, IntervalCensoredRV
from aftzoo.distributions.censoring.tails import register_tails
from aftzoo.distributions.compiled import backends  # noqa: F401 (It registers the operations with Numba and JAX.)
from aftzoo.distributions.frailties.ldtfp import LDTFP, LDTFPRV
from aftzoo.distributions.priors.inverse_wishart import InverseWishart, InverseWishartRV, LogCholeskyTransform
from aftzoo.distributions.priors.sqrt_inverse_gamma import SqrtInverseGamma, SqrtInverseGammaRV
from aftzoo.distributions.splines.basis import Basis
from aftzoo.distributions.splines.bivariate_gspline import (
    BivariateGSpline,
    BivariateGSplineRV,
    bivariate_gspline_moments,
)
from aftzoo.distributions.splines.bivariate_igmrf import BivariateIGMRF, BivariateIGMRFRV
from aftzoo.distributions.splines.gspline import GSpline, GSplineRV, gspline_moments
from aftzoo.distributions.splines.igmrf import IGMRF, IGMRFRV
from aftzoo.distributions.times.smln import SMLN, SMLNRV
from aftzoo.distributions.times.smln_power import ExponentialPower, ExponentialPowerRV

__all__ = [
    "IGMRF",
    "IGMRFRV",
    "LDTFP",
    "LDTFPRV",
    "SMLN",
    "SMLNRV",
    "Basis",
    "BivariateGSpline",
    "BivariateGSplineRV",
    "BivariateIGMRF",
    "BivariateIGMRFRV",
    "CensoredPairs",
    "CensoredPairsRV",
    "DoublyCensored",
    "DoublyCensoredPairs",
    "DoublyCensoredPairsRV",
    "DoublyCensoredRV",
    "ExponentialPower",
    "ExponentialPowerRV",
    "GSpline",
    "GSplineRV",
    "IntervalCensored",
    "IntervalCensoredRV",
    "InverseWishart",
    "InverseWishartRV",
    "LogCholeskyTransform",
    "SqrtInverseGamma",
    "SqrtInverseGammaRV",
    "bivariate_gspline_moments",
    "gspline_moments",
    "log_window",
    "register_tails",
    "register_window",
]
