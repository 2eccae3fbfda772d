"""PyMC distributions for survival models. Each can be used alone in any model."""

from aftzoo.distributions.basis import Basis
from aftzoo.distributions.bivariate_gspline import BivariateGSpline, BivariateGSplineRV, bivariate_gspline_moments
from aftzoo.distributions.bivariate_igmrf import BivariateIGMRF, BivariateIGMRFRV
from aftzoo.distributions.censored_pairs import CensoredPairs, CensoredPairsRV
from aftzoo.distributions.doubly_censored import DoublyCensored, DoublyCensoredRV
from aftzoo.distributions.doubly_censored_pairs import DoublyCensoredPairs, DoublyCensoredPairsRV
from aftzoo.distributions.gspline import GSpline, GSplineRV, gspline_moments
from aftzoo.distributions.igmrf import IGMRF, IGMRFRV
from aftzoo.distributions.interval_censored import IntervalCensored, IntervalCensoredRV
from aftzoo.distributions.inverse_wishart import InverseWishart, InverseWishartRV, LogCholeskyTransform
from aftzoo.distributions.ldtfp import LDTFP, LDTFPRV
from aftzoo.distributions.smln import SMLN, SMLNRV
from aftzoo.distributions.smln_power import ExponentialPower, ExponentialPowerRV
from aftzoo.distributions.sqrt_inverse_gamma import SqrtInverseGamma, SqrtInverseGammaRV
from aftzoo.distributions.tails import register_tails
from aftzoo.distributions.window import log_window, register_window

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
