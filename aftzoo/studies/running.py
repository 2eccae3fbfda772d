"""`study`: many fits on an executor, each written to disk as it finishes."""

import traceback
from collections.abc import Callable, Generator, Mapping, Sequence
from concurrent.futures import Executor, Future, as_completed
from contextlib import closing, nullcontext
from numbers import Integral
from os import PathLike
from pathlib import Path
from typing import Any

import cloudpickle
import pymc as pm
from rich.console import Console
from rich.progress import MofNCompleteColumn, Progress

from aftzoo.cautions import SamplingWarning, warn
from aftzoo.machine import count_cores
from aftzoo.studies.folder import read_records, write_record
from aftzoo.studies.outcome import Study
from aftzoo.studies.processes import LocalProcesses
from aftzoo.studies.replicate import Design, Key, Record, isolated, run_replicate
from aftzoo.studies.summary import summarise_reported


def study(
    model: Callable[..., pm.Model],
    data: Any,
    folder: str | PathLike[str],
    *,
    replicates: int = 1,
    priors: Mapping[str, Mapping[str, Any]] | None = None,
    summarize: Callable[[Any, Any], Any] = summarise_reported,
    executor: Any = None,
    random_seed: int = 0,
    progressbar: bool = True,
    **sample_kwargs: Any,
) -> Study:
    """Fit a model to many simulated data sets, under several priors, or both.

    Each fit has one core, and is written to disk as it finishes. A script that calls this needs an ``if __name__ ==
    "__main__":`` guard.

    Parameters
    ----------
    model : callable
        Builds a model from data, as ``functools.partial(zoo.gspline_aft, formula)`` does. With `priors`, it is also
        given ``priors=``.
    data : DataFrame or callable
        A frame, or a simulator that takes a Generator as ``random_seed=``, as those in `simulate` do.
    folder : str or Path
        Where each replicate is written as it finishes. The same call again runs only those that are absent or failed.
    replicates : int, default 1
        How many fits to make under each prior. Replicate 7 has the same data under every prior.
    priors : dict, optional
        Maps a label to a factory's ``priors=``.
    summarize : callable, optional
        Takes the result and the data, and returns a DataFrame, a Series or a dict to keep. The default applies
        `studies.tabulate` to the reported variables and to ``data.attrs["truth"]``.
    executor : Executor or Client, optional
        Any ``concurrent.futures`` executor, or a Dask client. The default is a local process for each core.
    random_seed : int, default 0
        With it, results are the same on any executor.
    progressbar : bool, default True
        Whether to show how many replicates are done.
    **sample_kwargs
        Passed to `sample`. Log-likelihoods are left out unless asked for.

    Returns
    -------
    Study
        The summaries, failures and warnings of all the fits.

    Examples
    --------
    >>> from functools import partial
    >>> import pymc as pm
    >>> import aftzoo as zoo
    >>> model = partial(zoo.ph, "Surv(time, status) ~ treat + karno")
    >>> priors = {"default": {}, "sceptical": {"beta": {"treat": pm.Normal.dist(0, 0.1)}}}
    >>> found = zoo.study(model, zoo.datasets.load("veteran"), "sensitivity", priors=priors)
    >>> found.results.pivot(index="variable", columns="prior", values="mean")
    """
    _check(model, replicates, priors, random_seed, sample_kwargs)
    labelled: Mapping[str, Any] = priors if priors else {"default": None}
    design = Design(model, data, labelled, summarize, int(random_seed), sample_kwargs)
    keys, path = [Key(label, number) for number in range(replicates) for label in design.priors], Path(folder)
    path.mkdir(parents=True, exist_ok=True)
    records = {key: record for key, record in read_records(path).items() if not record.error}
    _require_same_design(design, records, path)
    waiting = [key for key in keys if key not in records]
    columns = *Progress.get_default_columns(), MofNCompleteColumn()
    bar = Progress(*columns, console=Console(stderr=True), disable=not progressbar)
    with bar, closing(_run(design, waiting, executor)) as finished:
        task, n_failed = bar.add_task("Fitting", total=len(keys), completed=len(keys) - len(waiting)), 0
        for key, record in finished:
            write_record(path, key, record)
            records[key], n_failed = record, n_failed + bool(record.error)
            bar.update(task, advance=1, description=f"Fitting ({n_failed} failed)" if n_failed else None)
    outcome = Study.of({key: records[key] for key in sorted(keys)})
    _report(outcome, len(keys))
    return outcome


def _check(model: Any, replicates: Any, priors: Any, random_seed: Any, sample_kwargs: Mapping[str, Any]) -> None:
    if isinstance(model, pm.Model) or not callable(model):
        raise TypeError("model must be a function that builds one from data, as in partial(zoo.gspline_aft, formula).")
    for name, value, least in [("replicates", replicates, 1), ("random_seed", random_seed, 0)]:
        if not isinstance(value, Integral) or int(value) < least:
            raise ValueError(f"{name} must be a whole number of {least} or more, not {value!r}.")
    is_labelled = isinstance(priors, Mapping) and all(
        isinstance(label, str) and isinstance(value, Mapping) for label, value in priors.items()
    )
    if priors is not None and not is_labelled:
        raise TypeError('priors maps labels to dicts, as in {"default": {}, "tight": {"beta": pm.Normal.dist(0, 1)}}.')
    if "cores" in sample_kwargs:
        raise TypeError("Each fit has one core. For another number at once, pass executor=ProcessPoolExecutor(n).")
    if sample_kwargs.get("checkpoint") is not None:
        raise TypeError("A study's folder keeps each finished fit, and the same call continues. Leave out checkpoint=.")


def _require_same_design(design: Design, records: Mapping[Key, Record], folder: Path) -> None:
    """Builds one finished replicate again for each prior."""
    for key in {key.prior: key for key in records if key.prior in design.priors}.values():
        with isolated():
            model = design.build(key)[1]
            accepted = [design.fingerprint(model, with_terms) for with_terms in (True, False)]
        if records[key].fingerprint not in accepted:
            raise ValueError(
                f"{folder} holds a study with another model, other data, priors or settings, or another release's "
                f"format, under the label {key.prior!r}. Give a new folder, or restore the call that made it."
            )


def _run(design: Design, keys: Sequence[Key], given: Any) -> Generator[tuple[Key, Record], None, None]:
    if hasattr(given, "get_executor"):  # A Dask client.
        given = given.get_executor(pure=False)
    if not (given is None or isinstance(given, Executor)):
        raise TypeError(f"executor must be a concurrent.futures executor or a Dask client, not {given!r}.")
    pickled, futures = cloudpickle.dumps(design), dict[Future, Key]()
    with LocalProcesses(count_cores()) if given is None else nullcontext(given) as executor:
        try:
            for key in keys:
                futures[executor.submit(run_replicate, pickled, key)] = key
            for future in as_completed(futures):
                try:
                    record = future.result()
                except Exception:  # The worker was lost.
                    record = Record(error=traceback.format_exc())
                yield futures[future], record
        finally:
            for future in futures:
                future.cancel()


def _report(outcome: Study, n_fits: int) -> None:
    if len(outcome.failures):
        warn(
            f"{len(outcome.failures)} of {n_fits} fits failed, and summaries of the rest may be biased. See .failures; "
            f"the same call tries them again. The first: {outcome.failures['error'][0].strip().splitlines()[-1]}",
            SamplingWarning,
        )
    if n_warned := len(outcome.warnings.drop_duplicates(list(Key._fields))):
        warn(
            f"{n_warned} of {n_fits} fits gave warnings. See .warnings. The first: {outcome.warnings['warning'][0]}",
            SamplingWarning,
        )
