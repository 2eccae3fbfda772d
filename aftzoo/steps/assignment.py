"""The steps and the starting values that a specification gets."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from aftzoo.families.bivariate import BivariateFamily
from aftzoo.families.mixture import MixtureFamily
from aftzoo.families.piecewise_frailty import PiecewiseFrailtyFamily
from aftzoo.families.smln import SMLNFamily
from aftzoo.observations import FallibleReports
from aftzoo.priors.rough_fit import rough_fits
from aftzoo.spec import Description, Start
from aftzoo.steps import gspline
from aftzoo.steps.base import Step
from aftzoo.steps.bivariate import BivariateGibbs, BivariateHamiltonian
from aftzoo.steps.frailty import FrailtyGibbs, FrailtyHamiltonian
from aftzoo.steps.mixture import MixtureCollapsed, MixtureGibbs
from aftzoo.steps.smln import SMLNGibbs, SMLNMetropolis
from aftzoo.terms.linear import ERROR_LOCATION, intercept_of


def composed_guess(description: Description, rng: np.random.Generator) -> Start:
    """Each family, term and observation scheme guesses its own variables."""
    guess: Start = {}
    for part, fit in zip(description.parts, rough_fits(description.parts), strict=True):
        coefficients, own = fit.draw_coefficients(rng), part.family.guess(part, fit, rng)
        for term in part.terms:
            own |= term.guess(part, fit, coefficients, rng)
        own |= part.family.guess_given(description, part, fit, coefficients, rng)
        guess |= {part.full_name(name): value for name, value in own.items()}
    for term in description.parts[0].terms:
        guess |= term.guess_shared(guess)
    return guess | description.observation.guess(description, rng)


@dataclass(frozen=True)
class StepAssignment:
    auto: Sequence[type[Step]]  # The steps of each method but "nuts", in order.
    gibbs: Sequence[type[Step]]
    tune: int | None = None  # The default warm-up of "auto", where it needs less than PyMC's.
    gibbs_serves_truncation: bool = False


PAPERS_STEPS = gspline.TruncatedNormalAugmentation, gspline.LogWeightSlice, gspline.WishartGibbs
# The families with moves of their own. The engine serves every other.
_SPECIALISED = {
    BivariateFamily: StepAssignment([BivariateHamiltonian], [BivariateGibbs], tune=500),
    MixtureFamily: StepAssignment([MixtureCollapsed], [MixtureGibbs], tune=300),
    PiecewiseFrailtyFamily: StepAssignment([FrailtyHamiltonian], [FrailtyGibbs], gibbs_serves_truncation=True),
    SMLNFamily: StepAssignment([SMLNMetropolis], [SMLNGibbs]),
}


def assignment_of(description: Description) -> StepAssignment:
    if specialised := _SPECIALISED.get(type(description.parts[0].family)):
        return specialised
    if intercept_of(description.parts[0]) != ERROR_LOCATION:
        return StepAssignment([gspline.CollapsedHamiltonian], [], tune=500)
    rates = [gspline.MisclassificationGibbs] * isinstance(description.observation, FallibleReports)
    return StepAssignment([gspline.CollapsedHamiltonian, *rates], [*PAPERS_STEPS, *rates], tune=500)
