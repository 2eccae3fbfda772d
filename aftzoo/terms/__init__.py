"""The terms of a predictor. Importing one registers it."""

from aftzoo.terms.cure import Cure
from aftzoo.terms.frailty import Frailty
from aftzoo.terms.gspline_group import GSplineGroup
from aftzoo.terms.linear import Intercept, Linear
from aftzoo.terms.normal_group import CorrelatedGroup, NormalGroup, WishartGroup
from aftzoo.terms.scale import Scale
from aftzoo.terms.smooth import Smooth
from aftzoo.terms.spatial import Spatial
from aftzoo.terms.strata import Strata
from aftzoo.terms.time_varying import TimeVarying

__all__ = [
    "CorrelatedGroup",
    "Cure",
    "Frailty",
    "GSplineGroup",
    "Intercept",
    "Linear",
    "NormalGroup",
    "Scale",
    "Smooth",
    "Spatial",
    "Strata",
    "TimeVarying",
    "WishartGroup",
]
