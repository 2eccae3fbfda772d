"""Whole fits. Differences are judged by their Monte Carlo errors."""

import itertools

import arviz as az
import numpy as np
import pandas as pd
import pymc as pm
import pytest
from scipy import stats
from scipy.special import logsumexp

import aftzoo as zoo
from aftzoo import sampling
from tests.agreement import assert_agree
from tests.frailty import reference
from tests.frailty.data import CUTS, FORMULA, mixed_data
from tests.small import quick

SIMULATED = "Surv(time, status) ~ w1 + w2 + x + (1 | cluster)"
REAL = {
    "kidney": "Surv(time, status) ~ center(age) + female + (1 | id)",
    "diabetic": "Surv(time, status) ~ treat + center(risk) + (1 | id)",
}


def fit(model, method="auto", **settings):
    return quick(model, method=method, **{"tune": 400, "draws": 1000, "compute_convergence_checks": False} | settings)


def reported(idata):
    """The reported variables, with positive ones on the log scale."""
    posterior = idata["posterior"]
    names = [name for name in ("beta", "log_baseline", "frailty_scale", "frailty_precision") if name in posterior]
    return {name: np.log(posterior[name]) if name.startswith("frailty") else posterior[name] for name in names}


@pytest.fixture(scope="module")
def model():
    return zoo.frailty_ph(FORMULA, mixed_data(), frailty_formula="~ x", cuts=CUTS, depth=3)


@pytest.mark.quick
def test_a_fit_finds_the_simulated_coefficients_and_frailties():
    data = zoo.simulate.frailty("I", 40, 10, random_seed=1)
    model = zoo.frailty_ph(SIMULATED, data, frailty_formula="~ x", cuts=3)
    idata = fit(model, draws=200, tune=200, log_likelihood=True)
    truths = {"beta": data.attrs["truth"]["beta"], "log_baseline": 0}
    for name, truth in (truths | {"frailty": data.groupby("cluster").true_frailty.first().to_numpy()}).items():
        draws = idata["posterior"][name]
        assert (abs(draws.mean(["chain", "draw"]) - truth) < 4.5 * draws.std(["chain", "draw"])).all()
    # The prior's sd is above 1, so the check above would also pass a fit that learnt nothing.
    assert idata["posterior"]["frailty"].std(["chain", "draw"]).median() < data.true_frailty.std() / 2
    assert np.isfinite(zoo.influence(idata)).all(axis=None)


@pytest.mark.parametrize("context", ["fork", pytest.param("spawn", marks=pytest.mark.slow)])
def test_a_seed_gives_the_same_draws_on_any_number_of_cores(model, context):
    serial, parallel = (fit(model, draws=10, tune=20, cores=cores, mp_ctx=context)["posterior"] for cores in (1, 2))
    for name in serial.data_vars:
        np.testing.assert_array_equal(parallel[name], serial[name])
    assert not np.isin(serial["frailty"][0], serial["frailty"][1]).any()


def test_log_likelihoods_too_large_for_a_default_fit_are_left_out_with_a_warning(monkeypatch):
    model = zoo.frailty_ph("Interval(lower, upper) ~ w1", mixed_data(), cuts=CUTS)
    monkeypatch.setattr(sampling, "_MOST_LOG_LIKELIHOOD_BYTES", 1000)
    with pytest.warns(UserWarning, match="result leaves them out"):
        assert "log_likelihood" not in fit(model, draws=5, tune=5, log_likelihood="auto")
    assert "log_likelihood" in fit(model, draws=5, tune=5, log_likelihood=True)


@pytest.mark.slow
def test_pymcs_own_tools_work(model):
    idata = pm.sample(20, tune=20, chains=1, model=model, nuts_sampler="pymc", compute_convergence_checks=False)
    ours = zoo.attach(model, idata)["log_likelihood"]["time"]
    theirs = pm.compute_log_likelihood(idata, model=model, extend_inferencedata=False)["time"]
    np.testing.assert_allclose(ours, theirs, rtol=1e-8, atol=1e-12)
    times = pm.sample_posterior_predictive(idata, model=model)["posterior_predictive"]["time"]
    assert times.shape == (1, 20, 32)
    assert (times > 0).all()
    assert pm.sample_prior_predictive(5, model=model)["prior"]["frailty"].shape == (1, 5, 8)


