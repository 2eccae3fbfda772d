"""Simulators for `zoo.aft` and `zoo.ph`, in the manner of `simulators.py`.

Default priors follow the data's own centre and spread, and a truth cannot be drawn from those before there are data. So
these models get fixed priors of the same forms, and the spline gets a fixed normalisation.
"""

from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd
import pymc as pm
from distributions import NormalMixture
from scipy import interpolate, special, stats
from simulators import CLUSTER, N_CLUSTERS, N_ROWS, NEW, REGRESSION, Rng, Simulator, censored, covariates, predictor

import aftzoo as zoo
from aftzoo.data import prepare
from aftzoo.families.hazards.family import ProportionalHazards
from aftzoo.families.hazards.spline import SplineBaseline
from aftzoo.models.everyday import everyday_model
from aftzoo.observations import SingleTime

FORMULA = f"Interval(lower, upper) ~ {REGRESSION}"
KNOTS, SHARES = (0.5, 1.0, 2.0, 4.0), (0.1, 0.2, 0.3, 0.25, 0.15)
SMOOTH_KNOTS, N_BLOCKS = 6, 8
COMBINED_SDS = ("cluster_effect_sd", "block_effect_sd", "x1_smooth_sd")
NODES, WEIGHTS = np.polynomial.hermite_e.hermegauss(60)
Error = tuple[Callable[[int], np.ndarray], Callable[[np.ndarray], np.ndarray], dict]  # Draws, survival, truths.


def _priors(intercept: str) -> dict:
    return {"beta": pm.Normal.dist(0, 0.5), intercept: pm.Normal.dist(0, 0.5), "effect_sd": pm.HalfNormal.dist(0.5)}


def _gspline(rng: Rng, scale: float) -> Error:
    basis, smoothing = zoo.Basis(), rng.gamma(2, 1 / 2)
    reach = np.sqrt(5) * np.abs(basis.knots - basis.knots[:, None]) / 1.5
    noise = rng.multivariate_normal(0 * basis.knots, (1 + reach + reach**2 / 3) * np.exp(-reach) / smoothing)
    error = NormalMixture.on_knots(special.softmax(noise - basis.knots**2 / 2), 0, scale, basis).centred()
    return partial(error.draw, rng), np.vectorize(error.above), {"error_sd": error.sd, "error_smoothing": smoothing}


def _weibull(rng: Rng, scale: float) -> Error:
    error = stats.gumbel_l(scale=scale)
    return lambda size: error.rvs(size, rng), error.sf, {"error_scale": scale}


def _gengamma(rng: Rng, scale: float) -> Error:
    q = rng.normal(0, 0.7)
    gamma = stats.gamma(q**-2, scale=q**2)

    def survival(x: np.ndarray) -> np.ndarray:
        return (gamma.sf if q > 0 else gamma.cdf)(np.exp(q * x / scale))

    return lambda size: scale * np.log(gamma.rvs(size, rng)) / q, survival, {"error_scale": scale, "shape": q}


def _over_effects(survival: Callable[[np.ndarray], np.ndarray], sd: float) -> float:
    return survival(sd * NODES) @ WEIGHTS / WEIGHTS.sum()


def aft(error_of: Callable[[Rng, float], Error], random_seed: Rng) -> pd.DataFrame:
    rng, rows = random_seed, covariates(random_seed)
    beta, sd, (draw, survival, truth) = (
        rng.normal(0, 0.5, 2),
        abs(rng.normal(0, 0.5)),
        error_of(rng, rng.gamma(8, 1 / 16)),
    )
    intercept = rng.normal(0, 0.5) - predictor(rows, beta).mean()
    times = np.exp(intercept + predictor(rows, beta) + rng.normal(0, sd, N_CLUSTERS)[CLUSTER] + draw(N_ROWS))
    truth["survival"] = _over_effects(lambda effect: survival(-intercept - predictor(NEW, beta) - effect), sd)
    return censored(rows, times, {"beta": beta, "intercept": intercept, "effect_sd": sd} | truth)


def aft_model(family: str, rows: pd.DataFrame) -> pm.Model:
    priors = _priors("centred_intercept") | {"error_scale": pm.Gamma.dist(8, 16)}
    return zoo.aft(
        FORMULA,
        rows,
        family=family,
        priors=priors | ({"shape": pm.Normal.dist(0, 0.7)} if family == "gengamma" else {}),
    )


