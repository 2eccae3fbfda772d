"""The steps that make up a sweep of a model."""

import pymc as pm

from aftzoo.cautions import SamplingWarning, warn
from aftzoo.compat import repair_observed
from aftzoo.spec import factory_description
from aftzoo.steps.assignment import PAPERS_STEPS, assignment_of
from aftzoo.steps.base import Step
from aftzoo.steps.hyperparameters import hyperparameter_steps
from aftzoo.steps.starts import Initialiser

METHODS = ("auto", "gibbs", "nuts")


def for_model(model: pm.Model, method: str = "auto") -> list[Step]:
    """Build the steps that `zoo.sample` would use, for a call of ``pm.sample``.

    PyMC assigns its own steps to any variable that these leave, such as one that you have added. Steps adapt during
    warm-up, so use a list only once. They refuse to sample a model that has changed since they were built. In a
    factory's model without ``initvals``, the first step also moves each chain to a dispersed start.

    Parameters
    ----------
    model : pm.Model
        A model that `zoo.sample` takes.
    method : {"auto", "gibbs", "nuts"}, default "auto"
        As in `zoo.sample`.

    Returns
    -------
    list of steps
        It is empty for "nuts", and in a model written by hand for "auto" too.

    Examples
    --------
    >>> import pymc as pm
    >>> import aftzoo as zoo
    >>> model = zoo.aft("Surv(time, status) ~ treat + karno", zoo.datasets.load("veteran"), family="weibull")
    >>> with model:
    ...     idata = pm.sample(step=zoo.steps.for_model(model))
    >>> idata = zoo.attach(model, idata)
    """
    steps = make_steps(model, method)
    if steps and factory_description(model):
        steps[0].initialiser = Initialiser(model)
    return steps


def make_steps(model: pm.Model, method: str) -> list[Step]:
    if method not in METHODS:
        raise ValueError(f"method must be one of {', '.join(map(repr, METHODS))}, not {method!r}.")
    repair_observed(model)
    if (description := factory_description(model)) is None:
        return _graph_steps(model) if method == "gibbs" else []
    assignment = assignment_of(description)
    if method == "nuts":
        return []
    if method == "gibbs" and not assignment.gibbs:
        raise ValueError(
            f"method='gibbs' is a paper's own sweep, and this one of zoo.{description.factory} is no paper's model. "
            "Use method='auto' or 'nuts'. The papers' G-spline models have a prior on \"error_location\" in place of "
            '"intercept".'
        )
    if method == "gibbs" and not (description.has_plain_intervals or assignment.gibbs_serves_truncation):
        raise ValueError(
            "method='gibbs' is the paper's sweep, which has no form for delayed entry or for an onset without a "
            "regression. Use method='auto' or 'nuts'."
        )
    if method == "gibbs" and not all(part.is_plain for part in description.parts):
        raise ValueError(
            "method='gibbs' is the paper's sweep, whose model has covariates and one plain cluster term. For further "
            "terms or cure=, use method='auto' or 'nuts'."
        )
    kinds = () if description.held_layers else getattr(assignment, method)
    steps = [step(model=model) for step in kinds if step.can_update(model)]
    steps = hyperparameter_steps(steps) + steps
    if not steps:
        warn(
            f"No {method!r} step fits this model's priors, added terms and held variables, so PyMC's own steps will "
            "sample it. The posterior is the same, but sampling is slower.",
            SamplingWarning,
        )
    return steps


def _graph_steps(model: pm.Model) -> list[Step]:
    """Those of the papers' steps that find their structure in a model written by hand."""
    if not (steps := [step(model=model) for step in PAPERS_STEPS if step.can_update(model)]):
        reasons = "".join(f"\n{step.__name__}: {step.explain(model, None).strip()}" for step in PAPERS_STEPS)
        raise ValueError(f"method='gibbs' finds no step for this model. Use method='auto'.{reasons}")
    return list(steps)
