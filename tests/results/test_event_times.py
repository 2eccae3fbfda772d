"""Draws of the times, against simulations that keep only what agrees with the data."""

import numpy as np
import pandas as pd
import pymc as pm
import pytest
import xarray as xr
from scipy import stats
from scipy.special import softmax

import aftzoo as zoo
from aftzoo.compat import make_result
from tests.inputs.factories import BASIS, FACTORIES, N_ROWS, frame, over
from tests.results.helpers import (
    hand_set_result,
    one_draw,
    predictor_of,
    result_at,
    simulate_effects,
    simulate_gspline,
)

pytestmark = pytest.mark.filterwarnings("ignore:.*repeat an earlier one")
COPIES, SIZE = 1500, 400_000
LEAST_P = 1e-4  # Of each of some forty tests.


def copies(**columns):
    return pd.DataFrame(columns).loc[lambda rows: rows.index.repeat(COPIES)].reset_index(drop=True)


def drawn(idata, *args, **kwargs):
    """The first draw, as (pattern, copy, ...)."""
    times = zoo.predict.event_times(idata, *args, random_seed=1, **kwargs).to_numpy()[0, 0]
    return times.reshape(-1, COPIES, *times.shape[1:])


def assert_alike(found, expected):
    for ours, theirs in zip(np.atleast_2d(found.T), np.atleast_2d(expected.T), strict=True):
        assert stats.ks_2samp(ours, theirs[:20_000], method="asymp").pvalue > LEAST_P


def three(onsets, delays):
    return np.column_stack([onsets, delays, onsets + delays])


@pytest.mark.quick
def test_a_time_follows_its_distribution_within_its_interval_given_its_clusters_effect():
    rows = copies(lo=[1, 0, 2, 60, 1.5], hi=[3, 1, np.inf, np.inf, 1.5], entry=[0, 0.4, 1, 0, 0], g=[0, 1, 0, 1, 0])
    rows = rows.assign(lo=np.maximum(rows["lo"], rows["entry"]))
    model = zoo.aft("Interval(lo, hi, entry) ~ (1 | g)", rows, family="weibull", resolution=0)
    found = drawn(result_at(model, intercept=0.5, error_scale=0.7, effect=[0.4, -0.4], effect_sd=1))
    assert (found[-1] == 1.5).all()
    for times, row in zip(found[:-1], rows[::COPIES].itertuples(), strict=False):
        logs = stats.weibull_min(1 / 0.7, scale=np.exp(0.9 - 0.8 * row.g)).logsf
        shares = np.expm1(logs(times) - logs(row.lo)) / np.expm1(logs(row.hi) - logs(row.lo))
        assert stats.kstest(shares, "uniform").pvalue > LEAST_P


def test_an_event_that_never_comes_is_infinite():
    idata = result_at(zoo.ph("Surv(t, d) ~ 1", frame(), baseline="gompertz"), intercept=-3, rate=-0.5)
    times, never = drawn(idata, copies(row=[0]))[0], zoo.predict.survival(idata, times=[1e3, 2]).to_numpy().ravel()
    assert 0.1 < never[0] < 0.9
    np.testing.assert_allclose([np.isinf(times).mean(), (times > 2).mean()], never, atol=4 * 0.5 / np.sqrt(COPIES))


@pytest.mark.parametrize("kind", ["values", "correlated"])
def test_new_rows_have_new_clusters(result_of, kind):
    idata, row, rng = result_of(kind, 1), {"x": 0.5, "arm": "low"}, np.random.default_rng(2)
    draw, new = one_draw(idata), copies(x=[0.5], arm=["low"])
    values = [
        predictor_of(draw, prefix, row, effects) + simulate_gspline(draw, f"{prefix}error", SIZE, rng)
        for prefix, effects in simulate_effects(draw, SIZE, rng).items()
    ]
    if kind == "values":
        assert_alike(drawn(idata, new)[0], values[0])
        assert_alike(drawn(idata, new, given=0.5)[0], values[0][values[0] > 0.5])
    else:
        found, expected = np.log(drawn(idata, new)[0]), np.log(three(*np.exp(values)))
        assert_alike(found, expected)
        assert abs(np.corrcoef(found.T)[0, 1] - np.corrcoef(expected.T)[0, 1]) < 4 / np.sqrt(COPIES)


