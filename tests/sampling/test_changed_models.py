"""A model that was changed or copied is sampled as it now is, or refused."""

import copy
import json
import subprocess
import sys
from pathlib import Path

import arviz as az
import numba
import numpy as np
import pymc as pm
import pytest
from scipy import stats

import aftzoo as zoo
from aftzoo.compat import groups_of, make_result
from aftzoo.fingerprint import changed_terms, digests, fingerprint
from aftzoo.steps.precompilation import precompile
from tests.inputs.factories import over
from tests.sampling import tiny


def test_a_bound_that_follows_sigma_gives_the_posterior_of_quadrature():
    with tiny.model() as model:
        pm.Normal("y", pm.Uniform("u", 0, model["sigma"]), 0.5, observed=2.5)
    # With the flat intercept and u integrated out, under the prior 1 / sigma.
    sigma, logs = np.linspace(0.05, 40, 100_000), np.log(tiny.TIMES)
    alone = sigma**-logs.size * np.exp(-logs.size * logs.var() / (2 * sigma**2))
    whole = alone * (stats.norm.cdf(sigma, 2.5, 0.5) - stats.norm.cdf(0, 2.5, 0.5)) / sigma
    expected, without = (np.log(sigma) @ density / density.sum() for density in (whole, alone))
    steps = [*zoo.steps.for_model(model, "gibbs"), pm.Slice([model["u"]], model=model)]
    draws = np.log(tiny.fit(model, step=steps, draws=600, chains=1)["posterior"]["sigma"].to_numpy())
    assert abs(draws.mean() - expected) < 4.5 * np.sum(az.mcse(draws)) < (expected - without) / 2


@pytest.mark.quick
@pytest.mark.parametrize("build", [zoo.steps.for_model, lambda model: [zoo.steps.SMLNGibbs(model=model)]])
def test_an_observation_added_after_a_posterior_predictive_counts(build):
    with tiny.model() as model:
        pm.sample_posterior_predictive(tiny.fit(model, draws=2, tune=0, chains=1), progressbar=False)
        pm.Normal("y", model["intercept"], 0.01, observed=3.0)
    steps = build(model)
    assert [variable.name for variable in model.observed_RVs] == ["time", "y"]
    intercept = tiny.fit(model, step=steps, chains=1, draws=5, tune=40)["posterior"]["intercept"]
    assert abs(intercept - 3).max() < 0.06


@pytest.mark.quick
@pytest.mark.parametrize(
    ("change", "name"),
    [
        (lambda model: pm.Potential("late", -model["sigma"]), "late"),
        (lambda model: pm.Normal("late", model["sigma"], observed=1.0), "late"),
        (lambda model: pm.Uniform("late", 0, model["sigma"]), "late"),
        (lambda model: pm.set_data({"centre": 2.0}), "belief"),
    ],
)
def test_steps_refuse_a_model_that_has_changed(change, name):
    with tiny.with_terms() as model:
        steps = zoo.steps.for_model(model, "gibbs")
        change(model)
        with pytest.raises(ValueError, match=f"changed since SMLNGibbs was built, in {name}"):
            pm.sample(2, tune=0, chains=1, step=steps, quiet=True)


def test_steps_accept_additions_that_leave_the_posterior_alone():
    with tiny.model() as model:
        steps = zoo.steps.for_model(model, "gibbs")
        pm.Deterministic("scaled", pm.Data("factor", 2.0) * model["sigma"])
    assert "scaled" in tiny.fit(model, step=steps, draws=2, tune=0)["posterior"]


def test_a_copy_with_other_times_is_refused():
    other = pm.observe(tiny.model(), {"time": 10 * tiny.TIMES})
    for call in (
        zoo.sample,
        zoo.steps.for_model,
        lambda m: zoo.steps.SMLNGibbs(model=m),
        lambda m: zoo.attach(m, None),
    ):
        with pytest.raises(ValueError, match="Call the factory again"):
            call(other)


