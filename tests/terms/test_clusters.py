"""Several cluster terms: their names, predictions, and the likelihoods of clusters at each level."""

import numpy as np
import pandas as pd
import pymc as pm
import pytest
from scipy import special, stats

import aftzoo as zoo
from aftzoo.densities.nested_sums import log_nested_sums
from aftzoo.densities.normal_mixture import NormalMixture
from tests.terms.models import FRAME, MODELS, build, first_draw, logs_of, result_of

EXACT = FRAME.assign(lo=np.exp(np.sin(np.arange(12.0))), hi=lambda rows: rows.lo)


def normal_logs(draw, rows, sds, fitted=0.0):
    """Exact log-normal times with normal effects are jointly log-normal. `sds` are by the columns that share them."""
    covariance = draw["error_scale"] ** 2 * np.eye(len(rows))
    for columns, sd in sds.items():
        codes = rows.groupby(list(columns)).ngroup().to_numpy()
        covariance += sd**2 * (codes[:, None] == codes)
    mean = draw["intercept"] + draw["beta"][0] * rows.x + fitted
    return stats.multivariate_normal.logpdf(np.log(rows.lo), mean, covariance) - np.log(rows.lo).sum()


@pytest.fixture(scope="module")
def nested():
    return result_of(build("lognormal", "x + (1 | h/k)", frame=EXACT), draws=60)


@pytest.mark.parametrize(
    ("terms", "names"),
    [
        ("(1 | h/k)", {"h_effect_sd", "h_k_effect_sd"}),
        ("(1 | h:arm)", {"effect_sd"}),
        ("(w || h)", {"effect_sd"}),
        ("(1 | g) + (w | h)", {"g_effect_sd", "h_effect_sd", "h_effect_corr"}),
        ("(1 | g) + (0 + w | g)", {"g_effect_sd", "g_2_effect_sd"}),
    ],
)
def test_each_of_several_terms_has_a_prefix(terms, names):
    model = zoo.aft(f"Interval(lo, hi) ~ {terms}", FRAME, family="weibull")
    assert {name for name in model.aftzoo_description.reported if "effect" in name} == names


def test_a_double_bar_leaves_the_effects_uncorrelated():
    draw = first_draw(result_of(build("weibull", "x + (x + w || h)")))
    np.testing.assert_allclose(draw["effect_cov"], np.diag(draw["effect_sd"] ** 2))
    with pytest.raises(ValueError, match="matches no free variable"):
        zoo.aft("Interval(lo, hi) ~ (x || h)", FRAME, priors={"effect_corr": pm.Uniform.dist(-1, 1)})


def test_an_inner_label_may_repeat_between_outer_clusters():
    model = zoo.aft("Interval(lo, hi) ~ (1 | h/arm)", FRAME[::-1])
    assert model.coords["h_arm_cluster"] == ("0:a", "0:b", "1:a", "1:b", "2:a", "2:b")


@pytest.mark.parametrize("outer", ["marginal", "zero", "fitted"])
@pytest.mark.parametrize("inner", ["marginal", "zero", "fitted"])
def test_a_prediction_treats_each_term_as_it_is_asked_to(nested, outer, inner):
    result, draw = nested.sel(draw=[0]), first_draw(nested)
    new = pd.DataFrame({"x": 0.5, "h": [1, 1, 7], "k": [3, 9, 3]})  # A fitted cluster, a new inner one, and both new.
    mean, variance = np.full(3, draw["intercept"] + 0.5 * draw["beta"][0]), np.full(3, draw["error_scale"] ** 2)
    for name, choice, code, is_known in (("h", outer, 1, new.h == 1), ("h_k", inner, 3, new.index == 0)):
        is_fitted = np.array(is_known) & (choice == "fitted")
        mean += is_fitted * draw[f"{name}_effect"][code]
        variance += (~is_fitted & (choice != "zero")) * draw[f"{name}_effect_sd"] ** 2
    found = zoo.predict.survival(result, new, [2], effects={"h": outer, "h:k": inner})[0, 0, :, 0]
    np.testing.assert_allclose(found, stats.norm.sf(np.log(2), mean, np.sqrt(variance)), rtol=1e-6)


def test_a_choice_of_effects_must_name_a_term(nested):
    with pytest.raises(ValueError, match="are by 'h', 'h:k'"):
        zoo.predict.survival(nested, FRAME, effects={"k": "zero"})
    with pytest.raises(ValueError, match=r"needs the cluster column 'k'.*choose by term"):
        zoo.predict.survival(nested, FRAME[["x", "h"]], effects="fitted")


def test_the_shapes_of_nested_effects(nested):
    result, draw = nested.sel(draw=[0]), first_draw(nested)
    found = zoo.predict.effect_density(result, [0.1], cluster="h:k")
    np.testing.assert_allclose(found.item(), stats.norm.pdf(0.1, 0, draw["h_k_effect_sd"]), rtol=1e-6)
    shared = draw["h_effect_sd"] ** 2 + draw["h_k_effect_sd"] ** 2
    tau = 2 / np.pi * np.arcsin(shared / (shared + draw["error_scale"] ** 2))
    np.testing.assert_allclose(zoo.predict.kendall_tau(result).item(), tau, rtol=1e-4)
    with pytest.raises(ValueError, match="cluster must be one of 'h', 'h:k'"):
        zoo.predict.effect_density(result)


