"""Sampling a model for pairs: the steps' density is the model's, and every method gives one posterior."""

from dataclasses import replace

import cloudpickle
import numpy as np
import pymc as pm
import pytest

import aftzoo as zoo
from aftzoo.steps.bivariate import BivariateGibbs, BivariateHamiltonian
from aftzoo.steps.bivariate.reparameterisation import Reparameterisation
from aftzoo.steps.kernels.bivariate.reparameterisation import log_density
from tests.agreement import assert_agree, fit
from tests.bivariate import simulator
from tests.bivariate.data import BASIS, doubly, frame, single
from tests.bivariate.simulator import PRIORS, SWAPPED
from tests.small import quick

HEAVY_TAILED = PRIORS | {"beta": pm.StudentT.dist(nu=3, sigma=0.2)}


@pytest.mark.parametrize(
    "kwargs",
    [
        {},
        {"priors": SWAPPED, "basis": replace(BASIS, equal_smoothing=True)},
        {"basis": replace(BASIS, anchor=0), "log": False},
        {"basis": replace(BASIS, neighbourhood="eight")},
        {"priors": {"error_logweights": np.arange(49).reshape(7, 7) / 30}},
    ],
)
def test_trajectories_follow_the_models_own_density(kwargs):
    model, rng = single(**kwargs), np.random.default_rng(0)
    step, logp = BivariateHamiltonian(model=model, rng=1), model.compile_logp()
    point = step.step(model.initial_point())[0]
    space = step.workspace
    reparam = Reparameterisation(space, space.parts[0], step.tunings[0].geometry.axes)
    start, gaps = reparam.locate(), []
    for _ in range(3):
        direction = rng.normal(size=reparam.size)
        reparam.project(direction)
        position, gradient = start + 0.2 * direction, np.empty(reparam.size)
        ahead, behind, value = (
            log_density(reparam.arrays, position + h * direction, gradient) for h in (1e-6, -1e-6, 0)
        )
        reparam.move_to(position)
        assert gradient @ direction == pytest.approx((ahead - behind) / 2e-6, rel=1e-4)
        np.testing.assert_allclose(reparam.locate(), position, atol=1e-9)
        space.store(point)
        # PyMC maps a scalar between two bounds as the reparameterisation does, so only the axes add a Jacobian.
        gaps.append(value - np.log(reparam.at.shares).sum() / 2 - logp(point))
    assert np.ptp(gaps) < 1e-4


@pytest.mark.long
@pytest.mark.quick
@pytest.mark.parametrize("build", [single, doubly])
def test_sample_resume_and_pymcs_own_tools(build):
    model, shape = build(priors=PRIORS), (40, 2) if build is single else (40, 2, 2)
    idata = quick(model, draws=4, tune=8, keep_latent=True, log_likelihood=True)
    ours = idata["log_likelihood"]["time"]
    assert ours.dims == ("chain", "draw", "pair")
    theirs = pm.compute_log_likelihood(idata, model=model, extend_inferencedata=False, progressbar=False)["time"]
    assert theirs.shape == ours.shape
    if build is single:
        np.testing.assert_allclose(ours, theirs, atol=1e-5)
    times = pm.sample_posterior_predictive(idata, model, progressbar=False)["posterior_predictive"]["time"]
    assert times.shape == (2, 4, *shape)
    assert (pm.sample_prior_predictive(3, model)["prior_predictive"]["time"] > 0).all()
    more = zoo.resume(
        model, idata, 2, tune=0, method="gibbs", cores=1, progressbar=False, compute_convergence_checks=False
    )
    assert more["log_likelihood"]["time"].shape == (2, 6, 40)
    assert np.isfinite(more["log_likelihood"]["time"]).all()


def test_a_pickled_step_replays_its_draws():
    model = doubly()
    step, point = BivariateHamiltonian(model=model, rng=1), model.initial_point()
    for _ in range(8):
        point = step.step(point)[0]
    copy = cloudpickle.loads(cloudpickle.dumps(step))
    for ours, theirs in zip(step.step(point)[0].values(), copy.step(point)[0].values(), strict=True):
        np.testing.assert_array_equal(ours, theirs)


def test_steps_leave_what_they_do_not_know():
    model = single()
    with model:
        pm.Potential("tilt", -10 * model["error_corr"])
    assert BivariateGibbs.can_update(model) == ["beta", "error_location", "error_scale"]
    model = single(priors={"error_logweights": pm.Normal.dist(shape=(7, 7))})
    assert "error_logweights" not in BivariateHamiltonian.can_update(model)
    model = single()
    with pytest.raises(ValueError, match="always moves error_logweights"):
        BivariateGibbs([model["error_smoothing"]], model=model)


def compared(model):
    return [name for name in model.named_vars if not name.endswith(("logweights", "position", "time"))]


@pytest.mark.slow
@pytest.mark.parametrize("build", [single, doubly])
def test_nuts_gives_the_same_posterior(build):
    model = build(frame(15), priors=HEAVY_TAILED)
    auto, nuts = quick(model, draws=2000, tune=500), quick(model, method="nuts", draws=1000, tune=500)
    assert_agree(auto["posterior"], nuts["posterior"], compared(model))


@pytest.mark.slow
@pytest.mark.parametrize("build", [single, doubly])
def test_gibbs_gives_the_same_posterior(build):
    """The papers' sweep mixes well enough to compare only on a few wide components, and never for correlations."""
    model = build(frame(15), basis=simulator.BASIS, priors=HEAVY_TAILED)
    names = [name for name in compared(model) if not name.endswith("corr")]
    assert_agree(fit(model, "auto"), fit(model, "gibbs"), names)


@pytest.mark.slow
def test_the_default_fit_recovers_the_truth_in_any_unit():
    data = frame(400)
    data[["lo", "hi", "event_lo", "event_hi"]] *= 3e7
    posterior = quick(doubly(data, basis=zoo.Basis()), draws=300, tune=300)["posterior"]
    truth = {"onset_beta": 0.3, "event_beta": -0.2, "onset_intercept": np.log(3e7) + np.array([0.5, 0.7])}
    for name, value in (truth | {"onset_error_corr": 0.625, "event_error_corr": 0.625, "onset_error_sd": 0.4}).items():
        assert (abs(posterior[name].mean(["chain", "draw"]) - value) < 4 * posterior[name].std(["chain", "draw"])).all()