def ph(random_seed: Rng) -> pd.DataFrame:
    rng, rows = random_seed, covariates(random_seed)
    beta, intercept, (sd, step) = rng.normal(0, 0.5, 2), rng.normal(0, 0.5), np.abs(rng.normal(0, [0.5, 1]))
    weights = np.exp(np.cumsum(rng.normal(0, step, len(SHARES))))
    coefficients = np.append(weights, [weights[-1]] * 2) / (weights @ SHARES)
    grid = np.linspace(0, KNOTS[-1], 40_001)  # Later times are right-censored.
    cumulative = interpolate.BSpline(np.pad([0, *KNOTS], 3, mode="edge"), coefficients, 3).antiderivative()(grid)
    risks = np.exp(intercept + predictor(rows, beta) + rng.normal(0, sd, N_CLUSTERS)[CLUSTER])
    times = np.interp(rng.exponential(size=N_ROWS) / risks, cumulative, grid, right=np.inf)
    expected = np.interp(1, grid, cumulative) * np.exp(intercept + predictor(NEW, beta))
    survival = _over_effects(lambda effect: np.exp(-expected * np.exp(effect)), sd)
    return censored(
        rows, times, {"beta": beta, "intercept": intercept, "effect_sd": sd, "baseline_sd": step, "survival": survival}
    )


def ph_model(rows: pd.DataFrame) -> pm.Model:
    family, priors = ProportionalHazards(SplineBaseline(SHARES, 0.0, KNOTS)), _priors("intercept")
    priors["baseline_sd"] = pm.HalfNormal.dist(1)
    return everyday_model("ph", prepare([FORMULA], rows), SingleTime(), lambda *_: family, effects=None, priors=priors)


def _smooth(rng: Rng, x: np.ndarray, sd: float) -> Callable[[np.ndarray], np.ndarray]:
    """A natural spline under the curvature penalty, less its line, whose root mean square is about `sd`."""
    knots, grid = np.quantile(x, np.linspace(0, 1, SMOOTH_KNOTS)), np.linspace(x.min(), x.max(), 4001)
    basis = interpolate.CubicSpline(knots, np.eye(SMOOTH_KNOTS), bc_type="natural")
    values, vectors = np.linalg.eigh(basis(grid, 2).T @ basis(grid, 2))
    curves = vectors[:, 2:] / np.sqrt(values[2:])
    curves -= np.vander(knots, 2) @ np.polyfit(x, basis(x) @ curves, 1)
    at_knots = curves @ rng.normal(0, sd, SMOOTH_KNOTS - 2) / np.sqrt(np.sum((basis(x) @ curves) ** 2) / x.size)
    return lambda points: basis(points) @ at_knots


def combined(random_seed: Rng) -> pd.DataFrame:
    """Two crossed cluster terms, a smooth and a cure fraction."""
    rng, rows = random_seed, covariates(random_seed).assign(block=np.arange(N_ROWS) * N_BLOCKS // N_ROWS)
    (beta, (intercept, cure_beta)), cure_intercept = rng.normal(0, 0.5, (2, 2)), rng.normal(-1, 0.7)
    sds, (draw, survival, truth) = np.abs(rng.normal(0, 0.5, 3)), _weibull(rng, rng.gamma(8, 1 / 16))
    curve, effects = _smooth(rng, rows.x1.to_numpy(), sds[2]), rng.normal(0, sds[0], N_CLUSTERS)[CLUSTER]
    effects += rng.normal(0, sds[1], N_BLOCKS)[rows.block]
    (location, cured), (new_location, new_cured) = (
        (
            intercept + predictor(own, beta) + curve(own.x1),
            special.expit(cure_intercept + cure_beta * own.x2.to_numpy()),
        )
        for own in (rows, NEW)
    )
    times = np.where(rng.random(N_ROWS) < cured, np.inf, np.exp(location + effects + draw(N_ROWS)))
    waiting = _over_effects(lambda effect: survival(-new_location - effect), np.hypot(*sds[:2]))
    truth |= {"beta": beta, "intercept": intercept, "cure_intercept": cure_intercept, "cure_beta": [cure_beta]}
    truth |= dict(zip(COMBINED_SDS, sds, strict=True)) | {"survival": (new_cured + (1 - new_cured) * waiting).item()}
    return censored(rows, np.minimum(times, 1e6), truth)


def combined_model(rows: pd.DataFrame) -> pm.Model:
    priors = dict.fromkeys(["beta", "intercept", "cure_beta"], pm.Normal.dist(0, 0.5))
    priors |= dict.fromkeys(COMBINED_SDS, pm.HalfNormal.dist(0.5))
    priors |= {"cure_intercept": pm.Normal.dist(-1, 0.7), "error_scale": pm.Gamma.dist(8, 16)}
    formula = f"Interval(lower, upper) ~ s(x1, k={SMOOTH_KNOTS}) + x2 + (1 | cluster) + (1 | block)"
    return zoo.aft(formula, rows, family="weibull", cure="~ x2", priors=priors)


SIMULATORS = {
    **{
        f"aft_{family}": Simulator(partial(aft, error), partial(aft_model, family), 2)
        for family, error in {"gspline": _gspline, "weibull": _weibull, "gengamma": _gengamma}.items()
    },
    "ph": Simulator(ph, ph_model, 2),
    "combined": Simulator(combined, combined_model, 2),
}
