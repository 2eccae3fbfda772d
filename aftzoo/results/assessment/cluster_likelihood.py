"""The log-likelihood of each cluster, with its effects integrated out."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from aftzoo.densities.base import Density
from aftzoo.densities.doubly_clusters import log_doubly_clusters
from aftzoo.numerics.cubature import log_cubatures
from aftzoo.numerics.grid_sums import LogIntegrand, grid_sums
from aftzoo.numerics.quadrature import log_integrals
from aftzoo.observations import OnsetAndEvent
from aftzoo.results.assessment.row_likelihood import predictors_in_draw
from aftzoo.results.fit import Fit
from aftzoo.results.fitted_model import FittedModel
from aftzoo.spec import OBSERVED, Draw, Submodel

CLUSTER = "cluster"
_EDGES_IN_SDS = np.array([-8.0, -3.0, 0.0, 3.0, 8.0])
_STEP = 0.85  # Of a first grid, in the lengths over which one row's integrand changes.
_FEWEST_NODES, _MOST_NODES = 32, 200  # Of a first grid.
_ROUGH_TOLERANCE = 0.5  # Enough to find where an integrand lies.


def cluster_log_likelihood(fit: Fit, progressbar: bool) -> xr.DataArray:
    clusters = Clusters(fit)
    return fit.over_draws(clusters.log_likelihood, {CLUSTER: clusters.labels}, OBSERVED, progressbar=progressbar)


class Clusters:
    """Those of the fit, or of another `model` of its parameters. `integrated` may leave a part its fitted effects."""

    def __init__(self, fit: Fit, model: FittedModel | None = None, integrated: Sequence[Submodel] = ()) -> None:
        self.model = model or fit.model
        description = self.model.description
        self.parts, self.with_effects = description.parts, list(integrated) or parts_with_effects(description.parts)
        regression = self.with_effects[0].regression
        self.labels = list(regression.encoder.cluster_labels)
        self.rows_by_cluster = np.argsort(regression.design.cluster, kind="stable")
        self.sizes = np.bincount(regression.design.cluster)
        self.log_widths = np.bincount(regression.design.cluster, description.log_widths)
        self.starts = np.cumsum(self.sizes) - self.sizes
        frame = description.sample.frame.iloc[self.rows_by_cluster[self.starts]]
        self.covariates = [part.group.covariates(frame) for part in self.with_effects]
        self.ends = np.cumsum([part.n_terms for part in self.with_effects])
        self.mean, self.covariance = self._posterior_moments(fit.posterior, are_fitted=model is None)
        has_intercepts = all(part.regression.encoder.term_names == ("Intercept",) for part in self.with_effects)
        self.is_doubly_grid = isinstance(description.observation, OnsetAndEvent) and has_intercepts

    def log_likelihood(self, draw: Draw) -> np.ndarray:
        return self._log_integrals(draw) - self.log_widths

    def _log_integrals(self, draw: Draw) -> np.ndarray:
        distributions = [self.model.distribution(part, draw) for part in self.parts]
        names = [part.name for part in self.with_effects]
        fixed = predictors_in_draw(self.model, draw, without=names)
        separate = [self.model.effects(part, draw) for part in self.with_effects]
        joint = self.model.joint_effects(draw)

        def sum_over_rows(cluster: np.ndarray, values: np.ndarray) -> np.ndarray:
            rows, owner, starts = self._rows_of(cluster[:, 0])
            remaining, predictors = iter(self._by_part(values)), []
            for part, predictor in zip(self.parts, fixed, strict=True):
                shift = np.zeros((1, values.shape[1]))
                if part.name in names:
                    own, varying = next(remaining), part.regression.design.varying[rows]
                    shift = np.dot(varying, own[0].T) if len(own) == 1 else np.einsum("rt,rpt->rp", varying, own[owner])
                predictors.append(predictor[rows, None] + shift)
            return np.add.reduceat(self.model.log_likelihood(draw, distributions, rows[:, None], predictors), starts)

        given_effects = self.parts[0].family.cluster_likelihood(self.parts[0], draw, fixed[0]) or sum_over_rows

        def log_integrand(cluster: np.ndarray, values: np.ndarray) -> np.ndarray:
            logs, by_part = given_effects(cluster, values), self._by_part(values)
            if joint is not None:
                return logs + joint.log_density(values, self.covariates[0][cluster])
            for effects, own, covariates in zip(separate, by_part, self.covariates, strict=True):
                logs += effects.log_density(own, covariates[cluster])
            return logs

        logs = np.full(len(self.labels), np.nan)
        if self.is_doubly_grid:
            densities = {name: one.along(np.ones(1), np.empty(0)) for name, one in zip(names, separate, strict=True)}
            intervals = [part.regression.intervals for part in self.parts]
            rows = np.column_stack([*(bound for one in intervals for bound in (one.lower, one.upper)), *fixed])
            errors, effects = [one.error for one in distributions], [densities.get(part.name) for part in self.parts]
            logs = log_doubly_clusters(errors, effects, joint, rows[self.rows_by_cluster], self.sizes)
        if not (rest := np.flatnonzero(np.isnan(logs))).size:
            return logs
        if self.ends[-1] > 1:
            # Seeded by the draw, so that a result is repeatable and its errors average out over draws.
            drawn = np.hstack([self.model.fitted_effects(part, draw)[0] for part in self.with_effects])
            moments, rng = (self.mean[rest], self.covariance[rest]), np.random.default_rng(drawn.view(np.uint64))
            logs[rest] = log_cubatures(lambda i, values: log_integrand(rest[i], values), *moments, rng)
            return logs
        error = distributions[[part.name for part in self.parts].index(names[0])].error
        effect = separate[0].along(np.ones(1), self.covariates[0][0])
        logs[rest] = self._over_one_effect(
            lambda i, values: log_integrand(rest[i], values[..., None]), rest.size, error, effect, separate[0].jumps
        )
        return logs

    def _over_one_effect(
        self, log_integrand: LogIntegrand, count: int, error: Density, effect: Density, jumps: np.ndarray
    ) -> np.ndarray:
        """A grid serves a smooth integrand. For any other it shows adaptive quadrature where to look."""
        reach = np.abs(self.with_effects[0].regression.design.varying).max()
        low, high = effect.edges[[0, -1]] + 2.5 * effect.smooth_length * np.array([-1, 1])
        if error.smooth_length and effect.smooth_length:
            size = (high - low) * np.hypot(reach / error.smooth_length, 1 / effect.smooth_length) / _STEP
            nodes = np.linspace(low, high, int(np.clip(size, _FEWEST_NODES, _MOST_NODES)))
            return grid_sums(log_integrand, count, nodes).logs
        _, mean, sd = grid_sums(log_integrand, count, np.linspace(low, high, _FEWEST_NODES), _ROUGH_TOLERANCE)
        around = np.nan_to_num(mean[:, None] + sd[:, None] * _EDGES_IN_SDS)
        return log_integrals(log_integrand, np.hstack([around, np.tile(jumps, (count, 1))]), tolerance=1e-4)

    def _by_part(self, values: np.ndarray) -> list[np.ndarray]:
        return [values[..., end - part.n_terms : end] for part, end in zip(self.with_effects, self.ends, strict=True)]

    def _rows_of(self, clusters: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The rows of these clusters in turn, the entry that each row belongs to, and where each entry starts."""
        sizes = self.sizes[clusters]
        owner, starts = np.repeat(np.arange(len(clusters)), sizes), np.cumsum(sizes) - sizes
        return self.rows_by_cluster[(self.starts[clusters] - starts)[owner] + np.arange(len(owner))], owner, starts

    def _posterior_moments(self, posterior: xr.Dataset, are_fitted: bool) -> tuple[np.ndarray, np.ndarray]:
        """Of each cluster's effects. They only say where to look, and the integrals do not depend on them."""
        arrays = [posterior[part.full_name(part.group.variable)].to_numpy() for part in self.with_effects]
        n_draws = posterior.sizes["chain"] * posterior.sizes["draw"]
        stride = 1 + n_draws // 500
        draws = np.concatenate([array.reshape(n_draws, array.shape[2], -1)[::stride] for array in arrays], axis=-1)
        mean, overall = draws.mean(axis=0), np.diag((draws**2).mean(axis=(0, 1)) + 1e-12)
        if not are_fitted:
            return np.zeros((len(self.labels), len(overall))), np.tile(overall, (len(self.labels), 1, 1))
        # The spread over all clusters counts as one more draw, in case there are very few.
        return mean, (np.einsum("scd,sce->cde", draws - mean, draws - mean) + overall) / len(draws)


def parts_with_effects(parts: Sequence[Submodel]) -> list[Submodel]:
    chosen = [part for part in parts if part.effects]
    columns = sorted({str(part.regression.encoder.cluster_column) for part in chosen})
    if not columns:
        raise ValueError('This model has no cluster term such as (1 | id). Use level="row".')
    if len(columns) > 1:
        raise ValueError(
            f"The two formulas cluster by different columns, {' and '.join(columns)}, so no one cluster can be "
            'left out. Use level="row", or one column in both formulas.'
        )
    return chosen
