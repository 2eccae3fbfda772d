"""Tiny frailty models under proper priors, whose data can be redrawn under a step method."""

import numpy as np
import pandas as pd
import pymc as pm
import pytensor
from scipy.special import ndtr

import aftzoo as zoo
from aftzoo.distributions.priors.student_walk import StudentWalk
from aftzoo.steps.accessors import find_accessor
from tests.frailty import reference
from tests.joint import Moments, joint_z_scores, prior_points

N_CLUSTERS, CUTS = 6, [0.4, 1.2]
CLUSTER = np.array([0, 1, 2, 3, 4, 5, 0, 1, 2, 3, 0, 1, 0, 1, 0, 0, 2])
X = np.array([0.3, 2.1, 1.2, -0.4, 0.9, 1.6])
FRAME = pd.DataFrame(
    {
        "lo": 0.1,
        "hi": 2.0,
        "w": np.random.default_rng(0).normal(0.5, 1, len(CLUSTER)),
        "x": X[CLUSTER],
        "g": CLUSTER,
        "entry": [0.5, 0, 0.1, 1.3, 0.5, 0, 0, 0, 0.2, 1.0, 0, 0.6, 0.7, 2.0, 0, 0.3, 1.5],
    }
)
# A number is a time of right-censoring, and a list holds visits. The last cluster is never at risk.
FOLLOW_UP = [
    3.0,
    1.0,
    [0.3, 0.9, 2],
    2.0,
    [0.8],
    0.0,
    5.0,
    [0.2, 1.5],
    0.4,
    3.0,
    2.0,
    2.0,
    [1.2, 3],
    4.0,
    1.5,
    9.0,
    2.0,
]


def build(terms="w + x + (1 | g)", priors=None, late=False, **settings):
    defaults = {"beta": pm.Normal.dist(0.1, 0.4), "log_baseline": pm.Normal.dist(-0.2, 0.6)}
    if "|" in terms:
        defaults["frailty_scale"] = zoo.SqrtInverseGamma.dist(5, 4)
    priors = {name: prior for name, prior in (defaults | (priors or {})).items() if prior is not None}
    response, frame = ("Interval(lo, hi, entry)", FRAME.assign(lo=2.5, hi=3)) if late else ("Interval(lo, hi)", FRAME)
    return zoo.frailty_ph(f"{response} ~ {terms}", frame, cuts=CUTS, priors=priors, **settings)


MODELS = {
    "ldtfp": lambda: build(frailty_formula="~ x", depth=3, priors={"frailty_precision": pm.Gamma.dist(3, 6)}),
    "polya_tree": lambda: build(frailty="polya_tree", depth=2, priors={"frailty_precision": pm.Gamma.dist(3, 6)}),
    "normal": lambda: build(frailty="normal"),
    "gamma": lambda: build(frailty="gamma"),
    "positive_stable": lambda: build(frailty="positive_stable"),
    "late entry": lambda: build("w + x + offset(w * x / 3) + (1 | g)", late=True, frailty="normal"),
    "tied pieces": lambda: build(frailty="normal", priors={"log_baseline": StudentWalk.dist(6, 0.4, 0.5, 3)}),
    "none": lambda: build("w + x"),
    "swapped": lambda: build(
        frailty_formula="~ x",
        depth=2,
        priors={
            "beta": pm.TruncatedNormal.dist(0, 0.4, lower=-0.2),
            "log_baseline": pm.Uniform.dist(-1, 0.8),
            "frailty_scale": pm.Uniform.dist(0.3, 1.5),
            "frailty_precision": pm.LogNormal.dist(-1, 0.5),
        },
    ),
    "fixed": lambda: build(
        frailty_formula="~ x", depth=2, priors={"beta": [0.3, -0.2], "tree_coef": np.array([[1, -1.5], [0.5, 1]])}
    ),
    "deep": lambda: build("1 + (1 | g)", {"beta": None, "frailty_scale": 1.2, "frailty_precision": 0.1}, depth=5),
}


