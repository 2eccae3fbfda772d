"""Which factory takes which term, what it says of the others, and the comparison of split rows."""

import warnings
from functools import partial

import numpy as np
import pandas as pd
import pymc as pm
import pytest

import aftzoo as zoo
from aftzoo.data import limits
from aftzoo.steps import TruncatedNormalAugmentation
from tests import small
from tests.terms.models import BORDERS, EVENT, EXPOSURE, FRAME, MODELS, ONSET, SINGLE, logs_of, result_of

pytestmark = pytest.mark.filterwarnings("ignore::aftzoo.PriorWarning")
weibull = partial(zoo.aft, family="weibull")


@pytest.mark.parametrize(
    ("factory", "terms", "options", "message"),
    [
        (weibull, "(1 | g) + (x | g)", {}, "same clusters the same effect"),
        (weibull, "(1 | h/g) + (1 | g:h)", {}, "same clusters the same effect"),
        (weibull, "(1 | g + h)", {}, "a term each"),
        (weibull, "s(arm)", {}, "one numeric covariate"),
        (weibull, "s(x, w)", {}, "one covariate"),
        (weibull, "s(x, k=2)", {}, "at least 3"),
        (weibull, "s(x, k=500)", {}, "limit is 50"),
        (weibull, "s(x) + s(x, k=4)", {}, "repeat a term"),
        (weibull, "s(I(x > 0))", {}, "only two values"),
        (weibull, "s(x, by=h)", {}, r"by=C\(h\)"),
        (weibull, "arm:s(x)", {}, "term of its own"),
        (weibull, "x - s(x)", {}, "term of its own"),
        (weibull, "x", {"adjacency": BORDERS}, "would be ignored"),
        (weibull, "tve(x)", {}, "zoo.ph"),
        (weibull, "x", {"scale": "~ 1"}, "no covariates"),
        (weibull, "x", {"cure": "x"}, "must start with ~"),
        (weibull, "x", {"cure": "~ (1 | g)"}, "takes only covariates"),
        (weibull, "x", {"scale": "~ s(x)"}, "takes only covariates"),
        (weibull, "x", {"cure": "~ lo + hi"}, "part of the response"),
        (weibull, "x", {"cure": "~ w + I(2 * w)"}, "collinear"),
        (zoo.aft, "x", {"family": "exponential", "scale": "~ x"}, "family='weibull'"),
        (zoo.aft, "x", {"family": "gamma", "scale": "~ x"}, "family='gengamma'"),
        (zoo.aft, "strata(arm)", {}, "share one shape"),
        (zoo.gspline_aft, "strata(arm)", {}, "share one shape"),
        (zoo.gspline_aft, "x", {"cure": "~ 1", "log": False}, "log=False"),
        (zoo.ph, "tve(x)", {"baseline": "weibull"}, "flexible shape"),
        (zoo.ph, "strata(arm)", {"baseline": "piecewise", "cuts": 1}, "single piece"),
        (zoo.ph, "strata(arm, h)", {}, "join their labels"),
        (zoo.mixture_aft, "(1 | h/k)", {}, "use zoo.aft"),
        (zoo.smln_aft, "s(x)", {}, "use zoo.aft"),
        (zoo.frailty_ph, "strata(arm) + (1 | g)", {}, "zoo.ph"),
        (zoo.bivariate_aft, "(x || g)", {"pair": "k", "margin": "arm"}, "use zoo.aft"),
        (zoo.blocks.design, "s(x)", {}, "use zoo.aft"),
    ],
)
def test_what_a_model_cannot_take_is_refused_with_the_reason(factory, terms, options, message):
    with pytest.raises(ValueError, match=message):
        factory(f"{SINGLE} ~ {terms}", FRAME, **options)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"onset": EXPOSURE, "observed_until": 99.0, "cure": "~ 1"}, "only because its event came"),
        ({"onset": ONSET, "subject": "g"}, "split rows"),
        ({"onset": f"{SINGLE} ~ strata(arm)"}, "one error density"),
    ],
)
def test_what_a_model_with_an_onset_cannot_take_is_refused(options, message):
    with pytest.raises(ValueError, match=message):
        weibull(f"{EVENT} ~ x", FRAME, **options)


@pytest.mark.parametrize(
    ("limit", "make"),
    [
        ("EXTRAS", lambda: weibull(f"{SINGLE} ~ s(x) + (1 | h/k)", FRAME)),
        ("SMOOTH_LEVELS", lambda: weibull(f"{SINGLE} ~ s(x, by=C(h))", FRAME)),
        ("REGIONS", lambda: weibull(f"{SINGLE} ~ icar(area)", FRAME, adjacency=BORDERS)),
        ("STRATA", lambda: zoo.ph(f"{SINGLE} ~ strata(h)", FRAME)),
        ("BASELINES", lambda: zoo.ph(f"{SINGLE} ~ tve(x)", FRAME)),
        ("DOUBLY_SCALES", lambda: weibull(f"{EVENT} ~ 1", FRAME, onset=ONSET, scale="~ x")),
    ],
)
def test_each_size_has_its_limit(limit, make, monkeypatch):
    monkeypatch.setattr(limits, limit, 2)
    with pytest.raises(ValueError, match="the limit is 2"):
        make()