@pytest.mark.slow
@pytest.mark.parametrize(("name", "frailty"), list(itertools.product(REAL, ["normal", "gamma", "positive_stable"])))
def test_real_data_agree_with_nuts(name, frailty):
    model = zoo.frailty_ph(REAL[name], zoo.datasets.load(name), frailty=frailty, cuts=5)
    auto = reported(fit(model, draws=2000))
    assert_agree(auto, reported(fit(model, "nuts", draws=1500)), list(auto))


@pytest.mark.slow
def test_a_tree_with_a_swapped_prior_agrees_with_nuts():
    priors = {"tree_coef": pm.Normal.dist(0, 0.4, shape=(2, 2)), "log_baseline": pm.StudentT.dist(nu=4, sigma=1)}
    model = zoo.frailty_ph(FORMULA, mixed_data(), frailty_formula="~ x", cuts=CUTS, depth=2, priors=priors)
    auto = reported(fit(model, draws=1000))
    assert_agree(auto, reported(fit(model, "nuts", draws=1000)), list(auto))


@pytest.mark.slow
def test_units_and_the_order_of_rows_do_not_matter():
    data, formula = zoo.simulate.frailty("I", 30, 5, random_seed=1), "Surv(time, status) ~ w1 + x + (1 | cluster)"
    other = data.assign(time=data.time * 3e7, x=data.x * 1e6).sample(frac=1, random_state=0)
    plain, scaled = (
        reported(fit(zoo.frailty_ph(formula, frame, frailty_formula="~ x", cuts=3), draws=1000))
        for frame in (data, other)
    )
    scaled |= {"beta": scaled["beta"] * [1, 1e6], "log_baseline": scaled["log_baseline"] + np.log(3e7)}
    assert_agree(plain, scaled, list(plain))


@pytest.mark.slow
def test_a_piece_without_events_has_its_exact_posterior():
    frame = pd.DataFrame({"time": [0.5, 0.8, 3.0], "status": [1, 1, 0]})
    with pytest.warns(UserWarning, match="no events in the piece"):
        model = zoo.frailty_ph("Surv(time, status) ~ 1", frame, cuts=[1])
    draws, grid = fit(model, draws=1500)["posterior"]["log_baseline"].to_numpy()[..., 1], np.linspace(-800, 10, 10**5)
    expected = np.average(grid, weights=np.exp(-2 * np.exp(grid) - (grid / 100) ** 2 / 2))
    assert draws.mean() == pytest.approx(expected, abs=4.5 * draws.std() / np.sqrt(az.ess(draws)))


@pytest.mark.slow
def test_the_bayes_factor_agrees_with_averages_over_both_priors():
    data, rng = zoo.simulate.frailty("I", 14, 4, random_seed=3), np.random.default_rng(0)
    priors = {"beta": 1, "log_baseline": 0, "frailty_scale": 1.5}
    formula, x = "Surv(time, status) ~ x + (1 | cluster)", data.groupby("cluster").x.first()
    idata = fit(zoo.frailty_ph(formula, data, frailty_formula="~ x", cuts=1, depth=3, priors=priors), draws=2000)
    found = zoo.frailty_bayes_factor(idata, max_draws=2000).loc["x"]
    predictor = data.x.to_numpy()[:, None] + reference.midpoint_rule(np.ones(8), 1.5)[0]
    logs = data.status.to_numpy()[:, None] * predictor - data.time.to_numpy()[:, None] * np.exp(predictor)
    by_leaf, n, estimates = np.exp(logs.reshape(14, 4, -1).sum(axis=1)).reshape(14, 8, -1).mean(axis=-1), 40_000, []
    for design in (np.ones((14, 1)), np.column_stack([np.ones(14), x])):
        coefs = rng.multivariate_normal(np.zeros(design.shape[1]), 28 * np.linalg.inv(design.T @ design), (n, 6))
        coefs /= np.sqrt(rng.exponential(size=(n, 1, 1))) * np.array([2, 2, 3, 3, 3, 3])[:, None]
        weights = reference.leaf_weights(np.eye(6), design @ coefs.transpose(0, 2, 1))
        with np.errstate(divide="ignore"):
            totals = np.log((weights * by_leaf).sum(axis=-1)).sum(axis=-1)
        estimates.append((logsumexp(totals), stats.variation(np.exp(totals - totals.max())) / np.sqrt(n)))
    (without, first), (with_x, second) = estimates
    print(found.to_dict(), without - with_x, first, second)
    assert found.log_bayes_factor == pytest.approx(
        without - with_x, abs=4.5 * np.linalg.norm([found.error, first, second])
    )
