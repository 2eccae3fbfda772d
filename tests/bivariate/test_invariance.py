"""Each step for pairs leaves the joint distribution of parameters and data unchanged, and a broken one does not."""

from functools import cache

import numpy as np
import pytest

from aftzoo.distributions.splines.grid_penalty import grid_penalty
from aftzoo.steps.bivariate import BivariateGibbs, BivariateHamiltonian
from aftzoo.steps.bivariate.onsets import Onsets
from aftzoo.steps.bivariate.step import Workspace
from tests.bivariate.simulator import MODELS, Simulator
from tests.joint import assert_detected, assert_invariant

pytestmark = pytest.mark.long

N_CHAINS, LENGTH = 70, 6
STEPS = [BivariateHamiltonian, BivariateGibbs]


@cache
def simulator(name, n_points=600):
    return Simulator(MODELS[name](), n_points)


def z_scores(name, step):
    return simulator(name).z_scores([step(model=simulator(name).model)], N_CHAINS, LENGTH)


def long_z_scores(name, step, **kwargs):
    return simulator(name, 6000).z_scores([step(model=simulator(name, 6000).model)], 300, 15, **kwargs)


@pytest.mark.parametrize("step", STEPS)
def test_step_is_invariant(step):
    assert_invariant(z_scores("prompt", step), N_CHAINS)


@pytest.mark.slow
@pytest.mark.parametrize("step", STEPS)
@pytest.mark.parametrize("name", MODELS)
def test_step_is_invariant_over_many_chains(name, step):
    assert_invariant(long_z_scores(name, step), 300)


def test_a_trajectory_under_too_wide_a_prior_is_detected():
    def widen(step):
        step.workspace.prior.precision[step.workspace.parts[0].linear] = 1.0  # It should be 11.

    step = BivariateHamiltonian(model=simulator("single").model)
    assert_detected(simulator("single").z_scores([step], N_CHAINS, LENGTH, sabotage=widen), N_CHAINS)


def test_a_gamma_conditional_for_two_smoothing_parameters_is_detected(monkeypatch):
    def as_if_independent(step, part):
        differences = [np.diff(part.logweights - grid_penalty(part.basis).mean(0), axis=axis) for axis in (0, 1)]
        part.values[part.smoothing] = [step.rng.gamma(3 + d.size / 2) / (1.5 + np.sum(d**2) / 2) for d in differences]
        right(step, part)

    right, slice_one = BivariateGibbs._update_penalty, Workspace.slice

    def spare_smoothing(space, index, *args, **kwargs):
        if index not in np.r_[space.parts[0].smoothing]:
            slice_one(space, index, *args, **kwargs)

    monkeypatch.setattr(BivariateGibbs, "_update_penalty", as_if_independent)
    monkeypatch.setattr(Workspace, "slice", spare_smoothing)
    assert_detected(z_scores("first_order", BivariateGibbs), N_CHAINS)


@pytest.mark.slow
@pytest.mark.parametrize("step", STEPS)
def test_onsets_that_ignore_the_events_are_detected(step, monkeypatch):
    monkeypatch.setattr(Onsets, "_event_logs", lambda onsets, elapsed: np.zeros(len(elapsed)))
    # Longer chains drift so far that their delays round to zero.
    large = simulator("prompt", 6000)
    assert_detected(large.z_scores([step(model=large.model)], 500, 1, tune=0), 500)


@pytest.mark.slow
def test_a_trajectory_without_its_second_stage_is_detected(monkeypatch):
    def always(onsets, rng):
        elapsed = onsets._place(onsets.log_odds)
        if is_possible := np.isfinite(logs := onsets._event_logs(elapsed)).all():
            onsets._settle(elapsed, logs)
        return 1.0, is_possible

    monkeypatch.setattr(Onsets, "follow", always)
    assert_detected(long_z_scores("prompt", BivariateHamiltonian), 300)


@pytest.mark.parametrize("step", STEPS)
def test_step_changes_every_variable(step):
    """A step that did nothing would be invariant too."""
    point = moved = simulator("doubly").reseeded().simulate(simulator("doubly").points[0])
    method = step(model=simulator("doubly").model, rng=1)
    for _ in range(10):
        moved = method.step(moved)[0]
    assert all((np.abs(point[name] - moved[name]) > 1e-9).all() for name in point)
