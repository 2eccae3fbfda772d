"""PyMC step methods, and the sweeps that they make up."""

from aftzoo.steps.bivariate import BivariateGibbs, BivariateHamiltonian
from aftzoo.steps.frailty import FrailtyGibbs, FrailtyHamiltonian
from aftzoo.steps.gspline import (
    CollapsedHamiltonian,
    LogWeightSlice,
    MisclassificationGibbs,
    TruncatedNormalAugmentation,
    WishartGibbs,
)
from aftzoo.steps.mixture import MixtureCollapsed, MixtureGibbs
from aftzoo.steps.smln import SMLNGibbs, SMLNMetropolis
from aftzoo.steps.sweeps import for_model

__all__ = [
    "BivariateGibbs",
    "BivariateHamiltonian",
    "CollapsedHamiltonian",
    "FrailtyGibbs",
    "FrailtyHamiltonian",
    "LogWeightSlice",
    "MisclassificationGibbs",
    "MixtureCollapsed",
    "MixtureGibbs",
    "SMLNGibbs",
    "SMLNMetropolis",
    "TruncatedNormalAugmentation",
    "WishartGibbs",
    "for_model",
]
