"""Under every family, term and scheme, the engine's density is the PyMC model's, and its gradient is the derivative."""

from functools import partial

import numpy as np
import pytest

import aftzoo as zoo
from tests.engine.simulator import BASELINES, FAMILIES, FRAME, aft, crossed, doubly, hazards
from tests.joint import prior_points
from tests.steps.test_density import Probe, assert_records_log_posterior

LATE = "Interval(lo, hi, entry)"
EXPOSED = FRAME.assign(
    start=FRAME["x"].abs() / 4,
    end=FRAME["x"].abs() / 4 + 0.5,
    until=6.0,
    seen=np.minimum(FRAME["event_hi"], 6),
    after=np.minimum(FRAME["event_lo"], 5),
)
EPIDEMIC = {"frame": EXPOSED, "onset": "Interval(start, end)", "growth_rate": 0.2, "observed_until": "until"}
MODELS = {
    **{family: partial(aft, family, "x + offset(w / 2) + (1 | g)", LATE) for family in FAMILIES},
    **{f"doubly {family}": partial(doubly, family) for family in ("gspline", "exponential", "gamma", "student_t")},
    **{
        f"epidemic {family}": partial(aft, family, "w", "Interval(after, seen)", **EPIDEMIC)
        for family in ("gspline", "gengamma")
    },
    **{f"ph {one}": partial(hazards, zoo.ph, one, "x + offset(w / 2) + (1 + w | g)", LATE) for one in BASELINES},
    "po spline": partial(hazards, zoo.po, "spline"),
    "three slopes": partial(aft, "weibull", "x + (1 + x + w | g)"),
    "slopes alone": partial(aft, "lognormal", "x + (0 + x + w | g)"),
    "gspline effects": partial(aft, "gspline", effects="gspline"),
    "gspline effects on a hazard": partial(hazards, zoo.ph, "weibull", effects="gspline"),
    "crossed": crossed,
}


def probe_of(name, shift=0.0):
    model = MODELS[name]()
    point = prior_points(model, 2, np.random.default_rng(3))[0]
    point |= {key: value + shift for key, value in point.items() if key.endswith("centred_intercept")}
    return Probe(model, point)


@pytest.mark.parametrize("name", MODELS)
def test_the_target_is_the_models_density_and_has_its_gradient(name):
    probe = probe_of(name)
    assert {value.name for value in probe.step.vars} == set(probe.point)
    probe.assert_round_trip()
    probe.assert_density(probe.model.compile_logp())
    probe.assert_gradient()


@pytest.mark.parametrize("shift", [-40, 40])
def test_parametric_onsets_are_placed_far_out_in_a_heavy_tail(shift):
    probe = probe_of("doubly student_t", shift)
    probe.assert_round_trip()
    probe.assert_density(probe.model.compile_logp())
    probe.assert_gradient()


@pytest.mark.parametrize("name", ["gengamma", "doubly gamma", "epidemic gengamma", "ph spline", "three slopes"])
def test_the_recorded_log_posterior_is_the_models(name):
    assert_records_log_posterior(MODELS[name](), tolerance=1e-6)
