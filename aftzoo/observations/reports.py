"""An event that is known only through the reports of fallible examiners, with or without an onset before it."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable
from scipy.special import logsumexp

from aftzoo.data.messages import listing
from aftzoo.data.responses.reports import Reports
from aftzoo.densities.event_time import EventTime
from aftzoo.distributions.censoring.bounds import time_in_interval
from aftzoo.distributions.censoring.weighted_intervals import WeightedIntervals, WeightedIntervalsAfterOnset
from aftzoo.observations.doubly import TIME_OF, add_onset_position
from aftzoo.observations.rates import RATES, add_rates
from aftzoo.priors.choice import Priors
from aftzoo.spec import OBSERVED, ROW, Description, Draw, Observation, Start, Submodel


@dataclass(frozen=True)
class FallibleReports(Observation, kind="misclassified"):
    reports: Reports
    shape: tuple[int, ...]  # Of the sensitivities and the specificities.
    raters: tuple[tuple[object, ...], ...] = field(default=(), compare=False)  # The examiners, and any levels of `by`.
    by: str | None = field(default=None, compare=False)

    reported = RATES

    def facts(self) -> dict[str, str]:
        return {
            "visits": f"{self.reports.took_place.sum():,} by {self.shape[0]:,} examiners; rows count at their best fit"
        }

    def add_observed(self, parts: Sequence[Submodel], times: Sequence[TensorVariable], priors: Priors) -> None:
        sensitivity, specificity = add_rates(parts[-1], priors, self.raters, self.by)
        first, latest = parts[0].regression.intervals, self._latest_events(parts, priors)
        if len(parts) == 2:  # A later onset has no likelihood, and a chain could not start from one.
            np.minimum(first.upper, latest, out=first.upper)
        log_weights, edges = self.reports.log_weights(sensitivity, specificity, pt).T, self.reports.edges.T
        seen = [part.regression.intervals for part in parts]
        typical = [time_in_interval(one.lower, one.upper, positive=True) for one in seen]
        if len(parts) == 1:
            WeightedIntervals(OBSERVED, times[0], log_weights, edges, observed=typical[0], dims=ROW)
        else:
            inputs = (times[1], log_weights, edges, times[0], add_onset_position(ROW), first.lower, first.upper)
            WeightedIntervalsAfterOnset(
                OBSERVED, *inputs, observed=np.sort(np.column_stack(typical)), dims=(ROW, TIME_OF)
            )

    def log_likelihood(
        self,
        parts: Sequence[Submodel],
        draw: Draw,
        times: Sequence[Any],
        rows: np.ndarray,
        predictors: Sequence[np.ndarray],
    ) -> np.ndarray:
        """The sum over the gaps between a row's visits."""
        shape = np.broadcast_shapes(rows.shape, *(predictor.shape for predictor in predictors))
        rows, *predictors = (np.broadcast_to(array, shape).ravel() for array in (rows, *predictors))
        terms = self._log_weights(parts, [draw[parts[-1].full_name(name)] for name in RATES])[:, rows]
        gap, at = np.nonzero(np.isfinite(terms))
        row, predictors, onset = rows[at], [predictor[at] for predictor in predictors], parts[0].regression.intervals
        interval = self.reports.edges[gap, row], self.reports.edges[gap + 1, row]
        if len(parts) == 1:
            terms[gap, at] += times[0].log_likelihood(predictors[0], *interval)
        else:
            bounds = onset.lower[row], onset.upper[row], *interval
            terms[gap, at] += EventTime(*times).log_likelihood(np.stack(predictors, axis=-1), *bounds)
        return logsumexp(terms, axis=0).reshape(shape)

    def guess(self, description: Description, rng: np.random.Generator) -> Start:
        guess, names = super().guess(description, rng), [description.parts[-1].full_name(name) for name in RATES]
        for name, other in zip(names, names[::-1], strict=True):
            floor = np.maximum(1 - description.fixed.get(other, 1.0), 0.6)
            guess[name] = floor + (1 - floor) * rng.uniform(0.1, 0.9, self.shape)
        return guess

    def _log_weights(self, parts: Sequence[Submodel], rates: Sequence[np.ndarray]) -> np.ndarray:
        """Of each (gap, row). A gap that ends before the onset's interval begins is impossible."""
        possible = self.reports.possible_gaps(parts[0].regression.intervals.lower if len(parts) == 2 else 0.0)
        return np.where(possible, self.reports.log_weights(*rates), -np.inf)

    def _latest_events(self, parts: Sequence[Submodel], priors: Priors) -> np.ndarray:
        """The end of each row's last possible gap. A rate that is held at 1 makes one kind of report certain."""
        rates = [np.broadcast_to(priors.fixed.get(parts[-1].full_name(name), 0.5), self.shape) for name in RATES]
        possible = np.isfinite(self._log_weights(parts, rates))
        if (impossible := ~possible.any(axis=0)).any():
            raise ValueError(
                "With a sensitivity or specificity held at 1, no event time fits the visits of the data's rows "
                f"{listing(parts[0].frame.index[impossible].tolist())}. Correct those visits, or let the rates be "
                "below 1."
            )
        return np.where(possible, self.reports.edges[1:], 0).max(axis=0)
