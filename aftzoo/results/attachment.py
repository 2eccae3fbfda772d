"""Make a result self-contained."""

from typing import Any

from aftzoo.compat import Result, set_group
from aftzoo.description import description_of
from aftzoo.results.assessment import compute_pointwise
from aftzoo.results.fit import Fit
from aftzoo.results.storage import write_description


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
        Whether to add the log-likelihood of each row, or each pair, too, for `az.loo` and `az.compare`.
    progressbar
        Whether to show progress if that takes more than a few seconds.
    """
    fit = Fit(idata, description_of(model))
    if log_likelihood:
        set_group(idata, "log_likelihood", compute_pointwise(fit, None, progressbar).to_dataset())
    write_description(idata, fit.description)
    return idata
