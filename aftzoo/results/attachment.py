"""Make a result self-contained."""

import json
from typing import Any

import numpy as np

from aftzoo.compat import Result, groups_of, set_group
from aftzoo.fingerprint import FINGERPRINT, fingerprint
from aftzoo.results.assessment.criteria import compute_pointwise
from aftzoo.results.assessment.event_status import write_status
from aftzoo.results.assessment.sensitivity import add_log_prior
from aftzoo.results.diagnostics.sample_stats import merge_step_statistics
from aftzoo.results.fit import Fit
from aftzoo.results.storage import list_first, write_description
from aftzoo.spec import OBSERVED, description_of


def attach(model: Any, idata: Result, *, log_likelihood: bool = True, progressbar: bool = True) -> Result:
    """Add a model's description to its result, so that predictions and criteria need nothing else.

    `zoo.sample` does this by itself. The result is changed in place, and returned.

    Parameters
    ----------
    model
        A model from an aftzoo factory.
    idata
        What `pm.sample` returned for that model.
    log_likelihood
        Whether to add the log-likelihood of each row, or each pair, too, for `az.loo` and `az.compare`, and
        the log-densities of the priors, as in `log_prior`.
    progressbar
        Whether to show progress if that takes more than a few seconds.
    """
    description = description_of(model)
    _require_same_times(model, idata)
    merge_step_statistics(idata)
    fit = Fit(idata, description)
    if log_likelihood:
        set_group(idata, "log_likelihood", compute_pointwise(fit, None, progressbar).to_dataset())
        add_log_prior(model, idata)
    write_description(idata, fit.description)
    write_status(idata, fit.description)
    list_first(idata, fit.description.reported)
    if "posterior" in fit.groups and FINGERPRINT not in idata["posterior"].attrs:
        idata["posterior"].attrs[FINGERPRINT] = json.dumps(fingerprint(model))
    return idata


def _require_same_times(model: Any, idata: Result) -> None:
    """``pm.observe`` gives a copy of the model other times, of the same shape."""
    recorded = groups_of(idata).get("observed_data")
    if recorded is None or OBSERVED not in recorded:
        return
    found, own = recorded[OBSERVED].to_numpy(), model.rvs_to_values[model[OBSERVED]].data
    if found.shape == own.shape and not np.allclose(found, own, rtol=1e-9, atol=0, equal_nan=True):
        raise ValueError(
            "This result was sampled from other times than this model's. Attach the model that gave it. For new "
            "times, call the factory on them, and not pm.observe. To score other rows under these draws on purpose, "
            "delete the result's observed_data group first."
        )
