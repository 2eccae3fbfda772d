import arviz as az
import numpy as np
import pandas as pd
import pymc as pm
import pytest
from scipy.special import logsumexp

import aftzoo as zoo
from aftzoo.compat import make_result, pareto_smoothed_loo
from tests.numerics.test_doubly import log_density, log_interval, reference
from tests.results.helpers import (
    MODELS,
    SINGLE,
    gspline_components,
    hand_set_result,
    make_data,
    one_draw,
    predictor_of,
    simulate_effects,
)


def mixture_of(draw, name):
    weights, means, sd = gspline_components(draw, name)
    return means, sd, np.log(weights)


@np.errstate(all="ignore")
def single_row(draw, row, effects):
    predictor, error = np.asarray(predictor_of(draw, "", row, effects))[..., None], mixture_of(draw, "error")
    if row["lower"] == row["upper"]:
        return log_density(error, np.array(row["lower"]), predictor)
    return log_interval(error, row["lower"], row["upper"], predictor)


def pointwise(idata):
    return idata["log_likelihood"]["time"]


@pytest.mark.parametrize("kind", ["slopes", "values"])
def test_rows_agree_with_the_pymc_model(result_of, data, kind):
    model, draw = MODELS[kind](data), one_draw(result_of(kind))
    pinned = {name: draw[name] for name in ("beta", "effect", "error_scale", "error_logweights")}
    location = draw["intercept"]
    for role in ("error", "effect")[: 1 + (kind == "values")]:
        location -= draw[f"{role}_scale"] * gspline_components(draw, role)[0] @ zoo.Basis().knots
        pinned |= {name: draw[name] for name in (f"{role}_scale", f"{role}_logweights")}
    fixed = pm.do(model, {**pinned, "error_location": location})
    (expected,) = fixed.compile_fn(fixed.logp(fixed["time"], sum=False), inputs=[], mode="FAST_COMPILE")({})
    np.testing.assert_allclose(pointwise(result_of(kind))[0, 0], expected, atol=1e-5)


def test_doubly_censored_rows_agree_with_quadrature(result_of, data):
    idata = result_of("doubly")
    draw = one_draw(idata, draw=1)
    errors = [mixture_of(draw, f"{part}_error") for part in ("onset", "event")]
    assert pointwise(idata).dims == ("chain", "draw", "row")
    for label, row in data[:10].iterrows():
        own = {prefix: draw[f"{prefix}effect"][[int(row["id"][1:])]] for prefix in ("onset_", "event_")}
        predictors = [predictor_of(draw, prefix, row, effect) for prefix, effect in own.items()]
        expected = reference(*errors, *row[["ulo", "uhi", "vlo", "vhi"]], *predictors)
        assert abs(pointwise(idata).sel(row=label)[0, 1] - expected) < 2e-3


@pytest.mark.parametrize("error_scale", [0.5, 0.03])
def test_one_effect_is_integrated_out_as_on_a_fine_grid(data, error_scale):
    idata = hand_set_result(MODELS["gspline"](data))
    idata["posterior"]["error_scale"].values[:] = error_scale
    draw, grid = one_draw(idata), np.linspace(-3, 3, 12001)
    log_prior = log_density(mixture_of(draw, "effect"), np.exp(grid), 0) + grid + np.log(grid[1] - grid[0])
    found = pointwise(zoo.log_likelihood(idata, "cluster"))[0, 0]
    for label, rows in data.groupby("id"):
        expected = logsumexp(log_prior + sum(single_row(draw, row, grid[:, None]) for _, row in rows.iterrows()))
        assert abs(found.sel(cluster=label) - expected) < 2e-4


def assert_is_log_mean(found, logs):
    """The package promises a standard error of 0.01, and this simulation has its own."""
    weights = np.exp(logs - logs.max())
    error = np.hypot(0.01, weights.std() / weights.mean() / np.sqrt(logs.size))
    assert error < 0.05
    assert abs(found - logsumexp(logs) + np.log(logs.size)) < 5 * error


def test_slopes_are_integrated_out_as_by_simulation(result_of, data):
    draw = one_draw(result_of("slopes"))
    effects = simulate_effects(draw, 20_000, np.random.default_rng(1))[""]
    found = pointwise(zoo.log_likelihood(result_of("slopes"), "cluster"))[0, 0]
    for label, rows in data.groupby("id"):
        assert_is_log_mean(found.sel(cluster=label), sum(single_row(draw, row, effects) for _, row in rows.iterrows()))


