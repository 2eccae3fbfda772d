import mpmath as mp
import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt
import pytest
from pymc.distributions.shape_utils import change_dist_size
from pymc.testing import assert_support_point_is_expected
from scipy import stats

from aftzoo.distributions import Basis, GSpline, IntervalCensored, log_window

INF = np.inf
BASIS = Basis(n_knots=4, spacing=1.0, sd=0.5)
REAL_INTERVALS = [
    *[(-INF, INF), (-INF, -45), (-INF, 0), (-INF, 45), (45, INF), (0, INF), (-45, INF), (0.3, 0.3), (40, 40)],
    *[(-1, 1), (0, 2), (-0.5, 3), (45, 46), (-46, -45), (-50, 60), (1, 1e6), (2, 2.004), (2, 2.006), (-0.004, 0.005)],
    *[(0.5, 0.5 + 1e-12), (45, 45 + 1e-12), (-45, -45 + 1e-12), (-1e-12, 1e-12)],
]
POSITIVE_INTERVALS = [(0, INF), (0, 1e-20), (0, 2), (2, INF), (90, INF), (3, 3), (1, 3), (90, 91), (7, 7 + 1e-12)]


def symmetric(tail):
    return lambda x: tail(-x) if x < 0 else 1 - tail(x)


def student_t(nu):
    return symmetric(lambda x: mp.betainc(nu / 2, 0.5, 0, nu / (nu + x**2), regularized=True) / 2)


@symmetric
@mp.workdps(60)
def normal_cdf(x):
    # Only the subtraction of this tail from one needs more digits, and they are slow here.
    return mp.ncdf(-x)


def gspline_cdf(x):
    return sum(weight * normal_cdf(2 * (x - knot)) for weight, knot in zip([1, 4, 2, 1], BASIS.knots, strict=True)) / 8


# Each family at location 0 and scale 1, with its CDF in arbitrary precision.
FAMILIES = {
    "normal": (pm.Normal.dist, normal_cdf),
    "gspline": (lambda mu, sd: GSpline.dist(np.log([1, 4, 2, 1]), mu, sd, BASIS), gspline_cdf),
    "logistic": (pm.Logistic.dist, lambda x: 1 / (1 + mp.exp(-x))),
    "laplace": (pm.Laplace.dist, symmetric(lambda x: mp.exp(-x) / 2)),
    "student_t": (lambda mu, sd: pm.StudentT.dist(nu=np.float64(4), mu=mu, sigma=sd), student_t(4)),
}


def tolerance(family):
    """A G-spline is read from a table."""
    return {"rtol": 1e-10, "atol": 1e-7 if family == "gspline" else 1e-11}


def exact_logp(cdf, lower, upper):
    for digits in (60, 250, 2000):
        with mp.workdps(digits):
            step = mp.mpf(10) ** -20 if lower == upper else 0
            mass = (1 if upper == INF else cdf(mp.mpf(upper) + step)) - (0 if lower == -INF else cdf(mp.mpf(lower)))
            if mass > mp.mpf(10) ** (20 - digits):
                return float(mp.log(mass / (step or 1)))
    raise AssertionError(f"The CDF cancels on ({lower}, {upper}].")


def logp(dist, intervals, log=False):
    lower, upper = np.transpose(intervals)
    return pm.logp(IntervalCensored.dist(dist, lower, upper, log=log), np.ones(len(lower)))


@pytest.mark.parametrize(
    "family", ["normal", "gspline", "logistic", "laplace", pytest.param("student_t", marks=pytest.mark.slow)]
)
def test_values_and_gradients(family, check_gradient):
    build, cdf = FAMILIES[family]
    # The Laplace density has a kink at its centre, where differences say nothing about a narrow interval.
    intervals = REAL_INTERVALS[:-1] if family == "laplace" else REAL_INTERVALS
    values = check_gradient(lambda x: logp(build(x[0] * np.ones(len(intervals)), x[1]), intervals), [0, 1])
    np.testing.assert_allclose(values, [exact_logp(cdf, *interval) for interval in intervals], **tolerance(family))


