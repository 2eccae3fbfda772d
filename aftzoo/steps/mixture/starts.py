"""A rough start for each chain of a mixture regression."""

import numpy as np

from aftzoo.description import Description
from aftzoo.models.rough_fit import rough_fits
from aftzoo.steps.guesses import Start, draw_coefficients, draw_effect_sds, draw_effects


def mixture_guess(description: Description, rng: np.random.Generator) -> Start:
    """A few wide components on the residuals. Chains differ in their number."""
    (part,), (fit,) = description.parts, rough_fits(description)
    size = int(description.fixed.get("n_components", description.options["max_components"]))
    coefficients = draw_coefficients(fit, rng)
    guess = {
        "beta": coefficients[:-1],
        "n_components": rng.integers(1, 7),
        "component_mean": coefficients[-1] + rng.choice(fit.residuals, size) + 0.1 * fit.sd * rng.standard_normal(size),
        "component_sd": fit.sd * rng.uniform(0.5, 1.5, size),
        "component_logweights": rng.normal(0, 0.3, size),
        "variance_scale": fit.sd**2 * rng.uniform(0.3, 1.5),
    }
    return guess | (draw_effects(part, draw_effect_sds(part, fit, rng), rng) if part.effects else {})
