"""The effect of a covariate from predictions, against the coefficients themselves."""

import numpy as np
import pytest
from matplotlib import pyplot
from scipy import stats

import aftzoo as zoo
from aftzoo.compat import groups_of
from tests.inputs.factories import BASIS, FACTORIES, frame, over
from tests.results.helpers import hand_set_result, result_at

TERMS, BETA = "x + I(x ** 2) + arm + x:arm", [0.3, -0.2, 0.5, 0.4]
MODELS = {
    "Time ratio": lambda: zoo.aft(f"Surv(t, d) ~ {TERMS} + (1 | g)", frame(), family="loglogistic"),
    "Hazard ratio": lambda: zoo.ph(f"Surv(t, d) ~ {TERMS} + (1 | g)", frame(), baseline="gompertz"),
    "Odds ratio": lambda: zoo.po(f"Surv(t, d) ~ {TERMS} + (1 | g)", frame(), baseline="gompertz"),
}


@pytest.fixture(autouse=True)
def close_figures():
    yield
    pyplot.close("all")


def fitted(name):
    return result_at(MODELS[name](), beta=BETA, intercept=-1, error_scale=0.5, effect_sd=1, rate=0.1)


def predictor(x, is_low):
    return BETA[0] * x + BETA[1] * x**2 + is_low * (BETA[2] + BETA[3] * x)


@pytest.mark.quick
@pytest.mark.parametrize("name", MODELS)
def test_the_ratio_includes_every_term_of_the_covariate(name):
    idata, x = fitted(name), np.sort(frame()["x"])
    ax = zoo.plot.effect(idata, "x")
    expected = np.exp(predictor(x, True) - predictor(x[11], True))  # The median, in the more frequent arm.
    np.testing.assert_allclose(ax.lines[0].get_data(), [x, expected], rtol=1e-6)
    assert (ax.get_xlabel(), ax.get_ylabel(), ax.get_yscale()) == ("x", f"{name}, against x = {x[11]:.4g}", "log")
    assert list(ax.lines[1].get_ydata()) == [1, 1]
    found = zoo.predict.ratio(idata, "x", [-1, 2], reference=0, at={"arm": "high"})
    np.testing.assert_allclose(found[0, 0], np.exp(predictor(np.array([-1, 2]), False)), rtol=1e-6)
    ax = zoo.plot.effect(idata, "arm", at={"x": 1})
    np.testing.assert_allclose(ax.lines[0].get_ydata(), [1, np.exp(BETA[2] + BETA[3])], rtol=1e-6)
    assert [label.get_text() for label in ax.get_xticklabels()] == ["high", "low"]


def test_a_ratio_that_changes_is_drawn_along_the_quantiles():
    model = zoo.bivariate_aft("Interval(lo, hi) ~ x", frame(), pair="pair", margin="side", basis=BASIS)
    logs = np.full((9, 9), -50.0)
    logs[4, 4] = 0  # Each margin is then log-normal, with its own sd.
    idata = result_at(model, intercept=[1, 1.2], error_scale=[0.6, 1.4], error_logweights=logs)
    ax = zoo.plot.effect(idata, "side")
    shares, found = ax.lines[0].get_data()
    np.testing.assert_allclose(np.log(found), 0.2 + 0.8 * BASIS.sd * stats.norm.ppf(shares), atol=1e-6)
    assert (len(shares), ax.get_ylabel()) == (19, "Time ratio, side = 1 against 0")
    assert zoo.plot.effect(idata, "side", q=0.25).get_ylabel().endswith("0.25")


def test_values_that_may_be_negative_have_differences(result_of):
    found = zoo.predict.ratio(result_of("values"), "x", [2], reference=0)
    np.testing.assert_allclose(found[..., 0], 2 * result_of("values")["posterior"]["beta"][..., 0], rtol=1e-6)
    assert zoo.plot.effect(result_of("values"), "x").get_yscale() == "linear"


@pytest.mark.filterwarnings("error::aftzoo.ExtrapolationWarning")
def test_a_constant_ratio_needs_no_rows_at_risk_from_the_start():
    model = zoo.aft("Surv(t * 0.9, t, d) ~ x", frame(), family="weibull")
    assert zoo.predict.ratio(hand_set_result(model, log_likelihood=False), "x").dims == ("chain", "draw", "value")


@over(but=["gspline_aft", "aft", "ph"])
def test_every_factory_gives_the_exponential_of_a_coefficient(factory):
    idata = factory.fit()
    found = zoo.predict.ratio(idata, "x", [0.1], reference=0, part="event" if factory.name == "doubly_aft" else None)
    expected = np.exp(0.1 * groups_of(idata)["posterior"][f"{factory.prefix}beta"][..., :1])
    np.testing.assert_allclose(found, expected, rtol=1e-4)


def test_a_prior_has_ratios_too():
    prior = zoo.sample_prior(FACTORIES["aft"].plain(), 5, random_seed=1)
    expected = np.exp(groups_of(prior)["prior"]["beta"][..., 1].median().item())
    assert zoo.plot.effect(prior, "arm").lines[0].get_ydata()[1] == pytest.approx(expected, rel=1e-4)


def test_bad_requests_are_refused(result_of):
    for arguments, settings, error, message in [
        (["log(x)"], {}, ValueError, "give its column"),
        (["x"], {"at": {"arms": "low"}}, ValueError, "Did you mean 'arm'"),
        (["x"], {"at": {"arm": ["low", "high"]}}, TypeError, "one value a column"),
        (["x"], {"times": 2}, ValueError, "takes q="),
        (["x", []], {}, ValueError, "values is empty"),
        (["arm"], {"reference": "mid"}, ValueError, "unknown level"),
    ]:
        with pytest.raises(error, match=message):
            zoo.plot.effect(result_of("plain"), *arguments, **settings)
