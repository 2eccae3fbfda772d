"""The compiled likelihoods, against SciPy and against graphs of PyTensor's own operations."""

import os
import subprocess
import sys

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
import pytest
from pytensor.compile import optdb
from pytensor.graph.replace import vectorize_graph
from pytensor.graph.rewriting.utils import rewrite_graph
from pytensor.graph.traversal import ancestors
from scipy import special, stats

from aftzoo.distributions import SMLN, Basis, DoublyCensored, ExponentialPower, GSpline, IntervalCensored
from aftzoo.distributions.compiled.ops import KernelOp, LogProbabilities

BASIS = Basis(n_knots=3, spacing=0.9, sd=0.6, order=1)
# More rows than a SIMD vector holds, of every kind.
LOWER = np.array([0, 0.5, 1.1, 2, 0.3, 3, 0, 1.5, 0.9, 2.5, 0])
UPPER = np.array([0.8, 0.5, 1.9, np.inf, 0.3, 3.2, np.inf, 1.5, np.inf, 7, 4])
X = np.linspace(-1, 1, LOWER.size)
POINT = np.array([0.4, 0.8, 1.6, 0.3])  # A coefficient, a scale and two more parameters.


class Mixture:
    def __init__(self, logweights, location, scale):
        self.weights = special.softmax(logweights)
        self.parts = stats.norm(location[:, None] + scale * BASIS.knots, scale * BASIS.sd)

    def cdf(self, x):
        return self.parts.cdf(x[:, None]) @ self.weights

    def pdf(self, x):
        return self.parts.pdf(x[:, None]) @ self.weights


# The distribution of log T, in PyMC and in SciPy.
FAMILIES = {
    "gspline": (
        lambda x: GSpline.dist(pt.stack([x[2], 0.0, x[3]]), x[0] * X, x[1], BASIS),
        lambda x: Mixture([x[2], 0, x[3]], x[0] * X, x[1]),
    ),
    "normal": (lambda x: pm.Normal.dist(x[0] * X, x[1] + x[3] * X), lambda x: stats.norm(x[0] * X, x[1] + x[3] * X)),
    "logistic": (lambda x: pm.Logistic.dist(x[0] * X, x[1]), lambda x: stats.logistic(x[0] * X, x[1])),
    "laplace": (lambda x: pm.Laplace.dist(x[0] * X, x[1]), lambda x: stats.laplace(x[0] * X, x[1])),
    "student_t": (
        lambda x: pm.StudentT.dist(x[2] + x[3] * (X > 0), mu=x[0] * X, sigma=x[1]),
        lambda x: stats.t(x[2] + x[3] * (X > 0), x[0] * X, x[1]),
    ),
    "exp_power": (
        lambda x: ExponentialPower.dist(x[0] * X, x[1], power=x[2]),
        lambda x: stats.gennorm(x[2], x[0] * X, x[1]),
    ),
}


def rows(family, x):
    return pm.logp(IntervalCensored.dist(FAMILIES[family][0](x), LOWER, UPPER, log=True), np.ones(X.size))


def expected_rows(family, x):
    frozen, start, end = FAMILIES[family][1](x), np.log(LOWER), np.log(UPPER)
    return np.log(np.where(start == end, frozen.pdf(end) / UPPER, frozen.cdf(end) - frozen.cdf(start)))


def differences(function, step):
    return lambda x: np.array([function(x + h) - function(x - h) for h in step * np.eye(x.size)]) / (2 * step)


def expected_gradient(family, step=1e-5):
    return differences(lambda x: expected_rows(family, x).sum(), step)


def kernel_ops(graphs):
    return {one.owner for one in ancestors(graphs) if one.owner and isinstance(one.owner.op, KernelOp)}


def assert_right(family, rewrite=lambda graphs: graphs, mode=None):
    x = pt.tensor(shape=POINT.shape)
    logs = rows(family, x)
    values, gradient = pytensor.function([x], rewrite([logs, pt.grad(logs.sum(), x)]), mode=mode)(POINT)
    with np.errstate(all="ignore"):
        np.testing.assert_allclose(values, expected_rows(family, POINT), atol=1e-6)
        np.testing.assert_allclose(gradient, expected_gradient(family)(POINT), rtol=1e-5, atol=1e-4)


@pytest.mark.parametrize("family", [pytest.param("gspline", marks=pytest.mark.quick), *list(FAMILIES)[1:]])
def test_values_and_two_derivatives(family):
    assert_right(family)
    x = pt.tensor(shape=POINT.shape)
    logs, direction = rows(family, x), x.type()
    assert len(kernel_ops([logs])) == 1
    product = pytensor.function([x, direction], pytensor.gradient.hessian_vector_product(logs.sum(), x, direction))
    hessian = np.array([product(POINT, unit) for unit in np.eye(POINT.size)])
    expected = differences(expected_gradient(family, 1e-4), 1e-4)(POINT)
    # The table's third derivative is good to about a thousandth.
    np.testing.assert_allclose(hessian, expected, atol=np.abs(expected).max() * (1e-3 if family == "gspline" else 1e-5))


