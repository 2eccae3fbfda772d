"""Log-likelihoods, predictions and checks of models that were written by hand."""

import matplotlib
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt
import pytest
from scipy import integrate, special, stats

import aftzoo as zoo
from aftzoo.compat import groups_of, make_result
from tests import small
from tests.own.models import BASIS, LABELS, LOWER, UPPER, X, parameters, regression, result

matplotlib.use("Agg")
TIMES, LOGWEIGHTS = np.array([0.4, 2.0, 9.0]), np.array([0.3, -1.0, 0.9, 0.2, -0.4])


def _mixture(c, s):
    return pm.Mixture.dist([0.3, 0.7], [pm.Normal.dist(c - 1, s), pm.Normal.dist(c, s)])


def _custom(c, s):
    def logp(t, scale):
        return -t / scale - pt.log(scale)

    def logcdf(t, scale, **_):
        return pt.log1mexp(-t / scale)

    return pm.CustomDist.dist(pt.exp(c), logp=logp, logcdf=logcdf, shape=c.shape)


def _gspline_tail(t, c, s):
    return stats.norm.sf(((np.log(t) - c) / s)[..., None], BASIS.knots, BASIS.sd) @ special.softmax(LOGWEIGHTS)


# The distribution, whether it is of the log time, and SciPy's survival function.
FAMILIES = {
    "normal": (pm.Normal.dist, True, lambda t, c, s: stats.norm.sf(np.log(t), c, s)),
    "values": (pm.Logistic.dist, False, lambda t, c, s: stats.logistic.sf(t, c, s)),
    "laplace": (pm.Laplace.dist, True, lambda t, c, s: stats.laplace.sf(np.log(t), c, s)),
    "student": (
        lambda c, s: pm.StudentT.dist(10 * s, mu=c, sigma=s),
        True,
        lambda t, c, s: stats.t.sf(np.log(t), 10 * s, c, s),
    ),
    "power": (
        lambda c, s: zoo.ExponentialPower.dist(c, s, power=1.5),
        True,
        lambda t, c, s: stats.gennorm.sf(np.log(t), 1.5, c, s),
    ),
    "lognormal": (pm.LogNormal.dist, False, lambda t, c, s: stats.lognorm.sf(t, s, scale=np.exp(c))),
    "weibull": (
        lambda c, s: pm.Weibull.dist(1 + s, pt.exp(c)),
        False,
        lambda t, c, s: np.exp(-((t / np.exp(c)) ** (1 + s))),
    ),
    "exponential": (lambda c, s: pm.Exponential.dist(s), False, lambda t, c, s: np.exp(-s * t)),
    "gspline": (lambda c, s: zoo.GSpline.dist(LOGWEIGHTS, c, s, BASIS), True, _gspline_tail),
    "gamma": (
        lambda c, s: pm.Gamma.dist(pt.exp(c), 2 * s),
        False,
        lambda t, c, s: stats.gamma.sf(2 * s * t, np.exp(c)),
    ),
    "mixture": (
        _mixture,
        True,
        lambda t, c, s: 0.3 * stats.norm.sf(np.log(t), c - 1, s) + 0.7 * stats.norm.sf(np.log(t), c, s),
    ),
    "custom": (_custom, False, lambda t, c, s: np.exp(-t / np.exp(c))),
}


def density_of(tail):
    return lambda t, *rest: (tail(t * (1 - 1e-5), *rest) - tail(t * (1 + 1e-5), *rest)) / (2e-5 * t)


def among(names, default):
    """The others take seconds to build their graphs, or to compile their kernels."""
    marked = [pytest.param(name, marks=[pytest.mark.slow] * (name not in default)) for name in names]
    return pytest.mark.parametrize("family", marked)


