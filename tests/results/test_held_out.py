"""`log_likelihood(newdata=)`, against the log-likelihoods of models that were built on those rows."""

import json
from functools import cache

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.special import logsumexp

import aftzoo as zoo
from aftzoo.compat import groups_of, make_result
from tests.inputs.factories import FACTORIES, frame, over, quietly, visits
from tests.results.helpers import MODELS, hand_set_result, make_data, one_draw, result_at
from tests.results.test_saving import round_trip, with_text


def scores(idata, *args, **kwargs):
    return zoo.log_likelihood(idata, *args, **kwargs)["log_likelihood"]["time"]


def as_fit(model, draws=2):
    """Draws of the prior, in the place of a posterior."""
    prior = groups_of(zoo.sample_prior(model, draws, random_seed=1))["prior"]
    return zoo.attach(model, make_result({"posterior": prior}))


@over()
def test_fitted_rows_score_as_they_did_in_the_fit(factory, tmp_path):
    data = frame().assign(t=lambda table: table.t.round(1), n=np.resize([1, 1, 2, 2], 24))
    reading = {} if factory.name == "misclassified_aft" else {"response": "Surv(t, d)", "resolution": (0.1, 0)}
    idata = round_trip(as_fit(quietly(factory, data, weights="n", **reading)), tmp_path)
    new = data[7:1:-1]
    extra = {"visits": visits().query("unit in @new.unit")} if factory.name == "misclassified_aft" else {}
    stored, found = idata["log_likelihood"]["time"], scores(idata, newdata=new, **extra)
    dim = stored.dims[-1]
    labels = [1, 1, 2, 3, 3] if dim == "pair" else np.repeat(new.index, new.n)
    np.testing.assert_array_equal(found[dim], labels)
    np.testing.assert_allclose(found, stored.drop_duplicates(dim).sel({dim: labels}), rtol=1e-9)


@pytest.mark.quick
@pytest.mark.parametrize("scale", [1.0, 0.02])
def test_a_new_cluster_is_integrated_out(scale):
    """Log-times that share a normal effect are jointly normal. The new clusters lie far from all the fitted ones."""
    model = zoo.aft("Surv(t, d) ~ 1 + (1 | g)", frame(), family="lognormal")
    idata = result_at(model, intercept=1, error_scale=scale, effect_sd=0.7, effect=0.25)
    logs = np.array([7.0, 7.02, 6.99, -4.0, 1.3])
    new = pd.DataFrame({"t": np.exp(logs), "d": 1, "g": [10, 10, 10, 11, 0]})
    sds, means = np.where(new.g == 0, scale, np.hypot(scale, 0.7)), 1 + 0.25 * (new.g == 0)
    np.testing.assert_allclose(scores(idata, newdata=new)[0, 0], stats.norm(means, sds).logpdf(logs) - logs, atol=1e-5)
    by_cluster = scores(idata, "cluster", newdata=new)[0, 0]
    for label, rows in new.groupby("g"):
        joint = stats.multivariate_normal(np.ones(len(rows)), 0.49 + scale**2 * np.eye(len(rows)))
        assert by_cluster.sel(cluster=label) == pytest.approx(
            joint.logpdf(np.log(rows.t)) - np.log(rows.t).sum(), abs=1e-5
        )


@pytest.mark.parametrize(("kind", "error"), [("gspline", 2e-4), ("slopes", 0.06), ("doubly", 0.06)])
def test_a_clusters_label_does_not_change_its_integral(kind, error):
    data = make_data(n_clusters=3)
    idata = hand_set_result(MODELS[kind](data), draws=1, log_likelihood=False)
    found = scores(idata, "cluster", newdata=data.assign(id="new_" + data.id))
    np.testing.assert_allclose(found, scores(idata, "cluster"), atol=error)


def test_only_the_part_with_a_new_cluster_is_integrated_out():
    data = make_data().assign(site=lambda table: table.arm)
    model = zoo.aft(
        "Interval(vlo, vhi) ~ 1 + (1 | id)", data, onset="Interval(ulo, uhi) ~ 1 + (1 | site)", family="lognormal"
    )
    values = {"onset_error_scale": 0.5, "event_error_scale": 0.3, "onset_effect_sd": 1, "onset_effect": 0.4}
    found = scores(result_at(model, event_effect_sd=0.4, **values), newdata=data.assign(id="new"))
    wider = result_at(model, event_effect_sd=0.4, **values | {"event_error_scale": 0.5})
    np.testing.assert_allclose(found, scores(wider), atol=2e-3)


@pytest.mark.parametrize("frailty", ["ldtfp", "gamma", "positive_stable"])
def test_a_new_frailty_is_integrated_out_as_on_a_fine_grid(frailty):
    model = quietly(FACTORIES["frailty_ph"], terms="x", response="Surv(t, d)", frailty=frailty)
    idata = result_at(model, frailty_scale=1.5, log_baseline=-2, tree_coef=0.6)
    draw, part, new = one_draw(idata), model.aftzoo_description.parts[0], frame()[:8].assign(g=99)
    grid = np.linspace(-8, 6, 280_001)
    log_prior = part.group.effects(part, draw).log_density(grid[:, None], np.ones(1)) + np.log(grid[1] - grid[0])
    expected = logsumexp(log_prior + new.d.sum() * (grid - 2) - new.t.sum() * np.exp(grid - 2))
    assert scores(idata, "cluster", newdata=new).item() == pytest.approx(expected, abs=2e-4)


@cache
def rounded_fit():
    data = frame().assign(t=lambda table: table.t.round(), state=np.where(frame().d, "dead", "alive"))
    model = zoo.aft("Surv(t, state == 'dead') ~ x", data, family="lognormal", resolution=(0, 1))
    return data, result_at(model, intercept=1, error_scale=0.5)


@pytest.mark.filterwarnings("ignore:In state == ")
def test_a_lone_row_gets_the_rounding_of_the_fit():
    data, idata = rounded_fit()
    time = stats.lognorm(0.5, scale=np.e)
    for state, expected in [("dead", time.cdf(5) - time.cdf(4)), ("alive", time.sf(4))]:
        assert scores(idata, newdata=data[:1].assign(t=4, state=state)).item() == pytest.approx(np.log(expected))


def test_what_cannot_be_scored_is_refused():
    data, idata = rounded_fit()
    with pytest.raises(ValueError, match="no column 't'"):
        scores(idata, newdata=data.drop(columns="t"))
    with pytest.raises(ValueError, match="Give them as plain numbers"):
        scores(idata, newdata=data.assign(t=pd.to_timedelta(data.t, unit="D")))
    with pytest.raises(ValueError, match="only for a result of misclassified_aft"):
        scores(idata, newdata=data, visits=visits())
    with pytest.raises(ValueError, match="no cluster term"):
        scores(idata, "cluster", newdata=data)
    with pytest.raises(ValueError, match="log-likelihoods of newdata="):
        zoo.criteria(zoo.log_likelihood(idata, newdata=data))
    older = with_text(
        idata, lambda text: json.dumps(json.loads(text.replace('"sides"', '"unknown"')) | {"reading": None})
    )
    with pytest.raises(ValueError, match=r"zoo\.attach"):
        scores(older, newdata=data)
