"""Tiny everyday models, whose data can be redrawn under the engine by SciPy's own distributions."""

from functools import cached_property

import numpy as np
import pymc as pm
from scipy import stats
from scipy.special import softmax

import aftzoo as zoo
from tests.joint import draw_above
from tests.steps import simulator as papers

FAMILIES = ["gspline", "exponential", "weibull", "lognormal", "loglogistic", "gamma", "gengamma"]
FAMILIES += ["student_t", "laplace", "exp_power"]
BASELINES = ["spline", "weibull", "gompertz", "piecewise"]
BASIS = zoo.Basis(n_knots=7, spacing=0.8, sd=0.5, prior="matern")
GRID = np.unique([time for visits in papers.VISITS[0] for time in visits or []] + [0.5, 0.9])
# Every visit and entry is a bound of some row, as are two exact times, so a baseline's arrays fit any redrawn data.
FRAME = papers.FRAME.assign(
    lo=[1.1, 1.7, 1.0, 0.7, 2.0, 0.4, 1.3, 0.8, 2.5, 0.0, 3.0, 1.0],
    hi=[1.1, 1.7, 1.3, 2.5, 3.0, 0.8, np.inf, 2.0, 5.0, 1.0, np.inf, 2.0],
    event_lo=[2.0, 2.0, 1.2, 3.0, 2.5, 1.0, 2.0, 2.2, 6.0, 0.0, 3.0, 4.0],
    event_hi=[2.0, 3.0, 2.0, 3.0, 4.0, np.inf, np.inf, 3.0, np.inf, 2.0, 5.0, 4.5],
)
_SHAPES = {"gengamma": {"shape": pm.Normal.dist(0.2, 0.6)}, "student_t": {"nu": pm.Gamma.dist(12, 2)}}


def priors(terms, family=None):
    """Narrower than the defaults, so that the data say something and short chains go far."""
    chosen = {"beta": pm.Normal.dist(0.1, 0.3), "centred_intercept": pm.Normal.dist(0.2, 0.3)} | _SHAPES.get(family, {})
    if family not in (None, "exponential"):
        chosen["error_scale"] = pm.Gamma.dist(12, 20)
    return chosen | ({"effect_sd": pm.HalfNormal.dist(0.5)} if "(1 |" in terms else {})


def aft(family, terms="x + (1 | g)", response="Interval(lo, hi)", frame=FRAME, **options):
    options |= {"basis": BASIS} if family == "gspline" or options.get("effects") else {}
    given = priors("" if options.get("effects") else terms, family) | options.pop("priors", {})
    return zoo.aft(f"{response} ~ {terms}", frame, family=family, resolution=0, priors=given, **options)


def doubly(family, **options):
    return aft(family, "w + (1 | h)", "Interval(event_lo, event_hi)", onset="Interval(lo, hi) ~ x + (1 | g)", **options)


def hazards(factory, baseline, terms="x + (1 | g)", response="Interval(lo, hi)", **options):
    options |= {"spline": {"knots": [1.0, 2.0, 3.0]}, "piecewise": {"cuts": [1.0, 2.0]}}.get(baseline, {})
    given = priors("" if options.get("effects") else terms) | {"centred_intercept": pm.Normal.dist(-0.5, 0.3)}
    return factory(f"{response} ~ {terms}", FRAME, baseline=baseline, resolution=0, priors=given, **options)


def crossed():
    sds = {"g_effect_sd": pm.HalfNormal.dist(0.5), "h_effect_sd": pm.HalfNormal.dist(0.7)}
    given = priors("", "weibull") | sds
    return zoo.aft("Interval(lo, hi) ~ x + (1 | g) + (1 | h)", FRAME, family="weibull", resolution=0, priors=given)


def _error(kind, value):
    """A SciPy distribution, and the map from its values to those of the standard error."""
    if kind in ("gamma", "gengamma"):
        q = value("error_scale" if kind == "gamma" else "shape")
        return stats.loggamma(q**-2), np.log(q**2) / q, 1 / q
    if kind in ("student_t", "exp_power"):
        return stats.t(value("nu")) if kind == "student_t" else stats.gennorm(value("power")), 0, 1
    named = {"lognormal": stats.norm, "laplace": stats.laplace, "loglogistic": stats.logistic, "po": stats.logistic}
    return named.get(kind, stats.gumbel_l), 0, 1


