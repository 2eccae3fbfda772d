"""What ArviZ makes of a result: its Kaplan-Meier curves, LOO-PIT, power-scaling and summary."""

import warnings
from functools import cache

import arviz as az
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pymc as pm
import pytest
import xarray as xr
from scipy import stats

import aftzoo as zoo
from aftzoo.compat import groups_of, make_result, set_group
from tests.inputs.factories import FACTORIES, frame, over
from tests.small import Hierarchy, quick

IS_OLD = az.__version__.startswith("0.")
N_ROWS, N_DRAWS = 400, 200


def held_at(model, **values):
    """A result whose draws are all but equal to these values."""
    rng, coords = np.random.default_rng(0), {"chain": [0], "draw": range(N_DRAWS)}
    draws = {name: (("chain", "draw"), rng.normal(value, 1e-3, (1, N_DRAWS))) for name, value in values.items()}
    posterior = xr.Dataset(draws, coords)
    for name in [name for name in values if name.endswith("error_scale")]:
        posterior[name.replace("scale", "sd")] = posterior[name]
    return zoo.attach(model, make_result({"posterior": posterior}), progressbar=False)


@cache
def lognormal_fit(scheme, intercept=0.0):
    """Of standard log-normal times. Under "right", 60% are censored, and follow-up ends at the upper quartile."""
    rng = np.random.default_rng(1)
    entry = rng.uniform(0, 2, N_ROWS) * (scheme == "entry")
    t = stats.lognorm(1).isf(rng.uniform(size=N_ROWS) * stats.lognorm(1).sf(entry))
    end = entry + np.minimum(rng.exponential(1.25, N_ROWS), 2)
    data = pd.DataFrame({"entry": entry, "t": np.minimum(t, end), "d": t <= end, "lo": np.floor(t), "hi": np.ceil(t)})
    response = {"right": "Surv(t, d)", "entry": "Surv(entry, t, d)", "interval": "Interval(lo, hi)"}[scheme]
    return data, held_at(zoo.aft(f"{response} ~ 1", data, family="lognormal"), intercept=intercept, error_scale=1)


def loo_pit(idata, **settings):
    check = zoo.predictive_check(idata, "loo_pit", random_seed=2, **settings)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return np.asarray(az.loo_pit(check, y="time") if IS_OLD else az.loo_pit(check)["time"])


@pytest.mark.quick
@pytest.mark.parametrize("scheme", ["right", "interval", "entry"])
def test_loo_pit_is_uniform_under_the_true_model(scheme):
    assert stats.kstest(loo_pit(lognormal_fit(scheme)[1]), "uniform").pvalue > 1e-3


def test_loo_pit_shows_a_wrong_model():
    assert stats.kstest(loo_pit(lognormal_fit("right", intercept=0.7)[1]), "uniform").pvalue < 1e-3


