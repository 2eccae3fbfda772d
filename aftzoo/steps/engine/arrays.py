"""The pieces of the kernels' state, built from a specification."""

from collections.abc import Collection

import numpy as np

from aftzoo.families.engine_family import BaselineKernel
from aftzoo.numerics.baseline import baseline_arrays
from aftzoo.numerics.compiler.containers import Items
from aftzoo.numerics.compiler.kernel import Kernel
from aftzoo.numerics.table import make_table
from aftzoo.spec import CURE, SCALE
from aftzoo.steps.engine import rows
from aftzoo.steps.engine.layout import GroupNames, Layout, WeightNames
from aftzoo.steps.engine.variants import NO_SHIFT, no_variant, vary_baseline
from aftzoo.steps.kernels.engine.state import (
    ABSENT,
    Baseline,
    BasisTerm,
    Group,
    GroupTerm,
    Intervals,
    LogWeights,
    Onsets,
    Predictor,
    Spline,
    State,
    Submodel,
)
from aftzoo.steps.scalars import Scalars
from aftzoo.terms import Linear, NormalGroup
from aftzoo.terms.penalised import PenalisedLocation

_VECTOR, _MATRIX, _CODES, _PLACES = np.zeros(0), np.zeros((0, 0)), np.zeros(0, np.uint32), np.zeros(0, np.int64)
_NO_WEIGHTS = LogWeights(_VECTOR, _VECTOR, _MATRIX, ABSENT, 1.0, _VECTOR)


