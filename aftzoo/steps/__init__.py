"""PyMC step methods for the factories' models, and the sweeps that they make up."""

from aftzoo.steps.collapsed_hamiltonian import CollapsedHamiltonian
from aftzoo.steps.frailty import FrailtyGibbs, FrailtyHamiltonian
from aftzoo.steps.log_weight_slice import LogWeightSlice
from aftzoo.steps.smln import SMLNGibbs, SMLNMetropolis
from aftzoo.steps.sweeps import for_model
from aftzoo.steps.truncated_normal_augmentation import TruncatedNormalAugmentation
from aftzoo.steps.wishart_gibbs import WishartGibbs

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
