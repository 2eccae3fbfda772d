"""The grid on which a cluster intercept is summed out, and the kernels' arrays for it."""

import math
from dataclasses import dataclass

import numpy as np

from aftzoo.numerics.compiler.containers import Items
from aftzoo.numerics.compiler.simd_single import WIDTH
from aftzoo.steps.engine.block import Block
from aftzoo.steps.engine.stages import Calls
from aftzoo.steps.kernels.engine import baseline, effects, gspline_error, predictors, splines
from aftzoo.steps.kernels.engine.standard_error import add_standard_likelihood, find_standard_logs
from aftzoo.steps.kernels.engine.state import ABSENT, Intervals, State
from aftzoo.steps.kernels.engine.summed_rows import Factors, Tables
from aftzoo.steps.kernels.engine.summed_target import DENSITY, EFFECT, ONES, OWN_DENSITY, SURVIVAL, Summed
from aftzoo.steps.kernels.engine.target import Posterior

_SPACING = 1.5  # In sds of the narrowest peak. A sum over a normal peak is then within 0.03% of its integral.
_FEWEST_POINTS, _MOST_POINTS = WIDTH, 6 * WIDTH
_PHASES = 8
_MARGIN = 0.1  # Beyond the effects that warm-up has seen, as a share of their range.
_TABLE_REACH = 10.0  # In the error's scales.

_BEFORE = predictors.clear_gradient, predictors.set_linear, baseline.transform_times
_AFTER = (
    baseline.pull_back_times,
    splines.add_penalty,
    predictors.collect_scores,
    predictors.pull_back_linear,
    splines.pull_back_table,
)
_REPLACED = (
    predictors.add_group_term,
    predictors.pull_back_group_term,
    effects.add_normal_effects,
    effects.add_gspline_effects,
    gspline_error.add_gspline_likelihood,
    add_standard_likelihood,
)


@dataclass(frozen=True)
class Grid:
    """Its points are values of the effect times the family's sign."""

    spacing: float
    lowest: float
    n_points: int
    residuals: tuple[float, float]  # What the error's tables cover, of a bound less its location at the middle point.


def can_sum(block: Block) -> bool:
    """Whether the block is one submodel, with one cluster intercept and with no stage that the sums do not know."""
    state, stages = block.space.state, block.stages
    if len(block.submodels) > 1 or len(stages.terms) != 1 or not block.space.layout.is_plain:
        return False
    term = state.terms[stages.terms[0]]
    is_known = all(function in (*_BEFORE, *_AFTER, *_REPLACED) for function, _ in stages.log_density())
    return is_known and term.first == len(block.groups[0].effects) - 1 and bool((term.varying == 1).all())


def stages_after(block: Block) -> Calls:
    return [call for call in block.stages.log_density() if call[0] in _AFTER]


def grid_effects(block: Block) -> np.ndarray:
    return _sign(block) * block.groups[0].effects[-1]


def choose_grid(block: Block, scalars: np.ndarray, low: float, high: float) -> Grid:
    """For typical scalars, and effects that usually lie between `low` and `high`. The state must be current."""
    state, group = block.space.state, block.groups[0]
    submodel, span = state.submodels[block.submodels[0]], (high - low) * (1 + 2 * _MARGIN)
    scale = 1.0 if submodel.scale == ABSENT else scalars[submodel.scale]
    peak = scale * (state.splines[submodel.spline].table.mixture.sd if submodel.spline != ABSENT else 0.5)
    if group.spline != ABSENT:
        spline = state.splines[group.spline]
        peak = min(peak, scalars[spline.scale] * spline.table.mixture.sd)
    n_points = int(np.clip(WIDTH * math.ceil(span / (_SPACING * peak) / WIDTH), _FEWEST_POINTS, _MOST_POINTS))
    spacing = max(span, peak) / n_points
    bounds = np.array([submodel.intervals.lower, submodel.intervals.upper]) - submodel.intervals.centre
    bounds += grid_effects(block)[state.terms[block.stages.terms[0]].cluster] - (low + high) / 2
    seen, reach = np.append(bounds[np.isfinite(bounds)], 0.0), _TABLE_REACH * scale + span / 2
    residuals = float(max(seen.min() - 2 * scale, -reach)), float(min(seen.max() + 2 * scale, reach))
    return Grid(float(spacing), float((low + high - spacing * n_points) / 2), n_points, residuals)


