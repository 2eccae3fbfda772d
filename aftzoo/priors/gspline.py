"""The parameters of one G-spline density. Its `role` in a submodel is "error" or "effect"."""

import numpy as np
import pymc as pm
import pytensor.tensor as pt
import xarray as xr
from pytensor.tensor import TensorVariable
from scipy.special import log_softmax, logsumexp

from aftzoo.densities.normal_mixture import NormalMixture
from aftzoo.distributions import IGMRF, Basis, gspline_moments
from aftzoo.priors.choice import Priors
from aftzoo.spec import Draw, Start, Submodel


def add_gspline(
    role: str, part: Submodel, priors: Priors, default_scale: TensorVariable
) -> tuple[TensorVariable, TensorVariable, TensorVariable]:
    """Add the scale, smoothing and log-weights, and report the sd. Returns the log-weights, the scale and the mean."""
    basis = part.bases[role]
    scale = priors.variable(f"{role}_scale", default_scale, part, positive=True)
    logweights = _add_logweights(role, part, priors) if basis.order else pt.constant(basis.normal_logweights)
    mean, sd = gspline_moments(logweights, basis)
    pm.Deterministic(part.full_name(f"{role}_sd"), scale * sd)
    return logweights, scale, scale * mean


def _add_logweights(role: str, part: Submodel, priors: Priors) -> TensorVariable:
    basis, name, dim = part.bases[role], f"{role}_logweights", f"{role}_knot"
    pm.modelcontext(None).add_coord(part.full_name(dim), basis.knots.round(12))
    # Smoothing belongs to the default prior, and has nothing to act on once that is replaced.
    smoothing = 1.0 if priors.replaces(name, part) else add_smoothing(role, basis, part, priors)
    return priors.variable(name, IGMRF.dist(smoothing, basis=basis), part, dims=[dim])


def add_smoothing(role: str, basis: Basis, part: Submodel, priors: Priors) -> TensorVariable:
    default = pm.Gamma.dist(2, 2) if basis.prior == "matern" else pm.Gamma.dist(1, 0.005)
    return priors.variable(f"{role}_smoothing", default, part, positive=True)


def guess_gspline(role: str, basis: Basis, scale: float, rng: np.random.Generator) -> Start:
    smoothing = np.exp(rng.uniform(*np.log((0.5, 3) if basis.prior == "matern" else (20, 1000))))
    return {f"{role}_scale": scale, f"{role}_smoothing": smoothing, f"{role}_logweights": basis.normal_logweights}


def centred_gspline(role: str, part: Submodel, draw: Draw) -> NormalMixture:
    """The density in one draw, moved to mean zero."""
    basis, scale = part.bases[role], draw[part.full_name(f"{role}_scale")]
    logweights = draw[part.full_name(f"{role}_logweights")] if basis.order else basis.normal_logweights
    knots, log_weights = basis.knots, logweights - np.logaddexp.reduce(logweights)
    return NormalMixture(scale * (knots - np.exp(log_weights) @ knots), float(scale * basis.sd), log_weights)


def mean_gspline(role: str, part: Submodel, posterior: xr.Dataset, means: Draw) -> Draw:
    """Mean weights, scaled to the mean sd: log-weights and scale are too weakly identified to average."""
    weights, scale, sd = (part.full_name(f"{role}_{name}") for name in ("logweights", "scale", "sd"))
    if weights not in posterior:
        return {}
    estimate = {weights: logsumexp(log_softmax(posterior[weights].to_numpy(), axis=-1), axis=(0, 1))}
    return estimate | {
        scale: means[scale] * means[sd] / centred_gspline(role, part, {**means, **estimate}).moments()[1]
    }
