import warnings

import numpy as np
import pandas as pd
import pymc as pm
import pytest
from scipy import stats
from scipy.special import expit, ndtr

import aftzoo as zoo
from aftzoo.data.responses.pieces import exposure, locate
from tests.frailty import reference
from tests.frailty.data import CUTS, FORMULA, mixed_data

pytestmark = pytest.mark.usefixtures("interpreted")
SURV = "Surv(time, status) ~ w1 + (1 | cluster)"


@pytest.fixture
def data():
    return zoo.simulate.frailty(n_clusters=12, cluster_size=5, random_seed=1)


def cuts_of(model):
    return np.array(model.aftzoo_description.parts[0].family.cuts)


@pytest.mark.parametrize("frailty", ["ldtfp", "polya_tree", "normal", "gamma", "positive_stable"])
def test_the_joint_density_is_the_stated_one(frailty):
    data, rng, is_tree = mixed_data(), np.random.default_rng(0), frailty in ("ldtfp", "polya_tree")
    settings = {"ldtfp": {"frailty_formula": "~ x + region", "depth": 3}, "polya_tree": {"depth": 3}}.get(frailty, {})
    model = zoo.frailty_ph(FORMULA, data, frailty=frailty, cuts=CUTS, **settings)
    point = {name: rng.normal(0, 0.5, value.shape) for name, value in model.initial_point().items()}
    scale, clusters = np.exp(point["frailty_scale_log__"]), data.groupby("cluster").first()
    expected = stats.norm.logpdf([*point["beta"], point["log_baseline"].mean()], 0, 100).sum()
    expected += stats.multivariate_t(shape=0.25 * np.eye(len(CUTS)), df=4).logpdf(np.diff(point["log_baseline"]))
    expected += stats.gamma.logpdf(scale**-2, 2) + np.log(2 * scale**-2)
    if is_tree:
        precision, coef, scores = np.exp(point["frailty_precision_log__"]), point["tree_coef"], point["frailty_score__"]
        design = np.column_stack([np.ones(len(clusters)), clusters.x, clusters.region == "south"])[:, : coef.shape[1]]
        expected += np.log(precision) - precision + stats.norm.logpdf(scores).sum()
        for own, weight in zip(coef, precision * np.array([2, 2, 3, 3, 3, 3]) ** 2, strict=True):
            normal = stats.multivariate_normal(cov=2 * len(design) * np.linalg.inv(design.T @ design) / weight)
            beta = stats.beta.logpdf(expit(own[0]), weight, weight) + np.log(expit(own[0]) * expit(-own[0]))
            expected += normal.logpdf(own) if frailty == "ldtfp" else beta
        pairs = zip(ndtr(scores), reference.leaf_weights(coef, design), strict=True)
        effects = np.array([reference.quantile(*pair, scale) for pair in pairs])
    elif frailty == "positive_stable":
        effects = point["frailty"]
        expected += np.log(reference.stable_density(effects, scale)).sum()
    else:
        effects = point["frailty"]
        distribution = stats.norm(0, scale) if frailty == "normal" else stats.loggamma(scale**-2, loc=2 * np.log(scale))
        expected += distribution.logpdf(effects).sum()
    predictor = data[["w1", "x"]].to_numpy() @ point["beta"] + effects[clusters.index.get_indexer(data.cluster)]
    bounds = data[["lower", "upper"]].to_numpy().T
    expected += reference.log_likelihood(*bounds, CUTS, point["log_baseline"], predictor).sum()
    assert model.compile_logp()(point) == pytest.approx(expected, abs=1e-6)  # PyMC takes log(100) in float32.


def test_cuts_by_count_follow_each_rule(data):
    events = data.time[data.status == 1]
    counts = np.bincount(np.searchsorted(cuts_of(zoo.frailty_ph(SURV, data, cuts=4)), events))
    assert len(counts) == 4
    assert np.ptp(counts) <= 1
    by_times = cuts_of(zoo.frailty_ph(SURV, data, cuts=3, cut_rule="times"))
    np.testing.assert_allclose(by_times, data.time.quantile([1 / 3, 2 / 3]))
    assert zoo.frailty_ph(SURV, data, cuts=1).coords["piece"] == ("(0, inf)",)
    with pytest.warns(UserWarning, match="cuts=10 gives only . pieces"):
        zoo.frailty_ph(SURV, data.assign(time=np.ceil(data.time)), cuts=10, resolution=(1, 0))


def test_durations_may_be_cut_by_durations(data):
    days = data.assign(time=pd.to_timedelta(data.time, unit="D"))
    assert cuts_of(zoo.frailty_ph(SURV, days, cuts=[pd.Timedelta(hours=12)])).tolist() == [0.5]


def test_a_piece_with_no_events_is_named():
    frame = pd.DataFrame({"lo": [1, 1.5, 4, 9], "hi": [1, 2, 4, np.inf]})
    with pytest.warns(UserWarning, match=r"no events in the pieces \(2, 3\], \(4, inf\), so"):
        zoo.frailty_ph("Interval(lo, hi) ~ 1", frame, cuts=[1, 1.7, 2, 3, 4])


