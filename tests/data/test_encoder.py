import json

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from aftzoo.data import Encoder, prepare

RICH = "dose * center(log(age)) + bs(weight, df=4) + cr(age, df=2) + ns(centre, df=2)"
RICH += " + (poly(age, 2) + scale(weight) | centre)"


def fit(data, right):
    return prepare([f"Surv(time, status) ~ {right}"], data).regressions[0]


def test_one_new_row_is_encoded_as_in_the_fit(patients):
    fitted = fit(patients, RICH)
    for row in (0, 17, 59):
        design = fitted.encoder.encode(patients.iloc[[row]])
        assert_allclose(design.fixed, fitted.design.fixed[[row]], atol=1e-14)
        assert_allclose(design.varying, fitted.design.varying[[row]], atol=1e-14)
        assert_array_equal(design.cluster, fitted.design.cluster[[row]])


@pytest.mark.parametrize("right", ["dose", "C(dose)", "I(dose == 'high')"])
def test_unseen_level_lists_the_levels(patients, right):
    with pytest.raises(ValueError, match=r"'dose'.*'High'.*'high', 'low', 'mid'"):
        fit(patients, right).encoder.encode(pd.DataFrame({"dose": ["High"]}))


def test_numeric_levels(patients):
    encoder = fit(patients, "C(centre)").encoder
    assert_array_equal(encoder.encode(pd.DataFrame({"centre": [2.0]})).fixed, [[1, 0, 0, 0, 0]])
    with pytest.raises(ValueError, match="unknown level 9"):
        encoder.encode(pd.DataFrame({"centre": [9]}))


def test_new_and_absent_clusters(patients):
    encoder = fit(patients, "(1 | centre)").encoder
    assert encoder.columns == ()
    for labels in ([2, 99], [2.0, 99.0], [2, "new"]):
        assert_array_equal(encoder.encode(pd.DataFrame({"centre": labels})).cluster, [1, -1])
    assert_array_equal(encoder.encode(pd.DataFrame(index=[0])).cluster, [-1])


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"Age": [50]}, "no column 'age'"),
        ({"age": [np.nan]}, "missing from column 'age'"),
        ({"age": [50], "centre": [None]}, "missing from column 'centre'"),
        ({"age": ["50"]}, "holds text"),
        ({"age": [50, 500]}, "row 1: the spline covers only"),
    ],
)
def test_unusable_new_data(patients, columns, message):
    with pytest.raises(ValueError, match=message):
        fit(patients, "bs(age, df=4) + (1 | centre)").encoder.encode(pd.DataFrame(columns))


def test_natural_spline_is_linear_beyond_the_data(patients):
    far = fit(patients, "cr(age, df=3)").encoder.encode(pd.DataFrame({"age": [90, 100, 110]})).fixed
    assert_allclose(far[1], far[[0, 2]].mean(axis=0))
    assert not np.allclose(far[0], far[1])


def test_json_alone_encodes_identically(patients):
    sample = prepare([f"Surv(time, status) ~ {RICH}"], patients)
    (fitted,) = sample.regressions
    stored, rows = json.loads(json.dumps([fitted.encoder.to_dict(), sample.frame.to_dict("list")], allow_nan=False))
    np.testing.assert_equal(vars(Encoder.from_dict(stored).encode(pd.DataFrame(rows))), vars(fitted.design))


@pytest.fixture
def version_1():
    def numeric(expression, **learnt):
        return {"expression": expression, "learnt": [learnt], "levels": None, "width": 1}

    factors = {
        "arm": {"expression": "arm", "learnt": [], "levels": ["b", "a"], "width": 2},
        "scale": numeric("scale(x)", shift=1.0, spread=2.0),
        "poly": numeric("poly(x)", shifts=[1.0], overlaps=[0.0], norms=[2.0, 4.0]),
        "bs": numeric("bs(x, degree=1)", knots=[0.0, 10.0], degree=1, extrapolation="raise"),
        "cr": numeric("cr(x, df=1)", knots=[0.0, 10.0], heights=[[-1.0], [3.0]]),
    }
    return {
        "version": 1,
        "factors": factors,
        "fixed": [{"name": name, "parts": [["arm", 1], [name, 0]]} for name in ("scale", "poly", "bs", "cr")],
        "varying": [{"name": "Intercept", "parts": []}],
        "cluster_column": "id",
        "cluster_labels": [4, 7],
        "text_values": {"arm": ["a", "b"]},
    }


def test_the_first_format_stays_readable(version_1):
    design = Encoder.from_dict(version_1).encode(pd.DataFrame({"arm": ["a", "b"], "x": [5, 5], "id": [7, 8]}))
    assert_allclose(design.fixed, [[2, 0.5, 0.5, 1], [0, 0, 0, 0]])
    assert_array_equal(design.cluster, [1, -1])


def test_an_edited_expression_is_refused_unrun(version_1, tmp_path):
    marker = tmp_path / "marker"
    version_1["factors"]["scale"]["expression"] = f"scale(open({str(marker)!r}, 'w'))"
    with pytest.raises(ValueError, match="Compute the column beforehand"):
        Encoder.from_dict(version_1)
    assert not marker.exists()


@pytest.mark.parametrize(
    ("change", "message"),
    [({"version": 4}, "Upgrade"), ({"factors": {}}, "damaged"), ({"fixed": None}, "damaged")],
)
def test_unreadable_encodings(version_1, change, message):
    with pytest.raises(ValueError, match=message):
        Encoder.from_dict(version_1 | change)
