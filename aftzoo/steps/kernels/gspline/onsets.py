"""Latent onsets: from their quantiles to the windows of the delays, and the gradient back again."""

import math

import numpy as np

from aftzoo.numerics.jit import inline, jit
from aftzoo.numerics.mixture import exact_quantile
from aftzoo.numerics.table import TRUSTED, invert, log_odds_below
from aftzoo.steps.kernels.gspline.state import State
from aftzoo.steps.kernels.gspline.windows import add_exact_window, look_up, scatter_cdf, times_score

# In a gap between spikes of the density an onset all but jumps with its log-odds, and a leapfrog step that
# lands there would get a huge kick. The force is that of a slope no steeper than this. Only the path of a
# trajectory changes: the energy stays exact.
_STEEPEST = 3.0
_EDGE_LOG_ODDS = 20.0


@jit
def find_log_odds(state: State) -> None:
    """Set each onset's quantile from its time. An exact onset's quantile has no effect, and is left alone."""
    part, onsets = state.parts[0], state.onsets
    spline = state.splines[part.error]
    table, shrink = spline.table, 1 / state.scalars[spline.scale]
    for i in range(onsets.log_odds.size):
        if part.lower[i] < part.upper[i]:
            low, high = (part.lower[i] - part.centre[i]) * shrink, (part.upper[i] - part.centre[i]) * shrink
            x = (onsets.log_time[i] - part.centre[i]) * shrink
            if low < x < high:
                onsets.log_odds[i] = log_odds_below(table, low, high, x)
            else:  # Rounding can put an onset on the edge of its window, on the way in from a wild start.
                onsets.log_odds[i] = -_EDGE_LOG_ODDS if x <= low else _EDGE_LOG_ODDS


@jit
def place_onsets(state: State) -> np.ndarray:
    """Set each onset's time from its quantile, and the delays' windows from those.

    Returns the quantiles, with NaN where the table was not accurate enough.
    """
    part, onsets = state.parts[0], state.onsets
    spline = state.splines[part.error]
    table, scale = spline.table, state.scalars[spline.scale]
    lower, upper, centre, log_time, shrink = part.lower, part.upper, part.centre, onsets.log_time, 1 / scale
    # Short loops, one a stage, let the processor work on several rows at once.
    quantiles = 1 / (1 + np.exp(-onsets.log_odds))
    probabilities = np.empty(quantiles.size)
    for i in range(quantiles.size):
        at_lower = look_up(table, (lower[i] - centre[i]) * shrink)[2]
        mass = look_up(table, (upper[i] - centre[i]) * shrink)[2] - at_lower
        below = quantiles[i] * mass
        probabilities[i] = at_lower + below if below > TRUSTED and mass - below > TRUSTED else math.nan
    for i in range(quantiles.size):
        if probabilities[i] > 0:
            log_time[i] = centre[i] + scale * invert(table, probabilities[i])
    for i in range(quantiles.size):
        if lower[i] == upper[i]:
            log_time[i] = lower[i]
        elif math.isnan(probabilities[i]):
            low, high = (lower[i] - centre[i]) * shrink, (upper[i] - centre[i]) * shrink
            log_time[i] = centre[i] + scale * exact_quantile(table.mixture, low, high, onsets.log_odds[i])
            quantiles[i] = math.nan
    update_delays(state)
    return quantiles


@inline
def _log_delay(bound: float, onset: float) -> float:
    if bound == math.inf:
        return bound
    return math.log(bound - onset) if bound > onset else -math.inf


@jit
def update_delays(state: State) -> None:
    onsets, delay = state.onsets, state.parts[-1]
    for i in range(onsets.time.size):
        onsets.time[i] = math.exp(onsets.log_time[i])
    for i in range(onsets.time.size):
        delay.lower[i] = _log_delay(onsets.event_lower[i], onsets.time[i])
        delay.upper[i] = _log_delay(onsets.event_upper[i], onsets.time[i])


