"""The rows that a prediction is for, and the distribution of their times in each draw."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import logsumexp

from aftzoo.compat import Result
from aftzoo.data.tables.table import column_names
from aftzoo.densities.cured_time import CuredTime
from aftzoo.densities.effects import NormalEffects
from aftzoo.densities.event_time import CorrelatedEventTime, EventTime
from aftzoo.densities.normal_mixture import NormalMixture
from aftzoo.densities.row_model import RowModel, Times
from aftzoo.densities.transformation_model import TimeDistribution, TransformationModel
from aftzoo.results.fit import Fit
from aftzoo.results.own.graph_model import GraphModel
from aftzoo.results.predictions.conditional import GIVEN, ConditionalTime, read_given
from aftzoo.results.predictions.requests import Request, check_effects
from aftzoo.results.predictions.risk_sets import warn_if_before_entry
from aftzoo.spec import Draw, Submodel

TOTAL = "total"
_ROWS_AT_ONCE = 512


class Batch(NamedTuple):
    """Some of the distinct rows, which share one distribution."""

    rows: np.ndarray
    distribution: TimeDistribution
    predictor: np.ndarray
    log_weights: np.ndarray  # Of the rows in an average.


class Forecast:
    """Rows that are alike are computed once: `positions` finds each given row among the distinct ones."""

    def __init__(
        self, fit: Fit, newdata: Any, part: str | None, effects: Any, given: Any = None, *, merge: bool = True
    ) -> None:
        self.fit, self.parts = fit, choose_parts(fit, part)
        check_effects(effects, self.parts)
        data = fit.description.sample.frame if newdata is None else newdata
        requests = [Request.of(fit.model, chosen, data, effects) for chosen in self.parts]
        self.frame = self._label_frame(data, requests)
        times = np.zeros(()) if given is None else read_given(given, data, self.parts[-1].regression)
        self.condition = ""
        if given is not None:
            name = given if isinstance(given, str) else GIVEN
            self.condition = f", given survival to {name if isinstance(given, str) else _time_text(times)}"
            if times.ndim and name not in self.frame:
                self.frame[name] = times
        times, strata = np.broadcast_to(times, len(data)), fit.model.strata(data)
        by_distribution = np.column_stack(
            [strata, *(block for request in requests for block in request.by_distribution)]
        )
        by_row = [np.column_stack(request.by_row) for request in requests]
        keys = (
            np.hstack([by_distribution, times[:, None], *by_row]) if merge else np.arange(len(by_distribution))[:, None]
        )
        distinct, self.positions = _distinct_rows(keys)
        self.weights, self.strata = np.bincount(self.positions) / len(self.positions), strata[distinct]
        self.given = None if given is None else times[distinct]
        has_covariates = any(name != fit.model.stratum_column for name in self.frame)
        if newdata is None and merge and len(distinct) == len(set(strata)) and not has_covariates:
            self.frame, self.positions = self.frame.iloc[distinct].reset_index(drop=True), self.positions[distinct]
        self.requests = [request.take(distinct) for request in requests]
        group = _distinct_rows(by_distribution[distinct])[1]
        self.groups = np.split(np.argsort(group, kind="stable"), np.cumsum(np.bincount(group))[:-1])

    @classmethod
    def of(cls, idata: Result, newdata: Any, part: str | None, effects: Any, given: Any, model: Any) -> "Forecast":
        """From the arguments of a public function."""
        fit = Fit(idata, model=model, part=part)
        fit.require_graph()
        if not isinstance(fit.model, GraphModel):
            return cls(fit, newdata, part, "marginal" if effects is None else effects, given)
        if newdata is not None:
            raise ValueError(
                "A model written by hand predicts for the rows that it holds. Make its covariates pm.Data, change "
                "them with pm.set_data, and leave out newdata. Pass the times by name, as in times=[1, 2]."
            )
        if effects not in (None, "fitted"):
            raise ValueError(
                f"effects={effects!r} needs to know which variables are cluster effects, and the graph of a model "
                "written by hand does not say. Leave it out: each row then has its fitted effects. To set a variable "
                'to zero, pass a copy such as model=pm.do(model, {"effect": np.zeros(n_clusters)}).'
            )
        rows = fit.model.rows_to_predict(fit.first_draw)
        return cls(fit, rows, part, "fitted", fit.model.by_row(given))

    @property
    def fitted_parts(self) -> tuple[Submodel, ...]:
        """The chosen submodels with the rows that were fitted, which a model written by hand may no longer hold."""
        return tuple(part for part in self.fit.fitted.parts if part.name in [one.name for one in self.parts])

    def batches(self, draw: Draw) -> list[Batch]:
        batches = []
        for stratum in np.unique(self.strata):
            model = self.fit.model.in_stratum(stratum)
            times = [model.times(request.part, draw, request.design) for request in self.requests]
            predictors = [request.predictor(model, draw) for request in self.requests]
            cure = [one.cure for one in times if isinstance(one, RowModel) and one.cure is not None]
            predictor = predictors[0] if len(predictors + cure) == 1 else np.column_stack(predictors + cure)
            for group in (group for group in self.groups if self.strata[group[0]] == stratum):
                distribution = self._marginal(times, draw, group[0])
                distribution = CuredTime(distribution) if cure else distribution
                for start in range(0, len(group), _ROWS_AT_ONCE):
                    rows = group[start : start + _ROWS_AT_ONCE]
                    batches.append(Batch(rows, distribution, predictor[rows], np.log(self.weights[rows])))
        return batches if self.given is None else _conditional(batches, self.given)

    @property
    def start(self) -> float | None:
        """The earliest time that a row is known to survive to."""
        return None if self.given is None else float(self.given.min())

    def warn_if_before_entry(self, start: float | None = None) -> None:
        """`start` is the first time whose hazard matters, if that is later than the given one."""
        starts = [time for time in (start, self.start) if time is not None]
        warn_if_before_entry(self.fitted_parts[-1].regression.intervals, max(starts, default=None))

    def gather(self, batches: Sequence[Batch], compute: Any, *, average: bool, log: bool = False) -> np.ndarray:
        """`compute(batch)` for every given row, or its mean over them. With `log`, the log of the mean of exp."""
        if average and log:
            sums = [logsumexp(compute(batch).T + batch.log_weights, axis=-1) for batch in batches]
            return np.logaddexp.reduce(sums, axis=0)
        if average:
            return np.sum([compute(batch).T @ np.exp(batch.log_weights) for batch in batches], axis=0)
        order = np.argsort(np.concatenate([batch.rows for batch in batches]))
        return np.concatenate([compute(batch) for batch in batches])[order[self.positions]]

    def _label_frame(self, data: Any, requests: Sequence[Request]) -> pd.DataFrame:
        """The user's columns that the prediction depends on."""
        names = [name for part in self.parts for name in self.fit.model.columns(part)]
        names += [name for request in requests for name in request.fitted_columns]
        if any(term.covariates.size for request in requests for term in request.terms):
            clusters = [part.regression.encoder.cluster_column for part in self.fit.description.parts]
            names += [name for name in self.fit.description.sample.frame if name not in clusters]
        if self.fit.model.stratum_column:
            names.append(self.fit.model.stratum_column)
        return label_frame(data, names)

    def _marginal(self, times: Sequence[Times], draw: Draw, row: int) -> TimeDistribution:
        """Of a row that is not cured."""
        model, marginals = (
            self.fit.model,
            [one.of_susceptible(row) if isinstance(one, RowModel) else one for one in times],
        )
        if len(times) == 2 and (joint := model.joint_effects(draw)) is not None:
            columns = [request.terms[0].integrated[row] for request in self.requests]
            if all(z.any() for z in columns):
                return _correlated(marginals, joint, columns)
        for number, request in enumerate(self.requests):
            if (effect := request.integrated_effect(draw, row)) is not None:
                marginals[number] = marginals[number].marginal(effect)
        return marginals[0] if len(times) == 1 else model.event_time(*marginals)


