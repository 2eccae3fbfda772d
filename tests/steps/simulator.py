"""Tiny G-spline models under proper priors, whose data can be redrawn under a step method."""

from functools import cached_property

import numpy as np
import pandas as pd
import pymc as pm
from scipy.special import softmax

import aftzoo as zoo
from aftzoo.distributions.censoring.onset_position import onset_spans
from aftzoo.steps.accessors import find_accessor
from tests.joint import Moments, draw_above, joint_z_scores, prior_points

N_ROWS, N_CLUSTERS = 12, 4
BASIS = zoo.Basis(n_knots=7, spacing=0.8, sd=0.5, anchor=1.0)
_X, _W = np.random.default_rng(0).normal([[0], [1]], size=(2, N_ROWS))
FRAME = pd.DataFrame(
    {
        "lo": 1.0,
        "hi": 2.0,
        "event_lo": 2.0,
        "event_hi": 3.0,
        "x": _X,
        "w": _W,
        "g": np.arange(N_ROWS) % N_CLUSTERS,
        "h": np.arange(N_ROWS) // 4,
        "entry": np.tile([0.9, 0, 0.9, 0.5], 3),
    }
)
# Each row's visits. None means an exact time; the event's schedule differs, so that intervals overlap in every way.
_DENSE, _SPARSE = [0.4, 0.8, 1.3, 2, 3, 5], [1.0, 2.5]
VISITS = [
    [None, None, _DENSE, _SPARSE, _DENSE, _SPARSE, [1.0], _DENSE, [0.7], _SPARSE, [], _DENSE],
    [None, _DENSE, None, None, _DENSE, _SPARSE, _DENSE, [2.2], [3.0], _DENSE, _DENSE, _SPARSE],
]


def density_priors(role):
    return {f"{role}_scale": zoo.SqrtInverseGamma.dist(6, 1.2), f"{role}_smoothing": pm.Gamma.dist(3, 1.5)}


def priors(**others):
    normal = {"beta": pm.Normal.dist(0.1, 0.3), "error_location": pm.Normal.dist(0.2, 0.3)}
    return normal | density_priors("error") | others


def wishart(order):
    return zoo.InverseWishart.dist(order + 5, 0.6 * np.eye(order) + 0.2)


def single(frame, terms, effects=None, response="Interval(lo, hi)", **others):
    return zoo.gspline_aft(f"{response} ~ {terms}", frame, effects=effects, basis=BASIS, priors=priors(**others))


def doubly(frame, onset, event, effects=None, **others):
    formulas = f"Interval(lo, hi) ~ {onset}", f"Interval(event_lo, event_hi) ~ {event}"
    return zoo.doubly_aft(*formulas, frame, effects=effects, basis=BASIS, priors=priors(**others))


MODELS = {
    "no_effects": lambda frame=FRAME: single(frame, "x + w"),
    "gspline": lambda frame=FRAME: single(frame, "x + (1 | g)", **density_priors("effect")),
    "normal": lambda frame=FRAME: single(frame, "x + (1 | g)", "normal", effect_sd=pm.Uniform.dist(0, 1)),
    "inverse_gamma": lambda frame=FRAME: single(
        frame, "x + (1 | g)", "normal", effect_sd=zoo.SqrtInverseGamma.dist(2, 0.2)
    ),
    "slopes": lambda frame=FRAME: single(frame, "x + (1 + x + w | g)", effect_cov=wishart(3)),
    "swapped": lambda frame=FRAME: single(
        frame,
        "x + w + (1 | g)",
        beta=pm.StudentT.dist(nu=4, sigma=0.2),
        error_location=pm.TruncatedNormal.dist(0, 0.5, lower=-0.1),
        error_scale=pm.LogNormal.dist(-0.8, 0.3),
        error_smoothing=pm.Weibull.dist(2, 2),
        effect_scale=0.4,
        effect_smoothing=2,
    ),
    "offset": lambda frame=FRAME: single(frame, "x + offset(w / 2) + (1 | g)", **density_priors("effect")),
    "equal_rows": lambda frame=FRAME: single(frame, "I(h > 1) + (1 | h)", "normal", effect_sd=pm.Uniform.dist(0, 1)),
    "late_entry": lambda frame=FRAME: single(
        frame, "x + (1 | g)", response="Interval(lo, hi, entry)", **density_priors("effect")
    ),
    "equal_late_entries": lambda frame=FRAME: single(
        frame, "I(h > 1) + (1 | g)", response="Interval(lo, hi, entry)", **density_priors("effect")
    ),
    "model_i": lambda frame=FRAME: doubly(frame, "x + (1 | g)", "w + (1 | h)", **density_priors("effect")),
    "model_d": lambda frame=FRAME: doubly(frame, "x + (1 | g)", "w + (1 + w | g)", "correlated", effect_cov=wishart(3)),
}


