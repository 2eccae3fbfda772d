"""Responses that were meant otherwise, and covariates that give the response away."""

import re

import numpy as np
import pandas as pd
import pytest
from numpy import inf, nan
from numpy.testing import assert_allclose, assert_array_equal

from aftzoo.cautions import DataWarning
from aftzoo.data import prepare, prepare_doubly
from aftzoo.data.formulas.cluster_covariates import prepare_frailty
from aftzoo.data.responses.epidemic import prepare_epidemic

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

# Ways to record a time after 5, at 6, before 7, and between 8 and 9.
LAYOUTS = {
    "a gap in time2": ([5, 6, 7, 8], [nan, nan, nan, 9]),
    "time2 repeats": ([5, 6, 7, 8], [5, 6, 7, 9]),
    "time2 is a filler": ([5, 6, 7, 8], [99, 99, 99, 9]),
    "bounds": ([5, 6, nan, 8], [inf, 6, 7, 9]),
    "bounds, but for the censored": ([5, 6, 0, 8], [5, 6, 7, 9]),
}


def intervals(response, data, **settings):
    return prepare([f"{response} ~ 1"], data, **settings).regressions[0].intervals


def advised(response, data, pattern, **settings):
    """The intervals of the response that the error recommends."""
    with pytest.raises(ValueError, match=pattern) as error:
        intervals(response, data, **settings)
    return intervals(re.search(pattern, str(error.value))[1], data)


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("missing", ["raise", "drop"])
def test_the_advice_on_the_codes_of_r_gives_the_right_intervals(layout, missing):
    data = pd.DataFrame(dict(zip(["lo", "hi"], LAYOUTS[layout], strict=True))).assign(code=range(4))
    found = advised("Surv(lo, hi, code)", data, r"Write(?=.*Interval) (\w+\(.*?\))(, which|\.$)", missing=missing)
    assert_array_equal([found.lower, found.upper], [[5, 6, 0, 8], [inf, 6, 7, 9]])
    assert found.entry is None


@pytest.mark.parametrize(
    ("hi", "code", "message"), [(9, 4, "holds 4 in row 0"), (nan, 3, "'hi' is infinite or undefined in row 0")]
)
def test_impossible_coded_rows(hi, code, message):
    with pytest.raises(ValueError, match=message):
        intervals("Surv(lo, hi, code, type='interval')", pd.DataFrame({"lo": [1], "hi": [hi], "code": [code]}))


def test_causes_on_split_rows_are_not_taken_for_codes_of_censoring():
    data = pd.DataFrame({"start": [0, 1, 0, 1], "stop": [1, 3, 1, 2], "cause": [0, 1, 0, 2]})
    with pytest.raises(ValueError, match=r"Surv\(start, stop, cause == 2\)"):
        intervals("Surv(start, stop, cause)", data)


@pytest.mark.parametrize(
    ("response", "meant"),
    [
        ("Surv(status, time)", "Surv(time, status)"),
        ("Surv(status, ceil(time / 3))", "Surv(ceil(time / 3), status)"),
        ("Surv(status + 1, time)", "Surv(time, status + 1)"),
        ("Surv(sex, time)", "Surv(time, sex)"),
        ("Surv(sex == 'f', time)", "Surv(time, sex == 'f')"),
        ("Surv(time, status, age)", "Surv(time, age, status)"),
        ("Surv(status, time, age)", "Surv(time, age, status)"),
    ],
)
def test_swapped_arguments(patients, response, meant):
    with pytest.raises(ValueError, match=f"look swapped.*{re.escape(meant)}"):
        intervals(response, patients)


@pytest.mark.parametrize(
    ("response", "meant"),
    [
        ("Surv(time, upper)", "Interval(time, upper)"),
        ("Surv(time, upper, status)", "Interval(time, upper)"),
        ("Interval(time, status)", "Surv(time, status)"),
    ],
)
def test_the_other_kind_of_response(patients, response, meant):
    with pytest.raises(ValueError, match=f"rite {re.escape(meant)}"):
        intervals(response, patients.assign(upper=patients["age"].where(patients["status"] == 1)), missing="drop")


