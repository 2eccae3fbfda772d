"""Each move between modes, run alone, moves its variables and keeps the joint distribution."""

from dataclasses import replace
from functools import cache

import numpy as np
import pymc as pm
import pytest

from aftzoo import Basis
from aftzoo.steps import CollapsedHamiltonian
from aftzoo.steps.engine import block, collapsed_hamiltonian, modes, reshaping, schedule
from aftzoo.steps.engine.geometry import first_geometry
from aftzoo.steps.kernels.engine.state import ABSENT
from aftzoo.steps.kernels.gspline.reshaping import SHAPE, SPREAD, TAIL
from tests.joint import assert_detected, assert_invariant
from tests.steps.simulator import FRAME, MODELS, Simulator, density_priors, doubly, single, wishart

pytestmark = pytest.mark.long

N_CHAINS, LENGTH = 150, 6
# The kind of each move's proposals, whose density they change, and some variables that only the move then changes.
MOVES = {
    "empty knots": (None, None, ["error_logweights", "error_smoothing"]),
    "error's tail": (TAIL, "error", ["error_logweights"]),
    "error's shape": (SHAPE, "error", ["error_logweights", "error_smoothing", "error_scale", "error_location"]),
    "effect's tail": (TAIL, "effect", ["effect_logweights"]),
    "effect's tail, not summed": (TAIL, "effect", ["effect_logweights"]),
    "effect's shape": (SHAPE, "effect", ["effect_logweights", "effect_smoothing", "effect_scale"]),
    "spread": (SPREAD, "effect", ["error_scale", "effect_s"]),
}
PEAKS = {"error's peak": (None, None, ["error_logweights", "error_location", "effect"])}
ROUGH = {
    "rough": lambda: single(FRAME, "x + (1 | g)", error_smoothing=pm.Gamma.dist(3, 60), **density_priors("effect")),
    "rough_doubly": lambda: doubly(
        FRAME, "x + (1 | g)", "w + (1 | g)", "correlated", error_smoothing=pm.Gamma.dist(3, 60), effect_cov=wishart(2)
    ),
}
OTHERS = "slice_given", "slice_weights", "draw_smoothing", "redraw_effects", "update_outlying_onsets"


@cache
def simulator(name):
    return Simulator((MODELS | ROUGH)[name](), 2000)


def alone(move, name, monkeypatch, spoil=lambda density: density):
    """A step that makes only this move."""
    kind, role, _ = (MOVES | PEAKS)[move]

    def only_this(*given):
        own = [pair for pair in reshaping.plan_reshaping(*given) if (pair[0].group == ABSENT) == (role == "error")]
        return [(spoil(density), np.full(8, kind)) for density, kinds in own if kind in kinds.tolist()]

    monkeypatch.setattr(collapsed_hamiltonian, "plan", lambda *_: [])
    monkeypatch.setattr(schedule, "sums_out", lambda *_: False)
    monkeypatch.setattr(schedule, "plan_reshaping", only_this)
    monkeypatch.setattr(reshaping, "_WELL_INFORMED", 0.0 if "not summed" in move else np.inf)
    monkeypatch.setattr(reshaping, "_PEAKS", 12)
    monkeypatch.setattr(reshaping, "_RAGGED", np.inf if move in PEAKS else 0.0)
    # The first is inside the prior's range, so that the bound on the smoothing counts.
    monkeypatch.setattr(modes, "_ROUGH", 3.0 if move == "empty knots" else 0.0)
    for function in OTHERS:
        monkeypatch.setattr(modes, function, lambda *_: None)
    return CollapsedHamiltonian(model=simulator(name).model, rng=1)


CASES = [
    *((move, "gspline") for move in MOVES),
    ("spread", "inverse_gamma"),
    ("error's peak", "rough"),
    pytest.param("error's peak", "rough_doubly", marks=pytest.mark.slow),
    *(pytest.param(move, "model_i", marks=pytest.mark.slow) for move in MOVES),
    *(pytest.param(move, "late_entry", marks=pytest.mark.slow) for move in ("error's tail", "spread")),
]


