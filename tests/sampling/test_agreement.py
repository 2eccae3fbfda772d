"""Different routes to one posterior agree within Monte Carlo error."""

import numpy as np
import pymc as pm
import pytest

import aftzoo as zoo
from tests import small
from tests.agreement import BASIS, SMOOTH, assert_agree, fit, z_scores

pytestmark = pytest.mark.slow

EFFECT = {"effect_smoothing": pm.Gamma.dist(6, 0.3), "effect_scale": zoo.SqrtInverseGamma.dist(3, 0.2)}
COVARIANCE = {"effect_cov": zoo.InverseWishart.dist(7, 0.3 * np.eye(2))}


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