def kept(times, first, last, lower, upper):
    """A narrow interval stands in for an exact event."""
    slack = 0.01 * (lower == upper)
    return times[
        (first < times[:, 0]) & (times[:, 0] <= last) & (lower - slack < times[:, 2]) & (times[:, 2] <= upper + slack)
    ]


def test_an_onset_and_its_delay_are_drawn_given_both_intervals():
    rows = copies(
        ulo=[0, 1, 2, 1, 0.5], uhi=[6, 3, np.inf, np.inf, 3], vlo=[1, 6, 0, 5, 3], vhi=[2.5, np.inf, np.inf, np.inf, 3]
    )
    model = zoo.doubly_aft("Interval(ulo, uhi) ~ 1", "Interval(vlo, vhi) ~ 1", rows, resolution=0)
    idata, rng = hand_set_result(model, draws=1, log_likelihood=False), np.random.default_rng(3)
    draw = one_draw(idata)
    logs = [draw[f"{p}_intercept"] + simulate_gspline(draw, f"{p}_error", SIZE, rng) for p in ("onset", "event")]
    for found, bounds in zip(drawn(idata), rows[::COPIES].to_numpy(), strict=True):
        expected = kept(three(*np.exp(logs)), *bounds)
        columns = slice(2 if bounds[2] == bounds[3] else 3)
        assert_alike(found[:, columns], expected[:, columns])
        np.testing.assert_allclose(found[:, 0] + found[:, 1], found[:, 2])


@pytest.mark.parametrize("is_modelled", [True, False])
def test_a_cured_row_has_an_onset_and_no_event(is_modelled):
    rows, rng = copies(ulo=[0.5, 0.5], uhi=[4.0, 4], vlo=[2, 4], vhi=[3, np.inf]), np.random.default_rng(7)
    onset = "Interval(ulo, uhi)" + " ~ 1" * is_modelled
    model = zoo.aft("Interval(vlo, vhi) ~ 1", rows, family="lognormal", onset=onset, cure="~ 1")
    values = {"onset_intercept": 0.6, "onset_error_scale": 0.6, "event_intercept": 0.4, "event_error_scale": 0.5}
    idata = result_at(model, event_cure_intercept=-1, **values)
    onsets = rng.lognormal(0.6, 0.6, SIZE) if is_modelled else rng.uniform(0.5, 4, SIZE)
    times = three(onsets, np.where(rng.logistic(size=SIZE) < -1, np.inf, rng.lognormal(0.4, 0.5, SIZE)))
    for found, bounds in zip(drawn(idata), rows[::COPIES].to_numpy(), strict=True):
        assert_alike(found, kept(times, *bounds))
    assert_alike(drawn(idata, rows[:COPIES])[0], times if is_modelled else times[:, 1])


def test_an_exposure_follows_the_growth_of_the_epidemic():
    rows, rng = copies(ulo=[-2.0, -2], uhi=[4.0, 4], vlo=[1, 5], vhi=[3, 6]), np.random.default_rng(4)
    model = zoo.aft("Interval(vlo, vhi) ~ 1", rows, family="lognormal", onset="Interval(ulo, uhi)", growth_rate=0.4)
    times = three(4 - rng.exponential(1 / 0.4, SIZE), rng.lognormal(0.7, 0.5, SIZE))
    idata = result_at(model, event_intercept=0.7, event_error_scale=0.5)
    for found, bounds in zip(drawn(idata), rows[::COPIES].to_numpy(), strict=True):
        assert_alike(found, kept(times, *bounds))


