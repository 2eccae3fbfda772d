"""The fixed rules and the interpolation behind marginal means, against SciPy's quadrature."""

import numpy as np
import pandas as pd
import pytest
from scipy import integrate

import aftzoo as zoo
from aftzoo.densities.frailties import TreeFrailty
from aftzoo.densities.proportional_hazards import ExtremeValue
from tests.inputs.factories import FACTORIES, frame
from tests.results.helpers import result_at


@pytest.mark.parametrize("scale", [0.3, 2.5])
def test_survival_under_a_tree_frailty(scale):
    tree = TreeFrailty(2, np.array([[0.8], [-0.5]]), scale)
    density, x = tree.along(np.ones(1), np.ones(1)), np.linspace(-9, 6, 400)

    def integrand(frailty):
        return np.exp(density.log_density(np.array(frailty)) - np.exp(x + frailty))

    expected = integrate.quad_vec(integrand, -10 * scale, 10 * scale, points=tree.jumps, epsabs=1e-11)[0]
    for some in (slice(None, None, 40), slice(None)):  # By the direct sum, and from the table.
        np.testing.assert_allclose(ExtremeValue().plus(density.negated()).survival(x[some]), expected[some], atol=2e-8)


@pytest.mark.parametrize("given", [None, 3.0])
def test_many_rows_have_the_means_that_each_has_alone(given):
    model = FACTORIES["frailty_ph"](terms="x", response="Surv(t, d)")
    idata = result_at(model, beta=0.8, frailty_scale=0.7, log_baseline=[-2, -1], tree_coef=0.5)
    rows = pd.DataFrame({"x": np.linspace(-3, 3, 150)})
    for predict, settings in [(zoo.predict.rmst, {"horizon": [4, 9]}), (zoo.predict.mean, {})]:
        many, few = (predict(idata, new, given=given, **settings) for new in (rows, rows[::30]))
        np.testing.assert_allclose(many[:, :, ::30], few, rtol=1e-6)


@pytest.mark.parametrize("given", [2.0, 4000.0])
def test_the_mean_that_remains_under_a_normal_frailty(given):
    """With a constant hazard, it is the mean of one over the hazard among the survivors."""
    model = zoo.ph("Surv(t, d) ~ 1 + (1 | g)", frame(), baseline="weibull")
    idata, frailty = result_at(model, intercept=-1, shape=1, effect_sd=1.2), np.linspace(-14, 10, 20_001)
    weights = np.exp(-((frailty / 1.2) ** 2) / 2 - given * np.exp(frailty - 1))
    expected = given + np.average(np.exp(1 - frailty), weights=weights)
    assert zoo.predict.mean(idata, given=given).item() == pytest.approx(expected, rel=1e-5)
