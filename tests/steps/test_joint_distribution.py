"""Every step leaves the joint distribution of parameters and data unchanged, and a broken one does not."""

from functools import cache

import numpy as np
import pytest

from aftzoo import steps
from aftzoo.steps.engine import collapsed_hamiltonian, geometry, schedule
from aftzoo.steps.gspline import truncated_normal_augmentation, wishart_gibbs
from aftzoo.steps.kernels.engine.latent import logistic_draw
from aftzoo.steps.kernels.engine.state import run
from tests.joint import assert_detected, assert_invariant
from tests.steps.simulator import MODELS, Simulator

pytestmark = pytest.mark.long

N_CHAINS, LENGTH = 120, 12
STEPS = [steps.CollapsedHamiltonian, steps.TruncatedNormalAugmentation, steps.LogWeightSlice, steps.WishartGibbs]


@cache
def simulator(name, n_points=2000):
    return Simulator(MODELS[name](), n_points)


def z_scores(name, step, **kwargs):
    return simulator(name).z_scores([step(model=simulator(name).model)], N_CHAINS, LENGTH, **kwargs)


@pytest.mark.parametrize(
    ("name", "step"),
    [
        ("gspline", steps.CollapsedHamiltonian),
        ("gspline", steps.TruncatedNormalAugmentation),
        ("gspline", steps.LogWeightSlice),
        ("late_entry", steps.CollapsedHamiltonian),
        ("model_d", steps.CollapsedHamiltonian),
        ("model_d", steps.TruncatedNormalAugmentation),
        ("model_d", steps.WishartGibbs),
    ],
)
def test_step_is_invariant(name, step):
    assert_invariant(z_scores(name, step), N_CHAINS)


@pytest.mark.slow
@pytest.mark.parametrize("method", ["auto", "gibbs"])
@pytest.mark.parametrize("name", MODELS)
def test_sweep_is_invariant(name, method):
    if "late" in name and method == "gibbs":
        pytest.skip("the paper's sweep refuses delayed entry")
    large = simulator(name, 8000)
    assert_invariant(large.z_scores(steps.for_model(large.model, method), 300, 20), 300)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["gspline", "model_d"])
def test_refined_trajectories_are_invariant(name):
    def overlong_steps(step):
        for warmup in step.warmups.values():
            warmup.full.settled = warmup.regression.settled = 1.5

    assert_invariant(z_scores(name, steps.CollapsedHamiltonian, sabotage=overlong_steps), N_CHAINS)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["model_i", "model_d"])
@pytest.mark.parametrize("kind", ["regression", "full"])
def test_trajectories_of_the_delay_alone_are_invariant(name, kind, monkeypatch):
    monkeypatch.setattr(collapsed_hamiltonian, "plan", lambda *_: [(schedule.DELAY, kind)] * 2)
    assert_invariant(z_scores(name, steps.CollapsedHamiltonian), N_CHAINS)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["model_i", "model_d"])
@pytest.mark.parametrize("kind", ["spikes", "full"])
def test_trajectories_for_spiky_errors_are_invariant(name, kind, monkeypatch):
    monkeypatch.setattr(geometry, "_SPIKY", np.inf)
    monkeypatch.setattr(collapsed_hamiltonian, "plan", lambda *_: [(schedule.WHOLE, kind)] * 2)
    assert_invariant(z_scores(name, steps.CollapsedHamiltonian), N_CHAINS)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("step", "names"),
    [
        (steps.CollapsedHamiltonian, ["effect", "error_smoothing", "effect_logweights", "beta"]),
        (steps.TruncatedNormalAugmentation, ["effect_scale", "beta"]),
        (steps.LogWeightSlice, ["error_smoothing", "effect_logweights"]),
    ],
)
def test_step_on_some_variables_is_invariant(step, names):
    def restricted(model):
        return step([model[name] for name in names], model=model)

    assert_invariant(z_scores("gspline", restricted), N_CHAINS)


def test_a_hamiltonian_step_with_a_wrong_covariance_prior_is_detected():
    def wrong_scale(step):
        step.workspace.state.groups[0].wishart_scale[:] *= 0.7

    assert_detected(z_scores("model_d", steps.CollapsedHamiltonian, sabotage=wrong_scale), N_CHAINS)


def test_a_step_that_ignores_late_entry_is_detected():
    def from_the_start(step):
        weight = step.workspace.state.submodels[0].intervals.weight
        weight[weight < 0] = 0

    assert_detected(z_scores("late_entry", steps.CollapsedHamiltonian, sabotage=from_the_start), N_CHAINS)


def test_a_wrong_shape_for_the_smoothing_is_detected():
    def extra_shape(step):
        workspace = step.workspace
        index = workspace.state.logweights[0].smoothing
        workspace.prior.power[index] = 5  # Gamma(3, 1.5) has power 2.

    assert_detected(z_scores("gspline", steps.LogWeightSlice, sabotage=extra_shape), N_CHAINS)


def test_onsets_that_ignore_the_event_are_detected(monkeypatch):
    def as_in_the_paper(likelihood, rng):
        log_odds = likelihood.state.onsets[0].log_odds
        log_odds[:] = [logistic_draw(rng) for _ in log_odds]
        run(likelihood.state, likelihood.onsets)

    monkeypatch.setattr(truncated_normal_augmentation, "redraw_onsets", as_in_the_paper)
    step = steps.TruncatedNormalAugmentation(model=simulator("model_d").model)
    # A longer chain of this step can run away until its times overflow.
    assert_detected(simulator("model_d").z_scores([step], 500, 2, tune=0), 500)


def test_wrong_degrees_of_freedom_are_detected(monkeypatch):
    right = wishart_gibbs.draw_covariance
    monkeypatch.setattr(wishart_gibbs, "draw_covariance", lambda nu, *others: right(nu + 6, *others))
    assert_detected(z_scores("model_d", steps.WishartGibbs), N_CHAINS)


def test_every_step_changes_every_variable_that_it_claims():
    """A step that did nothing would be invariant too."""
    model, point = simulator("model_d").model, simulator("model_d").reseeded().simulate(simulator("model_d").points[0])
    for step in (step(model=model, rng=1) for step in STEPS):
        moved = point
        for _ in range(10):
            moved = step.step(moved)[0]
        changed = {name for name in point if not np.allclose(point[name], moved[name], rtol=1e-9)}
        assert changed == {value.name for value in step.vars}
