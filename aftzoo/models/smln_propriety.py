"""Checks that an improper prior gives a proper posterior. A sampler cannot tell when it does not."""

import numpy as np
import pymc as pm
from pymc.distributions.continuous import FlatRV, HalfFlatRV
from scipy import linalg, optimize, sparse

from aftzoo.cautions import PriorWarning, warn
from aftzoo.data.messages import listing
from aftzoo.description import Description
from aftzoo.distributions.smln_priors import JeffreysScaleRV

_TOLERANCE = 1e-7
_FIRST_ROWS = 500
_PROPER_SIGMA = 'priors={"sigma": pm.LogNormal.dist(0, 1)}'
_PROPER_COEFFICIENTS = 'priors={"intercept": pm.Normal.dist(0, 10), "beta": pm.Normal.dist(0, 3)}'


def check_propriety(model: pm.Model, description: Description) -> None:
    """Raise where the posterior is improper, and warn where it may be."""
    regression = description.parts[0].regression
    windows, names = regression.windows, np.array([*regression.encoder.coef_names, "intercept"])
    columns = np.column_stack([regression.design.fixed, np.ones(len(windows))])
    flat = np.array([_has_prior(model, "beta", FlatRV)] * (len(names) - 1) + [_has_prior(model, "intercept", FlatRV)])
    events = windows.exact | windows.interval_censored
    n_events, n_flat = int(events.sum()), int(flat.sum())
    # Each event takes a factor of sigma from the likelihood as sigma grows, and each flat coefficient adds one.
    needed = n_flat + 1 + _has_prior(model, "sigma", HalfFlatRV)
    counts = f"{n_events} events (rows with an exact time or two bounds) for {n_flat} coefficients with a flat prior"
    if _has_prior(model, "sigma", JeffreysScaleRV | HalfFlatRV) and n_events < needed:
        raise ValueError(
            f"The data have {counts}. The posterior may be improper with fewer than {needed}, since nothing keeps "
            f"sigma from growing. Remove covariates, or give proper priors: {_PROPER_COEFFICIENTS} and {_PROPER_SIGMA}."
        )
    if n_flat:
        _check_coefficients(description, columns[:, flat], names[flat], events)
    if n_events < n_flat and "sigma" not in description.fixed:
        warn(f"The data have {counts}, so the posterior may be improper. Give {_PROPER_COEFFICIENTS}.", PriorWarning)
    if _has_prior(model, "sigma", JeffreysScaleRV):
        _check_scale(description, columns)
    _warn_of_late_entries(description, columns[:, flat], events)
    times = windows.lower[windows.exact]
    if n_tied := times.size - np.unique(times).size:
        warn(
            f"{n_tied} exact times repeat an earlier one. A continuous model gives ties no probability, and they can "
            "make the posterior improper as sigma shrinks. Set resolution= to the unit in which times were recorded.",
            PriorWarning,
        )


def _warn_of_late_entries(description: Description, columns: np.ndarray, events: np.ndarray) -> None:
    """As a late entrant's centre falls, its time given entry tends to a Pareto law, whose likelihood is positive."""
    windows = description.parts[0].regression.windows
    if not (windows.truncated.any() and columns.size) or description.options["family"] == "student_t":
        return
    from_the_start = (columns / np.abs(columns).max(axis=0))[events & ~windows.truncated]
    if len(from_the_start) <= 2 * columns.shape[1] or np.linalg.matrix_rank(from_the_start) < columns.shape[1]:
        warn(
            "Rows that enter late do not limit a flat coefficient from below, and the events of the other rows are too "
            "few to do so, so the posterior may be improper. Chains that converge have stayed far from that region, "
            f"but a marginal likelihood has no meaning. To be safe, give {_PROPER_COEFFICIENTS}.",
            PriorWarning,
        )


def _has_prior(model: pm.Model, name: str, op_class: type) -> bool:
    return name in model.named_vars and isinstance(model[name].owner.op, op_class)


def _check_coefficients(description: Description, columns: np.ndarray, names: np.ndarray, events: np.ndarray) -> None:
    """Look for a direction that moves no event, and moves each censored row only further into its window."""
    windows = description.parts[0].regression.windows
    columns = columns / np.abs(columns).max(axis=0)
    unseen = linalg.null_space(np.linalg.qr(columns[events], mode="r"), 1e-11) if events.any() else np.eye(len(names))
    if not unseen.size:
        return
    sign = 1.0 * (windows.right_censored & (windows.lower > 0)) - windows.left_censored
    gains = (sign[:, None] * columns)[sign != 0] @ unseen
    direction = linalg.null_space(gains.T @ gains, 1e-14)[:, :1].ravel()
    if not direction.size:
        best = optimize.linprog(-gains.sum(axis=0), A_ub=-gains, b_ub=np.zeros(len(gains)), bounds=(-1, 1))
        direction = best.x if best.success and -best.fun > _TOLERANCE else direction
    involved = np.abs(unseen @ direction) if direction.size else np.abs(unseen).max(axis=1)
    culprits = listing(names[involved > 1e-6 * involved.max()].tolist())
    remedy = f"Merge levels or remove the covariate, or give proper priors: {_PROPER_COEFFICIENTS}."
    if direction.size:
        raise ValueError(
            f"The posterior is improper under the flat prior: no event limits {culprits}, and the censored rows limit "
            f"it from one side at most, as happens when a factor level has no events. {remedy}"
        )
    if description.options["family"] == "student_t":
        warn(
            f"Only censored rows limit {culprits}. With small nu they do so too weakly for a flat prior, so the "
            f"posterior may be improper. {remedy}",
            PriorWarning,
        )


def _check_scale(description: Description, columns: np.ndarray) -> None:
    """If the regression alone can meet every window, the likelihood stays positive as sigma goes to zero."""
    regression, fixed = description.parts[0].regression, description.fixed
    design, n_rows = regression.design, len(columns)
    held = np.append(np.broadcast_to(fixed.get("beta", np.nan), columns.shape[1] - 1), fixed.get("intercept", np.nan))
    with np.errstate(divide="ignore"):
        bounds = np.log([regression.windows.lower, regression.windows.upper]) - design.offset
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
    """Whether some `matrix @ x` passes through every exact value and strictly inside every other window."""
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
