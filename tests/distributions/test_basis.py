import numpy as np
import pytest
from scipy import special, stats

from aftzoo.distributions import Basis


def test_default_knots():
    np.testing.assert_allclose(Basis().knots, np.linspace(-4.5, 4.5, 31), atol=1e-14)


def test_normal_logweights_give_a_normal_density():
    basis, grid = Basis(), np.linspace(-3, 3, 61)
    density = stats.norm.pdf(grid[:, None], basis.knots, basis.sd) @ special.softmax(basis.normal_logweights)
    np.testing.assert_allclose(density, stats.norm.pdf(grid, scale=np.hypot(1, basis.sd)), rtol=1e-3)
    assert basis.normal_logweights.sum() == pytest.approx(0, abs=1e-12)


@pytest.mark.parametrize("anchor", [0, 0.05])
@pytest.mark.parametrize("order", [1, 2, 3])
def test_penalty_has_full_rank_on_the_zero_sum_subspace_when_proper(order, anchor):
    basis = Basis(order=order, anchor=anchor)
    np.testing.assert_allclose(basis.penalty.sum(axis=1), 0, atol=1e-13)
    assert np.linalg.matrix_rank(basis.penalty) == len(basis.penalty)
    assert basis.is_proper == (len(basis.penalty) == basis.n_knots - 1)
    np.testing.assert_allclose(np.diff(basis.prior_mean, order), 0, atol=1e-13)


def test_anchor_rows_are_weighted_least_squares_coefficients():
    basis = Basis()
    logweights = np.random.default_rng(0).normal(size=31)
    quadratic, linear, _ = np.polyfit(basis.knots, logweights, 2, w=np.sqrt(np.exp(-((basis.knots / 1.5) ** 2) / 2)))
    expected = [*np.diff(logweights, 3), *np.sqrt(basis.anchor) * np.array([linear, -2 * quadratic])]
    np.testing.assert_allclose(basis.penalty @ logweights, expected)


def test_fixed_weights_have_no_penalty():
    with pytest.raises(ValueError, match="order 0"):
        _ = Basis(order=0).penalty


@pytest.mark.parametrize(
    ("name", "value"),
    [("order", 4), ("order", 1.5), ("n_knots", 3), ("spacing", 0), ("sd", np.inf), ("sd", "1"), ("anchor", -1)],
)
def test_bad_settings(name, value):
    with pytest.raises(ValueError, match=f"Basis {name} must be"):
        Basis(**{name: value})
