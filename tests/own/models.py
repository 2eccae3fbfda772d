"""Small models written by hand, and results for them that need no sampling."""

import numpy as np
import pymc as pm

import aftzoo as zoo
from aftzoo.compat import groups_of, make_result

X = np.array([-1.0, 0.0, 0.5, 1.0, 1.0])
LOWER, UPPER = np.array([0.0, 1.0, 2.0, 0.7, 3.0]), np.array([1.5, 2.5, 2.0, np.inf, 3.0])
BASIS = zoo.Basis(n_knots=5, spacing=1.0, sd=0.6, order=2, anchor=1.0)
LABELS = list("abcde")


def regression(dist=pm.Normal.dist, log=True, name="y", **settings):
    """`dist(centre, spread)` is the rows' distribution, in which both follow the covariate."""
    with pm.Model(coords={"patient": LABELS}) as model:
        x, lower, upper = (
            pm.Data(key, values, dims="patient") for key, values in {"x": X, "lower": LOWER, "upper": UPPER}.items()
        )
        centre = pm.Normal("a", 0.7, 0.2) + pm.Normal("b", 0.3, 0.2) * x
        spread = pm.LogNormal("s", -1, 0.2) * pm.math.exp(x / 4)
        zoo.IntervalCensored(name, dist(centre, spread), lower, upper, log=log, dims="patient", **settings)
    return model


def result(model, draws=2):
    """What ``pm.sample`` would return, with draws from the prior."""
    groups = groups_of(pm.sample_prior_predictive(draws, model, random_seed=1))
    kept = {name: groups[name] for name in ("observed_data", "constant_data") if name in groups}
    return make_result({"posterior": groups["prior"], **kept})


def parameters(idata, x=X):
    """The centre and the spread of `regression`, as (draw, row, 1) arrays."""
    a, b, s = (idata["posterior"][name].to_numpy().reshape(-1, 1, 1) for name in "abs")
    return a + b * x[:, None], s * np.exp(x[:, None] / 4)
