"""A rough start for each chain of a log-normal shape mixture."""

import numpy as np

from aftzoo.description import Description
from aftzoo.models.rough_fit import rough_fits
from aftzoo.steps.guesses import Start, draw_coefficients, draw_effect_sds, draw_effects


def smln_guess(description: Description, rng: np.random.Generator) -> Start:
    (part,), (fit,) = description.parts, rough_fits(description)
    coefficients, sds = draw_coefficients(fit, rng), draw_effect_sds(part, fit, rng)
    guess = {"beta": coefficients[:-1], "intercept": coefficients[-1], "sigma": fit.sd * rng.uniform(0.5, 1.5)}
    guess |= {"nu": np.exp(rng.uniform(np.log(2), np.log(20))), "power": rng.uniform(1.2, 1.8)}
    return guess | (draw_effects(part, sds, rng) if part.effects else {})
