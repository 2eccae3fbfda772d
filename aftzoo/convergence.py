"""Warnings, in plain words, about a fit that cannot be trusted yet."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import arviz as az
import numpy as np

from aftzoo.cautions import ConvergenceWarning, warn
from aftzoo.compat import groups_of
from aftzoo.results.diagnostics.divergences import warn_if_divergent
from aftzoo.results.diagnostics.saturation import warn_if_saturated
from aftzoo.results.diagnostics.scalars import MIN_DRAWS, varying_scalars

MAX_R_HAT = 1.01
MIN_ESS = 400
_DRAWS_TO_SEE_MODES = 200
_SHOWN = 5


def warn_if_unconverged(idata: Any, names: Sequence[str], *, is_own: bool = False) -> None:
    """Give every warning about the draws of a result. `names` are the variables that must have converged."""
    groups = groups_of(idata)
    if "sample_stats" in groups:
        warn_if_divergent(groups["sample_stats"], is_own=is_own)
    for message in _problems(idata, names):
        warn(message, ConvergenceWarning)
    if groups["posterior"].sizes["draw"] >= MIN_DRAWS:
        warn_if_saturated(idata)


def _problems(idata: Any, names: Sequence[str]) -> Iterator[str]:
    if idata["posterior"].sizes["draw"] < MIN_DRAWS:
        yield "There are too few draws to judge convergence. Raise draws=."
        return
    entries = dict(varying_scalars(idata["posterior"], names))
    sizes = {label: float(az.ess(draws)) for label, draws in entries.items()}
    r_hats = {label: float(az.rhat(draws)) for label, draws in entries.items() if len(draws) > 1}
    apart = sorted((label for label in r_hats if not r_hats[label] <= MAX_R_HAT), key=lambda label: -r_hats[label])
    scarce = sorted((label for label in sizes if not sizes[label] >= MIN_ESS), key=lambda label: sizes[label])
    if apart:
        worst = _listing([f"{label} (R-hat {r_hats[label]:.3f})" for label in apart])
        scales = [str(name) for name in idata["posterior"].data_vars if str(name).endswith("_scale")]
        suspects = dict(varying_scalars(idata["posterior"], scales)) | {label: entries[label] for label in apart}
        remedy = _modes(suspects) or (
            "Raise tune= and draws=. If the chains stay apart in zoo.plot.trace(idata), the posterior has several "
            "modes, and these summaries depend on where the chains started."
        )
        yield (
            f"The chains have not converged: they disagree about {worst}, where at most {MAX_R_HAT} is wanted. {remedy}"
        )
    elif scarce:
        worst = _listing([f"{label} ({sizes[label]:.0f})" for label in scarce])
        yield (
            f"There are too few effective draws for reliable intervals of {worst}, where at least {MIN_ESS} are "
            "wanted. Raise draws=, or add draws with zoo.resume."
        )


def _modes(entries: Mapping[str, np.ndarray]) -> str | None:
    """Advice, if some chains stay clear of the others in one variable and are not drifting towards them."""
    for label, draws in entries.items():
        if draws.shape[1] < _DRAWS_TO_SEE_MODES:
            continue
        low, middle, high = np.quantile(draws, [0.1, 0.5, 0.9], axis=1)
        early, late = (np.median(half, axis=1) for half in np.array_split(draws, 2, axis=1))
        lowest, highest = middle.argmin(), middle.argmax()
        drift = np.abs(late - early)[[lowest, highest]].max()
        if high[lowest] < low[highest] and drift < np.ptp(middle) / 3:
            places = ", ".join(f"{value:.3g}" for value in middle)
            return (
                f"They sit in separate modes, with {label} near {places}. More draws are unlikely to cross between "
                "those, and pooled summaries weigh each mode by the chains that happened to find it. Compare what you "
                "report chain by chain, starting with zoo.plot.trace(idata). A smoother or simpler density has fewer "
                "modes."
            )
    return None


def _listing(items: Sequence[str]) -> str:
    more = f" and {len(items) - _SHOWN} more" if len(items) > _SHOWN else ""
    return ", ".join(items[:_SHOWN]) + more
