"""The steps leave the joint distribution of parameters and reports unchanged, and agree with other routes."""

from functools import cache

import numpy as np
import pymc as pm
import pytest
from scipy import integrate, stats

import aftzoo as zoo
from aftzoo import steps
from aftzoo.observations import FallibleReports
from aftzoo.steps.engine import gaps
from aftzoo.steps.gspline import misclassification_gibbs
from tests import small
from tests.agreement import BASIS, SMOOTH, assert_agree, fit
from tests.joint import FALSE_ALARM, assert_detected, assert_invariant
from tests.misclassified.simulator import MODELS, VisitSimulator

pytestmark = pytest.mark.long

N_CHAINS, LENGTH = 120, 10


@cache
def simulator(name):
    return VisitSimulator(MODELS[name](), 5000)


def z_scores(name, step):
    return simulator(name).z_scores([step(model=simulator(name).model)], N_CHAINS, LENGTH)


@pytest.mark.parametrize("step", [steps.MisclassificationGibbs, steps.CollapsedHamiltonian])
def test_step_is_invariant(step):
    assert_invariant(z_scores("after_onset", step), N_CHAINS)


@pytest.mark.slow
@pytest.mark.parametrize("method", ["auto", "gibbs"])
@pytest.mark.parametrize("name", MODELS)
def test_sweep_is_invariant(name, method):
    assert_invariant(simulator(name).z_scores(steps.for_model(simulator(name).model, method), 250, 16), 250)


def test_rates_that_ignore_their_restriction_are_detected(monkeypatch):
    right = steps.MisclassificationGibbs._draw
    monkeypatch.setattr(steps.MisclassificationGibbs, "_draw", lambda *inputs: right(*inputs[:-1], 0 * inputs[-1]))
    step = steps.MisclassificationGibbs(model=simulator("after_onset").model)
    assert_detected(simulator("after_onset").z_scores([step], 3 * N_CHAINS, LENGTH), 3 * N_CHAINS)


def test_gaps_that_ignore_the_regression_are_detected(monkeypatch):
    right = gaps.draw_gaps
    monkeypatch.setattr(gaps, "draw_gaps", lambda table, scale, *rest: right(table, 10 * scale, *rest))
    assert_detected(z_scores("after_onset", steps.TruncatedNormalAugmentation), N_CHAINS)


def test_a_rate_far_in_its_tail_has_the_right_mean():
    alpha, beta, floor, rng = 300, 3000, 0.6, np.random.default_rng(0)
    draws = [0.61]
    for _ in range(4000):
        draws.append(misclassification_gibbs._step_in_tail(draws[-1], alpha, beta, floor, rng))
    grid = floor + np.linspace(0, 0.01, 10_001)
    density = np.exp(stats.beta.logpdf(grid, alpha, beta) - stats.beta.logpdf(floor, alpha, beta))
    mean = integrate.simpson(grid * density) / integrate.simpson(density)
    assert stats.ttest_1samp(draws[1:], mean).pvalue > FALSE_ALARM


@pytest.mark.slow
@pytest.mark.parametrize("onset", [None, "Interval(lo, hi) ~ 1"])
def test_the_three_methods_agree(onset):
    units, visits = zoo.simulate.misclassified(10, 3, random_seed=1)
    units = units.assign(lo=np.floor(units.true_time * 0.4), hi=lambda frame: frame.lo + 2)
    priors = SMOOTH | {"effect_sd": pm.Gamma.dist(5, 20)}
    model = zoo.misclassified_aft(
        "~ x1 + (1 | cluster)", units, visits, onset=onset, effects="normal", basis=BASIS, priors=priors
    )
    nuts = fit(model, "nuts")
    for method in ("auto", "gibbs"):
        assert_agree(fit(model, method), nuts, model.aftzoo_description.reported)


@pytest.mark.slow
def test_perfect_examiners_give_the_draws_of_gspline_aft():
    units, visits = zoo.simulate.misclassified(30, sensitivity=[1], specificity=[1], random_seed=2)
    perfect = zoo.misclassified_aft("~ x1 + (1 | cluster)", units, visits, priors={"sensitivity": 1, "specificity": 1})
    intervals = FallibleReports.of(perfect.aftzoo_description).reports.best_intervals(0.0)
    plain = zoo.gspline_aft(
        "Interval(lo, hi) ~ x1 + (1 | cluster)", units.assign(lo=intervals.lower, hi=intervals.upper)
    )
    other = small.quick(plain, draws=1500, tune=500, random_seed=2)["posterior"]
    assert_agree(fit(perfect, "auto"), other, plain.aftzoo_description.reported)