@pytest.mark.parametrize("kind", ["doubly", "correlated"])
@np.errstate(all="ignore")
def test_both_parts_are_integrated_out_as_by_simulation(result_of, data, kind):
    draw, rng = one_draw(result_of(kind)), np.random.default_rng(2)
    effects, errors = simulate_effects(draw, 40_000, rng), [mixture_of(draw, f"{p}_error") for p in ("onset", "event")]
    found = pointwise(zoo.log_likelihood(result_of(kind), "cluster"))[0, 0]
    for label, rows in list(data.groupby("id"))[:3]:
        logs = 0
        for _, row in rows.iterrows():
            first, second = (predictor_of(draw, prefix, row, own)[:, None] for prefix, own in effects.items())
            width = min(row["uhi"], row["vhi"]) - row["ulo"]
            onset = row["ulo"] + width * rng.uniform(size=len(first))
            logs += log_density(errors[0], onset, first) + np.log(width or 1)
            if row["vlo"] == row["vhi"]:
                logs += log_density(errors[1], row["vlo"] - onset, second)
            else:
                logs += log_interval(errors[1], row["vlo"] - onset, row["vhi"] - onset, second)
        assert_is_log_mean(found.sel(cluster=label), logs)


@pytest.mark.filterwarnings("ignore:Estimated shape parameter")
@pytest.mark.quick
def test_log_likelihood_leaves_the_result_alone_and_serves_arviz(result_of):
    idata = result_of("normal", 200)
    by_cluster = zoo.log_likelihood(idata, level="cluster")
    assert pointwise(idata).dims[-1] == "row"
    assert az.loo(by_cluster, pointwise=True).pareto_k.dims == ("cluster",)
    np.testing.assert_array_equal(pointwise(zoo.log_likelihood(by_cluster)), pointwise(idata))
    assert set(az.compare({"a": idata, "b": result_of("plain", 200)}).index) == {"a", "b"}


@pytest.mark.filterwarnings("ignore:Pareto k")
@pytest.mark.quick
def test_criteria_follow_their_definitions(data):
    idata = hand_set_result(MODELS["plain"](data), chains=2, draws=300, spread=0.02)
    logs, posterior = pointwise(idata).values.reshape(600, -1), idata["posterior"]
    point = {name: posterior[name].values.mean(axis=(0, 1)) for name in ("intercept", "beta", "error_sd")}
    weights = np.exp(posterior["error_logweights"].values)
    weights, knots = (weights / weights.sum(axis=-1, keepdims=True)).mean(axis=(0, 1)), zoo.Basis().knots
    scale = point["error_sd"] / np.sqrt(np.cov(knots, aweights=weights, ddof=0) + 0.04)
    point |= {"error_logweights": np.log(weights), "error_scale": scale}
    at_point = -2 * sum(single_row(point, row, np.zeros(1)) for _, row in data.iterrows())
    deviance, cpo = -2 * logs.sum(axis=1).mean(), 1 / np.exp(-logs).mean(axis=0)
    expected = {
        "dic": 2 * deviance - at_point,
        "p_dic": deviance - at_point,
        "waic": -2 * (np.log(np.exp(logs).mean(axis=0)) - logs.var(axis=0, ddof=1)).sum(),
        "lpml": np.log(cpo).sum(),
        "elpd_loo": az.loo(idata).iloc[0] if az.__version__.startswith("0.") else az.loo(idata).elpd,
    }
    pd.testing.assert_series_equal(zoo.criteria(idata), pd.Series(expected, name="row"), rtol=0, atol=2e-3)
    table, without = zoo.influence(idata), np.exp(-logs) * cpo
    assert list(table.index) == list(data.index)
    np.testing.assert_allclose(table["log_cpo"], np.log(cpo))
    np.testing.assert_allclose(table["kl"], -np.log(without).mean(axis=0), atol=1e-12)
    np.testing.assert_allclose(-np.log(4 * table["calibration"] * (1 - table["calibration"])) / 2, table["kl"])


