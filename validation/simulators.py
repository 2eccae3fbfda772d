"""For each factory, proper priors and a simulator that draws the truth from those priors, and then data.

Every prior is written twice, once for the model and once in NumPy. A simulator leaves the true values in the frame's
attrs["truth"], where "survival" is the marginal probability that a subject like NEW outlasts the time 1.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pymc as pm
from distributions import NormalMixture, Tailfree, random_gspline
from scipy import special, stats

import aftzoo as zoo

N_CLUSTERS, N_ROWS = 16, 64
CLUSTER = np.arange(N_ROWS) % N_CLUSTERS
NEW = pd.DataFrame({"x1": [0.5], "x2": [1], "z": [0.5], "margin": [0]})
VISITS = np.arange(0.4, 4.1, 0.4)
CUTS = [0.5, 1.5]
GRID = zoo.Basis(n_knots=15, spacing=0.6, sd=0.4)
REGRESSION = "x1 + x2 + (1 | cluster)"
# The papers' prior gives a G-spline several modes, so those chains have the default length.
DEFAULT_LENGTH = {"thinning": 5, "tune": 500}
Rng = np.random.Generator


class Simulator(NamedTuple):
    simulate: Callable[..., Any]
    model: Callable[[Any], pm.Model]
    thinning: int = 1
    tune: int = 200


def _priors(*names: str) -> dict[str, Any]:
    """Of the coefficients, and of these locations and scales. A scale is about 0.5."""
    scale, location = zoo.SqrtInverseGamma.dist(4, 0.8), pm.Normal.dist(0, 0.5)
    return {name: scale if name.endswith(("scale", "sd", "sigma")) else location for name in ("beta", *names)}


def _location(rng: Rng, size: int | None = None) -> Any:
    return rng.normal(0, 0.5, size)


def _scale(rng: Rng, size: int | None = None) -> Any:
    return rng.gamma(4, 1 / 0.8, size) ** -0.5


def covariates(rng: Rng) -> pd.DataFrame:
    return pd.DataFrame({"x1": rng.normal(size=N_ROWS), "x2": rng.integers(2, size=N_ROWS), "cluster": CLUSTER})


def predictor(rows: pd.DataFrame, beta: np.ndarray) -> np.ndarray:
    return rows[["x1", "x2"]].to_numpy() @ beta


def _regression(rng: Rng, rows: pd.DataFrame, error: NormalMixture, effect: NormalMixture) -> tuple[np.ndarray, dict]:
    beta = _location(rng, 2)
    times = np.exp(predictor(rows, beta) + effect.draw(rng, N_CLUSTERS)[CLUSTER] + error.draw(rng, N_ROWS))
    survival = error.plus(effect).above(-predictor(NEW, beta)[0])
    return times, {
        "beta": beta,
        "intercept": error.mean + effect.mean,
        "error_sd": error.sd,
        "effect_sd": effect.sd,
        "survival": survival,
    }


def _gspline_regression(rng: Rng, rows: pd.DataFrame) -> tuple[np.ndarray, dict]:
    error, effect = random_gspline(rng, _location(rng), _scale(rng)), random_gspline(rng, 0, _scale(rng))
    return _regression(rng, rows, error, effect)


def _between_visits(times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    edges, gap = np.array([0, *VISITS, np.inf]), np.searchsorted(VISITS, times)
    return edges[gap], edges[gap + 1]


def _with_truth(rows: pd.DataFrame, truth: dict[str, Any]) -> pd.DataFrame:
    rows.attrs["truth"] = truth
    return rows


def censored(rows: pd.DataFrame, times: np.ndarray, truth: dict[str, Any]) -> pd.DataFrame:
    """Every third row is exact if it comes before the last visit."""
    exact = (np.arange(len(rows)) % 3 == 0) & (times < VISITS[-1])
    lower, upper = np.where(exact, times, _between_visits(times))
    return _with_truth(rows.assign(lower=lower, upper=upper), truth)


def gspline(random_seed: Rng) -> pd.DataFrame:
    rows = covariates(random_seed)
    return censored(rows, *_gspline_regression(random_seed, rows))


def doubly(random_seed: Rng) -> pd.DataFrame:
    rows = covariates(random_seed)
    (onset, first), (delay, second) = (_gspline_regression(random_seed, rows) for _ in range(2))
    truth = {"survival": second.pop("survival")}
    truth |= {
        f"{part}_{name}": values[name] for part, values in [("onset", first), ("event", second)] for name in second
    }
    bounds = zip(["ulo", "uhi", "vlo", "vhi"], [*_between_visits(onset), *_between_visits(onset + delay)], strict=True)
    return _with_truth(rows.assign(**dict(bounds)), truth)


def misclassified(random_seed: Rng) -> tuple[pd.DataFrame, pd.DataFrame]:
    rng, units = random_seed, covariates(random_seed).assign(unit=range(N_ROWS))
    times, truth = _gspline_regression(rng, units)
    while not (sum(rates := rng.beta(8, 2, (2, 2))) > 1).all():
        pass
    unit, time = np.repeat(np.arange(N_ROWS), len(VISITS)), np.tile(VISITS, N_ROWS)
    examiner = rng.integers(2, size=len(unit))
    status = rng.random(len(unit)) < np.where(times[unit] <= time, rates[0, examiner], 1 - rates[1, examiner])
    visits = pd.DataFrame({"unit": unit, "time": time, "examiner": examiner, "status": status})
    return _with_truth(units, truth | {"sensitivity": rates[0], "specificity": rates[1]}), visits


def bivariate(random_seed: Rng) -> pd.DataFrame:
    """The grid of log-weights is the one draw that comes from the package."""
    rng, rows = random_seed, covariates(random_seed).assign(pair=np.arange(N_ROWS) // 2, margin=np.arange(N_ROWS) % 2)
    prior = zoo.BivariateIGMRF.dist(rng.exponential(1 / 0.005), rng.uniform(-0.9, 0.9), basis=GRID)
    weights = special.softmax(pm.draw(prior, random_seed=rng, mode="FAST_COMPILE"))
    beta, location, scale = _location(rng, 2), _location(rng, 2), _scale(rng, 2)
    cells = np.unravel_index(rng.choice(weights.size, N_ROWS // 2, p=weights.ravel()), weights.shape)
    errors = location + scale * rng.normal(GRID.knots[np.column_stack(cells)], GRID.sd)
    margins = [NormalMixture.on_knots(weights.sum(1 - m), location[m], scale[m], GRID) for m in (0, 1)]
    covariance = margins[0].centred().means @ weights @ margins[1].centred().means
    truth = {"beta": beta, "intercept": [one.mean for one in margins], "error_sd": [one.sd for one in margins]}
    truth["error_corr"] = covariance / np.prod(truth["error_sd"])
    truth["survival"] = margins[0].above(-predictor(NEW, beta)[0])
    return censored(rows, np.exp(predictor(rows, beta) + errors.ravel()), truth)


def mixture(random_seed: Rng) -> pd.DataFrame:
    rng, rows = random_seed, covariates(random_seed)
    while not 1 <= (count := rng.poisson(3)) <= 30:
        pass
    sds = rng.gamma(3, 1 / rng.gamma(4, 1 / 12), count) ** -0.5
    error = NormalMixture(rng.dirichlet(np.ones(count)), _location(rng, count), sds)
    return censored(rows, *_regression(rng, rows, error, NormalMixture.normal(_scale(rng))))


def smln(random_seed: Rng) -> pd.DataFrame:
    rng, rows = random_seed, covariates(random_seed)
    beta, intercept, (sigma, effect_sd), nu = _location(rng, 2), _location(rng), _scale(rng, 2), rng.gamma(4, 1.5)
    noise = rng.normal(0, effect_sd, N_CLUSTERS)[CLUSTER] + sigma * rng.standard_t(nu, N_ROWS)
    nodes, weights = special.roots_hermitenorm(80)
    survival = np.average(
        stats.t.sf(0, nu, intercept + predictor(NEW, beta) + effect_sd * nodes, sigma), weights=weights
    )
    truth = {
        "beta": beta,
        "intercept": intercept,
        "sigma": sigma,
        "nu": nu,
        "effect_sd": effect_sd,
        "survival": survival,
    }
    return censored(rows, np.exp(intercept + predictor(rows, beta) + noise), truth)


def frailty(random_seed: Rng) -> pd.DataFrame:
    rng, rows = random_seed, covariates(random_seed)
    design = np.column_stack([np.ones(N_CLUSTERS), np.linspace(-1, 1, N_CLUSTERS)])
    beta, log_baseline, scale, precision = _location(rng, 2), _location(rng, 3), _scale(rng), rng.exponential()
    tree = Tailfree.random(rng, design, precision, scale)
    log_risk = predictor(rows, beta) + np.array([tree.draw(rng, one) for one in design])[CLUSTER]
    edges = np.array([0, *CUTS, 2 * VISITS[-1]])  # Anything later is censored.
    cumulative = np.append(0, np.cumsum(np.exp(log_baseline) * np.diff(edges)))
    times = np.interp(rng.exponential(np.exp(-log_risk)), cumulative, edges)
    values, weights = tree.nodes(np.array([1, NEW.z[0]]))
    survival = weights @ np.exp(-np.interp(1, edges, cumulative) * np.exp(predictor(NEW, beta) + values))
    truth = {"beta": beta, "log_baseline": log_baseline, "frailty_scale": scale, "frailty_precision": precision}
    return censored(rows.assign(z=design[CLUSTER, 1]), times, truth | {"survival": survival})


def _gspline_priors() -> dict[str, Any]:
    return _priors("error_location", "error_scale", "effect_scale")


def _misclassified_model(data: tuple[pd.DataFrame, pd.DataFrame]) -> pm.Model:
    rates = {"sensitivity": pm.Beta.dist(8, 2), "specificity": pm.Beta.dist(8, 2)}
    return zoo.misclassified_aft(f"~ {REGRESSION}", *data, priors=_gspline_priors() | rates)


def _doubly_model(rows: pd.DataFrame) -> pm.Model:
    formulas = (f"Interval({time}lo, {time}hi) ~ {REGRESSION}" for time in "uv")
    return zoo.doubly_aft(*formulas, rows, priors=_gspline_priors())


def _bivariate_model(rows: pd.DataFrame) -> pm.Model:
    formula, priors = "Interval(lower, upper) ~ x1 + x2", _priors("error_location", "error_scale")
    return zoo.bivariate_aft(formula, rows, pair="pair", margin="margin", basis=GRID, priors=priors)


def _clustered(factory: Callable[..., pm.Model], priors: Callable[[], dict], **options: Any) -> Callable:
    return lambda rows: factory(f"Interval(lower, upper) ~ {REGRESSION}", rows, priors=priors(), **options)


def _mixture_priors() -> dict[str, Any]:
    return _priors("component_mean", "effect_sd") | {"variance_shape": 3, "variance_scale": pm.Gamma.dist(4, 12)}


def _smln_priors() -> dict[str, Any]:
    return _priors("intercept", "sigma", "effect_sd") | {"nu": pm.Gamma.dist(4, 1 / 1.5)}


def _frailty_priors() -> dict[str, Any]:
    return _priors("log_baseline", "frailty_scale")


SIMULATORS = {
    "gspline_aft": Simulator(gspline, _clustered(zoo.gspline_aft, _gspline_priors), **DEFAULT_LENGTH),
    "doubly_aft": Simulator(doubly, _doubly_model, **DEFAULT_LENGTH),
    "misclassified_aft": Simulator(misclassified, _misclassified_model, **DEFAULT_LENGTH),
    "bivariate_aft": Simulator(bivariate, _bivariate_model),
    "mixture_aft": Simulator(mixture, _clustered(zoo.mixture_aft, _mixture_priors)),
    "smln_aft": Simulator(smln, _clustered(zoo.smln_aft, _smln_priors, family="student_t", resolution=0)),
    "frailty_ph": Simulator(frailty, _clustered(zoo.frailty_ph, _frailty_priors, frailty_formula="~ z", cuts=CUTS)),
}
