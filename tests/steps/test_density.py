"""The kernels' density is the PyMC model's, and their gradient is its derivative."""

import numpy as np
import pytest

from aftzoo.steps import CollapsedHamiltonian
from aftzoo.steps.engine.schedule import DELAY, WHOLE
from aftzoo.steps.kernels.engine.target import evaluate, find_position
from aftzoo.steps.statistics import LOG_POSTERIOR
from tests.steps.simulator import MODELS, Simulator


class Probe:
    """A step's target as a function of its coordinates, around a point."""

    def __init__(self, model, point, block=WHOLE):
        self.model, self.point = model, point
        self.step = CollapsedHamiltonian(model=self.model, rng=1)
        self.step.step(self.point)
        trajectories = self.step.trajectories[block]
        trajectories.adopt(self.step.warmups[block].geometry)
        self.space, self.posterior, at = self.step.workspace, trajectories.posterior, trajectories.block
        self.space.load(self.point)
        if self.space.is_doubly:
            self.space.locate_onsets()
            self.space.set_delays()
        self.start = np.zeros(at.size)
        find_position(self.posterior, self.start)
        moving = np.ones(self.start.size, dtype=bool)
        moving[: at.n_shared] = at.moving
        if at.onsets.stop > at.onsets.start:
            moving[at.onsets] = self.space.earliest < self.space.latest
        self.units = np.eye(self.start.size)[moving]

    def target(self, position):
        gradient = np.zeros(position.size)
        return evaluate(self.posterior, position, gradient), gradient

    def point_at(self, position):
        self.target(position)
        point = dict(self.point)
        self.space.store(point, np.random.default_rng(0))
        return point

    def log_volume(self, position):
        """Of the map from coordinates to PyMC's values, by differences."""
        flat = lambda x: np.concatenate([np.ravel(value) for value in self.point_at(x).values()])  # noqa: E731
        jacobian = np.array([flat(position + 1e-5 * unit) - flat(position - 1e-5 * unit) for unit in self.units])
        return np.log(np.linalg.svd(jacobian / 2e-5, compute_uv=False)).sum()

    def assert_density(self, logp):
        rng = np.random.default_rng(1)
        positions = [self.start + 0.05 * rng.normal(size=len(self.units)) @ self.units for _ in range(4)]
        gaps = [self.target(x)[0] - logp(self.point_at(x)) - self.log_volume(x) for x in positions]
        assert np.ptp([self.target(x)[0] for x in positions]) > 0.02
        assert np.ptp(gaps) < 1e-4

    def assert_gradient(self):
        ends = [[self.target(self.start + sign * 1e-5 * unit)[0] for sign in (1, -1)] for unit in self.units]
        differences = np.subtract(*np.transpose(ends)) / 2e-5
        np.testing.assert_allclose(self.units @ self.target(self.start)[1], differences, rtol=1e-4, atol=1e-4)

    def assert_round_trip(self):
        returned = self.point_at(self.start)
        for key, value in self.point.items():
            kept = self.space.order[self.space.earliest < self.space.latest] if "position" in key else ...
            np.testing.assert_allclose(returned[key][kept], value[kept], atol=1e-7)


def assert_records_log_posterior(model, tolerance):
    step, logp, point, gaps = CollapsedHamiltonian(model=model, rng=1), model.compile_logp(), model.initial_point(), []
    for _ in range(5):
        point, (statistics,) = step.step(point)
        gaps.append([statistics[LOG_POSTERIOR], statistics[LOG_POSTERIOR] - logp(point)])
    spread_of_values, spread_of_gaps = np.ptp(gaps, axis=0)
    assert spread_of_values > 0.1
    assert spread_of_gaps < tolerance


def probe_of(name, stray=False, block=WHOLE):
    simulator = Simulator(MODELS[name](), 5)
    point = simulator.simulate(simulator.points[0])
    if stray:  # So far from the data that the tables cannot serve.
        location = next(name for name in point if "error_location" in name)
        point[location] = point[location] + 6
    return Probe(simulator.model, point, block)


CASES = [(name, False, WHOLE) for name in MODELS] + [("gspline", True, WHOLE), ("model_d", True, WHOLE)]
CASES += [("model_i", False, DELAY), ("model_d", False, DELAY)]


@pytest.mark.long
@pytest.mark.parametrize(("name", "stray", "block"), CASES)
def test_target_is_the_models_density_in_other_coordinates(name, stray, block):
    probe = probe_of(name, stray, block)
    # The model holds its intervals as constants, so it is rebuilt around the simulated ones.
    probe.assert_density(MODELS[name](Simulator.frame_of(probe.model)).compile_logp())
    probe.assert_gradient()


@pytest.mark.parametrize("name", MODELS)
def test_a_point_survives_the_round_trip_through_the_coordinates(name):
    probe_of(name).assert_round_trip()
