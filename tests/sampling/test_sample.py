"""`sample` as a user meets it."""

import warnings
from functools import partial
from types import SimpleNamespace

import arviz as az
import numpy as np
import pandas as pd
import pymc as pm
import pytest
import xarray as xr
from pymc.exceptions import SamplingError

import aftzoo as zoo
from aftzoo.compat import make_result
from aftzoo.convergence import warn_if_unconverged
from tests import small
from tests.small import quick


@pytest.fixture(scope="module")
def model():
    return small.doubly()


@pytest.fixture(scope="module")
def idata(model):
    return quick(model, log_likelihood=True)


@pytest.mark.quick
def test_the_result_works_with_arviz_and_leaves_out_latent_rows(idata):
    assert list(az.summary(idata, var_names=["event_beta"]).index) == ["event_beta[x1]", "event_beta[x2]"]
    assert idata["log_likelihood"]["time"].dims == ("chain", "draw", "row")
    assert not [name for name, values in idata["posterior"].data_vars.items() if "row" in values.dims]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        assert len(az.compare({"one": idata, "other": idata.copy()})) == 2


@pytest.mark.parametrize("context", ["fork", pytest.param("forkserver", marks=pytest.mark.slow)])
@pytest.mark.quick
def test_a_seed_gives_the_same_draws_on_any_number_of_cores(model, idata, context):
    parallel = quick(model, cores=2, mp_ctx=context)["posterior"]["event_beta"]
    np.testing.assert_array_equal(parallel, idata["posterior"]["event_beta"])
    assert not np.isin(parallel[0], parallel[1]).any()


@pytest.mark.long
@pytest.mark.quick
def test_apple_silicon_spawns_and_gets_the_same_draws(monkeypatch):
    """The swapped prior makes the step carry a PyTensor function to the workers.

    A process that compiled the kernels itself may round differently from one that read them, and chains amplify that.
    """
    model, contexts, sample = small.doubly("", priors={"beta": pm.Gumbel.dist(0, 1)}), [], pm.sample
    monkeypatch.setattr("aftzoo.compat.platform", SimpleNamespace(system=lambda: "Darwin", machine=lambda: "arm64"))
    monkeypatch.setattr(pm, "sample", lambda **kwargs: contexts.append(kwargs["mp_ctx"]) or sample(**kwargs))
    spawned, serial = (quick(model, draws=1, tune=0, cores=cores)["posterior"] for cores in (2, 1))
    assert contexts[0] == "spawn"
    for name in serial.data_vars:
        np.testing.assert_allclose(spawned[name], serial[name], rtol=1e-6, atol=1e-8)


@pytest.mark.quick
def test_the_shared_trace_records_what_pymcs_own_would(model, idata, monkeypatch):
    monkeypatch.setattr("aftzoo.sampling.shared_trace", lambda *_: None)
    plain = quick(model)
    assert plain["posterior"].sizes["chain"] > 1
    xr.testing.assert_equal(plain["posterior"], idata["posterior"])


def test_var_names_and_keep_latent(model):
    short = partial(quick, model, draws=2, tune=0, chains=1)
    assert list(short(var_names=["event_beta"], log_likelihood=True)["posterior"].data_vars) == ["event_beta"]
    assert list(short(var_names=["event_beta"])["posterior"].data_vars) == ["event_beta"]
    assert "onset_position" in short(keep_latent=True)["posterior"]


@pytest.mark.parametrize("method", ["auto", "gibbs"])
@pytest.mark.quick
def test_the_steps_work_in_a_direct_call_of_pymc(model, method):
    steps = zoo.steps.for_model(model, method)
    idata = pm.sample(10, tune=10, chains=1, step=steps, model=model, compute_convergence_checks=False, quiet=True)
    assert idata["posterior"]["onset_intercept"].min() > 0.7  # PyMC starts it at 0, and the truth is 1.75.
    assert np.isfinite(zoo.attach(model, idata)["log_likelihood"]["time"]).all()


