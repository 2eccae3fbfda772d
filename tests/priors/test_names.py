"""Named coefficients, the intercept, LKJ and the horseshoe give the model that the manual states."""

import warnings

import numpy as np
import pandas as pd
import pymc as pm
import pytest
from scipy import stats

import aftzoo as zoo
from aftzoo.models.prior_text import prior_lines
from tests import small
from tests.engine.simulator import FRAME
from tests.joint import FALSE_ALARM

SLOPES = "x + (1 + x + w | g)"


def aft(priors, terms="x + w + I(h / 2)", frame=FRAME, **options):
    return zoo.aft(f"Interval(lo, hi) ~ {terms}", frame, family="weibull", resolution=0, priors=priors, **options)


def draws(model, *names, size=1500):
    return pm.draw([model[name] for name in names], size, random_seed=1)


def assert_follows(values, distribution, n_tests):
    assert stats.kstest(values, distribution.cdf).pvalue > FALSE_ALARM / n_tests


@pytest.mark.quick
def test_named_coefficients_have_their_priors_and_the_others_keep_the_default():
    model = aft({"beta": {"I(h / 2)": pm.Laplace.dist(1, 0.5), "x": -0.25}})
    default = aft({})["beta"].owner.inputs[-1].eval()[1]
    x, w, h = np.transpose(pm.draw(model["beta"], 1500, random_seed=1))
    assert (x == -0.25).all()
    assert_follows(w, stats.norm(0, default), 2)
    assert_follows(h, stats.laplace(1, 0.5), 2)
    assert {"beta_I_h_2 ~ Laplace(mu=1, b=0.5)", "beta_x = -0.25 (fixed)"} <= set(prior_lines(model))


def test_numbers_for_every_name_hold_the_whole_vector():
    model = aft({"beta": {"w": 2, ...: 0.5}})
    assert {name: value.tolist() for name, value in model.aftzoo_description.fixed.items()} == {"beta": [0.5, 2, 0.5]}


def test_a_bare_key_names_a_coefficient_of_either_submodel():
    model = small.doubly(priors={"beta": {"x1": pm.Cauchy.dist(0, 1)}})
    assert {"onset_beta", "event_beta_x1", "event_beta_others"} <= {one.name for one in model.free_RVs}


@pytest.mark.parametrize(
    ("priors", "terms", "error", "message"),
    [
        ({"beta": {"xx": 0}}, "x + w", ValueError, "names 'xx'.*Did you mean 'x'"),
        ({"beta": {"C(h)": 0}}, "C(h)", ValueError, r"Did you mean 'C\(h\)\[.*1\]'.* 'C\(h\)\[.*2\]'"),
        ({"beta": {"x": 0, ...: 1}}, "x", ValueError, "would be ignored"),
        ({"beta": {"x": pm.Normal.dist([0, 1])}}, "x + w", ValueError, r"beta_x has shape \(2,\)"),
        ({"beta": {"x": zoo.horseshoe(1)}}, "x + w", TypeError, "not for beta_x"),
        ({"beta": zoo.horseshoe(2)}, "x + w", ValueError, "covers only 2"),
        ({"error_scale": zoo.horseshoe(2)}, "x", TypeError, "not for error_scale"),
        ({"error_scale": {"x": 1}}, "x", TypeError, "single entries of beta"),
        ({"beta": zoo.LKJ()}, "x", TypeError, "prior for effect_corr"),
        ({"effect_corr": zoo.LKJ()}, "x + (1 | g)", ValueError, "matches no free variable"),
        ({"effect_corr": pm.Uniform.dist(-1, 1)}, SLOPES, ValueError, "zoo.LKJ"),
        ({"effect_corr": 0, "effect_partial_corr": 0.1}, SLOPES, ValueError, "same prior"),
        ({"effect_corr": pm.LKJCorr.dist(n=2, eta=1)}, SLOPES, ValueError, "Give n=3"),
        ({"effect_cov": pm.LKJCorr.dist(n=3, eta=1)}, SLOPES, ValueError, "not for effect_cov"),
        ({"effect_sd": {"x": pm.Normal.dist()}}, SLOPES, ValueError, "allows other values"),
        ({"effect_sd": {"x": 0}}, SLOPES, ValueError, "must be positive"),
    ],
)
def test_a_prior_that_cannot_be_honoured_is_refused(priors, terms, error, message):
    with pytest.raises(error, match=message):
        aft(priors, terms)


@pytest.mark.parametrize("value", [0, -1, np.inf, np.nan, "2", True])
def test_the_settings_must_be_positive_numbers(value):
    for make in (zoo.LKJ, zoo.horseshoe, lambda one: zoo.horseshoe(1, slab_scale=one)):
        with pytest.raises(ValueError, match="positive number"):
            make(value)


