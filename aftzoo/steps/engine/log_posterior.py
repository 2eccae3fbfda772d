"""The model's log-density at a point, up to a constant, without compiling the model."""

from collections.abc import Callable, Sequence

import numpy as np
import pymc as pm

from aftzoo.numerics.free_mixture import log_heights, log_masses
from aftzoo.observations.rates import RESTRICTION
from aftzoo.spec import OBSERVED
from aftzoo.steps.accessors import Bounded, Point, constant_values, dependents
from aftzoo.steps.engine.layout import Layout
from aftzoo.steps.engine.workspace import Workspace
from aftzoo.steps.kernels.engine.state import ABSENT, run
from aftzoo.steps.statistics import log_jacobian


def movable_rates(layout: Layout) -> list[str]:
    return [name for name in layout.rates if isinstance(layout.accessors[name], Bounded) and layout.stands_alone(name)]


def added_terms(model: pm.Model, rate: str) -> list:
    """The terms that involve a sensitivity or specificity, apart from the factory's own."""
    return [term for term in dependents(model, model[rate]) if term.name not in (OBSERVED, RESTRICTION)]


def beta_shapes(model: pm.Model, rate: str) -> Sequence[np.ndarray] | None:
    """The shapes of a rate's prior, if that is a fixed Beta distribution and nothing was added to it."""
    node = model[rate].owner
    is_beta = isinstance(node.op, type(pm.Beta.rv_op)) and not added_terms(model, rate)
    return constant_values(node.op.dist_params(node)) if is_beta else None


class LogPosterior:
    """For a workspace in which every variable is free, except the examiners' rates."""

    def __init__(self, model: pm.Model, layout: Layout) -> None:
        shapes = {name: beta_shapes(model, name) for name in movable_rates(layout)}
        self.shapes = {name: found for name, found in shapes.items() if found}
        self.compiled: Callable[[Point], float] | None = None
        if len(self.shapes) < len(shapes):
            self.compiled = model.compile_logp()

    def __call__(self, space: Workspace, point: Point, known: float | None = None) -> float:
        """`known` is the engine's own log-density there. With onsets or reports that is of other latent variables."""
        if self.compiled:
            return float(self.compiled(point))
        total = log_jacobian((space.layout.accessors | space.scalars.accessors).values(), point)
        if space.is_doubly or space.reports:
            space.load(point)
            with np.errstate(divide="ignore"):
                total += space.log_density(of_rows=False) + _onsets(space, point) + _events(space, point)
        else:
            total += space.log_density() if known is None else known
        for name, (alpha, beta) in self.shapes.items():
            rate = space.layout.accessors[name].read(point)
            total += ((alpha - 1) * np.log(rate) + (beta - 1) * np.log1p(-rate)).sum()
        # The engine's Wishart density is of the precision, and the model's of the covariance.
        for group in space.state.groups:
            if group.wishart_scale.any():
                total += 2 * (len(group.root) + 1) * np.log(group.root.diagonal()).sum()
        return float(total)


def _onsets(space: Workspace, point: Point) -> float:
    """The density of their positions within their intervals."""
    if not space.is_doubly:
        return 0.0
    (name,), log_time = space.layout.description.latent, space.onsets.log_time
    open_ended = space.layout.accessors[name].read(point)[space.order][np.isinf(space.latest)]
    return (_log_probabilities(space, 0, log_time, log_time) - log_time).sum() - 2 * np.log1p(-open_ended).sum()


def _events(space: Workspace, point: Point) -> float:
    last = len(space.layout.parts) - 1
    if space.reports:
        origin = np.exp(space.onsets.log_time) if space.is_doubly else 0.0
        rates = (space.layout.accessors[name].read(point) for name in space.layout.rates)
        edges = np.log(np.maximum(space.reports.edges - origin, 0))
        logs, has_room = np.full(edges[1:].shape, -np.inf), edges[:-1] < edges[1:]
        logs[has_room] = _log_probabilities(
            space, last, edges[:-1][has_room], edges[1:][has_room], np.nonzero(has_room)[1]
        )
        return np.logaddexp.reduce(logs + space.reports.log_weights(*rates), axis=0).sum()
    delay = space.state.submodels[last]
    space.set_delays()
    run(space.state, space.likelihood.logs)
    return delay.logs.sum() - delay.intervals.lower[delay.intervals.lower == delay.intervals.upper].sum()


def _log_probabilities(
    space: Workspace, s: int, lower: np.ndarray, upper: np.ndarray, rows: np.ndarray | slice = slice(None)
) -> np.ndarray:
    """Of intervals on the scale of the regression. Where the bounds are equal, the log-density."""
    submodel, exact, logs = space.state.submodels[s], lower == upper, np.empty(lower.size)
    scale, shape = (1.0 if index == ABSENT else space.values[index] for index in (submodel.scale, submodel.shape))
    lower, upper = ((bound - submodel.intervals.centre[rows]) / scale for bound in (lower, upper))
    if standard := space.layout.families[s].error_kernel.log_probabilities:
        standard(shape, lower, upper, logs, *np.empty((2, logs.size)))
    else:
        table = space.state.splines[submodel.spline].table
        logs[exact], logs[~exact] = log_heights(table, lower[exact]), log_masses(table, lower[~exact], upper[~exact])
    return logs - exact * np.log(scale)
