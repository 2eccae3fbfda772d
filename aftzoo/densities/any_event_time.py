"""The joint probability of an onset interval and an event interval, for any errors of log onset and log delay.

The onset is integrated out in log space, on the scale of `aftzoo.numerics.onset_range`, for all rows at once.
"""

import numpy as np

from aftzoo.densities.base import Error
from aftzoo.densities.smooth_sum import SmoothSum
from aftzoo.numerics.onset_batches import lay_out, points_at
from aftzoo.numerics.quadrature import log_integrals

_ROWS_AT_ONCE = 2000
_LOG_TRUSTED = -18.0


def log_joint_by_quadrature(
    onset: Error, delay: Error, rows: np.ndarray, tolerance: float, tails: bool = True
) -> np.ndarray:
    """For each row of onset bounds, event bounds, onset predictor and delay predictor, the log-probability.

    Equal bounds give a density on the time scale. Without `tails`, values under 1e-10 are only known to be small.
    """
    logs = _log_joint(onset.bulk, delay.bulk, rows, tolerance)
    if tails and (onset.bulk is not onset or delay.bulk is not delay):
        log_units = np.log(np.where(rows[:, [0, 2]] == rows[:, [1, 3]], rows[:, [0, 2]], 1.0)).sum(axis=1)
        if (is_small := ~(logs + log_units > _LOG_TRUSTED)).any():
            onset, delay = (one.tabulated if isinstance(one, SmoothSum) else one for one in (onset, delay))
            logs[is_small] = _log_joint(onset, delay, rows[is_small], tolerance)
    return logs


def _log_joint(onset: Error, delay: Error, rows: np.ndarray, tolerance: float) -> np.ndarray:
    result, is_exact = np.empty(len(rows)), rows[:, 0] == rows[:, 1]
    if is_exact.any():
        result[is_exact] = _exact_onsets(onset, delay, rows[is_exact])
    others = np.flatnonzero(~is_exact)
    for start in range(0, others.size, _ROWS_AT_ONCE):
        chosen = others[start : start + _ROWS_AT_ONCE]
        result[chosen] = _integrated_onsets(onset, delay, rows[chosen], tolerance)
    return result


def _exact_onsets(onset: Error, delay: Error, rows: np.ndarray) -> np.ndarray:
    time, _, lower, upper, onset_predictor, delay_predictor = rows.T
    with np.errstate(divide="ignore"):
        shortest, longest = np.log(np.maximum([lower - time, upper - time], 0))
    logs = delay.log_mass(shortest - delay_predictor, longest - delay_predictor)
    at = (lower == upper) & (lower > time)
    logs[at] = delay.log_density(longest[at] - delay_predictor[at]) - longest[at]
    return onset.log_density(np.log(time) - onset_predictor) - np.log(time) + logs


def _integrated_onsets(onset: Error, delay: Error, rows: np.ndarray, tolerance: float) -> np.ndarray:
    certain, owners, ranges, edges = lay_out(rows, onset.wide_edges, delay.wide_edges)

    def log_integrand(i: np.ndarray, s: np.ndarray) -> np.ndarray:
        residual, shortest, longest, log_factor, is_at = points_at(ranges, i[:, 0], s)
        logs = onset.log_density(residual) + log_factor
        if is_at.any():
            logs[is_at] += delay.log_density(shortest[is_at])
        is_open = ~is_at & (longest[:, 0] == np.inf)
        if is_open.any():
            logs[is_open] += delay.log_survival(shortest[is_open])
        if (rest := ~is_at & ~is_open).any():
            logs[rest] += delay.log_mass(shortest[rest], longest[rest])
        return logs

    total = onset.log_mass(certain[0], certain[1])
    if owners.size:
        logs = log_integrals(log_integrand, edges, lower=ranges[:, 1], upper=ranges[:, 2], tolerance=tolerance)
        np.logaddexp.at(total, owners, logs)
    return total