def test_the_papers_sweep_is_only_for_the_papers_models():
    model = MODELS["papers without cure"]()
    assert not TruncatedNormalAugmentation.can_update(model)
    with pytest.raises(ValueError, match="one plain cluster term"):
        zoo.steps.for_model(model, "gibbs")


def test_a_row_that_any_formula_cannot_use_is_dropped_from_all():
    frame = FRAME.assign(w=FRAME.w.where(FRAME.index != 3))
    with pytest.warns(UserWarning, match="Dropped 1 of 12 rows"):
        assert 3 not in weibull(f"{SINGLE} ~ x", frame, cure="~ w", missing="drop").coords["row"]


def test_every_term_is_described_with_its_priors(capsys):
    terms = "s(x) + icar(area) + tve(w) + strata(arm) + (1 | h/k)"
    zoo.describe(zoo.ph(f"{SINGLE} ~ {terms}", FRAME, cure="~ x", adjacency=BORDERS, subject="k"))
    text = capsys.readouterr().out
    names = "x_smooth_sd", "area_spatial_sd", "w_tve_sd", "arm_strata_sd", "h_effect_sd", "h_k_effect_sd", "cure_beta"
    assert all(f"\n  {name} ~ " in text for name in names)
    assert "6 regions with 3 borders, in 2 connected sets, 1 without a neighbour, 1 without rows" in text
    assert "6 by h:k" in text
    assert "h_effect ~" not in text


def test_the_new_variables_take_priors_and_fixed_values():
    priors = {"cure_intercept": -1.0, "cure_beta": {"w": pm.Laplace.dist(0, 1)}, "x_smooth_sd": 0.2, "scale_beta": 0.1}
    model = weibull(f"{SINGLE} ~ s(x)", FRAME, cure="~ w + arm", scale="~ w", priors=priors)
    fractions = zoo.predict.cure_fraction(small.quick(model, chains=1), pd.DataFrame({"w": [0.0, 1.0], "arm": "a"}))
    np.testing.assert_allclose(fractions[..., 0], 1 / (1 + np.e))
    assert np.ptp(fractions[..., 1].to_numpy()) > 0


@pytest.mark.parametrize(("cured", "end", "warns"), [(0.4, 8, False), (0.4, 1.5, True), (0.0, 3, True)])
def test_follow_up_without_a_plateau_gets_a_warning(cured, end, warns):
    rng = np.random.default_rng(0)
    ends, exits = np.where(rng.random(600) < cured, np.inf, rng.weibull(1.3, 600)), rng.uniform(end / 2, end, 600)
    rows = pd.DataFrame({"time": np.minimum(ends, exits), "status": ends < exits})
    with warnings.catch_warnings(record=True, action="always") as caught:
        weibull("Surv(time, status) ~ 1", rows, cure="~ 1")
    assert any("no plateau" in str(one.message) for one in caught) == warns


@pytest.mark.filterwarnings("ignore::aftzoo.AccuracyWarning")
def test_split_and_unsplit_rows_compare_by_their_subjects():
    whole = FRAME.assign(id=np.arange(12)[::-1], start=0.0, stop=1 + FRAME.w.abs(), status=FRAME.x > -0.6)
    split = pd.concat([whole.assign(stop=0.5, status=False), whole.assign(start=0.5)], ignore_index=True)
    fits = {
        name: result_of(zoo.ph("Surv(start, stop, status) ~ tve(x)", rows, subject="id"), draws=60)
        for name, rows in {"whole": whole, "split": split}.items()
    }
    counts = [zoo.table(fit)[["rows", "subjects", "events"]].iloc[0].tolist() for fit in fits.values()]
    assert counts == [[12, 12, whole.status.sum()], [24, 12, whole.status.sum()]]
    logs = [logs_of(fit.sel(draw=[0])) for fit in fits.values()]
    assert logs[1].dims == ("subject",)
    np.testing.assert_allclose(*logs, rtol=1e-6)
    np.testing.assert_allclose(logs_of(fits["whole"].sel(draw=[0]), newdata=split), logs[0])
    np.testing.assert_allclose(zoo.compare(fits)["elpd_diff"], 0, atol=1e-3)
    shorter = zoo.ph("Surv(start, stop, status) ~ x", split.assign(stop=split.stop.clip(upper=2)), subject="id")
    with pytest.raises(ValueError, match="different times"):
        zoo.compare(fits | {"shorter": result_of(shorter, draws=60)})
    with pytest.raises(ValueError, match="give both factories subject="):
        zoo.compare({"split": fits["split"], "plain": result_of(zoo.ph("Surv(stop, status) ~ x", whole), draws=60)})


def test_a_table_leaves_out_the_columns_that_mean_nothing_alone():
    model = weibull(f"{SINGLE} ~ w + s(x / 2, by=arm) + (1 | h/k)", FRAME, cure="~ ns(w, df=2) + x", subject="k")
    table = zoo.table(result_of(model, draws=20))
    assert table.index[table.quantity.str.contains("ratio")].tolist() == ["w", "cure: x"]
    assert table.loc["w", ["rows", "subjects", "h_clusters", "h_k_clusters"]].tolist() == [12, 6, 3, 6]
