"""Copies of the factories' models, by ``pm.do``, ``pm.observe`` and ``copy``."""

import copy
import pickle
from functools import partialmethod

import cloudpickle
import numpy as np
import pymc as pm
import pytest

import aftzoo as zoo
from aftzoo.spec import description_of
from tests import agreement, small
from tests.inputs.factories import frame, over
from tests.sampling import tiny


@over("gspline_aft")
def test_a_plain_copy_gives_the_same_draws(factory):
    idata = small.quick(copy.copy(factory.plain()), draws=4, tune=10, log_likelihood=True)
    for group in ("posterior", "log_likelihood"):
        for name, values in factory.fit()[group].items():
            np.testing.assert_allclose(idata[group][name], values, rtol=1e-6)


@pytest.mark.quick
@pytest.mark.parametrize("hold", [pm.do, pm.observe])
def test_a_held_variable_gives_the_fit_of_a_fixed_one(hold):
    held, fixed = (
        tiny.fit(model, draws=5, tune=5, chains=1, method="gibbs", log_likelihood=True)
        for model in (hold(tiny.model(), {"sigma": 0.75}), tiny.model(priors={"sigma": 0.75}))
    )
    assert list(held["log_likelihood"].data_vars) == ["time"]
    np.testing.assert_allclose(held["log_likelihood"]["time"], fixed["log_likelihood"]["time"])
    np.testing.assert_allclose(zoo.predict.survival(held), zoo.predict.survival(fixed))


def test_copies_of_copies_and_pickles_are_known():
    model = pm.do(pm.observe(tiny.model("g").copy(), {"sigma": 0.5}), {"beta": [0.25]})
    model = pickle.loads(cloudpickle.dumps(model))
    pm.set_data({"beta": [1.5]}, model=model)
    assert {name: value.tolist() for name, value in description_of(model).fixed.items()} == {
        "sigma": 0.5,
        "beta": [1.5],
    }


def test_coefficients_with_priors_by_name_can_be_held_whole_or_in_part():
    data = tiny.frame().assign(x=np.arange(8) % 3)
    model = tiny.model("g + x", data, priors={"beta": dict.fromkeys("gx", pm.Normal.dist(0, 1))})
    assert description_of(model.copy()).replaced == ()
    whole, part = (
        tiny.fit(pm.do(model, held), draws=3, tune=2, chains=1) for held in ({"beta": [0.5, 0.25]}, {"beta_g": 0.5})
    )
    medians = zoo.predict.quantile(whole)
    np.testing.assert_allclose(np.log(medians[..., 2] / medians[..., 0]), 0.5 + 2 * 0.25, rtol=1e-6)
    assert (part["posterior"]["beta"].sel(coef="g") == 0.5).all()
    assert np.ptp(part["posterior"]["beta"].sel(coef="x").to_numpy()) > 0


def test_replacing_what_the_likelihood_does_not_read_is_refused():
    with pytest.raises(ValueError, match=r"replaces error_sd.*would have no effect.*error_scale"):
        zoo.sample(pm.do(small.single(), {"error_sd": 1.0}))


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::aftzoo.AftzooWarning")
@pytest.mark.parametrize("hold", [pm.do, pm.observe])
@over()
@pytest.mark.usefixtures("interpreted")
def test_every_free_variable_can_be_held(factory, hold, monkeypatch):
    monkeypatch.setattr(pm.NUTS, "__init__", partialmethod(pm.NUTS.__init__, max_treedepth=1, early_max_treedepth=1))
    model = factory.plain()
    last = small.quick(model, draws=2, tune=10, chains=1, keep_latent=True)["posterior"].isel(chain=0, draw=-1)
    for name in (variable.name for variable in model.free_RVs):
        held = hold(model, {name: last[name].to_numpy()})
        idata = small.quick(held, draws=2, tune=2, chains=1, log_likelihood=True, nuts_sampler="pymc")
        assert name not in idata["posterior"]
        assert np.isfinite(idata["log_likelihood"]["time"]).all(), name
        assert np.isfinite(factory.survival(idata, frame()[:2])).all(), name


@pytest.mark.slow
@pytest.mark.parametrize("hold", [pm.do, pm.observe])
def test_the_engine_samples_a_copys_own_posterior(hold):
    """Only an observed value informs its hyperparameter, so the two copies differ in the smoothing."""
    model = small.single("", basis=agreement.BASIS, priors=agreement.SMOOTH)
    logweights = agreement.BASIS.prior_mean + 0.4 * np.sin(agreement.BASIS.knots * 2)
    held = hold(model, {"error_logweights": logweights})
    names = ["beta", "intercept", "error_scale", "error_smoothing"]
    agreement.assert_agree(agreement.fit(held, "auto"), agreement.fit(held, "nuts"), names)