def test_a_cluster_at_either_level_has_its_joint_likelihood(nested):
    result, draw = nested.sel(draw=[0]), first_draw(nested)
    inner, outer = {("h", "k"): draw["h_k_effect_sd"]}, {("h",): draw["h_effect_sd"]}
    whole = [normal_logs(draw, rows, inner | outer) for _, rows in EXACT.groupby("h")]
    within = [normal_logs(draw, rows, inner, draw["h_effect"][h]) for (h, _), rows in EXACT.groupby(["h", "k"])]
    for level, expected in {"cluster": whole, "h": whole, "h:k": within}.items():
        np.testing.assert_allclose(logs_of(result, level), expected, atol=1e-3)
        np.testing.assert_allclose(logs_of(result, level, newdata=EXACT), expected, atol=1e-3)
    new = EXACT.assign(h=EXACT.h + 10)
    alone = [normal_logs(draw, rows, inner | outer) for _, rows in new.groupby("k")]
    np.testing.assert_allclose(logs_of(result, "h:k", newdata=new), alone, atol=1e-3)
    alone = [normal_logs(draw, new[row : row + 1], inner | outer) for row in range(len(new))]
    np.testing.assert_allclose(logs_of(result, newdata=new), alone, atol=1e-3)


@pytest.mark.parametrize("sds", [(0.5, 0.3, 1.0), (1e-4, 0.02, 1.0), (1.5, 1e-3, 1e-3), (0.01, 0.01, 0.01)])
def test_three_nested_intercepts_are_summed_out_at_any_sds(sds):
    values, noise = np.random.default_rng(0).normal(0.4, 0.3, 12), 0.1
    codes = [np.arange(12), np.arange(12) // 2, np.arange(12) // 6]
    covariance = noise**2 * np.eye(12) + sum(sd**2 * (one[:, None] == one) for sd, one in zip(sds, codes, strict=True))
    expected = [
        stats.multivariate_normal.logpdf(values[own], cov=covariance[own, own]) for own in (slice(6), slice(6, 12))
    ]
    effects, parents = list(map(NormalMixture.normal, sds)), [codes[1], codes[2][::2]]
    found = log_nested_sums(lambda shifts: stats.norm.logpdf(values[:, None], shifts, noise), effects, parents)
    np.testing.assert_allclose(found, expected, atol=2e-3)


def test_nested_gspline_effects_with_a_cure_fraction_match_a_plain_sum():
    model = build("ph weibull", "x + (1 | h/k)", effects="gspline", cure="~ 1")
    result, grid = result_of(model, 1), np.linspace(-4, 4, 161)
    draw, reference = first_draw(result), model.aftzoo_description.parts[0].family.baseline.reference
    outer, inner = (
        zoo.predict.effect_density(result, grid, cluster=name)[0, 0].to_numpy() / 20 for name in ("h", "h:k")
    )
    cured, shape, chances = special.expit(draw["cure_intercept"]), draw["shape"], []
    for row in FRAME.itertuples():
        rate = np.exp(draw["intercept"] + draw["beta"][0] * row.x + grid[:, None] + grid) * reference / shape
        time = stats.weibull_min(shape, scale=reference * rate ** (-1 / shape))
        own = time.pdf(row.lo) if row.lo == row.hi else time.sf(row.lo) - time.sf(row.hi)
        chances.append((1 - cured) * own + cured * (row.hi == np.inf))
    by_inner = np.reshape(chances, (3, 2, 2, grid.size, grid.size)).prod(axis=2) @ inner
    np.testing.assert_allclose(logs_of(result, "cluster"), np.log(by_inner.prod(axis=1) @ outer), atol=2e-3)


@pytest.mark.filterwarnings("ignore::aftzoo.AccuracyWarning")
def test_criteria_and_comparisons_take_any_level(nested):
    by_inner = zoo.log_likelihood(nested, "h:k")
    assert zoo.criteria(by_inner).name == "h:k"
    outer_alone = result_of(build("lognormal", "x + (1 | h)", frame=EXACT), draws=60)
    table = zoo.compare({"nested": by_inner, "outer": outer_alone})
    elpd = table["elpd_loo" if "elpd_loo" in table else "elpd"]
    np.testing.assert_allclose(elpd["nested"], zoo.criteria(by_inner)["elpd_loo"])
    crossed = result_of(build("lognormal", "x + (1 | g)", frame=EXACT), draws=60)
    with pytest.raises(ValueError, match="no term by h:k"):
        zoo.compare({"nested": by_inner, "crossed": crossed})


def test_clusters_that_cannot_be_left_out_are_refused_with_the_reason(nested):
    with pytest.raises(ValueError, match=r"h and g, which are crossed.*zoo\.kfold with group='h'"):
        zoo.log_likelihood(result_of(MODELS["crossed with slopes"]()), "cluster")
    slopes = result_of(build("weibull", "x + (1 + x | h) + (1 | h:k)"))
    with pytest.raises(ValueError, match=r"only for intercepts.*level='h:k'"):
        zoo.log_likelihood(slopes, "cluster")
    assert np.isfinite(logs_of(slopes, "h:k")).all()
    with pytest.raises(ValueError, match="level must be 'row', 'cluster', 'h' or 'h:k', not 'k'"):
        zoo.log_likelihood(nested, "k")
