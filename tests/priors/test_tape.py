"""A prior on the tape has SciPy's density and its derivative, and what the tape cannot express still counts."""

import numpy as np
import pymc as pm
import pytensor.tensor as pt
import pytest
from scipy import special, stats

from aftzoo.steps.accessors import bounded_accessor
from aftzoo.steps.kernels import tape
from aftzoo.steps.kernels.scalar_prior import log_prior
from aftzoo.steps.scalars import Scalars
from aftzoo.steps.solved import solved_accessor

COVARIANCE = np.array([[1.0, 0.4], [0.4, 0.5]])
FAMILIES = {
    "Student t": (lambda: pm.StudentT("x", 3.5, mu=0.3, sigma=[2, 0.5]), stats.t(3.5, 0.3, [2, 0.5]).logpdf),
    "Cauchy": (lambda: pm.Cauchy("x", 0.3, 0.7, shape=2), stats.cauchy(0.3, 0.7).logpdf),
    "Laplace": (lambda: pm.Laplace("x", 0.4, 0.7, shape=2), stats.laplace(0.4, 0.7).logpdf),
    "logistic": (lambda: pm.Logistic("x", 0.3, 0.7, shape=2), stats.logistic(0.3, 0.7).logpdf),
    "log-normal": (lambda: pm.LogNormal("x", 0.3, 0.7, shape=2), stats.lognorm(0.7, scale=np.exp(0.3)).logpdf),
    "beta": (lambda: pm.Beta("x", 2.5, 0.7, shape=2), stats.beta(2.5, 0.7).logpdf),
    "inverse gamma": (lambda: pm.InverseGamma("x", 2.5, 0.7, shape=2), stats.invgamma(2.5, scale=0.7).logpdf),
    "half Student t": (lambda: pm.HalfStudentT("x", 3.5, 0.7, shape=2), stats.t(3.5, 0, 0.7).logpdf),
    "half Cauchy": (lambda: pm.HalfCauchy("x", 0.7, shape=2), stats.halfcauchy(0, 0.7).logpdf),
    "half Laplace": (lambda: pm.Truncated("x", pm.Laplace.dist(0, 0.7), 0, shape=2), stats.expon(0, 0.7).logpdf),
    "Weibull": (lambda: pm.Weibull("x", 1.5, 0.7, shape=2), stats.weibull_min(1.5, 0, 0.7).logpdf),
    "truncated": (lambda: pm.TruncatedNormal("x", 1, 0.7, lower=0, upper=2, shape=2), stats.norm(1, 0.7).logpdf),
    "multivariate": (
        lambda: pm.MvNormal("x", [0, 1], COVARIANCE),
        stats.multivariate_normal([0, 1], COVARIANCE).logpdf,
    ),
    "mixture": (
        lambda: pm.NormalMixture("x", [0.3, 0.7], [0, 1], [0.2, 2], shape=2),
        lambda x: np.log(0.3 * stats.norm(0, 0.2).pdf(x) + 0.7 * stats.norm(1, 2).pdf(x)),
    ),
    "arctangent": (
        lambda: pm.CustomDist("x", logp=lambda x: -(pt.arctan(x) ** 2) - x**2, shape=2),
        lambda x: -(np.arctan(x) ** 2) - x**2,
    ),
}


def differences(function, x):
    return np.array([function(x + step) - function(x - step) for step in 1e-6 * np.eye(x.size)]) / 2e-6


@pytest.mark.quick
@pytest.mark.parametrize("name", FAMILIES)
def test_a_prior_has_its_density_and_gradient(name):
    add, logpdf = FAMILIES[name]
    with pm.Model() as model:
        variable = add()
    scalars = Scalars(model, {"x": (bounded_accessor(model, variable), 2)}, ["x"], [])
    assert scalars.calls_python == (name == "arctangent")
    prior, gaps = scalars.kernel_prior(), []
    for x in np.random.default_rng(0).uniform(0.05, 0.95, (4, 2)):
        gaps.append(log_prior(prior, x, gradient := np.zeros(2)) - np.sum(logpdf(x)))
        np.testing.assert_allclose(gradient, differences(lambda at: np.sum(logpdf(at)), x), rtol=1e-5, atol=1e-6)
    assert np.ptp(gaps) < 1e-6  # PyTensor holds some constants in single precision.


