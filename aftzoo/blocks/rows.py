"""A formula applied to a frame, and the ``pm.Data`` through which a model reads it."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any, Literal

import numpy as np
import pymc as pm
from pytensor.tensor import TensorVariable

from aftzoo import data as reading
from aftzoo.data.responses.resolution import Resolution
from aftzoo.data.responses.response import NoResponse, read_intervals
from aftzoo.data.sample import assemble, read_table, row_labels
from aftzoo.data.tables.table import Table, column_names, select
from aftzoo.distributions import Basis, IntervalCensored
from aftzoo.families.gspline import GSplineFamily
from aftzoo.priors.choice import Priors
from aftzoo.priors.defaults import EverydayDefaults
from aftzoo.spec import LOCATION, OBSERVED, ROW, Submodel


class Design:
    """The checked and encoded rows that `design` returns.

    Attributes
    ----------
    lower : ndarray
        The lower bound of each row's interval.
    upper : ndarray
        Its upper bound.
    entry : ndarray or None
        Each row's time of entry, or None without delayed entry.
    covariates : ndarray
        A column for each of `coef_names`, and none for the intercept.
    cluster : ndarray
        Each row's position in `cluster_labels`.
    n_events : int
        The number of rows that are not right-censored.

    Examples
    --------
    >>> import pandas as pd
    >>> import aftzoo as zoo
    >>> design = zoo.blocks.design("Surv(time, status) ~ treat + age", zoo.datasets.load("cgd"))
    >>> pd.DataFrame(design.covariates, columns=design.coef_names).assign(lower=design.lower, upper=design.upper)
    """

    def __init__(self, sample: reading.Sample, name: str | None) -> None:
        (regression,) = sample.regressions
        intervals, encoder = regression.intervals, regression.encoder
        self.lower, self.upper, self.entry = intervals.lower, intervals.upper, intervals.entry
        self.covariates, self.coef_names = regression.design.fixed, encoder.coef_names
        self.cluster, self.cluster_labels = regression.design.cluster, encoder.cluster_labels
        self._response = reading.parse_formula(regression.formula).response
        self.has_event = ~intervals.right_censored & self.has_response
        self.n_events = int(self.has_event.sum())
        self.part = Submodel(name, regression, sample.frame, GSplineFamily(Basis()), {LOCATION: ()})
        self.defaults = EverydayDefaults([self.part])
        self._rows = sample.rows

    def __repr__(self) -> str:
        return f"Design({self.part.regression.formula!r}, {len(self._rows)} rows, {self.n_events} events)"

    @property
    def has_response(self) -> bool:
        return not isinstance(self._response, NoResponse)

    def observe(self, dist: TensorVariable, *, log: bool = True) -> TensorVariable:
        """Add the `IntervalCensored` variable "time", with these rows' bounds as ``pm.Data``.

        Parameters
        ----------
        dist : TensorVariable
            An unnamed distribution, such as ``pm.Normal.dist(mean, sd)``.
        log : bool, default True
            Whether `dist` describes the logarithm of the time, and not the time itself.

        Returns
        -------
        TensorVariable
            The observed variable.

        Examples
        --------
        >>> import pymc as pm
        >>> import aftzoo as zoo
        >>> design = zoo.blocks.design("Surv(time, status) ~ treat", zoo.datasets.load("cgd"))
        >>> with pm.Model():
        ...     design.observe(pm.Normal.dist(zoo.blocks.linear(design), pm.HalfNormal("sd", 2)))
        """
        if not self.has_response:
            raise ValueError(f"{self!r} has no times to observe. Give its formula a response such as Surv(t, status).")
        names = ["lower", "upper", *["entry"] * (self._response.entry is not None)]
        bounds = {name: self.data(name) for name in names}
        times = IntervalCensored(self.part.full_name(OBSERVED), dist, **bounds, log=log, dims=ROW)
        times.tag.intervals = self.part.regression.intervals  # The checks need to know which were rounded.
        return times

    def set_data(self, newdata: Any, model: pm.Model | None = None) -> None:
        """Put other rows in the model, encoded with the levels and knots of the first ones.

        Without the response's columns, nothing is known of the rows' times. Without the cluster's column, their
        effects are zero. This object keeps the first rows.

        Parameters
        ----------
        newdata : DataFrame
            A pandas or Polars frame with the formula's covariates.
        model : pm.Model, optional
            Needed outside its ``with`` block.

        Examples
        --------
        >>> import pandas as pd
        >>> import pymc as pm
        >>> import aftzoo as zoo
        >>> design = zoo.blocks.design("Surv(time, status) ~ treat", zoo.datasets.load("cgd"))
        >>> with pm.Model() as model:
        ...     design.observe(pm.Normal.dist(zoo.blocks.linear(design), pm.HalfNormal("sd", 2)))
        >>> prior = zoo.sample_prior(model, draws=100)
        >>> design.set_data(pd.DataFrame({"treat": [0, 1]}), model)
        >>> zoo.summarize(zoo.predict.survival(prior, times=200, model=model))
        """
        model, encoder, columns = pm.modelcontext(model), self.part.regression.encoder, column_names(newdata)
        encoded, table = encoder.encode(newdata), Table.read(select(newdata, []))
        if encoder.cluster_column in columns and (encoded.cluster < 0).any():
            raise ValueError(
                f"The model has no effect for the {encoder.cluster_column} of {table.name_rows(encoded.cluster < 0)}. "
                "Drop that column to give every row an effect of zero."
            )
        intervals = reading.Intervals(np.zeros(len(table)), np.full(len(table), np.inf))
        if self.has_response and set(self._response.columns) <= set(columns):
            table = Table.read(select(newdata, self._response.columns))
            intervals = read_intervals(self._response, table, positive=True, may_be_blank=None)
        arrays = {self.part.full_name(name): one for name, one in _arrays(encoded, intervals).items()}
        held = {name: one for name, one in arrays.items() if model.name_for(name) in model.named_vars}
        if not held:
            raise ValueError(f"No block of this model was made from {self!r}. Pass the model that uses it.")
        if self.part.full_name("lower") not in held and any(one.name == OBSERVED for one in model.observed_RVs):
            raise ValueError("The model's bounds are not this design's pm.Data. Add the times by design.observe(dist).")
        pm.set_data(held, model=model, coords={ROW: row_labels(table.index)})

    def data(self, name: str, *dims: str) -> TensorVariable:
        """One of the rows' arrays, which is added to the current model when it is first used."""
        model, full_name = current_model(), self.part.full_name(name)
        values = _arrays(self.part.regression.design, self.part.regression.intervals)[name]
        if ROW not in model.dim_lengths:
            model.add_coord(ROW, self._rows)
        labels = model.coords[ROW]
        if labels is not None and not np.array_equal(labels, self._rows):
            raise ValueError(
                f"The model's {len(labels)} rows are not those of {self!r}. Make every design from the same frame, "
                "and drop incomplete rows from it first."
            )
        if model.name_for(full_name) not in model.named_vars:
            return pm.Data(full_name, values, dims=(ROW, *map(self.part.full_name, dims)))
        if model[full_name] not in model.data_vars or not np.array_equal(model[full_name].get_value(), values):
            raise ValueError(f"The model already has a variable {full_name!r}. Give this design a name=.")
        return model[full_name]

    @contextmanager
    def priors(self, given: Mapping[str, Any] | None) -> Iterator[Priors]:
        """For one block, which must use every key."""
        current_model()
        priors = Priors(given, self.defaults)
        priors.parts = [self.part]
        yield priors
        priors.check_all_used()


