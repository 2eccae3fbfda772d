"""Every sampler takes held coefficients and hierarchies, and leaves nothing to PyMC."""

import cloudpickle
import numpy as np
import pymc as pm
import pytensor.tensor as pt
import pytest

import aftzoo as zoo
from aftzoo.steps.accessors import find_accessor
from aftzoo.steps.hyperparameters import HyperparameterSlice
from aftzoo.steps.sweeps import make_steps
from tests import small
from tests.agreement import assert_agree, z_scores
from tests.inputs.factories import FACTORIES, INTERVAL, frame
from tests.joint import Moments, assert_detected, assert_invariant, joint_z_scores, prior_points
from tests.priors.hierarchies import Made, non_centred
from tests.steps import simulator as papers

ROWS = frame().assign(low=lambda rows: 1.0 * (rows.arm == "low"))
GIVEN = {  # In place of defaults that follow a rough fit, which an offset changes.
    "mixture_aft": {"component_mean": pm.Normal.dist(1, 1), "variance_scale": 0.2},
    "smln_aft": {"sigma": pm.Gamma.dist(4, 8), "intercept": pm.Normal.dist(0, 10)},
    "frailty_ph": {"log_baseline": pm.Normal.dist(-1, 2)},
}


@Made
def student_t(name, dims):
    """As a non-centred scale mixture, with 6 degrees of freedom, location 0.5 and scale 0.1."""
    sd = pt.sqrt(pm.InverseGamma(f"{name}_variance", 3, 0.03))
    return pm.Deterministic(name, 0.5 + sd * pm.Normal(f"{name}_offset"))


def build(name, terms, beta):
    priors = {f"{FACTORIES[name].prefix}beta": beta} | GIVEN.get(name, {})
    if name == "smln_aft":
        return zoo.smln_aft(f"{INTERVAL} ~ {terms}", ROWS, family="logistic", priors=priors)
    return FACTORIES[name](ROWS, terms, cluster=name == "frailty_ph", priors=priors)


def held(name):
    return build(name, "x + low", {"x": 0.25, "low": student_t})


@pytest.mark.parametrize("name", ["gspline_aft", "mixture_aft", "smln_aft", "frailty_ph"])
def test_the_steps_move_every_variable(name):
    model = held(name)
    for method in ("auto", "gibbs"):
        steps, point = cloudpickle.loads(cloudpickle.dumps(make_steps(model, method))), model.initial_point()
        assert {value.name for step in steps for value in step.vars} == set(point)


@pytest.mark.slow
@pytest.mark.usefixtures("interpreted")
@pytest.mark.parametrize(
    ("name", "method"),
    [*((name, "auto") for name in ("smln_aft", "frailty_ph", "mixture_aft", "bivariate_aft")), ("smln_aft", "gibbs")],
)
def test_a_held_coefficient_is_an_offset_and_a_scale_mixture_is_its_margin(name, method):
    key = f"{FACTORIES[name].prefix}beta"

    def fit(model):
        return small.quick(model, method=method, draws=400, tune=150)["posterior"]

    found, expected = fit(held(name)), fit(build(name, "low + offset(x / 4)", pm.StudentT.dist(6, mu=0.5, sigma=0.1)))
    assert (found[key][..., 0] == 0.25).all()
    found = {key: found[key][..., 1:]}
    assert_agree(found, expected, [key])
    assert max(z_scores(found, {key: expected[key] + 0.3}, [key]).values()) > 4


@pytest.mark.slow
@pytest.mark.usefixtures("interpreted")
def test_the_papers_sweep_is_invariant_with_a_held_coefficient_and_a_hierarchy():
    simulator = papers.Simulator(papers.single(papers.FRAME, "x + w", beta={"x": 0.25, "w": non_centred}), 1200)
    simulator.accessors["beta"] = find_accessor(simulator.model, "beta")
    steps = make_steps(simulator.model, "gibbs")
    show_data = simulator.show_data
    simulator.show_data = lambda step: step is steps[0] or show_data(step)  # The slices read no data.
    assert_invariant(simulator.z_scores(steps, 200, 6, tune=0), 200)


def slice_z_scores(n_chains):
    """The step reads no data, so it must leave the prior itself invariant."""
    model, rng = FACTORIES["frailty_ph"](priors={"beta": non_centred}), np.random.default_rng(0)
    (step,) = (one for one in make_steps(model, "gibbs") if isinstance(one, HyperparameterSlice))
    step.rng, variables = rng, [model.values_to_rvs[value] for value in step.vars]
    points = prior_points(model, 6 * n_chains, rng, variables)
    moments = Moments([{value.name: point[value.name] for value in step.vars} for point in points])

    def statistics(point):
        return moments({value.name: point[value.name] for value in step.vars})

    def move(point):
        moved, beta = step.step(point)[0], step.layout.accessors["beta"]
        np.testing.assert_allclose(beta.read(moved), beta.read(point), atol=1e-12)
        assert moved["beta_mu"] != point["beta_mu"]
        return moved

    return joint_z_scores(points, lambda point: point, move, statistics, n_chains, 3)


def test_the_slices_of_hyperparameters_are_invariant():
    assert_invariant(slice_z_scores(150), 150)


def test_slices_that_forget_the_jacobian_are_detected(monkeypatch):
    monkeypatch.setattr("aftzoo.steps.scalars.log_volume", lambda slopes: 0.0)
    assert_detected(slice_z_scores(150), 150)
