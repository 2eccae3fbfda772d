"""The move that sums a cluster intercept out: its sums are close, and the move is exact even where they are not."""

from dataclasses import replace
from functools import cache
from itertools import product

import numpy as np
import pytest
from scipy import special, stats

from aftzoo.steps import CollapsedHamiltonian
from aftzoo.steps.engine import collapsed_hamiltonian, modes, summed, summed_grid
from aftzoo.steps.engine.schedule import SUMMED, WHOLE, choose_moves
from aftzoo.steps.kernels.engine.summed_target import evaluate_summed
from aftzoo.steps.kernels.engine.target import find_position
from tests.joint import assert_detected, assert_invariant
from tests.steps.simulator import BASIS, FRAME, MODELS, Simulator, doubly, wishart

N_CHAINS, LENGTH = 120, 8
SUMMABLE = {name: MODELS[name] for name in ("gspline", "normal", "late_entry", "equal_rows", "model_i")}
SUMMABLE["model_d"] = lambda frame=FRAME: doubly(
    frame, "x + (1 + x | g)", "w + (1 | g)", "correlated", effect_cov=wishart(3)
)


@cache
def simulator(name):
    return Simulator(SUMMABLE[name](), 2000)


def stepped(name):
    """A step after one summed move, and the position where that ended."""
    step = CollapsedHamiltonian(model=simulator(name).model, rng=1)
    step.step(simulator(name).reseeded().simulate(simulator(name).points[0]))
    trajectories = step.trajectories[SUMMED]
    trajectories.follow(step.warmups[SUMMED], "full", False, None, step.rng)
    position = np.zeros(trajectories.block.size)
    find_position(trajectories.posterior, position)
    return trajectories, position, np.eye(trajectories.block.n_shared, position.size)[trajectories.block.moving]


@pytest.mark.parametrize("name", SUMMABLE)
def test_the_gradient_is_the_derivative(name):
    trajectories, position, units = stepped(name)
    gradient = np.zeros(position.size)
    ends = [[evaluate_summed(trajectories.summed, position + h * e, gradient) for h in (3e-3, -3e-3)] for e in units]
    evaluate_summed(trajectories.summed, position, gradient)
    # The tables are piecewise linear and in single precision, so their derivatives jump a little at each node.
    assert np.abs(units @ gradient).max() > 1
    np.testing.assert_allclose(units @ gradient, np.subtract(*np.transpose(ends)) / 6e-3, rtol=0.02, atol=0.05)


def test_the_sum_is_the_integral_over_a_normal_effect(monkeypatch):
    def wide_grid(*arguments):
        return summed_grid.Grid(spacing=0.05, lowest=-4.0, n_points=160, residuals=(-8.0, 8.0))

    monkeypatch.setattr(summed, "choose_grid", wide_grid)
    trajectories, position, units = stepped("normal")
    space, part, rng = trajectories.block.space, simulator("normal").parts[0], np.random.default_rng(0)
    design, intervals, effects = part.regression.design, part.regression.intervals, np.linspace(-5, 5, 2001)
    gaps, values = [], []
    for _ in range(4):
        evaluate_summed(trajectories.summed, position + 0.3 * rng.normal(size=len(units)) @ units, 0 * position)
        names = "beta", "error_location", "error_scale", "effect_sd", "error_smoothing"
        beta, location, scale, sd, smoothing = (space.values[space.scalars.index(name)] for name in names)
        logweights = space.state.logweights[0].values
        centres = (location + beta * design.fixed + effects)[..., None] + scale * BASIS.knots
        with np.errstate(divide="ignore"):
            lower, upper = (np.log(bound)[:, None, None] for bound in (intervals.lower, intervals.upper))
        error = stats.norm(centres, scale * BASIS.sd)
        rows = np.where(lower == upper, error.pdf(lower), error.cdf(upper) - error.cdf(lower))
        rows = rows @ special.softmax(logweights)
        total = sum(np.log(rows[design.cluster == c].prod(axis=0) @ stats.norm.pdf(effects, 0, sd)) for c in range(4))
        total += stats.norm.logpdf(BASIS.penalty @ (logweights - BASIS.prior_mean), 0, smoothing**-0.5).sum()
        total += stats.norm.logpdf([beta, location], [0.1, 0.2], 0.3).sum()
        total += stats.gamma.logpdf(smoothing, 3, scale=1 / 1.5)
        total += stats.invgamma.logpdf(scale**2, 6, scale=1.2) + np.log(scale)
        values.append(total)
        gaps.append(total - trajectories.log_density[0])
    assert np.ptp(values) > 1
    assert np.ptp(gaps) < 0.01


def z_scores(name, monkeypatch, coarse):
    """Of the summed move alone. A coarse grid is far from the integral, and leaves many effects beyond its ends."""
    monkeypatch.setattr(collapsed_hamiltonian, "plan", lambda *_: [(SUMMED, "full")])
    for move in ("update_penalties", "update_effects", "update_outlying_onsets"):
        monkeypatch.setattr(modes, move, lambda *_: None)
    monkeypatch.setattr(collapsed_hamiltonian, "update_density", lambda *_: None)
    if coarse:
        choose = summed.choose_grid
        monkeypatch.setattr(summed_grid, "_PHASES", 1)
        monkeypatch.setattr(summed, "choose_grid", lambda *given: replace(choose(*given), spacing=0.7, lowest=0.1))
    step = CollapsedHamiltonian(model=simulator(name).model)
    return simulator(name).z_scores([step], N_CHAINS, LENGTH)


QUICK = [("gspline", True), ("model_d", False)]
SLOW = [case for case in product(SUMMABLE, (False, True)) if case not in QUICK]


@pytest.mark.long
@pytest.mark.parametrize(("name", "coarse"), [*QUICK, *(pytest.param(*case, marks=pytest.mark.slow) for case in SLOW)])
def test_the_move_is_invariant(name, coarse, monkeypatch):
    assert_invariant(z_scores(name, monkeypatch, coarse), N_CHAINS)


@pytest.mark.long
def test_a_move_that_trusts_a_coarse_grid_is_detected(monkeypatch):
    monkeypatch.setattr(summed, "_accepts", lambda *_: True)
    assert_detected(z_scores("gspline", monkeypatch, coarse=True), N_CHAINS)


@pytest.mark.parametrize(("name", "can"), [("gspline", True), ("no_effects", False), ("slopes", False)])
def test_warm_up_sums_out_a_lone_intercept_under_a_rough_error(name, can):
    own = Simulator(MODELS[name](), 2)
    step = CollapsedHamiltonian(model=own.model, rng=1)
    step.step(own.simulate(own.points[0]))
    geometry, blocks = step.warmups[WHOLE].geometry, {name: one.block for name, one in step.trajectories.items()}
    for smoothing in (0.5, 200):
        geometry.typical_scalars[step.workspace.scalars.index("error_smoothing")] = smoothing
        assert choose_moves(blocks[WHOLE], blocks.get(SUMMED), geometry).is_summed == (can and smoothing < 1)
