import numpy as np
import pymc as pm
import pytensor.tensor as pt
import pytest
from pymc.distributions.shape_utils import change_dist_size
from pymc.logprob.utils import ParameterValueError
from pymc.testing import assert_support_point_is_expected
from scipy import linalg, stats

from aftzoo.distributions import IGMRF, Basis


def zero_sum(size):
    values = np.random.default_rng(0).normal(size=size)
    return values - values.mean(axis=-1, keepdims=True)


@pytest.mark.parametrize("order", [1, 2, 3])
def test_density_is_normal_on_the_subspace(order):
    basis, axes, values = Basis(n_knots=9, order=order), linalg.null_space(np.ones((1, 9))), zero_sum((4, 9))
    root = basis.penalty @ axes
    normal = stats.multivariate_normal(basis.prior_mean @ axes, np.linalg.inv(2.5 * root.T @ root))
    np.testing.assert_allclose(pm.logp(IGMRF.dist(2.5, basis), values).eval(), normal.logpdf(values @ axes))
    assert pm.logp(IGMRF.dist(2.5, basis), values[0] + 0.01).eval() == -np.inf


def test_transformed_density_integrates_to_one():
    with pm.Model() as model:
        IGMRF("a", 4.0, Basis(n_knots=3, order=1))
    logp, grid = model.compile_logp(), np.arange(-3, 3.1, 0.25)
    total = sum(np.exp(logp({"a_zerosum__": np.array([x, y])})) for x in grid for y in grid) * 0.25**2
    assert total == pytest.approx(1, abs=1e-6)


def test_improper_prior_has_a_density_and_a_start_but_no_draws():
    basis = Basis(anchor=0)
    logp = pm.logp(IGMRF.dist([1.0, np.e], basis), basis.prior_mean).eval()
    assert logp[1] - logp[0] == pytest.approx(28 / 2)
    with pm.Model() as model:
        IGMRF("a", pm.Gamma("smoothing", 2, 1), basis)
    assert np.isfinite(model.compile_logp()(model.initial_point()))
    with pytest.raises(ValueError, match=r"improper.*positive anchor"):
        pm.sample_prior_predictive(1, model=model)


def test_draws(check_draws):
    basis, smoothing = Basis(), np.array([0.5, 30])
    draws = pm.draw(change_dist_size(IGMRF.dist(smoothing), (3000,), expand=True), random_seed=1)
    np.testing.assert_allclose(draws.sum(axis=-1), 0, atol=1e-9)
    whitened = (draws - basis.prior_mean) @ basis.penalty.T * np.sqrt(smoothing)[:, None]
    check_draws(whitened.ravel(), stats.norm.cdf)
    check_draws((whitened**2).sum(axis=-1).ravel(), stats.chi2(30).cdf)


def test_gradient(check_gradient):
    check_gradient(lambda x: pm.logp(IGMRF.dist(x[0], Basis(n_knots=6)), x[1:] - x[1:].mean()), [2, *zero_sum(6)])


def test_support_point():
    with pm.Model(coords={"margin": range(2), "knot": range(31)}) as model:
        IGMRF("x", 3, dims=("margin", "knot"))
    assert_support_point_is_expected(model, np.tile(Basis().prior_mean, (2, 1)))


def test_bad_parameters():
    with pytest.raises(ValueError, match="order 0"):
        IGMRF.dist(1, Basis(order=0))
    with pytest.raises(ValueError, match="31 knots, not 30"):
        IGMRF.dist(1, shape=30)
    with pytest.raises(ValueError, match="smoothing must be positive"):
        IGMRF.dist(0)
    smoothing = pt.dscalar()
    with pytest.raises(ParameterValueError):
        pm.logp(IGMRF.dist(smoothing), np.zeros(31)).eval({smoothing: -1})
