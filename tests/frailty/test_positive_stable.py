"""The positive stable frailty against its Laplace transform, its series and the Lévy distribution."""

import arviz as az
import mpmath
import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
import pytest
from scipy import integrate, stats

import aftzoo as zoo
from aftzoo.densities.frailties import LogStableDensity
from aftzoo.distributions.frailties.log_stable import LogStable
from aftzoo.numerics.positive_stable import stable_log_density
from aftzoo.steps.kernels.frailty.stable import draw_stable_frailties, stable_terms
from aftzoo.steps.kernels.frailty.state import STABLE, Clusters
from tests.frailty import reference
from tests.frailty.data import CUTS, FORMULA, mixed_data
from tests.small import quick

LEVY_SCALE = np.pi / np.sqrt(2)  # At which alpha is one half.


def clusters_of(events, hazard):
    return Clusters(STABLE, np.array(events), np.array(hazard, dtype=float), *np.zeros((5, len(events))))


def log_mean(scale, events, hazard):
    """log E Z^events exp(-hazard Z), by quadrature of the density."""
    density, peak = LogStableDensity(scale), np.log(max(events, 1) / hazard)
    shift = events * (peak - 1)
    edges = np.union1d(density.centre + density.width * np.sinh(np.arange(-3, 12)), peak + np.linspace(-1, 1, 9))
    edges = np.append(edges[edges < peak + 5], peak + 5)

    def integrand(x):
        return np.exp(stable_log_density(x, scale) + events * x - hazard * np.exp(x) - shift)

    return shift + np.log(integrate.quad(integrand, *edges[[0, -1]], points=edges[1:-1], epsabs=0, limit=200)[0])


@pytest.mark.parametrize("scale", [0.003, 0.1, 0.6, 1.5, 8.0])
def test_the_density_has_the_stable_laplace_transform(scale):
    for s in [1e-12, 0.01, 1.0, 6.0]:
        assert log_mean(scale, 0, s) == pytest.approx(-(s ** reference.stable_index(scale)), abs=1e-7)


def test_with_alpha_one_half_it_is_the_levy_density_far_into_both_tails():
    x = np.array([-40, -23, -21, -10, -3, -1, 0, 0.5, 4, 30, 69, 71, 500.0])
    expected = -np.log(4 * np.pi) / 2 - x / 2 - np.exp(-x) / 4
    np.testing.assert_allclose([stable_log_density(one, LEVY_SCALE) for one in x], expected, rtol=1e-12, atol=1e-8)
    assert (LogStableDensity(1.0).log_density(np.array([-np.inf, -1e6, np.inf])) == -np.inf).all()


@pytest.mark.parametrize("scale", [0.01, 0.3, 1.0, 20.0])
def test_the_density_agrees_with_its_series(scale):
    with mpmath.workdps(40):
        alpha = 1 / mpmath.sqrt(1 + 6 * (scale / mpmath.pi) ** 2)
        for x in np.array([0.3, 1, 5, 34, 36]) / float(alpha):
            terms = (
                mpmath.gamma(j * alpha + 1)
                / mpmath.factorial(j)
                * mpmath.sinpi(j * alpha)
                * (-mpmath.exp(-alpha * x)) ** j
                for j in range(1, 120)
            )
            assert stable_log_density(x, scale) == pytest.approx(float(mpmath.log(-sum(terms) / mpmath.pi)), abs=1e-8)


@pytest.mark.parametrize("scale", [0.05, 1.3])
def test_the_table_and_the_moments_are_those_of_the_density(scale):
    density = LogStableDensity(scale)
    x = density.centre + density.width * np.sinh(np.linspace(-3, 9, 400))
    np.testing.assert_allclose(density.log_density(x), [stable_log_density(one, scale) for one in x], 1e-6, 1e-6)
    np.testing.assert_allclose(super(LogStableDensity, density).moments(), density.moments(), rtol=1e-4)


