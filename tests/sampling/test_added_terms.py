"""Whatever is added to a factory's model, each step's target is that model's own density.

The kernels compute the factory's likelihood and latent densities, which other tests check. Here random terms are added,
and a step's variables are moved one at a time. The change in the model's whole log-density must be the change in those
terms plus the change in the prior that the step hands to its kernels.
"""

import warnings

import numpy as np
import pymc as pm
import pytensor.tensor as pt
import pytest
from pytensor.graph.traversal import ancestors
from scipy.stats import beta as beta_distribution

import aftzoo as zoo
from aftzoo.numerics.compiler.containers import Items
from aftzoo.steps.accessors import find_accessor
from aftzoo.steps.kernels.scalar_prior import log_prior
from aftzoo.steps.scalars import NO_REMAINDER
from aftzoo.steps.solved import Solved
from aftzoo.steps.statistics import log_jacobian
from aftzoo.steps.sweeps import make_steps
from tests.inputs.factories import FACTORIES

SEVEN = ["gspline_aft", "doubly_aft", "misclassified_aft", "bivariate_aft", "mixture_aft", "smln_aft", "frailty_ph"]
# The terms whose densities are written into the kernels. The last few count only where the step moves them.
ALWAYS = ("time", "effect", "frailty", "onset_position", "better_than_chance", "component_sd", "component_logweights")
WHEN_MOVED = ("error_logweights", "effect_logweights", "effect_cov", "n_components")


def potential(name, x, y):
    pm.Potential(name, -((x * y - pm.Data(f"{name}_centre", 0.3)) ** 2))


def observation(name, x, y):
    pm.Normal(name, x, 1 + y**2, observed=[0.4, -0.2])


def through_a_deterministic(name, x, y):
    pm.Poisson(name, pm.Deterministic(f"{name}_rate", pt.exp(x) + y**2), observed=2)


def hierarchy(name, x, y):
    pm.Normal(name, pm.Normal(f"{name}_mean", x, pm.HalfNormal(f"{name}_sd", 1 + y**2)), 1, observed=0.7)


def moving_bound(name, x, y):
    pm.Normal(name, pm.Uniform(f"{name}_under", 0, 1 + x**2), 0.5, observed=2.5)


def chained_bounds(name, x, y):
    first = pm.TruncatedNormal(f"{name}_first", 0, 1, lower=x)
    pm.Potential(name, y * pm.Uniform(f"{name}_second", first, first + 1) ** 2)


TERMS = [potential, observation, through_a_deterministic, hierarchy, moving_bound, chained_bounds]


class Coefficients:
    """A prior with parents. `kind` is how they enter."""

    def __init__(self, kind):
        self.kind = kind

    def create_variable(self, name):
        spread, dims = pm.HalfNormal(f"{name}_spread", 2), name.replace("beta", "coef")
        if self.kind == "non-centred":
            return pm.Deterministic(name, spread * pm.Normal(f"{name}_offset", dims=dims), dims=dims)
        if self.kind == "bounded":
            return pm.Uniform(name, -spread, spread, dims=dims)
        return pm.Normal(name, pm.Uniform(f"{name}_mean", -spread, spread), spread, dims=dims)


def random_model(name, rng):
    """Terms fall mostly on the scalars, since one on a latent variable hands the whole model to PyMC."""
    factory, kind = FACTORIES[name], rng.choice(["plain", "plain", "centred", "non-centred", "bounded"])
    can_swap = kind != "plain" and name != "smln_aft"
    model = factory(**{"priors": {f"{factory.prefix}beta": Coefficients(kind)}} if can_swap else {})
    variables = [one for one in model.unobserved_RVs if not one.name.endswith(("effect", "frailty", "position"))]
    pool = [one for one in variables if one in model.free_RVs and not one.name.endswith(ALWAYS + WHEN_MOVED)]
    with model:
        for number in range(4):
            choices = [pool, pool, pool, variables if rng.random() < 0.7 else model.unobserved_RVs][number]
            x, y = (pt.tanh(pt.sin(choices[i]).sum() / 2) for i in rng.integers(len(choices), size=2))
            (moving_bound if number == 0 else TERMS[rng.integers(len(TERMS))])(f"added{number}_", x, y)
    return model


def own_terms(model, step):
    """The names of the terms that a step's kernels compute."""
    moved = {model.values_to_rvs[value].name for value in step.vars}
    names = [term.name for term in [*model.basic_RVs, *model.potentials]]
    own = {name for name in names if name.endswith(ALWAYS) or (name.endswith(WHEN_MOVED) and name in moved)}
    return own | {"tree_coef"} & set(names)


