from functools import cache

import arviz as az
import matplotlib
import numpy as np
import pandas as pd
import pymc as pm
import pytest
from scipy import integrate, stats

import aftzoo as zoo
from aftzoo.densities.parametric import ParametricError
from aftzoo.numerics.smln import FAMILIES, standard_error
from tests.smln.helpers import HEAVY, SHAPES, fit, mixed_rows, proper_priors, row_logs, standard

matplotlib.use("Agg")
ROWS, NEW = mixed_rows(), pd.DataFrame({"x": [0.5]})
FORMULA = "Interval(lo, hi) ~ x"


@cache
def fitted(family, terms=""):
    model = zoo.smln_aft(FORMULA + terms, ROWS, family=family)
    return model, fit(model, draws=100)


def first_draw(idata):
    thinned = idata.isel(chain=[0], draw=[0])
    return thinned, {name: values.to_numpy().squeeze() for name, values in thinned["posterior"].items()}


def error_of(family, draw):
    return standard(family, draw.get("nu"), draw.get("power"))


@pytest.mark.parametrize("family", SHAPES)
def test_likelihoods_and_predictions_match_scipy(family):
    idata, draw = first_draw(fitted(family)[1])
    error, sigma, centre = error_of(family, draw), draw["sigma"], draw["intercept"] + 0.5 * draw["beta"]
    expected = row_logs(error, draw["intercept"] + draw["beta"] * ROWS.x, sigma, ROWS.lo, ROWS.hi)
    np.testing.assert_allclose(idata["log_likelihood"]["time"][0, 0], expected, rtol=1e-7)
    times = np.array([0.5, 3, 20])
    z = (np.log(times) - centre) / sigma
    hazards = error.pdf(z) / (sigma * times * error.sf(z))
    np.testing.assert_allclose(zoo.predict.hazard(idata, NEW, times=times).squeeze(), hazards, rtol=1e-7)
    assert zoo.predict.quantile(idata, NEW, q=0.9).item() == pytest.approx(np.exp(centre + sigma * error.ppf(0.9)))
    area = integrate.quad(lambda time: error.sf((np.log(time) - centre) / sigma), 0, 8)[0]
    assert zoo.predict.rmst(idata, NEW, horizon=8).item() == pytest.approx(area, rel=1e-5)


@pytest.mark.parametrize("family", ["lognormal", "laplace"])
def test_cluster_effects_are_integrated_out_of_predictions(family):
    idata, draw = first_draw(fitted(family, " + (1 | g)")[1])
    residual, effect = np.log(4) - draw["intercept"] - 0.5 * draw["beta"], stats.norm(0, draw["effect_sd"])
    expected = effect.expect(lambda b: error_of(family, draw).sf((residual - b) / draw["sigma"]))
    assert zoo.predict.survival(idata, NEW, times=[4]).item() == pytest.approx(expected, rel=1e-5)
    rng, n = np.random.default_rng(0), 200_000
    times = effect.rvs((2, 1, n), rng) + draw["sigma"] * error_of(family, draw).rvs((2, 2, n), rng)
    agreement = np.sign(times[0] - times[1]).prod(axis=0)
    assert zoo.predict.kendall_tau(idata).item() == pytest.approx(agreement.mean(), abs=4.5 / np.sqrt(n))


@pytest.mark.parametrize(
    ("family", "sigma", "shape"),
    [*((name, 0.7, 1.4) for name in FAMILIES if name != "student_t"), ("exp_power", 1.5, 1.1), ("exp_power", 0.5, 1.0)],
)
def test_means_and_sds_match_quadrature(family, sigma, shape):
    error, exact, z = (
        ParametricError(standard_error(family), sigma, shape),
        standard(family, power=shape),
        np.linspace(-60, 600, 660_001),
    )
    assert error.log_mean_exp() == pytest.approx(np.log(np.exp(exact.logpdf(z) + sigma * z).sum() / 1000), abs=1e-5)
    assert error.moments() == pytest.approx((0, sigma * exact.std()))


def test_a_mean_that_does_not_exist_is_not_a_number():
    with pytest.warns(UserWarning, match="infinite in 100.0%"):
        assert np.isinf(zoo.predict.mean(fitted("student_t")[1], NEW)).all()
    for family, sigma, shape in [("laplace", 1.0, 1.0), ("logistic", 1.2, 1.0), ("exp_power", 0.1, 0.9)]:
        assert ParametricError(standard_error(family), sigma, shape).log_mean_exp() == np.inf