def test_loo_pit_of_a_doubly_censored_delay():
    rng = np.random.default_rng(3)
    onset, delay = np.exp(rng.normal([[1], [0]], [[0.5], [0.3]], (2, 150)))
    bounds = {"a": onset // 3 * 3, "b": onset // 3 * 3 + 3, "c": (onset + delay) // 0.5 * 0.5}
    data = pd.DataFrame(bounds).assign(d=bounds["c"] + 0.5)
    model = zoo.aft("Interval(c, d) ~ 1", data, onset="Interval(a, b) ~ 1", family="lognormal")
    idata = held_at(model, onset_intercept=1, onset_error_scale=0.5, event_intercept=0, event_error_scale=0.3)
    assert stats.kstest(loo_pit(idata, part="event", max_draws=100), "uniform").pvalue > 1e-3
    total = np.exp(zoo.predictive_check(idata, "loo_pit", part="total", max_draws=5)["observed_data"]["time"].values)
    assert ((data.c <= total) & (total <= data.d)).all()


@pytest.mark.quick
def test_kaplan_meier_and_its_replicates_are_the_true_curve():
    data, idata = lognormal_fit("right")
    assert 0.55 < 1 - data.d.mean() < 0.65
    np.testing.assert_array_equal(idata["constant_data"]["time"], data.d)
    check = zoo.predictive_check(idata, "kaplan_meier", max_draws=50, random_seed=1)
    replicates = check["posterior_predictive"]["time"].values[0]
    assert replicates.max() < 1.2 * data.t.max()
    assert all(np.unique(draw).size == N_ROWS for draw in replicates)
    truth, error = stats.lognorm(1).sf(1.5), 4 * 0.5 / np.sqrt(replicates.size)
    assert (replicates > 1.5).mean() == pytest.approx(truth, abs=error)
    if not IS_OLD:
        from arviz_stats.survival import generate_survival_curves

        times, survival = az.kaplan_meier(check, "time")["time"].values
        reference = stats.ecdf(stats.CensoredData.right_censored(data.t, ~data.d)).sf
        np.testing.assert_allclose(survival, reference.evaluate(times))
        times, survival = generate_survival_curves(check, "time")["time"].values
        assert np.where(times > 1.5, survival, 0).max(axis=1).mean() == pytest.approx(truth, abs=error + 1 / N_ROWS)


def test_rounded_times_are_events():
    data = frame().assign(t=lambda table: table.t.round(1))
    for model in (
        zoo.aft("Surv(t, d) ~ 1", data, family="weibull", resolution=0.1),
        FACTORIES["smln_aft"](data, response="Surv(t, d)", cluster=False),
    ):
        check = zoo.predictive_check(zoo.sample_prior(model, 2), "kaplan_meier")
        np.testing.assert_allclose(check["observed_data"]["time"], data.t)
        np.testing.assert_array_equal(check["constant_data"]["time"], data.d)
        assert "prior_predictive" in groups_of(check)


@pytest.mark.parametrize(("scheme", "reason"), [("interval", "interval-censored"), ("entry", "delayed entry")])
def test_kaplan_meier_is_refused_where_it_would_be_wrong(scheme, reason):
    idata = lognormal_fit(scheme)[1]
    assert "time" not in idata["constant_data"]
    with pytest.raises(ValueError, match=rf"{reason}.*zoo\.plot\.check"):
        zoo.predictive_check(idata, "kaplan_meier")


@over("epidemic", "bivariate_aft")
def test_loo_pit_is_refused_with_a_reason(factory):
    with pytest.raises(ValueError, match="no LOO-PIT, since"):
        zoo.predictive_check(zoo.sample_prior(factory.plain(), 1), "loo_pit")


@cache
def weibull_fit():
    priors = {"beta": pm.Normal.dist(1, 0.1), "effect_sd": pm.HalfNormal.dist(0.5)}
    model = zoo.aft("Surv(t, d) ~ x + (1 | g)", frame(), family="weibull", priors=priors)
    return model, quick(model, draws=150, tune=100, log_likelihood=True)


@pytest.mark.quick
def test_power_scaling_reads_the_priors_that_a_user_sets():
    model, idata = weibull_fit()
    stored, posterior = idata["log_prior"], idata["posterior"]
    assert set(stored.data_vars) == {"beta", "centred_intercept", "error_scale", "effect_sd"}
    np.testing.assert_allclose(stored["beta"], stats.norm(1, 0.1).logpdf(posterior["beta"]), atol=1e-5)
    np.testing.assert_allclose(stored["effect_sd"], stats.halfnorm(0, 0.5).logpdf(posterior["effect_sd"]), atol=1e-5)
    assert (az.psens(idata, var_names="beta") if IS_OLD else az.psense(idata, var_names="beta")["beta"]) > 0.05
    layer = zoo.log_prior(model, idata, "effect")["log_prior"]["effect"]
    np.testing.assert_allclose(layer, stats.norm(0, posterior["effect_sd"].values[..., None]).logpdf(posterior.effect))
    with pytest.raises(ValueError, match="among the free variables"):
        zoo.log_prior(model, idata, "intercept")


def test_power_scaling_takes_the_top_of_a_hierarchy():
    priors = {"beta": Hierarchy(pm.Normal, pm.HalfNormal, "sigma"), "error_smoothing": 2}
    model = zoo.aft("Surv(t, d) ~ x", frame(), priors=priors)
    draws = make_result({"posterior": groups_of(zoo.sample_prior(model, 2))["prior"]})
    assert set(zoo.log_prior(model, draws)["log_prior"].data_vars) == {"beta_sigma", "centred_intercept", "error_scale"}


def test_a_resumed_fit_has_the_log_prior_of_all_its_draws():
    model, idata = weibull_fit()
    longer = zoo.resume(model, idata, 2, tune=2, cores=1, progressbar=False, compute_convergence_checks=False)
    assert longer["log_prior"].sizes["draw"] == 152


@pytest.mark.quick
def test_the_summary_lists_the_reported_variables_first():
    names = [label.split("[")[0] for label in az.summary(weibull_fit()[1], kind="stats").index]
    assert names[:3] == ["beta", "intercept", "error_scale"]
    assert names.index("effect_sd") < names.index("effect")


@pytest.mark.quick
def test_traces_are_of_the_reported_variables():
    idata = make_result(groups_of(weibull_fit()[1]))
    flags = xr.zeros_like(idata["sample_stats"]["diverging"])
    flags[1, 7] = True
    set_group(idata, "sample_stats", flags.to_dataset())
    axes = zoo.plot.trace(idata)
    assert axes[0].get_title("left").startswith("beta[x]")
    assert not any(ax.get_title("left").startswith("effect[") for ax in axes)
    np.testing.assert_array_equal(axes[0].lines[0].get_ydata(), idata["posterior"]["beta"][0, :, 0])
    assert axes[0].lines[-1].get_xdata().tolist() == [7]
    assert len(zoo.plot.trace(idata, "effect")) == 6
    with pytest.raises(ValueError, match="Did you mean 'beta'"):
        zoo.plot.trace(idata, "betas")
    with pytest.raises(ValueError, match="panels, but ax has 1"):
        zoo.plot.trace(idata, ax=axes[0])
    plt.close("all")
