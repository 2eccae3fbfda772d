"""PyMC step methods for the factories' models, and the sweeps that they make up."""

from aftzoo.steps.frailty import FrailtyGibbs, FrailtyHamiltonian
from aftzoo.steps.gspline import CollapsedHamiltonian, LogWeightSlice, TruncatedNormalAugmentation, WishartGibbs
from aftzoo.steps.smln import SMLNGibbs, SMLNMetropolis
from aftzoo.steps.sweeps import for_model

__all__ = [
    "CollapsedHamiltonian",
    "FrailtyGibbs",
    "FrailtyHamiltonian",
    "LogWeightSlice",
    "SMLNGibbs",
    "SMLNMetropolis",
    "TruncatedNormalAugmentation",
    "WishartGibbs",
    "for_model",
]
