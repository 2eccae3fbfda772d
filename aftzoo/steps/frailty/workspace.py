"""The kernels' arrays for one model, and their exchange with PyMC's points."""

from collections.abc import Collection

import numpy as np

from aftzoo.data import Intervals
from aftzoo.data.responses.pieces import count_events, locate, typical_times
from aftzoo.numerics.tailfree import leaf_edges, split_levels
from aftzoo.steps.accessors import Point
from aftzoo.steps.frailty.layout import Layout
from aftzoo.steps.kernels.frailty.hazards import find_hazards
from aftzoo.steps.kernels.frailty.state import GAMMA, GIVEN, SCALE, STABLE, TREE, Bounds, Clusters, Rows, Tree
from aftzoo.steps.kernels.frailty.target import Posterior, log_posterior
from aftzoo.steps.kernels.frailty.tree import convert_scores
from aftzoo.steps.kernels.leapfrog import Target
from aftzoo.steps.scalars import Scalars
from aftzoo.steps.workspace import BaseWorkspace

_FEW_EVENTS = 5  # Below this a piece's log hazard is too skewed for a trajectory alone.


class Workspace(BaseWorkspace[Layout]):
    def __init__(self, layout: Layout, scalars: Scalars, free: Collection[str]) -> None:
        super().__init__(layout, scalars, free)
        self._targets: dict[tuple[int, bool], Target] = {}
        intervals, design = layout.part.regression.intervals, layout.part.regression.design
        source, factor = np.arange(len(intervals)), np.exp(design.offset)
        centre = design.fixed.mean(axis=0)
        if intervals.entry is not None:
            # A late entry is one more row, censored there, whose time at risk counts negatively.
            late = np.flatnonzero(intervals.truncated)
            source, factor = np.append(source, late), np.append(factor, -factor[late])
            intervals = Intervals(
                np.append(intervals.lower, intervals.entry[late]),
                np.append(intervals.upper, np.full(late.size, np.inf)),
            )
        cluster = design.cluster[source]
        edges, is_event = layout.edges, ~intervals.right_censored
        n_pieces, n_clusters = len(edges) - 1, len(layout.design)
        piece, offset = locate(typical_times(intervals), edges)
        covariates = np.array(design.fixed[source] - centre, order="C")
        self.rows = Rows(
            covariates=covariates,
            centre=centre,
            event_sum=covariates[is_event].sum(axis=0),
            cluster=cluster,
            factor=factor,
            piece=piece,
            offset=offset,
            edges=edges,
            events=np.bincount(piece[is_event], minlength=n_pieces),
            risk=np.zeros(len(piece)),
            rate=np.zeros(n_pieces),
            cumulative=np.zeros(n_pieces),
        )
        self.bounds = Bounds(
            lower=np.array(intervals.lower),
            upper=np.array(intervals.upper),
            in_interval=np.flatnonzero(is_event & ~intervals.exact),
            exact_events=np.bincount(piece[intervals.exact], minlength=n_pieces),
            sparse=np.flatnonzero(count_events(intervals, edges)[0] < _FEW_EVENTS),
        )
        kind = {None: GIVEN, "gamma": GAMMA, "positive_stable": STABLE}.get(layout.part.effects, TREE)
        events = np.bincount(cluster[is_event], minlength=n_clusters)
        self.clusters = Clusters(kind, events, *np.zeros((6, n_clusters)))
        self.scores = np.zeros(n_clusters)  # The frailties as a point holds them: under a tree, as normal scores.
        self.arrays = dict.fromkeys(layout.required, self.scores)
        levels = split_levels(layout.depth)
        self.tree = Tree(
            depth=layout.depth,
            is_free="tree_coef" in free,
            is_polya=layout.part.effects == "polya_tree",
            design=np.array(layout.design, order="C"),
            coef=np.zeros((len(levels), layout.design.shape[1])),
            weights=levels**2 * layout.has_default_tree_prior,
            edges=leaf_edges(layout.depth),
            gradients=np.zeros((n_clusters, len(levels))),
        )
        first = covariates[np.unique(design.cluster, return_index=True)[1]]
        self.is_cluster_level = (covariates == first[cluster]).all(axis=0)
        # One row stands for a whole cluster, as long as only cluster-level coefficients and the baseline's level move.
        self.summary = self.rows._replace(
            covariates=first,
            cluster=np.arange(n_clusters),
            factor=np.ones(n_clusters),
            piece=np.zeros(n_clusters, dtype=np.int64),
            offset=np.zeros(n_clusters),
            events=np.array([is_event.sum()]),
            risk=np.zeros(n_clusters),
            rate=np.zeros(1),
            cumulative=np.zeros(1),
        )

    def target(self, kind: int, by_cluster: bool) -> Target:
        if (kind, by_cluster) not in self._targets:
            arrays = self.parameters, self.summary if by_cluster else self.rows, self.clusters, self.tree
            self._targets[kind, by_cluster] = Target.of(Posterior(kind, *arrays), log_posterior)
        return self._targets[kind, by_cluster]

    def load(self, point: Point) -> None:
        super().load(point)
        self.clusters.frailty[:] = self.scores
        if self.tree.depth > 1:
            self.tree.coef[:] = self.layout.accessors["tree_coef"].read(point) @ self.layout.whitening.T
            convert_scores(self.tree, self.clusters.frailty, self.values[SCALE], False)
        self.refresh_hazards()

    def refresh_hazards(self) -> float:
        """Returns the sum of the log hazards at the events."""
        return find_hazards(self.rows, self.values, self.clusters.hazard)

    def refresh_summary(self) -> None:
        """Give each row of the summary the time at risk that reproduces its cluster's hazard."""
        summary = self.summary
        summary.offset[:] = 1.0
        per_unit = np.empty(len(summary.offset))
        find_hazards(summary, self.values, per_unit)
        summary.offset[:] = self.clusters.hazard / per_unit

    def store(self, point: Point) -> None:
        self.scores[:] = self.clusters.frailty
        if self.tree.depth > 1:
            convert_scores(self.tree, self.scores, self.values[SCALE], True)
        if self.tree.is_free:
            self.layout.accessors["tree_coef"].write(point, self.tree.coef @ self.layout.colouring.T)
        super().store(point)
