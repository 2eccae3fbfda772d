"""Geweke's test of both steps, on tiny models whose data are redrawn under the step."""

from functools import cache

import numpy as np
import pymc as pm
import pytensor
import pytest
from scipy.special import softmax

import aftzoo as zoo
from aftzoo.steps.accessors import Constant
from aftzoo.steps.mixture import steps
from tests.joint import Moments, assert_detected, assert_invariant, draw_above, joint_z_scores, prior_points
from tests.mixture.helpers import build, proper_priors
from tests.small import Hierarchy
from tests.smln.helpers import mixed_rows
from tests.smln.test_joint import VISITS, response_for, sweeps_of

pytestmark = pytest.mark.long

SHORT, LONG = (100, 6), (500, 12)
BETA = pm.Normal.dist(0.1, 0.4)
MODELS = {
    "conjugate": (
        "x + (1 | g)",
        {
            "beta": BETA,
            "effect_sd": zoo.SqrtInverseGamma.dist(3, 0.5),
            "variance_shape": pm.Gamma.dist(6, 2),
            "weight_concentration": pm.Gamma.dist(3, 3),
        },
    ),
    "slopes": (
        "x + (1 + x | g)",
        {
            "beta": Hierarchy(pm.Normal, pm.Normal),
            "effect_cov": zoo.InverseWishart.dist(4, [[0.6, 0.3], [0.3, 0.5]]),
            "n_components": pm.DiscreteUniform.dist(2, 9),
        },
    ),
    "bounded, and not exchangeable": (
        "x + (0 + x | g)",
        {
            "beta": pm.HalfNormal.dist(0.5),
            "component_mean": pm.Uniform.dist([-1, -0.5, -2, 0], [1, 2, 1, 1.5]),
            "variance_scale": pm.Uniform.dist(0.1, 1),
            "effect_sd": pm.Uniform.dist(0.1, 1),
        },
    ),
    "fixed means": ("x", {"beta": BETA, "component_mean": [0, 1, -1, 0], "weight_concentration": 0.3}),
    "fixed count": ("1", {"n_components": 2, "variance_scale": 0.4}),
}
MODELS |= {
    f"{name}, with late entry": MODELS[name] for name in ("conjugate", "slopes", "bounded, and not exchangeable")
}
CALLED_BACK = (
    "x + (1 | g)",
    {
        "beta": pm.Laplace.dist(0, 0.3),
        "component_mean": pm.StudentT.dist(4, mu=[0, 0.5, -0.5, 0], sigma=0.7),
        "variance_scale": pm.LogNormal.dist(-1, 0.5),
        "effect_sd": pm.HalfCauchy.dist(0.3),
        "n_components": Hierarchy(pm.Poisson, lambda name: pm.Gamma(name, 4, 2)),
    },
)


@cache
def model_and_prior_points(name, n_points):
    terms, priors = MODELS.get(name, CALLED_BACK)
    rows, (response, entry) = mixed_rows(len(VISITS)), response_for(name)
    rows = rows.assign(lo=2.0, hi=np.arange(3, 11), entry=np.exp(entry)) if "late" in name else rows
    model = build(terms, rows, response=response, **proper_priors() | priors)
    return model, prior_points(model, n_points, np.random.default_rng(1))


def z_scores(name, method, n_chains, length, sabotage=lambda step: None):
    model, points = model_and_prior_points(name, 6 * n_chains)
    *_, step = every = zoo.steps.for_model(model, method)  # A hierarchy's parameters have a step before it.
    rng, step.n_sweeps = np.random.default_rng(0), min(step.n_sweeps, 3)
    for one in every:
        one.rng, one.tune = rng, False
    accessors, seen, design = dict(step.layout.accessors), step.workspace.rows, step.layout.part.regression.design
    sabotage(step)
    entry, lower, upper = response_for(name)[1], seen.lower[: len(VISITS)], seen.upper[: len(VISITS)]
    moments = Moments(points)

    def read(point):
        values = {name: accessor.read(point) for name, accessor in accessors.items()}
        centre, used = design.fixed @ values.get("beta", []), slice(int(values["n_components"]))
        if "effect" in values:
            centre += (values["effect"].reshape(2, -1)[design.cluster] * design.varying).sum(axis=1)
        weights = softmax(values["component_logweights"][used])
        return centre, weights, values["component_mean"][used], values["component_sd"][used]

    def simulate(point):
        centre, weights, means, sds = read(point)
        for i, time in enumerate(centre + draw_above(entry - centre, weights, means, sds, rng)):
            edges = [time] if VISITS[i] is None else np.array([-np.inf, *VISITS[i], np.inf])
            after = np.searchsorted(edges, time)
            lower[i], upper[i] = max(edges[after - 1], entry[i]), edges[after]
        return point

    def statistics(point):
        centre, weights, means, sds = read(point)
        errors = np.where(np.isinf(upper), lower + 0.5, upper) - centre
        closeness = np.exp(-(((errors[:, None] - means) / sds) ** 2) / 2) @ weights
        unlabelled = [errors.mean() - weights @ means, np.ptp(means), np.log(sds).mean(), *closeness[[0, 2, 5]]]
        values = np.tanh([*unlabelled, closeness.mean(), weights.max()])
        return moments(point) | dict(enumerate([*values, *values**2]))

    def sweep(point):
        for one in every:
            point = one.step(point)[0]
        return point

    return joint_z_scores(points, simulate, sweep, statistics, n_chains, length)


@pytest.mark.parametrize(("name", "method"), sweeps_of(MODELS))
@pytest.mark.parametrize("size", [SHORT, pytest.param(LONG, marks=pytest.mark.slow)], ids=["short", "long"])
def test_the_step_keeps_the_joint_distribution(name, method, size):
    assert_invariant(z_scores(name, method, *size), size[0])


@pytest.mark.slow
@pytest.mark.parametrize("method", ["auto", "gibbs"])
def test_priors_without_a_closed_form_keep_the_joint_distribution(method):
    model_and_prior_points("called back", 6 * 300)  # Under Numba, PyTensor 2 divides a Cauchy draw by its scale.
    with pytensor.config.change_flags(mode="NUMBA"):
        assert_invariant(z_scores("called back", method, 300, 10), 300)


def _widen_the_normal_priors(step):
    step.workspace.prior.precision[:] /= 4


def _forget_the_prior_of_the_count(step):
    step.layout.count_prior = Constant([0, 0.9, 0.09, 0.009, 0.001])


def _forget_the_effects_in_the_likelihood(step):
    step.workspace.rows.varying[:] = 0


@pytest.mark.parametrize("method", ["auto", "gibbs"])
@pytest.mark.parametrize(
    "sabotage", [_widen_the_normal_priors, _forget_the_prior_of_the_count, _forget_the_effects_in_the_likelihood]
)
def test_a_broken_step_is_detected(method, sabotage):
    assert_detected(z_scores("conjugate", method, 300, 6, sabotage), 300)


def test_a_step_that_ignores_late_entry_is_detected():
    def from_the_start(step):
        step.workspace.rows.lower[len(VISITS) :] = -50

    assert_detected(z_scores("conjugate, with late entry", "auto", *SHORT, from_the_start), SHORT[0])


def test_a_wrong_covariance_draw_is_detected(monkeypatch):
    draw = steps.draw_covariance
    monkeypatch.setattr(steps, "draw_covariance", lambda nu, *others: draw(nu + 5, *others))
    assert_detected(z_scores("slopes", "auto", *SHORT), SHORT[0])
