"""The sweep of Komárek and Lesaffre for pairs: impute times and components, then update each block given them."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from aftzoo.distributions.splines.grid_penalty import grid_penalty
from aftzoo.steps.accessors import Point
from aftzoo.steps.bivariate.part import PartState
from aftzoo.steps.bivariate.step import BivariateStep, Workspace
from aftzoo.steps.kernels.bivariate.latent import allocate
from aftzoo.steps.kernels.conditionals import update_coefficients, update_spline_scale
from aftzoo.steps.kernels.gspline.logweights import slice_logweights


class BivariateGibbs(BivariateStep):
    """Update `zoo.bivariate_aft` one block at a time, given imputed times and mixture components.

    This is the sampler of bayesSurv, and the step of ``method="gibbs"``. It mixes very slowly on the default grid. The
    imputed values are drawn afresh in each sweep and not kept, so the step combines with any other. Unlike in
    bayesSurv, an onset is sampled given its event's interval too, and the smoothing has its exact conditional.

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
    >>> model = zoo.bivariate_aft("Surv(time, status) ~ treat", zoo.datasets.load("diabetic"), pair="id", margin="eye")
    >>> idata = zoo.sample(model, step=zoo.steps.BivariateGibbs(model=model))

    References
    ----------
    Komárek, A. (2024). The manual of the R package bayesSurv, version 3.8.
    """

    name = "bivariate_gibbs"

    def update(self, point: Point) -> Mapping[str, Any]:
        with self.working_on(point) as space:
            for part in space.parts:
                cells = self._update_regression(space, part, self._impute(space, part))
                if part.moves_weights:
                    self._update_weights(part, np.bincount(cells, minlength=part.logweights.size))
                    self._update_penalty(part)
        return {}

    def _impute(self, space: Workspace, part: PartState) -> np.ndarray:
        if space.onsets and part is space.onsets.onset:
            return space.onsets.log_times()
        bounds = (part.rows.lower, part.rows.upper) if space.onsets else space.bounds
        return part.convert(bounds, part.centres(), self.rng.logistic(size=bounds[0].shape), to_outcomes=True)

    def _update_regression(self, space: Workspace, part: PartState, outcomes: np.ndarray) -> np.ndarray:
        """Given its component a pair is normal, which leaves a weighted regression. Returns the components."""
        scale, residuals, parameters = space.values[part.scale], outcomes - part.centres(), space.parameters
        cells = allocate(part.components, part.logweights, residuals / scale, self.rng.random(len(outcomes)))
        knots = part.basis.knots[np.column_stack(np.divmod(cells, part.basis.n_knots))]
        margins = np.broadcast_to(np.eye(2), (len(outcomes), 2, 2))
        columns = np.concatenate([part.columns, margins], axis=2).reshape(outcomes.size, -1).T
        weights, noise = np.tile((scale * part.basis.sd) ** -2, len(outcomes)), (residuals - scale * knots).ravel()
        update_coefficients(parameters, part.linear.start, columns, weights, noise, self.rng)
        for index, errors, own in zip(np.r_[part.scale], (outcomes - part.centres()).T, knots.T, strict=True):
            update_spline_scale(parameters, index, errors, own, part.basis.sd, self.rng)
        return cells

    def _update_weights(self, part: PartState, counts: np.ndarray) -> None:
        """Row by row of the grid, with all the other rows standing in as one more component that stays put."""
        penalty, n_knots = grid_penalty(part.basis), part.basis.n_knots
        vectors, grid, counts = penalty.vectors, part.logweights, counts.reshape(n_knots, n_knots).astype(float)
        precision = np.append(0.0, part.precision * ~penalty.is_flat).reshape(grid.shape)
        terms = np.append(0.0, part.terms).reshape(grid.shape)
        directions, row_precision = np.eye(n_knots, n_knots + 1), np.zeros((n_knots + 1, n_knots + 1))
        for j, loadings in enumerate(vectors):
            # The prior of one row given the others is independent along the same vectors.
            curvature, gradient = loadings**2 @ precision, loadings @ (precision * terms)
            mean = grid[j] - vectors @ np.divide(gradient, curvature, out=np.zeros(n_knots), where=curvature > 0)
            row_precision[:-1, :-1] = vectors * curvature @ vectors.T
            others = np.logaddexp.reduce(np.delete(grid, j, axis=0), axis=None)
            row, held = np.append(grid[j], others), np.append(counts[j], counts.sum() - counts[j].sum())
            slice_logweights(row, held, np.append(mean, 0.0), row_precision, directions, self.rng)
            change = row[:-1] + (others - row[-1]) - grid[j]
            grid[j] += change
            terms += np.outer(loadings, change @ vectors)
        grid -= grid.mean()
