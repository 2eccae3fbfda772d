"""The joint probability of an onset window and an event window, where log onset and log delay are mixtures.

The onset is integrated out by adaptive quadrature. A narrow peak between the nodes would go unseen, so each
panel also integrates the two densities alone, and is refined until that matches the masses in the tables.
"""

import math

import numpy as np

from aftzoo.numerics.free_mixture import log_height, log_mass
from aftzoo.numerics.jit import inline, jit
from aftzoo.numerics.onset_range import AFTER, AT, BEFORE, OnsetRange, make_range, point_at, position_of, split
from aftzoo.numerics.onset_tails import log_tail_integral
from aftzoo.numerics.quadrature import GAUSS_WEIGHTS, KRONROD_WEIGHTS, NODES
from aftzoo.numerics.table import TRUSTED, Table, cdf, density, invert

_MAX_PANELS = 100
_START, _END, _ESTIMATE, _ERROR, _IS_SUMMED = range(5)
_TAIL_SHARE = 1e-5


@jit
def log_joint_windows(onset: Table, delay: Table, rows: np.ndarray, tolerance: float, tails: bool) -> np.ndarray:
    """For each row of onset bounds, event bounds, onset predictor and delay predictor, the log-probability.

    Equal bounds give a density on the time scale. Without `tails`, values under 1e-9 are only known to be small.
    """
    result, panels = np.empty(len(rows)), np.empty((_MAX_PANELS, 5))
    for i in range(len(rows)):
        first, last, lower, upper = rows[i, 0], rows[i, 1], rows[i, 2], rows[i, 3]
        onset_predictor, delay_predictor = rows[i, 4], rows[i, 5]
        if first == last:
            result[i] = _log_exact_onset(onset, delay, first, lower, upper, onset_predictor, delay_predictor)
            continue
        # Onsets before the event window opens, and onsets inside it.
        early_end, late_start, late_end = min(last, lower), max(first, lower), min(last, upper)
        has_early, has_late = first < early_end, late_start < late_end
        kind = AT if lower == upper else AFTER
        early = make_range(kind, first, early_end, lower, upper - lower, onset_predictor, delay_predictor)
        late, certain = early, -math.inf
        if has_late and upper == math.inf:
            has_late = False
            certain = log_mass(onset, math.log(late_start) - onset_predictor, math.log(late_end) - onset_predictor)
        elif has_late:
            late = make_range(BEFORE, late_start, late_end, upper, 0.0, onset_predictor, delay_predictor)
        trusted = TRUSTED / (lower * min(onset.mixture.sd, delay.mixture.sd)) if kind == AT else TRUSTED
        total = math.exp(certain)
        if has_late:
            total += _integral(onset, delay, late, panels, tolerance, max(total, trusted))
        if has_early:
            total += _integral(onset, delay, early, panels, tolerance, max(total, trusted))
        if total > trusted or (total >= 0 and not tails):
            result[i] = math.log(total)
            continue
        result[i] = certain
        if has_late:
            result[i] = np.logaddexp(result[i], log_tail_integral(onset, delay, late, tolerance))
        if has_early:
            result[i] = np.logaddexp(result[i], log_tail_integral(onset, delay, early, tolerance))
    return result


@jit
def _log_exact_onset(
    onset: Table, delay: Table, time: float, lower: float, upper: float, onset_predictor: float, delay_predictor: float
) -> float:
    at_onset = log_height(onset, math.log(time) - onset_predictor) - math.log(time)
    shortest, longest = math.log(max(lower - time, 0.0)), math.log(upper - time)
    if lower == upper:
        return at_onset + log_height(delay, longest - delay_predictor) - longest
    return at_onset + log_mass(delay, shortest - delay_predictor, longest - delay_predictor)


@inline
def _integral(
    onset: Table, delay: Table, onsets: OnsetRange, panels: np.ndarray, tolerance: float, beside: float
) -> float:
    """The integral, to within `tolerance` times itself plus `beside`. NaN if the panels run out."""
    start, end = _bulk(onset, onsets)
    size = 0
    for left, right in ((onsets.start, start), (start, end), (end, onsets.end)):
        if left < right:
            _set_panel(onset, delay, onsets, panels, size, left, right, left == start and right == end)
            size += 1
    while size < _MAX_PANELS:
        total, error, worst = 0.0, 0.0, 0
        for k in range(size):
            total, error = total + panels[k, _ESTIMATE], error + panels[k, _ERROR]
            worst = k if panels[k, _ERROR] > panels[worst, _ERROR] else worst
        if not error > tolerance * (total + beside):
            return total
        start, end = panels[worst, _START], panels[worst, _END]
        if panels[worst, _IS_SUMMED] or end - start == math.inf:
            middle = split(start, end)
            _set_panel(onset, delay, onsets, panels, size, middle, end, True)
            end, size = middle, size + 1
        _set_panel(onset, delay, onsets, panels, worst, start, end, True)
    return math.nan


