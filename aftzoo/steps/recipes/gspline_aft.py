from aftzoo.steps.gspline import CollapsedHamiltonian, LogWeightSlice, TruncatedNormalAugmentation, WishartGibbs
from aftzoo.steps.gspline.starts import gspline_guess
from aftzoo.steps.recipe import Recipe

RECIPE = Recipe(
    sweeps={
        "auto": [CollapsedHamiltonian],
        "gibbs": [TruncatedNormalAugmentation, LogWeightSlice, WishartGibbs],
    },
    guess=gspline_guess,
    tune=500,
)
