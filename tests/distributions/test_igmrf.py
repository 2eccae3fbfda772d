import numpy as np
import pymc as pm
import pytensor.tensor as pt
import pytest
from pymc.distributions.shape_utils import change_dist_size
from pymc.logprob.utils import ParameterValueError
from pymc.testing import assert_support_point_is_expected
from scipy import linalg, stats

from aftzoo.distributions import IGMRF, Basis
from aftzoo.distributions.splines.standardising import StandardisingTransform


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


@pytest.mark.quick
@pytest.mark.parametrize(
    ("settings", "name"), [({"n_events": 5}, "a_standardised__"), ({"default_transform": pm.util.UNSET}, "a_zerosum__")]
)
def test_transformed_density_integrates_to_one(settings, name):
    with pm.Model() as model:
        IGMRF("a", 4.0, Basis(n_knots=3, order=1), **settings)
    logp, step = model.compile_logp(), 0.75 if "n_events" in settings else 0.25
    grid = step * np.arange(-10, 11)
    total = sum(np.exp(logp({name: np.array([x, y])})) for x in grid for y in grid) * step**2
    assert total == pytest.approx(1, abs=1e-6)


@pytest.mark.parametrize("basis", [Basis(), Basis(anchor=0), Basis(n_knots=9, prior="matern")])
def test_standardising_is_invertible_and_has_the_right_jacobian(basis):
    transform, smoothing = StandardisingTransform(basis, 300), pt.constant(np.array([0.3, 2000.0]))
    position, n = np.random.default_rng(0).normal(size=(2, basis.n_knots - 1)), basis.n_knots - 1
    value = transform.backward(position, smoothing).eval()
    np.testing.assert_allclose(value.sum(axis=-1), 0, atol=1e-10)
    np.testing.assert_allclose(transform.forward(value, smoothing).eval(), position, atol=1e-8)
    columns = transform.backward(np.eye(n)[:, None], smoothing).eval() - basis.prior_mean  # The map is linear.
    volumes = [np.log(linalg.svdvals(columns[:, k])).sum() for k in range(2)]
    np.testing.assert_allclose(transform.log_jac_det(pt.constant(position), smoothing).eval(), volumes)


def test_a_smoothing_that_outweighs_the_data_leaves_the_coordinates_standard_normal():
    with pm.Model() as model:
        IGMRF("a", 1e12)
    position = np.random.default_rng(0).normal(size=30)
    assert model.compile_logp()({"a_standardised__": position}) == pytest.approx(stats.norm.logpdf(position).sum())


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
    with pm.Model(), pytest.raises(ValueError, match="n_events must be zero or a positive number"):
        IGMRF("a", 1, n_events=-1)
    smoothing = pt.dscalar()
    with pytest.raises(ParameterValueError):
        pm.logp(IGMRF.dist(smoothing), np.zeros(31)).eval({smoothing: -1})