@pytest.mark.parametrize("mode", ["FAST_COMPILE", pytest.param("NUMBA", marks=pytest.mark.slow)])
def test_the_distribution_has_that_density_and_its_gradients(mode):
    x, scale, values = pt.dvector(), pt.dscalar(), np.array([-2.5, 0.0, 0.3, 6.0])
    logs = pm.logp(LogStable.dist(scale), x)
    found = pytensor.function([x, scale], [logs, *pt.grad(logs.sum(), [x, scale])], mode=mode)(values, LEVY_SCALE)
    np.testing.assert_allclose(found[0], stats.levy.logpdf(np.exp(values), scale=0.5) + values, atol=1e-8)
    np.testing.assert_allclose(found[1], np.exp(-values) / 4 - 0.5, atol=1e-5)
    above, below = (LogStableDensity(LEVY_SCALE + step).log_density(values).sum() for step in (1e-3, -1e-3))
    assert found[2] == pytest.approx((above - below) / 2e-3, abs=1e-4)


def test_prior_draws_have_the_laplace_transform():
    scales = np.array([0.1, 1.0, 4.0])
    draws = pm.draw(LogStable.dist(scales, size=(20_000, 3)), random_seed=1, mode="FAST_COMPILE")
    for s in (0.2, 3.0):
        terms = np.exp(-s * np.exp(draws))
        assert (abs(terms.mean(axis=0) - np.exp(-(s ** reference.stable_index(scales)))) < 4.5 * stats.sem(terms)).all()


@pytest.mark.parametrize("scale", [0.02, 0.8, 3.0])
@pytest.mark.parametrize(("events", "hazard"), [(0, 2.0), (1, 0.1), (2, 9.0), (7, 3.0), (40, 0.01), (1500, 1200.0)])
def test_frailties_integrate_out_with_the_right_gradients(scale, events, hazard):
    def term(scale, hazard):
        return stable_terms(clusters_of([events], [hazard]), scale)

    clusters, up, down = clusters_of([events, 0], [hazard, 0]), np.exp(1e-5), np.exp(-1e-5)
    assert stable_terms(clusters, scale) == pytest.approx(log_mean(scale, events, hazard), abs=1e-6)
    differences = (
        term(scale, hazard * up) - term(scale, hazard * down),
        term(scale * up, hazard) - term(scale * down, hazard),
    )
    found = [clusters.hazard_gradient, clusters.scale_gradient]
    np.testing.assert_allclose(found, [[one / 2e-5, 0] for one in differences], rtol=1e-5, atol=1e-5)


@pytest.mark.parametrize(("events", "hazard"), [(0, 0.0), (0, 30.0), (1, 0.2), (6, 2.0), (25, 400.0)])
def test_conditional_draws_are_generalised_inverse_gaussian_at_alpha_one_half(events, hazard):
    clusters = clusters_of([events] * 1500, [hazard] * 1500)
    draw_stable_frailties(clusters, LEVY_SCALE, np.random.default_rng(1))
    exact = stats.geninvgauss(events - 0.5, hazard**0.5, scale=0.5 / hazard**0.5) if hazard else stats.levy(scale=0.5)
    others = exact.rvs(20_000, random_state=2)
    assert stats.ks_2samp(np.exp(clusters.frailty), others).pvalue > 1e-4


def test_a_hazard_too_large_to_draw_from_is_an_error():
    with pytest.raises(ValueError, match="too large"):
        draw_stable_frailties(clusters_of([1], [1e100]), 1.0, np.random.default_rng(1))


def test_a_fit_is_saved_and_predicts_proportional_hazards_in_the_population(tmp_path):
    data, priors = mixed_data(), {"frailty_scale": pm.HalfNormal.dist(1)}
    model = zoo.frailty_ph(FORMULA, data, frailty="positive_stable", cuts=CUTS, priors=priors)
    quick(model, draws=5, tune=20, chains=1, log_likelihood=True).to_netcdf(tmp_path / "fit.nc")
    idata = az.from_netcdf(tmp_path / "fit.nc")
    hazards = zoo.predict.hazard(idata, data[:2].assign(w1=[0, 1], x=0), [0.1, 2.0])[0].to_numpy()
    alpha = reference.stable_index(idata["posterior"]["frailty_scale"][0].to_numpy())
    expected = alpha * idata["posterior"]["beta"][0, :, 0].to_numpy()
    np.testing.assert_allclose(np.log(hazards[:, 1] / hazards[:, 0]), np.column_stack([expected] * 2))
