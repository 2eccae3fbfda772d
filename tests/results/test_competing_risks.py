"""Cumulative incidence from cause-specific fits, and the Aalen-Johansen estimate that checks it."""

from functools import cache

import numpy as np
import pandas as pd
import pymc as pm
import pytest
from matplotlib import pyplot
from scipy import stats
from scipy.integrate import quad

import aftzoo as zoo
from aftzoo.compat import groups_of, make_result
from aftzoo.numerics.incidence import cumulative_incidences
from tests.results.helpers import hand_set_result, result_at

NEW, TIMES = pd.DataFrame({"x": [-1.0, 1.0, 1.0], "z": [0, 1, 0]}), [3.0, 0.4, 0.0, 40.0]


@pytest.fixture(autouse=True)
def close_figures():
    yield
    pyplot.close("all")


def first_time(x):
    return stats.weibull_min(0.6, scale=np.exp(1 + 0.8 * x))


def second_time(z):
    return stats.lognorm(0.4, scale=np.exp(0.5 + 0.5 * z))


def cohort(size=60, seed=0):
    rng = np.random.default_rng(seed)
    x, z = rng.choice([-1.0, 1.0], size), rng.integers(2, size=size)
    ends = np.array([rng.uniform(0, 8, size), *(one.rvs(random_state=rng) for one in (first_time(x), second_time(z)))])
    return pd.DataFrame(
        {"time": ends.min(axis=0), "cause": ends.argmin(axis=0), "x": x, "z": z, "g": np.arange(size) % 5}
    )


def true_fits(rows, entry="", cluster="", **settings):
    first = zoo.aft(f"Surv({entry}time, cause == 1) ~ x{cluster}", rows, family="weibull", **settings)
    second = zoo.aft(f"Surv({entry}time, cause == 2) ~ z{cluster}", rows, family="lognormal", **settings)
    return {
        "a": result_at(first, intercept=1, beta=0.8, error_scale=1 / 0.6, effect_sd=0.9),
        "b": result_at(second, intercept=0.5, beta=0.5, error_scale=0.4, effect_sd=0.6),
    }


@cache
def plain_fits():
    return true_fits(cohort())


def integrated(x, z, start=0.0):
    """(cause, time): the probability of each cause between the start and each time."""
    pairs = [(first_time(x), second_time(z)), (second_time(z), first_time(x))]
    return np.array(
        [
            [quad(lambda t: own.pdf(t) * other.sf(t), start, max(end, start), limit=200)[0] for end in TIMES]  # noqa: B023
            for own, other in pairs
        ]
    )


@pytest.mark.quick
def test_incidence_is_the_integral_of_a_density_times_the_other_survival():
    found = zoo.predict.cumulative_incidence(plain_fits(), NEW, TIMES)
    assert found.dims == ("chain", "draw", "cause", "row", "time")
    assert (list(found["cause"]), list(found["z"])) == (["a", "b"], [0, 1, 0])
    expected = np.stack([integrated(*row) for row in NEW.to_numpy()], axis=1)
    np.testing.assert_allclose(found[0, 0], expected, atol=1e-6)
    survival = np.prod([zoo.predict.survival(one, NEW, TIMES) for one in plain_fits().values()], axis=0)
    np.testing.assert_allclose(found.sum("cause"), 1 - survival, atol=1e-8)


def test_an_average_weighs_the_rows_by_their_chance_of_no_event_until_the_given_time():
    rows = NEW.iloc[[0, 1, 1]].assign(s=[0.2, 1.5, 1.5])
    joint = np.array([integrated(x, z, s) for x, z, s in rows.to_numpy()])
    reached = first_time(rows["x"]).sf(rows["s"]) * second_time(rows["z"]).sf(rows["s"])
    each, mean = (
        zoo.predict.cumulative_incidence(plain_fits(), rows, TIMES, given="s", average=a) for a in (False, True)
    )
    np.testing.assert_allclose(each[0, 0].transpose("row", ...), joint / reached[:, None, None], atol=1e-6)
    np.testing.assert_allclose(mean[0, 0], joint.sum(axis=0) / reached.sum(), atol=1e-6)


def test_marginal_incidence_is_that_of_simulated_clusters():
    rng, size = np.random.default_rng(1), 200_000
    first = first_time(1.0).rvs(size, rng) * np.exp(rng.normal(0, 0.9, size))
    second = second_time(1).rvs(size, rng) * np.exp(rng.normal(0, 0.6, size))
    expected = [
        [np.mean((one < other) & (one <= t)) for t in TIMES] for one, other in [(first, second), (second, first)]
    ]
    found = zoo.predict.cumulative_incidence(true_fits(cohort(), cluster=" + (1 | g)"), NEW[1:2], TIMES)
    np.testing.assert_allclose(found[0, 0, :, 0], expected, atol=4 * 0.5 / np.sqrt(size))


@pytest.mark.parametrize("end", [2.0, 1e9])
def test_the_integral_survives_a_pole_a_jump_a_plateau_and_an_overflow(end):
    def hazards(t):
        with np.errstate(over="ignore"):
            return np.array([[0.5 * t**0.2], [-0.7 * np.expm1(-t)], [np.expm1(np.maximum(t - 1.3, 0))]])

    rates = [lambda t: 0.1 * t**-0.8, lambda t: 0.7 * np.exp(-t), lambda t: np.exp(t - 1.3) * (t > 1.3)]
    expected = [
        quad(lambda t: rate(t) * np.exp(-hazards(t).sum()), 0, min(end, 9), points=[1.3], limit=200)[0]  # noqa: B023
        for rate in rates
    ]
    np.testing.assert_allclose(cumulative_incidences(hazards, np.array([end]), (3, 1)).ravel(), expected, atol=1e-6)