@pytest.mark.parametrize("family", ["normal", "gspline", "logistic"])
def test_log_scale(family, check_gradient):
    build, cdf = FAMILIES[family]
    values = check_gradient(lambda x: logp(build(x[0], x[1]), POSITIVE_INTERVALS, log=True), [0, 1])
    expected = [exact_logp(lambda t: cdf(mp.log(t)) if t else 0, *interval) for interval in POSITIVE_INTERVALS]
    np.testing.assert_allclose(values, expected, **tolerance(family))


@pytest.mark.parametrize(
    ("build", "cdf"),
    [
        (lambda x: pm.Weibull.dist(x[0], x[1]), lambda t: -mp.expm1(-((t / 2) ** 1.5))),
        (lambda x: pm.Exponential.dist(x[0] / x[1]), lambda t: -mp.expm1(-0.75 * t)),
        (lambda x: pm.Gamma.dist(np.float64(1.5), x[1]), lambda t: 1 - mp.gammainc(1.5, 2 * t, regularized=True)),
        (lambda x: pm.LogNormal.dist(x[0], x[1]), lambda t: mp.ncdf(mp.log(t), 1.5, 2) if t else 0),
    ],
    ids=["weibull", "exponential", "gamma", "lognormal"],
)
def test_positive_families(build, cdf, check_gradient):
    values = check_gradient(lambda x: logp(build(x), POSITIVE_INTERVALS), [1.5, 2])
    np.testing.assert_allclose(values, [exact_logp(cdf, *w) for w in POSITIVE_INTERVALS], rtol=1e-10, atol=1e-11)


def test_far_tails():
    assert logp(pm.Normal.dist(), [(45, INF)]).eval() == pytest.approx(-1017.2, abs=0.05)
    assert logp(pm.StudentT.dist(nu=2), [(-INF, -1e10)]).eval() == pytest.approx(-np.log(2e20))


@pytest.mark.parametrize("family", ["normal", "gspline", "logistic"])
def test_log_interval_takes_infinite_elements(family, check_gradient):
    build, cdf = FAMILIES[family]
    intervals = [(-INF, INF), (-INF, -45), (-INF, 45), (45, INF), (-45, INF), (0, 1)]
    values = check_gradient(lambda x: log_window(build(x[0], x[1]), *np.transpose(intervals)), [0, 1])
    np.testing.assert_allclose(values, [exact_logp(cdf, *interval) for interval in intervals], **tolerance(family))


@pytest.mark.parametrize(
    ("build", "reference"),
    [
        (lambda mu: pm.Gumbel.dist(mu, 2), lambda mu: stats.gumbel_r(mu, 2)),
        (lambda mu: pm.Uniform.dist(mu - 3, mu + 3), lambda mu: stats.uniform(mu - 3, 6)),
        (lambda mu: pm.NormalMixture.dist([0.5, 0.5], pt.stack([mu, mu], axis=-1), 1), stats.norm),
        (lambda mu: pm.CustomDist.dist(mu, dist=lambda mu, size: mu + pm.Normal.dist(size=size)), stats.norm),
    ],
    ids=["gumbel", "uniform", "mixture", "custom"],
)
def test_other_families_with_a_parameter_for_each_row(build, reference, check_gradient):
    intervals, shifts = [(0, 1), (1, 1), (-INF, 2), (0.5, INF), (1, 5), (-4, 0)], np.linspace(-0.4, 0.4, 6)
    values = check_gradient(lambda x: logp(build(x[0] + shifts), intervals), [0.1])
    (lower, upper), frozen = np.transpose(intervals), reference(0.1 + shifts)
    expected = np.where(lower == upper, frozen.pdf(lower), frozen.cdf(upper) - frozen.cdf(lower))
    np.testing.assert_allclose(values, np.log(expected))


def test_an_impossible_interval_is_not_floored():
    np.testing.assert_array_equal(logp(pm.Exponential.dist(1), [(-2, -1), (-INF, 0)]).eval(), -INF)


