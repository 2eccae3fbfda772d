"""The submodels that one kind of trajectory moves, and where their parameters lie in a position."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from aftzoo.distributions import Basis
from aftzoo.spec import Submodel
from aftzoo.steps.engine.stages import Stages
from aftzoo.steps.engine.workspace import Workspace
from aftzoo.terms import NormalGroup
from aftzoo.terms.baseline_shift import BaselineShift
from aftzoo.terms.penalised import PenalisedLocation

_FEW_ROWS = 1000


class Block:
    """A block of the delay alone takes the onsets as they are, which makes its steps several times cheaper.

    In a position the shared parameters come first: all the scalars, the log-weights and the free covariances. The
    latent ones follow: the effects and the onsets.

    A block whose effects are summed out has a rough error, whose weights it holds by their square roots.
    """

    def __init__(self, space: Workspace, submodels: Sequence[int], is_summed: bool = False) -> None:
        layout, state, stages = space.layout, space.state, Stages(space.state, submodels)
        self.space, self.stages, self.submodels = space, stages, list(submodels)
        self.is_summed = is_summed
        self.rough = [w for w in stages.logweights if is_summed and w == state.submodels[submodels[-1]].spline]
        self.smooth = [w for w in stages.logweights if w not in self.rough]
        self.logweights = [state.logweights[w] for w in self.smooth]
        self.groups = [state.groups[g] for g in stages.groups]
        terms = [state.terms[t] for t in stages.terms]
        self.n_held = [min((term.first for term in terms if term.group == g), default=0) for g in stages.groups]
        names = [name for s in submodels for name in (layout.intercepts[s], *layout.family_scalars(s))]
        names += [layout.parts[s].full_name("beta") for s in submodels]
        sides = [(part, term) for part, term in layout.sides if layout.number_of(part) in submodels]
        names += [
            part.full_name(name) for part, term in sides for name in (term.name("beta"), term.intercept_name(part))
        ]
        names += [name for g in stages.groups for name in layout.groups[g].sds]
        names += layout.parents_of([*names, *(name for own in layout.weights for name in (own.smoothing, own.scale))])
        self.free = np.zeros(space.scalars.size, dtype=bool)
        for place in (space.scalars.place[name] for name in names if name in space.scalars.place):
            self.free[place] = True
        self.free[[*stages.smoothing, *(state.splines[d].scale for d in stages.splines)]] = True
        self.free &= space.scalars.free

        self.size = space.scalars.size
        self.weights = [self._take(own.values.size - 1) for own in self.logweights]
        self.root_weights = [self._take(state.logweights[w].values.size) for w in self.rough]
        orders = [len(state.groups[g].root) * (layout.groups[g].covariance in space.free) for g in stages.groups]
        self.covariances = [self._take(order * (order + 1) // 2) for order in orders]
        self.n_shared = self.size
        self.effects = [self._take(effects.size) for effects in self.moving_effects()]
        self.onsets = self._take(space.order.size * stages.has_onsets)
        self.moving = np.concatenate([self.free, np.ones(self.n_shared - self.free.size, dtype=bool)])
        # The inverse of each penalty, on log-weights that sum to zero: it maps independent terms to log-weights.
        self.unpenalise = [np.linalg.pinv(_proper(layout.weights[w].basis).penalty) for w in self.smooth]

    @cached_property
    def knees(self) -> np.ndarray:
        """For each sd of a prior, half of roughly the least that the data could tell from zero. Otherwise 0."""
        layout, scalars = self.space.layout, self.space.scalars
        knees, fits = np.zeros(scalars.size), layout.rough_fits
        for group in (group for group in layout.groups if group.sds and not layout.has_papers_location):
            part, term = group.members[0]
            if not isinstance(term, NormalGroup):
                continue
            grouping, fit = term.grouping(part), fits[layout.number_of(part)]
            n_clusters, columns = len(grouping.labels), grouping.varying @ np.linalg.inv(term.centring(part))
            noise = fit.sd / np.sqrt((columns**2).sum(axis=0) / n_clusters)  # Of one cluster's estimate.
            knees[scalars.place[group.sds[0]]] = noise / (2 * n_clusters) ** 0.25 / 2
        for group in (group for group in layout.groups if group.is_penalised):
            part, term = group.members[0]
            curvature = np.full(len(part.frame), fits[layout.number_of(part)].sd ** -2)
            information = penalised_information(part, term, curvature)
            knees[scalars.index(group.sds[0])] = (2 * np.sum(information**2) + 1) ** -0.25 / 2
        for own in (own for own in layout.weights if own.power < 0):
            n_weights, n_events = own.basis.n_knots, max(np.sum(~own.part.regression.intervals.right_censored), 1)
            knees[scalars.index(own.smoothing)] = np.sqrt(n_weights / n_events) / (2 * n_weights) ** 0.25 / 2
        return knees * ((scalars.lower == 0) & (scalars.upper == np.inf))

    @property
    def is_small(self) -> bool:
        """Whether the data are so few that proposals from a density's prior are cheap, and often suit them."""
        return bool(max(self.space.repeats.size, self.space.state.submodels[0].row.size) < _FEW_ROWS)

    def latent(self, place: slice) -> slice:
        """The same coordinates, counted from the first latent one."""
        return slice(place.start - self.n_shared, place.stop - self.n_shared)

    def moving_effects(self) -> list[np.ndarray]:
        return [group.effects[held:] for group, held in zip(self.groups, self.n_held, strict=True)]

    def row_scores(self) -> np.ndarray:
        """The derivative of the likelihood in the location of each row of the data, as (submodel, row)."""
        state, n_rows = self.space.state, self.space.repeats.size
        return np.array(
            [np.bincount(one.row, state.predictors[one.location].gradient, n_rows) for one in state.submodels]
        )

    def _take(self, count: int) -> slice:
        self.size += count
        return slice(self.size - count, self.size)


def penalised_information(part: Submodel, term: BaselineShift | PenalisedLocation, curvature: np.ndarray) -> np.ndarray:
    """What the data say about each coefficient, given the curvature of each row's likelihood in its location."""
    if isinstance(term, BaselineShift):
        return np.array(term.information)
    columns, pattern = term.patterns(part)
    return np.bincount(pattern, curvature, len(columns)) @ columns**2


def _proper(basis: Basis) -> Basis:
    return basis if basis.is_proper else replace(basis, anchor=Basis().anchor)