def test_fits_with_one_seed_count_as_independent():
    models = {k: zoo.aft(f"Surv(time, cause == {k}) ~ 1", cohort(), family="weibull") for k in (1, 2)}
    fits = {k: hand_set_result(model, draws=200, log_likelihood=False) for k, model in models.items()}
    found = zoo.predict.cumulative_incidence(fits, times=2.0)
    assert found.sizes["row"] == 1
    # The two fits have the very same draws. Used side by side they would give equal incidences in every one.
    total, own = -np.log1p(-found.sum("cause")), zoo.predict.cumulative_hazard(fits[1], times=2.0)
    assert abs(np.corrcoef((total - own).values.ravel(), own.values.ravel())[0, 1]) < 4 / np.sqrt(
        100
    )  # Each pair occurs twice.


def test_a_cause_may_be_written_by_hand():
    rows = cohort()
    with pm.Model() as model:
        location = pm.Normal("location") + 0.5 * pm.Data("z", rows["z"].to_numpy(float))
        upper = rows["time"].where(rows["cause"] == 2, np.inf).to_numpy()
        zoo.IntervalCensored("time", pm.Normal.dist(location, 0.4), rows["time"].to_numpy(), upper, log=True)
    posterior = groups_of(plain_fits()["b"])["posterior"][["intercept"]].rename(intercept="location")
    fits = {**plain_fits(), "b": zoo.attach(model, make_result({"posterior": posterior}), log_likelihood=False)}
    found = zoo.predict.cumulative_incidence(fits, times=TIMES, model={"b": model})
    np.testing.assert_allclose(found, zoo.predict.cumulative_incidence(plain_fits(), times=TIMES), atol=1e-6)
    assert zoo.plot.check(fits, "x", model={"b": model}).get_ylabel() == "Cumulative incidence"


def test_fits_that_are_not_of_competing_causes_are_refused():
    rows, first = cohort(), plain_fits()["a"]

    def beside(response, data=rows, draws=1):
        model = zoo.aft(f"{response} ~ 1", data, family="weibull")
        return {"a": first, "b": hand_set_result(model, draws=draws, log_likelihood=False)}

    for fits, error, message in [
        (first, TypeError, "one result for each cause"),
        ({"a": first}, ValueError, "at least two"),
        (beside("Surv(time, cause == 2)", rows[1:]), ValueError, "60 and 59 rows"),
        (beside("Surv(time * 2, cause == 2)"), ValueError, "different times"),
        (beside("Surv(time, cause > 0)"), ValueError, "more than one fit"),
        (beside("Interval(time, time + 1)"), ValueError, "60 left- or interval-censored"),
        (beside("Surv(time, cause == 2)", draws=3), ValueError, r"draw=slice\(1\)"),
    ]:
        with pytest.raises(error, match=message):
            zoo.predict.cumulative_incidence(fits)


def lines_of(ax, times):
    """The model's curves and the estimates, each as a (cause, time) array."""
    return np.reshape([np.interp(times, *line.get_data()) for line in ax.lines[:4]], (2, 2, -1))


@pytest.mark.parametrize("is_late", [False, True])
def test_the_estimate_is_a_product_of_transition_matrices(is_late):
    rows = cohort(200).assign(time=lambda d: np.ceil(d["time"] * 10) / 10, entry=np.resize([0, 0.3 * is_late], 200))
    rows = rows.query("time > entry")
    state, expected, times = np.array([1.0, 0, 0]), [], np.arange(1, 25) / 10
    for time in times:
        risk, step = rows.query("entry < @time <= time"), np.eye(3)
        step[0, 1:] = [((risk["time"] == time) & (risk["cause"] == k)).mean() for k in (1, 2)]
        step[0, 0] -= step[0, 1:].sum()
        state = state @ step
        expected.append(state[1:])
    ax = zoo.plot.check(true_fits(rows, "entry, " * is_late, resolution=0.1))
    np.testing.assert_allclose(lines_of(ax, times + 0.05)[1].T, expected, atol=1e-12)
    assert [text.get_text() for text in ax.get_legend().get_texts()] == ["a", "b", "Model", "Aalen-Johansen"]


@pytest.mark.parametrize("is_late", [False, True])
def test_a_true_model_passes_the_check_and_swapped_causes_fail_it(is_late):
    rows = cohort(4000, seed=2)
    rows = rows.assign(entry=is_late * np.random.default_rng(3).uniform(0, 0.6, 4000) * (rows["x"] > 0)).query(
        "time > entry"
    )
    ax = zoo.plot.check(true_fits(rows, "entry, " * is_late), **({"given": 0.3} if is_late else {}))
    model, estimate = lines_of(ax, [0.6, 1.5, 3])
    error = 4 * 0.5 / np.sqrt(((rows["entry"] < 0.3) & (rows["time"] > 0.3)).sum())
    assert np.abs(model - estimate).max() < error < np.abs(model[::-1] - estimate).max()
