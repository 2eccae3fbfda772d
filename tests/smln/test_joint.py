"""Geweke's test of both steps, on tiny models whose data are redrawn under the step."""

import numpy as np
import pymc as pm
import pytest

import aftzoo as zoo
from aftzoo.steps.accessors import find_accessor
from aftzoo.steps.smln import gibbs
from tests.joint import Moments, assert_detected, assert_invariant, joint_z_scores, prior_points
from tests.smln.helpers import mixed_rows, proper_priors, standard

pytestmark = pytest.mark.long

# On the log scale. None is an exact time.
VISITS = [None, None, [0.0], [0.5], [-1, 0, 1], np.arange(-3, 3, 0.05), None, [-0.3, 0.3]]
ENTRY = np.array([0.3, -np.inf, -0.5, 0.2, -0.4, 0.0, -1.0, -np.inf])
GAMMA_SD = zoo.SqrtInverseGamma.dist(4, 1)
MODELS = {
    "lognormal": ("lognormal", "x + (1 | g)", {"sigma": GAMMA_SD, "effect_sd": GAMMA_SD}),
    "student_t": ("student_t", "x", {"nu": pm.Gamma.dist(6, 2)}),
    "laplace": ("laplace", "x + (0 + x | g)", {"effect_sd": pm.Uniform.dist(0.1, 1)}),
    "exp_power": ("exp_power", "x + (1 | g)", {"effect_sd": GAMMA_SD}),
    "logistic": ("logistic", "x", {"sigma": GAMMA_SD, "intercept": 0.2}),
    "late entry": ("logistic", "x + (1 | g)", {"effect_sd": GAMMA_SD}),
    "swapped": (
        "student_t",
        "x + (1 | g)",
        {
            "beta": pm.Laplace.dist(0, 0.3),
            "intercept": pm.HalfNormal.dist(0.5),
            "nu": pm.Uniform.dist(1, 6),
            "effect_sd": 0.5,
        },
    ),
}


def response_for(name):
    """The response of the model with this name, and its rows' log entry times."""
    return ("Interval(lo, hi, entry)", ENTRY) if "late" in name else ("Interval(lo, hi)", np.full(ENTRY.size, -np.inf))


def sweeps_of(models):
    """The papers' sweeps refuse delayed entry."""
    return [(name, method) for name in models for method in ["auto", "gibbs"][: 1 if "late" in name else 2]]


def z_scores(name, method, n_chains, length, sabotage=lambda step: None):
    family, terms, priors = MODELS[name]
    rows, rng = mixed_rows(len(VISITS)), np.random.default_rng(0)
    response, entry = response_for(name)
    rows = rows.assign(lo=2.0, hi=3.0, entry=np.exp(entry)) if "late" in name else rows
    model = zoo.smln_aft(f"{response} ~ {terms}", rows, family=family, priors=proper_priors() | priors)
    (step,) = zoo.steps.for_model(model, method)
    step.rng, step.tune = rng, False
    sabotage(step)
    names = [variable.name for variable in model.free_RVs]
    accessors = {name: find_accessor(model, name) for name in [*names, *model.aftzoo_description.fixed]}
    points, seen = prior_points(model, 6 * n_chains, rng), step.workspace.posterior.rows
    moments = Moments(points)
    x, g, generator = rows.x.to_numpy(), rows.g.to_numpy(), standard(family, 1, 1).dist

    def read(point):
        values = {name: accessor.read(point) for name, accessor in accessors.items()}
        effects = values["effect"][g] * (x if "0 + x" in terms else 1) if "effect" in values else 0
        shapes = [values[name] for name in ("nu", "power") if name in values]
        return values["intercept"] + values["beta"] * x + effects, values["sigma"], shapes

    def simulate(point):
        centre, sigma, shapes = read(point)
        tails = generator.sf((entry - centre) / sigma, *shapes) * rng.random(x.size)
        for i, time in enumerate(centre + sigma * generator.isf(tails, *shapes)):
            edges = [time] if VISITS[i] is None else np.array([-np.inf, *VISITS[i], np.inf])
            after = np.searchsorted(edges, time)
            seen.lower[i], seen.upper[i] = max(edges[after - 1], entry[i]), edges[after]
        seen.width[:], step.workspace.last_point = seen.upper - seen.lower, b""
        return point

    def statistics(point):
        centre, sigma, _ = read(point)
        misfit = np.tanh((np.where(np.isinf(seen.upper), seen.lower + 0.5, seen.upper) - centre) / (2 * sigma))
        return moments(point) | {
            "misfit": misfit.mean(),
            "mean misfit^2": misfit.mean() ** 2,
            "misfit^2": np.mean(misfit**2),
        }

    # The second step of each pair starts from the density that the first remembered.
    return joint_z_scores(
        points, simulate, lambda point: step.step(step.step(point)[0])[0], statistics, n_chains, length
    )


@pytest.mark.parametrize(("name", "method"), sweeps_of(MODELS))
@pytest.mark.parametrize("size", [(100, 6), pytest.param((500, 15), marks=pytest.mark.slow)], ids=["short", "long"])
def test_the_step_keeps_the_joint_distribution(name, method, size):
    assert_invariant(z_scores(name, method, *size), size[0])


def _widen_the_normal_priors(step):
    step.workspace.posterior.prior.precision[:] /= 4


def _forget_the_effects_in_the_likelihood(step):
    step.workspace.posterior.rows.varying[:] = 0


@pytest.mark.parametrize("method", ["auto", "gibbs"])
@pytest.mark.parametrize("sabotage", [_widen_the_normal_priors, _forget_the_effects_in_the_likelihood])
def test_a_broken_step_is_detected(method, sabotage):
    assert_detected(z_scores("lognormal", method, 300, 6, sabotage), 300)


def test_a_step_that_ignores_late_entry_is_detected():
    def from_the_start(step):
        step.workspace.posterior.rows.entry[:] = -np.inf

    assert_detected(z_scores("late entry", "auto", 100, 6, from_the_start), 100)


def test_wrong_mixing_variables_are_detected(monkeypatch):
    augment = gibbs.augment
    monkeypatch.setattr(gibbs, "augment", lambda *arguments: (augment(*arguments)[0], np.ones(len(VISITS))))
    assert_detected(z_scores("logistic", "gibbs", 100, 6), 100)
