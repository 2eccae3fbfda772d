"""`sample`: a call of `pm.sample` with the right steps and starts."""

import math
from collections.abc import Callable, Mapping, Sequence
from os import PathLike
from typing import Any, Literal

import numpy as np
import pymc as pm

from aftzoo.cautions import SamplingWarning, warn
from aftzoo.chains.checkpoint import Checkpoint
from aftzoo.chains.run import Run, run_chains
from aftzoo.chains.sweep import step_settings
from aftzoo.compat import Result, default_start_method, groups_of, repair_observed
from aftzoo.convergence import warn_if_unconverged
from aftzoo.fingerprint import digest_value
from aftzoo.machine import count_cores
from aftzoo.memory import require_memory
from aftzoo.models.spread_checks import warn_if_priors_decide
from aftzoo.own_model import any_description, reported_names, warn_if_values_ignored
from aftzoo.provenance import METHOD, provenance
from aftzoo.results import attach
from aftzoo.spec import factory_description
from aftzoo.steps.assignment import assignment_of
from aftzoo.steps.hamiltonian import share_target_accept
from aftzoo.steps.precompilation import precompile
from aftzoo.steps.recording import shared_trace
from aftzoo.steps.starts import dispersed_starts
from aftzoo.steps.sweeps import make_steps

_MOST_LOG_LIKELIHOOD_BYTES = 5e8
_DEFAULT_DRAWS = _DEFAULT_TUNE = 1000
# The arguments of pm.sample that decide the draws, apart from the seed, the starts and those of the steps.
_DECISIVE = ("draws", "tune", "chains", "init", "n_init", "discard_tuned_samples")


def sample(
    model: pm.Model,
    method: Literal["auto", "gibbs", "nuts"] = "auto",
    *,
    log_likelihood: bool | Literal["auto"] = "auto",
    keep_latent: bool = False,
    checkpoint: str | PathLike[str] | None = None,
    **kwargs: Any,
) -> Any:
    """Sample the posterior of a survival model, and warn if a reported variable has not converged.

    It calls ``pm.sample`` with this package's steps and a dispersed start for each chain. It then adds the pointwise
    log-likelihoods, and a description of the model that predictions and plots read.

    Parameters
    ----------
    model : pm.Model
        A model from a factory such as `aft`, a copy of one, or any model whose observed variable is `IntervalCensored`,
        `DoublyCensored`, `CensoredPairs` or `DoublyCensoredPairs`.
    method : {"auto", "gibbs", "nuts"}, default "auto"
        "auto" is the fastest sampler, which for most models is Hamiltonian Monte Carlo. "gibbs" is the sampler of the
        model's paper, which `aft`, `ph` and `po` do not have. "nuts" is PyMC's own. All three have the same posterior.
        For a model written by hand "auto" is NUTS, and "gibbs" uses `zoo.steps.TruncatedNormalAugmentation`,
        `zoo.steps.LogWeightSlice` and `zoo.steps.WishartGibbs` for whatever they can update.
    log_likelihood : bool or "auto", default "auto"
        Whether to add the pointwise log-likelihoods, which ``az.loo`` needs. "auto" adds them unless they would take
        over 500 MB, and then warns.
    keep_latent : bool, default False
        Whether to keep a factory's free variables that have a value for each row, such as ``onset_position``.
    checkpoint : str or Path, optional
        A file in which the chains are saved every few seconds. If the process is stopped or killed, the same call
        continues from there, and gives the draws that an unbroken run would have. Any other call is refused.
    **kwargs
        Passed to ``pm.sample``, such as ``draws``, ``tune``, ``target_accept`` and ``random_seed``. The defaults here
        are four chains of 1,000 draws, in parallel as far as the cores allow, and for some models a shorter warm-up.
        ``initvals`` override the dispersed starts.

    Returns
    -------
    InferenceData or DataTree
        What the installed PyMC returns. After Ctrl-C it holds the draws so far.

    Examples
    --------
    >>> import arviz as az
    >>> import aftzoo as zoo
    >>> model = zoo.aft("Surv(time, status) ~ treat + karno", zoo.datasets.load("veteran"), family="weibull")
    >>> idata = zoo.sample(model, draws=2000, random_seed=1)
    >>> az.summary(idata, var_names=["beta", "shape"])
    """
    run = fit(model, method, log_likelihood=log_likelihood, keep_latent=keep_latent, checkpoint=checkpoint, **kwargs)
    return run.idata


