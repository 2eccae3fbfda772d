"""The steps of the regression for pairs."""

from aftzoo.steps.bivariate.gibbs import BivariateGibbs
from aftzoo.steps.bivariate.hamiltonian import BivariateHamiltonian

__all__ = ["BivariateGibbs", "BivariateHamiltonian"]
