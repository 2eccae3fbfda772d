"""Predictions given survival to a time, durations as times, and the warning before anyone has entered."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy import integrate, stats

import aftzoo as zoo
from tests.bivariate import data as pairs
from tests.results.helpers import hand_set_result, one_draw, result_at
from tests.results.test_predictions import NEW, assert_is_mean_of, simulate_times

pytestmark = pytest.mark.filterwarnings("error::aftzoo.ExtrapolationWarning", "error::aftzoo.IntegrationWarning")
ROWS = pd.DataFrame({"x": [-0.8, 0.9]})
NORMAL = {"basis": zoo.Basis(order=0, n_knots=1, sd=1), "priors": {"error_scale": 0.5}}


def lognormal(formula, data, **kwargs):
    return result_at(zoo.gspline_aft(formula, data, **NORMAL, **kwargs), intercept=1.0, beta=[0.4])


@pytest.mark.parametrize(
    ("kind", "part", "effects"),
    [
        ("gspline", None, "marginal"),
        ("slopes", None, "fitted"),
        ("values", None, "marginal"),
        ("doubly", "event", "zero"),
        ("doubly", "total", "marginal"),
        ("correlated", "onset", "marginal"),
    ],
)
def test_predictions_agree_with_the_simulated_survivors(result_of, kind, part, effects):
    idata, rng = result_of(kind).isel(draw=[1]), np.random.default_rng(3)
    samples = [simulate_times(one_draw(idata), kind, part, row, effects, rng) for _, row in NEW.iterrows()]
    new = NEW.assign(since=np.quantile(samples, [0.5, 0.2, 0.7]))
    survivors = [times[times > since] for times, since in zip(samples, new.since, strict=True)]
    early, late = np.quantile(samples, [0.6, 0.85])
    for average, groups in [(False, survivors), (True, [np.concatenate(survivors)])]:

        def predict(function, average=average, **arguments):
            found = function(idata, new, part=part, effects=effects, average=average, given="since", **arguments)
            return found.to_numpy().reshape(1 if average else len(new), -1)

        for row, times in enumerate(groups):
            if row == 0:
                survival, medians = predict(zoo.predict.survival, times=[early, late]), predict(zoo.predict.quantile)
                means = predict(zoo.predict.mean)
                restricted = None if kind == "values" else predict(zoo.predict.rmst, horizon=late)
            assert survival[row, 0] == 1 if times.min() > early else survival[row, 0] < 1
            assert_is_mean_of(survival[row, 1], times > late)
            assert_is_mean_of(0.5, times > medians[row])
            assert_is_mean_of(means[row], times)
            if restricted is not None:
                assert_is_mean_of(restricted[row], np.minimum(times, late))


@pytest.mark.quick
@pytest.mark.parametrize("given", [0, 0.01, 2.5, 900])
def test_a_lognormal_time_has_its_closed_forms_however_far_out(data, given):
    idata, times = lognormal("Interval(lower, upper) ~ x", data), given * 1.01 + np.array([0.1, 1.0])
    centre = 1 + 0.4 * ROWS[["x"]].to_numpy()
    exact = stats.lognorm(0.5, scale=np.exp(centre))
    reached = exact.sf(given)
    expected = {
        "survival": exact.sf(times) / reached,
        "density": exact.pdf(times) / reached,
        "hazard": exact.pdf(times) / exact.sf(times),
        "cumulative_hazard": exact.logsf(given) - exact.logsf(times),
    }
    for name, values in expected.items():
        found = getattr(zoo.predict, name)(idata, ROWS, times, given=given)[0, 0]
        np.testing.assert_allclose(found, values, rtol=1e-5, atol=1e-8)
    found = zoo.predict.quantile(idata, ROWS, q=[0.1, 0.9], given=given)[0, 0]
    np.testing.assert_allclose(found, exact.isf(reached * [0.9, 0.1]), rtol=1e-6)
    means = exact.mean() * stats.lognorm.sf(given, 0.5, scale=np.exp(centre + 0.25)) / reached
    np.testing.assert_allclose(zoo.predict.mean(idata, ROWS, given=given)[0, 0], means[:, 0], rtol=1e-6)
    areas = integrate.quad_vec(lambda time: exact.sf(time) / reached, given, times[1])[0][:, 0]
    np.testing.assert_allclose(zoo.predict.rmst(idata, ROWS, horizon=times[1], given=given)[0, 0], given + areas, 1e-6)


def other_factories(data):
    formula, shared = "Interval(lower, upper) ~ x", {"beta": [0.4], "intercept": 1.0}
    hazards = {"beta": [0.4], "log_baseline": [-1.0, -0.3], "frailty_scale": 0.5}
    components = {"n_components": 2, "component_mean": [0.0, 1.0], "component_sd": [0.3, 0.6]}
    return {
        "gamma": lambda: result_at(
            zoo.frailty_ph(f"{formula} + (1 | id)", data, frailty="gamma", cuts=[2.5]), **hazards
        ),
        "normal": lambda: result_at(
            zoo.frailty_ph(f"{formula} + (1 | id)", data, frailty="normal", cuts=[2.5]), **hazards
        ),
        "smln": lambda: result_at(zoo.smln_aft(formula, data, family="logistic"), **shared, sigma=0.3),
        "mixture": lambda: result_at(zoo.mixture_aft(formula, data, max_components=2), **shared, **components),
    }


@pytest.mark.parametrize("name", ["gamma", "normal", "smln", "mixture"])
def test_other_factories_divide_by_their_own_survival(data, name):
    idata = other_factories(data)[name]()
    times = np.geomspace(2, 2000, 3001)
    whole = zoo.predict.survival(idata, ROWS, times, average=True)[0, 0]
    expected, arguments = whole / whole[0], {"average": True, "given": 2}
    np.testing.assert_allclose(zoo.predict.survival(idata, ROWS, times, **arguments)[0, 0], expected, atol=1e-5)
    assert zoo.predict.mean(idata, ROWS, **arguments).item() == pytest.approx(
        2 + expected.integrate("time").item(), rel=1e-4
    )


def test_the_joint_density_of_two_survivors_integrates_to_one():
    model = pairs.single(pairs.frame(8))
    values = {"error_logweights": pairs.random_spline(0).logweights, "error_scale": [0.3, 0.4], "intercept": [0.4, 0.6]}
    idata, times = result_at(model, **values), np.union1d(np.geomspace(0.5, 40, 500), [2 - 1e-9, 2, 1 - 1e-9, 1])
    pair = pd.DataFrame({"x": 0.0, "eye": ["right", "left"], "since": [2.0, 1.0]})
    density = zoo.predict.joint_density(idata, pair, times, given="since")[0, 0]
    assert density.integrate(["time", "other_time"]) == pytest.approx(1, abs=1e-3)
    assert density.sel(other_time=slice(1.99)).max() == 0 < density.sel(time=slice(1.99)).max()
    alone = zoo.predict.survival(idata, pair, [2, 3])[0, 0]
    np.testing.assert_allclose(zoo.predict.survival(idata, pair, 3, given=2)[0, 0, :, 0], alone[:, 1] / alone[:, 0])


def test_given_is_read_by_name_by_label_or_in_order(result_of):
    idata, new = result_of("plain"), NEW.assign(since=[1.0, 2, 3])
    expected = zoo.predict.survival(idata, new, given="since")
    assert expected["since"].to_numpy().tolist() == [1, 2, 3] and expected["time"][0] == 1
    assert expected.attrs["long_name"] == "Survival, given survival to since"
    for frame, given in [(pl.from_pandas(new), "since"), (new, new.since[::-1]), (NEW, [1, 2, 3])]:
        np.testing.assert_array_equal(zoo.predict.survival(idata, frame, given=given), expected)


@pytest.mark.parametrize(
    ("given", "error", "message"),
    [
        ("sinse", ValueError, "Did you mean 'since'"),
        ("gaps", ValueError, "'gaps' of given= must be one finite"),
        ("arm", TypeError, "must be a number"),
        (-1, ValueError, "positive"),
        ([1, 2], ValueError, "each of the 3 rows"),
        (True, TypeError, "must be a number"),
        (1e4, ValueError, "beyond the follow-up"),
        (pd.Series([1, 2, 3], index=list("abc")), ValueError, "other row labels"),
        (pd.Timedelta(days=1), TypeError, "plain numbers"),
    ],
)
def test_bad_conditions_are_refused(result_of, given, error, message):
    with pytest.raises(error, match=message):
        zoo.predict.survival(result_of("plain"), NEW.assign(since=1.0, gaps=[1, np.nan, 2]), given=given)


def test_times_that_seem_to_count_from_the_condition_get_a_warning(result_of):
    with pytest.warns(zoo.DataWarning, match="pass times=4"):
        assert (zoo.predict.survival(result_of("plain"), NEW, 1, given=3) == 1).all()
    with pytest.warns(zoo.DataWarning, match="pass horizon=4"):
        np.testing.assert_allclose(zoo.predict.rmst(result_of("plain"), NEW, horizon=1, given=3), 1)


def durations():
    return pd.DataFrame({"elapsed": pd.to_timedelta([100, 400, 900, 1500], "D"), "status": 1, "x": [0, 1, 1, 0]})


@pytest.mark.parametrize(("time", "days"), [("elapsed", 1), ("elapsed / 365.25", 365.25), ("24 * elapsed", 1 / 24)])
def test_a_timedelta_is_converted_to_the_unit_of_the_fit(time, days):
    idata, three = lognormal(f"Surv({time}, status) ~ x", durations()), pd.Timedelta(days=3 * days)
    expected = zoo.predict.survival(idata, ROWS, 3, given=1)
    for times in (three, three.to_pytimedelta(), three.to_timedelta64(), [three], pd.Series([three])):
        np.testing.assert_allclose(zoo.predict.survival(idata, ROWS, times, given=three / 3), expected)
    found = zoo.predict.rmst(idata, ROWS.assign(since=three / 3), horizon=three, given="since")
    np.testing.assert_allclose(found, zoo.predict.rmst(idata, ROWS, horizon=3, given=1))


def test_a_timedelta_is_refused_where_the_unit_is_unknown():
    idata = lognormal("Surv(sqrt(elapsed), status) ~ x", durations())
    with pytest.raises(TypeError, match=r"the unit of sqrt\(elapsed\)"):
        zoo.predict.survival(idata, ROWS, pd.Timedelta(days=3))


def entering(entries, log=True):
    rows = pd.DataFrame({"entry": entries, "status": 1, "x": np.arange(len(entries)) % 2})
    formula = "Surv(entry, time, status) ~ x"
    return hand_set_result(zoo.gspline_aft(formula, rows.assign(time=np.linspace(70, 90, len(rows))), log=log))


@pytest.mark.parametrize("log", [True, False])
@pytest.mark.parametrize(
    ("entries", "fact"), [([50.0] * 40, "nobody enters before 50"), ([0.0] * 3 + [50] * 37, "fewer than 10 rows")]
)
def test_predictions_from_before_the_entries_name_given(entries, fact, log):
    idata = entering(entries, log)
    for name, arguments in {
        "survival": {},
        "hazard": {"times": [20, 60]},
        "quantile": {},
        "mean": {"given": 20},
    }.items():
        predict = getattr(zoo.predict, name)
        with pytest.warns(zoo.ExtrapolationWarning, match=f"{fact}.*given=50,"):
            predict(idata, ROWS, **arguments)
        predict(idata, ROWS, given=50)
    zoo.predict.hazard(idata, ROWS, [55, 60])


def test_entries_soon_after_zero_get_no_warning():
    zoo.predict.survival(entering(np.linspace(0.1, 20, 40)), ROWS)
