"""The logarithm of a positive stable variable Z, whose Laplace transform is E exp(-s Z) = exp(-s^alpha).

Its sd, the `scale`, fixes alpha: scale^2 = (1 / alpha^2 - 1) pi^2 / 6. By Kanter's representation,

    log Z = (1 / alpha - 1) (a(U) - log E)

for a uniform U on (0, pi), a unit exponential E, and the increasing function a of `zolotarev`. So the density is an
integral over U of Gumbel densities.
"""

import math

import numpy as np

from aftzoo.numerics.compiler.jit import inline, jit, leaf

_NEGLIGIBLE = 1e-13
_MOST_HALVINGS, _MOST_NODES = 80, 100_000


@jit
def stable_index(scale: float) -> tuple[float, float]:
    """alpha and 1 - alpha, each with all its digits."""
    excess = 6 * (scale / math.pi) ** 2
    root = math.sqrt(1 + excess)
    return 1 / root, excess / (root * (root + 1))


@inline
def zolotarev(u: float, rest: float, alpha: float, gap: float) -> float:
    """(alpha log sin(alpha u) + gap log sin(gap u) - log sin(u)) / gap, where rest = pi - u and gap = 1 - alpha."""
    sine, small = math.sin(min(u, rest)), math.sin(gap * u)
    # This is sin(alpha u) / sin(u) - 1, which would cancel as alpha nears 1.
    excess = -2 * math.sin(gap * u / 2) ** 2 - small * math.cos(u) / sine
    return alpha / gap * math.log1p(excess) + math.log(small / sine)


@leaf
def _rise(s: float, alpha: float, gap: float, least: float) -> tuple[float, float]:
    """At u = pi tanh(s): how far a(u) is above its least value, and the derivative of u / pi."""
    fall = math.exp(-2 * s)
    u, rest = -math.pi * math.expm1(-2 * s) / (1 + fall), 2 * math.pi * fall / (1 + fall)
    return zolotarev(u, rest, alpha, gap) - least, 4 * fall / (1 + fall) ** 2


@jit
def stable_log_density(x: float, scale: float) -> float:
    """By the trapezoidal rule in s, in which the integrand is even and analytic. It has about nine digits."""
    alpha, gap = stable_index(scale)
    width, least = gap / alpha, alpha / gap * math.log1p(-gap) + math.log(gap)
    start = least - x / width  # The integrand is exp(g - exp(g)), and g rises from here.
    if not alpha * x < 35:  # The first term of the series in exp(-alpha x).
        return math.log(alpha) - math.lgamma(gap) - alpha * x
    if not start < 20:  # Laplace's method, about u = 0.
        return (
            (start - math.log(2 * math.pi * alpha)) / 2 - math.exp(start) - math.log(width)
            if start < 700
            else -math.inf
        )
    # Find where exp(g) has risen by 32 to 50, beyond which nothing is left.
    low, end, base, rise = 0.0, 30.0, math.exp(start), 0.0
    for _ in range(_MOST_HALVINGS):
        middle = (low + end) / 2
        rise = _rise(middle, alpha, gap, least)[0]
        growth = math.exp(start + rise) - base
        low, end = (middle, end) if growth < 32 else (low, middle)
        if 32 <= growth <= 50:
            break
    # A step must be short beside the whole range, and beside the distance over which g rises by 1.
    nudge = min(end, gap) / 100
    step = min(end / 14, 0.2, 0.4 * nudge / abs(_rise(end + nudge, alpha, gap, least)[0] - rise))
    peak = start - base if start > 0 else -1.0
    total, last = 0.0, math.ceil(end / step)
    for node in range(last, max(last - _MOST_NODES, -1), -1):
        rise, jacobian = _rise(node * step, alpha, gap, least) if node else (0.0, 0.5)
        term = jacobian * math.exp(start + rise - math.exp(start + rise) - peak)
        total += term
        if term < _NEGLIGIBLE * total:
            break
    return peak + math.log(total * step / width)


@jit
def stable_log_densities(x: np.ndarray, scale: np.ndarray) -> np.ndarray:
    """For two vectors of one length."""
    result = np.empty(x.size)
    for i in range(x.size):
        result[i] = stable_log_density(x[i], scale[i])
    return result
