"""The paper's sampler: impute times and mixing variables, then update each parameter given them."""

from collections.abc import Callable, Mapping
from math import lgamma
from typing import Any

import numpy as np
import pymc as pm

from aftzoo.numerics.smln import EXP_POWER, STUDENT_T
from aftzoo.spec import description_of
from aftzoo.steps.accessors import Point
from aftzoo.steps.base import impossible_point
from aftzoo.steps.kernels.conditionals import update_coefficients, update_sd
from aftzoo.steps.kernels.normal_effects import draw_effects
from aftzoo.steps.kernels.smln.mixing import augment
from aftzoo.steps.kernels.smln.posterior import EFFECT_SD, SHAPE, SIGMA, centres, log_shape_prior
from aftzoo.steps.smln.step import SMLNStep


class SMLNGibbs(SMLNStep):
    """Update the coefficients, scale, shape and a single cluster effect of `zoo.smln_aft` as Vallejos and Steel do.

    It is the step of ``method="gibbs"``. The censored times and mixing variables are drawn afresh in each sweep and not
    kept, so the step combines with any other. Conjugate priors get conjugate draws. Slice sampling serves any other
    prior, and takes the place of the paper's adaptive random walks.

    Parameters
    ----------
    vars : list of variables, optional
        The variables to update. By default, all that the step can.
    model : pm.Model, optional
        By default, the model of the enclosing ``with`` block.
    rng : int or Generator, optional
        The step's random numbers. ``pm.sample`` gives each chain its own.

    Examples
    --------
    >>> import aftzoo as zoo
    >>> model = zoo.smln_aft("Surv(time, status) ~ karno", zoo.datasets.load("veteran"), family="logistic")
    >>> idata = zoo.sample(model, step=zoo.steps.SMLNGibbs(model=model))

    References
    ----------
    Vallejos, C. A. and Steel, M. F. J. (2015). Objective Bayesian survival analysis using shape mixtures of log-normal
    distributions. Journal of the American Statistical Association 110.
    """

    name = "smln_gibbs"

    @classmethod
    def can_update(cls, model: pm.Model) -> list[str]:
        return super().can_update(model) if description_of(model).has_plain_intervals else []

    def update(self, point: Point) -> Mapping[str, Any]:
        space = self.workspace
        space.load(point)
        rows, effects = space.posterior.rows, space.effects
        residuals, precisions = augment(rows, space.values, centres(rows, space.values, effects), self.rng)
        if not np.isfinite(space.values.sum() + residuals @ precisions):
            raise impossible_point()
        if rows.family == EXP_POWER:
            self._update_given_times(residuals)
        else:
            self._update_given_mixing(residuals, precisions)
        update_sd(space.parameters, EFFECT_SD, effects, self.rng)
        space.store(point)
        return {}

    def _update_given_mixing(self, residuals: np.ndarray, precisions: np.ndarray) -> None:
        space = self.workspace
        rows, weights = space.posterior.rows, precisions / space.values[SIGMA] ** 2
        if "effect" in self.free:
            precision = np.array([[space.values[EFFECT_SD] ** -2]])
            change = -precision * space.effects
            draw_effects(rows.varying[None], rows.cluster, weights, residuals, precision, change, self.rng)
            space.effects += change[0]
        update_coefficients(space.parameters, 0, rows.columns, weights, residuals, self.rng)
        update_sd(space.parameters, SIGMA, np.sqrt(precisions) * residuals, self.rng)
        if rows.family == STUDENT_T:
            n_rows, total = precisions.size, np.sum(np.log(precisions) - precisions)
            self._slice_shape(lambda nu: n_rows * (nu / 2 * np.log(nu / 2) - lgamma(nu / 2)) + nu / 2 * total)

    def _update_given_times(self, residuals: np.ndarray) -> None:
        """The exponential power's conditionals, in which the paper too integrates out the mixing variables."""
        values, n_rows = self.workspace.values, residuals.size
        if "effect" in self.free:
            residuals = self._walk_effects(residuals)
        for j in np.flatnonzero(self.scalars.free[:SIGMA]).tolist():
            residuals = self._slice_coefficient(j, residuals)
        sizes = np.abs(residuals)
        total = np.sum(sizes ** values[SHAPE])
        self.workspace.slice(SIGMA, lambda sigma: -total / sigma ** values[SHAPE] - n_rows * np.log(sigma), self.rng)
        sizes = sizes / values[SIGMA]
        self._slice_shape(lambda power: -np.sum(sizes**power) - n_rows * lgamma(1 + 1 / power))

    def _slice_coefficient(self, j: int, residuals: np.ndarray) -> np.ndarray:
        """A flat intercept moves too, so as to keep the mean predictor: else uncentred columns would crawl."""
        space, values, intercept = self.workspace, self.workspace.values, self.scalars.index("intercept")
        column, old = space.posterior.rows.columns[j], values[j]
        is_flat = space.parameters.is_normal[intercept] and space.prior.precision[intercept] == 0
        mean = column.mean() if is_flat and j != intercept else 0.0
        sigma, power = values[SIGMA], values[SHAPE]
        errors, direction = residuals / sigma, (column - mean) / sigma
        width = 3 / np.linalg.norm(direction)
        space.slice(j, lambda x: -(np.abs(errors - (x - old) * direction) ** power).sum(), self.rng, width)
        change = values[j] - old
        values[intercept] -= mean * change
        return residuals - change * (column - mean)

    def _walk_effects(self, residuals: np.ndarray) -> np.ndarray:
        space = self.workspace
        rows, (sigma, power, sd) = space.posterior.rows, space.values[SIGMA:]
        information = self._by_cluster(rows.varying**2) / sigma**2 + sd**-2
        change = 2 * self.rng.standard_normal(information.size) / np.sqrt(information)
        moved = residuals - rows.varying * change[rows.cluster]
        log_ratio = self._by_cluster(np.abs(residuals / sigma) ** power - np.abs(moved / sigma) ** power)
        log_ratio -= change * (space.effects + change / 2) / sd**2
        accepted = -self.rng.standard_exponential(change.size) < log_ratio
        space.effects += accepted * change
        return np.where(accepted[rows.cluster], moved, residuals)

    def _slice_shape(self, log_likelihood: Callable[[float], float]) -> None:
        family, prior = self.workspace.posterior.rows.family, self.layout.shape_prior
        self.workspace.slice(SHAPE, lambda x: log_likelihood(x) + log_shape_prior(family, prior, x), self.rng)

    def _by_cluster(self, terms: np.ndarray) -> np.ndarray:
        return np.bincount(self.workspace.posterior.rows.cluster, terms, self.workspace.effects.size)
