"""Each move between modes, run alone, moves its variables and keeps the joint distribution."""

from functools import cache

import numpy as np
import pytest

from aftzoo.steps import CollapsedHamiltonian
from aftzoo.steps.engine import collapsed_hamiltonian, modes
from aftzoo.steps.engine.schedule import WHOLE
from tests.joint import assert_detected, assert_invariant
from tests.steps.simulator import MODELS, Simulator

N_CHAINS, LENGTH = 150, 6
# The function behind each move, and some variables that only it then changes.
MOVES = {
    "empty knots": ("redraw_empty_knots", ["error_logweights", "error_smoothing"]),
    "reshape": ("reshape_effects", ["effect_logweights", "effect_smoothing", "effect_scale"]),
    "jump": ("jump_in_spread", ["effect_scale", "beta"]),
}
OTHERS = "slice_logweights", "slice_weights", "draw_smoothing", "redraw_effects"


@cache
def simulator(name):
    return Simulator(MODELS[name](), 2000)


def alone(move, name, monkeypatch):
    """A tuned step that makes only this move."""
    own = simulator(name).reseeded()
    step, point = CollapsedHamiltonian(model=own.model, rng=1), own.simulate(own.points[0])
    while not step.warmups or step.warmups[WHOLE].scalar_covariance is None:
        point = step.step(point)[0]
    monkeypatch.setattr(collapsed_hamiltonian, "plan", lambda *_: [])
    monkeypatch.setattr(collapsed_hamiltonian, "sums_out", lambda *_: False)
    monkeypatch.setattr(modes, "_WELL_INFORMED", np.inf)
    monkeypatch.setattr(modes, "_ROUGH", 3.0)  # Inside the prior's range, so that the bound on the smoothing counts.
    for function in {*OTHERS, *(function for function, _ in MOVES.values())} - {MOVES[move][0]}:
        monkeypatch.setattr(modes, function, lambda *_: None)
    return step


@pytest.mark.parametrize("name", ["gspline", pytest.param("model_i", marks=pytest.mark.slow)])
@pytest.mark.parametrize("move", MOVES)
def test_a_move_is_invariant(move, name, monkeypatch):
    step, own, changed = alone(move, name, monkeypatch), simulator(name), set()
    assert_invariant(own.z_scores([step], N_CHAINS, LENGTH, tune=0), N_CHAINS)
    for point in map(own.simulate, own.points[:10]):
        own.show_data(step)
        changed |= {key for key, value in step.step(point)[0].items() if not np.allclose(value, point[key])}
    assert all(any(variable in key for key in changed) for variable in MOVES[move][1])


def test_empty_knots_under_too_tight_a_prior_are_detected(monkeypatch):
    step, right = alone("empty knots", "gspline", monkeypatch), modes.redraw_empty_knots
    monkeypatch.setattr(
        modes, "redraw_empty_knots", lambda own, *rest: right(own._replace(penalty=2 * own.penalty), *rest)
    )
    assert_detected(simulator("gspline").z_scores([step], N_CHAINS, LENGTH, tune=0), N_CHAINS)


def test_shapes_from_too_wide_a_prior_are_detected(monkeypatch):
    step, right = alone("reshape", "gspline", monkeypatch), modes.reshape_effects
    monkeypatch.setattr(modes, "reshape_effects", lambda *given: right(*given[:3], 1.5 * given[3], *given[4:]))
    assert_detected(simulator("gspline").z_scores([step], N_CHAINS, LENGTH, tune=0), N_CHAINS)
