"""The distributions together, under PyMC's own functions."""

import arviz as az
import cloudpickle
import numpy as np
import pymc as pm
import pytest
from scipy import stats

from aftzoo.distributions import (
    IGMRF,
    Basis,
    DoublyCensored,
    GSpline,
    IntervalCensored,
    InverseWishart,
    SqrtInverseGamma,
)

INF = np.inf


def build_model():
    basis = Basis(n_knots=7, spacing=0.8, sd=0.5)
    with pm.Model(coords={"row": range(5)}) as model:
        logweights = IGMRF("logweights", pm.Gamma("smoothing", 20, 1), basis)
        covariance = InverseWishart("covariance", 8, np.eye(2))
        location = pm.Normal("slope") * np.linspace(0, 1, 5)
        error = GSpline.dist(logweights, location, SqrtInverseGamma("scale", 5, 5), basis)
        IntervalCensored("time", error, [0, 1, 2, 1e9, 7], [1, 1, 3, INF, 7 + 1e-12], log=True, dims="row")
        position = pm.Uniform("position", dims="row")
        bounds = [0, 1, 1, 2, 1], [1, 1, 3, INF, 2], [0, 2, 2, 2, 3], [1, 3, INF, INF, 3]
        DoublyCensored("times", error, pm.Normal.dist(location, covariance[0, 0]), position, *bounds)
    return model


@pytest.mark.quick
def test_predictive_draws_and_log_likelihood():
    with build_model():
        prior = pm.sample_prior_predictive(4, random_seed=1)
        prior["posterior"] = prior["prior"]
        predictive = pm.sample_posterior_predictive(prior, progressbar=False)["posterior_predictive"]
        pointwise = pm.compute_log_likelihood(prior, progressbar=False)["log_likelihood"]
    for draws in (prior["prior_predictive"], predictive):
        assert draws["times"].dims == ("chain", "draw", "row", "time_of")
        assert np.unique(draws["time"]).size == 20
        assert (draws["times"].diff("time_of") > 0).all()
    for name in ("time", "times"):
        assert pointwise[name].dims == ("chain", "draw", "row")
        assert np.isfinite(pointwise[name]).all()


@pytest.mark.quick
def test_copies_have_the_same_density():
    model = build_model()
    point = model.initial_point()
    expected = model.compile_logp()(point)
    for copy in (cloudpickle.loads(cloudpickle.dumps(model)), model.copy()):
        assert copy.compile_logp()(point) == pytest.approx(expected)


def test_printed_names():
    model = build_model()
    for name in ("IGMRF", "InverseWishart", "SqrtInverseGamma", "IntervalCensored", "DoublyCensored"):
        assert f"~ {name}(" in model.str_repr()
        assert f"~ {name}" in pm.model_to_mermaid(model)
    assert "IntervalCensored(GSpline(logweights" in model.str_repr()


def test_graphviz():
    pytest.importorskip("graphviz")
    source = pm.model_to_graphviz(build_model()).source
    assert "DoublyCensored" in source
    assert "position -> times" in source


def test_compiled_normal_intervals(compiled):
    with pm.Model() as model:
        IntervalCensored("time", pm.Normal.dist(pm.Flat("mean"), 1), [45, 2], [INF, 2 + 2.0**-40])
    value, slope = model.compile_fn([model.logp(), model.dlogp()])({"mean": 0.0})
    assert value == pytest.approx(stats.norm.logsf(45) + stats.norm.logpdf(2) - 40 * np.log(2), rel=1e-12)
    assert slope == pytest.approx(np.exp(stats.norm.logpdf(45) - stats.norm.logsf(45)) + 2)


@pytest.mark.slow
def test_compiled_density_matches_the_interpreted_one(compiled):
    model, rng = build_model(), np.random.default_rng(0)
    interpreted = model.compile_logp(mode="FAST_COMPILE")
    evaluate = model.compile_fn([model.logp(), model.dlogp()])
    for spread in (0, 1, 400):
        point = {name: value + rng.normal(size=value.shape) / 3 for name, value in model.initial_point().items()}
        point["logweights_standardised__"] *= spread
        value, gradient = evaluate(point)
        assert value == pytest.approx(interpreted(point), rel=1e-10)
        direction = {name: 1e-6 * rng.normal(size=np.shape(value)) for name, value in point.items()}
        ahead, behind = (
            evaluate({name: point[name] + sign * direction[name] for name in point})[0] for sign in (1, -1)
        )
        change = gradient @ np.concatenate([np.ravel(direction[variable.name]) for variable in model.value_vars])
        assert change == pytest.approx((ahead - behind) / 2, rel=1e-4)


@pytest.mark.slow
def test_nuts_recovers_known_means(compiled):
    scale, basis = np.array([[2.0, 0.5], [0.5, 1.0]]), Basis(n_knots=5, order=1)
    with pm.Model():
        InverseWishart("covariance", 12, scale)
        pm.Deterministic("precision", SqrtInverseGamma("scale", 3, 2) ** -2)
        pm.Deterministic("roughness", ((basis.penalty @ IGMRF("logweights", 2, basis)) ** 2).sum())
        # One row right-censored at zero makes the posterior skew-normal.
        IntervalCensored("time", pm.Normal.dist(pm.Normal("mean"), 1), [0], [INF])
        result = pm.sample(1500, chains=2, cores=2, mp_ctx="spawn", step=pm.NUTS(), progressbar=False, random_seed=1)
    expected = {"covariance": scale / 9, "precision": 1.5, "roughness": 2, "mean": stats.skewnorm(1).mean()}
    errors = az.mcse(result, var_names=list(expected))
    for name, mean in expected.items():
        assert (abs(result["posterior"][name].mean(("chain", "draw")).values - mean) < 5 * errors[name].values).all()