@inline
def _bulk(onset: Table, onsets: OnsetRange) -> tuple[float, float]:
    """The range without the stretches at its ends in which the onset hardly ever falls."""
    below, above = cdf(onset, point_at(onsets, onsets.start).onset), cdf(onset, point_at(onsets, onsets.end).onset)
    if not above - below > TRUSTED:
        return onsets.start, onsets.end
    margin = _TAIL_SHARE * (above - below)
    start = max(onsets.start, position_of(onsets, invert(onset, below + margin)))
    end = min(onsets.end, position_of(onsets, invert(onset, min(above - margin, 1.0))))
    if not start < end < math.inf:
        return onsets.start, onsets.end
    worthwhile = (end - start) / 8
    return (
        start if start - onsets.start > worthwhile else onsets.start,
        end if onsets.end - end > worthwhile else onsets.end,
    )


@jit
def _set_panel(
    onset: Table, delay: Table, onsets: OnsetRange, panels: np.ndarray, k: int, start: float, end: float, summed: bool
) -> None:
    """Estimate a panel from its two ends, or by quadrature if it is `summed` and finite."""
    first, last = point_at(onsets, start), point_at(onsets, end)
    mass = max(cdf(onset, last.onset) - cdf(onset, first.onset), 0.0)
    near_first, near_last = cdf(delay, first.near), cdf(delay, last.near)
    far_first, far_last = cdf(delay, first.far), cdf(delay, last.far)
    # The mass of delays that cross a bound of the event window limits how far its probability can change.
    crossing = abs(near_first - near_last + far_first - far_last)
    if onsets.kind == AT:
        onset_peak, delay_peak = 0.4 / (onset.mixture.sd * onsets.pivot), 0.4 / (delay.mixture.sd * onsets.pivot)
        estimate, error = 0.0, mass * delay_peak + crossing * onset_peak
    else:
        ends = near_first + near_last
        estimate, error = mass * (far_first + far_last - ends if onsets.kind == AFTER else ends) / 2, mass * crossing
    if summed and end - start < math.inf:
        joint, rough_joint, seen, rough_seen, seen_crossing = _sums(onset, delay, onsets, start, end)
        missed, missed_crossing = abs(seen - mass), abs(seen_crossing - crossing)
        if onsets.kind == AT:
            estimate, error = joint, abs(joint - rough_joint) + missed * delay_peak + missed_crossing * onset_peak
        elif seen > 0 and rough_seen > 0:
            # As a weighted mean times the known mass, the estimate is exact where the probability is flat.
            estimate = mass * joint / seen
            error = abs(estimate - mass * rough_joint / rough_seen) + missed * crossing + missed_crossing * mass
    panels[k, _START], panels[k, _END], panels[k, _IS_SUMMED] = start, end, summed
    panels[k, _ESTIMATE], panels[k, _ERROR] = max(estimate, 0.0), error


@inline
def _sums(
    onset: Table, delay: Table, onsets: OnsetRange, start: float, end: float
) -> tuple[float, float, float, float, float]:
    joint, rough_joint, seen, rough_seen, crossing = 0.0, 0.0, 0.0, 0.0, 0.0
    for i in range(NODES.size):
        point = point_at(onsets, start + (end - start) * NODES[i])
        height, near_height = density(onset, point.onset), density(delay, point.near)
        weight, flow = height * point.onset_rate, near_height * point.near_rate
        if onsets.kind == AT:
            value = height * near_height / onsets.pivot
        elif onsets.kind == AFTER:
            value = weight * (cdf(delay, point.far) - cdf(delay, point.near))
            flow += density(delay, point.far) * point.far_rate
        else:
            value = weight * cdf(delay, point.near)
        joint, rough_joint = joint + KRONROD_WEIGHTS[i] * value, rough_joint + GAUSS_WEIGHTS[i] * value
        seen, rough_seen = seen + KRONROD_WEIGHTS[i] * weight, rough_seen + GAUSS_WEIGHTS[i] * weight
        crossing += KRONROD_WEIGHTS[i] * flow
    width = end - start
    return joint * width, rough_joint * width, seen * width, rough_seen * width, crossing * width
