"""`read_bayessurv`: several runs as the chains of one result."""

from collections.abc import Iterable, Sequence
from numbers import Integral
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from aftzoo.compat import Result, groups_of, make_result
from aftzoo.data.messages import listing
from aftzoo.results.bayessurv.folder import Folder
from aftzoo.results.bayessurv.labels import relabel
from aftzoo.results.bayessurv.run import read_posterior, read_statistics


def read_bayessurv(
    folders: str | PathLike[str] | Iterable[str | PathLike[str]],
    *,
    like: Result | None = None,
    draws: int | None = None,
) -> Result:
    """Read a fit of the R package bayesSurv, with aftzoo's variable names and meanings.

    It reads the output of ``bayessurvreg1``, ``bayessurvreg2``, ``bayessurvreg3``, ``bayesBisurvreg`` and
    ``bayesHistogram``. The files hold neither data nor formulas, so the result serves ArviZ and
    `summarize`, but not predictions.

    Parameters
    ----------
    folders : str, Path or list of them
        The folder that was ``dir`` in R, or one folder for each chain.
    like : InferenceData or DataTree, optional
        An aftzoo fit of the same model. R's labels, such as ``Tooth26``, become that fit's, such as
        ``C(Tooth)[T.26]``, and take its order.
    draws : int, optional
        Read only this many draws from the start of each file: for an interrupted run, or chains of unequal length.

    Returns
    -------
    InferenceData or DataTree
        With one chain for each folder. Its ``sample_stats`` hold bayesSurv's iteration numbers.

    Examples
    --------
    >>> import aftzoo as zoo
    >>> idata = zoo.read_bayessurv(["chain1", "chain2"])  # The folders that two runs in R wrote.
    >>> zoo.summarize(idata["posterior"]["beta"])

    References
    ----------
    Komárek, A. (2024). The manual of the R package bayesSurv, version 3.8.
    """
    paths = _as_paths(folders)
    if draws is not None and (not isinstance(draws, Integral) or isinstance(draws, bool) or draws < 1):
        raise ValueError(f"draws must be a positive whole number, not {draws!r}.")
    other = None if like is None else groups_of(like).get("posterior")
    if like is not None and other is None:
        raise ValueError("like has no posterior group. Pass the result of zoo.sample.")
    posteriors, statistics = [], []
    for path in paths:
        folder = Folder(path, draws)
        posteriors.append(read_posterior(folder, other))
        statistics.append(read_statistics(folder))
    posterior = _join(posteriors, paths)
    groups = {"posterior": posterior if other is None else relabel(posterior, other)}
    if any(chain.data_vars for chain in statistics):
        groups["sample_stats"] = _join(statistics, paths)
    return make_result(groups)


def _as_paths(folders: object) -> list[Path]:
    given: list[Any] = list(folders) if isinstance(folders, Iterable) and not isinstance(folders, str) else [folders]
    if not all(isinstance(folder, str | PathLike) for folder in given):
        raise TypeError(f"folders must be a path or a list of paths, not {folders!r}.")
    if not given:
        raise ValueError("The list of folders is empty. Check the pattern that made it.")
    paths = [Path(folder).expanduser() for folder in given]
    if len({path.resolve() for path in paths}) < len(paths):
        raise ValueError("A folder is listed twice, which would make the chains seem to agree. List each once.")
    return paths


def _join(chains: Sequence[xr.Dataset], paths: Sequence[Path]) -> xr.Dataset:
    first = chains[0]
    for chain, path in zip(chains[1:], paths[1:], strict=True):
        differing = set(first.variables) ^ set(chain.variables)
        differing |= {dim for dim in set(first.coords) & set(chain.coords) if not first[dim].equals(chain[dim])}
        differing |= {
            name for name in set(first.data_vars) & set(chain.data_vars) if first[name].dims != chain[name].dims
        }
        if differing:
            raise ValueError(
                f"{paths[0]} and {path} differ in {listing(sorted(map(str, differing)))}, so they are not chains of "
                "one model with one store list. Read them separately."
            )
    if len(set(lengths := [chain.sizes["draw"] for chain in chains])) > 1:
        raise ValueError(
            f"The folders have {listing(lengths)} draws. Pass draws={min(lengths)} to read that many of each."
        )
    joined = xr.concat(chains, "chain", data_vars="all", coords="minimal", compat="override", join="exact")
    joined = joined.assign_coords(chain=np.arange(len(chains)), draw=np.arange(lengths[0]))
    return joined.assign_attrs(inference_library="bayesSurv")
