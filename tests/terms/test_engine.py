"""Under each further term the engine has the PyMC model's density, and leaves the joint distribution unchanged."""

import numpy as np
import pytest

from aftzoo.steps import CollapsedHamiltonian
from aftzoo.steps.engine.schedule import DELAY
from aftzoo.steps.engine.stages import Stages
from aftzoo.steps.kernels.engine import cure
from tests import agreement
from tests.joint import assert_detected, assert_invariant, prior_points
from tests.steps.test_density import Probe, assert_records_log_posterior
from tests.terms.models import MODELS, Simulator

N_CHAINS, LENGTH = 200, 8
QUICK = ["crossed with slopes", "spatial", "scale of a gspline", "strata of a shape", "tve", "doubly"]


def some_slow(names, quick):
    return [pytest.param(name, marks=() if name in quick else pytest.mark.slow) for name in names]


@pytest.mark.parametrize("name", some_slow(MODELS, QUICK))
def test_the_target_is_the_models_density_and_has_its_gradient(name, interpreted):
    model = MODELS[name]()
    probe = Probe(model, prior_points(model, 2, np.random.default_rng(3))[0])
    assert {value.name for value in probe.step.vars} == set(probe.point)
    probe.assert_round_trip()
    probe.assert_density(model.compile_logp())
    probe.assert_gradient()


def test_the_delay_alone_has_the_models_density():
    model = MODELS["papers doubly"]()
    probe = Probe(model, prior_points(model, 2, np.random.default_rng(3))[0], DELAY)
    probe.assert_density(model.compile_logp())
    probe.assert_gradient()


@pytest.mark.parametrize("name", ["tve", "doubly gspline"])
def test_the_recorded_log_posterior_is_the_models(name):
    assert_records_log_posterior(MODELS[name](), tolerance=1e-5)


def z_scores(name):
    simulator = Simulator(MODELS[name](), N_CHAINS * 9)
    return simulator.z_scores([CollapsedHamiltonian(model=simulator.model)], N_CHAINS, LENGTH)


@pytest.mark.slow
@pytest.mark.parametrize("name", MODELS)
def test_the_engine_is_invariant(name, interpreted):
    assert_invariant(z_scores(name), N_CHAINS)


@pytest.mark.slow
def test_an_engine_that_ignores_the_cure_is_detected(monkeypatch):
    whole = Stages._add_likelihood
    skipped = (cure.weigh_susceptible, cure.restore_weights)
    monkeypatch.setattr(
        Stages, "_add_likelihood", lambda *own: [call for call in whole(*own) if call[0] not in skipped]
    )
    assert_detected(z_scores("cure"), N_CHAINS)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["nested", "smooth", "spatial", "cure", "scale", "strata of a shape", "tve"])
def test_the_engine_agrees_with_nuts(name):
    model = MODELS[name]()
    agreement.assert_agree(*(agreement.fit(model, one) for one in ("auto", "nuts")), model.aftzoo_description.reported)