def test_the_advice_on_negative_serial_intervals_works():
    data = pd.DataFrame({"ulo": [3, 4], "uhi": [4, 5], "vlo": [1, 8], "vhi": [2, 9]})
    settings = {"growth_rate": None, "observed_until": None}
    with pytest.raises(ValueError, match=r"row 0.*Negative delays.*not supported") as error:
        prepare_epidemic("Interval(ulo, uhi)", "Interval(vlo, vhi) ~ 1", data, settings, missing="raise", weights=None)
    response = re.search(r"gspline_aft\('(.*) ~ 1', data, log=False\)", str(error.value))[1]
    found = intervals(response, data, positive=False)
    assert_allclose([found.lower, found.upper], [[-3, 3], [-1, 5]])
    with pytest.raises(ValueError, match=r"Negative delays.*not supported.*log=False"):
        intervals(response, data)


@pytest.fixture
def spells(patients):
    return patients.assign(stop=patients["age"] + patients["time"], code=np.resize([0, 1, 2, 3], 60))


@pytest.mark.parametrize(
    ("formula", "column"),
    [
        ("Surv(time, status) ~ treat + treat:log(time)", "time"),
        ("Surv(time / 12, status) ~ offset(log(time))", "time"),
        ("Surv(time, 1 - status) ~ status", "status"),
        ("Surv(time, status) ~ (time | centre)", "time"),
        ("Surv(time, status) ~ (1 | status)", "status"),
        ("Surv(minimum(time, 5), (code == 1) & (time < 5)) ~ C(code)", "code"),
        ("Surv(age, stop, status) ~ I(stop - age)", "stop"),
        ("Surv(stop - age, status) ~ stop", "stop"),
        ("Surv(stop - time, stop, status) ~ stop", "stop"),
        ("Surv(age, age + time, status) ~ time", "time"),
        ("Interval(age, stop) ~ age", "age"),
        ("Interval(age, stop) ~ stop", "stop"),
        ("Surv(age, stop, code, type='interval') ~ code", "code"),
    ],
)
def test_the_response_is_no_covariate(spells, formula, column):
    with pytest.raises(ValueError, match=rf"uses '{column}', which is part of the response.*tve.*zoo.ph"):
        prepare([formula], spells)


@pytest.mark.parametrize(
    "response",
    [
        "Surv(age, stop, status)",
        "Surv(age, age + time, status)",
        "Surv(stop - age, status)",
        "Surv(time / age, status)",
        "Interval(stop - age, stop + time - age)",
        "Interval(age, stop, entry=age)",
    ],
)
def test_an_entry_or_an_origin_is_a_covariate(spells, response):
    assert prepare([f"{response} ~ age"], spells).regressions[0].encoder.coef_names == ("age",)


@pytest.mark.parametrize(
    "formula", ["Surv(age + time, status) ~ age", "Interval(time, where(treat > 0, time, 9)) ~ treat"]
)
def test_a_column_that_may_or_may_not_be_known_warns(spells, formula):
    with pytest.warns(DataWarning, match="Unless it was known at the start"):
        prepare([formula], spells)


def test_an_onset_may_explain_the_delay_but_the_event_explains_nothing(spells):
    prepare_doubly("Interval(time, time) ~ 1", "Interval(time, stop) ~ time", spells)
    with pytest.raises(ValueError, match="uses 'stop'"):
        prepare_doubly("Interval(time, time) ~ stop", "Interval(time, stop) ~ 1", spells)


def test_the_response_is_no_covariate_of_the_frailty(spells):
    with pytest.raises(ValueError, match="uses 'time'"):
        prepare_frailty("Surv(time, status) ~ (1 | age)", "~ time", spells)
