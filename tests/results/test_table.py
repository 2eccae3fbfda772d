import arviz as az
import numpy as np
import pandas as pd
import pymc as pm
import pytest
import xarray as xr

import aftzoo as zoo
from aftzoo.compat import groups_of, make_result
from tests.inputs.factories import N_ROWS, over
from tests.results.helpers import EVENT, MODELS, ONSET, hand_set_result

ESTIMATES = ["lower", "median", "upper"]


@pytest.mark.quick
def test_the_table_has_ratios_sds_diagnostics_and_counts(data):
    idata = hand_set_result(MODELS["gspline"](data), chains=2, draws=100, log_likelihood=False)
    table, posterior = zoo.table(idata, prob=0.8), groups_of(idata)["posterior"]
    assert list(table.index) == ["x", "arm[T.low]", "intercept", "error_sd", "effect_sd"]
    assert list(table["quantity"]) == ["Time ratio", "Time ratio", "Intercept", "SD", "SD"]
    beta, sd = posterior["beta"].values[..., 1], posterior["effect_sd"].values
    expected = [np.exp(np.quantile(beta, [0.1, 0.5, 0.9])), np.quantile(sd, [0.1, 0.5, 0.9])]
    np.testing.assert_allclose(table.loc[["arm[T.low]", "effect_sd"], ESTIMATES], expected)
    line = table.loc["arm[T.low]"]
    assert (line["r_hat"], line["ess"]) == (az.rhat(beta), round(float(az.ess(beta))))
    assert list(line[["rows", "events", "clusters"]]) == [18, np.isfinite(data["upper"]).sum(), 6]
    shortest = zoo.summarize(posterior["beta"], interval="hdi")[ESTIMATES]
    np.testing.assert_allclose(zoo.table(idata, ["arm", "x"], interval="hdi")[ESTIMATES], np.exp(shortest[::-1]))


def test_differences_are_not_exponentiated(result_of):
    line = zoo.table(result_of("values")).loc["x"]
    assert (line["quantity"], line["median"]) == (
        "Difference",
        result_of("values")["posterior"]["beta"][..., 0].median(),
    )
    assert np.isnan(line["r_hat"])


def test_each_submodel_has_its_own_lines_and_counts(data):
    idata = hand_set_result(zoo.doubly_aft(f"{ONSET} + (1 | id)", EVENT, data), log_likelihood=False)
    table = zoo.table(idata)
    assert list(table.loc[["onset: x", "event: x"], "events"]) == [18, np.isfinite(data["vhi"]).sum()]
    assert (table.loc["onset_effect_sd", "clusters"], table.loc["event: x", "clusters"]) == (6, pd.NA)
    assert list(zoo.table(idata, part="event").index) == ["x", "arm[T.low]", "intercept", "error_sd"]


def test_a_delay_without_an_onset_regression_goes_unnamed(data):
    model = zoo.aft(EVENT, data, onset=ONSET.split("~")[0])
    idata = hand_set_result(model, log_likelihood=False)
    table = zoo.table(idata)
    assert list(table.index) == ["x", "arm[T.low]", "intercept", "error_sd"]
    assert table.loc["intercept", "median"] == groups_of(idata)["posterior"]["event_intercept"].median()


def test_a_model_written_by_hand_has_its_parameters_as_they_are():
    with pm.Model() as model:
        zoo.IntervalCensored("wait", pm.Normal.dist(pm.Normal("beta")), [1.0, 2, 3], [2, 2, np.inf], log=True)
    posterior = xr.Dataset({"beta": (("chain", "draw"), [[0.1, 0.5, 0.6]])}, {"chain": [0], "draw": range(3)})
    idata = zoo.attach(model, make_result({"posterior": posterior}), log_likelihood=False)
    assert list(zoo.table(idata).loc["beta", ["quantity", "median", "rows", "events"]]) == ["Parameter", 0.5, 3, 2]
    with pytest.raises(ValueError, match="no terms"):
        zoo.table(idata, "beta")


@over()
def test_every_factory_has_a_table(factory):
    idata = factory.fit()
    table = zoo.table(idata, "x")
    expected = np.exp(groups_of(idata)["posterior"][f"{factory.prefix}beta"][..., 0].median())
    assert (table["median"].item(), table["rows"].item()) == (pytest.approx(expected), N_ROWS)
    assert table["quantity"].item() == ("Hazard ratio" if factory.name.endswith("ph") else "Time ratio")
    assert len(zoo.table(idata)) > 2