@among(FAMILIES, ["normal", "values", "weibull", "gspline", "gamma"])
def test_curves_and_log_likelihoods_are_scipys(family):
    dist, log, tail = FAMILIES[family]
    entry = np.array([0, 0.5, 1.0, 0, 0])
    model = regression(dist, log, entry=np.where(entry > 0, entry, np.nan))
    idata = make_result({"posterior": groups_of(result(regression()))["posterior"]})  # A CustomDist has no draws.
    given = parameters(zoo.attach(model, idata))
    with np.errstate(divide="ignore", invalid="ignore"):
        lower, upper, reached = (tail(bound[:, None], *given) for bound in (LOWER, UPPER, entry))
        exact = density_of(tail)(LOWER[:, None], *given)
    expected = np.where((LOWER == UPPER)[:, None], exact, lower - upper) / np.where(entry[:, None] > 0, reached, 1)
    assert idata["log_likelihood"]["y"].dims == ("chain", "draw", "patient")
    np.testing.assert_allclose(np.exp(idata["log_likelihood"]["y"][0]), expected[..., 0], rtol=1e-6)
    survival = zoo.predict.survival(idata, times=TIMES, model=model)
    np.testing.assert_allclose(survival[0], tail(TIMES, *given), atol=1e-8)
    hazard = zoo.predict.hazard(idata, times=TIMES[1], model=model)[0]
    np.testing.assert_allclose(hazard, density_of(tail)(TIMES[1], *given) / tail(TIMES[1], *given), rtol=1e-6)
    assert survival["row"].to_numpy().tolist() == LABELS
    np.testing.assert_array_equal(survival["x"], X)


@among(["weibull", "gspline", "gamma"], ["gspline"])
def test_quantiles_and_means_follow_from_the_survival_function(family):
    dist, log, tail = FAMILIES[family]
    model = regression(dist, log)
    idata = result(model, 1)
    given = parameters(idata)
    quantile = zoo.predict.quantile(idata, q=0.3, given=1.0, model=model)[0].to_numpy()[..., None]
    np.testing.assert_allclose(tail(quantile, *given) / tail(1.0, *given), 0.7, rtol=1e-6)
    area, whole = (integrate.quad_vec(lambda t: tail(t, *given)[..., 0], 0, end)[0] for end in (3, np.inf))
    np.testing.assert_allclose(zoo.predict.rmst(idata, horizon=3, model=model)[0], area, rtol=1e-5)
    np.testing.assert_allclose(zoo.predict.mean(idata, model=model, average=True)[0], whole.mean(axis=1), rtol=1e-5)


@pytest.mark.quick
@among(["normal", "gamma", "mixture"], ["normal"])
def test_set_data_changes_the_rows_and_their_bounds(family):
    dist, log, tail = FAMILIES[family]
    model, x = regression(dist, log), np.array([2.0, -2.0])
    idata = zoo.attach(model, result(model))
    grid = zoo.predict.survival(idata, model=model)["time"]
    pm.set_data({"x": x, "lower": [0.5, 1.0], "upper": [0.5, 1.2]}, model, coords={"patient": ["new", "other"]})
    survival = zoo.predict.survival(idata, model=model)
    assert survival["row"].to_numpy().tolist() == ["new", "other"]
    np.testing.assert_allclose(survival[0], tail(grid.to_numpy(), *parameters(idata, x)), atol=1e-8)
    lines = zoo.plot.check(idata, model=model).lines
    fitted, estimate = (next(line for line in lines if line.get_linewidth() == width) for width in (1.5, 0.7))
    assert np.interp([0.4, 0.75, 1.2], *estimate.get_data()).tolist() == pytest.approx([1, 0.5, 0])
    means = tail(np.asarray(fitted.get_xdata()), *parameters(idata, x)).mean(axis=1)
    np.testing.assert_allclose(fitted.get_ydata(), np.median(means, axis=0), atol=1e-8)
    plt.close("all")
    with pytest.raises(ValueError, match="other values of x, "):
        zoo.attach(model, idata)


def test_predictions_need_no_new_bounds_but_checks_do():
    idata = result(model := regression())
    pm.set_data({"x": [2.0]}, model, coords={"patient": ["new"]})
    np.testing.assert_allclose(
        zoo.predict.quantile(idata, model=model)[0], np.exp(parameters(idata, np.array([2.0]))[0][..., 0]), rtol=1e-6
    )
    with pytest.raises(ValueError, match="bounds of y have 5 rows, and its parameters have 1"):
        zoo.plot.check(idata, model=model)


def test_a_model_made_of_blocks_predicts_as_the_factorys_does():
    formula, data = small.ONSET + " + (1 | cluster)", small.frame()
    design = zoo.blocks.design(formula, data)
    with pm.Model() as model:
        mean = zoo.blocks.linear(design) + zoo.blocks.cluster_effects(design)
        design.observe(zoo.blocks.gspline(design, mean))
    own = zoo.attach(model, result(model))
    theirs = zoo.attach(zoo.aft(formula, data), result(model))
    np.testing.assert_allclose(own["log_likelihood"]["time"], theirs["log_likelihood"]["time"], rtol=1e-8)
    np.testing.assert_allclose(
        zoo.predict.error_density(own, model=model), zoo.predict.error_density(theirs), atol=1e-9
    )
    design.set_data(new := data.iloc[[9, 2, 20]], model)
    expected = zoo.predict.survival(theirs, new, effects="fitted")
    np.testing.assert_allclose(zoo.predict.survival(own, model=model), expected, atol=1e-9)