def test_the_table_is_as_accurate_as_the_manual_says():
    basis, points = Basis(), np.linspace(-8, 8, 3001)
    logweights = basis.normal_logweights + 3 * np.random.default_rng(0).normal(size=basis.n_knots)
    rv, weights = GSpline.dist(logweights), special.log_softmax(logweights)
    for function, reference in [(pm.logp, "logpdf"), (pm.logcdf, "logcdf"), (pm.logccdf, "logsf")]:
        terms = getattr(stats.norm, reference)(points[:, None], basis.knots, basis.sd)
        expected = special.logsumexp(weights + terms, axis=1)
        errors = np.abs(function(rv, points).eval() - expected)
        assert errors.max() < 5e-4
        assert errors[expected > np.log(1e-3)].max() < 1e-5
        assert errors[expected < np.log(1e-10)].max() < 1e-10


def test_a_doubly_censored_position_has_two_derivatives():
    """Here the bounds of the delay move too."""
    x = pt.tensor(shape=(3,))
    start, end, early, late = np.array([[1, 1, 2], [2, 3, 4], [3, 4, 3], [3, 6, np.inf]])
    times = DoublyCensored.dist(pm.Normal.dist(0.5, 1), pm.Logistic.dist(0, 0.7), x, start, end, early, late)
    total, point = pm.logp(times, np.ones((3, 2))).sum(), np.array([0.3, 0.6, 0.8])

    def expected(position):
        onset, delay = start + position * (end - start), stats.fisk(1 / 0.7)
        event = np.where(early == late, delay.pdf(late - onset), delay.sf(early - onset) - delay.sf(late - onset))
        return np.log(stats.lognorm.pdf(onset, 1, scale=np.exp(0.5)) * (end - start) * event).sum()

    gradient = pt.grad(total, x)
    found = pytensor.function([x], [total, gradient, pt.grad(gradient.sum(), x)])(point)
    np.testing.assert_allclose(found[0], expected(point))
    np.testing.assert_allclose(found[1], differences(expected, 1e-5)(point), rtol=1e-6)
    np.testing.assert_allclose(found[2], np.diag(differences(differences(expected, 1e-4), 1e-4)(point)), rtol=1e-5)


@pytest.mark.parametrize("family", ["lognormal", "student_t", "laplace", "exp_power", "logistic"])
def test_a_shape_mixture_is_one_operation(family):
    shape = {"student_t": {"nu": 4}, "exp_power": {"power": 1.5}}.get(family, {})
    logs = pm.logp(IntervalCensored.dist(SMLN.dist(family, X, 0.7, **shape), LOWER, UPPER), np.ones(X.size))
    (node,) = kernel_ops([logs])
    assert node.op.is_log


@pytest.mark.quick
def test_draws_may_be_a_batch_axis():
    x, points = pt.tensor(shape=POINT.shape), POINT + np.array([[0.0], [0.2]])
    logs = rows("gspline", x)
    batched = vectorize_graph([logs, pt.grad(logs.sum(), x)], {x: pt.constant(points)})
    for point, values, gradient in zip(points, *pytensor.function([], batched)(), strict=True):
        np.testing.assert_allclose(values, expected_rows("gspline", point), atol=1e-6)
        np.testing.assert_allclose(gradient, expected_gradient("gspline")(point), atol=1e-4)


def test_lengths_that_are_known_only_later_are_checked():
    free = pt.dvector()
    for dist, message in [
        (pm.Normal.dist(free), "numbers of rows"),
        (GSpline.dist(free, basis=BASIS), "do not match the knots"),
    ]:
        (node,) = kernel_ops([pm.logp(IntervalCensored.dist(dist, LOWER, UPPER, log=True), np.ones(X.size))])
        assert isinstance(node.op, LogProbabilities)
        with pytest.raises((ValueError, AssertionError), match=f"{message}|SpecifyShape|broadcast"):
            node.outputs[0].eval({free: np.ones(2)})


@pytest.mark.parametrize("family", ["gspline", pytest.param("normal", marks=pytest.mark.quick)])
def test_jax_gets_graphs_without_kernels(family):
    def rewrite(graphs):
        graphs = rewrite_graph(graphs, include=(), custom_rewrite=optdb["aftzoo_without_kernels"], clone=False)
        assert not kernel_ops(graphs)
        return graphs

    assert_right(family, rewrite)


@pytest.mark.slow
@pytest.mark.parametrize("family", FAMILIES)
def test_under_jax(family):
    pytest.importorskip("jax")
    if family in ("gspline", "normal"):
        pytest.importorskip("tensorflow_probability")  # PyTensor takes erfcx from there.
    assert_right(family, mode="JAX")


@pytest.mark.long
@pytest.mark.parametrize("family", [pytest.param("student_t", marks=pytest.mark.slow), "gspline"])
def test_under_numba(family):
    assert_right(family, mode="NUMBA")


@pytest.mark.slow
def test_machine_code_from_another_process_finds_the_kernels(tmp_path):
    script = "from tests.distributions.test_compiled import assert_right; assert_right('gspline', mode='NUMBA')"
    for _ in range(2):
        flags = {"PYTENSOR_FLAGS": f"base_compiledir={tmp_path}"}
        subprocess.run([sys.executable, "-c", script], env=os.environ | flags, check=True)
        assert list(tmp_path.rglob("*.nbc"))
