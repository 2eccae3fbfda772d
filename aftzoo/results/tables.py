"""The table of a fit for a paper."""

from collections.abc import Iterator, Sequence
from typing import Any

import arviz as az
import numpy as np
import pandas as pd
import xarray as xr

from aftzoo.compat import Result
from aftzoo.data.formulas.predictors import SUBJECT
from aftzoo.observations import PairedTimes
from aftzoo.results.coefficients import DIFFERENCE, coefficient_variables, coefficients
from aftzoo.results.diagnostics.scalars import MIN_DRAWS, scalar_draws
from aftzoo.results.fit import Fit
from aftzoo.results.summaries import IntervalKind, bands
from aftzoo.spec import Submodel

# By the end of a variable's name.
_QUANTITIES = {"_sd": "SD", "_corr": "Correlation", "intercept": "Intercept"}


def table(
    idata: Result,
    terms: str | Sequence[str] | None = None,
    *,
    part: str | None = None,
    prob: float = 0.95,
    interval: IntervalKind = "eti",
) -> pd.DataFrame:
    """A table for a paper: ratios with their intervals, the other reported parameters, and the size of the data.

    Each coefficient is given as exp(beta), or as it is with ``log=False``. A model written by hand does not say which
    variables are coefficients, so all of its parameters are given as they are.

    Parameters
    ----------
    idata : InferenceData or DataTree
        A result of `zoo.sample`.
    terms : str or list of str, optional
        Only these terms of the formula, or single coefficients, in this order. By default the table has all the
        coefficients, apart from the columns of splines and polynomials, and then the other parameters.
    part : str, optional
        For a doubly censored model, "onset" or "event". By default both.
    prob : float, default 0.95
        The posterior probability of the intervals.
    interval : {"eti", "hdi"}, default "eti"
        "eti" for equal tails, or "hdi" for highest density. That of a ratio is found on the log scale, so that
        swapping the reference level inverts it.

    Returns
    -------
    DataFrame
        A line for each parameter. The columns are `quantity`, which says what it is, `median`, `lower`, `upper`,
        `r_hat` and the bulk effective sample size `ess`, and then the numbers of `rows`, `events` and any `subjects`
        and `clusters`.

    Examples
    --------
    >>> import aftzoo as zoo
    >>> idata = zoo.sample(zoo.aft("Surv(time, status) ~ treat + (1 | id)", zoo.datasets.load("diabetic")))
    >>> zoo.table(idata).round(2)
    """
    fit, lines = Fit(idata), {}
    parts = fit.description.parts if part is None else (fit.part(part),)
    if fit.own and terms is not None:
        raise ValueError("A model written by hand has no terms. Select lines of the whole table with .loc instead.")
    for one in [] if fit.own else coefficients(fit, parts, terms):
        lines[one.label] = _line(one.quantity, one.draws.to_numpy(), prob, interval, one.quantity != DIFFERENCE)
        lines[one.label] |= _counts(fit, one.part)
    for label, quantity, owner, draws in _parameters(fit) if terms is None else ():
        if any(owner is one for one in parts) or owner is None:
            if owner and len(parts) == 1 and not fit.own:  # As with the coefficients, a lone submodel goes unnamed.
                label = label.removeprefix(owner.full_name(""))
            # A covariate may have the name of a parameter, such as "shape".
            label += " (parameter)" * (label in lines)
            lines[label] = _line(quantity, draws, prob, interval, False) | _counts(fit, owner or parts[-1])
    if not lines:
        raise ValueError("There is nothing to tabulate, since priors= held every reported parameter fixed.")
    result = pd.DataFrame(list(lines.values()), index=pd.Index(list(lines), name="term"))
    return result.astype(dict.fromkeys(result.columns[result.columns.get_loc("ess") :], "Int64"))


def _parameters(fit: Fit) -> Iterator[tuple[str, str, Submodel | None, np.ndarray]]:
    """The reported scalars that are not coefficients, each with its submodel unless they share it."""
    parts = fit.description.parts
    skipped = [] if fit.own else [name for part in parts for name in coefficient_variables(part)]
    for name in (name for name in fit.description.reported if name not in skipped):
        variable = fit.posterior[name]
        quantity = next((text for end, text in _QUANTITIES.items() if name.endswith(end)), "Parameter")
        owner = next((part for part in parts if name.startswith(part.full_name(""))), None)
        for label, draws in scalar_draws(name, variable):
            yield label, quantity, owner, draws


def _line(quantity: str, draws: np.ndarray, prob: float, interval: IntervalKind, is_ratio: bool) -> dict[str, Any]:
    summary = bands(xr.DataArray(draws, dims=["chain", "draw"]), prob, False, interval)
    values = {
        name: float(np.exp(summary[name]) if is_ratio else summary[name]) for name in ("median", "lower", "upper")
    }
    is_judged = draws.shape[1] >= MIN_DRAWS and np.ptp(draws) > 1e-12 * np.abs(draws).max()
    r_hat = float(az.rhat(draws)) if is_judged and len(draws) > 1 else np.nan
    return {
        "quantity": quantity,
        **values,
        "r_hat": r_hat,
        "ess": np.round(float(az.ess(draws))) if is_judged else None,
    }


def _counts(fit: Fit, part: Submodel) -> dict[str, int]:
    seen = part.regression.intervals
    counts = {"rows": len(seen), "events": int((~seen.right_censored).sum())}
    if subjects := part.regression.encoder.extras.get(SUBJECT):
        counts["subjects"] = len(subjects.cluster_labels)
    if isinstance(observation := fit.description.observation, PairedTimes):
        counts["clusters"] = len(observation.pairs.labels)
    return counts | {group.name("clusters"): len(group.grouping(part).labels) for group in part.groups}
