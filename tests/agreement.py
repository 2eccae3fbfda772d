"""Whether two fits show one posterior, within Monte Carlo error."""

import arviz as az
import numpy as np
import pymc as pm
from scipy import stats

import aftzoo as zoo
from tests import small
from tests.joint import FALSE_ALARM

# Few knots and a firm anchor make the posterior one that NUTS and the papers' sweep can finish in a minute.
BASIS = zoo.Basis(n_knots=9, spacing=0.7, sd=0.5, anchor=1.0)
SMOOTH = {"error_smoothing": pm.Gamma.dist(6, 0.3), "error_scale": zoo.SqrtInverseGamma.dist(3, 0.2)}
DRAWS = {"auto": 1500, "gibbs": 6000, "nuts": 600}


def fit(model, method):
    lengths = {"draws": DRAWS[method], "tune": 400}
    return small.quick(model, method=method, **lengths)["posterior"]


def z_scores(first, second, names):
    """For each scalar's mean and mean absolute deviation."""
    scores = {}
    for name in names:
        for index in np.ndindex(first[name].shape[2:]):
            draws = [posterior[name].to_numpy()[(..., *index)] for posterior in (first, second)]
            middle = np.median(np.concatenate([np.ravel(x) for x in draws]))
            for label, pair in {"mean": draws, "spread": [np.abs(x - middle) for x in draws]}.items():
                sizes = [float(az.ess(x, method="mean")) for x in pair]
                assert min(sizes) > 40, f"{name} has too few effective draws to be compared"
                error = np.sqrt(sum(x.var() / size for x, size in zip(pair, sizes, strict=True)))
                scores[name, index, label] = abs(pair[0].mean() - pair[1].mean()) / error
    return scores


def assert_agree(first, second, names):
    scores = z_scores(first, second, names)
    assert max(scores.values()) < stats.t.isf(FALSE_ALARM / (2 * len(scores)), 100), max(scores, key=scores.get)
