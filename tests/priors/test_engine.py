"""Under any prior the engine moves every variable, with the model's own density, and never compiles the likelihood."""

import numpy as np
import pymc as pm
import pytest

import aftzoo as zoo
from aftzoo.steps import CollapsedHamiltonian
from aftzoo.steps.accessors import find_accessor
from aftzoo.steps.statistics import LOG_POSTERIOR
from tests.engine.simulator import FRAME, Simulator, aft, doubly
from tests.joint import assert_detected, assert_invariant
from tests.priors.hierarchies import PRIORS, non_centred
from tests.steps.test_density import Probe

TERMS = "x + w + (1 | g)"
SEPARATE = {"effect_sd": {"x": pm.HalfCauchy.dist(0.3)}, "effect_corr": zoo.LKJ(3), "intercept": pm.Normal.dist(0, 1)}
MODELS = {
    **{name: lambda priors=priors: aft("weibull", TERMS, priors=priors) for name, priors in PRIORS.items()},
    "doubly": lambda: doubly("weibull", priors={"beta": non_centred}),
    "papers": lambda: zoo.gspline_aft("Interval(lo, hi) ~ x + w + (1 | g)", FRAME, priors={"beta": non_centred}),
    "separate sds": lambda: zoo.gspline_aft("Interval(lo, hi) ~ x + (1 + x + w | g)", FRAME, priors=SEPARATE),
}
QUICK = ("horseshoe", "simplex")


@pytest.mark.parametrize("name", [pytest.param(name, marks=[pytest.mark.quick] * (name in QUICK)) for name in MODELS])
def test_the_target_is_the_models_density(name):
    model, gaps = MODELS[name](), []
    step, logp, point = *zoo.steps.for_model(model), model.compile_logp(), model.initial_point()
    assert set(step.vars) == set(model.value_vars)
    assert step.scalars.calls_python == (name == "untraceable")
    for _ in range(4):
        point, (statistics,) = step.step(point)
        gaps.append(statistics[LOG_POSTERIOR] - logp(point))
    assert np.ptp(gaps) < 1e-5
    probe = Probe(model, point)
    assert len(probe.posterior.reparam.hierarchies) == (
        name not in ("named", "one held", "untraceable", "separate sds")
    )
    probe.assert_round_trip()
    probe.assert_density(logp)
    probe.assert_gradient()


def z_scores(name, n_chains):
    simulator = Simulator(MODELS[name](), n_chains * 9)
    simulator.accessors |= {
        one.name: find_accessor(simulator.model, one.name) for one in simulator.model.deterministics
    }
    return simulator.z_scores([CollapsedHamiltonian(model=simulator.model)], n_chains, 10)


def test_the_engine_is_invariant_under_a_hierarchy():
    assert_invariant(z_scores("non-centred", 80), 80)


@pytest.mark.slow
@pytest.mark.parametrize("name", [*sorted(PRIORS.keys() - {"simplex"}), "doubly"])
def test_the_engine_is_invariant_under_each_prior(name):
    assert_invariant(z_scores(name, 300), 300)


@pytest.mark.slow
def test_a_forgotten_jacobian_is_detected(monkeypatch):
    monkeypatch.setattr("aftzoo.steps.scalars.log_volume", lambda slopes: 0.0)
    assert_detected(z_scores("non-centred", 300), 300)
