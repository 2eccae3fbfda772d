"""Different routes to one posterior agree within Monte Carlo error."""

import arviz as az
import numpy as np
import pymc as pm
import pytest
from scipy import stats

import aftzoo as zoo
from tests import small
from tests.joint import FALSE_ALARM

pytestmark = pytest.mark.slow

# Few knots and a firm anchor make the posterior one that NUTS and the papers' sweep can finish in a minute.
BASIS = zoo.Basis(n_knots=9, spacing=0.7, sd=0.5, anchor=1.0)
SMOOTH = {"error_smoothing": pm.Gamma.dist(6, 0.3), "error_scale": zoo.SqrtInverseGamma.dist(3, 0.2)}
EFFECT = {"effect_smoothing": pm.Gamma.dist(6, 0.3), "effect_scale": zoo.SqrtInverseGamma.dist(3, 0.2)}
COVARIANCE = {"effect_cov": zoo.InverseWishart.dist(7, 0.3 * np.eye(2))}
DRAWS = {"auto": 1500, "gibbs": 6000, "nuts": 600}


class Shrinkage:
    def __init__(self, centred):
        self.centred = centred

    def create_variable(self, name):
        sd = pm.LogNormal(f"{name}_sd", -3, 0.5)
        if self.centred:
            return pm.Normal(name, 0, sd, dims="coef")
        return pm.Deterministic(name, sd * pm.Normal(f"{name}_offset", dims="coef"), dims="coef")


def single(term=" + (1 | cluster)", effects=None, **priors):
    return small.single(term, small.frame(12), effects=effects, basis=BASIS, priors=SMOOTH | priors)


def doubly(term=" + (1 | cluster)", effects=None, **priors):
    return small.doubly(term, small.frame(10), effects=effects, basis=BASIS, priors=SMOOTH | priors)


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


@pytest.mark.parametrize(
    "build",
    [
        pytest.param(lambda: single(""), id="no_effects"),
        pytest.param(lambda: single(**EFFECT), id="gspline"),
        pytest.param(lambda: single(effects="normal", effect_sd=pm.Gamma.dist(5, 20)), id="normal"),
        pytest.param(lambda: single(" + (1 + z1 | cluster)", **COVARIANCE), id="slopes"),
        pytest.param(lambda: doubly(""), id="doubly_no_effects"),
        pytest.param(lambda: doubly(effects="normal", effect_sd=pm.Gamma.dist(5, 15)), id="doubly_normal"),
        pytest.param(lambda: doubly(**EFFECT), id="model_i"),
        pytest.param(lambda: doubly(effects="correlated", **COVARIANCE), id="model_d"),
    ],
)
def test_the_three_methods_agree(build):
    model = build()
    nuts = fit(model, "nuts")
    for method in ("auto", "gibbs"):
        assert_agree(fit(model, method), nuts, model.aftzoo_description.reported)


@pytest.mark.parametrize(
    "priors",
    [
        pytest.param({"beta": pm.Normal.dist(0.5, 0.1)}, id="conjugate"),
        pytest.param({"beta": pm.StudentT.dist(nu=4, mu=0.5, sigma=0.05)}, id="not_conjugate"),
        pytest.param({"beta": pm.HalfNormal.dist(0.1), "error_scale": pm.LogNormal.dist(-0.7, 0.1)}, id="bounded"),
        pytest.param({"beta": Shrinkage(centred=True)}, id="hierarchy"),
        pytest.param({"beta": Shrinkage(centred=False)}, id="derived"),
    ],
)
def test_a_swapped_prior_moves_the_posterior_as_it_does_under_nuts(priors):
    model, names = single("", **priors), ["beta", "intercept", "error_sd"]
    nuts = fit(model, "nuts")
    assert max(z_scores(fit(single(""), "auto"), nuts, names).values()) > 10
    for method in ("auto", "gibbs"):
        assert_agree(fit(model, method), nuts, names)


def test_a_term_added_to_the_model_is_honoured():
    with single("") as model:
        pm.Potential("belief", -0.5 * ((model["intercept"] - 1.4) / 0.05) ** 2)
    nuts = fit(model, "nuts")
    assert max(z_scores(fit(single(""), "auto"), nuts, ["intercept"]).values()) > 10
    assert_agree(fit(model, "auto"), nuts, ["beta", "intercept", "error_sd"])


def test_units_and_row_order_do_not_change_the_coefficients():
    data = small.frame(30)
    other = data.assign(
        ulo=data.ulo * 3.15e7, uhi=data.uhi * 3.15e7, z1=data.z1 * 1e6, cluster="c" + data.cluster.astype(str)
    )
    plain, changed = (fit(small.single(data=frame), "auto") for frame in (data, other.sample(frac=1, random_state=1)))
    rescaled = {"beta": changed["beta"] * [1e6, 1], "error_sd": changed["error_sd"]}
    assert_agree(plain, rescaled, list(rescaled))