def fit(model: pm.Model, method: str = "auto", *, log_likelihood: bool | str = "auto", **kwargs: Any) -> Run:
    """As `sample`, for a caller that must know of an interrupt."""
    description, wanted = any_description(model), kwargs.get("var_names")
    if wanted is not None and log_likelihood:
        kwargs["var_names"] = list(dict.fromkeys([*_recorded(model, kwargs.get("keep_latent", False)), *wanted]))
    should_check = kwargs.pop("compute_convergence_checks", True)
    idata, interrupted = draw(model, method, **kwargs)
    if interrupted:
        sizes = idata["posterior"].sizes
        later = " zoo.attach adds the log-likelihoods." if log_likelihood == "auto" else ""
        warn(f"Interrupted, with {sizes['chain']} chain(s) of {sizes['draw']} draws.{later}", SamplingWarning)

    def add_log_likelihood() -> None:
        is_auto = log_likelihood == "auto"
        if (not interrupted and has_room(idata, len(description.sample.rows))) if is_auto else log_likelihood:
            attach(model, idata, progressbar=shows_progress(kwargs))

    is_complete = conclude(model, idata, should_check, add_log_likelihood)
    for name in set() if wanted is None else set(idata["posterior"].data_vars) - set(wanted):
        del idata["posterior"][name]
    return Run(idata, interrupted or not is_complete)


def draw(
    model: pm.Model,
    method: str,
    *,
    keep_latent: bool = False,
    checkpoint: str | PathLike[str] | None = None,
    in_turns: bool = False,
    **kwargs: Any,
) -> Run:
    """The draws with their description, unchecked. With `in_turns`, chains on one core advance together."""
    description, is_own = any_description(model), factory_description(model) is None
    repair_observed(model)
    if is_own:
        warn_if_values_ignored(model)
    if not kwargs.get("return_inferencedata", True):
        raise ValueError("zoo.sample returns InferenceData. For a trace, call pm.sample with zoo.steps.for_model.")
    chains = kwargs["chains"] = kwargs.get("chains") or 4
    kwargs["cores"] = kwargs.get("cores") or min(chains, count_cores())
    kwargs["mp_ctx"] = kwargs.get("mp_ctx") or default_start_method()
    kwargs.setdefault("draws", _DEFAULT_DRAWS)
    _require_room_for_draws(model, kwargs["draws"] + (kwargs.get("tune") or 0), chains, keep_latent)
    if kwargs.get("var_names") is None:
        kwargs["var_names"] = _recorded(model, keep_latent)
    steps = [] if "step" in kwargs else make_steps(model, method)
    if kwargs.get("tune") is None and kwargs.get("nuts_sampler") in (None, "pymc"):
        kwargs["tune"] = (steps and method == "auto" and assignment_of(description).tune) or _DEFAULT_TUNE
    attributes, given = provenance(model, method), kwargs.get("initvals")
    own_starts, saved = _name_starts(given, chains), None if checkpoint is None else Checkpoint(checkpoint)
    rng = _claim(saved, model, attributes, own_starts, kwargs) if saved else kwargs.get("random_seed")
    start_rng, kwargs["random_seed"] = np.random.default_rng(rng).spawn(2)
    dispersed = [{}] * chains if is_own and not steps else dispersed_starts(model, chains, start_rng)
    starts = kwargs["initvals"] = [{**start, **own} for start, own in zip(dispersed, own_starts, strict=True)]
    if steps:
        share_target_accept(steps, model, kwargs)
        checked = starts if isinstance(given, Sequence) else starts[:1]
        points = [precompile(steps, model, start, shows_progress(kwargs)) for start in checked]
        kwargs["step"] = steps
        if kwargs.get("trace") is None:
            kwargs["trace"] = shared_trace(model, kwargs["var_names"], points[0])
    elif "step" not in kwargs:
        _set_nuts_defaults(kwargs, is_own)
    return run_chains(model, attributes, saved, in_turns, kwargs)


def conclude(model: pm.Model, idata: Result, should_check: bool, add_log_likelihood: Callable[[], None]) -> bool:
    """The work that follows sampling. Ctrl-C ends it and keeps the draws, and then this returns False."""
    undone = "the convergence check, which az.summary can replace, or the log-likelihoods"
    try:
        if should_check:  # PyMC's own checks cover every cluster's effect, which can take longer than sampling.
            if description := factory_description(model):
                warn_if_unconverged(idata, description.reported)
                warn_if_priors_decide(model, idata["posterior"])
            else:
                warn_if_unconverged(idata, reported_names(model, groups_of(idata)["posterior"]), is_own=True)
        undone = "the log-likelihoods"
        add_log_likelihood()
    except KeyboardInterrupt:
        warn(f"Interrupted. The result has its draws, without {undone}, which zoo.attach adds.", SamplingWarning)
        return False
    except Exception as error:
        if factory_description(model):
            raise
        # The graph may hold anybody's code, which must not cost a finished fit.
        warn(f"The result has its draws, without {undone}, after this error: {error!r}", SamplingWarning)
    return True