class StateBuilder:
    def __init__(self, layout: Layout, scalars: Scalars, free: Collection[str], arranged: rows.Arrangement) -> None:
        self.layout, self.scalars, self.free, self.arranged = layout, scalars, free, arranged
        self.logweights = [self._logweights(names) for names in layout.weights]

    def build(self, event_bounds: list[np.ndarray] | None) -> State:
        """`event_bounds` are for a doubly censored model."""
        layout, numbers = self.layout, range(len(self.layout.parts))
        predictors = [self._predictor(s) for s in numbers] + [self._side(k) for k in range(len(layout.sides))]
        submodels = [self._submodel(s, predictors[s]) for s in numbers]
        onsets = [_onsets(submodels[0].intervals, event_bounds)] if event_bounds else []
        if onsets and not layout.has_gspline_errors:  # The error's density is then taken at the onsets themselves.
            at_onsets = submodels[0].intervals._replace(lower=onsets[0].log_time, upper=onsets[0].log_time)
            submodels[0] = submodels[0]._replace(intervals=at_onsets)
        baselines = [self._baseline(s, kernel) for s in numbers if (kernel := layout.families[s].baseline_kernel)]
        terms = [
            self._term(g, group, member)
            for g, group in enumerate(layout.groups)
            for member in range(0 if group.is_penalised else len(group.members))
        ]
        basis_terms = [
            self._basis_term(g, group)
            for g, group in enumerate(layout.groups)
            if isinstance(group.members[0][1], PenalisedLocation)
        ]
        baselines, variants, shifts = vary_baseline(layout, self.arranged, baselines)
        return State(
            scalars=np.zeros(self.scalars.size),
            gradient=np.zeros(self.scalars.size),
            logweights=Items(self.logweights, like=_NO_WEIGHTS),
            splines=Items(list(map(self._spline, layout.splines, self.logweights)), like=_no_spline()),
            groups=Items([self._group(names) for names in layout.groups], like=_NO_GROUP),
            predictors=Items(predictors),
            terms=Items(terms, like=GroupTerm(0, 0, 0, _MATRIX, _CODES)),
            submodels=Items(submodels),
            baselines=Items(baselines, like=_no_baseline()),
            onsets=Items(onsets, like=Onsets(*[_VECTOR] * len(Onsets._fields))),
            basis_terms=Items(basis_terms, like=BasisTerm(0, 0, _MATRIX, _CODES)),
            variants=Items(variants, like=no_variant()),
            shifts=Items(shifts, like=NO_SHIFT),
        )

    def _index(self, name: str | None) -> int:
        return self.scalars.index(name) if name else ABSENT

    def _logweights(self, names: WeightNames) -> LogWeights:
        basis = names.basis
        penalty = np.array(basis.penalty, order="C") if names.logweights in self.free else _MATRIX
        values, gradient = np.zeros((2, basis.n_knots))
        return LogWeights(values, basis.prior_mean, penalty, self._index(names.smoothing), names.power, gradient)

    def _spline(self, names: WeightNames, logweights: LogWeights) -> Spline:
        table = make_table(names.basis.knots, names.basis.sd)
        return Spline(table, logweights, self._index(names.scale), np.zeros_like(table.cells))

    def _group(self, names: GroupNames) -> Group:
        (part, term), n_terms = names.members[0], sum(names.sizes)
        power, scale = 0.0, np.zeros((n_terms, n_terms))
        if names.covariance and names.covariance in self.free:
            nu, scale = self.layout.wishart[names.covariance]
            power = nu.item() - n_terms - 1
        return Group(
            effects=np.zeros((n_terms, names.n_clusters)),
            submodel=self.layout.number_of(part),
            cluster=_CODES if names.is_penalised else term.grouping(part).cluster[self.arranged.row].astype(np.uint32),
            spline=ABSENT if names.spline is None else names.spline,
            sd=self._index(names.sds[0] if names.sds else None),
            centring=term.centring(part) if isinstance(term, NormalGroup) else np.eye(n_terms),
            root=np.eye(n_terms),
            wishart_power=power,
            wishart_scale=np.array(scale, order="C"),
            gradient=np.zeros((n_terms, names.n_clusters)),
            root_gradient=np.zeros((n_terms, n_terms)),
        )

    def _term(self, g: int, names: GroupNames, member: int) -> GroupTerm:
        (part, term), row = names.members[member], self.arranged.row
        varying, cluster = term.grouping(part)[:2]
        columns = np.array(varying[row].T, order="C")
        return GroupTerm(
            self.layout.number_of(part), g, sum(names.sizes[:member]), columns, cluster[row].astype(np.uint32)
        )

    def _basis_term(self, g: int, names: GroupNames) -> BasisTerm:
        ((part, term),) = names.members
        columns, pattern = term.patterns(part)
        pattern = pattern[self.arranged.row].astype(np.uint32)
        return BasisTerm(self.layout.number_of(part), g, np.array(columns.T, order="C"), pattern)

    def _side(self, k: int) -> Predictor:
        part, term = self.layout.sides[k]
        columns, offset, pattern = rows.patterns(term.own(part.regression.design), self.arranged.row)
        columns -= term.centre(part)[:, None]
        intercept, (values, gradient) = (
            self._index(part.full_name(term.intercept_name(part))),
            np.zeros((2, pattern.size)),
        )
        return Predictor(columns, offset, pattern, intercept - len(columns), intercept, 1.0, _VECTOR, values, gradient)

    def _predictor(self, s: int) -> Predictor:
        layout, part = self.layout, self.layout.parts[s]
        columns, offset, pattern = rows.patterns(part.regression.design, self.arranged.row)
        columns -= Linear().centre(part)[:, None]
        # The papers' location leaves out the means of the effects. An intercept includes that of the error.
        is_own = np.array([names.part is part for names in layout.splines], dtype=bool)
        is_error = layout.has_gspline_errors & (np.arange(is_own.size) == s)
        means = 1.0 * (is_own & ~is_error) if layout.has_papers_location else -1.0 * is_error
        intercept, (values, gradient) = self._index(layout.intercepts[s]), np.zeros((2, pattern.size))
        sign = float(part.family.sign)
        return Predictor(columns, offset, pattern, intercept - len(columns), intercept, sign, means, values, gradient)

    def _submodel(self, s: int, location: Predictor) -> Submodel:
        layout, arranged, size = self.layout, self.arranged, self.arranged.row.size
        with np.errstate(divide="ignore"):
            lower, upper = map(np.log if layout.description.log else np.array, (arranged.lower, arranged.upper))
        scale, shape, _ = layout.family_scalars(s)
        sides = {
            term.key: p for p, (part, term) in enumerate(layout.sides, len(layout.parts)) if part is layout.parts[s]
        }
        return Submodel(
            intervals=Intervals(lower, upper, arranged.weight.copy(), location.values, *np.zeros((2, size))),
            blends=arranged.blends,
            row=arranged.row.astype(np.uint32),
            location=s,
            spline=s if layout.has_gspline_errors else ABSENT,
            scale=self._index(scale),
            shape=self._index(shape),
            standard=Kernel(layout.families[s].error_kernel.log_probabilities, 1.0, *[_VECTOR] * 5),
            moves_shape=int(shape in self.free),
            logs=np.zeros(size),
            work=np.zeros((5, 0 if layout.has_gspline_errors else size)),
            stretch=sides.get(SCALE, ABSENT),
            cure=sides.get(CURE, ABSENT),
            stretch_work=np.zeros((3, size * (SCALE in sides))),
            cure_work=np.zeros((3, size * (CURE in sides))),
        )

    def _baseline(self, s: int, own: BaselineKernel) -> Baseline:
        times, (lower, upper) = rows.distinct_times(np.array([self.arranged.lower, self.arranged.upper]))
        weights = zip(self.layout.weights, self.logweights, strict=True)
        logweights = next(
            (one for names, one in weights if names.part is self.layout.parts[s] and not names.scale), _NO_WEIGHTS
        )
        arrays, shape = baseline_arrays(*own.constants(times)), self._index(self.layout.family_scalars(s)[2])
        kernels = Kernel(own.transform, arrays, 1.0, _VECTOR), Kernel(own.pull_back, arrays, 1.0, _VECTOR, _VECTOR)
        return Baseline(s, arrays, lower, upper, shape, logweights, *kernels)


def _onsets(own: Intervals, event_bounds: list[np.ndarray]) -> Onsets:
    event_lower, event_upper = event_bounds
    log_odds, quantile, log_time, time, jacobian, in_odds = np.zeros((6, own.lower.size))
    return Onsets(own.lower, own.upper, log_odds, quantile, log_time, time, jacobian, event_lower, event_upper, in_odds)


# A list that is empty still needs the type of its items.
_NO_GROUP = Group(_MATRIX, 0, _CODES, ABSENT, ABSENT, _MATRIX, _MATRIX, 0.0, _MATRIX, _MATRIX, _MATRIX)


def _no_spline() -> Spline:
    return Spline(make_table(np.zeros(1), 1.0), _NO_WEIGHTS, ABSENT, _VECTOR)


def _no_baseline() -> Baseline:
    arrays = baseline_arrays(_MATRIX, _MATRIX)
    kernels = Kernel(None, arrays, 1.0, _VECTOR), Kernel(None, arrays, 1.0, _VECTOR, _VECTOR)
    return Baseline(0, arrays, _PLACES, _PLACES, ABSENT, _NO_WEIGHTS, *kernels)
