"""Starting points that are feasible, near enough to be safe, and different for each chain."""

from collections.abc import Callable

import numpy as np
import pymc as pm

from aftzoo.description import Description, Part, description_of
from aftzoo.models.rough_fit import RoughFit, rough_fits
from aftzoo.steps.frailty.starts import frailty_guess
from aftzoo.steps.slots import Bounded, Point, find_slot

Start = dict[str, np.ndarray]


def dispersed_starts(model: pm.Model, chains: int, rng: np.random.Generator) -> list[Start]:
    """One ``initvals`` dict a chain. Variables that it leaves out start at their priors' support points."""
    description = description_of(model)
    guesses = [_GUESSES[description.factory](description, rng) for _ in range(chains)]
    free = {variable.name for variable in model.free_RVs}
    starts: list[Start] = [{} for _ in guesses]
    for name in [name for name in guesses[0] if name in free]:
        slot = find_slot(model, name)
        for start, guess in zip(starts, guesses, strict=True):
            if isinstance(slot, Bounded):
                start[name] = _inside(np.asarray(guess[name], dtype=float), slot, rng)
            elif slot.variable is not None:
                start[name] = guess[name]
    return starts


class Opening:
    """Gives a chain that PyMC starts at the priors' support points a dispersed start instead.

    PyMC does not jitter for custom steps, and those points can be hundreds of sds from the data.
    """

    def __init__(self, model: pm.Model) -> None:
        self.model = model
        names = dispersed_starts(model, 1, np.random.default_rng(0))[0]
        self.slots = {name: find_slot(model, name) for name in names}
        support_points = model.initial_point()
        self.defaults = {slot.value_name: support_points[slot.value_name] for slot in self.slots.values()}

    def __call__(self, point: Point, rng: np.random.Generator) -> None:
        if all(np.array_equal(point[name], value) for name, value in self.defaults.items()):
            for name, value in dispersed_starts(self.model, 1, rng)[0].items():
                self.slots[name].write(point, np.asarray(value))


def _inside(value: np.ndarray, slot: Bounded, rng: np.random.Generator) -> np.ndarray:
    """Entries that a swapped prior rules out move to a random place within its bounds."""
    if not (slot.has_lower or slot.has_upper):
        return value
    share = rng.uniform(0.2, 0.8, value.shape)
    if slot.has_lower and slot.has_upper:
        allowed = slot.lower + share * (slot.upper - slot.lower)
    elif slot.has_lower:
        allowed = slot.lower + share * np.where(value == slot.lower, 1, np.abs(value - slot.lower))
    else:
        allowed = slot.upper - share * np.where(value == slot.upper, 1, np.abs(value - slot.upper))
    return np.where((slot.lower < value) & (value < slot.upper), value, allowed)


def draw_coefficients(fit: RoughFit, rng: np.random.Generator) -> np.ndarray:
    """Several standard errors from the rough fit. The intercept is last."""
    errors = np.sqrt(np.diag(fit.covariance))
    correlation = fit.covariance / np.outer(errors, errors)
    spread = min(4.0, np.sqrt(len(fit.residuals) / len(errors)) / 2)
    return fit.coefficients + spread * errors * rng.multivariate_normal(np.zeros(len(errors)), correlation)


def _effect_sds(part: Part, fit: RoughFit, rng: np.random.Generator) -> np.ndarray:
    sizes = np.sqrt(np.mean(part.regression.design.varying**2, axis=0))
    return fit.sd * rng.uniform(0.4, 1.0, part.n_terms) / sizes / np.sqrt(max(part.n_terms, 1))


def _effects_guess(part: Part, sds: np.ndarray, rng: np.random.Generator) -> Start:
    effects = sds * rng.standard_normal((len(part.regression.encoder.cluster_labels), part.n_terms)) / 2
    return {
        "effect": effects if part.n_terms > 1 else effects[:, 0],
        "effect_cov": np.diag(sds**2),
        "effect_sd": sds[0],
    }


def _gspline_guess(description: Description, rng: np.random.Generator) -> Start:
    guess: Start = {}
    all_sds: list[float] = []
    for part, fit in zip(description.parts, rough_fits(description), strict=True):
        coefficients, sds = draw_coefficients(fit, rng), _effect_sds(part, fit, rng)
        own = {"beta": coefficients[:-1], "error_location": coefficients[-1]}
        own["error_scale"] = fit.sd * rng.uniform(0.7, 1.5)
        for role, basis in part.bases.items():
            own[f"{role}_smoothing"] = np.exp(rng.uniform(np.log(20), np.log(1000)))
            own[f"{role}_logweights"] = basis.normal_logweights
        if part.effects:
            own |= _effects_guess(part, sds, rng) | {"effect_scale": sds[0]}
        guess |= {part.full_name(name): value for name, value in own.items()}
        all_sds.extend(sds)
    if description.parts[0].effects == "correlated":
        guess["effect_cov"] = np.diag(np.square(all_sds))
    return guess | {name: rng.uniform(0.3, 0.7, len(description.sample.rows)) for name in description.latent}


def _smln_guess(description: Description, rng: np.random.Generator) -> Start:
    (part,), (fit,) = description.parts, rough_fits(description)
    coefficients, sds = draw_coefficients(fit, rng), _effect_sds(part, fit, rng)
    guess = {"beta": coefficients[:-1], "intercept": coefficients[-1], "sigma": fit.sd * rng.uniform(0.5, 1.5)}
    guess |= {"nu": np.exp(rng.uniform(np.log(2), np.log(20))), "power": rng.uniform(1.2, 1.8)}
    return guess | (_effects_guess(part, sds, rng) if part.effects else {})


_GUESSES: dict[str, Callable[[Description, np.random.Generator], Start]] = {
    "gspline_aft": _gspline_guess,
    "doubly_aft": _gspline_guess,
    "frailty_ph": frailty_guess,
    "smln_aft": _smln_guess,
}
