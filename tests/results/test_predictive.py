"""PyMC's own predictive sampling on the factories' models."""

import numpy as np
import pymc as pm
import pytest

import aftzoo as zoo
from tests.results.helpers import MODELS

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::aftzoo.ConvergenceWarning")]


@pytest.mark.parametrize("kind", ["gspline", "slopes", "doubly", "correlated"])
def test_posterior_predictive_times_follow_the_fitted_curves(kind, data):
    model = MODELS[kind](data)
    idata = zoo.sample(model, chains=1, tune=200, draws=1000, random_seed=1, progressbar=False)
    assert "onset_position" not in idata["posterior"]
    times = pm.sample_posterior_predictive(idata, model, random_seed=1, progressbar=False).posterior_predictive["time"]
    assert list(times["row"].values) == list(data.index)
    cases = {"onset": times[..., 0], "total": times[..., 1]} if "time_of" in times.dims else {None: times}
    for part, drawn in cases.items():
        chance = zoo.predict.survival(idata, times=2.5, part=part, effects="fitted")[..., 0]
        excess, variance = ((drawn > 2.5) - chance).sum("draw"), (chance * (1 - chance)).sum("draw")
        assert (abs(excess) < 4.5 * np.sqrt(variance) + 2).all()


@pytest.mark.parametrize("kind", MODELS)
def test_prior_predictive_times_have_a_row_each(kind, data):
    times = pm.sample_prior_predictive(100, MODELS[kind](data), random_seed=1).prior_predictive["time"]
    assert times.dims[:3] == ("chain", "draw", "row")
    assert not np.isnan(times).any()
    assert kind == "values" or (times >= 0).all()
