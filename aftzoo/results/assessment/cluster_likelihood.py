"""The log-likelihood of each cluster, with its effects integrated out."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np
import xarray as xr

from aftzoo.data.formulas.clusters import is_nested
from aftzoo.densities.base import Density
from aftzoo.densities.doubly_clusters import log_doubly_clusters
from aftzoo.densities.nested_sums import log_nested_sums
from aftzoo.numerics.cubature import log_cubatures
from aftzoo.numerics.grid_sums import LogIntegrand, grid_sums
from aftzoo.numerics.quadrature import log_integrals
from aftzoo.observations import OnsetAndEvent
from aftzoo.results.assessment.levels import Member
from aftzoo.results.assessment.row_likelihood import predictors_in_draw
from aftzoo.results.fit import Fit
from aftzoo.results.fitted_model import FittedModel
from aftzoo.spec import Draw

_EDGES_IN_SDS = np.array([-8.0, -3.0, 0.0, 3.0, 8.0])
_STEP = 0.85  # Of a first grid, in the lengths over which one row's integrand changes.
_FEWEST_NODES, _MOST_NODES = 32, 200  # Of a first grid.
_ROUGH_TOLERANCE = 0.5  # Enough to find where an integrand lies.


class Clusters:
    """Those of the first of the `members`, whose effects are all integrated out. The others lie within it.

    The rows are those of the fit, or of another `model` of its parameters. Any other term keeps its fitted effects.
    """

    def __init__(self, fit: Fit, members: Sequence[Member], model: FittedModel | None = None) -> None:
        self.model, self.members = model or fit.model, members
        description = self.model.description
        self.parts, self.groupings = description.parts, [one.grouping(description.parts) for one in members]
        self.labels, innermost = list(self.groupings[0].labels), self.groupings[-1].cluster
        self.log_widths = np.bincount(self.groupings[0].cluster, description.log_widths)
        has_intercepts = all(tuple(one.term_names) == ("Intercept",) for one in self.groupings)
        self.is_nested = len(members) > 1 and has_intercepts and len({one.part for one in members}) == 1
        if self.is_nested or not is_nested(self.groupings[0].cluster, innermost):
            self._require_nested_intercepts()
        own = innermost if self.is_nested else self.groupings[0].cluster
        self.codes, self.rows_by_cluster, self.sizes = own, np.argsort(own, kind="stable"), np.bincount(own)
        self.starts = np.cumsum(self.sizes) - self.sizes
        frame = description.sample.frame.iloc[self.rows_by_cluster[self.starts]]
        self.covariates = [one.group.covariates(frame) for one in members]
        self.ends = np.cumsum([len(one.term_names) for one in self.groupings])
        self.mean, self.covariance = self._posterior_moments(fit.posterior, are_fitted=model is None)
        self.is_common = all(len(part.predictors) == 1 for part in self.parts)
        is_doubly = isinstance(description.observation, OnsetAndEvent)
        self.is_doubly_grid = is_doubly and has_intercepts and self.is_common
        self.is_doubly_grid &= len({one.part for one in members}) == len(members)

    def log_likelihood(self, draw: Draw) -> np.ndarray:
        return self._log_integrals(draw) - self.log_widths

    def _require_nested_intercepts(self) -> None:
        titles = list(dict.fromkeys(one.title(self.parts) for one in self.members))
        is_chain = all(is_nested(inner.cluster, outer.cluster) for outer, inner in pairwise(self.groupings))
        if not (self.is_nested and is_chain):
            raise ValueError(
                f"To leave out one {titles[0]}, the effects by {' and '.join(titles)} must be integrated out together. "
                "That is done only for intercepts in one formula, each nested in the one before. Use "
                f'level={titles[-1]!r} or level="row", or zoo.kfold with group= to keep a cluster in one fold.'
            )

    def _given_effects(self, draw: Draw, times: list[Any], fixed: list[np.ndarray]) -> Callable[..., np.ndarray]:
        """The log-likelihoods of some clusters, at (cluster, point, effect) values. Nested intercepts count as one."""
        members = self.members[:1] if self.is_nested else self.members

        def sum_over_rows(cluster: np.ndarray, values: np.ndarray) -> np.ndarray:
            rows, owner, starts = self._rows_of(cluster[:, 0])
            predictors = [predictor[rows, None] + np.zeros((1, values.shape[1])) for predictor in fixed]
            for member, grouping, own in zip(members, self.groupings, self._by_member(values), strict=False):
                varying = grouping.varying[rows]
                shift = np.dot(varying, own[0].T) if len(own) == 1 else np.einsum("rt,rpt->rp", varying, own[owner])
                predictors[member.part] += shift
            return np.add.reduceat(self.model.log_likelihood(draw, times, rows[:, None], predictors), starts)

        if len(members) > 1 or not self.is_common:
            return sum_over_rows
        part = self.parts[0]
        design = replace(part.regression.design, varying=self.groupings[0].varying, cluster=self.codes)
        part = replace(part, regression=replace(part.regression, design=design))
        return part.family.cluster_likelihood(part, draw, fixed[0]) or sum_over_rows

    def _log_integrals(self, draw: Draw) -> np.ndarray:
        distributions: list[Any] = [self.model.times(part, draw) for part in self.parts]
        fixed = predictors_in_draw(self.model, draw, without=self.members)
        separate = [one.group.effects(self.parts[one.part], draw) for one in self.members]
        joint, given_effects = self.model.joint_effects(draw), self._given_effects(draw, distributions, fixed)
        if self.is_nested:
            every, codes = np.arange(len(self.sizes))[:, None], [one.cluster for one in self.groupings[::-1]]
            intercepts: list[Any] = [one.along(np.ones(1), np.empty(0)) for one in separate[::-1]]
            parents = [outer[np.unique(inner, return_index=True)[1]] for inner, outer in pairwise(codes)]
            return log_nested_sums(lambda shifts: given_effects(every, shifts[None, :, None]), intercepts, parents)

        def log_integrand(cluster: np.ndarray, values: np.ndarray) -> np.ndarray:
            logs, by_part = given_effects(cluster, values), self._by_member(values)
            if joint is not None:
                return logs + joint.log_density(values, self.covariates[0][cluster])
            for effects, own, covariates in zip(separate, by_part, self.covariates, strict=True):
                logs += effects.log_density(own, covariates[cluster])
            return logs

        logs = np.full(len(self.labels), np.nan)
        if self.is_doubly_grid:
            densities = {
                one.part: own.along(np.ones(1), np.empty(0)) for one, own in zip(self.members, separate, strict=True)
            }
            intervals = [part.regression.intervals for part in self.parts]
            rows = np.column_stack([*(bound for one in intervals for bound in (one.lower, one.upper)), *fixed])
            errors, effects = [one.error for one in distributions], [densities.get(0), densities.get(1)]
            logs = log_doubly_clusters(errors, effects, joint, rows[self.rows_by_cluster], self.sizes)
        if not (rest := np.flatnonzero(np.isnan(logs))).size:
            return logs
        if self.ends[-1] > 1:
            # Seeded by the draw, so that a result is repeatable and its errors average out over draws.
            drawn = np.hstack([one.group.fitted(self.parts[one.part], draw)[0] for one in self.members])
            moments, rng = (self.mean[rest], self.covariance[rest]), np.random.default_rng(drawn.view(np.uint64))
            logs[rest] = log_cubatures(lambda i, values: log_integrand(rest[i], values), *moments, rng)
            return logs
        error = self.model.distribution(self.parts[self.members[0].part], draw).error
        effect = separate[0].along(np.ones(1), self.covariates[0][0])
        logs[rest] = self._over_one_effect(
            lambda i, values: log_integrand(rest[i], values[..., None]), rest.size, error, effect, separate[0].jumps
        )
        return logs

    def _over_one_effect(
        self, log_integrand: LogIntegrand, count: int, error: Density, effect: Density, jumps: np.ndarray
    ) -> np.ndarray:
        """A grid serves a smooth integrand. For any other it shows adaptive quadrature where to look."""
        reach = np.abs(self.groupings[0].varying).max()
        low, high = effect.edges[[0, -1]] + 2.5 * effect.smooth_length * np.array([-1, 1])
        if error.smooth_length and effect.smooth_length:
            size = (high - low) * np.hypot(reach / error.smooth_length, 1 / effect.smooth_length) / _STEP
            nodes = np.linspace(low, high, int(np.clip(size, _FEWEST_NODES, _MOST_NODES)))
            return grid_sums(log_integrand, count, nodes).logs
        _, mean, sd = grid_sums(log_integrand, count, np.linspace(low, high, _FEWEST_NODES), _ROUGH_TOLERANCE)
        around = np.nan_to_num(mean[:, None] + sd[:, None] * _EDGES_IN_SDS)
        return log_integrals(log_integrand, np.hstack([around, np.tile(jumps, (count, 1))]), tolerance=1e-4)

    def _by_member(self, values: np.ndarray) -> list[np.ndarray]:
        return np.split(values, self.ends[:-1], axis=-1)

    def _rows_of(self, clusters: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The rows of these clusters in turn, the entry that each row belongs to, and where each entry starts."""
        sizes = self.sizes[clusters]
        owner, starts = np.repeat(np.arange(len(clusters)), sizes), np.cumsum(sizes) - sizes
        return self.rows_by_cluster[(self.starts[clusters] - starts)[owner] + np.arange(len(owner))], owner, starts

    def _posterior_moments(self, posterior: xr.Dataset, are_fitted: bool) -> tuple[np.ndarray, np.ndarray]:
        """Of each cluster's effects. They only say where to look, and the integrals do not depend on them."""
        names = [self.parts[part].full_name(group.name(group.variable)) for part, group in self.members]
        arrays = [posterior[name].to_numpy() for name in names]
        n_draws = posterior.sizes["chain"] * posterior.sizes["draw"]
        stride = 1 + n_draws // 500
        arrays = [array.reshape(n_draws, array.shape[2], -1)[::stride] for array in arrays]
        overall = np.diag(np.concatenate([(array**2).mean(axis=(0, 1)) for array in arrays]) + 1e-12)
        if self.is_nested or not are_fitted:
            return np.zeros((len(self.labels), len(overall))), np.tile(overall, (len(self.labels), 1, 1))
        first = self.rows_by_cluster[self.starts]
        draws = np.concatenate(
            [array[:, one.cluster[first]] for array, one in zip(arrays, self.groupings, strict=True)], axis=-1
        )
        mean = draws.mean(axis=0)
        # The spread over all clusters counts as one more draw, in case there are very few.
        return mean, (np.einsum("scd,sce->cde", draws - mean, draws - mean) + overall) / len(draws)
