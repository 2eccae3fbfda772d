"""The calibration's verdict can fail, and its simulators still match their factories."""

import numpy as np
import pandas as pd
import pytest
from calibration import DRAWS, SIMULATORS, summarise, uniformity
from distributions import Tailfree, random_gspline
from frailty_study import SURVIVAL, true_times
from gspline_study import DESIGNS, PUBLISHED, accuracy
from scipy import stats

import aftzoo as zoo


def share_flagged(bias, width, level):
    """Of calibrations with 200 replicates, where the posterior has this bias and width, in true posterior sds."""
    rng = np.random.default_rng(1)
    ranks = rng.binomial(DRAWS, stats.norm.cdf(rng.standard_normal((400, 200)), bias, width)) / DRAWS
    return np.mean([uniformity(one)["p"] < level for one in ranks])


def test_a_right_posterior_is_seldom_flagged():
    assert share_flagged(0, 1, 0.05) < 0.05 + 3 * np.sqrt(0.05 * 0.95 / 400)


@pytest.mark.parametrize(("bias", "width"), [(0.4, 1), (0, 0.75), (0, 1.4)])
def test_a_wrong_posterior_is_flagged(bias, width):
    assert share_flagged(bias, width, 1.5e-4) > 0.8


def test_distributions_agree_with_their_own_draws():
    rng, n = np.random.default_rng(1), 20_000
    first, second = random_gspline(rng, 0.3, 0.5), random_gspline(rng, -0.1, 0.8)
    sums, distribution = first.draw(rng, n) + second.draw(rng, n), first.plus(second)
    assert abs(np.mean(sums > 0.5) - distribution.above(0.5)) < 4 * 0.5 / np.sqrt(n)
    assert abs(sums.std() / distribution.sd - 1) < 4 / np.sqrt(n)
    tree = Tailfree.random(rng, rng.normal(size=(10, 2)), precision=0.2, scale=1.0)
    values, weights = tree.nodes(np.ones(2))
    draws = np.array([tree.draw(rng, np.ones(2)) for _ in range(2000)])
    assert abs(draws.mean() - weights @ values) < 4 * draws.std() / np.sqrt(2000)


def test_the_monte_carlo_errors_of_bias_sd_and_mse_are_their_spread_over_studies():
    errors = np.random.default_rng(1).logistic(0.5, 1, (400, 200))
    studies = pd.DataFrame([accuracy(pd.Series(one)) for one in errors])
    for name, truth in {"bias": 0.5, "sd": np.pi / np.sqrt(3), "mse": 0.25 + np.pi**2 / 3}.items():
        assert studies[name].mean() == pytest.approx(truth, abs=4 * studies[name].sem())
        assert studies[f"{name}_error"].mean() == pytest.approx(studies[name].std(), rel=4 / np.sqrt(2 * 400))


def test_the_published_figures_of_the_gspline_study_fit_our_design():
    """Their mean squared errors follow from their means and sds only under the right true values."""
    for setting, design in DESIGNS.items():
        truth, table = design(n_clusters=2).attrs["truth"], PUBLISHED.loc[setting]
        values = [*truth["onset_beta"], *truth["event_beta"], *(truth[name] for name in table.index[4:])]
        rmse = np.hypot(table["mean"] - values, table["sd"])
        np.testing.assert_allclose(rmse, np.sqrt(table["mse"]) / 100, atol=1e-3, rtol=0.01)


@pytest.mark.parametrize("scenario", ["I", "III"])
def test_true_curves_are_those_of_the_frailty_design(scenario):
    rng, n = np.random.default_rng(1), 100_000
    frailty = rng.standard_normal(n) + rng.choice([-1, 1], n) * np.exp(0.8) * (scenario == "I")
    times = rng.exponential(np.exp(-2.5 - frailty))
    survived = np.mean(times[:, None] > true_times(scenario, (0, 1, 2)), axis=0)
    assert np.abs(survived - SURVIVAL).max() < 2 / np.sqrt(n)


@pytest.mark.long
@pytest.mark.parametrize(
    "factory", [*(name for name in zoo.__all__ if name.endswith(("_aft", "_ph"))), "aft_gengamma", "ph", "combined"]
)
def test_every_factory_has_a_simulator_with_a_rank_for_each_truth(factory):
    data = SIMULATORS[factory].simulate(np.random.default_rng(1))
    settings = {"chains": 1, "tune": 10, "draws": 10, "compute_convergence_checks": False, "progressbar": False}
    table = summarise(zoo.sample(SIMULATORS[factory].model(data), log_likelihood=False, **settings), data)
    assert table["rank"].between(0, 1).all()
    assert table.variable.str.contains("survival").any()
