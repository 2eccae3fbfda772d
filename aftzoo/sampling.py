"""`sample`: a call of `pm.sample` with the right steps and starts."""

import math
import os
from collections.abc import Mapping, Sequence
from typing import Any, Literal

import numpy as np
import pymc as pm

from aftzoo.cautions import SamplingWarning, warn
from aftzoo.compat import repair_observed
from aftzoo.convergence import warn_if_unconverged
from aftzoo.description import description_of
from aftzoo.memory import require_memory
from aftzoo.models.prior_text import prior_lines
from aftzoo.results import attach
from aftzoo.steps.recipe import recipe_of
from aftzoo.steps.recording import shared_trace
from aftzoo.steps.rehearsal import rehearse
from aftzoo.steps.starts import dispersed_starts
from aftzoo.steps.sweeps import make_steps

# Attributes of the posterior group.
METHOD = "aftzoo_method"
PRIORS = "aftzoo_priors"
_MOST_LOG_LIKELIHOOD_BYTES = 5e8


def sample(
    model: pm.Model,
    method: Literal["auto", "gibbs", "nuts"] = "auto",
    *,
    log_likelihood: bool | Literal["auto"] = "auto",
    keep_latent: bool = False,
    **kwargs: Any,
) -> Any:
    """Sample the posterior of a factory's model, and warn if a reported variable has not converged.

    Parameters
    ----------
    model
        A model from a factory such as `gspline_aft`.
    method
        "auto" is the fastest sweep, "gibbs" is the papers' sweep, and "nuts" is PyMC's own sampler.
        All three have the same posterior.
    log_likelihood
        Whether to add pointwise log-likelihoods, which ``az.loo`` and ``az.compare`` need. "auto" adds them
        unless they would take over 500 MB, and then warns.
    keep_latent
        Whether to keep the free variables that have a value for each row, such as ``onset_position``.
    **kwargs
        Passed to ``pm.sample``: ``draws``, ``tune``, ``random_seed`` and so on. The defaults here are
        four chains, on as many cores as there are, and for some models a shorter warm-up.
        ``initvals`` override the dispersed starts.

    Returns
    -------
    What ``pm.sample`` returns, with a description of the model that predictions and plots read.
    """
    description = description_of(model)
    repair_observed(model)
    if not kwargs.get("return_inferencedata", True):
        raise ValueError("zoo.sample returns InferenceData. For a trace, call pm.sample with zoo.steps.for_model.")
    chains = kwargs["chains"] = kwargs.get("chains") or 4
    kwargs["cores"] = kwargs.get("cores") or min(chains, count_cores())
    start_rng, kwargs["random_seed"] = np.random.default_rng(kwargs.get("random_seed")).spawn(2)
    _require_room_for_draws(model, kwargs.get("draws", 1000) + (kwargs.get("tune") or 0), chains, keep_latent)
    wanted = kwargs.get("var_names")
    if wanted is None or log_likelihood:
        hidden = () if keep_latent else description.latent
        needed = [variable.name for variable in model.unobserved_RVs if variable.name not in hidden]
        kwargs["var_names"] = list(dict.fromkeys([*needed, *(wanted or [])]))
    given = kwargs.get("initvals")
    starts = kwargs["initvals"] = _merge(dispersed_starts(model, chains, start_rng), given)
    if "step" not in kwargs and (steps := make_steps(model, method)):
        points = [rehearse(steps, model, start) for start in (starts if isinstance(given, Sequence) else starts[:1])]
        kwargs["step"] = steps
        if kwargs.get("trace") is None:
            kwargs["trace"] = shared_trace(model, kwargs["var_names"], points[0])
        if method == "auto" and (tune := recipe_of(description).tune):
            kwargs.setdefault("tune", tune)
    elif "step" not in kwargs:
        _set_nuts_defaults(kwargs)
    # PyMC's own checks cover every cluster's effect, which can take longer than sampling.
    should_check = kwargs.pop("compute_convergence_checks", True)
    idata = attach(model, pm.sample(model=model, compute_convergence_checks=False, **kwargs), log_likelihood=False)
    idata["posterior"].attrs.update({METHOD: method, PRIORS: "\n".join(prior_lines(model))})
    if should_check:
        warn_if_unconverged(idata, description.reported)
    if _has_room(idata, len(description.sample.rows)) if log_likelihood == "auto" else log_likelihood:
        try:
            idata = attach(model, idata, progressbar=bool(kwargs.get("progressbar", True)) and not kwargs.get("quiet"))
        except KeyboardInterrupt:
            warn("Interrupted before the log-likelihoods were ready. zoo.attach adds them.", SamplingWarning)
    for name in set(idata["posterior"].data_vars) - set(kwargs["var_names"] if wanted is None else wanted):
        del idata["posterior"][name]
    return idata


def _require_room_for_draws(model: pm.Model, draws: int, chains: int, keep_latent: bool) -> None:
    """PyMC holds the warm-up's draws too, until it is done."""
    hidden = () if keep_latent else description_of(model).latent
    shapes = [model.named_vars_to_dims.get(one.name, ()) for one in model.unobserved_RVs if one.name not in hidden]
    size = sum(math.prod(len(model.coords.get(dim) or [0]) for dim in dims) for dims in shapes)
    require_memory((chains, draws, size), "Ask for fewer draws or chains")


def _has_room(idata: Any, n_rows: int) -> bool:
    size = 8 * n_rows * idata["posterior"].sizes["chain"] * idata["posterior"].sizes["draw"]
    if size > _MOST_LOG_LIKELIHOOD_BYTES:
        warn(
            f"The pointwise log-likelihoods would take {size / 1e9:.1f} GB, so the result leaves them out. For az.loo, "
            "compute them on fewer draws, as in zoo.log_likelihood(idata.sel(draw=slice(None, None, 10))), or by "
            'cluster with level="cluster". log_likelihood=True keeps them all, and False silences this warning.',
            SamplingWarning,
        )
    return size <= _MOST_LOG_LIKELIHOOD_BYTES


def count_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _merge(starts: Sequence[Mapping[str, Any]], given: Any) -> list[dict[Any, Any]]:
    given = given if isinstance(given, Sequence) else [given] * len(starts)
    if len(given) != len(starts):
        raise ValueError(f"initvals has {len(given)} entries for {len(starts)} chains. Give one dict, or one a chain.")
    merged = []
    for start, own in zip(starts, given, strict=True):
        named = {getattr(key, "name", key): value for key, value in (own or {}).items()}
        merged.append({**start, **named})
    return merged


def _set_nuts_defaults(kwargs: dict[str, Any]) -> None:
    if kwargs.setdefault("nuts_sampler", "pymc") == "pymc":
        kwargs.setdefault("init", "adapt_diag")  # The starts are dispersed already, and on the right scale.
    else:
        kwargs["initvals"] = kwargs["initvals"][0]
    if "nuts" not in kwargs:
        kwargs.setdefault("target_accept", 0.9)
