"""The log-densities of the priors at each draw, which ArviZ's power-scaling sensitivity reads."""

from collections.abc import Sequence

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
import xarray as xr
from pytensor.compile.mode import Mode
from pytensor.graph.replace import vectorize_graph
from pytensor.graph.traversal import ancestors
from pytensor.tensor import TensorVariable

from aftzoo.cautions import SamplingWarning, warn
from aftzoo.compat import Result, groups_of, make_result, set_group
from aftzoo.log_density import interpreted

LOG_PRIOR = "log_prior"
# These are layers of the model even where the variable above them is held fixed. The last is pymc-extras' name for
# the standard normal of a non-centred hierarchy.
_LATENT_ENDINGS = ("effect", "frailty", "logweights", "tree_coef", "onset_position", "_offset")


def log_prior(model: pm.Model, idata: Result, var_names: str | Sequence[str] | None = None) -> Result:
    """A copy of the result with the log-densities of some priors, for ArviZ's power-scaling sensitivity.

    `zoo.sample` already stores the default ones beside the log-likelihood. Nothing is compiled.

    Parameters
    ----------
    model : pm.Model
        The model that gave the draws.
    idata : InferenceData or DataTree
        Its result. It is not changed, and the copy shares its other arrays.
    var_names : str or list of str, optional
        Free variables of the model. By default those at the top of each hierarchy, whose parameters are numbers.
        That leaves out latent layers such as cluster effects and log-weights, whose hundreds of terms would hide the
        priors that you chose.

    Returns
    -------
    InferenceData or DataTree
        With the group ``log_prior``.

    Examples
    --------
    >>> import aftzoo as zoo
    >>> model = zoo.aft("Surv(time, status) ~ treat + karno", zoo.datasets.load("veteran"), family="weibull")
    >>> only_beta = zoo.log_prior(model, zoo.sample(model), "beta")
    >>> only_beta["log_prior"]
    """
    groups, free = groups_of(idata), {variable.name: variable for variable in model.free_RVs}
    if "posterior" not in groups:
        raise ValueError("This result has no posterior group. Pass the result of zoo.sample.")
    names = [var_names] if isinstance(var_names, str) else var_names
    if names is not None and (not names or not set(names) <= set(free)):
        raise ValueError(f"var_names must be among the free variables {', '.join(free)}, not {var_names!r}.")
    variables = top_level(model) if names is None else [free[name] for name in dict.fromkeys(names)]
    if not variables:
        raise ValueError(f"This model has only latent layers. Choose var_names from {', '.join(free)}.")
    return make_result({**groups, LOG_PRIOR: _evaluate(model, variables, groups["posterior"])})


def add_log_prior(model: pm.Model, idata: Result) -> None:
    """In place, if the result has the draws that it needs."""
    posterior, variables = groups_of(idata)["posterior"], top_level(model)
    if not variables or any(variable.name not in posterior for variable in variables):
        return
    try:
        set_group(idata, LOG_PRIOR, _evaluate(model, variables, posterior))
    except Exception as error:  # A prior may be anybody's code, and must not cost a finished fit.
        warn(
            f"The result has no log_prior group, since a prior could not be evaluated on all the draws: {error!r}. "
            "For power-scaling, call pm.stats.compute_log_prior(idata, var_names=..., model=model).",
            SamplingWarning,
        )


def top_level(model: pm.Model) -> list[TensorVariable]:
    """The free variables whose prior has no random parameter, apart from latent layers."""
    return [
        variable
        for variable in model.free_RVs
        if not (variable.name.endswith(_LATENT_ENDINGS) or getattr(variable.tag, "is_latent", False))
        and not _parents(variable, model)
    ]


def _parents(variable: TensorVariable, model: pm.Model) -> set[TensorVariable]:
    return set(ancestors(variable.owner.inputs, blockers=model.free_RVs)) & set(model.free_RVs)


def _evaluate(model: pm.Model, variables: Sequence[TensorVariable], posterior: xr.Dataset) -> xr.Dataset:
    """On the variables' own scales, without Jacobians. One interpreted call serves all the draws."""
    needed = list(dict.fromkeys([*variables, *(parent for one in variables for parent in _parents(one, model))]))
    if absent := [variable.name for variable in needed if variable.name not in posterior]:
        raise ValueError(f"The posterior lacks {', '.join(absent)}. Use the whole result of this model.")
    arrays = [posterior[variable.name].transpose("chain", "draw", ...) for variable in needed]
    stacked = {variable: pt.tensor(dtype=variable.dtype, shape=(None, *variable.type.shape)) for variable in needed}
    values = {variable: variable.type() for variable in variables}
    with interpreted():
        graphs = [pm.logp(variable, value, warn_rvs=False) for variable, value in values.items()]
        graphs = vectorize_graph(graphs, stacked | {value: stacked[variable] for variable, value in values.items()})
        function = pytensor.function(list(stacked.values()), graphs, Mode("py", "merge"), on_unused_input="ignore")
        logs = function(*(array.to_numpy().reshape(-1, *array.shape[2:]) for array in arrays))
    group = {}
    for variable, array, own in zip(variables, arrays, logs, strict=False):
        like = array.isel(dict.fromkeys(array.dims[array.ndim - variable.owner.op.ndim_supp :], 0), drop=True)
        own = np.broadcast_to(own, (like.shape[0] * like.shape[1], *like.shape[2:]))
        group[variable.name] = like.copy(data=own.reshape(like.shape).astype(float))
    return xr.Dataset(group)
