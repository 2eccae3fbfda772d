"""`predictive_check`: replicated times beside the data, in the form that ArviZ's checks read correctly."""

from collections.abc import Sequence
from typing import Any, Literal

import numpy as np
import xarray as xr

from aftzoo.cautions import AccuracyWarning, warn
from aftzoo.compat import Result, make_result
from aftzoo.distributions.censoring.bounds import time_in_interval
from aftzoo.observations import EpidemicDelays, OnsetAndEvent, PairedTimes, SingleTime
from aftzoo.results.assessment.criteria import stored_or_computed
from aftzoo.results.assessment.event_status import event_status, why_no_kaplan_meier
from aftzoo.results.assessment.replicates import impute, replicate
from aftzoo.results.assessment.row_likelihood import predictors_in_draw
from aftzoo.results.fit import Fit, require_max_draws
from aftzoo.results.predictions.forecast import choose_parts
from aftzoo.results.recorded_times import with_rounding
from aftzoo.spec import OBSERVED, ROW, Draw

_MARGIN = 1e-3  # Of the follow-up. Replicates that outlive it are gathered this far beyond its end.


def predictive_check(
    idata: Result,
    kind: Literal["kaplan_meier", "loo_pit"],
    *,
    part: str | None = None,
    model: Any = None,
    max_draws: int = 1000,
    random_seed: Any = None,
    progressbar: bool = True,
) -> Result:
    """A result for one of ArviZ's predictive checks, with censored rows in the form that the check needs.

    PyMC's own predictive sample has uncensored times beside the recorded ones, which ArviZ misreads. Here each row's
    time is replicated given its cluster's effects and its entry. A factory's model is not needed, nor is it compiled.

    Parameters
    ----------
    idata : InferenceData or DataTree
        A result of `zoo.sample`, which is not changed. "kaplan_meier" also takes one of `zoo.sample_prior`.
    kind : {"kaplan_meier", "loo_pit"}
        "kaplan_meier" is for ``az.plot_ppc_censored``, and needs exact or right-censored times without delayed entry.
        Replicates beyond the follow-up are moved to just after its end, as ArviZ would drop them and rescale the rest.

        "loo_pit" is for ``az.loo_pit`` and ``az.plot_loo_pit``, under any censoring. A censored row's time is drawn
        within its interval :math:`(l, u]`, so that its PIT is uniform between :math:`F_{-i}(l)` and :math:`F_{-i}(u)`.
        Positive times are given as their logarithms, which have the same PIT.
    part : str, optional
        For a doubly censored model: "onset", "event" for the delay, or "total" for the time of the event.
    model : pm.Model, optional
        Needed for a model written by hand.
    max_draws : int, default 1000
        The posterior is thinned to about this many draws.
    random_seed : int or Generator, optional
        For repeatable replicates and imputations.
    progressbar : bool, default True
        Whether to show progress if the work takes more than a few seconds.

    Returns
    -------
    InferenceData or DataTree
        With the variable "time" in ``observed_data`` and ``posterior_predictive``, or ``prior_predictive``. Use it only
        for that check.

    Examples
    --------
    >>> import arviz as az
    >>> import aftzoo as zoo
    >>> idata = zoo.sample(zoo.ph("Surv(time, status) ~ treat + karno", zoo.datasets.load("veteran")))
    >>> check = zoo.predictive_check(idata, "loo_pit", random_seed=1)
    >>> if az.__version__.startswith("0."):
    ...     az.plot_loo_pit(check, y="time")
    ... else:
    ...     az.plot_loo_pit(check)
    ...     az.plot_ppc_censored(zoo.predictive_check(idata, "kaplan_meier"), num_samples=40)
    """
    if kind not in ("kaplan_meier", "loo_pit"):
        raise ValueError(f"kind must be 'kaplan_meier' or 'loo_pit', not {kind!r}.")
    require_max_draws(max_draws)
    fit = _thinned(Fit(idata, model=model, part=part), max_draws)
    fit.require_graph()
    _require_supported(fit, kind)
    times = _Times(fit, part, np.random.default_rng(random_seed))
    return make_result((_for_kaplan_meier if kind == "kaplan_meier" else _for_loo_pit)(fit, times, progressbar))


