"""Trajectories of a submodel's shared parameters, with its one cluster intercept summed out."""

from dataclasses import dataclass, field

import numpy as np

from aftzoo.numerics.compiler.progress import announcing_compilation
from aftzoo.numerics.compiler.simd_single import WIDTH
from aftzoo.steps.engine.block import Block
from aftzoo.steps.engine.geometry import Geometry, Kind, first_geometry
from aftzoo.steps.engine.summed_grid import Grid, build_summed, choose_grid, grid_effects, stages_after
from aftzoo.steps.engine.trajectories import Trajectories
from aftzoo.steps.engine.warmup import Warmup
from aftzoo.steps.hmc import Transition
from aftzoo.steps.kernels.engine.state import run
from aftzoo.steps.kernels.engine.summed_target import DENSITY, choose_points, evaluate_summed
from aftzoo.steps.kernels.engine.target import find_position
from aftzoo.steps.kernels.leapfrog import Metric, Target
from aftzoo.steps.kernels.scalar_prior import log_prior

_NARROW = 3.0  # In steps between nodes. A narrower interval is read as the density at its middle.
_NO_DRAWS = np.zeros(0)


@dataclass
class SummedWarmup(Warmup):
    grid: Grid | None = None
    extremes: list[np.ndarray] = field(default_factory=list)  # The least and greatest effects since it last changed.


class SummedTrajectories(Trajectories):
    """A trajectory and a new draw of the effects make a reversible move on an approximation to the joint posterior.

    The ratio of the exact density to the approximate one then accepts or rejects that move, which makes it exact.
    """

    def __init__(self, block: Block) -> None:
        super().__init__(block)
        self.exact_stages, self.stages = self.stages, block.stages.compile(stages_after(block))
        self.grid: Grid | None = None

    def begin_warmup(self) -> Warmup:
        return SummedWarmup(first_geometry(self.block))

    def make_target(self) -> Target:
        assert self.grid is not None
        self.summed = build_summed(self.block, self.posterior, self.grid)
        with announcing_compilation():  # Only warm-up shows whether this is needed.
            return Target.of(self.summed, evaluate_summed)

    def make_metric(self, warmup: Warmup, kind: Kind) -> Metric:
        metric = super().make_metric(warmup, kind)
        return metric._replace(diagonal=np.zeros(metric.diagonal.size))

    def follow(
        self, warmup: Warmup, kind: Kind, tune: bool, target_accept: float | None, rng: np.random.Generator
    ) -> Transition:
        assert isinstance(warmup, SummedWarmup)
        block, geometry = self.block, warmup.geometry
        effects, old = block.groups[0].effects[-1], grid_effects(block)
        if warmup.grid is None:
            warmup.grid = choose_grid(block, block.space.values, old.min(), old.max())
        if warmup.grid != self.grid:
            self.grid, self.geometry = warmup.grid, None
        self.adopt(geometry)
        for own in self.posterior.reparam.root_weights:
            own.excess[0] = rng.normal(0, 2 / np.sqrt(own.size))
        summed, start, gradient = self.summed, np.zeros(block.size), np.empty(block.size)
        find_position(self.posterior, start)
        points, exact = self._place_grids(old), self._exact_log_density()
        evaluate_summed(summed, start, gradient)
        before = exact - self.log_density[0] - choose_points(summed, points, _NO_DRAWS)

        move = super().follow(warmup, kind, tune, target_accept, rng)
        approximate = self.log_density[0] + choose_points(summed, points, rng.random(points.size))
        effects[:] = summed.sign * (summed.lowest + warmup.grid.spacing * points)
        if not _accepts(self._exact_log_density() - approximate - before, rng):
            evaluate_summed(summed, start, gradient)
            effects[:] = summed.sign * old
            self._exact_log_density()
        if tune:
            self._learn_grid(warmup, geometry)
        return move

    def _place_grids(self, effects: np.ndarray) -> np.ndarray:
        """Returns the point at which each effect stands. Those beyond the grid get short ones, which continue it."""
        summed, grid = self.summed, self.grid
        assert grid is not None
        points = np.floor((effects - grid.lowest) / grid.spacing).astype(np.int64)
        summed.n_points[:] = np.where((points >= 0) & (points < grid.n_points), grid.n_points, WIDTH)
        points %= summed.n_points
        summed.lowest[:] = effects - grid.spacing * points
        intervals = summed.posterior.state.submodels[summed.submodel].intervals
        is_narrow = intervals.upper < intervals.lower + _NARROW * grid.spacing / summed.tables.n_phases
        summed.is_narrow[:], summed.is_used[DENSITY] = is_narrow[summed.interval], is_narrow.any()
        return points

    def _exact_log_density(self) -> float:
        space = self.block.space
        self.log_density[0] = run(space.state, self.exact_stages) + log_prior(
            space.prior, space.values, space.state.gradient
        )
        return float(self.log_density[0])

    def _learn_grid(self, warmup: SummedWarmup, geometry: Geometry) -> None:
        effects = grid_effects(self.block)
        warmup.extremes.append(np.array([effects.min(), effects.max()]))
        if warmup.geometry is not geometry:
            low, high = np.mean(warmup.extremes, axis=0)
            warmup.grid, warmup.extremes = choose_grid(self.block, warmup.geometry.typical_scalars, low, high), []


def _accepts(log_ratio: float, rng: np.random.Generator) -> bool:
    """NaN rejects."""
    return bool(-log_ratio < rng.standard_exponential())
