from aftzoo.steps.mixture import MixtureCollapsed, MixtureGibbs
from aftzoo.steps.mixture.starts import mixture_guess
from aftzoo.steps.recipe import Recipe

RECIPE = Recipe(sweeps={"auto": [MixtureCollapsed], "gibbs": [MixtureGibbs]}, guess=mixture_guess, tune=300)
