"""The shape of the posterior as warm-up has learnt it, and the mass matrices that follow from it."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy.special import softmax

from aftzoo.steps.engine.block import Block
from aftzoo.steps.kernels.engine.state import ABSENT, LogWeights
from aftzoo.steps.kernels.leapfrog import Metric
from aftzoo.steps.mass import inverse_root
from aftzoo.terms import Linear

# The likelihood is flat in an empty component's log-weight, and then rises like a wall. This much curvature is
# assumed for every log-weight, so that none meets its wall too fast for the step size.
WALL_CURVATURE = 0.02
# The mean curvature of a logistic density, which is the prior of an onset's log-odds.
LOGISTIC_CURVATURE = 1 / 3
# Onsets with less influence mix well by their own proposals, and keep their quantiles during a trajectory.
_LEAST_INFLUENCE = 0.25
# Up to this influence between an onset and its delay, knowing the onsets hardly narrows the delay's parameters.
_LOOSE_ONSETS = 0.2
_FIRST_ROOT_CURVATURE, _LEAST_ROOT_CURVATURE = 20.0, 0.05
_SPIKY = 3.0  # Under this smoothing of differences, a density has gaps.

# A full trajectory moves all but the log-weights of spiky errors. The second kind moves no log-weights, and the last
# only the onset's error.
Kind = Literal["full", "regression", "spikes"]


@dataclass(frozen=True)
class Geometry:
    """Every curvature is a posterior mean of minus a second derivative of the log-density."""

    shared: np.ndarray  # Of the shared coordinates.
    latent: np.ndarray  # Of each latent coordinate.
    rows: np.ndarray  # Of each row's likelihood in its location: (submodel, row).
    influence: np.ndarray  # No curvature: how far, from 0 to 1, each onset's quantile sways its event's likelihood.
    weights: list[np.ndarray]  # Of the likelihood in the penalty's terms, for each vector of log-weights.
    typical: np.ndarray  # A typical value of the shared coordinates,
    typical_scalars: np.ndarray  # of the scalars,
    typical_effects: list[np.ndarray]  # of each group's effects,
    typical_scores: np.ndarray  # and of the derivative of each row's likelihood in its location.

    @property
    def has_loose_onsets(self) -> bool:
        return bool(self.influence.size and self.influence.mean() < _LOOSE_ONSETS)

    def row_curvature(self, s: int) -> np.ndarray:
        """A row's own estimate is noisy, and misses an interval's edge that warm-up has not yet met."""
        return (self.rows[s] + self.rows[s].mean()) / 2


def linear_columns(block: Block, s: int) -> tuple[slice, np.ndarray]:
    """The scalars of a submodel's coefficients and intercept, and their (scalar, row) design."""
    part, predictor = block.space.layout.parts[s], block.space.state.predictors[block.space.state.submodels[s].location]
    columns = part.regression.design.fixed - Linear().centre(part)
    return slice(predictor.first_coef, predictor.intercept + 1), np.vstack([columns.T, np.ones(len(columns))])


def prior_precision(logweights: LogWeights, scalars: np.ndarray) -> np.ndarray:
    return scalars[..., logweights.smoothing] ** logweights.power