def _arrays(encoded: reading.Design, intervals: reading.Intervals) -> dict[str, np.ndarray]:
    return {
        "covariates": encoded.fixed,
        "offset": encoded.offset,
        "cluster_index": encoded.cluster.clip(min=0),
        "cluster_covariates": encoded.varying * (encoded.cluster >= 0)[:, None],
        "lower": intervals.lower,
        "upper": intervals.upper,
        "entry": intervals.followed_from,
    }


def current_model() -> pm.Model:
    if (model := pm.Model.get_context(error_if_none=False)) is None:
        raise TypeError("A block adds variables to a model. Call it inside `with pm.Model():`.")
    return model


def check_design(design: Any) -> None:
    if not isinstance(design, Design):
        raise TypeError(f"Expected what zoo.blocks.design(formula, data) returns, not a {type(design).__name__}.")


def design(
    formula: str,
    data: Any,
    *,
    name: str | None = None,
    resolution: Resolution = "auto",
    missing: Literal["raise", "drop"] = "raise",
    weights: str | None = None,
) -> Design:
    """Check and encode a frame as `aft` does, for the other blocks.

    Parameters
    ----------
    formula : str
        As in `aft`. One without a response, such as ``"~ age"``, serves a second predictor, for a scale or a cure
        fraction. Its default priors then suit a quantity of about unit size.
    data : DataFrame
        A pandas or Polars frame with one row for each event time.
    name : str, optional
        A prefix for all that the blocks make from this design: ``name="scale"`` gives ``scale_beta``.
    resolution : "auto", float or pair of float, default "auto"
        As in `aft`. A rounded time becomes an interval, and its log-likelihood is that interval's log-probability.
    missing : {"raise", "drop"}, default "raise"
        What to do with rows that lack a covariate or a cluster label.
    weights : str, optional
        A column of whole numbers. Each row counts as that many identical rows.

    Returns
    -------
    Design
        The encoded rows, which the other blocks take.

    Examples
    --------
    >>> import pymc as pm
    >>> import aftzoo as zoo
    >>> design = zoo.blocks.design("Surv(time, status) ~ treat + (1 | id)", zoo.datasets.load("cgd"))
    >>> with pm.Model() as model:
    ...     mean = zoo.blocks.linear(design) + zoo.blocks.cluster_effects(design)
    ...     design.observe(zoo.blocks.gspline(design, mean))
    """
    if name is not None and not (isinstance(name, str) and name.isidentifier()):
        raise ValueError(f'name is a prefix for variables, such as "scale", not {name!r}.')
    parsed = reading.parse_formula(formula)
    if not isinstance(parsed.response, NoResponse):
        return Design(reading.prepare([formula], data, missing=missing, weights=weights, resolution=resolution), name)
    table = read_table([parsed], data, missing, weights=weights)
    ones = np.ones(len(table))  # Log times of zero centre the default priors there, and give them a unit spread.
    return Design(assemble([parsed], [reading.Intervals(ones, ones)], table), name)
