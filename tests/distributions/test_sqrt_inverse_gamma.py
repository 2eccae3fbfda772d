import numpy as np
import pymc as pm
import pytest
from pymc.distributions.shape_utils import change_dist_size
from pymc.testing import Rplus, assert_support_point_is_expected, check_logcdf, check_logp
from scipy import stats

from aftzoo.distributions import SqrtInverseGamma, SqrtInverseGammaRV


def reference(alpha, beta):
    return stats.gengamma(alpha, -2, scale=np.sqrt(beta))


def test_density_and_tails_match_scipy():
    domains = {"alpha": Rplus, "beta": Rplus}
    check_logp(SqrtInverseGamma, Rplus, domains, lambda value, **kw: reference(**kw).logpdf(value), decimal=5)
    check_logcdf(SqrtInverseGamma, Rplus, domains, lambda value, **kw: reference(**kw).logcdf(value), decimal=5)
    values = np.array([-1, 0.1, 1, 1e9])
    np.testing.assert_allclose(
        pm.logccdf(SqrtInverseGamma.dist(2, 0.1), values).eval(), reference(2, 0.1).logsf(values)
    )


def test_precision_of_draws_is_gamma(check_draws):
    draws = pm.draw(change_dist_size(SqrtInverseGamma.dist(1.5, 0.005), (5000,)), random_seed=1)
    check_draws(draws**-2, stats.gamma(1.5, scale=200).cdf)


def test_gradient(check_gradient):
    check_gradient(lambda x: pm.logp(SqrtInverseGamma.dist(x[0], x[1]), x[2]), [1.5, 0.3, 0.7])


def test_in_a_model():
    with pm.Model() as model:
        rv = SqrtInverseGamma("x", 1, 0.04, shape=2)
    assert_support_point_is_expected(model, [0.2, 0.2])
    assert list(model.initial_point()) == ["x_log__"]
    assert isinstance(rv.owner.op, SqrtInverseGammaRV)
    assert [parameter.eval() for parameter in rv.owner.op.dist_params(rv.owner)] == [1, 0.04]


def test_bad_parameters():
    with pytest.raises(ValueError, match="beta must be positive"):
        SqrtInverseGamma.dist(1, -1)