def shows_progress(kwargs: Mapping[str, Any]) -> bool:
    return bool(kwargs.get("progressbar", True)) and not kwargs.get("quiet")


def _recorded(model: pm.Model, keep_latent: bool) -> list[str]:
    description = factory_description(model)
    hidden = description.latent if description and not keep_latent else ()
    return [variable.name for variable in model.unobserved_RVs if variable.name not in hidden]


def _claim(
    checkpoint: Checkpoint,
    model: pm.Model,
    attributes: Mapping[str, str],
    starts: Sequence[Mapping[str, Any]],
    kwargs: dict[str, Any],
) -> np.random.Generator:
    """Returns the generator of the call that began the checkpoint, which may have had no seed."""
    if kwargs.get("nuts_sampler") not in (None, "pymc"):
        raise ValueError(f"checkpoint= needs PyMC's own sampler. Leave out nuts_sampler={kwargs['nuts_sampler']!r}.")
    seed, steps = kwargs.get("random_seed"), kwargs.get("step") or []
    generator: Any = np.random.default_rng(seed).bit_generator
    entropy = {name: np.asarray(value).tolist() for name, value in generator.seed_seq.state.items()}
    decisive = {name: digest_value(kwargs[name]) for name in [*_DECISIVE, *step_settings(kwargs)] if name in kwargs}
    settings = {
        **decisive,
        "method": attributes[METHOD],
        "random_seed": None if seed is None else [entropy["entropy"], entropy["spawn_key"]],
        "initvals": [{name: digest_value(value) for name, value in start.items()} for start in starts if start],
        "var_names or keep_latent": sorted(kwargs["var_names"]),
        "step": [
            [type(one).__name__, *map(str, one.vars)] for one in (steps if isinstance(steps, Sequence) else [steps])
        ],
    }
    entropy = checkpoint.claim(model, attributes, settings, entropy)
    return np.random.Generator(type(generator)(np.random.SeedSequence(**entropy)))


def _require_room_for_draws(model: pm.Model, draws: int, chains: int, keep_latent: bool) -> None:
    """PyMC holds the warm-up's draws too, until it is done."""
    shapes = [model.named_vars_to_dims.get(name, ()) for name in _recorded(model, keep_latent)]
    size = sum(math.prod(len(model.coords.get(dim) or [0]) for dim in dims) for dims in shapes)
    require_memory((chains, draws, size), "Ask for fewer draws or chains")


def has_room(idata: Any, n_rows: int) -> bool:
    size = 8 * n_rows * idata["posterior"].sizes["chain"] * idata["posterior"].sizes["draw"]
    if size > _MOST_LOG_LIKELIHOOD_BYTES:
        warn(
            f"The pointwise log-likelihoods would take {size / 1e9:.1f} GB, so the result leaves them out. For az.loo, "
            "compute them on fewer draws, as in zoo.log_likelihood(idata.sel(draw=slice(None, None, 10))), or by "
            'cluster with level="cluster". log_likelihood=True keeps them all, and False silences this warning.',
            SamplingWarning,
        )
    return size <= _MOST_LOG_LIKELIHOOD_BYTES


def _name_starts(given: Any, chains: int) -> list[dict[str, Any]]:
    """``initvals`` as one dict a chain, keyed by name."""
    given = given if isinstance(given, Sequence) else [given] * chains
    if len(given) != chains:
        raise ValueError(f"initvals has {len(given)} entries for {chains} chains. Give one dict, or one a chain.")
    return [{getattr(key, "name", key): value for key, value in (own or {}).items()} for own in given]


def _set_nuts_defaults(kwargs: dict[str, Any], is_own: bool) -> None:
    if kwargs.setdefault("nuts_sampler", "pymc") != "pymc":
        kwargs["initvals"] = kwargs["initvals"][0] or None
    elif not is_own:
        kwargs.setdefault("init", "adapt_diag")  # The starts are dispersed already, and on the right scale.
    if "nuts" not in kwargs:
        kwargs.setdefault("target_accept", 0.95 if is_own else 0.9)
