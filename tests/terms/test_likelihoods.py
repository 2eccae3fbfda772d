"""Likelihoods and predictions under scale=, cure=, strata and tve, against SciPy's distributions and quadrature."""

from itertools import pairwise

import numpy as np
import pytest
from scipy import integrate, special, stats

import aftzoo as zoo
from aftzoo.results.assessment.replicates import times_between
from aftzoo.results.assessment.row_likelihood import predictors_in_draw
from aftzoo.results.fit import Fit
from tests.terms.models import EVENT, EXPOSURE, FRAME, LATE, MODELS, SINGLE, build, first_draw, logs_of, result_of

pytestmark = pytest.mark.filterwarnings("ignore::aftzoo.ExtrapolationWarning")
TIMES = np.array([0.3, 1.2, 4.0])


def weibull_rows(draw, prefix=""):
    """Under "~ x", scale="~ w" and cure="~ w": the distribution of the susceptible, and the chance of cure."""
    value = lambda name: draw[prefix + name]  # noqa: E731
    spread = value("error_scale") * np.exp(value("scale_beta") * (FRAME.w - FRAME.w.mean()).to_numpy())
    typical = np.exp(value("intercept") + value("beta") * FRAME.x.to_numpy())
    cured = special.expit(value("cure_intercept") + value("cure_beta") * FRAME.w.to_numpy())
    return [stats.weibull_min(1 / one, scale=other) for one, other in zip(spread, typical, strict=True)], cured


def chance(time, cured, lower, upper):
    if lower == upper:
        return (1 - cured) * time.pdf(lower)
    return (1 - cured) * (time.sf(lower) - time.sf(upper)) + cured * (upper == np.inf)


@pytest.fixture(scope="module")
def weibull():
    return result_of(build("weibull", "x", LATE, scale="~ w", cure="~ w"))


def test_rows_of_every_kind_of_censoring_have_the_mixtures_likelihood(weibull):
    rows = zip(*weibull_rows(first_draw(weibull)), FRAME.itertuples(), strict=True)
    expected = [
        chance(time, cured, max(row.lo, row.entry), row.hi) / chance(time, cured, row.entry, np.inf)
        for time, cured, row in rows
    ]
    np.testing.assert_allclose(logs_of(weibull), np.log(expected), rtol=1e-8)


@pytest.mark.parametrize("onset", [f"{SINGLE} ~ 1", EXPOSURE])
def test_the_cured_have_an_onset_and_no_event(onset):
    result = result_of(build("weibull", "x", EVENT, onset=onset, scale="~ w", cure="~ w"))
    draw, expected = first_draw(result), []
    for delay, cured, row in zip(*weibull_rows(draw, "event_"), FRAME.itertuples(), strict=True):
        if onset == EXPOSURE:
            first, last, start = row.start, row.end, stats.uniform(row.start, row.end - row.start)
        else:
            first, last = row.lo, row.hi
            start = stats.weibull_min(1 / draw["onset_error_scale"], scale=np.exp(draw["onset_intercept"]))

        def joint(u, start=start, delay=delay, cured=cured, row=row):
            return start.pdf(u) * chance(delay, cured, row.event_lo - u, row.event_hi - u)

        edges = np.unique(np.clip([first, row.event_lo, row.event_hi, last], first, last))
        pieces = [integrate.quad(joint, *pair, epsrel=1e-5)[0] for pair in pairwise(edges)]
        expected.append(joint(first) if first == last else sum(pieces))
    np.testing.assert_allclose(logs_of(result), np.log(expected), atol=1e-3)


def test_predictions_are_those_of_the_mixture(weibull):
    times, cured = weibull_rows(first_draw(weibull))
    survival = cured[:, None] + (1 - cured[:, None]) * np.array([one.sf(TIMES) for one in times])
    density = (1 - cured[:, None]) * np.array([one.pdf(TIMES) for one in times])
    predict = zoo.predict
    np.testing.assert_allclose(predict.cure_fraction(weibull, FRAME[["w"]])[0, 0], cured)
    np.testing.assert_allclose(predict.cure_fraction(weibull, average=True)[0, 0], cured.mean())
    np.testing.assert_allclose(predict.survival(weibull, FRAME, TIMES)[0, 0], survival)
    np.testing.assert_allclose(predict.hazard(weibull, FRAME, TIMES)[0, 0], density / survival)
    later = predict.survival(weibull, FRAME, TIMES[2], given=TIMES[1], average=True)[0, 0]
    np.testing.assert_allclose(later, survival[:, 2].sum() / survival[:, 1].sum())
    restricted = 2 * cured[0] + (1 - cured[0]) * integrate.quad(times[0].sf, 0, 2)[0]
    np.testing.assert_allclose(predict.rmst(weibull, FRAME[:1], horizon=2)[0, 0], restricted, rtol=1e-5)


