"""What a study keeps of a fit."""

from collections.abc import Mapping
from typing import Any

import arviz as az
import numpy as np
import pandas as pd

from aftzoo.compat import Result
from aftzoo.results import read_description
from aftzoo.results.diagnostics.scalars import scalar_draws


def summarise_reported(idata: Result, data: Any) -> pd.DataFrame:
    """The default summary. Of a tuple of frames, the first holds the truth."""
    first = data[0] if isinstance(data, tuple) else data
    reported = {name: idata["posterior"][name] for name in read_description(idata).reported}
    return tabulate(reported, getattr(first, "attrs", {}).get("truth"))


def tabulate(draws: Mapping[str, Any], truth: Mapping[str, Any] | None = None) -> pd.DataFrame:
    """Summarise any draws in the columns that `Study.performance` reads, for the `summarize` of a `study`.

    Parameters
    ----------
    draws : dict
        Maps a name to a variable of the posterior, a prediction, or any arithmetic on them.
    truth : dict, optional
        Maps some of those names to their true values. They become the column `truth`, and `rank` is the share of
        the draws below them.

    Returns
    -------
    DataFrame
        One line for each scalar, with `variable`, `mean`, `sd`, the 95% bounds `lower` and `upper`, `ess` and `r_hat`.

    Examples
    --------
    >>> import numpy as np
    >>> import aftzoo as zoo
    >>> idata = zoo.sample(zoo.ph("Surv(time, status) ~ treat + karno", zoo.datasets.load("veteran")))
    >>> ratios = np.exp(idata["posterior"]["beta"])
    >>> zoo.studies.tabulate({"ratio": ratios}, truth={"ratio": [1, 0.97]})
    """
    lines = []
    for name, variable in draws.items():
        scalars, given = list(scalar_draws(name, variable)), (truth or {}).get(name, np.nan)
        if np.size(given) not in (1, len(scalars)):
            raise ValueError(
                f"truth[{name!r}] has {np.size(given)} values, and the model has {len(scalars)}. Give one for each, "
                "or leave that name out."
            )
        for (label, values), true in zip(scalars, np.resize(np.array(given, dtype=float), len(scalars)), strict=True):
            lower, upper = np.quantile(values, [0.025, 0.975])
            line = {"variable": label, "mean": values.mean(), "sd": values.std(), "lower": lower, "upper": upper}
            line |= _diagnostics(values)
            if truth:
                line |= {"truth": true, "rank": np.nan if np.isnan(true) else np.mean(values < true)}
            lines.append(line)
    return pd.DataFrame(lines)


def _diagnostics(values: np.ndarray) -> dict[str, float]:
    if not np.ptp(values) > 0:
        return {"ess": np.nan, "r_hat": np.nan}
    return {"ess": float(az.ess(values)), "r_hat": float(az.rhat(values)) if len(values) > 1 else np.nan}