def test_exposure_is_that_of_expanded_rows():
    times, edges, group = np.array([0, 0.5, 1, 1.2, 7]), np.array([0, 1, 3, np.inf]), np.array([1, 0, 1, 0, 1])
    found = exposure(*locate(times, edges), edges, np.arange(1.0, 6), group)
    np.testing.assert_allclose(found, [[2 * 0.5 + 4, 4 * 0.2, 0], [3 + 5, 5 * 2, 5 * 4]])


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"frailty": "lognormal"}, "must be one of 'ldtfp'"),
        ({"frailty_formula": "~ w1"}, "'w1' of frailty_formula varies within cluster 1, 2"),
        ({"frailty_formula": "x"}, "must start with ~"),
        ({"frailty_formula": "time ~ x"}, "must start with ~"),
        ({"frailty_formula": "~ (1 | cluster)"}, "has a cluster term"),
        ({"frailty_formula": "~ xx"}, "xx"),
        ({"frailty_formula": "~ x + I(2 * x)"}, "collinear"),
        ({"frailty_formula": "~ x + C(cluster)"}, "12 clusters cannot identify"),
        ({"frailty_formula": "~ x", "frailty": "gamma"}, "same in every cluster"),
        ({"frailty_formula": "~ x", "formula": "Surv(time, status) ~ w1"}, "has no frailty"),
        ({"formula": "Surv(time, status) ~ (1 + w1 | cluster)"}, "lone intercept"),
        ({"depth": 1}, 'Use frailty="normal"'),
        ({"depth": 2.5}, "whole number"),
        ({"cuts": 0}, "no pieces"),
        ({"cuts": 2.5}, "whole number of pieces"),
        ({"cuts": ["1"]}, "list of cut points"),
        ({"cuts": [0, 1]}, "only the inner ones"),
        ({"cuts": [2, 1]}, "increasing"),
        ({"cuts": [1], "cut_rule": "times"}, "would be ignored"),
        ({"cut_rule": "km"}, "'events' or 'times'"),
        ({"frailty": "normal", "priors": {"frailty_precision": 1}}, "matches no free variable"),
        ({"priors": {"tree_coef": np.zeros((14, 1)), "frailty_precision": 1}}, "matches no free variable"),
        ({"priors": {"frailty_scale": pm.Normal.dist()}}, "allows negative values"),
    ],
)
def test_bad_input_is_refused(data, settings, message):
    with pytest.raises((ValueError, TypeError), match=message):
        zoo.frailty_ph(**{"formula": SURV, "data": data} | settings)


def test_a_missing_frailty_covariate_is_an_error_or_a_reported_drop(data):
    data.loc[3, "x"] = np.nan
    with pytest.raises(ValueError, match="column 'x' in row 3"):
        zoo.frailty_ph(SURV, data, frailty_formula="~ x")
    with pytest.warns(UserWarning, match="Dropped 1 of 60"):
        assert 3 not in zoo.frailty_ph(SURV, data, frailty_formula="~ x", missing="drop").coords["row"]


def test_settings_and_priors_that_mislead_get_a_warning(data):
    with pytest.warns(UserWarning, match="does nothing without a term"):
        model = zoo.frailty_ph("Surv(time, status) ~ w1", data, frailty="gamma")
    assert [variable.name for variable in model.free_RVs] == ["beta", "log_baseline"]
    with pytest.warns(UserWarning, match="allow log_baseline to be .* not vague"):
        zoo.frailty_ph(SURV, data.assign(w1=data.w1 + 2000))
    with pytest.warns(UserWarning, match="allow beta to be .* not vague"):
        zoo.frailty_ph(SURV, data.assign(w1=data.w1 / 1000))
    with warnings.catch_warnings(action="error"):
        zoo.frailty_ph(SURV, data.assign(w1=10 * data.w1 + 60))


def test_describe_shows_the_pieces_the_tree_and_the_priors(data, capsys):
    zoo.describe(zoo.frailty_ph(SURV, data, frailty_formula="~ x", cuts=[0.5], priors={"frailty_precision": 2}))
    text = capsys.readouterr().out
    for expected in ("(0, 0.5], (0.5, inf)", "depth 4, ~ x", "TreeGPrior(2)", "frailty_precision = 2"):
        assert expected in text


@pytest.mark.parametrize("scenario", ["I", "III"])
def test_simulated_data_follow_the_design(scenario):
    data = zoo.simulate.frailty(scenario, 4000, 2, random_seed=1)
    clusters = data.groupby("cluster").first()
    apart = np.exp(0.4 * clusters.x) * (scenario == "I")
    shares = (ndtr(clusters.true_frailty - apart) + ndtr(clusters.true_frailty + apart)) / 2
    assert stats.kstest(shares, "uniform").pvalue > 1e-6
    residuals = data.status - data.time * np.exp(data.w1 + 0.5 * data.w2 + data.x + data.true_frailty)
    for column in (1, data.w1, data.w2, data.x):
        assert stats.ttest_1samp(residuals * column, 0).pvalue > 1e-6
    assert data.time[data.status == 0].between(0.25, 4).all()
    with pytest.raises(ValueError, match="'I' or 'III'"):
        zoo.simulate.frailty("II")
