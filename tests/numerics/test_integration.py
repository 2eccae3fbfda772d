import numpy as np
import pytest
from scipy import stats
from scipy.special import log_softmax, logsumexp

from aftzoo.numerics.cubature import log_cubatures
from aftzoo.numerics.free_mixture import log_heights, log_masses, tabulate, upper_tails
from aftzoo.numerics.interpolation import interpolated
from aftzoo.numerics.quadrature import GAUSS_WEIGHTS, KRONROD_WEIGHTS, NODES, log_integrals
from aftzoo.numerics.roots import decreasing_roots


@pytest.mark.parametrize("sd", [1e-6, 0.3, 1e5])
def test_a_free_mixture_agrees_with_direct_sums_at_any_distance(sd):
    rng = np.random.default_rng(0)
    means, log_weights = sd * rng.normal(0, 8, 200), log_softmax(-rng.exponential(40, 200))
    table, x = tabulate(means, sd, log_weights), sd * np.linspace(-90, 90, 1501)
    components, ends = stats.norm(means, sd), np.full(x.size, np.inf)
    density, above, below = (
        logsumexp(log_weights + function(x[:, None]), axis=1)
        for function in (components.logpdf, components.logsf, components.logcdf)
    )
    np.testing.assert_allclose(log_heights(table, x), density, atol=1e-3, rtol=0)
    np.testing.assert_allclose(log_masses(table, x, ends), above, atol=1e-4, rtol=0)
    np.testing.assert_allclose(log_masses(table, -ends, x), below, atol=1e-4, rtol=0)
    np.testing.assert_allclose(upper_tails(table, x), np.exp(above), atol=1e-8, rtol=0)


def test_a_mixture_with_undefined_parameters_is_refused():
    with pytest.raises(ValueError, match="undefined"):
        tabulate(np.zeros(2), np.nan, np.log([0.5, 0.5]))


@pytest.mark.parametrize(("weights", "degree"), [(GAUSS_WEIGHTS, 13), (KRONROD_WEIGHTS, 22)])
def test_the_rules_are_exact_for_polynomials(weights, degree):
    powers = np.arange(degree + 1)
    np.testing.assert_allclose(NODES ** powers[:, None] @ weights, 1 / (powers + 1), rtol=1e-12)


def test_integrals_find_peaks_beyond_the_edges_and_below_underflow():
    centres, sds, edges = np.array([0, 40, 0.3]), np.array([1, 1, 1e-3]), np.tile([-2.0, 2.0], (3, 1))
    found = log_integrals(lambda i, x: stats.norm.logpdf(x, centres[i], sds[i]) - 2000, edges, upper=centres + sds)
    np.testing.assert_allclose(found + 2000, stats.norm.logcdf(1), atol=1e-6)


def test_a_divergent_integral_gets_a_warning():
    with pytest.warns(RuntimeWarning, match="did not converge"):
        log_integrals(lambda i, x: np.zeros(x.shape), np.zeros((1, 1)))


def test_cubature_keeps_its_standard_error_from_a_poor_guess():
    target = stats.multivariate_normal([0.5, -1, 0], 0.1 * (0.9 + 0.1 * np.eye(3)))
    guess = np.zeros((1, 3)), np.eye(3)[None]
    found = [log_cubatures(lambda i, x: target.logpdf(x)[None], *guess, np.random.default_rng(k)) for k in range(100)]
    assert np.sqrt(np.mean(np.square(found))) < 0.01 * (1 + 5 / np.sqrt(200))


def test_interpolation_handles_a_kink_with_few_evaluations():
    x, sizes = np.linspace(-3, 5, 20_000), []

    def function(points):
        sizes.append(points.size)
        return np.sin(points) + np.abs(points - 0.1)

    found = interpolated(function, x)
    assert sum(sizes) < 1000
    np.testing.assert_allclose(found, function(x), atol=1e-6)


def test_roots_are_found_outside_the_guess_and_are_nan_where_there_is_none():
    levels = np.array([0.5, 1e-6, 0.9999, 2])
    found = decreasing_roots(lambda x: stats.logistic.sf(x) - levels, np.full(4, -1.0), np.ones(4))
    np.testing.assert_allclose(found, stats.logistic.isf(levels), atol=1e-8)
