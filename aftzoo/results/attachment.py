"""Make a result self-contained."""

import json
from dataclasses import replace
from typing import Any

import numpy as np

from aftzoo.compat import Result, groups_of, set_group
from aftzoo.distributions.censoring.bounds import current_value
from aftzoo.families.own import OwnFamily, own_family
from aftzoo.fingerprint import FINGERPRINT, fingerprint
from aftzoo.graphs.dependence import used
from aftzoo.own_model import any_description, reported_names
from aftzoo.results.assessment.event_status import write_status
from aftzoo.results.assessment.observed import all_log_likelihoods
from aftzoo.results.assessment.sensitivity import add_log_prior
from aftzoo.results.diagnostics.sample_stats import merge_step_statistics
from aftzoo.results.fit import Fit
from aftzoo.results.storage import list_first, write_description
from aftzoo.spec import OBSERVED


def attach(model: Any, idata: Result, *, log_likelihood: bool = True, progressbar: bool = True) -> Result:
    """Add a model's description to its result, so that predictions and criteria need nothing else.

    `zoo.sample` does this by itself. The result is changed in place, and returned. A result cannot hold the graph of
    a model that was written by hand, so predictions from one still take ``model=``.

    Parameters
    ----------
    model : pm.Model
        A model from a factory, a copy of one, or any model with one of this package's censored variables.
    idata : InferenceData or DataTree
        What ``pm.sample`` returned for that model.
    log_likelihood : bool, default True
        Whether to add the log-likelihood of each row or pair, for ``az.loo``. Every other observed variable gets its
        own, and the priors get their log-densities, as in `log_prior`.
    progressbar : bool, default True
        Whether to show progress if the work takes more than a few seconds.

    Returns
    -------
    InferenceData or DataTree
        The same object as `idata`.

    Examples
    --------
    >>> import pymc as pm
    >>> import aftzoo as zoo
    >>> model = zoo.aft("Surv(time, status) ~ treat + karno", zoo.datasets.load("veteran"), family="weibull")
    >>> with model:
    ...     idata = pm.sample(step=zoo.steps.for_model(model))
    >>> zoo.table(zoo.attach(model, idata))
    """
    description = any_description(model)
    _require_same_data(model, idata, own := own_family(description))
    merge_step_statistics(idata)
    if own:
        fit = Fit(idata, model=model, part=own.variable)
        description = replace(description, reported=reported_names(model, fit.posterior))
    else:
        fit = Fit(idata, description)
    if log_likelihood:
        set_group(idata, "log_likelihood", all_log_likelihoods(model, fit, idata, None, progressbar))
        add_log_prior(model, idata)
    write_description(idata, description)
    write_status(idata, description)
    list_first(idata, description.reported)
    if "posterior" in fit.groups and FINGERPRINT not in idata["posterior"].attrs:
        idata["posterior"].attrs[FINGERPRINT] = json.dumps(fingerprint(model))
    return idata


def _require_same_data(model: Any, idata: Result, own: OwnFamily | None) -> None:
    """``pm.observe`` gives a copy of the model other times, and ``pm.set_data`` gives any model other rows."""
    groups = groups_of(idata)
    if "observed_data" not in groups:
        return
    name = own.variable if own else OBSERVED
    if not own and name in groups["observed_data"]:
        found, now = groups["observed_data"][name].to_numpy(), model.rvs_to_values[model[name]].data
        if found.shape == now.shape and not _agree(found, now):
            raise ValueError(
                "This result was sampled from other times than this model's. Attach the model that gave it. For new "
                "times, call the factory on them, and not pm.observe. To score other rows under these draws on "
                "purpose, delete the result's observed_data group first."
            )
    values = {one.name: one for one in used([*model.observed_RVs, *model.potentials], model.data_vars)}
    values |= {name: model.rvs_to_values[model[name]]} if own else {}
    recorded = {**groups.get("constant_data", {}), **groups["observed_data"]}
    if changed := [
        key for key, one in values.items() if key in recorded and not _agree(recorded[key], current_value(one))
    ]:
        raise ValueError(
            f"This result was sampled when the model had other values of {', '.join(changed)}. Set those again with "
            "pm.set_data. To score the model's present rows, call zoo.log_likelihood(idata, model=model)."
        )


def _agree(recorded: Any, now: np.ndarray) -> bool:
    recorded, now = np.ravel(recorded), np.ravel(now)
    return recorded.shape == now.shape and np.allclose(recorded, now, rtol=1e-9, atol=0, equal_nan=True)