def step_prior(step, variable, point):
    """The rest of the step's target, for a move of this variable."""
    name, scalars = variable.name, step.scalars
    if isinstance(step, zoo.steps.MisclassificationGibbs):
        accessor = step.layout.accessors[name]
        if name in step.log_priors:
            return step.log_priors[name](point)
        return beta_distribution.logpdf(accessor.read(point), *step.shapes[name]).sum() + log_jacobian(
            [accessor], point
        )
    if isinstance(step, zoo.steps.MixtureGibbs | zoo.steps.MixtureCollapsed):
        step.workspace.load(point)  # It fills in the normal hierarchies.
    values, prior = np.zeros(scalars.size), scalars.kernel_prior()
    scalars.read(point, values)
    if name in scalars.place and scalars.is_closed[scalars.place[name]].all():
        prior = prior._replace(remainders=Items([], like=NO_REMAINDER))  # Conjugate draws use the coefficients alone.
    counted = [scalars.accessors[one] for one in scalars.free_names if not one.endswith(ALWAYS)]
    return log_prior(prior, values, np.zeros(scalars.size)) + log_jacobian(counted, point)


def gaps_of(model, rng):
    """For each step and variable, between the changes in the step's target and in the model's log-density."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", zoo.SamplingWarning)
        steps = [step for method in ("auto", "gibbs") for step in make_steps(model, method)]
    terms = [term for term in [*model.basic_RVs, *model.potentials] if term.name != "time"]
    graphs = [graph.sum() for graph in model.logp(terms, sum=False)]
    logps = model.compile_fn(graphs, inputs=model.value_vars, on_unused_input="ignore")
    # The likelihood cancels from the comparison, provided that what it reads is either moved or held by the step.
    read = set(ancestors(model["time"].owner.inputs, blockers=model.basic_RVs))
    names = [one.name for one in model.unobserved_RVs if one in read and one.name.endswith("beta")]
    accessors = {name: find_accessor(model, name) for name in names}

    def shaken(value):
        return np.asarray(value + 0.2 * rng.normal(size=value.shape) if value.dtype.kind == "f" else value % 3 + 1)

    start, gaps = {name: shaken(value) for name, value in model.initial_point(0).items()}, {}
    start |= {name: start[name] + 2 for name in start if name.startswith(("sensitivity", "specificity"))}
    before = np.array(logps(start))
    for step in steps:
        is_left = np.array([term.name not in own_terms(model, step) for term in terms])
        for value in step.vars:
            variable, point = model.values_to_rvs[value], {**start, value.name: shaken(start[value.name])}
            solved = [one.vector.name for one in step.scalars.accessors.values() if isinstance(one, Solved)]
            held = [accessor for name, accessor in accessors.items() if name not in solved]
            assert not any(value.name in accessor.inputs for accessor in held)
            expected = (np.array(logps(point)) - before)[is_left].sum()
            is_scalar = any(variable in accessor.variables for accessor in step.scalars.accessors.values())
            has_prior = is_scalar or isinstance(step, zoo.steps.MisclassificationGibbs)
            found = step_prior(step, variable, point) - step_prior(step, variable, start) if has_prior else 0.0
            gaps[step.name, variable.name] = abs(found - expected)
    return gaps


@pytest.mark.long
@pytest.mark.parametrize("seed", [0, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(1, 20))])
@pytest.mark.parametrize("name", SEVEN)
def test_each_step_has_the_models_own_target(name, seed):
    rng = np.random.default_rng([seed, SEVEN.index(name)])
    while not (gaps := gaps_of(random_model(name, rng), rng)):
        pass  # The steps rightly declined this model, so PyMC's own would sample it.
    assert {key: gap for key, gap in gaps.items() if not gap < 1e-7} == {}


@pytest.mark.quick
def test_a_step_that_overlooks_a_moving_bound_is_caught(monkeypatch):
    with FACTORIES["smln_aft"]() as model:
        moving_bound("added", model["sigma"], None)
    assert max(gaps_of(model, np.random.default_rng(0)).values()) < 1e-7
    monkeypatch.setattr("aftzoo.steps.scalars.dependents", lambda *_: [model["added_under"]])
    assert gaps_of(model, np.random.default_rng(0))["smln_metropolis", "sigma"] > 1e-3
