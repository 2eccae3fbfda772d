"""Checks that an improper prior gives a proper posterior. A sampler cannot tell when it does not."""

import numpy as np
import pymc as pm
from pymc.distributions.continuous import FlatRV, HalfFlatRV
from scipy import optimize, sparse

from aftzoo.cautions import PriorWarning, warn
from aftzoo.data.messages import listing
from aftzoo.data.responses.recording_unit import count_repeats
from aftzoo.distributions.priors.smln_priors import JeffreysScaleRV
from aftzoo.families.smln import SMLNFamily
from aftzoo.models.separation import find_separation
from aftzoo.priors.named import variable_of_each
from aftzoo.spec import Description

_TOLERANCE = 1e-7
_FIRST_ROWS = 500
_PROPER_SIGMA = 'priors={"sigma": pm.LogNormal.dist(0, 1)}'
_PROPER_COEFFICIENTS = 'priors={"intercept": pm.Normal.dist(0, 10), "beta": pm.Normal.dist(0, 3)}'
_PROPER_PRIORS = f"{_PROPER_COEFFICIENTS[:-1]}, {_PROPER_SIGMA.removeprefix('priors={')}"


def check_propriety(model: pm.Model, description: Description) -> None:
    """Raise where the posterior is improper, and warn where it may be."""
    regression = description.parts[0].regression
    intervals, names = regression.intervals, np.array([*regression.encoder.coef_names, "intercept"])
    columns = np.column_stack([regression.design.fixed, np.ones(len(intervals))])
    priors = [
        *variable_of_each(model, "beta", description.fixed, len(names) - 1),
        *variable_of_each(model, "intercept", description.fixed, 1),
    ]
    flat = np.array([not isinstance(one, float) and isinstance(one.owner.op, FlatRV) for one in priors])
    events = intervals.exact | intervals.interval_censored
    n_events, n_flat = int(events.sum()), int(flat.sum())
    # Each event takes a factor of sigma from the likelihood as sigma grows, and each flat coefficient adds one.
    needed = n_flat + 1 + _has_prior(model, "sigma", HalfFlatRV)
    seen = "rows with an exact time or two bounds"
    seen = seen if intervals.left_censored.any() else f"events ({seen})"
    counts = f"{n_events} {seen} for {n_flat} coefficients with a flat prior"
    if _has_prior(model, "sigma", JeffreysScaleRV | HalfFlatRV) and n_events < needed:
        if intervals.left_censored.any():
            raise ValueError(
                f"{len(intervals) - n_events} of the {len(intervals)} rows have one bound only, as in "
                "current-status data. Such rows do not keep sigma from growing, so the posterior may be improper "
                "under the objective "
                f"priors. Give proper ones: {_PROPER_PRIORS}."
            )
        raise ValueError(
            f"The data have {counts}. The posterior may be improper with fewer than {needed}, since nothing keeps "
            f"sigma from growing. Remove covariates, or give proper priors: {_PROPER_PRIORS}."
        )
    if n_flat:
        _check_coefficients(description, columns[:, flat], names[flat])
    if n_events < n_flat and "sigma" not in description.fixed:
        warn(f"The data have {counts}, so the posterior may be improper. Give {_PROPER_COEFFICIENTS}.", PriorWarning)
    if _has_prior(model, "sigma", JeffreysScaleRV):
        _check_scale(description, columns, np.array([one if isinstance(one, float) else np.nan for one in priors]))
    _warn_of_late_entries(description, columns[:, flat], events)
    if n_tied := count_repeats(intervals.lower[intervals.exact]):
        warn(
            f"{n_tied} exact times repeat an earlier one. A continuous model gives ties no probability, and they can "
            "make the posterior improper as sigma shrinks. Set resolution= to the unit in which times were recorded.",
            PriorWarning,
        )


