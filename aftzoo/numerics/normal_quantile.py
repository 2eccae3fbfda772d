"""The standard normal quantile, from a log-probability, so that it stays accurate however far into the tail."""

import math

from aftzoo.numerics.compiler.jit import jit
from aftzoo.numerics.log_sums import log_add_exp
from aftzoo.numerics.normal import normal_log_cdf, normal_log_density, normal_log_interval


@jit
def normal_quantile(log_probability: float) -> float:
    is_right = log_probability > -math.log(2)
    log_tail = math.log(-math.expm1(log_probability)) if is_right else log_probability
    if log_tail == -math.inf:
        return math.inf if is_right else -math.inf
    # Abramowitz and Stegun's 26.2.23 is good to 5e-4, and each of Halley's steps triples the digits.
    t = math.sqrt(-2 * log_tail)
    z = (2.515517 + t * (0.802853 + t * 0.010328)) / (1 + t * (1.432788 + t * (0.189269 + t * 0.001308))) - t
    for _ in range(2):
        log_cdf = normal_log_cdf(z)
        miss, slope = log_cdf - log_tail, math.exp(normal_log_density(z) - log_cdf)
        z -= miss / (slope + miss * (z + slope) / 2)
    return -z if is_right else z


@jit
def truncated_normal_quantile(lower: float, upper: float, share: float) -> float:
    """The value that has `share` of the interval's probability between it and the interval's outer end."""
    if lower > -upper:
        sign, start, end = -1.0, -upper, -lower
    else:
        sign, start, end = 1.0, lower, upper
    before, within = normal_log_cdf(start), math.log(share) + normal_log_interval(start, end)
    z = normal_quantile(log_add_exp(before, within))
    return sign * min(max(z, start), end)
