"""Geweke's test of the three public steps in models that were written by hand."""

import numpy as np
import pymc as pm
import pytensor.tensor as pt
import pytest

import aftzoo as zoo
from aftzoo.steps.graph_moves import covariance, location, logweights
from tests.joint import Moments, assert_detected, assert_invariant, joint_z_scores

pytestmark = pytest.mark.long

BASIS = zoo.Basis(n_knots=5, spacing=1.0, sd=0.6, order=2, anchor=1.0)
X = np.array([-1.0, 0.4, 1.2, -0.3, 0.8, -1.5])
CLUSTER = np.array([0, 0, 1, 1, 2, 2])
VISITS = np.array([0, 0.4, 1, 2.5, np.inf])


def censored(dist, log=True):
    bounds = pm.Data("lower", np.ones(X.size)), pm.Data("upper", np.ones(X.size))
    return zoo.IntervalCensored("time", dist, *bounds, log=log)


def stacked_covariances():
    """Two matrices with a random scale, behind free and observed vectors, a factor, an index and a Cholesky factor."""
    size = pm.LogNormal("size", 0, 0.3)
    matrices = zoo.InverseWishart("matrices", 5, pt.specify_shape(size * np.eye(2), (2, 2)), shape=(2, 2, 2))
    effects = pm.MvNormal("effects", pm.Normal("mean", shape=2), matrices[np.array([0, 1, 1])])
    pm.MvNormal(
        "y", effects, chol=pt.linalg.cholesky(3 * size * matrices[0]), observed=pm.Data("seen", np.ones((3, 2)))
    )


def normal_regression():
    """A hierarchy, correlated slopes, two variables that multiply each other, and an sd for each row."""
    effects = pm.MvNormal("effects", pm.Normal("mean", shape=2), [[0.5, 0.3], [0.3, 0.4]], shape=(3, 2))
    centre = effects[CLUSTER, 0] + X * effects[CLUSTER, 1] + pm.Normal("loading", 1, 0.5) * pm.Normal("factor") * X**2
    censored(pm.LogNormal.dist(centre, pm.LogNormal("sigma", 0, 0.3) * np.exp(X / 3)), log=False)


def gspline_regression():
    """A G-spline for the error and one for the effects, which share their smoothing."""
    fields = zoo.IGMRF("fields", pm.Gamma("smoothing", 3, 3), BASIS, shape=(2, BASIS.n_knots))
    effects = zoo.GSpline("effects", fields[0], 0, 0.5, BASIS, shape=3)
    centre = pt.dot(np.column_stack([X, X**0]), pm.Normal("beta", shape=2)) + effects[CLUSTER]
    censored(zoo.GSpline.dist(fields[1], centre, pm.LogNormal("scale", -0.5, 0.3), BASIS))


def smooth_curve():
    """An IGMRF that is no G-spline's, with a smoothing that another term reads too."""
    smoothing = pm.LogNormal("smoothing", 0, 0.7)
    curve = zoo.IGMRF("curve", smoothing, BASIS)
    pm.Normal("y", curve, smoothing**-0.25, observed=pm.Data("seen", np.ones(BASIS.n_knots)))


def z_scores(build, step_class, n_chains, length):
    with pm.Model() as model:
        build()
        step = step_class(rng=1)
    free, (observed,) = model.free_RVs, model.observed_RVs
    values = [
        one if (transform := model.rvs_to_transforms[one]) is None else transform.forward(one, *one.owner.inputs)
        for one in free
    ]
    draw_prior = pm.compile([], values, random_seed=2)
    names = [value.name for value in model.value_vars]
    points = [dict(zip(names, map(np.array, draw_prior()), strict=True)) for _ in range(5 * n_chains)]
    to_natural = pm.compile(model.value_vars, model.replace_rvs_by_values(free))
    draw_data, moments, last = pm.compile(free, observed, random_seed=3, on_unused_input="ignore"), Moments(points), {}

    def simulate(point):
        last["data"] = data = draw_data(*to_natural(**point))
        if "seen" in model.named_vars:
            model["seen"].set_value(data)
            return point
        after, is_exact = np.searchsorted(VISITS, data), np.arange(data.size) % 3 == 0
        model["lower"].set_value(np.where(is_exact, data, VISITS[after - 1]))
        model["upper"].set_value(np.where(is_exact, data, VISITS[after]))
        last["data"] = np.log(np.where(is_exact, data, VISITS[after - 1] + 0.2))
        return point

    def statistics(point):
        own, data = moments(point), np.tanh(last["data"].ravel()[:4])
        products = {f"{name} * data[{i}]": own[name] * one for name in own for i, one in enumerate(data)}
        first = next(iter(own.values()))
        return own | products | {f"{name} * first": first * value for name, value in own.items()}

    def advance(point):
        moved = step.step(point)[0]
        assert all((moved[value.name] != point[value.name]).all() for value in step.vars)
        return moved

    return joint_z_scores(points, simulate, advance, statistics, n_chains, length), [value.name for value in step.vars]


CASES = [
    (stacked_covariances, zoo.steps.WishartGibbs, ["matrices"]),
    (normal_regression, zoo.steps.TruncatedNormalAugmentation, ["mean", "effects", "loading", "factor"]),
    (gspline_regression, zoo.steps.TruncatedNormalAugmentation, ["effects", "beta"]),
    (smooth_curve, zoo.steps.LogWeightSlice, ["smoothing", "curve"]),
]


@pytest.mark.parametrize(("build", "step_class", "moved"), CASES)
def test_a_short_run_keeps_the_joint_distribution(build, step_class, moved):
    scores, names = z_scores(build, step_class, 40, 2)
    assert [name.split("_")[0] for name in names] == moved
    assert_invariant(scores, 40)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("build", "step_class"), [*(case[:2] for case in CASES), (gspline_regression, zoo.steps.LogWeightSlice)]
)
def test_a_long_run_keeps_the_joint_distribution(build, step_class):
    assert_invariant(z_scores(build, step_class, 500, 16)[0], 500)


def _one_degree_more(patch):
    draw = covariance.draw_covariance
    patch.setattr(covariance, "draw_covariance", lambda nu, *others: draw(nu + 1, *others))


def _imputing_without_upper_bounds(patch):
    draw = location.impute
    patch.setattr(
        location, "impute", lambda table, low, high, rng: draw(table, low, np.where(low < high, np.inf, high), rng)
    )


def _rescaling_without_its_jacobian(patch):
    rescale = logweights._Field._rescale
    patch.setattr(logweights._Field, "_rescale", lambda *arguments: (rescale(*arguments)[0], 0.0))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("build", "step_class", "damage"),
    [
        (stacked_covariances, zoo.steps.WishartGibbs, _one_degree_more),
        (gspline_regression, zoo.steps.TruncatedNormalAugmentation, _imputing_without_upper_bounds),
        (smooth_curve, zoo.steps.LogWeightSlice, _rescaling_without_its_jacobian),
    ],
)
def test_a_broken_step_is_caught(build, step_class, damage, monkeypatch):
    damage(monkeypatch)
    assert_detected(z_scores(build, step_class, 500, 16)[0], 500)
