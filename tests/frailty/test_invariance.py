"""Geweke's test of both sweeps and of each move alone, and of the same with a fault put in on purpose."""

from functools import cache

import numpy as np
import pytest

from aftzoo.steps import FrailtyGibbs, FrailtyHamiltonian
from aftzoo.steps.frailty.tuning import Tuning
from aftzoo.steps.hmc import Transition
from aftzoo.steps.kernels.frailty.clusters import draw_intervals
from aftzoo.steps.kernels.frailty.splits import update_splits
from aftzoo.steps.kernels.frailty.state import GIVEN, PRECISION, SCALE
from aftzoo.steps.step_size import StepSizeAdaptation
from tests.frailty.simulator import MODELS, Simulator
from tests.joint import assert_detected, assert_invariant

pytestmark = pytest.mark.long

N_CHAINS, LENGTH, N_POINTS = 200, 6, 1500
STEPS = [FrailtyHamiltonian, FrailtyGibbs]


@cache
def simulator_of(name, n_points=N_POINTS):
    return Simulator(MODELS[name](), n_points)


def collapsed(move):
    """A move with the frailties integrated out is complete once they are drawn again."""

    def sweep(step, space):
        draw_intervals(space.clusters, step.rng)
        move(step, space)
        step.draw_frailties()

    return sweep


def on_clusters(step, space):
    space.refresh_summary()
    step.follow(space.clusters.kind, by_cluster=True)


def splits(step, space):
    update_splits(space.tree, space.clusters.frailty, *space.parameters.values[SCALE:], step.rng)


def add_to_power(index, amount):
    def sabotage(space):
        prior = space.parameters.prior
        power = prior.power.copy()
        power[index] += amount
        space.parameters = space.parameters._replace(prior=prior._replace(power=power))

    return sabotage


def count_an_event_twice(space):
    space.clusters.events[:2] += 1


def forget_the_levels(space):
    space.tree.weights[:] = 1


def forget_exact_events(space):
    space.bounds.exact_events[:] = 0


# Each move, and a fault that it must be caught with.
MOVES = {
    "pieces": (lambda step, space: None, forget_exact_events),
    "frailties": (collapsed(lambda step, space: None), count_an_event_twice),
    "given": (lambda step, space: step.follow(GIVEN), lambda space: space.rows.event_sum.fill(0)),
    "on rows": (collapsed(lambda step, space: step.follow(space.clusters.kind)), forget_the_levels),
    "on clusters": (collapsed(on_clusters), lambda space: space.is_cluster_level.fill(True)),
    "splits": (splits, forget_the_levels),
    # The supplement's (B.6) lacks the Jacobian of log(scale).
    "scale": (lambda step, space: step.slice(SCALE, carries=False), add_to_power(SCALE, -1)),
    "scale with frailties": (lambda step, space: step.slice(SCALE, carries=True), add_to_power(SCALE, -6)),
    # DPpackage adds the number of coefficients to the shape, and not half of it.
    "precision": (lambda step, space: step.slice(PRECISION, carries=False), add_to_power(PRECISION, 6)),
    "precision with splits": (
        collapsed(lambda step, space: step.slice(PRECISION, carries=True)),
        add_to_power(PRECISION, 6),
    ),
}


def only(move, model):
    def sweep(space):
        move(step, space)
        return [Transition(np.zeros(0), 0.0, 1.0, True, False, 0)]

    step = FrailtyHamiltonian(model=model)
    # A step that has a tuning skips its first draws of the frailties.
    step.sweep, step.tunings, step.summarise = sweep, {"unused": Tuning(StepSizeAdaptation(1.0))}, lambda *_: {}
    return step


@pytest.mark.parametrize("step", STEPS)
@pytest.mark.parametrize("name", ["ldtfp", "gamma", "late entry", "tied pieces"])
def test_a_sweep_keeps_the_joint_distribution(name, step):
    simulator = simulator_of(name)
    assert_invariant(simulator.z_scores(step(model=simulator.model), N_CHAINS, LENGTH), N_CHAINS)


@pytest.mark.parametrize("step", STEPS)
def test_a_sweep_with_dppackages_update_of_the_precision_is_caught(step):
    simulator = simulator_of("ldtfp")
    assert_detected(simulator.z_scores(step(model=simulator.model), 60, LENGTH, add_to_power(PRECISION, 6)), 60)


def test_a_sweep_of_positive_stable_frailties_keeps_the_joint_distribution_and_is_caught_when_broken():
    simulator = simulator_of("positive_stable")
    assert_invariant(simulator.z_scores(FrailtyHamiltonian(model=simulator.model), N_CHAINS, LENGTH), N_CHAINS)
    step = FrailtyHamiltonian(model=simulator.model)
    assert_detected(simulator.z_scores(step, 60, LENGTH, count_an_event_twice), 60)


def test_a_sweep_that_ignores_late_entry_is_caught():
    def from_the_start(space):
        space.rows.factor[space.rows.factor < 0] = 0

    simulator = simulator_of("late entry")
    assert_detected(simulator.z_scores(FrailtyHamiltonian(model=simulator.model), 60, LENGTH, from_the_start), 60)


@pytest.mark.slow
@pytest.mark.parametrize("step", STEPS)
@pytest.mark.parametrize("name", MODELS)
def test_a_sweep_keeps_the_joint_distribution_closely(name, step):
    simulator = simulator_of(name, 5000)
    assert_invariant(simulator.z_scores(step(model=simulator.model), 600, 10), 600)


@pytest.mark.slow
@pytest.mark.parametrize("name", MOVES)
def test_each_move_keeps_the_joint_distribution_and_is_caught_when_broken(name):
    simulator, (move, fault) = simulator_of("ldtfp", 15_000 if name == "scale" else 5000), MOVES[name]
    n_chains = 4000 if name == "scale" else 400  # A missing Jacobian is the smallest of the faults.
    sound, broken = (
        simulator.z_scores(only(move, simulator.model), n_chains, 8, sabotage)
        for sabotage in (lambda space: None, fault)
    )
    print(name, np.abs(sound).max().round(1), np.abs(broken).max().round(1))
    assert_invariant(sound, n_chains)
    assert_detected(broken, n_chains)
