"""Tiny models with the further terms, whose data can be redrawn under the engine."""

import warnings
from functools import cached_property, partial
from unittest.mock import patch

import numpy as np
import pandas as pd
import pymc as pm

import aftzoo as zoo
from aftzoo.compat import groups_of, make_result
from aftzoo.results.assessment.replicates import replicate
from aftzoo.results.assessment.row_likelihood import predictors_in_draw
from aftzoo.results.fitted_model import FittedModel
from aftzoo.steps.engine import rows, variants
from tests.engine import simulator as everyday
from tests.steps import simulator as papers

FRAME = everyday.FRAME.assign(
    k=np.arange(12) // 2,  # Nested in h, and crossed with g.
    arm=list("abbabaabbaab"),
    area=list("PQRSTPQRSTPQ"),
    start=everyday.FRAME["x"].abs() / 4,
    end=everyday.FRAME["x"].abs() / 4 + 0.5,
)
# Two connected sets, the island T, and the region U that has no rows.
BORDERS = pd.DataFrame([("P", "Q"), ("Q", "U"), ("R", "S"), ("T", None)])
SINGLE, LATE, EVENT = "Interval(lo, hi)", "Interval(lo, hi, entry)", "Interval(event_lo, event_hi)"
ONSET, EXPOSURE = f"{SINGLE} ~ x + (1 | g)", "Interval(start, end)"
_SETTINGS = {"spline": {"knots": [1.0, 2.0, 3.0]}, "piecewise": {"cuts": [1.0, 2.0]}}
_NARROW = {  # So that the data say something, and short chains go far. By the end of a variable's name.
    "beta": pm.Normal.dist(0.1, 0.3),
    "intercept": pm.Normal.dist(0, 0.5),
    "error_location": pm.Normal.dist(0.2, 0.3),
    "error_scale": pm.Gamma.dist(12, 20),
    "effect_scale": pm.Gamma.dist(6, 15),
    "smoothing": pm.Gamma.dist(3, 1.5),
    "effect_sd": pm.HalfNormal.dist(0.5),
    "effect_cov": papers.wishart(2),
    "nu": pm.Gamma.dist(12, 2),
}


def build(kind, terms, response=SINGLE, frame=FRAME, **options):
    """`kind` is a family, "ph" or "po" with a baseline, or "papers"."""
    factory, _, baseline = kind.partition(" ")
    options |= {"adjacency": BORDERS} if "icar" in terms + options.get("onset", "") else {}
    if kind in ("gspline", "papers") or options.get("effects") == "gspline":
        options["basis"] = papers.BASIS if kind == "papers" else everyday.BASIS
    if baseline:
        make = partial(getattr(zoo, factory), baseline=baseline, **_SETTINGS.get(baseline, {}))
    elif kind == "papers":
        make = partial(zoo.doubly_aft, options.pop("onset")) if "onset" in options else zoo.gspline_aft
    else:
        make = partial(zoo.aft, family=kind)
    make = partial(make, f"{response} ~ {terms}", frame, resolution=0, **options)
    with warnings.catch_warnings(action="ignore", category=zoo.cautions.PriorWarning):
        names = make().aftzoo_description.defaults
        return make(priors={name: one for name in names for end, one in _NARROW.items() if name.endswith(end)})


MODELS = {
    "nested": partial(build, "ph weibull", "x + (1 | h/k)"),
    "crossed with slopes": partial(build, "lognormal", "x + (1 + w | g) + (x || h)", LATE),
    "nested gsplines": partial(build, "gspline", "x + (1 | h/k)", effects="gspline"),
    "smooth": partial(build, "weibull", "s(x, k=5) + (1 | g)"),
    "smooth by": partial(build, "po weibull", "s(w, by=arm, k=4)", LATE),
    "spatial": partial(build, "po spline", "x + icar(area) + (1 | area)"),
    "cure": partial(build, "weibull", "x + (1 | g)", LATE, cure="~ w"),
    "cure with a gspline": partial(build, "gspline", "x + (1 | g)", LATE, cure="~ w", effects="gspline"),
    "cure on a hazard": partial(build, "ph gompertz", "x", LATE, cure="~ 1"),
    "scale": partial(build, "gengamma", "x + (1 | g)", LATE, scale="~ w"),
    "scale of a gspline": partial(build, "gspline", "x + (1 | g)", scale="~ w + arm", effects="gspline"),
    "strata": partial(build, "ph spline", "x + strata(h)", LATE),
    "strata of a shape": partial(build, "ph weibull", "x + strata(arm)"),
    "strata of a rate": partial(build, "po gompertz", "x + strata(arm)"),
    "tve": partial(build, "ph piecewise", "tve(x) + strata(arm) + (1 | g)", LATE),
    "doubly": partial(build, "weibull", "s(w, k=4) + (1 | h/k)", EVENT, onset=ONSET, cure="~ x", scale="~ arm"),
    "doubly gspline": partial(build, "gspline", "w + (1 | h/k)", EVENT, onset=ONSET, cure="~ x", scale="~ arm"),
    "papers": partial(build, "papers", "s(x, k=4) + (1 | h) + (1 + w | g)", cure="~ 1"),
    "papers without cure": partial(build, "papers", "x + icar(area) + (1 | h/k)"),
    "papers doubly": partial(build, "papers", "w + (1 | h/k)", EVENT, onset=f"{SINGLE} ~ s(x, k=4)", cure="~ 1"),
}
_END = 8.0  # Of the follow-up of rows whose times are otherwise exact.