def test_a_doubly_censored_model_integrates_its_onsets_out():
    with pm.Model() as model:
        onset, delay = pm.Normal.dist(pm.Normal("a", 0, 0.2), 0.5), pm.Logistic.dist(pm.Normal("b") * X[:2], 0.4)
        zoo.DoublyCensored(
            "times", onset, delay, pm.Uniform("position", shape=2), [0.5, 1], [1, 2], [2, 1], [3, np.inf]
        )
    idata = zoo.attach(model, result(model, 1))
    a, b = (idata["posterior"][name].item() for name in "ab")

    def reaches(time, row, start, end):
        def integrand(u):
            later = stats.logistic.sf(np.log(time - u), b * X[row], 0.4) if u < time else 1
            return stats.lognorm.pdf(u, 0.5, scale=np.exp(a)) * later

        return integrate.quad(integrand, start, end, points=[min(time, end)])[0]

    expected = [reaches(2, 0, 0.5, 1) - reaches(3, 0, 0.5, 1), reaches(1, 1, 1, 2)]
    np.testing.assert_allclose(np.exp(idata["log_likelihood"]["times"][0, 0]), expected, rtol=1e-5)
    total = zoo.predict.survival(idata, times=2.5, part="total", model=model)[0, 0, :, 0]
    np.testing.assert_allclose(total, [reaches(2.5, row, 0, 60) for row in (0, 1)], rtol=1e-4)


@pytest.mark.parametrize("is_doubly", [False, pytest.param(True, marks=pytest.mark.slow)])
def test_pairs_have_the_log_likelihoods_of_the_factorys_model(is_doubly):
    data = small.frame(3, 2).assign(side=[0, 1] * 3)
    settings = {"pair": "cluster", "margin": "side", "basis": BASIS} | ({"onset": small.ONSET} if is_doubly else {})
    factory = zoo.bivariate_aft(small.EVENT, data, **settings)
    model = factory.copy()
    del model["time"].tag.aftzoo_origin  # It is then read as any other model is.
    own, theirs = zoo.attach(model, result(factory)), zoo.attach(factory, result(factory))
    np.testing.assert_allclose(own["log_likelihood"]["time"], theirs["log_likelihood"]["time"], rtol=1e-7)
    chosen = {"times": TIMES, "part": "event" if is_doubly else None}
    expected = zoo.predict.survival(theirs, **chosen)
    np.testing.assert_allclose(zoo.predict.survival(own, model=model, **chosen), expected, atol=1e-8)


def test_part_chooses_among_several_censored_variables():
    with regression(name="relapse") as model:
        zoo.IntervalCensored("death", pm.Exponential.dist(model["s"]), [1, 2], [1, np.inf])
    idata = zoo.attach(model, result(model))
    rate = idata["posterior"]["s"].to_numpy()[..., None]
    np.testing.assert_allclose(idata["log_likelihood"]["death"], np.log(rate) * [1, 0] - rate * [1, 2])
    np.testing.assert_allclose(zoo.predict.mean(idata, part="death", model=model), np.ones(2) / rate)
    with pytest.raises(ValueError, match=r"relapse, death\. Name one with part="):
        zoo.predict.mean(idata, model=model)


def test_an_intervention_on_a_fitted_model_changes_its_predictions():
    model = zoo.aft(small.ONSET, small.frame(), family="lognormal")
    idata = zoo.attach(model, result(model), log_likelihood=False)
    medians = zoo.predict.quantile(idata, model=pm.do(model, {"beta": np.zeros(2)}))
    expected = np.exp(idata["posterior"]["centred_intercept"]).broadcast_like(medians).transpose(*medians.dims)
    np.testing.assert_allclose(medians, expected, rtol=1e-6)
    np.testing.assert_allclose(zoo.predict.quantile(idata, model=model), zoo.predict.quantile(idata))
    with pytest.raises(ValueError, match="neither the model that gave this result nor a copy"):
        zoo.predict.quantile(idata, model=zoo.aft(small.ONSET, small.frame()[:20], family="lognormal"))


