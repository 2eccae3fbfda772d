"""The pointwise log-likelihoods of all of a model's observed variables."""

import pymc as pm
import xarray as xr
from pytensor.tensor import TensorVariable

from aftzoo.cautions import SamplingWarning, warn
from aftzoo.compat import Result
from aftzoo.distributions.censoring.rows import CensoredRV
from aftzoo.graphs.values import INTERPRETED, Values
from aftzoo.own_model import DOUBLY
from aftzoo.results.assessment.criteria import compute_pointwise
from aftzoo.results.fit import Fit
from aftzoo.results.own.evaluation import in_every_draw


def all_log_likelihoods(model: pm.Model, fit: Fit, idata: Result, level: str | None, progressbar: bool) -> xr.Dataset:
    """`level` is that of the fit's own times. A parameter that a copy has observed is no observation to leave out."""
    own = fit.as_stored(compute_pointwise(fit, level, progressbar))
    group = own.to_dataset()
    for variable in model.observed_RVs:
        if variable.name == own.name or variable.name in fit.description.replaced:
            continue
        try:
            group[variable.name] = _of_variable(model, variable, fit.posterior, idata, progressbar)
        except ValueError as error:
            warn(f"The result has no log-likelihood of {variable.name}. {error}", SamplingWarning)
    return group


def _of_variable(
    model: pm.Model, variable: TensorVariable, posterior: xr.Dataset, idata: Result, progressbar: bool
) -> xr.DataArray:
    if isinstance(variable.owner.op, DOUBLY):  # Its graph holds each onset where it is, and LOO needs the integral.
        fit = Fit(idata, model=model, part=variable.name)
        return fit.as_stored(compute_pointwise(fit, None, progressbar))
    values, mode = Values(model), None if isinstance(variable.owner.op, CensoredRV) else INTERPRETED
    function = values.function(values.log_densities([variable]), mode=mode)
    return in_every_draw(model, function, [variable], posterior)[variable.name]
