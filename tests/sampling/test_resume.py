"""`resume` extends the chains of the model that gave them, and of no other."""

import arviz as az
import numpy as np
import pymc as pm
import pytest
import xarray as xr

import aftzoo as zoo
from aftzoo.compat import groups_of, make_result
from tests.sampling import tiny

CLUSTERED = "1 + (1 | g)"


@pytest.fixture(scope="module")
def idata():
    return tiny.fit(tiny.model(), log_likelihood=True)


@pytest.fixture(scope="module")
def with_terms():
    return tiny.fit(tiny.with_terms(), method="gibbs", draws=2, tune=0)


def without_fingerprint(idata):
    """As the first release left it."""
    groups = {name: group.copy() for name, group in groups_of(idata).items()}
    del groups["posterior"].attrs["aftzoo_fingerprint"]
    return make_result(groups)


@pytest.mark.quick
def test_a_result_is_loaded_extended_and_saved_to_the_same_file(idata, tmp_path):
    idata.to_netcdf(tmp_path / "fit.nc")
    loaded = az.from_netcdf(tmp_path / "fit.nc")
    with pytest.warns(zoo.ConvergenceWarning):
        tiny.more(tiny.model(), loaded, 15, compute_convergence_checks=True).to_netcdf(tmp_path / "fit.nc")
    longer = az.from_netcdf(tmp_path / "fit.nc")
    for group, name in [("posterior", "sigma"), ("log_likelihood", "time"), ("sample_stats", "proposals")]:
        assert list(longer[group]["draw"]) == list(range(35))
        np.testing.assert_array_equal(longer[group][name][:, :20], idata[group][name])
        np.testing.assert_array_equal(loaded[group][name], idata[group][name])
    np.testing.assert_allclose(longer["log_likelihood"]["time"], zoo.log_likelihood(longer)["log_likelihood"]["time"])


def test_each_chain_starts_at_its_last_draw(idata):
    steps = zoo.steps.for_model(model := tiny.model(), "gibbs")
    steps[0].update = lambda point: {}
    longer = tiny.more(model, idata, 2, step=steps)
    np.testing.assert_allclose(longer["posterior"]["sigma"][:, -1], idata["posterior"]["sigma"][:, -1])


def test_one_seed_gives_new_draws_each_time_and_the_same_on_any_cores(idata):
    model = tiny.model()
    once = tiny.more(model, idata, 50, log_likelihood=False)
    sigma = tiny.more(model, once, 50)["posterior"]["sigma"].to_numpy()
    assert not np.isclose(sigma[:, 25:70], sigma[:, 75:], rtol=1e-9).any()
    parallel = tiny.more(model, idata, 50, cores=2, log_likelihood=False)
    for group in ("posterior", "sample_stats"):
        xr.testing.assert_equal(groups_of(once)[group], groups_of(parallel)[group])


def test_log_likelihoods_stay_by_cluster_and_whole():
    model = tiny.model(CLUSTERED)
    by_cluster = zoo.log_likelihood(tiny.fit(model, draws=4, tune=0, method="gibbs"), level="cluster")
    groups = groups_of(by_cluster)
    thinned = make_result(groups | {"log_likelihood": groups["log_likelihood"].isel(draw=[0, 2])})
    for old in (by_cluster, thinned):
        longer = tiny.more(model, old, 3)
        expected = zoo.log_likelihood(longer, level="cluster")["log_likelihood"]["time"]
        assert expected.shape == (2, 7, 4)
        xr.testing.assert_allclose(longer["log_likelihood"]["time"], expected)


def test_other_statistics_are_left_out_and_prior_draws_are_kept(idata):
    groups = groups_of(without_fingerprint(idata))
    older = groups | {
        "sample_stats": groups["sample_stats"][["proposals"]],
        "prior": groups["posterior"].isel(chain=[0]),
    }
    longer = groups_of(tiny.more(tiny.model(), make_result(older)))
    assert list(longer["sample_stats"]) == ["proposals"]
    assert (longer["sample_stats"].sizes["draw"], longer["prior"].sizes["draw"]) == (40, 20)
    assert tiny.more(tiny.model(), idata, method="gibbs")["posterior"].sizes["draw"] == 40


@pytest.mark.parametrize("is_old", [False, True])
@pytest.mark.parametrize(
    ("other", "message"),
    [
        (lambda: tiny.model(priors={"sigma": pm.Gamma.dist(2, 1)}), r"other priors \(sigma ~ Jeffreys"),
        (lambda: tiny.model(family="logistic"), "other formulas or settings"),
        (lambda: tiny.model(data=tiny.frame().assign(time=2 * tiny.TIMES)), "other data"),
        (lambda: tiny.model(data=tiny.frame().set_axis(range(4, 12))), "other labels"),
        (tiny.with_terms, "other terms .it lacked belief"),
    ],
)
def test_another_model_is_refused(idata, other, message, is_old):
    with pytest.raises(ValueError, match=message):
        zoo.resume(other(), without_fingerprint(idata) if is_old else idata)


@pytest.mark.parametrize("is_old", [False, True])
def test_changed_data_in_added_terms_are_refused(with_terms, is_old):
    idata = without_fingerprint(with_terms) if is_old else with_terms
    with tiny.with_terms() as model:
        assert tiny.more(model, idata, 1, tune=0)["posterior"].sizes["draw"] == 3
        pm.set_data({"centre": 2.0})
    with tiny.with_terms() as extended:
        pm.Normal("late", extended["sigma"], observed=1.0)
    for other, name in [
        (model, "centre" if is_old else "belief"),
        (tiny.with_terms(seen=1.0), "seen"),
        (extended, "late"),
    ]:
        with pytest.raises(ValueError, match=f"other data in them .{name}"):
            zoo.resume(other, idata)


def test_a_changed_potential_is_refused(with_terms):
    with pytest.raises(ValueError, match=r"other data in them \(belief"):
        zoo.resume(tiny.with_terms(strength=3.0), with_terms)