@jit
def add_feedback(state: State, quantiles: np.ndarray) -> float:
    """Pass the delays' scores back to the onset regression, and return the terms that go with the onsets.

    These are the Jacobian of an exact event time, and the logistic density of each log-odds.
    """
    part, delay, onsets = state.parts[0], state.parts[-1], state.onsets
    spline = state.splines[part.error]
    table, scale = spline.table, state.scalars[spline.scale]
    cell_gradient, shrink = spline.cell_gradient, 1 / scale
    total, product, scale_score = 0.0, 1.0, 0.0
    pulls = np.empty(quantiles.size)  # The derivative of the delay's log-likelihood in the standardised onset.
    for i in range(quantiles.size):
        time = onsets.time[i]
        lower_gap, upper_gap = onsets.event_lower[i] - time, onsets.event_upper[i] - time
        slope = delay.upper_score[i] / upper_gap + (delay.lower_score[i] / lower_gap if lower_gap > 0 else 0.0)
        if lower_gap == upper_gap:
            total -= delay.lower[i]
            slope -= 1 / lower_gap
        pulls[i] = -slope * time * scale if part.lower[i] < part.upper[i] else 0.0
    for i in range(quantiles.size):
        q, centre = quantiles[i], part.centre[i]
        if math.isnan(q):
            continue
        product *= q * (1 - q)
        if product < 1e-250:
            total += math.log(product)
            product = 1.0
        onsets.gradient[i] = 1 - 2 * q
        if pulls[i] == 0:
            continue
        # The onset x solves F(x) = (1 - q) F(low) + q F(high), which is differentiated implicitly.
        low, high = (part.lower[i] - centre) * shrink, (part.upper[i] - centre) * shrink
        x = (onsets.log_time[i] - centre) * shrink
        low_at, low_t, low_cdf, low_slope, _ = look_up(table, low)
        high_at, high_t, high_cdf, high_slope, _ = look_up(table, high)
        at, t, _, slope, _ = look_up(table, x)
        spread = (high_cdf - low_cdf) * q * (1 - q)
        per_slope = pulls[i] / max(slope, spread / (_STEEPEST * table.cells_per_unit))
        amount = per_slope / table.cells_per_unit
        scatter_cdf(cell_gradient, low_at, low_t, amount * (1 - q))
        scatter_cdf(cell_gradient, high_at, high_t, amount * q)
        scatter_cdf(cell_gradient, at, t, -amount)
        onsets.gradient[i] += amount * spread
        low_score, high_score = per_slope * (1 - q) * low_slope, per_slope * q * high_slope
        part.lower_score[i] += (low_score + high_score - pulls[i]) * shrink
        scale_score += pulls[i] * x - times_score(low, low_score) - times_score(high, high_score)
    for i in range(quantiles.size):
        if math.isnan(quantiles[i]):
            log_odds, centre = onsets.log_odds[i], part.centre[i]
            total -= abs(log_odds) + 2 * math.log1p(math.exp(-abs(log_odds)))
            # Here x solves log P(low, x) - log P(x, high) = log_odds.
            low, high = (part.lower[i] - centre) * shrink, (part.upper[i] - centre) * shrink
            x = (onsets.log_time[i] - centre) * shrink
            onsets.gradient[i] = -math.tanh(log_odds / 2)
            if not low < x < high:
                continue
            amount = pulls[i] / (add_exact_window(spline, low, x, 0.0)[2] - add_exact_window(spline, x, high, 0.0)[1])
            low_score = -amount * add_exact_window(spline, low, x, -amount)[1]
            high_score = amount * add_exact_window(spline, x, high, amount)[2]
            onsets.gradient[i] += amount
            part.lower_score[i] += (low_score + high_score - pulls[i]) * shrink
            scale_score += pulls[i] * x - times_score(low, low_score) - times_score(high, high_score)
    state.gradient[spline.scale] += scale_score * shrink
    return total + math.log(product)