class Simulator:
    def __init__(self, model, n_points, seed=0):
        self.model, self.rng = model, np.random.default_rng(seed)
        self.description = model.aftzoo_description
        self.regression, self.is_tree = (
            self.description.parts[0].regression,
            self.description.parts[0].effects in ("ldtfp", "polya_tree"),
        )
        variables = [variable for variable in model.free_RVs if not (self.is_tree and variable.name == "frailty")]
        names = [variable.name for variable in variables]
        self.accessors = {name: find_accessor(model, name) for name in [*names, *self.description.fixed]}
        with pytensor.config.change_flags(cxx=""):
            self.points = prior_points(model, n_points, self.rng, variables)
        for point in self.points if self.is_tree else []:
            point["frailty_score__"] = self.rng.standard_normal(N_CLUSTERS)
        self.moments = Moments(self.points)

    def z_scores(self, step, n_chains, length, sabotage=lambda space: None):
        """`sabotage` may spoil the step's workspace, each time that is rebuilt for new data."""

        def sweep(point):
            step.__dict__.pop("workspace", None)
            sabotage(step.workspace)
            return step.step(point)[0]

        step.rng = self.rng = np.random.default_rng(1)  # Tests share a simulator, but not a generator.
        for point in self.points[-80:]:
            sweep(self.simulate(point))
        step.stop_tuning()
        return joint_z_scores(self.points, self.simulate, sweep, self.statistics, n_chains, length)

    def simulate(self, point):
        intervals = self.regression.intervals
        entry = 0.0 if intervals.entry is None else intervals.entry
        times = reference.draw_times(CUTS, self._read(point, "log_baseline"), self._predictor(point), self.rng, entry)
        lower, upper = np.transpose(list(map(_interval, times, FOLLOW_UP)))
        intervals.lower[:], intervals.upper[:] = np.maximum(lower, entry), upper
        return point

    def statistics(self, point):
        result = self.moments(point)
        intervals, risk = self.regression.intervals, np.exp(self._predictor(point))
        expected = risk * reference.cumulative_hazard(intervals.lower, CUTS, self._read(point, "log_baseline"))
        residuals = np.tanh(np.bincount(CLUSTER, ~intervals.right_censored - expected) / 2)
        result |= {"residual": residuals.mean(), "residual^2": np.mean(residuals**2)}
        if self.is_tree:
            scores, logits = point["frailty_score__"], self._logits(point)
            result["scores^2"] = np.mean(np.tanh(scores) ** 2)
            result["scores by logit"] = np.mean(np.tanh(logits[np.arange(N_CLUSTERS), 1 * (scores > 0)] * scores**2))
            if "frailty_precision" in self.model.named_vars:
                result["logits by precision"] = np.tanh(np.mean(logits**2) * self._read(point, "frailty_precision"))
        return result

    def _read(self, point, name):
        return self.accessors[name].read(point)

    def _covariates(self, point):
        return np.column_stack([np.ones(N_CLUSTERS), X])[:, : self._read(point, "tree_coef").shape[1]]

    def _logits(self, point):
        return self._covariates(point) @ self._read(point, "tree_coef").T

    def _predictor(self, point):
        frailty = point.get("frailty", np.zeros(N_CLUSTERS))
        if self.is_tree:
            weights = reference.leaf_weights(self._read(point, "tree_coef"), self._covariates(point))
            shares, scale = ndtr(point["frailty_score__"]), self._read(point, "frailty_scale")
            frailty = np.array([reference.quantile(*pair, scale) for pair in zip(shares, weights, strict=True)])
        beta = self._read(point, "beta") if "beta" in self.accessors else np.empty(0)
        return self.regression.design.fixed @ beta + self.regression.design.offset + frailty[CLUSTER]


def _interval(time, follow_up):
    if not isinstance(follow_up, list):
        return (time, time) if time < follow_up else (follow_up, np.inf)
    edges = [0.0, *follow_up, np.inf]
    after = np.searchsorted(edges, time)
    return edges[after - 1], edges[after]
