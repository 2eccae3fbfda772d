"""The order in which a model's stages run."""

from collections.abc import Callable, Sequence

from aftzoo.numerics.compiler.containers import Items
from aftzoo.numerics.compiler.kernel import Kernel
from aftzoo.steps.kernels.engine import (
    adjusted_logs,
    baseline,
    basis_terms,
    cure,
    effects,
    gspline_error,
    gspline_onsets,
    onsets,
    predictors,
    splines,
    stretch,
    variants,
)
from aftzoo.steps.kernels.engine.blends import weigh_blends
from aftzoo.steps.kernels.engine.latent import Likelihood
from aftzoo.steps.kernels.engine.standard_error import add_standard_likelihood, find_standard_logs
from aftzoo.steps.kernels.engine.state import ABSENT, Stage, State

Calls = list[tuple[Callable[..., float], int]]


class Stages:
    """Lists the stages for some of a state's submodels, with the groups and log-weights that they feel.

    The stages of a delay alone take the onsets as they are.
    """

    def __init__(self, state: State, submodels: Sequence[int]) -> None:
        self.state, self.submodels, self.has_onsets = state, list(submodels), len(submodels) == 2
        self.is_tabulated = state.submodels[0].spline != ABSENT
        sides = [p for s in submodels for p in (state.submodels[s].stretch, state.submodels[s].cure) if p != ABSENT]
        self.predictors = [*(state.submodels[s].location for s in submodels), *sides]
        self.terms = [t for t, term in enumerate(state.terms) if term.predictor in self.predictors]
        self.basis_terms = [t for t, term in enumerate(state.basis_terms) if term.predictor in self.predictors]
        felt = [*(state.terms[t] for t in self.terms), *(state.basis_terms[t] for t in self.basis_terms), *state.shifts]
        self.groups = sorted({term.group for term in felt})  # type: ignore[attr-defined]
        self.baselines = [b for b, own in enumerate(state.baselines) if own.submodel in submodels]
        densities = [*(state.submodels[s].spline for s in submodels), *(state.groups[g].spline for g in self.groups)]
        self.splines = [d for d in densities if d != ABSENT]
        penalised = [*self.splines, *range(len(state.splines), len(state.logweights))]
        self.logweights = [w for w in penalised if state.logweights[w].penalty.size]  # Those that move.
        self.smoothing = [state.logweights[w].smoothing for w in penalised]

    def stage(self, function: Callable[..., float] | None, number: int = 0) -> Stage:
        return Stage(Kernel(function, self.state, 0), number)

    def compile(self, calls: Calls) -> Items[Stage]:
        return Items([self.stage(*call) for call in calls], like=self.stage(None))

    def refresh(self) -> Calls:
        """Bring the tables, the roots, the predictors and the baselines up to date with the parameters."""
        roots = [(pair[0], g) for g in self.groups if (pair := self.root_of(g))]
        return [
            *((splines.tabulate, d) for d in self.splines),
            *roots,
            *self._set_predictors(),
            *self._transform_times(),
        ]

    def root_of(self, g: int) -> tuple[Callable[..., float], Callable[..., float]] | None:
        """The stages that set a group's root from other parameters, and carry its gradient back."""
        if self.state.groups[g].spline != ABSENT:
            return effects.set_gspline_root, effects.pull_back_gspline_root
        return (effects.set_root_from_sds, effects.pull_back_root_to_sds) if self.state.groups[g].sd != ABSENT else None

    def locate_onsets(self) -> Calls:
        """From their times to their log-odds."""
        if self.is_tabulated:
            return [(gspline_onsets.locate_gspline_onsets, 0)]
        return [(onsets.locate_logistic_onsets, 0), (onsets.place_logistic_onsets, 0)]

    def priors(self) -> Calls:
        """The densities of the effects and the log-weights."""
        is_normal = [self.state.groups[g].spline == ABSENT for g in self.groups]
        densities = [effects.add_normal_effects if normal else effects.add_gspline_effects for normal in is_normal]
        return [*zip(densities, self.groups, strict=True), *((splines.add_penalty, w) for w in self.logweights)]

    def log_density(self) -> Calls:
        """Of the rows, onsets, effects and log-weights, with every gradient. It needs current tables and roots."""
        calls: Calls = [(predictors.clear_gradient, 0), *self._set_predictors(), *self._place_onsets()]
        calls += [*self._transform_times(), *(call for s in self.submodels for call in self._add_likelihood(s))]
        if self.has_onsets:
            own = gspline_onsets.pull_back_gspline_onsets if self.is_tabulated else onsets.pull_back_logistic_onsets
            calls += [(onsets.pull_back_delays, 0), (own, 0)]
        calls += [
            (variants.pull_back_variants if self.state.shifts else baseline.pull_back_times, b) for b in self.baselines
        ]
        calls += [*self.priors(), *((predictors.collect_scores, s) for s in self.submodels)]
        calls += [(predictors.pull_back_group_term, t) for t in self.terms]
        calls += [(basis_terms.pull_back_basis_term, t) for t in self.basis_terms]
        calls += [(variants.pull_back_shift, t) for t in range(len(self.state.shifts))]
        calls += [(predictors.pull_back_linear, p) for p in self.predictors]
        return calls + [(splines.pull_back_table, d) for d in self.splines if d in self.logweights]

    def likelihood(self) -> Likelihood:
        delays: Calls = [(onsets.set_delays, 0)] * self.has_onsets
        logs = [[(self._find_logs(s, is_rough), s) for s in self.submodels] for is_rough in (False, True)]
        return Likelihood(self.state, *map(self.compile, [self._set_predictors(), self._place_onsets(), delays, *logs]))

    def _set_predictors(self) -> Calls:
        linear: Calls = [(predictors.set_linear, p) for p in self.predictors]
        linear += [(basis_terms.add_basis_term, t) for t in self.basis_terms]
        return linear + [(predictors.add_group_term, t) for t in self.terms]

    def _transform_times(self) -> Calls:
        calls: Calls = [(variants.set_shift, t) for t in range(len(self.state.shifts))]
        return calls + [(variants.transform_variants if calls else baseline.transform_times, b) for b in self.baselines]

    def _add_likelihood(self, s: int) -> Calls:
        """Blends and a cure fraction first weigh the intervals by their probabilities."""
        own = self.state.submodels[s]
        has_blends, has_cure = bool(own.blends.counts.size), own.cure != ABSENT
        steps = [gspline_error.add_gspline_likelihood if self.is_tabulated else add_standard_likelihood]
        if own.stretch != ABSENT:
            steps = [stretch.shrink_bounds, *steps, stretch.restore_bounds, stretch.pull_back_stretch]
        if has_cure:
            steps = [cure.weigh_susceptible, *steps, cure.restore_weights]
        if has_blends or has_cure:
            steps = [self._find_logs(s, is_rough=False), *[weigh_blends] * has_blends, *steps]
        return [(step, s) for step in steps]

    def _place_onsets(self) -> Calls:
        place = gspline_onsets.place_gspline_onsets if self.is_tabulated else onsets.place_logistic_onsets
        return [(place, 0), (onsets.set_delays, 0)] if self.has_onsets else []

    def _find_logs(self, s: int, is_rough: bool) -> Callable[..., float]:
        is_adjusted = self.state.submodels[s].stretch != ABSENT or self.state.submodels[s].cure != ABSENT
        if not self.is_tabulated:
            return adjusted_logs.find_adjusted_standard_logs if is_adjusted else find_standard_logs
        if is_rough:
            return adjusted_logs.find_adjusted_rough_logs if is_adjusted else gspline_error.find_rough_gspline_logs
        return adjusted_logs.find_adjusted_gspline_logs if is_adjusted else gspline_error.find_gspline_logs