def _all_times(bounds, first=0):
    is_time, visits = (bounds > 0) & (bounds < np.inf), [*everyday.GRID, _END]
    times = np.union1d([*visits, 50, 60], bounds[is_time])[: len(visits) + 2]  # Two rows may be exact.
    return times, np.where(is_time, first + np.searchsorted(times, bounds), -1)


class Simulator(papers.Simulator):
    """The times invert the predictions' survival curves, which `test_likelihoods` checks against SciPy."""

    keeps_workspace = True

    def z_scores(self, steps, *args, **kwargs):
        """Each baseline gets room for every visit, so that its arrays fit any data and can be filled in place."""
        with patch.object(rows, "distinct_times", _all_times), patch.object(variants, "distinct_times", _all_times):
            assert all(step.workspace for step in steps)
            return super().z_scores(steps, *args, **kwargs)

    def show_data(self, step):
        space, seen = step.workspace, self.parts[0].regression.intervals
        if space.is_doubly:
            return super().show_data(step)
        own, n_rows = space.state.submodels[0], papers.N_ROWS
        late = [] if seen.entry is None else seen.entry[own.row[n_rows:]]
        bounds = np.hstack(
            [np.array([seen.lower, seen.upper])[:, own.row[:n_rows]], [late, np.full(len(late), np.inf)]]
        )
        if not space.state.baselines:
            with np.errstate(divide="ignore"):
                own.intervals.lower[:], own.intervals.upper[:] = np.log(bounds)
            return True
        (baseline,), (times, places) = space.state.baselines, _all_times(bounds)
        if space.state.variants:
            (new,), others, _ = variants.vary_baseline(space.layout, rows.in_order(own.row, *bounds), [baseline])
            places, pairs = (
                (new.lower, new.upper),
                zip(space.state.variants, (one.arrays for one in others), strict=True),
            )
        else:
            pairs = [(baseline, self.parts[0].family.baseline_kernel.constants(times))]
        baseline.lower[:], baseline.upper[:] = places
        for old, arrays in pairs:
            old.arrays.by_time[:], old.arrays.constants[:] = arrays[:2]
        return True

    @cached_property
    def _deterministics(self):
        return pm.compile(self.model.free_RVs, self.model.deterministics, on_unused_input="ignore", mode="FAST_COMPILE")

    def draw_times(self, point):
        draw = {name: accessor.read(point) for name, accessor in self.accessors.items()}
        values = self._deterministics(*(draw[variable.name] for variable in self.model.free_RVs))
        draw |= dict(zip((variable.name for variable in self.model.deterministics), values, strict=True))
        model, intervals = FittedModel(self.model.aftzoo_description), [one.regression.intervals for one in self.parts]
        distributions = [model.times(part, draw) for part in self.parts]
        return np.cumsum(replicate(distributions, predictors_in_draw(model, draw), intervals, self.rng), axis=0)

    def simulate(self, point):
        point = super().simulate(point)
        seen = self.parts[-1].regression.intervals
        is_late = seen.lower > _END
        seen.lower[is_late], seen.upper[is_late] = _END, np.inf
        return point

    def statistics(self, point):
        """Each parameter also meets a few fixed contrasts of the data, which shows one that ignores them."""
        result, seen = self.moments(point), self.parts[-1].regression.intervals
        early = np.tanh(seen.lower - 1.5)
        x, w = FRAME["x"].to_numpy(), FRAME["w"].to_numpy() - 1
        contrasts = {
            "time": early.mean(),
            "by x": np.mean(early * x),
            "by w": np.mean(early * w),
        }
        firsts = {name: value for name, value in result.items() if not name.endswith("^2")}
        return result | {
            f"{name} {label}": value * size for name, value in firsts.items() for label, size in contrasts.items()
        }


def result_of(model, draws=2, seed=0):
    """Draws from the prior, which stand for a posterior."""
    groups = groups_of(zoo.sample_prior(model, draws, random_seed=seed))
    return make_result({"posterior": groups["prior"].drop_attrs(), "constant_data": groups["constant_data"]})


def first_draw(result):
    return {name: values.to_numpy()[0, 0] for name, values in groups_of(result)["posterior"].items()}


def logs_of(result, *arguments, **options):
    """The pointwise log-likelihoods in the first draw."""
    return zoo.log_likelihood(result, *arguments, **options)["log_likelihood"]["time"][0, 0]
