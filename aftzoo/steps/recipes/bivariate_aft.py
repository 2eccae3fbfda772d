from aftzoo.steps.bivariate import BivariateGibbs, BivariateHamiltonian
from aftzoo.steps.bivariate.starts import bivariate_guess
from aftzoo.steps.recipe import Recipe

RECIPE = Recipe(sweeps={"auto": [BivariateHamiltonian], "gibbs": [BivariateGibbs]}, guess=bivariate_guess)
