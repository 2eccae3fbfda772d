"""`zoo.sample` and what follows it, for models that were written by hand or added to."""

import arviz as az
import numpy as np
import pymc as pm
import pytest
from scipy import stats

import aftzoo as zoo
from aftzoo.results import read_description
from tests import agreement, small
from tests.own.models import BASIS, LOWER, UPPER, regression, result
from tests.sampling import tiny

SHORT = {"draws": 3, "tune": 2, "chains": 1, "log_likelihood": True}


@pytest.mark.quick
@pytest.mark.parametrize("method", ["auto", pytest.param("gibbs", marks=pytest.mark.slow)])
def test_a_fit_is_saved_resumed_and_predicted_from(method, tmp_path):
    settings = {"nuts": {"max_treedepth": 2, "early_max_treedepth": 2}}
    idata = tiny.fit(regression(), method=method, checkpoint=tmp_path / "run", **SHORT | settings)
    idata.to_netcdf(tmp_path / "fit.nc")
    model, loaded = regression(), az.from_netcdf(tmp_path / "fit.nc")
    longer = tiny.more(model, loaded, 2, tune=1, **settings)
    assert read_description(longer).reported == ("a", "b", "s")
    expected = pm.compute_log_likelihood(longer, model=model, extend_inferencedata=False, progressbar=False)["y"]
    np.testing.assert_allclose(longer["log_likelihood"]["y"], expected, rtol=1e-8)
    assert zoo.predict.survival(longer, times=1, model=model).shape == (1, 5, 5, 1)
    pm.set_data({"upper": UPPER + 1}, model)
    with pytest.raises(ValueError, match="other data"):
        zoo.resume(model, loaded)
    with pytest.raises(ValueError, match=r"other terms.*\(y\)"):
        zoo.resume(regression(pm.Logistic.dist), loaded)


def test_gibbs_says_why_it_finds_no_step():
    with pytest.raises(ValueError, match=r"(?s)Use method='auto'.*a enters y \(Logistic\).*WishartGibbs"):
        zoo.sample(regression(pm.Logistic.dist), "gibbs")


def test_values_that_the_likelihood_would_ignore_get_a_warning():
    model = pm.observe(regression(), {"y": 9 + np.arange(5.0)})
    with pytest.warns(zoo.DataWarning, match="4 observed values of y lie outside"), pytest.raises(ValueError):
        zoo.sample(model, "no such method")


def test_layers_are_not_among_the_reported_variables():
    with pm.Model() as model:
        logweights = zoo.IGMRF("logweights", pm.Gamma("smoothing", 2, 2), BASIS)
        mean = pm.Normal("many", shape=60).sum() + pm.Normal("own_offset", shape=5) + pm.Normal("beta", shape=5)
        pm.Deterministic("ratio", pm.math.exp(model["beta"]))
        zoo.IntervalCensored("time", zoo.GSpline.dist(logweights, mean, basis=BASIS), LOWER, UPPER)
    idata = zoo.attach(model, result(model), log_likelihood=False)
    assert read_description(idata).reported == ("smoothing", "beta", "ratio")


def test_the_event_status_takes_the_variables_name_and_spares_data_called_time():
    with pm.Model() as model:
        time = pm.Data("time", [1.0, 2.0, 3.0])
        zoo.IntervalCensored("y", pm.Exponential.dist(pm.HalfNormal("rate") * time), [4, 5, 6], [4, np.inf, 6])
    constant = zoo.attach(model, result(model))["constant_data"]
    assert (constant["time"].to_numpy().tolist(), constant["y"].to_numpy().tolist()) == ([1, 2, 3], [1, 0, 1])


@pytest.mark.quick
def test_added_observations_get_their_log_likelihoods():
    with tiny.model() as model:
        model.add_coord("study", ["north", "south"])
        pm.Normal("others", model["intercept"], model["sigma"], observed=[0.3, 0.9], dims="study")
        pm.Poisson("count", model["sigma"], observed=2)
    idata = tiny.more(model, tiny.fit(model, method="gibbs", **SHORT), 2, tune=1)
    logs, (intercept, sigma) = idata["log_likelihood"], (idata["posterior"][name] for name in ("intercept", "sigma"))
    assert list(logs.data_vars) == ["time", "others", "count"]
    np.testing.assert_allclose(logs["others"].sel(study="south"), stats.norm.logpdf(0.9, intercept, sigma))
    np.testing.assert_allclose(logs["count"], stats.poisson.logpmf(2, sigma))


@pytest.mark.slow
def test_the_three_steps_together_agree_with_nuts():
    design = zoo.blocks.design(small.ONSET + " + (1 + z1 | cluster)", small.frame(12))
    with pm.Model() as model:
        covariance = {"effect_cov": zoo.InverseWishart.dist(8, 0.5 * np.eye(2))}
        mean = zoo.blocks.linear(design) + zoo.blocks.cluster_effects(design, centred=True, priors=covariance)
        design.observe(zoo.blocks.gspline(design, mean, basis=BASIS, priors=agreement.SMOOTH))
    assert len(zoo.steps.for_model(model, "gibbs")) == 3
    gibbs, nuts = (
        small.quick(model, method=method, draws=draws, tune=300)["posterior"]
        for method, draws in (("gibbs", 1500), ("auto", 600))
    )
    agreement.assert_agree(gibbs, nuts, ["beta", "intercept", "error_sd", "error_smoothing", "effect_sd"])