@pytest.mark.parametrize("has_onset", [False, True])
def test_fallible_reports_weigh_the_gaps_between_visits(has_onset):
    rows, rng, visited = copies(ulo=[0.0], uhi=[2.0]).reset_index(names="unit"), np.random.default_rng(5), [1.5, 2.5, 4]
    visits = rows[["unit"]].merge(pd.DataFrame({"time": visited, "status": [1, 0, 1], "examiner": "a"}), how="cross")
    onset, prefix = ("Interval(ulo, uhi) ~ 1", "event_") if has_onset else (None, "")
    rates = {f"{prefix}sensitivity": 0.8, f"{prefix}specificity": 0.9}
    idata = hand_set_result(
        zoo.misclassified_aft("~ 1", rows, visits, onset=onset, priors=rates), draws=1, log_likelihood=False
    )
    draw = one_draw(idata)
    times = [
        np.exp(draw[f"{p}intercept"] + simulate_gspline(draw, f"{p}error", SIZE, rng))
        for p in ["onset_"] * has_onset + [prefix]
    ]
    times = three(*times)[times[0] <= 2] if has_onset else times[0][:, None]
    says = rng.random((len(times), 3)) < np.where(times[:, -1:] <= visited, 0.8, 0.1)
    assert_alike(drawn(idata)[0], times[(says == [1, 0, 1]).all(axis=1)])


def test_a_partner_informs_a_member_of_a_pair():
    rows = copies(lo=[0, 2.5], hi=[3, np.inf], side=["a", "b"]).assign(pair=np.tile(np.arange(COPIES), 2))
    model = zoo.bivariate_aft("Interval(lo, hi) ~ 1", rows, pair="pair", margin="side", basis=BASIS)
    knots, rng = BASIS.knots, np.random.default_rng(6)
    logs, scale = -((knots[:, None] - knots) ** 2) - knots[:, None] ** 2 / 4 + knots / 3, np.array([0.5, 0.3])
    cells = np.column_stack(np.unravel_index(rng.choice(logs.size, SIZE, p=softmax(logs).ravel()), logs.shape))
    errors = rng.normal(knots[cells], BASIS.sd)
    times = np.exp([0.5, 0.7] + scale * (errors - errors.mean(axis=0)))
    found = drawn(result_at(model, intercept=[0.5, 0.7], error_scale=scale, error_logweights=logs))
    assert_alike(found.T, times[(times[:, 0] <= 3) & (times[:, 1] > 2.5)])


def test_a_model_written_by_hand_draws_within_the_bounds_that_it_holds():
    with pm.Model() as model:
        zoo.IntervalCensored(
            "wait", pm.Exponential.dist(pm.HalfNormal("rate")), np.full(COPIES, 2.0), np.full(COPIES, np.inf), log=False
        )
    posterior = xr.Dataset({"rate": (("chain", "draw"), [[0.5]])}, {"chain": [0], "draw": [0]})
    idata = zoo.attach(model, make_result({"posterior": posterior}), log_likelihood=False)
    assert stats.kstest(drawn(idata, model=model)[0], stats.expon(2, 2).cdf).pvalue > LEAST_P


@over()
def test_every_factory_gives_times_of_its_own_and_of_new_rows(factory):
    idata, rows = factory.fit(), frame()
    times = zoo.predict.event_times(idata, random_seed=1)
    assert (times.sizes["row"], times.equals(zoo.predict.event_times(idata, random_seed=1))) == (N_ROWS, True)
    total = times.sel(part="total") if "part" in times.dims else times
    if factory.name != "misclassified_aft":
        assert ((rows["lo"].to_numpy() <= total) & (total <= rows["hi"].to_numpy())).all()
    assert (zoo.predict.event_times(idata, rows[:3]) >= 0).all()


def test_a_prior_ignores_the_intervals():
    times = zoo.predict.event_times(zoo.sample_prior(FACTORIES["aft"].plain(), 5, random_seed=1), random_seed=1)
    assert (times > frame()["hi"].to_numpy()).any()


def test_bad_requests_are_refused(result_of, data):
    for kind, settings, message in [
        ("plain", {"given": 1}, "Pass newdata"),
        ("plain", {"part": "onset"}, "single time"),
        ("doubly", {"part": "delay"}, "'event' for the delay"),
        ("doubly", {"newdata": data, "given": 1}, "Choose which"),
    ]:
        with pytest.raises(ValueError, match=message):
            zoo.predict.event_times(result_of(kind), **settings)