@pytest.mark.quick
def test_a_saved_state_replays_identically(model):
    (step,), point = zoo.steps.for_model(model), model.initial_point()
    for _ in range(10):
        point = step.step(point)[0]
    state, paths = step.sampling_state, []
    for _ in range(2):
        step.sampling_state, moved = state, point
        for _ in range(30):
            moved = step.step(moved)[0]
        paths.append(moved)
    assert list(moved) == list(point)
    np.testing.assert_equal(*paths)


@pytest.mark.parametrize("method", ["auto", "gibbs"])
def test_an_impossible_start_is_a_clear_error(model, method):
    with pytest.raises(SamplingError, match="initvals"):
        quick(model, method=method, initvals={"onset_error_scale": -1.0})


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda model: zoo.sample(model, method="hmc"), ValueError, "'auto', 'gibbs', 'nuts'"),
        (lambda model: zoo.sample(pm.Model()), TypeError, "aftzoo factory"),
        (lambda model: zoo.sample(model, initvals=[{}]), ValueError, "1 entries for 4 chains"),
        (lambda model: zoo.steps.WishartGibbs(model=model), ValueError, "nothing to update"),
        (lambda model: zoo.steps.LogWeightSlice([model["event_beta"]], model=model), ValueError, "cannot update"),
    ],
)
def test_misuse_is_explained(model, call, error, message):
    with pytest.raises(error, match=message):
        call(model)


@pytest.mark.parametrize(
    ("draws", "message"),
    [
        (np.random.default_rng(1).normal([[0], [1]], size=(2, 1000)), "disagree about x .R-hat"),
        (np.random.default_rng(1).normal(size=(1, 100)), "too few effective draws"),
        (np.array([[0.0] * 50, [1.0] * 50]), "disagree"),
    ],
)
def test_unconverged_draws_get_a_warning(draws, message):
    with pytest.warns(zoo.ConvergenceWarning, match=message), np.errstate(all="ignore"):
        warn_if_unconverged(make_result({"posterior": xr.Dataset({"x": (("chain", "draw"), draws)})}), ["x"])


def test_chains_that_stay_apart_are_called_modes_and_drifting_ones_are_not():
    noise, places = np.random.default_rng(1).normal(0, 0.01, (3, 400)), np.array([[0.3], [0.6], [0.3]])
    for draws, message in [(places + noise, "separate modes"), (noise + places * np.linspace(1, 0, 400), "Raise tune")]:
        with pytest.warns(zoo.ConvergenceWarning, match=message):
            warn_if_unconverged(make_result({"posterior": xr.Dataset({"x": (("chain", "draw"), draws)})}), ["x"])


@pytest.mark.filterwarnings("error")
def test_converged_or_fixed_draws_get_none():
    draws = {"x": np.random.default_rng(1).normal(size=(4, 5000)), "y": np.ones((4, 5000))}
    posterior = xr.Dataset({name: (("chain", "draw"), values) for name, values in draws.items()})
    warn_if_unconverged(make_result({"posterior": posterior}), ["x", "y"])


INTERVALS = {
    "exact": ([1, 2, 3, 2.5], [1, 2, 3, 2.5]),
    "left": ([0, np.nan, 0, 0], [1, 2, 3, 4]),
    "right": ([1, 2, 0, 4], [np.inf, np.nan, np.inf, np.inf]),
    "mixed": ([1, 0, 3, 2], [1, 2, np.inf, 2 + 1e-9]),
    "identical": ([1, 1, 1, 1], [2, 2, 2, 2]),
}


@pytest.mark.long
@pytest.mark.filterwarnings("ignore:.*has no events")
@pytest.mark.parametrize("method", ["auto", "gibbs"])
@pytest.mark.parametrize("kind", INTERVALS)
def test_any_mix_of_rows_samples(kind, method):
    data = pd.DataFrame(dict(zip(["lo", "hi"], INTERVALS[kind], strict=True))).assign(x=[0, 1, 0, 1], g=list("aabc"))
    idata = quick(zoo.gspline_aft("Interval(lo, hi) ~ x + (1 | g)", data), method=method, log_likelihood=True)
    assert np.isfinite(idata["log_likelihood"]["time"]).all()
    assert np.unique(idata["posterior"]["beta"]).size > 10
