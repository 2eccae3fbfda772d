"""The tailfree distribution and the piecewise hazard, written from their definitions with no code of the package."""

import numpy as np
from scipy import stats
from scipy.special import expit, ndtr, ndtri


def leaf_weights(coef, covariates):
    """Halve every set in turn. The leaves are the last axis."""
    lefts = iter(np.moveaxis(np.asarray(covariates) @ np.transpose(coef), -1, 0))
    weights = [np.full(np.shape(covariates)[:-1], 0.5)] * 2
    while len(weights) < len(coef) + 2:
        weights = [
            weight * expit(sign * logit) for weight, logit in zip(weights, lefts, strict=False) for sign in (1, -1)
        ]
    return np.stack(weights, axis=-1)


def density(x, weights, scale):
    leaf = np.minimum((ndtr(x / scale) * len(weights)).astype(int), len(weights) - 1)
    return len(weights) * weights[leaf] * stats.norm.pdf(x, 0, scale)


def cdf(x, weights, scale):
    return np.interp(ndtr(x / scale), np.linspace(0, 1, len(weights) + 1), np.append(0, np.cumsum(weights)))


def quantile(share, weights, scale):
    return scale * ndtri(np.interp(share, np.append(0, np.cumsum(weights)), np.linspace(0, 1, len(weights) + 1)))


def midpoint_rule(weights, scale, n=4096):
    """Nodes and probabilities, on a grid of the centring normal's quantiles."""
    return scale * ndtri((np.arange(n) + 0.5) / n), np.repeat(weights, n // len(weights)) * len(weights) / n


def cumulative_hazard(times, cuts, log_baseline):
    starts, ends = np.append(0, cuts), np.append(cuts, np.inf)
    return (np.clip(np.asarray(times, dtype=float)[..., None], starts, ends) - starts) @ np.exp(log_baseline)


def log_likelihood(lower, upper, cuts, log_baseline, predictor):
    risk, piece = np.exp(predictor), (np.asarray(lower)[..., None] > np.asarray(cuts)).sum(axis=-1)
    before, after = (risk * cumulative_hazard(bound, cuts, log_baseline) for bound in (lower, upper))
    with np.errstate(divide="ignore"):
        return np.where(lower == upper, log_baseline[piece] + predictor, np.log(-np.expm1(before - after))) - before


def draw_times(cuts, log_baseline, predictor, rng, entry=0.0):
    knots = np.array([0, *cuts, 1e12])
    levels = cumulative_hazard(entry, cuts, log_baseline) + rng.exponential(np.exp(-predictor))
    return np.interp(levels, cumulative_hazard(knots, cuts, log_baseline), knots)


def stable_index(scale):
    """The alpha of a positive stable variable whose logarithm has this sd."""
    return (1 + 6 * (scale / np.pi) ** 2) ** -0.5


def stable_density(x, scale):
    """Of that logarithm, from SciPy's stable distribution."""
    alpha = stable_index(scale)
    return stats.levy_stable.pdf(np.exp(x), alpha, 1, scale=np.cos(np.pi * alpha / 2) ** (1 / alpha)) * np.exp(x)