class Simulator(papers.Simulator):
    def __init__(self, model, n_points, seed=0):
        super().__init__(model, n_points, seed)
        self.is_hazard = self.parts[0].family.sign < 0
        self.baseline_kernel = self.parts[0].family.baseline_kernel

    @cached_property
    def keeps_workspace(self):
        return True

    def show_data(self, step):
        """The rows are distinct, so each has one interval, and a late entry one more that does not change."""
        space = step.__dict__.get("workspace")
        if space is None or space.is_doubly:
            return super().show_data(step)
        seen, own = self.parts[0].regression.intervals, space.state.submodels[0]
        bounds = np.array([seen.lower, seen.upper])[:, own.row[: papers.N_ROWS]]
        if not self.is_hazard:
            with np.errstate(divide="ignore"):
                own.intervals.lower[: papers.N_ROWS], own.intervals.upper[: papers.N_ROWS] = np.log(bounds)
            return True
        exact = np.where(seen.exact[:2], seen.lower[:2], [50, 60])  # Stand-ins where they were censored.
        baseline, times = space.state.baselines[0], np.sort([*self.grid, *exact])
        baseline.arrays.by_time[:], baseline.arrays.constants[:] = self.baseline_kernel.constants(times)
        entries = seen.entry[own.row[papers.N_ROWS :]] if seen.entry is not None else []
        bounds = np.hstack([bounds, [entries, np.full(len(entries), np.inf)]])
        baseline.lower[:], baseline.upper[:] = np.where(
            (bounds > 0) & (bounds < np.inf), np.searchsorted(times, bounds), -1
        )
        return True

    @cached_property
    def grid(self):
        return GRID if self.parts[0].regression.intervals.entry is not None else np.setdiff1d(GRID, [0.5, 0.9])

    def z_scores(self, steps, *args, **kwargs):
        for step in steps:
            assert step.workspace  # Built on the first frame, whose arrays are then filled in place.
        return super().z_scores(steps, *args, **kwargs)

    def simulate(self, point):
        point = super().simulate(point)
        seen = self.parts[0].regression.intervals
        is_late = self.is_hazard & (seen.lower > GRID[-1])  # Under a falling Gompertz hazard, some never come.
        seen.lower[is_late], seen.upper[is_late] = GRID[-1], np.inf
        return point

    def draw_times(self, point):
        return np.cumsum([self._draw_part(point, part) for part in self.parts], axis=0)

    def _draw_part(self, point, part):
        def value(name):
            return self.accessors[part.full_name(name)].read(point)

        centre, scale, entry = (
            self._centre(point, part),
            self._density(point, part, "error")[1],
            part.regression.intervals.entry,
        )
        forward, back = np.log, np.exp
        if self.is_hazard:
            draw = {name: accessor.read(point) for name, accessor in self.accessors.items()}
            transformation = part.family.baseline.transformation(draw)
            forward, back, centre = transformation.read, transformation.invert, -centre
        with np.errstate(divide="ignore"):
            least = (forward(np.zeros(papers.N_ROWS) if entry is None else entry) - centre) / scale
        if part.family.kind == "gspline":
            weights = softmax(value("error_logweights"))
            errors = draw_above(least, weights, BASIS.knots - weights @ BASIS.knots, BASIS.sd, self.rng)
        else:
            kind = ("po" if part.family.is_odds else "ph") if self.is_hazard else part.family.kind
            (error, shift, stretch), share = _error(kind, value), self.rng.random(papers.N_ROWS)
            beyond, inverse = (error.sf, error.isf) if stretch > 0 else (error.cdf, error.ppf)
            errors = shift + stretch * inverse(share * beyond((least - shift) / stretch))
        return back(centre + scale * errors)

    def _density(self, point, part, role):
        scale = self.accessors.get(part.full_name("error_scale"))
        return None, scale.read(point) if scale else 1.0

    def _centre(self, point, part):
        def value(name):
            return self.accessors[part.full_name(name)].read(point)

        design = part.regression.design
        centre = (
            value("centred_intercept") + design.offset + (design.fixed - part.mean_of(design.fixed)) @ value("beta")
        )
        for term in part.groups:
            varying, cluster, _, labels = term.grouping(part)
            centre = centre + (value(term.name("effect")).reshape(len(labels), -1)[cluster] * varying).sum(axis=1)
        return centre

    def statistics(self, point):
        result = super().statistics(point)
        for part in self.parts:  # Under a hazard, a high predictor goes with an early time.
            seen = part.regression.intervals
            result[part.full_name("time by predictor")] = np.mean(
                np.tanh(seen.lower - 1) * np.tanh(self._centre(point, part))
            )
        return result