def first_geometry(block: Block) -> Geometry:
    """A guess from the design and the state that is loaded."""
    space, fits, n_rows = block.space, block.space.layout.rough_fits, block.space.repeats.size
    shared, typical = np.diag(np.full(block.n_shared, float(n_rows))), np.zeros(block.n_shared)
    for s in block.submodels:
        linear, design = linear_columns(block, s)
        shared[linear, linear] = design @ design.T / fits[s].sd ** 2 + np.diag(space.prior.precision[linear])
        typical[linear] = space.values[linear]
    for (part, term), predictor in zip(space.layout.sides, space.state.predictors[len(fits) :], strict=True):
        linear = slice(predictor.first_coef, predictor.intercept + 1)
        design = np.column_stack([term.covariates(part) - term.centre(part), np.ones(n_rows)])
        shared[linear, linear] = design.T @ design + np.diag(space.prior.precision[linear])
    for index in (baseline.shape for baseline in space.state.baselines if baseline.shape != ABSENT):
        if np.isinf(space.scalars.lower[index]) and space.prior.precision[index]:  # It may have the unit of a rate.
            shared[index, index] *= space.prior.precision[index]
    weights = []
    for own, place, unpenalise in zip(block.logweights, block.weights, block.unpenalise, strict=True):
        shared[place, place], shared[own.smoothing, own.smoothing] = np.eye(place.stop - place.start), 10.0
        w = softmax(own.values)
        weights.append(0.3 * n_rows * unpenalise.T @ (np.diag(w) - np.outer(w, w)) @ unpenalise)
    for w, place in zip(block.rough, block.root_weights, strict=True):
        places = [*range(place.start, place.stop), space.state.logweights[w].smoothing]
        shared[places, places] = _FIRST_ROOT_CURVATURE
    is_wide = np.flatnonzero((block.knees > 0) | space.scalars.is_parent)
    shared[is_wide, is_wide] = 1.0
    latent = np.ones(block.size - block.n_shared)
    latent[block.latent(block.onsets)] = LOGISTIC_CURVATURE
    rows = np.array([np.full(n_rows, 2 / fit.sd**2) for fit in fits])
    influence, effects = (
        np.zeros(block.onsets.stop - block.onsets.start),
        [one.copy() for one in block.moving_effects()],
    )
    return Geometry(
        shared, latent, rows, influence, weights, typical, space.values.copy(), effects, np.zeros_like(rows)
    )


def weight_axes(curvature: np.ndarray, unpenalise: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Eigenvalues, and eigenvectors in the penalty's terms."""
    values, vectors = np.linalg.eigh(curvature)
    values, vectors = np.linalg.eigh(
        (vectors * values.clip(0)) @ vectors.T + WALL_CURVATURE * unpenalise.T @ unpenalise
    )
    return values.clip(0), vectors


def spiky_errors(block: Block, geometry: Geometry) -> list[int]:
    """The errors whose weights a full trajectory holds: as they change, onsets jump between their spikes."""
    layout, state = block.space.layout, block.space.state
    errors = [
        d for d in (0, 1) if block.stages.has_onsets and layout.has_gspline_errors and d in block.stages.logweights
    ]
    rough = [d for d in errors if layout.splines[d].basis.prior != "matern"]
    return [d for d in rough if geometry.typical_scalars[state.logweights[d].smoothing] < _SPIKY]


def make_metric(block: Block, geometry: Geometry, kind: Kind) -> Metric:
    """The mass matrix is the curvature, so that no direction oscillates much faster than a radian a unit of time."""
    mass, spiky = geometry.shared.copy(), spiky_errors(block, geometry)
    is_weight, is_spiky, shapes_onset = np.zeros((3, block.n_shared), dtype=bool)
    for k, (w, own) in enumerate(zip(block.smooth, block.logweights, strict=True)):
        place, (values, vectors) = block.weights[k], weight_axes(geometry.weights[k], block.unpenalise[k])
        axes = block.unpenalise[k] @ vectors / np.sqrt(prior_precision(own, geometry.typical_scalars) + values)
        mass[place, place] += WALL_CURVATURE * axes.T @ axes
        is_weight[place] = is_weight[own.smoothing] = True
        is_spiky[place] = is_spiky[own.smoothing] = w in spiky
        if w == 0 and block.space.layout.has_gspline_errors:
            shapes_onset[place] = shapes_onset[[own.smoothing, block.space.state.splines[0].scale]] = True
    for place in block.root_weights:
        mass[place, place] += _LEAST_ROOT_CURVATURE * np.eye(place.stop - place.start)
    moves = block.moving & {"full": ~is_spiky, "regression": ~is_weight, "spikes": shapes_onset}[kind]
    latent = geometry.latent**-0.5 * (kind != "spikes")
    latent[block.latent(block.onsets)] *= geometry.influence > _LEAST_INFLUENCE
    return Metric(inverse_root(mass, moves), latent)