@pytest.mark.filterwarnings("ignore:Pareto k")
@pytest.mark.quick
@pytest.mark.filterwarnings("ignore:Pareto k")
@pytest.mark.parametrize(
    "setting",
    [
        ("stats.ic_scale", "deviance"),
        ("stats.ic_scale", "negative_log"),
        ("stats.ic_pointwise", False),
        ("data.index_origin", 1),
        ("data.sample_dims", ["sample"]),
    ],
)
def test_arviz_settings_do_not_change_the_criteria(result_of, setting):
    if setting[0] not in az.rcParams:
        pytest.skip("This ArviZ has no such setting.")
    idata = result_of("plain", 200)
    expected = zoo.criteria(idata)
    with az.rc_context(dict([setting])):
        pd.testing.assert_series_equal(zoo.criteria(idata), expected)


def test_criteria_use_the_draws_that_are_there(result_of):
    idata = result_of("normal", 200)
    stale = make_result({name: idata[name] for name in ("log_likelihood", "constant_data")} | half_of(idata))
    pd.testing.assert_series_equal(zoo.criteria(stale), zoo.criteria(idata.isel(draw=slice(100))))
    assert zoo.criteria(idata.isel(draw=slice(60)), level="cluster").name == "cluster"


def half_of(idata):
    return {"posterior": idata["posterior"].isel(draw=slice(100))}


@pytest.mark.filterwarnings("ignore:Pareto k")
def test_a_row_censored_at_zero_adds_nothing(data):
    extra = pd.concat([data, data[:1].assign(lower=0, upper=np.inf)], ignore_index=True)
    found, expected = (zoo.criteria(hand_set_result(MODELS["plain"](frame), draws=100)) for frame in (extra, data))
    pd.testing.assert_series_equal(found, expected)


def test_high_pareto_k_names_the_remedy(data):
    with pytest.warns(UserWarning, match=r'Pareto k is above .* level="cluster".* zoo.reloo'):
        zoo.criteria(hand_set_result(MODELS["normal"](data), draws=200, spread=0.5))


def test_bad_requests_are_refused(result_of, data):
    with pytest.raises(ValueError, match="'row', 'cluster' or 'id'"):
        zoo.log_likelihood(result_of("normal"), "rows")
    with pytest.raises(ValueError, match="no cluster term"):
        zoo.log_likelihood(result_of("plain"), "cluster")
    with pytest.raises(ValueError, match="at least 50 draws"):
        zoo.criteria(result_of("plain"))
    crossed = zoo.doubly_aft("Interval(ulo, uhi) ~ (1 | id)", "Interval(vlo, vhi) ~ (1 | arm)", data)
    with pytest.raises(ValueError, match="arm and id"):
        zoo.log_likelihood(hand_set_result(crossed), "cluster")


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore")
def test_cluster_loo_agrees_with_refits():
    data = make_data(n_clusters=30, size=3, seed=4)

    def fit(frame):
        model = zoo.gspline_aft(f"{SINGLE} + (1 | id)", frame, effects="normal")
        return zoo.sample(model, chains=2, cores=1, draws=1500, random_seed=1, progressbar=False, log_likelihood=False)

    def log_mean_error(logs):
        values = np.exp(logs - logs.max())
        return float(np.squeeze(az.mcse(values))) / values.mean()

    logs = pointwise(zoo.log_likelihood(fit(data), "cluster"))
    estimates, pareto_k = pareto_smoothed_loo(logs.values, 1.0)
    nodes, weights = np.polynomial.hermite_e.hermegauss(60)
    for position in np.flatnonzero(pareto_k < 0.5)[:5]:
        left_out = data["id"] == logs["cluster"].values[position]
        refit, held_out = fit(data[~left_out]), np.empty((2, 1500))
        for index in np.ndindex(held_out.shape):
            draw = one_draw(refit, *index)
            rows = [single_row(draw, row, draw["effect_sd"] * nodes[:, None]) for _, row in data[left_out].iterrows()]
            held_out[index] = logsumexp(sum(rows), b=weights / weights.sum())
        expected = logsumexp(held_out) - np.log(held_out.size)
        error = np.hypot(log_mean_error(held_out), log_mean_error(-logs.values[..., position]))
        print(f"LOO {estimates[position]:.3f}, refit {expected:.3f}, Monte Carlo error {error:.3f}")
        assert abs(estimates[position] - expected) < 4.5 * error