def build_summed(block: Block, posterior: Posterior, grid: Grid) -> Summed:
    state, stages, (s,), (group,) = block.space.state, block.stages, block.submodels, block.groups
    span, (low, high) = grid.spacing * grid.n_points, grid.residuals
    length = max(math.ceil((high - low + span) / grid.spacing), 2 * grid.n_points)
    length = WIDTH * math.ceil(min(length, 8 * _MOST_POINTS) / WIDTH)
    depths = grid.spacing * (np.arange(length) + np.arange(_PHASES + 1)[:, None] / _PHASES).ravel()
    tops = np.full(4, (low + high + grid.spacing * length) / 2)
    tops[EFFECT] = (grid.spacing * length - span) / 2 - grid.lowest
    values, gradient = np.zeros((2, 4, depths.size), np.float32)
    values[ONES] = 1.0
    tables = Tables(grid.spacing, _PHASES, length, values.ravel(), gradient.ravel())
    nodes = _node_state(block, -_sign(block) * (tops[EFFECT] - depths), tops[SURVIVAL] - depths)

    weight = state.submodels[s].intervals.weight
    cluster, n_clusters = state.terms[stages.terms[0]].cluster, group.effects.shape[1]
    interval = np.repeat(np.arange(weight.size), np.abs(weight).astype(int))
    owner = np.append(np.arange(n_clusters), cluster[interval])
    order = np.argsort(owner, kind="stable")
    divides = np.append(np.zeros(n_clusters, dtype=bool), weight[interval] < 0)[order]
    interval = np.append(np.full(n_clusters, OWN_DENSITY), interval)[order]
    starts = np.append(0, np.cumsum(np.bincount(owner)))
    factors = Factors(starts, divides, *(np.zeros((owner.size, 2), kind) for kind in (np.int64, np.float32, float)))

    numbers = [table - 1 for table in [*[EFFECT] * (group.spline != ABSENT), SURVIVAL, DENSITY]]
    of_spline = gspline_error.find_rough_gspline_logs, gspline_error.add_gspline_likelihood
    of_family = find_standard_logs, add_standard_likelihood
    pairs = {n: of_family if nodes.submodels[n].spline == ABSENT else of_spline for n in numbers}
    return Summed(
        posterior=posterior,
        before=stages.compile([call for call in stages.log_density() if call[0] in _BEFORE]),
        group=stages.groups[0],
        submodel=s,
        sign=_sign(block),
        tables=tables,
        values=values,
        gradient=gradient,
        tops=tops,
        is_used=np.ones(tops.size, dtype=bool),
        nodes=nodes,
        find_logs=stages.compile([(pair[0], n) for n, pair in pairs.items()]),
        add_likelihood=stages.compile([(pair[1], n) for n, pair in pairs.items()]),
        factors=factors,
        interval=interval,
        is_narrow=np.zeros(owner.size, dtype=bool),
        lowest=np.zeros(n_clusters),
        n_points=np.zeros(n_clusters, np.int64),
        shares=np.zeros(grid.n_points, np.float32),
    )


def _sign(block: Block) -> float:
    return float(block.space.layout.parts[block.submodels[0]].family.sign)


def _node_state(block: Block, of_effect: np.ndarray, of_error: np.ndarray) -> State:
    """The same parameters, and one submodel for each table but the first, with an interval at each of its nodes."""
    state, size = block.space.state, of_error.size
    error, spline = state.submodels[block.submodels[0]], block.groups[0].spline
    effect = error if spline == ABSENT else error._replace(spline=spline, scale=state.splines[spline].scale)
    bounds = (of_effect, of_effect), (of_error, np.full(size, np.inf)), (of_error, of_error)
    submodels = [
        one._replace(intervals=Intervals(*own, *np.zeros((4, size))), logs=np.zeros(size), work=np.zeros((5, size)))
        for one, own in zip((effect, error, error), bounds, strict=True)
    ]
    return State(**state._asdict() | {"submodels": Items(submodels)})
