"""The kernels' state for one step method, and the copying between it and a PyMC point."""

from collections.abc import Collection

import numpy as np

from aftzoo.data.reports import Reports
from aftzoo.description import Part
from aftzoo.numerics.table import make_table
from aftzoo.steps.gspline.layout import GroupNames, Layout, SplineNames
from aftzoo.steps.kernels.containers import typed_list
from aftzoo.steps.kernels.gspline.state import (
    ABSENT,
    Group,
    Onsets,
    Regression,
    Spline,
    State,
    tabulate,
    update_centres,
)
from aftzoo.steps.scalars import Scalars
from aftzoo.steps.slots import Point

_EDGE = np.finfo(float).epsneg


class Workspace:
    """`splines`, `groups` and `parts` share their arrays with `state`, and are quicker to reach from Python."""

    def __init__(self, layout: Layout, scalars: Scalars, free: Collection[str]) -> None:
        self.layout, self.scalars, self.free = layout, scalars, set(free)
        windows = [part.regression.windows for part in layout.parts]
        self.is_doubly = len(windows) == 2
        # Rows are sorted by kind of censoring, so that the processor can predict the kernels' branches.
        kinds = [mask for window in windows for mask in (window.left_censored, window.right_censored, window.exact)]
        self.order = np.lexsort(kinds)
        first, last = ([window.lower[self.order], window.upper[self.order]] for window in (windows[0], windows[-1]))
        self.reports = None
        if layout.rates:  # A misclassified event may be at any time, until `impute_gaps` gives it a window.
            self.reports = Reports.from_dict(layout.description.options["reports"]).of_rows(self.order)
            last = [np.zeros(self.order.size), np.full(self.order.size, np.inf)]
        # An onset cannot come after the end of its event's window.
        self.earliest, self.latest = first[0], np.minimum(first[1], last[1])
        event = last if self.is_doubly else [np.zeros(0), np.zeros(0)]
        log_odds, log_time, time, gradient = (np.zeros(event[0].size) for _ in range(4))
        self.onsets = Onsets(log_odds, log_time, time, event[0], event[1], gradient)
        self.splines = [self._spline(names) for names in layout.splines]
        self.groups = [self._group(names) for names in layout.groups]
        self.parts = [self._regression(p, part) for p, part in enumerate(layout.parts)]
        self.values = np.zeros(scalars.size)
        lists = (typed_list(self.splines), typed_list(self.groups), typed_list(self.parts))
        self.state = State(self.values, np.zeros(scalars.size), *lists, self.onsets)
        self.prior = scalars.kernel_prior()

    def load(self, point: Point) -> None:
        """Copy a point in, and update the tables and centres. The onsets get their times, but not their log-odds."""
        slots = self.layout.slots
        self.scalars.read(point, self.values)
        for names, spline in zip(self.layout.splines, self.splines, strict=True):
            spline.logweights[:] = slots[names.logweights].read(point)
        for group_names, group in zip(self.layout.groups, self.groups, strict=True):
            for name, effects in self._effects(group_names, group):
                effects[:] = slots[name].read(point).T
            if group_names.covariance:
                group.root[:] = np.linalg.cholesky(np.linalg.inv(slots[group_names.covariance].read(point)))
            elif group_names.sd:
                group.root[:] = 1 / self.values[group.sd]
        for name in self.layout.description.latent:
            position = slots[name].read(point)[self.order]
            beyond = np.where(np.isfinite(self.latest), position, position / (1 - position)) * self._span()
            self.onsets.log_time[:] = np.log(self.earliest + beyond)
        tabulate(self.state)
        update_centres(self.state)

    def store(self, point: Point, rng: np.random.Generator) -> None:
        """Copy the free variables out."""
        slots = self.layout.slots
        self.scalars.write(point, self.values)
        for names, spline in zip(self.layout.splines, self.splines, strict=True):
            if names.logweights in self.free:
                slots[names.logweights].write(point, spline.logweights)
        for group_names, group in zip(self.layout.groups, self.groups, strict=True):
            for name, effects in self._effects(group_names, group):
                if name in self.free:
                    slots[name].write(point, effects.T)
            if group_names.covariance in self.free:
                slots[group_names.covariance].write(point, np.linalg.inv(group.root @ group.root.T))
        for name in self.free.intersection(self.layout.description.latent):
            exact = self.earliest == self.latest
            share = (self.onsets.time - self.earliest) / np.where(exact, 1, self._span())
            position = np.where(np.isfinite(self.latest), share, share / (1 + share))
            position[exact] = rng.random(exact.sum())  # These have no effect, so they keep their uniform prior.
            position[self.order] = position.copy()
            slots[name].write(point, position.clip(np.finfo(float).tiny, 1 - _EDGE))  # Against rounding only.

    def _span(self) -> np.ndarray:
        """The unit of an onset's position, as in `DoublyCensored`."""
        open_ended = np.where(self.earliest > 0, self.earliest, 1.0)
        return np.where(np.isfinite(self.latest), self.latest - self.earliest, open_ended)

    @staticmethod
    def _effects(names: GroupNames, group: Group) -> list[tuple[str, np.ndarray]]:
        n_first = names.parts[0].n_terms
        return list(zip(names.effects, (group.effects[:n_first], group.effects[n_first:]), strict=False))

    def _spline(self, names: SplineNames) -> Spline:
        basis = names.basis
        table = make_table(basis.knots, basis.sd)
        return Spline(
            table=table,
            logweights=np.zeros(basis.n_knots),
            scale=self.scalars.index(names.scale),
            smoothing=self.scalars.index(names.smoothing),
            penalty=np.array(basis.penalty, order="C") if names.logweights in self.free else np.zeros((0, 0)),
            prior_mean=basis.prior_mean,
            gradient=np.zeros(basis.n_knots),
            cell_gradient=np.zeros_like(table.cells),
        )

    def _group(self, names: GroupNames) -> Group:
        n_terms = names.shape[0]
        power, scale = 0.0, np.zeros((n_terms, n_terms))
        if names.covariance in self.free:
            nu, scale = self.layout.wishart[names.covariance]
            power = nu.item() - n_terms - 1
        return Group(
            effects=np.zeros(names.shape),
            spline=ABSENT if names.spline is None else names.spline,
            sd=self.scalars.index(names.sd) if names.sd else ABSENT,
            root=np.eye(n_terms),
            wishart_power=power,
            wishart_scale=np.array(scale, order="C"),
            gradient=np.zeros(names.shape),
            root_gradient=np.zeros((n_terms, n_terms)),
        )

    def _regression(self, index: int, part: Part) -> Regression:
        design, group = part.regression.design, self.layout.group_of(part)
        location, first = self.scalars.index(part.full_name("error_location")), self.layout.groups[group].parts[0]
        with np.errstate(divide="ignore"):
            scale = np.log if self.layout.description.log else np.array
            lower, upper = scale(self.earliest), scale(self.latest)
        return Regression(
            columns=np.array(design.fixed[self.order].T, order="C"),
            first_coef=location - design.fixed.shape[1],
            location=location,
            error=index,
            varying=np.array(design.varying[self.order].T, order="C"),
            cluster=design.cluster[self.order].astype(np.uint32),
            group=group,
            first_term=0 if part is first else first.n_terms,
            lower=lower,
            upper=upper,
            centre=np.zeros(lower.size),
            lower_score=np.zeros(lower.size),
            upper_score=np.zeros(lower.size),
        )
