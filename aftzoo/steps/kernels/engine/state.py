"""The data and current parameters of a model, as the engine's kernels see them.

Kernels update these arrays in place. The log-density is a list of stages, each a kernel that takes the state and the
index of what it works on. A model therefore compiles only the stages that it has, and a new one changes no other.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from aftzoo.numerics.baseline import BaselineArrays
from aftzoo.numerics.compiler.containers import KnowsItsType
from aftzoo.numerics.compiler.jit import inline, jit
from aftzoo.numerics.compiler.kernel import Kernel, call
from aftzoo.numerics.table import Table

ABSENT = -1


class LogWeights(NamedTuple):
    """A vector for which penalty @ (values - prior_mean) is normal, with precision scalars[smoothing] ** power."""

    values: np.ndarray
    prior_mean: np.ndarray
    penalty: np.ndarray  # Has no rows where the values are not updated.
    smoothing: int  # An index into State.scalars, as is every field that names a scalar.
    power: float
    gradient: np.ndarray


class Spline(NamedTuple):
    """A G-spline density."""

    table: Table
    logweights: LogWeights
    scale: int
    cell_gradient: np.ndarray  # In the coefficients of the table.


class Group(NamedTuple):
    """Effects that share a distribution. Both submodels of a model with correlated effects use one group."""

    effects: np.ndarray  # (term, cluster), with mean zero.
    submodel: int  # The first that feels them,
    cluster: np.ndarray  # and the cluster of each of its intervals. It is empty for a penalised term's coefficients.
    spline: int  # ABSENT for normal effects.
    sd: int  # The first of the scalars that are the sds, or ABSENT. The partial correlations follow them.
    centring: np.ndarray  # Those scalars describe centring @ effects.
    root: np.ndarray  # Lower triangular: root @ root.T is the inverse of the effects' covariance.
    wishart_power: float  # That inverse has the log-prior power * log|root| - trace(root.T @ scale @ root) / 2.
    wishart_scale: np.ndarray
    gradient: np.ndarray
    root_gradient: np.ndarray


class Intervals(NamedTuple):
    """The intervals whose weighted log-probabilities make up a likelihood.

    Equal rows share one interval. A row that entered late has a second one, from its entry on, with a negative weight.
    """

    lower: np.ndarray  # After the time transformation. A delay's bounds follow the current onsets.
    upper: np.ndarray
    weight: np.ndarray
    centre: np.ndarray  # The location of the error's density.
    lower_score: np.ndarray  # The derivatives of the weighted log-probability in the bounds.
    upper_score: np.ndarray


class Blends(NamedTuple):
    """Runs of intervals, at the end, whose probabilities are summed before the logarithm is taken."""

    starts: np.ndarray  # The last entry is the number of intervals.
    counts: np.ndarray
    log_factors: np.ndarray  # For each interval from the first start on.


class Predictor(NamedTuple):
    """An intercept and a linear term. Other terms add to `values`, and read `gradient`."""

    columns: np.ndarray  # (coefficient, pattern), over the distinct patterns of covariates and offset.
    offset: np.ndarray  # For each pattern.
    pattern: np.ndarray  # For each interval, as are `values` and `gradient`.
    first_coef: int  # The coefficients are consecutive scalars, and the intercept follows them.
    intercept: int
    sign: float
    spline_means: np.ndarray  # The multiple of each spline's mean that is added.
    values: np.ndarray
    gradient: np.ndarray


class GroupTerm(NamedTuple):
    predictor: int
    group: int
    first: int  # Where this term's effects start among the group's.
    varying: np.ndarray  # (effect, interval)
    cluster: np.ndarray


class BasisTerm(NamedTuple):
    """A design matrix times the effects of a group."""

    predictor: int
    group: int
    columns: np.ndarray  # (effect, pattern)
    pattern: np.ndarray  # For each interval.


class Submodel(NamedTuple):
    """The likelihood of one time, whose error is a spline or a standard density."""

    intervals: Intervals
    blends: Blends
    row: np.ndarray  # The row of the data that each interval stands for.
    location: int  # An index into State.predictors.
    spline: int
    scale: int  # A scale or a shape that is ABSENT is 1.
    shape: int
    standard: Kernel  # The family's `log_probabilities`.
    moves_shape: int
    logs: np.ndarray  # Workspace: each interval's log-probability,
    work: np.ndarray  # and five more rows of that length.
    stretch: int  # The predictors of the log of a factor on the error, and of the log-odds of cure, or ABSENT.
    cure: int
    stretch_work: np.ndarray  # Three rows for each of those, if it is there.
    cure_work: np.ndarray


class Baseline(NamedTuple):
    """A time transformation with parameters, which sets a submodel's bounds."""

    submodel: int
    arrays: BaselineArrays
    lower: np.ndarray  # For each interval, the position of its bound among the distinct times, or ABSENT.
    upper: np.ndarray
    shape: int
    logweights: LogWeights
    transform: Kernel
    pull_back: Kernel


class Variant(NamedTuple):
    """The baseline of the rows that share their covariates of `strata` and `tve`."""

    arrays: BaselineArrays  # Those along its times are views of the baseline's.
    columns: np.ndarray  # Of all the shifts in turn.
    has_log_shape: int
    parameters: np.ndarray  # Workspace: its log-weights, or its shape.
    gradient: np.ndarray


class Shift(NamedTuple):
    """Adds columns @ effects @ axes to each variant's parameters, with the group's effects as a matrix."""

    group: int
    first: int  # Of its columns.
    axes: np.ndarray  # (axis, parameter)
    slopes: np.ndarray  # Workspace: effects @ axes,
    gradient: np.ndarray  # and the derivative in that.


class Onsets(NamedTuple):
    """The latent onsets of doubly censored rows.

    Each is held by the log-odds of a quantile within its interval, so that it moves with the onset regression and does
    not pin it.
    """

    lower: np.ndarray  # Of the log of the onset.
    upper: np.ndarray
    log_odds: np.ndarray
    quantile: np.ndarray
    log_time: np.ndarray
    time: np.ndarray
    log_jacobian: np.ndarray  # Of the log time in the quantile. It stays zero where the quantile is the error's own.
    event_lower: np.ndarray
    event_upper: np.ndarray
    gradient: np.ndarray


class _StateFields(NamedTuple):
    scalars: np.ndarray
    gradient: np.ndarray
    logweights: Sequence[LogWeights]
    splines: Sequence[Spline]
    groups: Sequence[Group]
    predictors: Sequence[Predictor]
    terms: Sequence[GroupTerm]
    submodels: Sequence[Submodel]
    baselines: Sequence[Baseline]
    onsets: Sequence[Onsets]  # One at most.
    basis_terms: Sequence[BasisTerm]
    variants: Sequence[Variant]  # Of the one baseline.
    shifts: Sequence[Shift]


class State(KnowsItsType, _StateFields):
    pass


class Stage(NamedTuple):
    kernel: Kernel  # Takes the state and the index, and returns its share of the log-density.
    number: int


@jit
def run(state: State, stages: Sequence[Stage]) -> float:
    total = 0.0
    for stage in stages:
        total += call(stage.kernel, state, stage.number)
    return total


@inline
def scalar_or_one(scalars: np.ndarray, index: int) -> float:
    return 1.0 if index == ABSENT else scalars[index]