@pytest.mark.filterwarnings("ignore:Pareto k")
def test_a_saved_result_gives_criteria_outliers_and_plots(tmp_path):
    idata = fitted("student_t", " + (1 | g)")[1]
    idata.to_netcdf(tmp_path / "result.nc")
    loaded = az.from_netcdf(tmp_path / "result.nc")
    pd.testing.assert_frame_equal(zoo.outliers(loaded), zoo.outliers(idata))
    for level in ("row", "cluster"):
        assert 0 < zoo.criteria(loaded, level=level)["p_dic"] < 10
    few = loaded.isel(draw=slice(5))
    axes = [zoo.plot.curves(zoo.predict.survival(few, NEW)), zoo.plot.density(zoo.predict.error_density(few))]
    axes += [plot(few) for plot in (zoo.plot.check, zoo.plot.influence, zoo.plot.forest)]
    assert all(one.has_data() for one in axes)
    matplotlib.pyplot.close("all")


@pytest.mark.parametrize("family", HEAVY)
def test_outlier_factors_are_ratios_of_likelihoods(family):
    idata, draw = first_draw(fitted(family)[1])
    ordinary = stats.norm(0, 0.4**-0.5 if family == "logistic" else 1)
    if family == "exp_power":
        reach = (1.6 + 1 / draw["power"]) ** (1 / draw["power"])
        ordinary = stats.uniform(-reach, 2 * reach)
    rest = draw["intercept"] + draw["beta"] * ROWS.x, draw["sigma"], ROWS.lo, ROWS.hi
    expected = row_logs(ordinary, *rest) - row_logs(error_of(family, draw), *rest)
    np.testing.assert_allclose(zoo.outliers(idata).log_bayes_factor, expected, atol=1e-7)


def test_outliers_need_a_mixing_variable_and_a_positive_reference():
    with pytest.raises(ValueError, match="has none"):
        zoo.outliers(fitted("lognormal")[1])
    with pytest.raises(ValueError, match="positive number"):
        zoo.outliers(fitted("laplace")[1], reference=0)
    idata = fitted("logistic")[1]
    assert zoo.outliers(idata, reference=0.4).equals(zoo.outliers(idata))
    assert not zoo.outliers(idata, reference=1).equals(zoo.outliers(idata))


@pytest.mark.quick
def test_the_marginal_likelihood_with_clusters_and_proper_priors_has_its_closed_form():
    rows = mixed_rows(40).query("lo == hi")
    priors = proper_priors() | {"sigma": 0.5, "effect_sd": 0.3}
    model = zoo.smln_aft(f"{FORMULA} + (1 | g)", rows, priors=priors)
    x, g, y = rows.x.to_numpy(), rows.g.to_numpy(), np.log(rows.lo)
    covariance = 0.25 + 0.16 * np.outer(x, x) + 0.09 * np.equal.outer(g, g) + 0.25 * np.eye(len(x))
    expected = stats.multivariate_normal(0.2 + 0.1 * x, covariance).logpdf(y) - y.sum()
    evidence = zoo.marginal_likelihood(model, fit(model, draws=300), draws=500, random_seed=0)
    assert abs(evidence.log - expected) < 4.5 * evidence.error < 0.1


def test_bayes_factors_need_the_same_data_and_improper_priors():
    def evidence(**options):
        model = zoo.smln_aft(options.pop("formula", FORMULA), ROWS, **options)
        return zoo.marginal_likelihood(model, fit(model, draws=100), draws=200, random_seed=0)

    normal, laplace = evidence(), evidence(family="laplace")
    assert zoo.bayes_factor(normal, laplace) == (normal.log - laplace.log, np.hypot(normal.error, laplace.error))
    assert repr(normal) == f"MarginalLikelihood(log={normal.log:.3f}, error={normal.error:.2g})"
    factor = zoo.bayes_factor(normal, laplace)._replace(log=2.41987654, error=0.01123456)
    assert repr(factor) == "BayesFactor(log=2.420, error=0.011)"
    for options, message in [
        ({"resolution": 0.1}, "different data"),
        ({"formula": "Interval(lo, hi) ~ 1"}, r"improper prior of beta\[x\]"),
        ({"priors": {"sigma": pm.HalfNormal.dist(1)}}, "improper prior of sigma"),
    ]:
        with pytest.raises(ValueError, match=message):
            zoo.bayes_factor(normal, evidence(**options))
    with pytest.raises(ValueError, match="another model"):
        zoo.marginal_likelihood(fitted("laplace")[0], fitted("logistic")[1])
    with pytest.raises(ValueError, match="too few distinct draws"):
        zoo.marginal_likelihood(fitted("laplace")[0], fitted("laplace")[1].isel(draw=slice(3)))
