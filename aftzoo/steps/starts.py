"""Starting points that are feasible, near enough to be safe, and different for each chain."""

import numpy as np
import pymc as pm
from pytensor.graph.traversal import ancestors

from aftzoo.graphs.values import jittered_values
from aftzoo.log_density import interpreted
from aftzoo.spec import OBSERVED, Start, factory_description
from aftzoo.steps.accessors import Bounded, Count, Point, constant_values, find_accessor
from aftzoo.steps.assignment import composed_guess
from aftzoo.steps.solved import solved_accessor


def dispersed_starts(model: pm.Model, chains: int, rng: np.random.Generator) -> list[Start]:
    """One ``initvals`` dict a chain. Variables that it leaves out start at their priors' support points."""
    if (description := factory_description(model)) is None:
        return jittered_values(model, chains, rng)
    guesses = [composed_guess(description, rng) for _ in range(chains)]
    free = {variable.name for variable in model.free_RVs}
    starts: list[Start] = [{} for _ in guesses]
    for name in [name for name in guesses[0] if name in free]:
        accessor = find_accessor(model, name)
        for start, guess in zip(starts, guesses, strict=True):
            if isinstance(accessor, Count):
                start |= _possible_count(name, guess[name], accessor)
            elif isinstance(accessor, Bounded):
                start[name] = _inside(np.asarray(guess[name], dtype=float), accessor.lower, accessor.upper, rng)
            elif accessor.variable is not None:
                start[name] = guess[name]
    _start_sources(model, starts, guesses, rng)
    return starts


def _start_sources(model: pm.Model, starts: list[Start], guesses: list[Start], rng: np.random.Generator) -> None:
    """Where a guessed variable is computed from others, those start so as to give it."""
    read = set(ancestors([model[OBSERVED]]))
    computed = [one for one in model.deterministics if one in read and one.name in guesses[0] and one.ndim < 2]
    if not (solved := [found for one in computed if (found := solved_accessor(model, one))]):
        return
    with interpreted():
        support_points = model.initial_point(0)
    for start, guess in zip(starts, guesses, strict=True):
        point = dict(support_points)
        for accessor in solved:
            value = np.broadcast_to(np.ravel(guess[accessor.vector.name]), accessor.free.shape)
            ranges = zip(value, accessor.lower, accessor.upper, strict=True)
            accessor.write(
                point, np.array([_inside(one, np.array(low), np.array(high), rng) for one, low, high in ranges])
            )
            sources = {one.variable.name: one.read(point) for one in accessor.entries}
            start |= {name: own for name, own in sources.items() if np.isfinite(own).all()}


class Initialiser:
    """Gives a chain that PyMC starts at the priors' support points a dispersed start instead.

    PyMC does not jitter for custom steps, and those points can be hundreds of sds from the data.
    """

    def __init__(self, model: pm.Model) -> None:
        self.model = model
        names = dispersed_starts(model, 1, np.random.default_rng(0))[0]
        self.accessors = {name: find_accessor(model, name) for name in names}
        support_points = model.initial_point()
        self.defaults = {
            accessor.value_name: support_points[accessor.value_name] for accessor in self.accessors.values()
        }

    def __call__(self, point: Point, rng: np.random.Generator) -> None:
        if all(np.array_equal(point[name], value) for name, value in self.defaults.items()):
            for name, value in dispersed_starts(self.model, 1, rng)[0].items():
                self.accessors[name].write(point, np.asarray(value))


def _possible_count(name: str, guess: np.ndarray, accessor: Count) -> Start:
    """The nearest count that the prior allows, or none if that depends on other variables."""
    if (constants := constant_values([accessor.probabilities])) is None:
        return {}
    allowed = np.flatnonzero(constants[0])
    return {name: allowed[np.abs(allowed - guess).argmin()]}


def _inside(value: np.ndarray, lower: np.ndarray, upper: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Entries that a swapped prior rules out move to a random place within its bounds."""
    has_lower, has_upper = np.isfinite(lower).all(), np.isfinite(upper).all()
    if not (has_lower or has_upper):
        return value
    share = rng.uniform(0.2, 0.8, value.shape)
    if has_lower and has_upper:
        allowed = lower + share * (upper - lower)
    elif has_lower:
        allowed = lower + share * np.where(value == lower, 1, np.abs(value - lower))
    else:
        allowed = upper - share * np.where(value == upper, 1, np.abs(value - upper))
    return np.where((lower < value) & (value < upper), value, allowed)
