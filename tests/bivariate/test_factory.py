"""What `bivariate_aft` builds, and what it refuses."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pymc as pm
import pytest

import aftzoo as zoo
from tests.bivariate.data import BASIS, ONSET, doubly, frame, single


def shapes(model):
    return {
        rv.name: tuple(len(model.coords[dim]) for dim in model.named_vars_to_dims.get(rv.name, ()))
        for rv in model.free_RVs
    }


def pair_logps(model):
    return model.compile_logp(model["time"], sum=False)(model.initial_point())[0]


@pytest.mark.parametrize(
    ("settings", "expected"),
    [
        ({}, {"error_smoothing": (2,), "error_anchor_corr": (), "error_logweights": (7, 7)}),
        ({"equal_smoothing": True}, {"error_smoothing": (), "error_anchor_corr": (), "error_logweights": (7, 7)}),
        ({"order": 2}, {"error_smoothing": (2,), "error_logweights": (7, 7)}),
        ({"anchor": 0}, {"error_smoothing": (2,), "error_logweights": (7, 7)}),
        ({"neighbourhood": "eight"}, {"error_smoothing": (), "error_logweights": (7, 7)}),
        ({"order": 0}, {}),
    ],
)
def test_the_basis_chooses_the_free_variables(settings, expected):
    model = single(basis=replace(BASIS, **settings))
    assert shapes(model) == {"beta": (1,), "error_location": (2,), "error_scale": (2,), **expected}


def test_describe(capsys):
    zoo.describe(doubly(priors={"event_error_anchor_corr": 0, "error_scale": pm.Uniform.dist(0, 3)}))
    text = capsys.readouterr().out
    assert "40 by id, with eye 'left', 'right'; 2 with one member" in text
    assert "event_error_anchor_corr = 0 (fixed)" in text
    assert "onset_error_scale ~ Uniform(lower=0, upper=3)" in text


def test_row_order_and_frame_type_do_not_matter():
    data, priors = frame(), {"beta": 0.3, "error_location": [0.2, 0.7]}
    expected = pair_logps(single(data, priors=priors))
    shuffled = data.sample(frac=1, random_state=0).set_axis(["row"] * len(data))
    for other in (shuffled, pytest.importorskip("polars").from_pandas(shuffled)):
        np.testing.assert_allclose(pair_logps(single(other, priors=priors)), expected)


def test_a_categorical_sets_the_order_of_the_margins():
    data = frame().astype({"eye": pd.CategoricalDtype(["right", "unused", "left"])})
    assert single(data).coords["margin"] == ("right", "left")


def test_a_lone_member_counts_with_its_own_margin():
    data, priors = frame(), {"beta": 0.3, "error_location": [0.2, 0.7], "error_scale": [0.3, 0.5]}
    found, basis = pair_logps(single(data, basis=replace(BASIS, order=0), priors=priors)), BASIS
    for pair, (row, margin) in enumerate([(data.loc[1], 1), (data.loc[2], 0)]):
        location = priors["error_location"][margin] + 0.3 * row.x
        alone = zoo.GSpline.dist(basis.normal_logweights, location, priors["error_scale"][margin], basis)
        expected = pm.logp(zoo.IntervalCensored.dist(alone, [row.lo], [row.hi], log=True), [1.0]).eval()
        assert found[pair] == pytest.approx(expected[0])


@pytest.mark.parametrize("column", ["x", "id", "eye"])
def test_a_dropped_row_leaves_its_partner(column):
    data = frame()
    data[column] = data[column].where(data.index != 10)
    with pytest.raises(ValueError, match=f"missing from column '{column}' in row 10"):
        single(data)
    with pytest.warns(UserWarning, match="Dropped 1 of 78 rows"):
        model = single(data, missing="drop")
    np.testing.assert_allclose(pair_logps(model), pair_logps(single(frame().drop(10))))


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: single(pair="eye"), "two different columns"),
        (lambda: single(pair="Id"), "Did you mean 'id'"),
        (lambda: single(frame().assign(eye="left")), "must have two values"),
        (lambda: single(frame().replace({"id": {103: 102}})), "id 102 has several rows with the same eye"),
        (lambda: single(formula=f"{ONSET} + (1 | id)"), "has a cluster term"),
        (lambda: single(formula=f"{ONSET} + eye"), "the intercept of eye right"),
        (lambda: doubly(log=False), "Leave out log=False"),
        (lambda: doubly(frame().assign(event_lo=0, event_hi=0.01)), "no room for a delay"),
        (lambda: single(priors={"error_scale": pm.Normal.dist()}), "error_scale is positive"),
        (lambda: single(priors={"error_smoothing": pm.Uniform.dist([0, -1], 5)}), "error_smoothing is positive"),
        (lambda: single(priors={"error_scale": [1, -1]}), "must be positive"),
        (lambda: single(priors={"error_anchor_corr": pm.HalfNormal.dist()}), "between -1 and 1"),
        (lambda: single(priors={"error_anchor_corr": 1}), "between -1 and 1"),
        (lambda: single(priors={"error_logweights": np.zeros((7, 7)), "error_smoothing": 1}), "matches no free"),
        (lambda: zoo.gspline_aft(ONSET, frame(), basis=zoo.Basis(neighbourhood="eight")), "is for pairs"),
    ],
)
def test_bad_input(build, message):
    with pytest.raises((ValueError, TypeError), match=message):
        build()


def test_pairs_that_are_all_incomplete_get_a_warning():
    with pytest.warns(UserWarning, match="No id has both members"):
        single(frame().assign(id=np.arange(78)))