def _warn_of_late_entries(description: Description, columns: np.ndarray, events: np.ndarray) -> None:
    """As a late entrant's centre falls, its time given entry tends to a Pareto, whose likelihood is positive."""
    intervals = description.parts[0].regression.intervals
    if not (intervals.truncated.any() and columns.size) or SMLNFamily.of(description.parts[0]).name == "student_t":
        return
    from_the_start = (columns / np.abs(columns).max(axis=0))[events & ~intervals.truncated]
    if len(from_the_start) <= 2 * columns.shape[1] or np.linalg.matrix_rank(from_the_start) < columns.shape[1]:
        warn(
            "Rows that enter late do not limit a flat coefficient from below, and the events of the other rows are too "
            "few to do so, so the posterior may be improper. Chains that converge have stayed far from that region, "
            f"but a marginal likelihood has no meaning. To be safe, give {_PROPER_COEFFICIENTS}.",
            PriorWarning,
        )


def _has_prior(model: pm.Model, name: str, op_class: type) -> bool:
    return name in model.named_vars and isinstance(model[name].owner.op, op_class)


def _check_coefficients(description: Description, columns: np.ndarray, names: np.ndarray) -> None:
    found = find_separation(columns, description.parts[0].regression.intervals)
    if found is None:
        return
    culprits = listing(names[found.involved].tolist())
    remedy = f"Merge levels or remove the covariate, or give proper priors: {_PROPER_COEFFICIENTS}."
    if found.rows.any():
        raise ValueError(
            f"The posterior is improper under the flat prior: no event limits {culprits}, and the censored rows limit "
            f"it from one side at most, as happens when a factor level has no events. {remedy}"
        )
    if SMLNFamily.of(description.parts[0]).name == "student_t":
        warn(
            f"Only censored rows limit {culprits}. With small nu they do so too weakly for a flat prior, so the "
            f"posterior may be improper. {remedy}",
            PriorWarning,
        )


def _check_scale(description: Description, columns: np.ndarray, held: np.ndarray) -> None:
    """If the regression alone can meet every interval, the likelihood stays positive as sigma goes to zero.

    `held` has the value of each coefficient that is fixed, and otherwise NaN.
    """
    regression = description.parts[0].regression
    design, n_rows = regression.design, len(columns)
    with np.errstate(divide="ignore"):
        bounds = np.log([regression.intervals.lower, regression.intervals.upper]) - design.offset
    bounds -= columns @ np.nan_to_num(held)
    blocks = [sparse.csr_array((columns / np.abs(columns).max(axis=0))[:, np.isnan(held)])]
    blocks += [sparse.csr_array((column, (np.arange(n_rows), design.cluster))) for column in design.varying.T]
    matrix, order = sparse.hstack(blocks, format="csr"), np.argsort(design.cluster, kind="stable")
    # A few rows nearly always settle it.
    if n_rows > _FIRST_ROWS and not _can_meet(matrix[order[:_FIRST_ROWS]], *bounds[:, order[:_FIRST_ROWS]]):
        return
    if _can_meet(matrix, *bounds):
        means = "coefficients and cluster effects" if design.varying.size else "coefficients"
        raise ValueError(
            f"The posterior is improper: the {means} alone can fit every row, so nothing keeps sigma from zero, where "
            f"its default prior has infinite mass. Give {_PROPER_SIGMA}, or fit a smaller model."
        )


def _can_meet(matrix: sparse.csr_array, lower: np.ndarray, upper: np.ndarray) -> bool:
    """Whether some `matrix @ x` passes through every exact value and strictly inside every other interval."""
    margin = sparse.csr_array((lower < upper).astype(float)[:, None])
    above, below = np.isfinite(upper), np.isfinite(lower)
    rows = [sparse.hstack([sign * matrix, margin], format="csr")[kept] for sign, kept in ((1, above), (-1, below))]
    best = optimize.linprog(
        np.append(np.zeros(matrix.shape[1]), -1),
        A_ub=sparse.vstack(rows),
        b_ub=np.concatenate([upper[above], -lower[below]]),
        bounds=[(None, None)] * matrix.shape[1] + [(0, 1)],
    )
    return bool(best.success and -best.fun > _TOLERANCE)
