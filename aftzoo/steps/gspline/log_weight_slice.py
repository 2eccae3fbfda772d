"""The papers' update of a G-spline's log-weights and of their smoothing."""

import numpy as np

from aftzoo.distributions import Basis
from aftzoo.numerics.table import set_weights
from aftzoo.steps.accessors import Point
from aftzoo.steps.engine.layout import Layout
from aftzoo.steps.engine.workspace import Workspace
from aftzoo.steps.graph_moves.logweights import LogWeightMove
from aftzoo.steps.graph_moves.step import AnyModelStep
from aftzoo.steps.kernels.conditionals import update_positive
from aftzoo.steps.kernels.engine.splines import spline_mean
from aftzoo.steps.kernels.engine.state import LogWeights
from aftzoo.steps.kernels.gspline.augmentation import allocate, augment
from aftzoo.steps.kernels.gspline.logweights import slice_logweights


class LogWeightSlice(AnyModelStep):
    """Slice-sample the log-weights of any `IGMRF` variable, and its smoothing.

    In any model the slices follow the eigenvectors of the penalty, under every term that involves the log-weights. A
    smoothing that is a positive free variable moves too, both alone and with the standardised log-weights held.

    In the papers' models it is the papers' move. Each log-weight is sliced given freshly drawn components, in a strided
    order in which it is independent of the one before under the prior. A Gamma prior on the smoothing then gets a
    conjugate draw.

    Parameters
    ----------
    vars : list, optional
        The variables to update. By default, all that the step can. It raises an error with the reason for any other.
    model : pm.Model, optional
        By default, the model of the enclosing ``with`` block.
    rng : int or Generator, optional
        ``pm.sample`` gives each chain its own.

    Examples
    --------
    >>> import numpy as np
    >>> import pymc as pm
    >>> import aftzoo as zoo
    >>> with pm.Model():
    ...     logweights = zoo.IGMRF("logweights", pm.Gamma("smoothing", 2, 0.02))
    ...     pm.Multinomial("counts", 62, pm.math.softmax(logweights), observed=np.full(31, 2))
    ...     idata = pm.sample(step=zoo.steps.LogWeightSlice())

    References
    ----------
    Komárek, A. and Lesaffre, E. (2008). Bayesian accelerated failure time model with multivariate doubly
    interval-censored data and flexible distributional assumptions. Journal of the American Statistical Association.
    doi:10.1198/016214507000000563.
    """

    name = "log_weight_slice"
    move_class = LogWeightMove

    @classmethod
    def candidates(cls, layout: Layout) -> list[str]:
        splines = layout.splines[0 if layout.can_impute else len(layout.parts) :] if layout.has_papers_location else []
        splines = [spline for spline in splines if spline.logweights in layout.movable]
        return [name for spline in splines for name in (spline.logweights, spline.smoothing)]

    def update_as_in_paper(self, point: Point) -> None:
        space = self.load(point)
        space.set_delays()
        for d, names in enumerate(self.layout.splines):
            if names.logweights in self.free:
                slice_weights(space, d, self.directions(names.basis), self.rng)
            if names.smoothing in self.free:
                draw_smoothing(space, d, self.rng)
        space.store(point, self.rng)

    @staticmethod
    def directions(basis: Basis) -> np.ndarray:
        """The directions in which to slice, one a row."""
        return np.eye(basis.n_knots)[np.argsort(np.arange(basis.n_knots) % (basis.order + 1), kind="stable")]


def slice_weights(space: Workspace, d: int, directions: np.ndarray, rng: np.random.Generator) -> None:
    """Update the log-weights of spline `d`. Needs current tables, centres and delays, and leaves them out of date."""
    spline, own = space.state.splines[d], space.state.logweights[d]
    if d < len(space.layout.parts):
        slice_given(count_components(augment(space.state, d, rng)[1], own), own, space.values, directions, rng)
        return
    # The effects stay where they are before centring, so the likelihood does not change.
    group = next(group for group in space.state.groups if group.spline == d)
    raw = group.effects[0] + spline_mean(spline, space.values)
    counts = count_components(allocate(spline.table, raw / space.values[spline.scale], rng), own)
    slice_given(counts, own, space.values, directions, rng)
    set_weights(spline.table, spline.logweights.values)
    group.effects[0] = raw - spline_mean(spline, space.values)
    space.free.update(next(one.effects for one in space.layout.groups if one.spline == d))


def count_components(components: np.ndarray, own: LogWeights) -> np.ndarray:
    return np.bincount(components, minlength=own.values.size).astype(float)


def slice_given(
    counts: np.ndarray, own: LogWeights, values: np.ndarray, directions: np.ndarray, rng: np.random.Generator
) -> None:
    precision = values[own.smoothing] * own.penalty.T @ own.penalty
    slice_logweights(own.values, counts, own.prior_mean, precision, directions, rng)


def draw_smoothing(space: Workspace, d: int, rng: np.random.Generator) -> None:
    """With the log-weights held, their density is among the prior's terms and `penalty` is empty."""
    own = space.state.logweights[d]
    differences = own.penalty @ (own.values - own.prior_mean) if own.penalty.size else np.zeros(0)
    likelihood = differences.size / 2, float(differences @ differences) / 2, 0.0, 0.0
    update_positive(space.parameters, own.smoothing, likelihood, rng)
