"""Whole fits of the everyday models, under every supported version of PyMC."""

import numpy as np
import pytensor.tensor as pt
import pytest

import aftzoo as zoo
from tests import small
from tests.engine.simulator import FRAME, aft, doubly, hazards

MODELS = {
    "gspline": lambda: aft("gspline", "x + (1 + x | g)"),
    "gengamma": lambda: aft("gengamma", "x", "Interval(lo, hi, entry)"),
    "doubly": lambda: doubly("weibull"),
    "ph": lambda: hazards(zoo.ph, "spline"),
}


@pytest.mark.quick
@pytest.mark.filterwarnings("ignore::aftzoo.AftzooWarning")
@pytest.mark.parametrize("name", MODELS)
def test_a_fit_moves_and_its_results_have_the_models_likelihood(name):
    model, part = MODELS[name](), "event" if name == "doubly" else None
    idata = small.quick(model, draws=6, tune=20, chains=1, log_likelihood=True)
    survival = zoo.predict.survival(idata, FRAME[:2], [1.0, 2.0], part)
    assert np.unique(survival.isel(row=0, time=0)).size > 2
    assert (survival.diff("time") < 0).all()
    if part is None:  # With onsets, the result's likelihood integrates over them and the model's does not.
        draw = idata["posterior"].isel(chain=0, draw=-1)
        (logp,) = model.logp(model["time"], sum=False)
        point = {}
        for variable in model.free_RVs:
            value, transform = draw[variable.name].to_numpy(), model.rvs_to_transforms[variable]
            point[model.rvs_to_values[variable]] = (
                transform.forward(pt.constant(value), *variable.owner.inputs).eval() if transform else value
            )
        found = logp.eval(point, on_unused_input="ignore")
        np.testing.assert_allclose(idata["log_likelihood"]["time"][0, -1], found, atol=1e-5)


def test_an_onset_that_is_too_late_for_floating_point_is_still_a_censored_one():
    """A first trajectory from far in a prior's tail can fling an effect this far."""
    data = small.frame()
    data.loc[data["cluster"] == data["cluster"].iloc[0], ["ulo", "uhi", "vlo", "vhi"]] = [4, np.inf, 4, np.inf]
    model = small.doubly(data=data, effects="normal", priors={"onset_effect_sd": 1000.0})
    posterior = small.quick(model, chains=1, initvals={"onset_effect": 900 * np.eye(8)[0]})["posterior"]
    assert posterior["onset_effect"].max() > np.log(np.finfo(float).max)
    assert np.isfinite(posterior["event_beta"]).all() and posterior["event_beta"].std("draw").all()
