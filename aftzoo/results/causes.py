"""Cause-specific fits to the same rows, opened together as one model of competing risks."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from aftzoo.compat import Result
from aftzoo.data.messages import listing
from aftzoo.observations import PairedTimes, SingleTime
from aftzoo.results.fit import THINNING, Fit
from aftzoo.results.recorded_times import RecordedTimes, with_rounding
from aftzoo.spec import Draw

CAUSE = "cause"
_FORMULAS = "Fit each cause to the same frame, as in Surv(time, cause == 1) and Surv(time, cause == 2)."


class Causes:
    """The likelihood is a product over the causes, so their separate posteriors together are the joint one."""

    def __init__(self, results: Mapping[Hashable, Result], models: Any = None, max_draws: int | None = None) -> None:
        if not is_by_cause(results):
            raise TypeError(
                'Expected a dict with one result for each cause, as in {"relapse": first, "death": second}, not a '
                f"{type(results).__name__}."
            )
        if len(results) < 2:
            raise ValueError(
                f"Competing risks need a result for each of at least two causes, not {len(results)}. Include every "
                "cause that ends follow-up. If there is only one, its incidence is 1 - zoo.predict.survival(idata)."
            )
        if models is not None and not (isinstance(models, dict) and set(models) <= set(results)):
            raise TypeError(f"model must be a dict from some of the causes {listing(results)} to their models.")
        self.results, self.names = list(results.values()), list(results)
        self.models = [(models or {}).get(name) for name in self.names]
        self.fits = [Fit(result, model=model) for result, model in zip(self.results, self.models, strict=True)]
        for name, fit in zip(self.names, self.fits, strict=True):
            fit.require_graph()
            _require_event_times(name, fit)
        self.times = [_recorded_times(fit) for fit in self.fits]
        self._require_same_rows()
        self._require_same_draws()
        if max_draws is not None:
            self.fits = [fit.thinned(max_draws) for fit in self.fits]

    @property
    def frame(self) -> pd.DataFrame:
        """The fitted rows, with the columns of all the formulas."""
        frames = [fit.description.sample.frame for fit in self.fits]
        columns = {name: frame[name].to_numpy() for frame in frames for name in frame}
        return pd.DataFrame(columns, index=frames[0].index)

    def over_draws(
        self,
        compute: Callable[[Sequence[Draw]], np.ndarray],
        coords: Mapping[str, Any],
        progressbar: bool,
        remedy: str = THINNING,
    ) -> xr.DataArray:
        """As `Fit.over_draws`, for a function of one draw from each fit whose first axis is the cause."""
        # Fits with one seed use the same random numbers in the same draw. Rotating the chains keeps them independent.
        others = [_rotated_draws(fit, number / len(self.fits)) for number, fit in enumerate(self.fits) if number]
        partners = zip(*others, strict=True)
        return self.fits[0].over_draws(
            lambda draw: compute([draw, *next(partners)]),
            {CAUSE: self.names, **coords},
            "cumulative_incidence",
            progressbar=progressbar,
            remedy=remedy,
        )

    def _require_same_rows(self) -> None:
        rows = self.fits[0].fitted.sample.rows
        for name, fit, times in zip(self.names, self.fits, self.times, strict=True):
            pair, own = f"{self.names[0]!r} and {name!r}", fit.fitted.sample.rows
            if len(own) != len(rows):
                raise ValueError(
                    f"The fits of {pair} have {len(rows):,} and {len(own):,} rows. {_FORMULAS} Drop the rows that have "
                    "a missing value in any of the formulas first."
                )
            if (differs := times.differs_from(self.times[0])).any():
                raise ValueError(
                    f"The fits of {pair} follow the rows {listing(rows[differs].tolist())} over different times, but "
                    f"an event of one cause censors the others at that time. {_FORMULAS}"
                )
        if (is_shared := np.sum([times.is_event for times in self.times], axis=0) > 1).any():
            raise ValueError(
                f"The rows {listing(rows[is_shared].tolist())} have an event in more than one fit, but only one cause "
                f"can come first. {_FORMULAS}"
            )

    def _require_same_draws(self) -> None:
        shapes = [(fit.posterior.sizes["chain"], fit.posterior.sizes["draw"]) for fit in self.fits]
        if len(set(shapes)) > 1:
            chains, draws = np.min(shapes, axis=0)
            raise ValueError(
                f"The fits must have equally many chains and draws, but have {listing(shapes)}. Shorten them with "
                f"idata.isel(chain=slice({chains}), draw=slice({draws})), or add draws with zoo.resume."
            )


def is_by_cause(results: Any) -> bool:
    """A result is itself a Mapping, of its groups, but never a dict."""
    return isinstance(results, dict)


def _recorded_times(fit: Fit) -> RecordedTimes:
    description = with_rounding(fit.fitted, fit.source)
    return RecordedTimes.of(description, description.parts[0])


def _require_event_times(name: Hashable, fit: Fit) -> None:
    description = fit.fitted
    if len(description.parts) > 1 or not isinstance(description.observation, SingleTime | PairedTimes):
        reason = "an onset before each event, or fallible reports of it"
    elif count := _recorded_times(fit).is_untimed.sum():
        reason = f"{count:,} left- or interval-censored events"
    elif not description.log:
        raise ValueError(f"Incidence counts from time 0, but the fit of {name!r} has log=False. Fit it without that.")
    else:
        return
    raise ValueError(
        f"The fit of {name!r} has {reason}. Where an event's time is unknown, so is the time at which it censors the "
        "other causes, and the likelihood does not split into one fit a cause. Use exact or right-censored times, or "
        "model the time to the first event of any cause."
    )


def _rotated_draws(fit: Fit, share: float) -> list[Draw]:
    """Chain after chain, each starting that share of the way along."""
    draws: list[Draw] = []

    def keep(draw: Draw) -> float:
        draws.append(draw)
        return 0.0

    shape = fit.over_draws(keep, {}, "draws", progressbar=False).shape
    order = np.roll(np.arange(len(draws)).reshape(shape), -int(share * shape[1]), axis=1)
    return [draws[position] for position in order.ravel()]
