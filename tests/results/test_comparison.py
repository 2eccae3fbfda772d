"""`compare`, `kfold` and `reloo`."""

import warnings
from functools import cache

import arviz as az
import numpy as np
import pandas as pd
import pymc as pm
import pytest
import xarray as xr
from scipy import stats

import aftzoo as zoo
from aftzoo import cross_validation
from aftzoo.chains.run import Run
from aftzoo.compat import make_result, pointwise_elpd
from tests.inputs.factories import FACTORIES, frame, over, quietly
from tests.results.test_held_out import as_fit

pytestmark = pytest.mark.filterwarnings("ignore::aftzoo.AccuracyWarning")
IS_OLD = az.__version__.startswith("0.")
DATA = frame().assign(t=lambda table: table.t.round(2))
KNOWN_SD = {"error_scale": 0.5, "intercept": pm.Normal.dist(0, 10)}


def table(results, *args):
    found = zoo.compare(results, *args)
    return found["elpd_loo" if IS_OLD else "elpd"]


def drawn(model, **values):
    """A result with 100 draws about these values, which are the same in every call."""
    noise, variables = np.random.default_rng(0).normal(0, 0.05, (1, 100)), {}
    for variable in model.unobserved_RVs:
        dims = model.named_vars_to_dims.get(variable.name, ())
        value = values.get(variable.name, 0.0) + noise * (variable.name == "intercept")
        shape = (1, 100, *(len(model.coords[dim]) for dim in dims))
        variables[variable.name] = ("chain", "draw", *dims), np.resize(value, shape)
    return zoo.attach(model, make_result({"posterior": xr.Dataset(variables, {"chain": [0], "draw": range(100)})}))


def lognormal(data=DATA, response="Surv(t, d)", term="", unit=1.0, **settings):
    model = zoo.aft(f"{response} ~ 1{term}", data, family="lognormal", **settings)
    return drawn(model, intercept=1.3 - np.log(unit), error_scale=0.4, effect_sd=1e-4)


@pytest.mark.quick
def test_one_model_in_other_guises_has_one_elpd():
    proper = {"sigma": pm.Gamma.dist(4, 8), "intercept": pm.Normal.dist(0, 100)}
    sets = zoo.smln_aft("Surv(t, d) ~ 1", DATA, priors=proper, resolution=0.01)
    fits = {
        "plain": lognormal(),
        "shuffled": lognormal(DATA.sample(frac=1, random_state=1)),
        "weeks": lognormal(response="Surv(t / 7, d)", unit=7),
        "rounded": lognormal(resolution=(0.005, 0.005)),
        "sets": drawn(sets, intercept=1.3, sigma=0.4),
    }
    np.testing.assert_allclose(table(fits), zoo.criteria(fits["plain"])["elpd_loo"], atol=1e-3)
    assert zoo.compare(fits)["dse"].max() < 1e-3
    in_weeks = table({name: fits[name] for name in ("weeks", "sets")})
    np.testing.assert_allclose(in_weeks, zoo.criteria(fits["weeks"])["elpd_loo"], atol=1e-3)


def test_a_fit_to_log_times_gets_its_jacobian():
    values = {"intercept": 1.3, "error_scale": 0.4, "error_sd": 1}
    times = drawn(zoo.gspline_aft("Surv(t, d) ~ 1", DATA), **values)
    logs = drawn(zoo.gspline_aft("Surv(log(t), d) ~ 1", DATA, log=False), **values)
    for fits in ({"times": times, "logs": logs}, {"logs": logs, "times": times}):
        np.testing.assert_allclose(table(fits), zoo.criteria(next(iter(fits.values())))["elpd_loo"])


def test_a_fit_without_effects_leaves_out_the_clusters_of_the_others():
    fits = {"plain": lognormal(DATA[::-1]), "tiny effects": lognormal(term=" + (1 | g)")}
    expected = zoo.criteria(fits["tiny effects"], "cluster")["elpd_loo"]
    np.testing.assert_allclose(table(fits, "cluster"), expected, atol=1e-3)
    assert zoo.compare(fits, "cluster")["dse"].max() < 1e-3
    with pytest.raises(ValueError, match="different clusters"):
        zoo.compare(fits | {"pairs": lognormal(term=" + (1 | pair)")}, "cluster")


