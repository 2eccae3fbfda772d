"""The call of `pm.sample` itself."""

import logging
from collections.abc import Callable, Mapping
from contextlib import ExitStack
from typing import Any, NamedTuple

import pymc as pm
from pymc.backends import NDArray
from pymc.pytensorf import inputvars

from aftzoo.chains.chain import Saving, state_of
from aftzoo.chains.checkpoint import Checkpoint
from aftzoo.chains.encoding import encode
from aftzoo.chains.sweep import Sweep
from aftzoo.chains.turns import Turns
from aftzoo.compat import Result
from aftzoo.results import attach
from aftzoo.steps.base import interrupts_deferred

_log = logging.getLogger("pymc.aftzoo")


class Run(NamedTuple):
    idata: Result
    interrupted: bool


def run_chains(
    model: pm.Model,
    attributes: Mapping[str, str],
    checkpoint: Checkpoint | None,
    in_turns: bool,
    kwargs: dict[str, Any],
) -> Run:
    """Raises KeyboardInterrupt only if that came before there were any draws to return."""
    idata, watch, turns, interrupted = None, None, None, False
    try:
        with ExitStack() as stack:
            if kwargs.get("nuts_sampler") in (None, "pymc"):  # The others take neither steps nor a callback.
                is_serial = kwargs["cores"] == 1 and kwargs["chains"] > 1
                turns = _take_over_steps(model, checkpoint, is_serial and in_turns, kwargs)
                watch = kwargs["callback"] = _Watch(kwargs, stack)
            try:
                sampled = pm.sample(model=model, compute_convergence_checks=False, **kwargs)
            except ValueError as error:
                if "Not enough samples" in str(error) and watch and not watch.is_done:
                    raise KeyboardInterrupt("Interrupted during warm-up, so there are no draws yet.") from None
                raise
            sampled = turns.separate(sampled) if turns else sampled
            sampled["posterior"].attrs.update(attributes)
            idata = attach(model, sampled, log_likelihood=False)
    except KeyboardInterrupt:
        if idata is None:
            raise
        interrupted = True
    is_short = (watch.remaining and not watch.is_done) if watch else idata["posterior"].sizes["draw"] < kwargs["draws"]
    return Run(idata, interrupted or bool(is_short))


class _Watch:
    """A callback that mends PyMC's handling of Ctrl-C, and calls the user's."""

    def __init__(self, kwargs: Mapping[str, Any], stack: ExitStack) -> None:
        self.callback: Callable[..., None] | None = kwargs.get("callback")
        self.n_chains, self.length = kwargs["chains"], kwargs["tune"] + kwargs["draws"]
        self.one_by_one, self.stack = kwargs["cores"] == 1, stack
        self.remaining: dict[int, int] = {}  # The draws still to come in each chain that has begun.

    @property
    def is_done(self) -> bool:
        return len(self.remaining) >= self.n_chains and not any(self.remaining.values())

    def __call__(self, trace: Any, draw: Any) -> None:
        if self.one_by_one and draw.chain and self.remaining.get(draw.chain - 1) != 0:
            raise KeyboardInterrupt  # PyMC has ended one chain for it, and gone on to the next.
        self.remaining[draw.chain] = (trace.draws if isinstance(trace, NDArray) else self.length) - draw.draw_idx - 1
        if self.callback:
            self.callback(trace=trace, draw=draw)
        if self.is_done:  # PyMC would now discard everything.
            self.stack.enter_context(interrupts_deferred())


def _take_over_steps(
    model: pm.Model, checkpoint: Checkpoint | None, in_turns: bool, kwargs: dict[str, Any]
) -> Turns | None:
    if not (checkpoint or in_turns):
        return None
    n_chains, is_quiet = kwargs["chains"], kwargs.get("quiet")
    saving = _saving(model, checkpoint, kwargs) if checkpoint else None
    sweep = (Turns if in_turns else Sweep)(model, kwargs, saving)
    if checkpoint:
        encode(state_of(sweep.inner))  # Any refusal comes now, and not from a worker.
        counts = [checkpoint.state(number)[0] for number in range(n_chains)]
        if any(counts) and not is_quiet:
            _log.info(f"Continuing from {checkpoint.path}, whose chains have made {counts} draws, warm-up included.")
    if in_turns and not is_quiet:
        _log.info(f"The {n_chains} chains take turns on one core, so PyMC counts them as one.")
    return sweep if isinstance(sweep, Turns) else None


def _saving(model: pm.Model, checkpoint: Checkpoint, kwargs: Mapping[str, Any]) -> Saving:
    recorded = [variable for variable in model.unobserved_RVs if variable.name in kwargs["var_names"]]
    names = [value.name for value in inputvars(model.replace_rvs_by_values(recorded))]
    first_kept = kwargs["tune"] if kwargs.get("discard_tuned_samples", True) else 0
    return Saving(checkpoint, kwargs["tune"] + kwargs["draws"], first_kept, names)