def test_unlabelled_rows_take_a_column_in_its_own_order():
    with pm.Model() as model:
        zoo.IntervalCensored("time", pm.Normal.dist(pm.Normal("a"), 1), LOWER, UPPER, log=True)
    given = pd.Series([1.0, 2, 3, 4, 5], index=[4, 3, 2, 1, 0])
    assert zoo.predict.quantile(result(model), given=given, model=model)["given"].to_numpy().tolist() == given.tolist()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda idata, model: zoo.predict.survival(idata), "Pass model= too"),
        (lambda idata, model: zoo.plot.check(idata), "Pass model= too"),
        (lambda idata, model: zoo.predict.mean(idata, pd.DataFrame({"x": [1]}), model=model), "pm.set_data"),
        (lambda idata, model: zoo.predict.mean(idata, effects="marginal", model=model), "fitted effects"),
        (lambda idata, model: zoo.predict.kendall_tau(idata, model=model), "which variables are cluster effects"),
        (lambda idata, model: zoo.predict.error_density(idata, model=model), "no common error"),
        (lambda idata, model: zoo.plot.forest(idata), "az.plot_forest"),
        (lambda idata, model: zoo.plot.check(idata, "age", model=model), r"pm.Data that its rows read \('?x"),
        (
            lambda idata, model: zoo.predict.mean(idata, model=regression(lambda c, s: pm.Normal.dist(pm.Normal("z")))),
            "lacks 'z'",
        ),
    ],
)
def test_what_the_graph_cannot_give_is_refused(call, message):
    model = regression()
    with pytest.raises(ValueError, match=message):
        call(zoo.attach(model, result(model), log_likelihood=False), model)


def test_a_variable_with_a_value_for_each_row_is_not_lent_to_other_rows():
    model = regression(lambda c, s: pm.Normal.dist(c + pm.Normal("frailty", dims="patient"), s))
    idata = result(model)
    pm.set_data({"x": -X}, model, coords={"patient": list("vwxyz")})
    with pytest.raises(ValueError, match="frailty are for other 'patient' labels"):
        zoo.predict.survival(idata, model=model)


def test_held_out_rows_are_scored_but_not_left_out():
    model = regression()
    idata = zoo.attach(model, result(model, 50), log_likelihood=False)
    pm.set_data({"x": [2.0], "lower": [3.0], "upper": [np.inf]}, model, coords={"patient": ["new"]})
    scored = zoo.log_likelihood(idata, model=model)
    expected = stats.norm.logsf(np.log(3), *parameters(idata, np.array([2.0])))
    np.testing.assert_allclose(scored["log_likelihood"]["y"].sel(patient="new")[0], expected.ravel())
    for given, message in ((model, "no longer holds the rows"), (None, "Those rows were not fitted")):
        with pytest.raises(ValueError, match=message):
            zoo.influence(scored, model=given)


@pytest.mark.filterwarnings("ignore::aftzoo.AccuracyWarning")
def test_criteria_and_comparisons_find_the_variable_under_its_own_name():
    models = {"normal": regression(), "logistic": regression(pm.Logistic.dist, name="other")}
    fits = {name: zoo.attach(model, result(model, 60)) for name, model in models.items()}
    logs = fits["logistic"]["log_likelihood"]["other"]
    criteria = zoo.criteria(fits["logistic"], model=models["logistic"])
    assert criteria["lpml"] == pytest.approx(-np.log(np.exp(-logs).mean("draw")).sum().item())
    assert zoo.compare(fits).loc["logistic"].filter(regex="^elpd(_loo)?$").item() == pytest.approx(criteria["elpd_loo"])


def test_prior_draws_and_replicates_follow_each_rows_distribution():
    with pm.Model() as model:
        centre = pm.Normal("a") + np.linspace(-1, 1, 40)
        zoo.IntervalCensored(
            "y", pm.Logistic.dist(centre, np.linspace(0.1, 2, 40)), np.full(40, 1e30), np.inf, log=True
        )
    prior = zoo.sample_prior(model, 20, random_seed=1)
    replicates = zoo.predictive_check(prior, "kaplan_meier", model=model, random_seed=1)["prior_predictive"]["time"]
    errors = np.log(replicates[0].to_numpy()) - prior["prior"]["a"].to_numpy().T - np.linspace(-1, 1, 40)
    assert stats.kstest((errors / np.linspace(0.1, 2, 40)).ravel(), "logistic").pvalue > 1e-4