@pytest.mark.quick
@pytest.mark.parametrize(
    "priors",
    [
        {"effect_corr": zoo.LKJ(6), "effect_sd": pm.Exponential.dist(2)},
        {"effect_corr": pm.LKJCorr.dist(n=3, eta=6), "effect_sd": pm.Exponential.dist(2)},
        {"effect_cov": pm.LKJCholeskyCov.dist(n=3, eta=6, sd_dist=pm.Exponential.dist(2))},
    ],
)
def test_lkj_has_its_known_margins(priors):
    """Each correlation among d variables is a Beta(eta - 1 + d / 2) on (-1, 1)."""
    correlations, sds = draws(aft(priors, SLOPES), "effect_corr", "effect_sd", size=400)
    for j in range(3):
        assert_follows(correlations[:, j], stats.beta(6.5, 6.5, -1, 2), 6)
        assert_follows(sds[:, j], stats.expon(0, 0.5), 6)


def test_zero_makes_any_number_of_effects_independent():
    assert not pm.draw(aft({"effect_corr": 0}, SLOPES)["effect_corr"]).any()


def test_the_horseshoe_has_piironen_and_vehtaris_density():
    model = zoo.ph("Interval(lo, hi) ~ x + w + h", FRAME, priors={"beta": zoo.horseshoe(1, slab_scale=2, slab_df=6)})
    names = "beta_global", "beta_slab", "beta_local", "beta_offset", "beta"
    tau, slab, local, offset, beta = draws(model, *names, size=3)
    laws = stats.halfcauchy(0, 1 / 2 / np.sqrt(np.isfinite(FRAME.hi).sum())), stats.invgamma(3, 0, 12), stats.halfcauchy
    for name, law, values in zip(names, laws, (tau, slab, local), strict=False):
        np.testing.assert_allclose(pm.logp(model[name], values[0]).eval(), law.logpdf(values[0]))
    variances = slab[:, None] * (tau[:, None] * local) ** 2 / (slab[:, None] + (tau[:, None] * local) ** 2)
    default = zoo.ph("Interval(lo, hi) ~ x + w + h", FRAME)["beta"].owner.inputs[-1].eval()  # 1.5 over the sds.
    np.testing.assert_allclose(beta, offset * np.sqrt(variances) * default / 1.5)


def test_the_horseshoe_follows_a_covariates_unit():
    frames = FRAME, FRAME.assign(w=1000 * FRAME.w + 5)
    one, other = (pm.draw(aft({"beta": zoo.horseshoe(1)}, frame=frame)["beta"], random_seed=1) for frame in frames)
    np.testing.assert_allclose(one, other * [1, 1000, 1])


def test_the_papers_models_take_the_keys_that_they_report():
    priors = {"event_intercept": pm.Normal.dist(1, 2), "effect_corr": zoo.LKJ(3), "event_effect_sd": 0.5}
    model = zoo.doubly_aft(
        f"{small.ONSET} + (1 | cluster)", f"{small.EVENT} + (1 + x1 | cluster)", small.frame(), priors=priors
    )
    expected = {"event_intercept ~ Normal(mu=1, sigma=2)", "event_effect_corr ~ LKJPartial(eta=3)"}
    assert expected | {"event_effect_sd = [0.5, 0.5] (fixed)"} <= set(prior_lines(model))


def test_a_bare_effect_sd_that_serves_a_lone_effect_leaves_the_slopes_their_wishart_prior():
    formulas = f"{small.ONSET} + (1 | cluster)", f"{small.EVENT} + (1 + x1 | cluster)"
    model = zoo.doubly_aft(*formulas, small.frame(), effects="normal", priors={"effect_sd": pm.HalfNormal.dist(1)})
    assert {"onset_effect_sd", "event_effect_cov"} <= {one.name for one in model.free_RVs}


def test_the_papers_sweep_says_why_it_cannot_take_a_prior_on_the_intercept():
    with pytest.raises(ValueError, match='"error_location" in place of "intercept"'):
        zoo.steps.for_model(small.single(priors={"intercept": pm.Normal.dist()}), "gibbs")


def test_a_coefficient_without_events_is_warned_of_until_it_has_a_prior():
    rows = pd.DataFrame({"lo": [1, 2, 3, 4, 2, 3], "hi": [1, 2, 3, 4, np.inf, np.inf], "x": [3, 1, 4, 1, 5, 2]})
    rows["rare"] = [0, 0, 0, 0, 1, 1]
    with pytest.warns(zoo.PriorWarning, match="'rare'"):
        aft({"beta": {"x": pm.Normal.dist()}}, "x + rare", rows)
    with pytest.raises(ValueError, match="no event limits 'rare'"):
        zoo.smln_aft("Interval(lo, hi) ~ x + rare", rows, priors={"beta": {"x": pm.Normal.dist()}})
    with warnings.catch_warnings():
        warnings.simplefilter("error", zoo.PriorWarning)
        aft({"beta": {"rare": pm.Normal.dist()}}, "x + rare", rows)
        zoo.smln_aft("Interval(lo, hi) ~ x + rare", rows, priors={"beta": {"rare": pm.Normal.dist()}})
