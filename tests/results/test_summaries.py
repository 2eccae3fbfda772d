import numpy as np
import pytest
import xarray as xr
from scipy import optimize, stats

import aftzoo as zoo
from aftzoo.results.plots.turnbull import turnbull

N = 40_000


def normal_draws(**sizes):
    values = np.random.default_rng(0).normal(size=(2, N // 2, *sizes.values()))
    return xr.DataArray(values, dims=["chain", "draw", *sizes])


def quantile_error(level):
    return np.sqrt(level * (1 - level) / N) / stats.norm.pdf(stats.norm.ppf(level))


def test_the_table_is_tidy(result_of, data):
    draws = zoo.predict.survival(result_of("plain", 200), data[:2], [1, 2, 3])
    table = zoo.summarize(draws, prob=0.8)
    assert list(table) == ["row", "time", "x", "arm", "mean", "median", "lower", "upper"]
    line, values = table.set_index(["row", "time"]).loc[("r1", 2)], draws.sel(row="r1", time=2).values
    assert line["arm"] == data["arm"]["r1"]
    expected = [values.mean(), *np.quantile(values, [0.5, 0.1, 0.9])]
    np.testing.assert_allclose(line[["mean", "median", "lower", "upper"]].to_numpy(float), expected)
    assert zoo.summarize(draws.stack(sample=["chain", "draw"]), prob=0.8).equals(table)
    assert list(zoo.summarize(normal_draws())) == ["mean", "median", "lower", "upper"]


@pytest.mark.parametrize(("simultaneous", "together"), [(False, 1), (True, 5), ("row", 2), (["row", "time"], 10)])
def test_bands_of_independent_normals_are_those_of_sidak(simultaneous, together):
    table = zoo.summarize(normal_draws(time=5, row=2), 0.9, simultaneous)
    level = (1 + 0.9 ** (1 / together)) / 2
    for bound in (table["upper"], -table["lower"]):
        np.testing.assert_allclose(bound, stats.norm.ppf(level), atol=6 * quantile_error(level))


def test_the_region_just_holds_its_share_of_the_draws_despite_a_constant_entry():
    draws = normal_draws(coef=6).cumsum("coef") * xr.DataArray([0, 1, 1, 1, 1, 1], dims="coef")
    region, values = zoo.credible_region(draws, 0.9), draws.values.reshape(N, 6)
    inside = ((values >= region["lower"].values) & (values <= region["upper"].values)).all(axis=1)
    assert 0.9 <= inside.mean() <= 0.9 + 10 / N


def test_the_pvalue_is_the_level_at_which_the_region_reaches_zero():
    draws = normal_draws(coef=3) + xr.DataArray([0.5, -2.2, 1], dims="coef")
    found, tail = zoo.simultaneous_pvalue(draws), stats.norm.sf(2.2)
    assert abs(found - (1 - (1 - 2 * tail) ** 3)) < 5 * 6 * np.sqrt(tail / N)
    assert zoo.credible_region(draws, 1 - found + 0.002)["upper"][1] > 0
    assert zoo.credible_region(draws, 1 - found - 0.002)["upper"][1] < 0
    assert zoo.simultaneous_pvalue(draws + 100) == 0
    assert zoo.simultaneous_pvalue(draws * 0) == 1


def test_the_highest_density_interval_has_equal_densities_at_its_ends():
    draws, exact = np.exp(normal_draws(row=2) / 2), stats.lognorm(0.5)
    below = optimize.brentq(lambda p: exact.pdf(exact.ppf(p)) - exact.pdf(exact.ppf(p + 0.9)), 1e-6, 0.05)
    table = zoo.summarize(draws, 0.9, interval="hdi")
    # The ends converge only as the cube root of the number of draws, but the width as the square root.
    lower, upper = exact.ppf([below, below + 0.9])
    np.testing.assert_allclose(
        table["upper"] - table["lower"], upper - lower, atol=4 * 0.3 / np.sqrt(N) / exact.pdf(upper)
    )
    np.testing.assert_allclose(exact.cdf(table["lower"]), below, atol=N ** (-1 / 3) / 2)
    np.testing.assert_allclose(exact.cdf(table["upper"]) - exact.cdf(table["lower"]), 0.9, atol=4 * 0.3 / np.sqrt(N))
    assert zoo.summarize(draws.where(draws < 0.3, np.inf), 0.9, interval="hdi")["lower"][0] == np.inf
    with pytest.raises(ValueError, match="equal tails"):
        zoo.summarize(draws, simultaneous=True, interval="hdi")
    with pytest.raises(ValueError, match="'hdi'"):
        zoo.summarize(draws, interval="hpd")


def test_infinite_draws_give_infinite_bounds():
    assert zoo.summarize(normal_draws().where(normal_draws() < 1, np.inf))["upper"][0] == np.inf


def test_bad_input_is_refused():
    draws = normal_draws(row=2).assign_coords(row=[0, 1])
    for arguments, error, message in [
        ((draws, 95), ValueError, "such as 0.95"),
        ((draws.values,), TypeError, "DataArray"),
        ((draws.mean(["chain", "draw"]),), ValueError, "chain and draw"),
        ((draws, 0.9, "time"), ValueError, "dims"),
        ((draws * np.nan,), ValueError, "NaN"),
        ((draws.sel(row=[0]) - draws.sel(row=[1]),), ValueError, "same index"),
    ]:
        with pytest.raises(error, match=message):
            zoo.summarize(*arguments)
    with pytest.warns(UserWarning, match="too few"):
        zoo.credible_region(normal_draws(coef=30).isel(draw=slice(20)))


def test_turnbull_is_kaplan_meier_under_right_censoring_with_ties():
    rng = np.random.default_rng(1)
    times, censored = rng.integers(1, 30, 200).astype(float), rng.uniform(size=200) < 0.4
    expected, grid = stats.ecdf(stats.CensoredData.right_censored(times, censored)).sf, np.arange(31)
    found = turnbull(times, np.where(censored, np.inf, times))
    np.testing.assert_allclose(found.survival(grid), expected.evaluate(grid), atol=1e-6)


@pytest.mark.filterwarnings("error")
def test_turnbull_meets_the_conditions_for_a_maximum():
    rng = np.random.default_rng(2)
    times, visits = rng.weibull(2, (1500, 1)), np.sort(rng.uniform(0, 2, (1500, 3)))
    lower, upper = np.where(visits < times, visits, 0).max(axis=1), np.where(visits < times, np.inf, visits).min(axis=1)
    found = turnbull(lower, upper)
    covered = ((lower[:, None] < found.upper) & (found.upper <= upper[:, None])) @ found.mass
    gains = ((lower < upper[:, None]) & (upper[:, None] <= upper)) @ (1 / covered) / len(covered)
    assert gains.max() < 1 + 1e-5
