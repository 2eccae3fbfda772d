"""Under any prior the engine moves every variable, with the model's own density, and never compiles the likelihood."""

import numpy as np
import pymc as pm
import pytest

import aftzoo as zoo
from aftzoo.steps import CollapsedHamiltonian
from aftzoo.steps.accessors import find_accessor
from aftzoo.steps.engine.schedule import DELAY
from aftzoo.steps.statistics import LOG_POSTERIOR
from tests.engine.simulator import BASIS, FRAME, Simulator, aft, doubly
from tests.joint import assert_detected, assert_invariant
from tests.priors.hierarchies import PRIORS, non_centred
from tests.steps.test_density import Probe

TERMS = "x + w + (1 | g)"
SEPARATE = {"effect_sd": {"x": pm.HalfCauchy.dist(0.3)}, "effect_corr": zoo.LKJ(3), "intercept": pm.Normal.dist(0, 1)}
DOUBLY = "Interval(lo, hi) ~ x + (1 | g)", "Interval(event_lo, event_hi) ~ w + (1 + w | g)"
CORRELATED = {"effect_sd": pm.Gamma.dist(4, 10), "effect_corr": zoo.LKJ(3)}
MODELS = {
    **{name: lambda priors=priors: aft("weibull", TERMS, priors=priors) for name, priors in PRIORS.items()},
    "doubly": lambda: doubly("weibull", priors={"beta": non_centred}),
    "papers": lambda: zoo.gspline_aft("Interval(lo, hi) ~ x + w + (1 | g)", FRAME, priors={"beta": non_centred}),
    "separate sds": lambda: zoo.gspline_aft("Interval(lo, hi) ~ x + (1 + x + w | g)", FRAME, priors=SEPARATE),
    "correlated": lambda: zoo.doubly_aft(*DOUBLY, FRAME, effects="correlated", basis=BASIS, priors=CORRELATED),
}
PLAIN = ("named", "one held", "untraceable", "separate sds", "correlated")  # No coefficient follows a hyperparameter.
MARKS = {"horseshoe": pytest.mark.quick, "simplex": pytest.mark.quick, "one held": (), "untraceable": (), "scales": ()}


@pytest.mark.parametrize("name", [pytest.param(name, marks=MARKS.get(name, pytest.mark.slow)) for name in MODELS])
@pytest.mark.usefixtures("interpreted")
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
    assert len(probe.posterior.reparam.hierarchies) == (name not in PLAIN)
    probe.assert_round_trip()
    probe.assert_density(logp)
    probe.assert_gradient()


@pytest.mark.slow
@pytest.mark.usefixtures("interpreted")
def test_the_delay_alone_has_the_models_density_under_separate_sds():
    model = zoo.doubly_aft(*DOUBLY, FRAME, effects="correlated", priors=CORRELATED | {"beta": non_centred})
    point = zoo.steps.for_model(model)[0].step(model.initial_point())[0]
    probe = Probe(model, point, DELAY)
    probe.assert_density(model.compile_logp())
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
@pytest.mark.usefixtures("interpreted")
@pytest.mark.parametrize("name", [*sorted(PRIORS.keys() - {"simplex", "untraceable"}), "doubly"])
def test_the_engine_is_invariant_under_each_prior(name):
    assert_invariant(z_scores(name, 200), 200)


@pytest.mark.slow
@pytest.mark.usefixtures("interpreted")
def test_a_forgotten_jacobian_is_detected(monkeypatch):
    monkeypatch.setattr("aftzoo.steps.scalars.log_volume", lambda slopes: 0.0)
    assert_detected(z_scores("non-centred", 200), 200)
