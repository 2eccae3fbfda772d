import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
import pytest
from pymc.distributions.shape_utils import change_dist_size
from pymc.logprob.utils import ParameterValueError
from pymc.testing import assert_support_point_is_expected
from scipy import stats

from aftzoo.distributions import InverseWishart, InverseWishartRV, LogCholeskyTransform

SCALE = np.array([[2.0, 0.5, -0.3], [0.5, 1.0, 0.2], [-0.3, 0.2, 0.7]])


@pytest.mark.parametrize(("order", "nu"), [(1, 0.5), (2, 1.5), (3, 2.5), (3, 20)])
def test_density_matches_scipy(order, nu):
    scale = SCALE[:order, :order]
    values = stats.invwishart(6, scale).rvs(4, random_state=0).reshape(4, order, order)
    expected = [stats.invwishart(nu, scale).logpdf(value) for value in values]
    np.testing.assert_allclose(pm.logp(InverseWishart.dist(nu, scale), values).eval(), expected)


@pytest.mark.parametrize("value", [[[1, 2], [2, 1]], [[1, 0.5], [0, 1]], [[0, 0], [0, 0]]])
def test_density_is_zero_outside_the_support(value):
    assert pm.logp(InverseWishart.dist(3, np.eye(2)), value).eval() == -np.inf


@pytest.mark.parametrize("nu", [2.5, 8])
def test_draws(nu, check_draws):
    draws = pm.draw(change_dist_size(InverseWishart.dist(nu, SCALE), (4000,)), random_seed=1)
    for direction in [*np.eye(3), np.array([1, -2, 1])]:
        ratio = direction @ SCALE @ direction / (draws @ direction @ direction)
        check_draws(ratio, stats.chi2(nu - 2).cdf)
    check_draws(np.trace(SCALE @ np.linalg.pinv(draws), axis1=1, axis2=2), stats.chi2(3 * nu).cdf)


def test_transform_inverts_and_has_the_right_jacobian():
    transform, packed = LogCholeskyTransform(3), np.random.default_rng(0).normal(size=(2, 6))
    np.testing.assert_allclose(transform.forward(transform.backward(packed)).eval(), packed)
    point = pt.dvector()
    triangle = pytensor.function([point], transform.backward(point)[np.tril_indices(3)])
    jacobian = [(triangle(packed[0] + h) - triangle(packed[0] - h)) / 2e-6 for h in 1e-6 * np.eye(6)]
    assert transform.log_jac_det(packed).eval()[0] == pytest.approx(np.linalg.slogdet(jacobian)[1], abs=1e-7)


def test_gradient(check_gradient):
    backward = LogCholeskyTransform(2).backward
    check_gradient(
        lambda x: pm.logp(InverseWishart.dist(x[0], backward(x[1:4])), backward(x[4:])), [1.5, 0.1, 0.4, -1, 0.3, -1, 0]
    )


def test_registered_as_a_prior():
    with pm.Model() as model:
        rv = model.register_rv(InverseWishart.dist(scale=SCALE), "x")
    assert isinstance(rv.owner.op, InverseWishartRV)
    nu, scale = rv.owner.op.dist_params(rv.owner)
    assert nu.eval() == 2.5
    np.testing.assert_array_equal(scale.eval(), SCALE)
    assert_support_point_is_expected(model, SCALE / 6.5)
    assert model.initial_point()["x_logcholesky__"].shape == (6,)


@pytest.mark.parametrize("shape", [None, (2, 3, 3)])
def test_batch(shape):
    with pm.Model() as model:
        rv = InverseWishart("x", [3, 6], SCALE, shape=shape)
    assert pm.draw(rv).shape == (2, 3, 3)
    assert_support_point_is_expected(model, [SCALE / 7, SCALE / 10])
    assert np.isfinite(model.compile_dlogp()(model.initial_point())).all()


@pytest.mark.parametrize(
    ("nu", "scale", "message"),
    [
        (2, SCALE, "above 2"),
        (3, 1.0, "square matrix"),
        (3, [[1, 2], [2, 1]], "positive definite"),
        (3, [[1, 0.5], [0, 1]], "symmetric"),
        (3, pt.dmatrix(), "specify_shape"),
    ],
)
def test_bad_parameters(nu, scale, message):
    with pytest.raises(ValueError, match=message):
        InverseWishart.dist(nu, scale)


@pytest.mark.parametrize("point", [[1.5, 1], [3, -1]])
def test_bad_symbolic_parameters(point):
    x = pt.dvector()
    with pytest.raises(ParameterValueError):
        pm.logp(InverseWishart.dist(x[0], x[1] * SCALE), SCALE).eval({x: point})
