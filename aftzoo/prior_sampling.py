"""`sample_prior`: independent draws from a model's prior, as a result that predictions and plots read."""

import warnings
from collections.abc import Sequence
from numbers import Integral
from typing import Any

import numpy as np
import pymc as pm
from pymc.distributions.continuous import FlatRV, HalfFlatRV
from pymc.pytensorf import compile as compile_graph
from pymc.pytensorf import rvs_in_graph
from pytensor.tensor import TensorVariable

from aftzoo.compat import Result, repair_observed
from aftzoo.distributions.priors.smln_priors import JeffreysScaleRV
from aftzoo.log_density import interpreted
from aftzoo.observations.rates import RATES, RESTRICTION
from aftzoo.own_model import any_description
from aftzoo.results import attach
from aftzoo.results.fit import PRIOR_ONLY
from aftzoo.spec import description_of

_MOST_TRIES = 100  # For each draw that is kept, on average.
_MOST_REDRAWS = 10_000


def sample_prior(model: pm.Model, draws: int = 500, *, random_seed: Any = None) -> Result:
    """Draw from a model's prior, to see what it implies before the data have their say.

    Every function of `zoo.predict` and `zoo.plot` takes the result in place of a fit, except `zoo.plot.influence`.
    Nothing is compiled.

    Parameters
    ----------
    model : pm.Model
        A model that `sample` takes. Its priors must be proper.
    draws : int, default 500
        The number of independent draws, which form one chain.
    random_seed : int or Generator, optional
        For repeatable draws.

    Returns
    -------
    InferenceData or DataTree
        With the variables in the group ``prior``, and uncensored times of the model's rows in ``prior_predictive``.

    Examples
    --------
    >>> import pandas as pd
    >>> import aftzoo as zoo
    >>> model = zoo.aft("Surv(time, status) ~ treat + karno", zoo.datasets.load("veteran"), family="weibull")
    >>> prior = zoo.sample_prior(model, draws=200, random_seed=1)
    >>> zoo.plot.curves(zoo.predict.survival(prior, pd.DataFrame({"treat": [0], "karno": [60]})), n_samples=20)
    """
    description = any_description(model)
    if isinstance(draws, bool) or not isinstance(draws, Integral) or draws < 1:
        raise ValueError(f"draws must be a positive whole number, not {draws!r}.")
    repair_observed(model)
    _require_proper(model)
    rng = np.random.default_rng(random_seed)
    variables = [one for one in [*model.unobserved_RVs, *model.observed_RVs] if one.name not in description.latent]
    rates = _independent_rates(model)
    limits = [term for term in model.potentials if not (rates and term.name == RESTRICTION)]
    with interpreted():
        values = _draw_within(variables, limits, draws, rng)
        if rates:
            _redraw_rates(rates, values, description.fixed, rng)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "More chains", UserWarning)
        idata = pm.to_inference_data(prior=values, model=model)
    idata["prior"].attrs[PRIOR_ONLY] = 1
    return attach(model, idata, log_likelihood=False)


def _require_proper(model: pm.Model) -> None:
    remedies = {}
    for variable in model.free_RVs:
        op, basis = variable.owner.op, getattr(variable.owner.op, "basis", None)
        if isinstance(op, FlatRV):
            remedies[variable.name] = "pm.Normal.dist(0, 10)"
        elif isinstance(op, HalfFlatRV | JeffreysScaleRV):
            remedies[variable.name] = "pm.HalfNormal.dist(2)"
        elif variable.name.endswith("logweights") and not getattr(basis, "is_proper", True):
            raise ValueError(
                f"The prior of {variable.name} is improper under anchor=0, so nothing can be drawn from it. "
                "Give its Basis a positive anchor, as the default has."
            )
    if remedies:
        entries = ", ".join(f'"{name}": {prior}' for name, prior in remedies.items())
        raise ValueError(
            f"Nothing can be drawn from the improper prior of {', '.join(remedies)}. Build the model with proper ones, "
            f"as in priors={{{entries}}}."
        )


def _draw_within(
    variables: Sequence[TensorVariable], limits: Sequence[TensorVariable], draws: int, rng: np.random.Generator
) -> dict[str, np.ndarray]:
    """By rejection, which serves potentials that only rule values out."""
    draw, kept = compile_graph([], [*variables, *limits], random_seed=int(rng.integers(2**62))), []
    for _ in range(_MOST_TRIES * draws):
        values = draw()
        terms = values[len(variables) :]
        for limit, term in zip(limits, terms, strict=True):
            if not np.isin(term, [0, -np.inf]).all():
                raise ValueError(
                    f"The Potential {limit.name!r} reweights the prior, which independent draws cannot follow. "
                    "State it as a distribution in priors=, or build the model without it."
                )
        if not any(np.any(term) for term in terms):
            kept.append([np.array(value) for value in values[: len(variables)]])
        if len(kept) == draws:
            return {one.name: np.stack(own) for one, own in zip(variables, zip(*kept, strict=True), strict=True)}
    raise ValueError(
        f"Fewer than 1 in {_MOST_TRIES} draws meet {', '.join(limit.name for limit in limits)}. "
        "Choose priors that put more weight within that limit."
    )


def _independent_rates(model: pm.Model) -> dict[str, TensorVariable | None]:
    """The examiners' rates, if each pair can meet its restriction apart from everything else. None is a fixed one."""
    if [term.name for term in model.potentials] != [RESTRICTION]:
        return {}
    part = description_of(model).parts[-1]
    rates = {name: model.named_vars.get(name) for name in map(part.full_name, RATES)}
    are_independent = all(
        rate in model.free_RVs and not rate.owner.op.ndim_supp and not rvs_in_graph(rate.owner.inputs)
        for rate in rates.values()
        if rate is not None
    )
    return rates if are_independent else {}


def _redraw_rates(
    rates: dict[str, TensorVariable | None], values: dict[str, np.ndarray], fixed: Any, rng: np.random.Generator
) -> None:
    """An examiner at a time, since all of n examiners would pass together in only 1 of 2^n draws."""
    free = [name for name, rate in rates.items() if rate is not None]
    draw = compile_graph([], [rates[name] for name in free], random_seed=int(rng.integers(2**62)))
    for index in range(len(values[free[0]])):
        for _ in range(_MOST_REDRAWS):
            fails = np.add(*(values[name][index] if name in free else fixed[name] for name in rates)) <= 1
            if not fails.any():
                break
            for name, new in zip(free, draw(), strict=True):
                values[name][index][fails] = new[fails]
        else:
            raise ValueError(
                "The priors almost never let a sensitivity and its specificity sum to more than 1. "
                "Choose ones that favour high rates, such as pm.Beta.dist(8, 2)."
            )