def test_means_and_late_quantiles_are_infinite_with_a_warning(weibull):
    (time, *_), (cured, *_) = weibull_rows(first_draw(weibull))
    with pytest.warns(zoo.AccuracyWarning, match="mean is infinite in 100"):
        assert np.isinf(zoo.predict.mean(weibull, FRAME[:1])).all()
    with pytest.warns(zoo.AccuracyWarning, match="quantile is infinite"):
        found = zoo.predict.quantile(weibull, FRAME[:1], q=[0.9 * (1 - cured), 1 - 0.99 * cured])[0, 0, 0]
    np.testing.assert_allclose(found, [time.ppf(0.9), np.inf], rtol=1e-6)


def test_a_gspline_is_stretched_about_its_mean():
    result = result_of(build("gspline", "x", scale="~ w"))
    draw, grid = first_draw(result), np.linspace(-25, 25, 2001)
    density = zoo.predict.density(result, FRAME[:2], np.exp(grid))[0, 0].to_numpy() * np.exp(grid)
    mean = np.trapezoid(density * grid, grid)
    sd = np.sqrt(np.trapezoid(density * (grid - mean[:, None]) ** 2, grid))
    np.testing.assert_allclose(mean, draw["intercept"] + draw["beta"] * FRAME.x[:2], atol=1e-6)
    np.testing.assert_allclose(sd, draw["error_sd"] * np.exp(draw["scale_beta"] * (FRAME.w - FRAME.w.mean())[:2]))


def test_replicates_follow_each_rows_distribution(weibull):
    fit, shares = Fit(weibull), np.linspace(0.05, 0.95, len(FRAME))
    model, draw = fit.model, fit.first_draw
    own = model.times(fit.description.parts[0], draw), *predictors_in_draw(model, draw)
    expected = [
        time.isf((share - cured) / (1 - cured)) if share > cured else np.inf
        for time, cured, share in zip(*weibull_rows(draw), shares, strict=True)
    ]
    assert 0 < np.isinf(expected).sum() < len(FRAME)
    np.testing.assert_allclose(times_between(*own, np.array(0.0), np.array(np.inf), shares), expected, rtol=1e-6)


@pytest.mark.parametrize("name", ["strata of a shape", "strata of a rate", "strata", "tve"])
def test_a_rows_likelihood_follows_from_its_predicted_hazard(name):
    model = MODELS[name]()
    result, seen = result_of(model), model.aftzoo_description.parts[0].regression.intervals
    edges = np.unique([0, *FRAME.lo, *FRAME.entry, *FRAME.hi[FRAME.hi < np.inf]])
    nodes, weights = special.roots_sh_legendre(40)
    nodes, weights = nodes**4, 4 * nodes**3 * weights  # A Weibull hazard may be infinite at 0.
    grid = edges[:-1, None] + np.diff(edges)[:, None] * nodes
    hazard = zoo.predict.hazard(result, FRAME, [*grid.ravel(), *FRAME.lo[:2]], effects="fitted")[0, 0].to_numpy()
    totals = np.cumsum(hazard[:, :-2].reshape(-1, *grid.shape) @ weights * np.diff(edges), axis=1)
    survival = np.pad(np.exp(-np.pad(totals, [(0, 0), (1, 0)])), [(0, 0), (0, 1)])
    entry = np.zeros(len(FRAME)) if seen.entry is None else seen.entry
    lower, upper, entered = (
        survival[np.arange(len(FRAME)), np.searchsorted(edges, times)] for times in (seen.lower, seen.upper, entry)
    )
    chances = np.append(lower[:2] * np.diag(hazard[:2, -2:]), (lower - upper)[2:]) / entered
    np.testing.assert_allclose(logs_of(result), np.log(chances), atol=1e-4)


def test_a_time_varying_effect_is_constant_when_its_coefficients_vanish():
    result, new = result_of(build("ph spline", "tve(x)")), FRAME[:2].assign(x=[0.0, 1.0])

    def log_ratios():
        return np.log(zoo.predict.hazard(result, new, TIMES)).diff("row")[0, 0, 0]

    assert np.ptp(log_ratios().to_numpy()) > 0.01
    result["posterior"]["x_tve"].values[:] = 0
    np.testing.assert_allclose(log_ratios(), first_draw(result)["beta"][0])


def test_strata_of_log_times_have_their_own_locations_and_scales():
    strata, spelt = build("weibull", "strata(arm)"), build("weibull", "C(arm)", scale="~ C(arm)")
    point = {name: value + 0.3 for name, value in strata.initial_point().items()}
    assert "scale_beta" in point
    assert strata.compile_logp()(point) == spelt.compile_logp()(point)


def test_the_graphs_random_times_are_cured_as_often_as_it_says():
    prior = zoo.sample_prior(build("weibull", "x", cure="~ w"), 400, random_seed=1)
    excess = np.isinf(prior["prior_predictive"]["time"].to_numpy()) - zoo.predict.cure_fraction(prior).to_numpy()
    signs = np.sign(zoo.predict.cure_fraction(prior).to_numpy() - 0.5)
    assert max(abs(excess.mean()), abs(np.mean(excess * signs))) < 4 * 0.5 / np.sqrt(excess.size)