def _conditional(batches: Sequence[Batch], given: np.ndarray) -> list[Batch]:
    """The effects are already integrated out. Among the survivors, rows count by their chance of surviving."""
    conditional = []
    for rows, unconditional, predictor, log_weights in batches:
        distribution = ConditionalTime(unconditional)
        predictor = distribution.predictors(predictor, given[rows])
        conditional.append(Batch(rows, distribution, predictor, log_weights + predictor[:, -1]))
    total = np.logaddexp.reduce(np.concatenate([batch.log_weights for batch in conditional]))
    return [batch._replace(log_weights=batch.log_weights - total) for batch in conditional]


def _time_text(times: np.ndarray) -> str:
    return "each row's time" if times.ndim else f"{times:.4g}"


def label_frame(data: Any, names: Sequence[str]) -> pd.DataFrame:
    """Those of the named columns that the data has, under its own index if that can label rows."""
    present = [name for name in dict.fromkeys(names) if name in column_names(data)]
    index = getattr(data, "index", None)
    if not (isinstance(index, pd.Index) and index.is_unique and index.nlevels == 1 and not index.hasnans):
        index = pd.RangeIndex(len(data))
    return pd.DataFrame({name: np.array(data[name].to_list()) for name in present}, index=index.to_list())


def choose_parts(fit: Fit, part: str | None) -> tuple[Submodel, ...]:
    parts = fit.description.parts
    return parts if part == TOTAL and len(parts) == 2 else (fit.part(part, others=(TOTAL,)),)


def _distinct_rows(keys: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Where each distinct row first is, and which of them each row equals."""
    keys = np.column_stack([keys + 0.0, np.zeros(len(keys))])
    _, first, inverse = np.unique(keys, axis=0, return_index=True, return_inverse=True)
    return first, inverse.ravel()


def _correlated(
    distributions: Sequence[TransformationModel], joint: NormalEffects, columns: Sequence[np.ndarray]
) -> CorrelatedEventTime:
    """Write two correlated effects as one shared normal variable plus two independent ones."""
    selection = np.array([[*columns[0], *0 * columns[1]], [*0 * columns[0], *columns[1]]])
    covariance = selection @ joint.covariance @ selection.T
    sds = np.sqrt(np.diag(covariance))
    correlation = np.clip(covariance[0, 1] / sds.prod(), -1, 1)
    own = [NormalMixture.normal(sd * np.sqrt(1 - abs(correlation))) for sd in sds]
    loadings = sds * np.sqrt(abs(correlation)) * [1, np.sign(correlation)]
    return CorrelatedEventTime(EventTime(*map(TransformationModel.marginal, distributions, own)), loadings)
