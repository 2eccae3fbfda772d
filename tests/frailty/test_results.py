"""Results with hand-set draws, against sums over a grid of frailties and against simulation."""

import itertools

import matplotlib
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats
from scipy.special import expit, logsumexp

import aftzoo as zoo
from aftzoo.compat import groups_of, make_result
from aftzoo.densities.frailties import LogStableDensity
from aftzoo.results.assessment.frailty_evidence import log_logistic_evidence
from tests.frailty import reference
from tests.frailty.data import CUTS, FORMULA, mixed_data

matplotlib.use("Agg")
KINDS = ["ldtfp", "normal", "gamma", "positive_stable"]
NEW = pd.DataFrame({"w1": [0.3, -1.0], "x": [-1.0, 0.5], "region": ["south", "north"], "cluster": ["c02", "new"]})
BETA, LOG_BASELINE, SCALE = np.array([0.5, 0.8]), np.array([-0.2, 0.4, -0.5]), 1.3
COEF, FRAILTY = np.random.default_rng(0).normal(0, 0.7, (6, 3)), np.linspace(-1.2, 1.5, 8)


def result_of(kind, intervals=True, draws=1):
    settings = {"frailty_formula": "~ x + region", "depth": 3} if kind == "ldtfp" else {}
    model = zoo.frailty_ph(FORMULA, mixed_data(intervals=intervals), frailty=kind, cuts=CUTS, **settings)
    values = {"beta": BETA, "log_baseline": LOG_BASELINE, "frailty_scale": SCALE, "frailty": FRAILTY}
    values |= {"tree_coef": COEF, "frailty_precision": 1.0} if kind == "ldtfp" else {}
    arrays = {
        name: (("chain", "draw", *model.named_vars_to_dims.get(name, ())), np.array([[value] * draws]))
        for name, value in values.items()
    }
    coords = {"chain": [0], "draw": np.arange(draws), **{dim: list(model.coords[dim]) for dim in ("coef", "cluster")}}
    return zoo.attach(model, make_result({"posterior": xr.Dataset(arrays, coords)}))


def frailty_grid(kind, row, n=2**15):
    if kind == "gamma":
        return stats.loggamma.ppf((np.arange(n) + 0.5) / n, SCALE**-2, loc=2 * np.log(SCALE)), np.full(n, 1 / n)
    if kind == "positive_stable":  # This density has its own tests.
        nodes = np.linspace(-6, 44, n)
        weights = np.exp(LogStableDensity(SCALE).log_density(nodes))
        return nodes, weights / weights.sum()
    coef = COEF * (kind == "ldtfp")
    return reference.midpoint_rule(reference.leaf_weights(coef, [1, row.x, row.region == "south"]), SCALE, n)


@pytest.mark.parametrize(("kind", "intervals"), list(itertools.product(KINDS, [True, False])))
def test_log_likelihoods_of_rows_and_clusters(kind, intervals):
    idata, data = result_of(kind, intervals), mixed_data(intervals=intervals)
    lower, upper, predictor = data.lower.to_numpy(), data.upper.to_numpy(), data[["w1", "x"]].to_numpy() @ BETA
    cluster = pd.factorize(data.cluster, sort=True)[0]
    expected = reference.log_likelihood(lower, upper, CUTS, LOG_BASELINE, predictor + FRAILTY[cluster])
    np.testing.assert_allclose(idata["log_likelihood"]["time"][0, 0], expected, rtol=1e-10, atol=1e-14)
    for i, found in enumerate(zoo.log_likelihood(idata, "cluster")["log_likelihood"]["time"][0, 0]):
        own = cluster == i
        nodes, weights = frailty_grid(kind, data[own].iloc[0], 2**13)
        logs = reference.log_likelihood(lower[own], upper[own], CUTS, LOG_BASELINE, predictor[own] + nodes[:, None])
        assert found == pytest.approx(logsumexp(logs.sum(axis=1), b=weights), abs=2e-3)


@pytest.mark.parametrize("kind", KINDS)
def test_marginal_and_conditional_curves(kind):
    idata, times = result_of(kind), np.array([0.1, 0.3, 0.7, 4.0])
    risk, rate = np.exp(NEW[["w1", "x"]].to_numpy() @ BETA), np.exp(LOG_BASELINE)[[0, 0, 1, 2]]
    hazards = risk[:, None] * reference.cumulative_hazard(times, CUTS, LOG_BASELINE)
    marginal, density = np.empty((2, 2, 4))
    for i, row in NEW.iterrows():
        nodes, weights = frailty_grid(kind, row)
        given = np.exp(-hazards[i] * np.exp(nodes)[:, None])
        marginal[i], density[i] = weights @ given, weights * np.exp(nodes) @ given * risk[i] * rate
    np.testing.assert_allclose(zoo.predict.survival(idata, NEW, times)[0, 0], marginal, atol=2e-5)
    np.testing.assert_allclose(zoo.predict.hazard(idata, NEW, times)[0, 0], density / marginal, rtol=2e-3)
    np.testing.assert_allclose(zoo.predict.hazard(idata, NEW, times, effects="zero")[0, 0], risk[:, None] * rate)
    fitted = zoo.predict.survival(idata, NEW, times, effects="fitted")[0, 0]
    np.testing.assert_allclose(fitted, [np.exp(-hazards[0] * np.exp(FRAILTY[1])), marginal[1]], atol=2e-5)
    median = zoo.predict.quantile(idata, NEW[:1], q=0.5).item()
    assert zoo.predict.survival(idata, NEW[:1], median).item() == pytest.approx(0.5, abs=1e-6)
    assert np.isfinite(zoo.predict.hazard(idata, NEW, 400.0)).all()


