"""Positive stable frailties: the clusters' likelihood with them integrated out, and exact draws of them.

For d events and a cumulative hazard H, the likelihood is E Z^d exp(-H Z), the d-th derivative of exp(-H^alpha) up to
its sign. With x = H^alpha and d > 0 that is

    alpha (d - 1)! H^-d exp(-x) * sum over m = 1..d of p(d, m) x^m / (m - 1)!

where p(d, m) is the probability that a stable partition of d items has m blocks. Every term is positive, so nothing
cancels. Given m, Z is a Gamma(d - m alpha, rate H) variable plus a stable one that is tilted by exp(-H Z).
"""

import math

import numpy as np

from aftzoo.numerics.compiler.jit import inner, jit, leaf
from aftzoo.numerics.log_sums import log_add_exp
from aftzoo.numerics.positive_stable import stable_index, zolotarev
from aftzoo.steps.kernels.conditionals import log_gamma_draw
from aftzoo.steps.kernels.frailty.state import Clusters

_SMALLEST = 1e-290  # Arithmetic on anything smaller is slow, and it is about to underflow.
_MOST_SUMMANDS, _MOST_TRIES = 1e7, 200


@leaf
def _add_item(blocks: np.ndarray, most: int, d: int, gap: float) -> int:
    """From p(d, m) and its derivative in alpha, for m up to `most`, to those of d + 1. Returns the new `most`."""
    for m in range(most + 1, 0, -1):
        stays, opens = (d - m + m * gap) / d, (m - 1) * (1 - gap) / d
        direct = ((m - 1) * blocks[0, m - 1] - m * blocks[0, m]) / d
        blocks[1, m] = stays * blocks[1, m] + opens * blocks[1, m - 1] + direct
        blocks[0, m] = stays * blocks[0, m] + opens * blocks[0, m - 1]
    if blocks[0, most + 1] > _SMALLEST:
        return most + 1
    blocks[0, most + 1] = blocks[1, most + 1] = 0.0
    return most


@inner
def _sum_over_blocks(clusters: Clusters, alpha: float, gap: float, picks: np.ndarray) -> np.ndarray:
    """For each cluster: the log of the sum over m, and under its terms the means of m and of d log(p) / d alpha.

    `picks` is empty, or holds uniform variables, which are replaced by the m that they select. All are 0 with no event.
    """
    most_events = 0
    for events in clusters.events:
        most_events = max(most_events, events)
    result, blocks = np.zeros((clusters.events.size, 3)), np.zeros((2, most_events + 2))
    logs, terms, most = np.empty(most_events + 1), np.empty(most_events + 1), 1
    blocks[0, 1] = 1.0
    for d in range(1, most_events + 1):
        has_logs = False
        for i in range(clusters.events.size):
            if clusters.events[i] != d:
                continue
            log_x, peak, total = alpha * math.log(clusters.hazard[i]), -math.inf, 0.0
            for m in range(1, most + 1):
                logs[m] = logs[m] if has_logs else math.log(blocks[0, m]) - math.lgamma(m)
                peak = max(peak, logs[m] + m * log_x)
            has_logs = True
            for m in range(1, most + 1):
                terms[m] = math.exp(logs[m] + m * log_x - peak)
                total += terms[m]
            result[i, 0] = peak + math.log(total)
            for m in range(1, most + 1):
                result[i, 1] += m * terms[m] / total
                result[i, 2] += blocks[1, m] / blocks[0, m] * terms[m] / total
            if picks.size:
                remaining = picks[i] * total
                for m in range(1, most + 1):
                    picks[i], remaining = m, remaining - terms[m]
                    if remaining < 0:
                        break
        most = _add_item(blocks, most, d, gap)
    return result


@jit
def stable_terms(clusters: Clusters, scale: float) -> float:
    """As `cluster_terms`."""
    alpha, gap = stable_index(scale)
    sums, total = _sum_over_blocks(clusters, alpha, gap, np.empty(0)), 0.0
    for i in range(clusters.events.size):
        events, log_hazard = clusters.events[i], math.log(clusters.hazard[i])
        x = math.exp(alpha * log_hazard)
        in_alpha = (sums[i, 1] - x) * log_hazard if x else 0.0  # x is 0 for a cluster that was never at risk.
        total -= x
        if events:
            total += math.log(alpha) + math.lgamma(events) - events * log_hazard + sums[i, 0]
            in_alpha += 1 / alpha + sums[i, 2]
        clusters.hazard_gradient[i] = alpha * (sums[i, 1] - x) - events
        clusters.scale_gradient[i] = -alpha * gap * (1 + alpha) * in_alpha
    return total


@inner
def _log_tilted_draw(log_hazard: float, alpha: float, gap: float, rng: np.random.Generator) -> float:
    """A stable variable is a sum of n smaller ones. With n above H^alpha, rejection keeps at least 1 / e of those."""
    x, total = math.exp(alpha * log_hazard), -math.inf
    if x > _MOST_SUMMANDS:
        raise ValueError(
            "A cluster's cumulative hazard is too large to draw its positive stable frailty. Check any values of "
            "beta and log_baseline that are held fixed or given as a start."
        )
    if not x >= 0:
        return math.nan
    n_summands = int(x) + 1
    for _ in range(n_summands):
        value = math.nan
        for _ in range(_MOST_TRIES):
            share = rng.random()
            tilt = zolotarev(math.pi * share, math.pi * (1 - share), alpha, gap) - math.log(rng.standard_exponential())
            value = (gap * tilt - math.log(n_summands)) / alpha
            if rng.standard_exponential() > math.exp(value + log_hazard):
                break
        total = log_add_exp(total, value)
    return total


@jit
def draw_stable_frailties(clusters: Clusters, scale: float, rng: np.random.Generator) -> None:
    """From their exact conditional."""
    (alpha, gap), picks = stable_index(scale), np.empty(clusters.events.size)
    for i in range(picks.size):
        picks[i] = rng.random()
    _sum_over_blocks(clusters, alpha, gap, picks)
    for i in range(picks.size):
        log_hazard, events = math.log(clusters.hazard[i]), clusters.events[i]
        clusters.frailty[i] = _log_tilted_draw(log_hazard, alpha, gap, rng)
        if events:
            jumps = log_gamma_draw(events - picks[i] + picks[i] * gap, rng) - log_hazard
            clusters.frailty[i] = log_add_exp(clusters.frailty[i], jumps)
