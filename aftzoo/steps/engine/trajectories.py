"""One block's trajectories, in the coordinates that its warm-up has learnt so far."""

from collections.abc import Sequence

import numpy as np

from aftzoo.numerics.compiler.kernel import Kernel
from aftzoo.steps.engine.block import Block
from aftzoo.steps.engine.coordinates import reparameterise, transforms
from aftzoo.steps.engine.geometry import Geometry, Kind, first_geometry, make_metric
from aftzoo.steps.engine.warmup import Warmup
from aftzoo.steps.hmc import Transition, move_to, transition
from aftzoo.steps.kernels.engine.target import Posterior, Transform, add_row_squares, evaluate, find_position
from aftzoo.steps.kernels.leapfrog import NO_RECORD, Metric, Record, Target

_RECORD_INTERVAL = 0.3  # Gradients that are closer in time than this say much the same.


class Trajectories:
    def __init__(self, block: Block) -> None:
        self.block, self.stages = block, block.stages.compile(block.stages.log_density())
        self.geometry: Geometry | None = None
        self.transforms: Sequence[Transform] = ()
        self.kernels: tuple[Kernel, ...] = ()
        self.log_density = np.zeros(1)
        self.row_squares = np.zeros((len(block.space.state.submodels), block.space.repeats.size))

    def begin_warmup(self) -> Warmup:
        return Warmup(first_geometry(self.block))

    def adopt(self, geometry: Geometry) -> None:
        if geometry is not self.geometry:
            space, reparam = self.block.space, reparameterise(self.block, geometry)
            self.geometry, self.transforms = geometry, self.transforms or transforms(self.block, reparam)
            self.metrics: dict[Kind, Metric] = {}
            outputs = self.log_density, self.row_squares
            self.posterior = Posterior(space.state, self.stages, space.prior, reparam, self.transforms, *outputs)
            self.target = self.make_target()

    def make_target(self) -> Target:
        self.kernels = self.kernels or Target.of(self.posterior, evaluate, add_row_squares)[1:]
        return Target(self.posterior, *self.kernels)

    def make_metric(self, warmup: Warmup, kind: Kind) -> Metric:
        return make_metric(self.block, warmup.geometry, kind)

    def follow(
        self, warmup: Warmup, kind: Kind, tune: bool, target_accept: float | None, rng: np.random.Generator
    ) -> Transition:
        """One trajectory. It leaves the state at its result, and the log-density there in `log_density`."""
        self.adopt(warmup.geometry)
        if kind not in self.metrics:
            self.metrics[kind] = self.make_metric(warmup, kind)
        adaptation, metric, learns = getattr(warmup, kind), self.metrics[kind], tune and kind == "full"
        step_size, n_steps = adaptation.draw(tune, rng)
        record = self._blank_record(n_steps, adaptation.step_size) if learns else NO_RECORD
        start = np.zeros(self.block.size)
        find_position(self.posterior, start)
        move = transition(self.target, metric, start, rng.standard_normal(start.size), step_size, n_steps, rng, record)
        if not move.is_plain:
            move_to(self.target, metric, move.position)
        warmup.kinetic_energy = move.kinetic_energy
        if tune:
            adaptation.learn(move.acceptance, target_accept)
            if move.is_plain and learns:
                warmup.add_trajectory(self.block, metric, record, self.row_squares)
        return move

    def _blank_record(self, n_steps: int, step_size: float) -> Record:
        block, stride = self.block, max(int(_RECORD_INTERVAL / step_size), 1)
        positions, gradients = np.zeros((2, -(-n_steps // stride), block.n_shared))
        self.row_squares.fill(0.0)
        return Record(stride, positions, gradients, np.zeros(block.size - block.n_shared))
