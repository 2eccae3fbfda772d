"""Sums on grids, against closed forms and against adaptive quadrature."""

import numpy as np
import pytest
from scipy import special, stats

from aftzoo.densities.doubly_clusters import log_doubly_clusters
from aftzoo.densities.effects import NormalEffects
from aftzoo.densities.event_time import EventTime
from aftzoo.densities.normal_mixture import NormalMixture
from aftzoo.densities.parametric import ParametricError
from aftzoo.densities.transformation_model import LogTime, TransformationModel
from aftzoo.numerics.grid_sums import grid_sums
from aftzoo.numerics.standard_error import StandardDistribution

NODES = np.linspace(-4, 4, 32)
BUMPY = NormalMixture(np.array([-0.5, 0.0, 0.6]), 0.15, np.log([0.3, 0.5, 0.2]))
# Overlapping, touching, apart, exact onset, exact event, both exact, and each kind of open interval.
BOUNDS = np.array(
    [
        *([1, 2, 1, 2], [1, 2, 2, 3], [1, 1.5, 2.5, 2.6], [1.2, 1.2, 2, 3], [1, 3, 2.4, 2.4], [1.3, 1.3, 2.2, 2.2]),
        *(
            [0, 2, 1.5, 4],
            [1, 3, 2, np.inf],
            [2, np.inf, 0, np.inf],
            [1, np.inf, 3, 4],
            [0, 2, 0, 2.5],
            [1, 2, 3, np.inf],
        ),
    ]
)
ROWS = np.column_stack([BOUNDS, np.linspace(0.2, 0.6, 12), np.linspace(0.2, -0.2, 12)])


def test_a_grid_finds_narrow_wide_and_distant_integrands():
    means, sds = np.array([0, 0.37, 300, -2, -50]), np.array([1, 1e-4, 0.5, 40, 1e-2])
    found = grid_sums(lambda i, x: stats.norm.logpdf(x, means[i], sds[i]) - 900, 5, NODES)
    np.testing.assert_allclose(found.logs, -900, atol=1e-5)
    np.testing.assert_allclose((found.mean - means) / sds, 0, atol=1e-3)
    np.testing.assert_allclose(found.sd, sds, rtol=1e-3)


def test_a_grid_follows_a_long_tail_beside_a_steep_one():
    shapes = np.array([0.1, 1, 500])
    with np.errstate(over="ignore"):
        found = grid_sums(lambda i, x: shapes[i] * x - np.exp(x), 3, NODES)
    np.testing.assert_allclose(found.logs, special.gammaln(shapes), atol=1e-4)


def test_an_impossible_cluster_has_no_probability():
    assert grid_sums(lambda i, x: np.full((1, x.shape[1]), -np.inf), 1, NODES).logs == -np.inf


def error_of(name):
    return BUMPY if name == "mixture" else ParametricError(StandardDistribution.by_kind[name](), 0.4, 3.0)


def by_rows(error, rows, effects, log_weights):
    """Gauss-Hermite over the effects, with each row's onset integrated out adaptively at each node."""
    time = EventTime(*[TransformationModel(LogTime(), error)] * 2)
    return special.logsumexp(log_weights + sum(time.log_likelihood(row[4:] + effects, *row[:4]) for row in rows))


@pytest.mark.parametrize(
    ("name", "correlation"), [("mixture", 0.0), ("mixture", 0.7), pytest.param("weibull", 0.0, marks=pytest.mark.slow)]
)
def test_doubly_censored_clusters_agree_with_quadrature(name, correlation):
    covariance, error = 0.15**2 * np.array([[1, correlation], [correlation, 1]]), error_of(name)
    points, weights = special.roots_hermitenorm(24)
    effects = np.stack(np.meshgrid(points, points), axis=-1).reshape(-1, 2) @ np.linalg.cholesky(covariance).T
    log_weights = np.log(np.outer(weights, weights).ravel() / (2 * np.pi))
    joint = NormalEffects(covariance) if correlation else None
    found = log_doubly_clusters([error] * 2, [NormalMixture.normal(0.15)] * 2, joint, ROWS, np.full(6, 2))
    np.testing.assert_allclose(
        found, [by_rows(error, two, effects, log_weights) for two in ROWS.reshape(6, 2, 6)], atol=1e-3
    )


@pytest.mark.parametrize("part", [0, 1])
def test_a_doubly_censored_row_with_one_effect_has_a_wider_error(part):
    effect, errors = NormalMixture.normal(0.3), [BUMPY, BUMPY]
    found = log_doubly_clusters(errors, [effect, None][:: 1 - 2 * part], None, ROWS, np.ones(12, dtype=int))
    errors[part] = BUMPY.plus(effect)
    time = EventTime(*(TransformationModel(LogTime(), error) for error in errors))
    np.testing.assert_allclose(found, time.log_likelihood(ROWS[:, 4:], *BOUNDS.T), atol=1e-3)


def test_the_grid_declines_what_it_cannot_hold():
    effects, rows = [NormalMixture.normal(0.1)] * 2, np.array([[1, 2, 2, 3, 0.3, 0], [1, 2, 90, 91, 0.3, 0]])
    assert np.isnan(log_doubly_clusters([BUMPY] * 2, effects, None, rows, np.array([1, 1]))).tolist() == [False, True]
    for name in ("laplace", "student_t"):
        assert np.isnan(log_doubly_clusters([error_of(name)] * 2, effects, None, rows, np.array([2]))).all()