UNARY = {tape.EXP: np.exp, tape.EXPM1: np.expm1, tape.LOG: np.log, tape.LOG1P: np.log1p, tape.SQRT: np.sqrt}
UNARY |= {tape.ABS: np.abs, tape.SIGMOID: special.expit, tape.SOFTPLUS: lambda x: np.logaddexp(0, x)}
UNARY |= {tape.TANH: np.tanh, tape.ERF: special.erf, tape.ERFC: special.erfc, tape.LOG_GAMMA: special.gammaln}
OPERATIONS = {code: lambda at, function=function: function(at[0]) for code, function in UNARY.items()}
OPERATIONS |= {tape.POWER: lambda at: at[0] ** at[1], tape.DIVIDE: lambda at: at[0] / at[1]}


@pytest.mark.parametrize("operation", OPERATIONS)
def test_each_operation_has_its_derivatives(operation):
    for at in np.array([[0.2, 1.7], [12.5, -0.4]]):
        value, *slopes = tape.operate(operation, *at, 0.0)
        np.testing.assert_allclose(value, OPERATIONS[operation](at), rtol=1e-12)
        np.testing.assert_allclose(slopes, differences(OPERATIONS[operation], at), rtol=1e-6, atol=1e-8)


def normals(name="z"):
    return pm.Normal(name, shape=2)


@pytest.mark.quick
@pytest.mark.parametrize(
    ("formula", "bounds"),
    [
        (lambda: 1 - normals() / pm.HalfNormal("s"), (-np.inf, np.inf)),
        (lambda: pm.HalfNormal("s") * pm.HalfNormal("z", shape=2), (0, np.inf)),
        (lambda: 2 - 3 * pt.sigmoid(normals() + pm.Normal("m")), (-1, 2)),
        (lambda: pt.sqrt(pm.InverseGamma("z", 3, 2, shape=2)), (0, np.inf)),
    ],
)
def test_a_computed_vector_is_solved_for_its_sources(formula, bounds):
    with pm.Model() as model:
        vector = pm.Deterministic("x", formula())
    accessor, wanted = solved_accessor(model, vector), np.array([0.3, 1.4])
    assert (accessor.lower[0], accessor.upper[1]) == bounds
    point = {name: value + 0.3 for name, value in model.initial_point().items()}
    (name,) = (source.value_name for source in accessor.entries)

    def source_at(value):
        accessor.write(point, value)
        return point[name].sum()

    volume = np.abs(differences(source_at, wanted)).prod()
    accessor.write(point, wanted)
    (graph,) = model.replace_rvs_by_values([vector])
    np.testing.assert_allclose(graph.eval({value: point[value.name] for value in model.value_vars}), wanted)
    np.testing.assert_allclose(accessor.log_jacobian(point), -np.log(volume), atol=1e-6)


@pytest.mark.parametrize(
    "formula",
    [
        lambda: normals() * pm.Bernoulli("is_in", 0.5, shape=2),
        lambda: normals() * pt.maximum(pm.Normal("s"), 0),
        lambda: normals() ** 2,
        lambda: pt.cumsum(normals()),
        lambda: pm.Normal("shared") * np.ones(2),
        lambda: pm.Uniform("z", -1, 1, shape=2) * pm.HalfNormal("s"),
    ],
)
def test_a_vector_without_a_density_or_fixed_bounds_is_not_solved(formula):
    with pm.Model() as model:
        assert solved_accessor(model, pm.Deterministic("x", formula())) is None