@pytest.mark.parametrize(("log", "expected"), [(False, [2, 3, 4, 6, 0]), (True, [2, 3, 4, 3, 1])])
def test_missing_bounds_and_filled_observations(log, expected):
    lower, upper = pd.Series([2, 2, 4, None, None], dtype="Int64"), [2, 4, np.nan, 6, INF]
    with pm.Model() as model:
        rv = IntervalCensored("time", pm.Normal.dist(), lower, upper, log=log)
    np.testing.assert_array_equal(model.rvs_to_values[rv].eval(), expected)
    assert model.logp(sum=False)[0].eval()[-1] == 0


@pytest.mark.parametrize("log", [False, True])
def test_draws_are_uncensored_times(log, check_draws):
    rv = IntervalCensored.dist(pm.Normal.dist([0, 1], 0.5), [1, 2], [1, 3], log=log)
    resized = change_dist_size(rv, (3000,), expand=True)
    draws = pm.draw(resized, random_seed=1)
    check_draws(((np.log(draws) if log else draws) - [0, 1]).ravel(), stats.norm(0, 0.5).cdf)
    np.testing.assert_allclose(pm.logp(resized, draws).eval()[7], pm.logp(rv, draws[7]).eval())


def test_support_point():
    with pm.Model() as model:
        model.register_rv(IntervalCensored.dist(pm.Normal.dist(), [1, 2], [3, INF]), "x")
    assert_support_point_is_expected(model, [2, 2])


@pytest.mark.parametrize(
    ("changes", "error", "message"),
    [
        ({"lower": [1, 5]}, ValueError, "lower is above upper in row 1"),
        ({"lower": [1, INF], "upper": [2, INF]}, ValueError, "lower is inf"),
        ({"lower": [-1, 1], "log": True}, ValueError, "negative in row 0"),
        ({"lower": [0, 0], "upper": [0, 1], "log": True}, ValueError, "upper is not above 0"),
        ({"lower": [1, 1, 1]}, ValueError, "lower has 3, upper has 2"),
        ({"lower": [[1, 2]]}, ValueError, "must be a vector"),
        ({"lower": ["a", "b"]}, TypeError, "must hold numbers"),
        ({"lower": pd.to_datetime(["2020", "2021"])}, TypeError, "dates"),
        ({"lower": pt.dvector()}, TypeError, "fixed data"),
        ({"dist": 1.0}, TypeError, "unnamed distribution"),
        ({"dist": pm.Poisson.dist(1)}, ValueError, "continuous"),
        ({"dist": pm.Normal.dist(np.zeros(3))}, ValueError, "has 3 rows"),
        ({"dist": pm.VonMises.dist(0, 1)}, ValueError, "no logcdf"),
        ({"observed": [1, np.nan]}, ValueError, "missing values"),
        ({"dims": "three"}, ValueError, "dims gives 3"),
    ],
)
def test_bad_input(changes, error, message):
    with pm.Model(coords={"three": range(3)}), pytest.raises(error, match=message):
        IntervalCensored("time", **{"dist": pm.Normal.dist(), "lower": [1, 2], "upper": [2, 3], **changes})


@pytest.mark.slow
@pytest.mark.parametrize("family", FAMILIES)
def test_graph_rewrites_keep_values_and_gradients(family, compiled):
    build, cdf = FAMILIES[family]
    with pm.Model() as model:
        IntervalCensored("time", build(pm.Flat("location"), pm.Flat("scale")), *np.transpose(REAL_INTERVALS))
    point, outputs = {"location": 0.0, "scale": 1.0}, [model.logp(sum=False)[-1], model.dlogp()]
    values, gradient = model.compile_fn(outputs)(point)
    np.testing.assert_allclose(values, [exact_logp(cdf, *ends) for ends in REAL_INTERVALS], **tolerance(family))
    total = model.compile_logp()
    differences = [(total({**point, k: x + 1e-6}) - total({**point, k: x - 1e-6})) / 2e-6 for k, x in point.items()]
    np.testing.assert_allclose(gradient, differences, rtol=1e-5, atol=1e-3)
