"""The priors of smooths and of spatial effects are those that their definitions give."""

import numpy as np
import pandas as pd
import pytest
from scipy.interpolate import CubicSpline

import aftzoo as zoo
from tests.terms.models import BORDERS, FRAME, build, first_draw, result_of

MATRIX = pd.DataFrame(0, index=list("PQRSTU"), columns=list("PQRSTU"))
for _first, _second in BORDERS.dropna().to_numpy():
    MATRIX.loc[_first, _second] = MATRIX.loc[_second, _first] = 1


def term_of(model):
    (part,) = model.aftzoo_description.parts
    return part, part.predictors["location"][-1]


def spatial(adjacency, frame=FRAME):
    return zoo.aft("Interval(lo, hi) ~ icar(area)", frame, family="weibull", adjacency=adjacency)


def test_a_smooths_coefficients_are_independent_under_the_curvature_penalty():
    part, term = term_of(build("weibull", "s(x, k=6)"))
    spline, grid = (
        CubicSpline(term.knots, term.loadings[0], bc_type="natural"),
        np.linspace(*np.array(term.knots)[[0, -1]], 20001),
    )
    penalty = np.trapezoid(spline(grid, 2)[:, :, None] * spline(grid, 2)[:, None, :], grid, axis=0)
    np.testing.assert_allclose(penalty / penalty[0, 0], np.eye(4), atol=1e-5)
    columns, pattern = term.patterns(part)
    np.testing.assert_allclose(columns[pattern], spline(FRAME.x), atol=1e-12)
    np.testing.assert_allclose(np.vander(FRAME.x, 2).T @ columns[pattern], 0, atol=1e-10)
    np.testing.assert_allclose(np.mean(np.sum(columns[pattern] ** 2, axis=1)), 1)


def test_a_smooth_goes_straight_on_beyond_the_data():
    result = result_of(build("lognormal", "s(x, by=arm, k=4)"))
    for end, step in ((FRAME.x.min(), -1), (FRAME.x.max(), 1)):
        new = pd.DataFrame({"x": end + step * np.array([-1e-4, 0, 1, 2]), "arm": "b"})
        slopes = np.diff(np.log(zoo.predict.mean(result, new)[0, 0])) / np.diff(new.x)
        np.testing.assert_allclose(slopes, slopes[0], rtol=1e-5)


@pytest.mark.parametrize("formula", ["s(x) + s(w, by=arm)", "tve(x) + strata(arm)"])
@pytest.mark.filterwarnings("ignore::aftzoo.PriorWarning")
def test_the_default_priors_give_the_same_model_in_any_unit(formula):
    other, curves = FRAME.assign(x=50 + 1000 * FRAME.x, lo=365 * FRAME.lo, hi=365 * FRAME.hi), []
    for frame, time in ((FRAME, 1.5), (other, 1.5 * 365)):
        model = zoo.ph(f"Interval(lo, hi) ~ {formula}", frame, cure="~ x", resolution=0)
        curves.append(zoo.predict.survival(result_of(model), frame, [time]).to_numpy())
    np.testing.assert_allclose(*curves, rtol=1e-6)


def test_spatial_effects_have_the_scaled_intrinsic_covariance():
    expected = np.eye(6)  # The island keeps this.
    for members in ([0, 1, 5], [2, 3]):
        borders = MATRIX.to_numpy()[np.ix_(members, members)]
        inverse = np.linalg.pinv(np.diag(borders.sum(axis=1)) - borders)
        expected[np.ix_(members, members)] = inverse / np.exp(np.log(np.diag(inverse)).mean())
    both_ways = pd.concat([BORDERS, BORDERS.set_axis([1, 0], axis=1)])
    for adjacency in (BORDERS, both_ways, MATRIX, MATRIX.iloc[::-1], MATRIX > 0):
        basis = term_of(spatial(adjacency))[1].basis
        np.testing.assert_allclose(basis @ basis.T, expected, atol=1e-12)


def test_a_region_without_rows_is_predicted_from_its_neighbours():
    result = result_of(build("lognormal", "icar(area)"))
    means = np.log(zoo.predict.mean(result, pd.DataFrame({"area": ["P", "U"]}))[0, 0].to_numpy())
    np.testing.assert_allclose(np.diff(means), np.diff(first_draw(result)["area_spatial"][[0, 5]]))
    with pytest.raises(ValueError, match="adjacency lacks the area 'Z'"):
        zoo.predict.mean(result, pd.DataFrame({"area": ["Z"]}))


def test_regions_are_matched_whatever_type_a_file_gave_their_numbers():
    frame = FRAME.assign(area=np.arange(12) % 3 + 9)
    listed = pd.DataFrame({"area": [9, 11], "neighbour": [10, np.nan]})
    matrix = pd.DataFrame([[0, 1, 0], [1, 0, 0], [0, 0, 0]], index=[9, 10, 11], columns=["9", "10", "11"])
    assert spatial(listed, frame).coords["area_region"] == spatial(matrix, frame).coords["area_region"] == (9, 10, 11)


@pytest.mark.parametrize(
    ("adjacency", "message"),
    [
        (BORDERS[:3], r"lacks the area 'T', of rows 4, 9.*island"),
        (MATRIX.where(np.triu(np.ones((6, 6))) > 0, 0), r"not symmetric.*\('P', 'Q'\)"),
        (MATRIX / 2, "holds 1 for neighbours"),
        (MATRIX.reset_index(drop=True), "do not name the same regions"),
        (MATRIX.reset_index(), "index_col=0"),
        (MATRIX * 0, "No region in adjacency has a neighbour"),
        (MATRIX.to_numpy(), "Label a matrix"),
        (None, "needs adjacency="),
    ],
)
def test_a_faulty_map_is_refused(adjacency, message):
    with pytest.raises((ValueError, TypeError), match=message):
        spatial(adjacency)