@pytest.mark.parametrize("kind", KINDS)
def test_kendalls_tau_and_the_mean_agree_with_simulation(kind):
    idata, rng, n = result_of(kind), np.random.default_rng(0), 200_000
    nodes, weights = frailty_grid(kind, NEW.iloc[0])
    frailties = np.broadcast_to(rng.choice(nodes, (2, 1, n), p=weights), (2, 2, n))
    times = reference.draw_times(CUTS, LOG_BASELINE, BETA @ [0.3, -1] + frailties, rng)
    signs = np.sign(times[0] - times[1]).prod(axis=0)
    tau = zoo.predict.kendall_tau(idata, NEW[["x", "region"]])
    assert tau[0, 0, 0] == pytest.approx(signs.mean(), abs=5 * stats.sem(signs))
    limited = np.minimum(times[0, 0], 3)
    assert zoo.predict.rmst(idata, NEW, horizon=3)[0, 0, 0] == pytest.approx(limited.mean(), abs=5 * stats.sem(limited))
    if kind == "gamma":  # With a variance above 1, a gamma frailty leaves no mean.
        with pytest.warns(UserWarning, match="mean is infinite"):
            assert np.isinf(zoo.predict.mean(idata, NEW)).all()
    else:
        assert zoo.predict.mean(idata, NEW)[0, 0, 0] == pytest.approx(
            times[0, 0].mean(), abs=5 * stats.sem(times[0, 0])
        )


def test_frailty_density_at_covariates_averaged_and_standardised():
    idata, values = result_of("ldtfp"), np.linspace(-4, 4, 30)

    def expected(frame):
        design = np.column_stack([np.ones(len(frame)), frame.x, frame.region == "south"])
        return np.array([reference.density(values, row, SCALE) for row in reference.leaf_weights(COEF, design)])

    found = zoo.predict.frailty_density(idata, NEW[["x", "region"]], values)
    np.testing.assert_allclose(found[0, 0], expected(NEW))
    assert found["x"].to_numpy().tolist() == [-1, 0.5]
    averaged = expected(mixed_data().groupby("cluster").first()).mean(axis=0)
    np.testing.assert_allclose(zoo.predict.frailty_density(idata, values=values)[0, 0], averaged)
    grid = np.linspace(-9, 9, 36001)
    standard = zoo.predict.frailty_density(idata, NEW, grid, standardize=True)[0, 0].to_numpy()
    np.testing.assert_allclose(standard @ np.vander(grid, 3) / 2000, [[1, 0, 1]] * 2, atol=3e-3)
    gamma = zoo.predict.frailty_density(result_of("gamma"))
    np.testing.assert_allclose(gamma[0, 0], stats.loggamma.pdf(gamma["value"], SCALE**-2, loc=2 * np.log(SCALE)))


def test_a_saved_result_predicts_the_same(tmp_path):
    idata = result_of("ldtfp")
    xr.DataTree.from_dict(groups_of(idata)).to_netcdf(tmp_path / "fit.nc", engine="h5netcdf")
    with xr.open_datatree(tmp_path / "fit.nc", engine="h5netcdf") as saved:
        xr.testing.assert_equal(zoo.predict.survival(saved, NEW), zoo.predict.survival(idata, NEW))


def test_plots():
    idata = result_of("ldtfp", draws=2)
    assert zoo.plot.forest(idata).get_xlabel().startswith("Hazard ratio")
    assert len(zoo.plot.density(zoo.predict.frailty_density(idata, NEW)).lines) == 2
    assert zoo.plot.check(idata).get_ylabel() == "Survival"
    matplotlib.pyplot.close("all")


def test_requests_that_make_no_sense_are_refused():
    tree, normal = result_of("ldtfp"), result_of("normal")
    for call, message in [
        (lambda: zoo.predict.kendall_tau(tree), "depends on the covariates"),
        (lambda: zoo.predict.frailty_density(tree, NEW.assign(region="South")), "'north', 'south'"),
        (lambda: zoo.predict.survival(tree, NEW[["w1", "x"]]), "region"),
        (lambda: zoo.frailty_bayes_factor(tree, "regoin"), "Did you mean 'region'"),
        (lambda: zoo.frailty_bayes_factor(tree), "from 1 draws"),
        (lambda: zoo.frailty_bayes_factor(normal), "depends on no covariate"),
    ]:
        with pytest.raises(ValueError, match=message):
            call()


def test_logistic_evidence_agrees_with_a_grid():
    rng, precisions = np.random.default_rng(0), np.array([2.0, 0.1, 0.5])
    design = np.column_stack([np.ones(12), np.linspace(-1.5, 1.5, 12)])
    signs = np.array([rng.choice([-1.0, 0, 1], 12), np.sign(design[:, 1]), np.zeros(12)])
    grid = np.stack(np.meshgrid(*[stats.norm.ppf((np.arange(300) + 0.5) / 300)] * 2), axis=-1).reshape(-1, 2)
    logits = grid @ design.T / np.sqrt(precisions)[:, None, None]
    expected = (expit(signs[:, None] * logits) ** np.abs(signs[:, None])).prod(axis=-1).mean(axis=-1)
    ratios = np.exp([log_logistic_evidence(design, signs, precisions, rng) for _ in range(100)]) / expected
    assert (np.abs(ratios.mean(axis=0) - 1) < 5 * stats.sem(ratios) + 2e-3).all()