@pytest.mark.parametrize(("move", "name"), CASES)
def test_a_move_is_invariant(move, name, monkeypatch):
    step, own, changed = alone(move, name, monkeypatch), simulator(name), set()
    assert_invariant(own.z_scores([step], N_CHAINS, LENGTH, tune=0), N_CHAINS)
    for point in map(own.simulate, own.points[:10]):
        own.show_data(step)
        changed |= {key for key, value in step.step(point)[0].items() if not np.allclose(value, point[key])}
    assert all(any(variable in key for key in changed) for variable in (MOVES | PEAKS)[move][2])


def test_empty_knots_under_too_tight_a_prior_are_detected(monkeypatch):
    step, right = alone("empty knots", "gspline", monkeypatch), modes.redraw_empty_knots
    monkeypatch.setattr(
        modes, "redraw_empty_knots", lambda own, *rest: right(own._replace(penalty=2 * own.penalty), *rest)
    )
    assert_detected(simulator("gspline").z_scores([step], N_CHAINS, LENGTH, tune=0), N_CHAINS)


@pytest.mark.parametrize("move", ["effect's shape", "error's tail"])
def test_proposals_from_too_wide_a_prior_are_detected(move, monkeypatch):
    step = alone(move, "gspline", monkeypatch, lambda one: one._replace(axes=2 * one.axes, duals=one.duals / 2))
    assert_detected(simulator("gspline").z_scores([step], N_CHAINS, LENGTH, tune=0), N_CHAINS)


def test_a_tilt_that_outlasts_warm_up_is_detected(monkeypatch):
    step, right = alone("error's peak", "rough", monkeypatch), reshaping.update_peaks
    n_chains = 4 * N_CHAINS  # Few peaks can move on so few knots.
    monkeypatch.setattr(reshaping, "_TILT", 3.0)
    monkeypatch.setattr(reshaping, "_LONE_PEAK", 0.0)
    assert_invariant(simulator("rough").z_scores([step], n_chains, LENGTH, tune=0), n_chains)
    monkeypatch.setattr(collapsed_hamiltonian, "update_peaks", lambda space, one, _, rng: right(space, one, True, rng))
    assert_detected(simulator("rough").z_scores([step], n_chains, LENGTH, tune=0), n_chains)


@pytest.mark.parametrize("side", [0, 1])
def test_a_tail_is_proposed_from_its_conditional_prior(side):
    basis, tail = Basis(), [slice(0, 6), slice(-6, None)][side]
    axes = reshaping._tail_axes(basis)[0][side, :6]
    axes = axes - axes[:, [15]]  # A constant changes no weight.
    precision = (basis.penalty.T @ basis.penalty)[tail, tail]
    np.testing.assert_allclose(np.delete(axes, tail, axis=1), 0, atol=1e-8)
    np.testing.assert_allclose(axes[:, tail].T @ axes[:, tail], np.linalg.inv(precision))


def test_the_onsets_effects_alone_are_proposed_given_the_delays(monkeypatch):
    own = simulator("model_d")
    monkeypatch.setattr(collapsed_hamiltonian, "plan", lambda *_: [])
    monkeypatch.setattr(collapsed_hamiltonian, "update_density", lambda *_: None)
    right = modes.update_effects
    monkeypatch.setattr(modes, "update_effects", lambda space, g, _, rng: right(space, g, 1, rng))
    step = CollapsedHamiltonian(model=own.model, rng=1)
    assert_invariant(own.z_scores([step], N_CHAINS, LENGTH, tune=0), N_CHAINS)
    point = own.simulate(own.points[0])
    own.show_data(step)
    np.testing.assert_array_equal(step.step(point)[0]["event_effect"], point["event_effect"])


@pytest.mark.parametrize(("influence", "is_vague"), [(0.05, False), (0.5, True)])
def test_many_delays_get_new_shapes_only_where_their_onsets_sway_them(influence, is_vague, monkeypatch):
    monkeypatch.setattr(block, "_FEW_ROWS", 0)
    own = simulator("model_i")
    step = CollapsedHamiltonian(model=own.model, rng=1)
    step.load(own.simulate(own.points[0]))
    whole = step.trajectories[schedule.WHOLE].block
    geometry = replace(first_geometry(whole), influence=np.full(len(FRAME), influence))
    planned = reshaping.plan_reshaping(whole, geometry, [])
    reshaped = [density.submodel for density, kinds in planned if density.group == ABSENT and SHAPE in kinds]
    assert reshaped == [1] * is_vague