@pytest.mark.parametrize(
    ("other", "reason"),
    [
        (lambda: lognormal(DATA[1:]), "24 and 23 rows"),
        (lambda: lognormal(DATA.assign(t=DATA.t.where(DATA.index != 103, 9))), r"in 1 of their rows \(103\)"),
        (lambda: lognormal(DATA.assign(d=1)), "different times or censoring in 5"),
        (lambda: lognormal(response="Surv(ulo, t, d)"), "different times or censoring"),
        (lambda: lognormal(response="Interval(lo, hi)"), "different times or censoring"),
        (lambda: zoo.sample_prior(FACTORIES["doubly_aft"].plain(), 1), "different kinds of response"),
        (lambda: quietly(az.loo, lognormal(), pointwise=True), "does not say which data"),
    ],
)
def test_other_data_are_refused(other, reason):
    with pytest.raises(ValueError, match=reason):
        zoo.compare({"one": lognormal(), "other": other()})


def test_a_much_coarser_rounding_is_pointed_out():
    with pytest.warns(zoo.DataWarning, match="same resolution="):
        zoo.compare({"points": lognormal(), "intervals": lognormal(resolution=1)})


@pytest.mark.slow
@over("epidemic", "misclassified_aft", "bivariate_aft")
def test_other_schemes_keep_their_own_elpd(factory):
    settings = {"response": "Surv(t, d)", "resolution": 0.01} if factory.name != "misclassified_aft" else {}
    idata = as_fit(quietly(factory, DATA, **settings), 50)
    with np.errstate(all="ignore"), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        found = zoo.compare({"a": idata, "b": idata}, method="pseudo-BMA")
        np.testing.assert_allclose(found["elpd_loo" if IS_OLD else "elpd"], zoo.criteria(idata)["elpd_loo"])


def known_sd(rows, term="", **settings):
    return zoo.aft(f"Surv(t, d) ~ 1{term}", rows, family="lognormal", priors=KNOWN_SD, **settings)


def exact_elpd(fitted, held_out):
    """The intercept's posterior is normal, and so is the predictive distribution of a log-time."""
    variance = 1 / (len(fitted) / 0.25 + 1 / 100)
    predictive = stats.norm(variance * np.log(fitted).sum() / 0.25, np.sqrt(0.25 + variance))
    return predictive.logpdf(np.log(held_out)) - np.log(held_out)


@pytest.fixture
def seen(monkeypatch):
    """The times of each refit. Its draws are quantiles of the exact posterior, so nothing is sampled."""
    seen = []

    def exact_fit(model, **_):
        seen.append(times := model.aftzoo_description.parts[0].regression.intervals.lower)
        variance = 1 / (len(times) / 0.25 + 1 / 100)
        draws = stats.norm(variance * np.log(times).sum() / 0.25, np.sqrt(variance)).ppf((np.arange(200) + 0.5) / 200)
        values = {"intercept": draws, "error_sd": np.full(200, 0.5), "effect_sd": np.full(200, 1e-4)}
        posterior = xr.Dataset({name: (("chain", "draw"), one[None]) for name, one in values.items()})
        if "cluster" in model.coords:
            posterior["effect"] = ("chain", "draw", "cluster"), np.zeros((1, 200, len(model.coords["cluster"])))
        return Run(zoo.attach(model, make_result({"posterior": posterior}), log_likelihood=False), False)

    monkeypatch.setattr(cross_validation, "sample_run", exact_fit)
    return seen


@cache
def events():
    return frame().assign(d=1)


@pytest.mark.quick
def test_kfold_scores_each_row_under_the_other_folds(seen):
    result, times = zoo.kfold(known_sd, events(), 3), events().t.to_numpy()
    values = pointwise_elpd(result)[0]
    assert np.bincount(values.fold).tolist() == [8, 8, 8]
    for fold in range(3):
        held = values.fold.values == fold
        np.testing.assert_allclose(values[held], exact_elpd(times[~held], times[held]), atol=2e-3)
    assert "elpd" in str(result)
    np.testing.assert_allclose(table({"a": result, "b": result}), values.sum())


