from aftzoo.steps.frailty import FrailtyGibbs, FrailtyHamiltonian
from aftzoo.steps.frailty.starts import frailty_guess
from aftzoo.steps.recipe import Recipe

RECIPE = Recipe(
    sweeps={"auto": [FrailtyHamiltonian], "gibbs": [FrailtyGibbs]}, guess=frailty_guess, gibbs_serves_truncation=True
)
