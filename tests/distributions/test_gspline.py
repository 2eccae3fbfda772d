import numpy as np
import pymc as pm
import pytensor.tensor as pt
import pytest
from pymc.distributions.shape_utils import change_dist_size
from pymc.logprob.utils import ParameterValueError
from pymc.testing import assert_support_point_is_expected
from scipy import integrate, special, stats

from aftzoo.distributions import Basis, GSpline, gspline_moments, log_window

BASIS = Basis(n_knots=5, spacing=1.1, sd=0.3)
LOGWEIGHTS = np.array([0.3, -1.0, 2.0, 0.0, 1.0])


def mixed(function, value, logweights=LOGWEIGHTS, location=0.0, scale=1.0):
    terms = function(np.asarray((value - location) / scale)[..., None], BASIS.knots, BASIS.sd)
    return special.logsumexp(special.log_softmax(logweights, axis=-1) + terms, axis=-1)


@pytest.mark.parametrize("logweights", [LOGWEIGHTS, LOGWEIGHTS + 900, np.array([-800.0, 0, -800, -np.inf, -800])])
def test_density_and_tails_match_scipy(logweights):
    value, location = np.array([-90, -3, 0.4, 0.5, 7, 90]), np.linspace(-1, 1, 6)
    rv, parameters = GSpline.dist(logweights, location, 1.7, BASIS), (logweights, location, 1.7)
    for function, reference, shift in [
        (pm.logp, stats.norm.logpdf, -np.log(1.7)),
        (pm.logcdf, stats.norm.logcdf, 0),
        (pm.logccdf, stats.norm.logsf, 0),
    ]:
        expected = mixed(reference, value, *parameters) + shift
        np.testing.assert_allclose(function(rv, value).eval(), expected, rtol=2e-6, atol=1e-12)
        # Log-weights that differ between rows are summed over, where shared ones are tabulated.
        by_row = GSpline.dist(np.tile(logweights, (6, 1)), location, 1.7, BASIS)
        np.testing.assert_allclose(function(by_row, value).eval(), expected, atol=1e-12)


def test_tails_at_infinity_and_near_one():
    rv = GSpline.dist(LOGWEIGHTS, basis=BASIS)
    np.testing.assert_array_equal(pm.logcdf(rv, [-np.inf, np.inf]).eval(), [-np.inf, 0])
    np.testing.assert_array_equal(pm.logccdf(rv, [-np.inf, np.inf]).eval(), [0, -np.inf])
    np.testing.assert_allclose(pm.logcdf(rv, 6.0).eval(), -np.exp(mixed(stats.norm.logsf, 6.0)))


@pytest.mark.parametrize("function", [pm.logp, pm.logcdf, pm.logccdf])
@pytest.mark.parametrize("logweights", [np.zeros(5), [-800, 0, -800, -800, -800]])
def test_gradients(function, logweights, check_gradient):
    check_gradient(lambda x: function(GSpline.dist(x[2:], x[0], x[1], BASIS), [-60, 0, 1, 60]), [0, 1.3, *logweights])


def test_interval_in_a_gap_between_spikes(check_gradient):
    basis = Basis(n_knots=5, spacing=10, sd=0.2)
    value = check_gradient(
        lambda x: log_window(GSpline.dist(x[2:], x[0], x[1], basis), -1, 1), [0, 1, 0, -5000, -5000, -5000, 0]
    )
    assert value == pytest.approx(stats.norm.logsf(95), rel=1e-12)


def test_draws(check_draws):
    logweights, location = np.stack([LOGWEIGHTS, [0, -800, 0, 0, -3]]), np.array([-2.0, 3.0])
    draws = pm.draw(GSpline.dist(logweights, location, 0.5, BASIS, shape=(5000, 2)), random_seed=1)
    for row in range(2):
        check_draws(
            draws[:, row], lambda x, i=row: np.exp(mixed(stats.norm.logcdf, x, logweights[i], location[i], 0.5))
        )


def test_rows_are_drawn_independently():
    assert np.unique(pm.draw(GSpline.dist(LOGWEIGHTS, np.zeros(9), basis=BASIS))).size == 9


def test_moments_and_support_point():
    first, second = (
        integrate.quad(lambda x, k=k: x**k * np.exp(mixed(stats.norm.logpdf, x)), -8, 8)[0] for k in (1, 2)
    )
    mean, sd = gspline_moments(LOGWEIGHTS, BASIS)
    np.testing.assert_allclose([mean.eval(), sd.eval()], [first, np.sqrt(second - first**2)])
    with pm.Model() as model:
        GSpline("x", LOGWEIGHTS, 1, 2, BASIS, shape=3)
    assert_support_point_is_expected(model, np.full(3, 1 + 2 * first))


def test_resizing_keeps_the_basis():
    rv = change_dist_size(GSpline.dist(LOGWEIGHTS, np.zeros(3), basis=BASIS, shape=3), (2,), expand=True)
    assert pm.draw(rv).shape == (2, 3)
    np.testing.assert_allclose(pm.logp(rv, 0.2).eval(), np.full((2, 3), mixed(stats.norm.logpdf, 0.2)))


def test_bad_parameters():
    with pytest.raises(ValueError, match="31 knots"):
        GSpline.dist(LOGWEIGHTS)
    with pytest.raises(ValueError, match="scale must be positive"):
        GSpline.dist(LOGWEIGHTS, scale=0, basis=BASIS)
    with pytest.raises(TypeError, match="must be a Basis"):
        GSpline.dist(LOGWEIGHTS, basis=5)
    scale = pt.dscalar()
    with pytest.raises(ParameterValueError):
        pm.logp(GSpline.dist(LOGWEIGHTS, scale=scale, basis=BASIS), 0).eval({scale: -1})
