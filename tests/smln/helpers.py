"""Independent versions of the densities, and small data sets."""

from pathlib import Path

import arviz as az
import numpy as np
import pandas as pd
import pymc as pm
import pytest
from scipy import special, stats

from tests.small import quick

SHARED = Path(__file__).parents[3] / "shared"
needs_shared = pytest.mark.skipif(not SHARED.exists(), reason="the reference folder is absent")
SHAPES = {"lognormal": {}, "student_t": {"nu": 3.5}, "laplace": {}, "exp_power": {"power": 1.4}, "logistic": {}}
HEAVY = list(SHAPES)[1:]


def standard(family, nu=None, power=None):
    plain = {"lognormal": stats.norm, "laplace": stats.laplace, "logistic": stats.logistic}
    return plain[family]() if family in plain else stats.t(nu) if family == "student_t" else stats.gennorm(power)


def row_logs(error, centre, sigma, lower, upper):
    with np.errstate(all="ignore"):
        start, end = ((np.log(np.asarray(bound)) - centre) / sigma for bound in (lower, upper))
        side = np.where(start > 0, -1, 1)
        mass = np.log(np.abs(error.cdf(side * end) - error.cdf(side * start)))
        return np.where(np.equal(lower, upper), error.logpdf(start) - np.log(sigma * np.asarray(lower)), mass)


def nu_prior(nu):
    """Not normalised."""
    gap = special.polygamma(1, nu / 2) - special.polygamma(1, (nu + 1) / 2) - 2 * (nu + 3) / (nu * (nu + 1) ** 2)
    return np.sqrt(nu / (nu + 3) * np.where(nu < 300, gap, 6 / (nu + 0.5) ** 4))


def power_prior(power, prior="independence_jeffreys", k=0):
    """Not normalised."""
    a = (1 + 1 / power) * special.polygamma(1, 1 + 1 / power) - 1
    if prior == "type_i":
        return power**-1.5 * np.sqrt(a + (1 + special.digamma(1 + 1 / power)) ** 2)
    column = power * (power - 1) * special.gamma(1 - 1 / power) / special.gamma(1 / power)
    return column ** (k / 2 if prior == "jeffreys" else 0) * np.sqrt(a) / power


def mixed_rows(n=24, seed=0):
    """Exact, left-, right- and interval-censored rows, in clusters of four."""
    rng = np.random.default_rng(seed)
    x, g, kind = rng.normal(size=n), np.arange(n) // 4, rng.permutation(n) % 6
    time = np.exp(1 + 0.5 * x + 0.4 * rng.normal(size=n)[g] + 0.4 * rng.standard_t(5, n))
    lower = np.select([kind == 0, kind == 1, kind == 2], [0, 0.7 * time, 0.9 * time], time)
    upper = np.select([kind == 0, kind == 1, kind == 2], [1.3 * time, np.inf, 1.2 * time], time)
    return pd.DataFrame({"lo": lower, "hi": upper, "x": x, "g": g})


def proper_priors():
    return {"intercept": pm.Normal.dist(0.2, 0.5), "beta": pm.Normal.dist(0.1, 0.4), "sigma": pm.Gamma.dist(6, 10)}


def fit(model, **kwargs):
    return quick(
        model, **{"tune": 200, "draws": 1000, "log_likelihood": "auto", "compute_convergence_checks": False} | kwargs
    )


def assert_mean(draws, expected, expected_error=0.0):
    """Within 4.5 Monte Carlo errors, for a (chain, draw) array."""
    draws = np.asarray(draws, dtype=float)
    error = draws.std() / np.sqrt(float(az.ess(draws, method="mean")))
    assert abs(draws.mean() - expected) < 4.5 * np.hypot(error, expected_error)