def test_kfold_holds_out_single_copies_of_a_weighted_row(seen):
    polars, data = pytest.importorskip("polars"), events()[:4][["t", "d"]].assign(n=[3, 1, 2, 2])
    for rows in (data, polars.DataFrame(data.to_dict("list"))):
        values, times = (
            pointwise_elpd(zoo.kfold(lambda rows: known_sd(rows, weights="n", resolution=0), rows, 8))[0],
            np.repeat(data.t.values, data.n),
        )
        np.testing.assert_allclose(values, [exact_elpd(np.delete(times, i), times[i]) for i in range(8)], atol=5e-3)


def test_folds_keep_clusters_and_groups_whole(seen):
    clustered = zoo.kfold(lambda rows: known_sd(rows, " + (1 | g)"), events(), 2, level="cluster")
    grouped = zoo.kfold(known_sd, events(), 2, level="cluster", group="g")
    np.testing.assert_array_equal(seen[:2], seen[2:])
    np.testing.assert_allclose(
        table({"effects": clustered, "none": grouped}), pointwise_elpd(grouped)[0].sum(), atol=1e-3
    )
    with pytest.raises(ValueError, match="did not leave out clusters"):
        zoo.compare({"effects": clustered, "none": zoo.kfold(known_sd, events(), events().side)})
    with pytest.raises(ValueError, match="splits a cluster"):
        zoo.kfold(lambda rows: known_sd(rows, " + (1 | g)"), events(), events().side, level="cluster")


@pytest.mark.quick
def test_reloo_refits_only_where_pareto_k_is_high(seen):
    data = events().assign(t=events().t.where(events().index != 105, 300.0))
    idata = cross_validation.sample_run(known_sd(data)).idata
    shapes = quietly(az.loo, zoo.log_likelihood(idata), pointwise=True).pareto_k.values
    limit = np.sort(shapes)[-2:].mean()
    values, _, _, pareto_k = pointwise_elpd(zoo.reloo(known_sd, data, idata, threshold=limit))
    np.testing.assert_array_equal(seen[1:], [data.t.drop(105)])
    assert pareto_k[5] == 0
    assert values[5] == pytest.approx(exact_elpd(data.t.drop(105), 300), abs=0.3)
    with pytest.raises(ValueError, match="pass max_refits=24"):
        zoo.reloo(known_sd, data, idata, threshold=-np.inf)
    with pytest.raises(ValueError, match="from a model with other data"):
        zoo.reloo(known_sd, events(), idata)


def test_reloo_leaves_out_the_groups_of_a_model_without_effects(seen):
    idata = cross_validation.sample_run(known_sd(events())).idata
    result = zoo.reloo(known_sd, events(), idata, level="cluster", group="side", threshold=-np.inf)
    expected = zoo.kfold(known_sd, events(), events().side, level="cluster", group="side")
    np.testing.assert_allclose(pointwise_elpd(result)[0], pointwise_elpd(expected)[0])


def test_a_function_that_changes_the_rows_is_refused(seen):
    for build in (lambda rows: known_sd(events()), lambda rows: known_sd(rows.assign(t=rows.t / rows.t.mean()))):
        with pytest.raises(ValueError, match="from the frame that it is given"):
            zoo.kfold(build, events(), 2)
    with pytest.raises(TypeError, match="pass a function"):
        zoo.kfold(known_sd(events()), events())
    with pytest.raises(ValueError, match="from 2 to 24"):
        zoo.kfold(known_sd, events(), 25)
    with pytest.raises(ValueError, match="other row labels"):
        zoo.kfold(known_sd, events(), pd.Series(np.arange(24) % 2))
    assert not seen


@pytest.mark.filterwarnings("ignore::aftzoo.AftzooWarning")
@pytest.mark.parametrize("name", ["aft", pytest.param("bivariate_aft", marks=pytest.mark.slow)])
def test_kfold_samples(name):
    factory = FACTORIES[name]
    result = zoo.kfold(factory, frame(), 2, level="cluster", draws=5, tune=10, chains=1, progressbar=False)
    values = pointwise_elpd(result)[0]
    assert values.size == (6 if factory.has_clusters else 12)
    assert np.isfinite(values).all()
