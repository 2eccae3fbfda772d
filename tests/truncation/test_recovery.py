"""Truth is recovered under truncation and missed without it, and "auto" agrees with NUTS. `-s` shows the figures."""

import numpy as np
import pandas as pd
import pymc as pm
import pytest
from scipy import stats

import aftzoo as zoo
from tests import small
from tests.agreement import BASIS, SMOOTH, assert_agree, fit, z_scores
from tests.joint import FALSE_ALARM

pytestmark = pytest.mark.slow


LIMIT = stats.norm.isf(FALSE_ALARM / 4)
LATE, NAIVE = "Surv(entry, time, status) ~ x", "Surv(time, status) ~ x"
ONSET, EVENT = "Interval(ulo, uhi)", "Interval(vlo, vhi) ~ treated"
PROPER = {"intercept": pm.Normal.dist(0, 10), "beta": pm.Normal.dist(0, 10), "sigma": pm.HalfNormal.dist(2)}


def entrants(n_rows, proportional=False):
    """Those who outlive their entry. At x = 0 the median is e, and x has a coefficient of 0.5."""
    rng = np.random.default_rng(1)
    x, entry = rng.normal(size=10 * n_rows), np.maximum(rng.uniform(-0.5, 8, 10 * n_rows), 0)
    if proportional:  # The hazard is 0.1 up to time 2, and a higher constant from there on.
        cumulative, later = rng.exponential(size=x.size) * np.exp(-0.5 * x), (np.log(2) - 0.2) / (np.e - 2)
        event = np.where(cumulative < 0.2, cumulative / 0.1, 2 + (cumulative - 0.2) / later)
    else:
        event = np.exp(1 + 0.5 * x + 0.6 * rng.normal(size=x.size))
    rows = pd.DataFrame({"entry": entry, "time": np.minimum(event, entry + 6), "status": event < entry + 6, "x": x})
    return rows[event > entry].head(n_rows).assign(g=np.arange(n_rows) // 4)


def errors(title, model, coefficient, row, median):
    """Of the coefficient and of survival to the true median, in posterior sds."""
    idata = small.quick(model, draws=500, tune=500)
    beta = next(idata["posterior"][name] for name in ("beta", "event_beta") if name in idata["posterior"])
    survival = zoo.predict.survival(idata, pd.DataFrame([row]), [median], progressbar=False)
    found = [(float(draws.mean()), float(draws.std())) for draws in (beta, survival)]
    print(title, "beta {:.3f} (sd {:.3f}), survival {:.3f} (sd {:.3f})".format(*found[0], *found[1]))
    return [abs(mean - truth) / sd for (mean, sd), truth in zip(found, (coefficient, 0.5), strict=True)]


@pytest.mark.parametrize(
    ("factory", "settings"),
    [(zoo.gspline_aft, {}), (zoo.mixture_aft, {}), (zoo.smln_aft, {"priors": PROPER}), (zoo.frailty_ph, {"cuts": [2]})],
    ids=lambda value: getattr(value, "__name__", ""),
)
def test_delayed_entry_recovers_the_truth(factory, settings):
    data = entrants(2000, proportional=factory is zoo.frailty_ph)
    right, naive = (
        errors(f"{factory.__name__}, {formula}:", factory(formula, data, **settings), 0.5, {"x": 0.0}, np.e)
        for formula in (LATE, NAIVE)
    )
    assert max(right) < LIMIT < naive[1] / 2


def test_right_truncation_recovers_the_truth():
    cases = zoo.simulate.epidemic(2000, random_seed=1)
    right, naive = (
        errors(f"{given}:", zoo.doubly_aft(ONSET, EVENT, cases, **given), -0.2, {"treated": 0}, np.exp(1.6))
        for given in ({"growth_rate": 0.15, "observed_until": "observed_until"}, {"growth_rate": 0.15})
    )
    assert max(right) < LIMIT < naive[1] / 2


def test_split_rows_recover_a_covariate_that_changes_with_time():
    """Treatment starts at a random time, and multiplies a constant hazard by exp(-0.7)."""
    rng, n_subjects = np.random.default_rng(1), 2000
    g, start = np.arange(n_subjects) // 10, rng.exponential(size=n_subjects)
    exposure = rng.exponential(size=n_subjects) / np.exp(rng.normal(0, 0.5, g.max() + 1)[g])
    time = np.where(exposure < start, exposure, start + (exposure - start) * np.exp(0.7))
    before = pd.DataFrame({"entry": 0.0, "time": np.minimum(time, start), "status": time < start, "x": 0, "g": g})
    after = pd.DataFrame({"entry": start, "time": time, "status": True, "x": 1, "g": g})[time > start]
    model = zoo.frailty_ph(f"{LATE} + (1 | g)", pd.concat([before, after]), frailty="normal", cuts=4)
    beta = small.quick(model, draws=500, tune=500)["posterior"]["beta"]
    print(f"beta {float(beta.mean()):.3f} (sd {float(beta.std()):.3f})")
    assert abs(beta.mean() + 0.7) / beta.std() < LIMIT < abs(beta.mean()) / beta.std()


def late_gspline(formula):
    priors = SMOOTH | {"effect_sd": pm.Gamma.dist(5, 20), "error_location": pm.Normal.dist(1, 0.5)}
    return zoo.gspline_aft(f"{formula} + (1 | g)", entrants(60), effects="normal", basis=BASIS, priors=priors)


def late_smln(formula):
    return zoo.smln_aft(formula, entrants(100), family="logistic", priors=PROPER)


def late_frailty(formula):
    return zoo.frailty_ph(f"{formula} + (1 | g)", entrants(100, proportional=True), frailty="normal", cuts=[2])


def epidemic(formula):
    cases, until = zoo.simulate.epidemic(80, random_seed=1), 0 if formula == LATE else None
    priors = SMOOTH | {"error_location": pm.Normal.dist(1.5, 0.5)}
    return zoo.doubly_aft(ONSET, EVENT, cases, growth_rate=0.15, observed_until=until, basis=BASIS, priors=priors)


@pytest.mark.parametrize("build", [late_gspline, late_smln, late_frailty, epidemic])
def test_auto_agrees_with_nuts(build):
    model = build(LATE)
    nuts, auto, names = fit(model, "nuts"), fit(model, "auto"), model.aftzoo_description.reported
    print(f"{build.__name__}: largest z {max(z_scores(auto, nuts, names).values()):.1f}")
    assert_agree(auto, nuts, names)
    assert max(z_scores(fit(build(NAIVE), "auto"), nuts, names).values()) > 10