def test_a_copy_does_not_take_the_steps_of_its_original():
    model = tiny.model()
    with pytest.raises(ValueError, match="not a value variable"):
        pm.sample(2, step=zoo.steps.for_model(model, "gibbs"), model=copy.copy(model), quiet=True)


@over()
def test_observing_other_times_is_refused_in_plain_pymc_too(factory):
    model = factory.plain()
    with pytest.raises(ValueError, match=r"pm\.observe"):
        pm.observe(model, {"time": 2 * model.rvs_to_values[model["time"]].data}).logp()


def test_attach_refuses_draws_from_other_times():
    groups = groups_of(tiny.fit(tiny.model(), draws=2, tune=0))
    other = tiny.model(data=tiny.frame().assign(time=10 * tiny.TIMES))
    with pytest.raises(ValueError, match=r"other times.*observed_data"):
        zoo.attach(other, make_result(groups))
    del groups["observed_data"]
    assert np.isfinite(zoo.attach(other, make_result(groups))["log_likelihood"]["time"]).all()


class NonCentred:
    def __init__(self, sd):
        self.sd = sd

    def create_variable(self, name):
        return pm.Deterministic(name, self.sd * pm.Normal("offset"))


def elaborate(weight=1.0, lower=0.1, **terms):
    with tiny.with_terms(**terms) as model:
        pm.CustomDist("custom", model["sigma"], logp=lambda value, mean: -weight * (value - mean) ** 2, observed=1.0)
        pm.Truncated("cut", pm.Gamma.dist(2, model["sigma"]), lower=lower)
    return model


@pytest.mark.quick
@pytest.mark.parametrize(
    ("change", "name"),
    [
        ({"centre": 0.6}, "belief"),
        ({"strength": 2.1}, "belief"),
        ({"seen": 0.31}, "seen"),
        ({"weight": 1.1}, "custom"),
        ({"lower": 0.2}, "cut"),
    ],
)
def test_a_fingerprint_sees_each_change_under_any_versions(change, name):
    stored = json.loads(json.dumps(fingerprint(elaborate())))
    assert changed_terms(elaborate(**change), stored) == [name]
    foreign = stored | {"software": ["other"], "digests": dict.fromkeys(stored["digests"], "other")}
    assert changed_terms(elaborate(**change), foreign) == [name]


def test_a_model_with_unusual_terms_is_sampled_and_resumed():
    model = elaborate()
    idata = tiny.fit(model, method="gibbs", draws=1, tune=0, chains=1)
    assert tiny.more(model, idata, 1, tune=0)["posterior"].sizes["draw"] == 2
    with pytest.raises(ValueError, match="cut"):
        zoo.resume(elaborate(lower=0.2), idata)


def test_a_fingerprint_sees_a_distant_bound_and_a_derived_variable():
    assert changed_terms(tiny.with_terms(bound=-6.0), fingerprint(tiny.with_terms())) == ["floor"]
    one, other = (
        zoo.gspline_aft("Surv(time, status) ~ 1", tiny.frame(), priors={"error_location": NonCentred(sd)})
        for sd in (1, 2)
    )
    assert changed_terms(one, fingerprint(other)) == ["error_location"]


@pytest.mark.long
def test_a_fingerprint_is_the_same_in_another_process_and_up_to_rounding():
    script = "from tests.sampling.test_changed_models import *; print(json.dumps(digests(elaborate())))"
    output = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, check=True, cwd=Path(__file__).parents[2]
    )
    assert json.loads(output.stdout) == digests(elaborate(centre=np.nextafter(0.5, 0)))


@pytest.mark.quick
def test_a_step_may_compile_a_function_that_has_no_module():
    """PyTensor 3 does so for a prior without a closed form, unless it has that in its cache."""
    model, scope = tiny.model(), {}
    exec("def generated(): return 1", scope)
    scope["generated"].__module__, compiled = None, numba.njit(scope["generated"])
    (step,) = zoo.steps.for_model(model, "gibbs")
    step.update = lambda point: compiled()
    precompile([step], model, {})
    assert compiled.signatures
