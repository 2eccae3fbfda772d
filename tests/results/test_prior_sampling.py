"""`sample_prior`, and the predictions and plots of its result."""

import warnings

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pymc as pm
import pytest
from scipy import stats

import aftzoo as zoo
from aftzoo.compat import groups_of
from tests.inputs.factories import BASIS, FACTORIES, frame, over, visits

WEIBULL = {"formula": "Surv(t, d) ~ x", "family": "weibull"}


@over()
def test_predictions_and_plots_read_a_prior(factory):
    prior, new = zoo.sample_prior(factory.plain(), 6, random_seed=1), frame().iloc[:2]
    part = {"part": "onset"} if factory.name == "doubly_aft" else {}
    survival = factory.survival(prior, new)
    assert survival.shape == (1, 6, 2, 2)
    assert ((survival >= 0) & (survival <= 1)).all()
    assert zoo.plot.check(prior, **part).lines
    plt.close("all")


@pytest.mark.quick
def test_the_prior_curve_is_that_of_the_prior_times():
    priors = {"intercept": pm.Normal.dist(1, 0.5), "beta": pm.Normal.dist(0.5, 0.2)}
    prior = zoo.sample_prior(zoo.aft(data=frame(), priors=priors, **WEIBULL), 400, random_seed=2)
    assert stats.kstest(prior["prior"]["beta"].values.ravel(), stats.norm(0.5, 0.2).cdf).pvalue > 1e-3
    assert list(prior["prior"].data_vars)[:2] == ["beta", "intercept"]
    gaps = ((prior["prior_predictive"]["time"] > 3) - zoo.predict.survival(prior, times=[3.0])[..., 0]).values
    assert abs(gaps.mean()) < 4 * 0.5 / np.sqrt(gaps.size)


def test_single_curves_are_draws():
    draws = zoo.predict.survival(zoo.sample_prior(FACTORIES["aft"].plain(), 5), frame()[:2], [3.0, 1.0, 2.0])
    lines = zoo.plot.curves(draws, n_samples=3).lines
    assert len(lines) == 2 * (3 + 1)
    np.testing.assert_array_equal(lines[5].get_ydata(), [1, *draws.sortby("time").values[0, 2, 1]])
    plt.close("all")


def test_a_seed_repeats_the_draws():
    first, again, other = (zoo.sample_prior(FACTORIES["aft"].plain(), 2, random_seed=seed) for seed in (1, 1, 2))
    assert first["prior"]["beta"].equals(again["prior"]["beta"])
    assert not first["prior"]["beta"].equals(other["prior"]["beta"])


@pytest.mark.parametrize("intercept", [-2000, 2000])
def test_times_beyond_the_range_of_floats_are_predicted(intercept):
    prior = zoo.sample_prior(zoo.aft(data=frame(), priors={"intercept": intercept, "beta": 0}, **WEIBULL), 2)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", zoo.AccuracyWarning)
        median, restricted = zoo.predict.quantile(prior), zoo.predict.rmst(prior, horizon=5)
    np.testing.assert_allclose(median, np.inf if intercept > 0 else 0, atol=1e-200)
    np.testing.assert_allclose(restricted, 5 * (intercept > 0), atol=1e-3)


def test_the_remedy_for_improper_priors_works():
    with pytest.raises(ValueError, match="improper prior of intercept, beta, sigma") as error:
        zoo.sample_prior(zoo.smln_aft("Surv(t, d) ~ x", frame()))
    priors = eval(str(error.value).split("priors=")[1].rstrip("."))
    assert "sigma" in zoo.sample_prior(zoo.smln_aft("Surv(t, d) ~ x", frame(), priors=priors), 2)["prior"]
    with pytest.raises(ValueError, match="positive anchor"):
        zoo.sample_prior(zoo.gspline_aft("Surv(t, d) ~ x", frame(), basis=zoo.Basis(anchor=0)))


def test_many_examiners_are_each_better_than_chance():
    seen = visits().assign(examiner=lambda table: table.unit)
    prior = zoo.sample_prior(zoo.misclassified_aft("~ x", frame(), seen, basis=BASIS), 20, random_seed=1)["prior"]
    assert (prior["sensitivity"] + prior["specificity"] > 1).all()
    # Uniform on the upper triangle, each rate has the density 2x.
    assert stats.kstest(prior["sensitivity"].values.ravel(), lambda x: x**2).pvalue > 1e-3


def test_a_potential_is_followed_or_refused():
    with zoo.aft(data=frame(), **WEIBULL) as model:
        pm.Potential("harmful", pm.math.switch(model["beta"][0] < 0, 0, -np.inf))
    assert (zoo.sample_prior(model, 30)["prior"]["beta"] < 0).all()
    with model:
        pm.Potential("penalty", -(model["beta"] ** 2))
    with pytest.raises(ValueError, match="'penalty' reweights"):
        zoo.sample_prior(model)


def test_what_needs_a_posterior_refuses_a_prior():
    model = FACTORIES["aft"].plain()
    prior = zoo.sample_prior(model, 2)
    assert "posterior" not in groups_of(prior)
    for call in (zoo.criteria, zoo.plot.influence, lambda idata: zoo.resume(model, idata)):
        with pytest.raises(ValueError, match=r"zoo\.sample"):
            call(prior)
    with pytest.raises(ValueError, match="positive whole number"):
        zoo.sample_prior(model, 0)
    with pytest.raises(TypeError, match="Expected a"):
        zoo.sample_prior(pd.DataFrame())