class Simulator:
    def __init__(self, model, n_points, seed=0):
        self.model, self.rng = model, np.random.default_rng(seed)
        self.parts = model.aftzoo_description.parts
        names = [variable.name for variable in model.free_RVs]
        self.accessors = {name: find_accessor(model, name) for name in [*names, *model.aftzoo_description.fixed]}
        self.points = prior_points(model, n_points, self.rng)
        self.moments = Moments(self.points)

    def reseeded(self):
        """Tests share a simulator, and none should depend on what ran before it."""
        self.rng = np.random.default_rng(1)
        return self

    @staticmethod
    def frame_of(model):
        """The frame with the intervals that were last simulated for this model."""
        first, last = (model.aftzoo_description.parts[i].regression.intervals for i in (0, -1))
        frame = FRAME.assign(lo=first.lower, hi=first.upper, event_lo=last.lower, event_hi=last.upper)
        if first.entry is not None:  # A row censored at its entry says nothing, and is accepted only as one at 0.
            frame.loc[first.right_censored & (first.lower == first.entry), ["lo", "entry"]] = 0
        return frame

    def z_scores(self, steps, n_chains, length, sabotage=lambda step: None, tune=100):
        """`sabotage` may spoil a step's workspace, each time that one is built."""

        def sweep(point):
            for step in steps:
                if not self.show_data(step):
                    sabotage(step)
                point = step.step(point)[0]
            return point

        self.reseeded()
        for step in steps:
            step.rng = self.rng
        point = self.points[-1]
        for _ in range(tune):
            point = sweep(self.simulate(point))
        for step in steps:
            step.stop_tuning()
        return joint_z_scores(self.points, self.simulate, sweep, self.statistics, n_chains, length)

    def show_data(self, step):
        """Make a step see the latest data, and return whether it kept its workspace.

        Building one costs many sweeps. Where each row has its own interval, only the bounds need to change: the order
        of the rows is then that of the first data set, and any order is valid.
        """
        space = step.__dict__.get("workspace")
        if space is None or not self.keeps_workspace:
            for name in ("workspace", "trajectories"):
                step.__dict__.pop(name, None)
            return False
        first, last = (self.parts[i].regression.intervals for i in (0, -1))
        order = space.order if space.is_doubly else space.state.submodels[0].row[: first.lower.size]
        if space.reports:
            space.reports = self.reports.of_rows(order)
        elif space.is_doubly:
            space.onsets.event_lower[:], space.onsets.event_upper[:] = last.lower[order], last.upper[order]
        space.earliest = first.lower[order]
        space.latest = first.upper[order] if space.reports else np.minimum(first.upper, last.upper)[order]
        space.span = onset_spans(space.earliest, space.latest)
        with np.errstate(divide="ignore"):
            bounds = space.onsets if space.is_doubly else space.state.submodels[0].intervals
            bounds.lower[: order.size], bounds.upper[: order.size] = np.log(space.earliest), np.log(space.latest)
        return True

    @cached_property
    def keeps_workspace(self):
        """Not where rows may merge. The intervals of late entries come last, and stay as they are."""
        description, design = self.model.aftzoo_description, self.parts[0].regression.design
        is_plain = description.has_plain_intervals or self.parts[0].regression.intervals.truncated.any()
        return is_plain and len(np.unique(design.fixed, axis=0)) == len(design.fixed)

    def simulate(self, point):
        point, times = dict(point), self.draw_times(point)
        for part, own, visits in zip(self.parts, times, VISITS, strict=False):
            intervals = part.regression.intervals
            intervals.lower[:], intervals.upper[:] = np.transpose(list(map(interval_of, own, visits)))
            if intervals.entry is not None:
                intervals.lower[:] = np.maximum(intervals.lower, intervals.entry)
        if len(self.parts) == 2:
            self.accessors["onset_position"].write(
                point, self.positions(times[0], self.parts[1].regression.intervals.upper)
            )
        return point

    def draw_times(self, point):
        """The onsets, and then the events."""
        delays = []
        for part in self.parts:
            weights, scale = self._density(point, part, "error")
            entry = part.regression.intervals.entry
            with np.errstate(divide="ignore"):
                least = np.log(np.zeros(N_ROWS) if entry is None else entry) - self._centre(point, part)
            errors = draw_above(least, weights, scale * BASIS.knots, scale * BASIS.sd, self.rng)
            delays.append(np.exp(self._centre(point, part) + errors))
        return np.cumsum(delays, axis=0)

    def statistics(self, point):
        result = self.moments(point)
        for part in self.parts:
            intervals = part.regression.intervals
            guess = np.log(
                np.where(np.isinf(intervals.upper), intervals.lower + 1, (intervals.lower + intervals.upper) / 2)
            )
            misfit = np.tanh((guess - self._centre(point, part)) / (2 * self._density(point, part, "error")[1]))
            result |= {part.full_name("misfit"): misfit.mean(), part.full_name("misfit^2"): np.mean(misfit**2)}
        if len(self.parts) == 2:
            onset, event = (part.regression.intervals for part in self.parts)
            position = self.accessors["onset_position"].read(point)
            result["position by gap"] = np.mean((position - 0.5) * np.tanh(event.lower - onset.lower - 1))
        return result

    def _density(self, point, part, role):
        logweights, scale = (
            self.accessors[part.full_name(f"{role}_{name}")].read(point) for name in ("logweights", "scale")
        )
        return softmax(logweights), scale

    def _centre(self, point, part):
        design = part.regression.design
        centre = self.accessors[part.full_name("error_location")].read(point)
        centre = centre + design.offset + design.fixed @ self.accessors[part.full_name("beta")].read(point)
        if part.effects:
            effects = self.accessors[part.full_name("effect")].read(point).reshape(-1, part.n_terms)
            centre = centre + (effects[design.cluster] * design.varying).sum(axis=1)
        if part.effects == "gspline":
            weights, scale = self._density(point, part, "effect")
            centre = centre + scale * weights @ BASIS.knots
        return centre

    def positions(self, onsets, event_upper):
        onset = self.parts[0].regression.intervals
        top, beyond = np.minimum(onset.upper, event_upper), onsets - onset.lower
        with np.errstate(invalid="ignore"):
            bounded = beyond / (top - onset.lower)
        open_ended = beyond / (beyond + np.where(onset.lower > 0, onset.lower, 1))
        return np.where(onset.exact, self.rng.random(N_ROWS), np.where(np.isinf(top), open_ended, bounded))


def interval_of(time, visits):
    if visits is None:
        return time, time
    edges = [0.0, *visits, np.inf]
    after = np.searchsorted(edges, time)
    return edges[after - 1], edges[after]