class _Times:
    """Of the chosen submodel, or the sum of both."""

    def __init__(self, fit: Fit, part: str | None, rng: np.random.Generator) -> None:
        self.fit, self.rng, self.parts = fit, rng, fit.description.parts
        names = [one.name for one in choose_parts(fit, part)]
        self.chosen = [number for number, one in enumerate(self.parts) if one.name in names]
        self.intervals = [one.regression.intervals for one in self.parts]
        self.coords = {ROW: fit.description.sample.rows}

    def replicates(self, progressbar: bool) -> xr.DataArray:
        def compute(draw: Draw) -> np.ndarray:
            return self._total(replicate(*self._in_draw(draw), self.intervals, self.rng))

        return self.fit.over_draws(compute, self.coords, OBSERVED, progressbar=progressbar)

    def imputations(self) -> np.ndarray:
        """Each from a posterior draw of its own. That is the leave-one-out prediction, given what was seen."""
        sizes, result = self.fit.posterior.sizes, np.empty(len(self.coords[ROW]))
        source, numbers = self.rng.integers(sizes["chain"] * sizes["draw"], size=result.size), iter(range(2**62))

        def fill(draw: Draw) -> float:
            if (rows := np.flatnonzero(source == next(numbers))).size:
                result[rows] = self._total(impute(*self._in_draw(draw), self.intervals, rows, self.rng))
            return 0.0

        self.fit.over_draws(fill, {}, OBSERVED, progressbar=False)
        return result

    def _in_draw(self, draw: Draw) -> tuple[list[Any], list[np.ndarray]]:
        model = self.fit.model
        return [model.times(one, draw) for one in self.parts], predictors_in_draw(model, draw)

    def _total(self, times: Sequence[np.ndarray]) -> np.ndarray:
        return np.sum([times[number] for number in self.chosen], axis=0)


def _thinned(whole: Fit, most: int) -> Fit:
    """With its log-likelihoods, if those are of the same draws."""
    fit, stored = whole.thinned(most), whole.groups.get("log_likelihood")
    if stored is not None and np.array_equal(stored["draw"], whole.posterior["draw"]):
        kept = np.isin(stored["draw"], fit.posterior["draw"])
        fit.groups = {**fit.groups, "log_likelihood": stored.isel(draw=kept)}
    return fit


def _require_supported(fit: Fit, kind: str) -> None:
    observation = fit.description.observation
    if kind == "kaplan_meier" and (reason := why_no_kaplan_meier(with_rounding(fit.description, fit.source))):
        raise ValueError(
            f"ArviZ's Kaplan-Meier estimate would be wrong here, since the data have {reason}. "
            "zoo.plot.check draws the estimate that allows for that."
        )
    if not isinstance(observation, SingleTime | OnsetAndEvent):
        reasons = {
            PairedTimes: "the two times of a pair are left out together, and have no single order",
            EpidemicDelays: "a delay's likelihood is conditional on its onset's interval and on the end of observation",
        }
        reason = reasons.get(type(observation), "fallible reports give a row no interval")
        raise ValueError(f'This model has no LOO-PIT, since {reason}. Use zoo.plot.check(idata, kind="cox_snell").')


def _for_kaplan_meier(fit: Fit, times: _Times, progressbar: bool) -> dict[str, xr.Dataset]:
    (seen,), replicates = times.intervals, times.replicates(progressbar)
    recorded = np.where(seen.right_censored, seen.lower, time_in_interval(seen.lower, seen.upper, positive=False))
    start, end = 0.0 if seen.positive else recorded[np.isfinite(recorded)].min(), recorded.max()
    # ArviZ keeps replicates up to 1.2 times the last time, and counts equal ones once. So each gets its own place.
    places = _MARGIN * (end - start) * np.arange(1, len(seen) + 1) / len(seen)
    values, is_late = replicates.to_numpy(), replicates.to_numpy() > end
    values[is_late] = np.broadcast_to(end + places, values.shape)[is_late]
    if seen.positive:
        values[:] = np.maximum(values, places * 1e-200)
    elif end + places[-1] > 1.2 * end:
        warn(
            "The largest value is not clearly above zero, so ArviZ would drop replicates within the data's range. "
            "Pass it extrapolation_factor=None.",
            AccuracyWarning,
        )
    group = "prior" if fit.is_prior else "posterior"
    return {
        group: fit.posterior,
        f"{group}_predictive": replicates.to_dataset(),
        "observed_data": xr.Dataset({OBSERVED: (ROW, recorded)}, times.coords),
        "constant_data": xr.Dataset({OBSERVED: event_status(fit.description)}),
    }


def _for_loo_pit(fit: Fit, times: _Times, progressbar: bool) -> dict[str, xr.Dataset]:
    log_likelihood = stored_or_computed(fit, ROW, progressbar)
    replicates, imputed = times.replicates(progressbar), times.imputations()
    values = np.vstack([imputed, replicates.to_numpy().reshape(-1, imputed.size)])
    if fit.description.log:
        with np.errstate(divide="ignore"):
            values = np.log(values)
    # Events that never happen are tied at infinity, and a PIT needs that tie broken at random.
    for sign in (1, -1):
        is_tied = values == sign * np.inf
        beyond = (sign * values[np.isfinite(values)]).max() + times.rng.exponential(size=is_tied.sum())
        values[is_tied] = sign * beyond
    return {
        "posterior": fit.posterior,
        "posterior_predictive": replicates.copy(data=values[1:].reshape(replicates.shape)).to_dataset(),
        "log_likelihood": log_likelihood.to_dataset(),
        "observed_data": xr.Dataset({OBSERVED: (ROW, values[0])}, times.coords),
    }
