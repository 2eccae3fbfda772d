"""Where a default prior decides the answer there is a warning, and its remedy works."""

import re

import numpy as np
import pandas as pd
import pymc as pm
import pytest
from scipy import stats

import aftzoo as zoo
from tests import small

pytestmark = pytest.mark.filterwarnings("error::aftzoo.PriorWarning")

PAIRS = {"pair": "id", "margin": "side"}
FACTORIES = {
    "gspline_aft": lambda right, data, **given: zoo.gspline_aft(f"Surv(t, status) ~ {right}", data, **given),
    "mixture_aft": lambda right, data, **given: zoo.mixture_aft(f"Surv(t, status) ~ {right}", data, **given),
    "frailty_ph": lambda right, data, **given: zoo.frailty_ph(f"Surv(t, status) ~ {right}", data, **given),
    "bivariate_aft": lambda right, data, **given: zoo.bivariate_aft(
        f"Surv(t, status) ~ {right}", data, **PAIRS, **given
    ),
    "doubly_aft": lambda right, data, **given: zoo.doubly_aft(
        "Interval(u, 1.1 * u) ~ 1", f"Surv(v, status) ~ {right}", data, **given
    ),
}


def cohort(seed=0, n=200):
    rng = np.random.default_rng(seed)
    year, onset = rng.integers(2005, 2021, n), rng.uniform(0.01, 0.02, n)
    time = np.exp(1 + 0.014 * (year - 2012) + rng.normal(size=n))
    columns = {"t": time, "u": onset, "v": onset + time, "status": 1, "year": year, "site": rng.integers(20, size=n)}
    return pd.DataFrame(columns | {"id": np.arange(n) // 2, "side": np.arange(n) % 2, "g": rng.choice([*"abc"], n)})


def remedy(message):
    """The `priors=` that a message offers."""
    return eval(re.search(r"priors=(\{.*\})", str(message))[1], {"np": np, "pm": pm, "zoo": zoo})


@pytest.mark.parametrize("name", FACTORIES)
def test_calendar_year_warns_in_every_data_set_until_it_is_centred(name):
    for seed in range(20 if name == "gspline_aft" else 2):
        with pytest.warns(zoo.PriorWarning, match="Centre") as caught:
            FACTORIES[name]("year", cohort(seed))
    FACTORIES[name]("center(year)", cohort())
    if name != "mixture_aft":
        FACTORIES[name]("year", cohort(seed), priors=remedy(caught[0].message))


@pytest.mark.parametrize("level", ["a", "c"], ids=["reference", "other"])
@pytest.mark.parametrize("name", FACTORIES)
def test_a_level_without_events_warns(name, level):
    data = cohort().assign(status=lambda rows: 1 * (rows.g != level))
    with pytest.warns(zoo.PriorWarning, match=rf"g\[T.c\].* no events \({sum(data.g == level)} rows") as caught:
        FACTORIES[name]("g", data)
    FACTORIES[name]("g", data, priors=remedy(caught[0].message))


def fit_and_refit(build):
    """The posteriors under the default prior, which must warn, and under the remedy, which must not."""
    lengths = {"draws": 400, "tune": 200, "chains": 1}
    with pytest.warns(zoo.PriorWarning, match="The paper's default prior") as caught:
        default = small.quick(build(), **lengths)
    (message,) = [one.message for one in caught if one.category is zoo.PriorWarning]
    return default["posterior"], small.quick(build(priors=remedy(message)), **lengths)["posterior"]


@pytest.mark.quick
def test_sites_assigned_at_random_warn_of_the_frailty_prior():
    data = cohort(n=400)
    default, mended = fit_and_refit(
        lambda **given: FACTORIES["frailty_ph"]("(1 | site)", data, frailty="normal", **given)
    )
    assert mended["frailty_scale"].median() < default["frailty_scale"].quantile(0.025)


def test_a_random_slope_in_days_warns_of_the_wishart_prior():
    data = cohort().assign(day=lambda rows: 365 * (rows.year - 2012) / 4)
    default, mended = fit_and_refit(lambda **given: FACTORIES["gspline_aft"]("day + (1 + day | site)", data, **given))
    assert mended["beta"].std() < default["beta"].std() / 10


def test_values_in_a_tiny_unit_warn_of_the_prior_of_the_error():
    data = cohort().assign(t=lambda rows: np.log(rows.t) / 1000)
    _, mended = fit_and_refit(lambda **given: FACTORIES["gspline_aft"]("1", data, log=False, **given))
    assert mended["error_sd"].median() == pytest.approx(data.t.std(), rel=3 / np.sqrt(2 * len(data)))


def test_sites_that_really_differ_give_no_warning():
    data = cohort(n=400).assign(t=lambda rows: rows.t * np.exp(stats.norm.ppf((rows.site + 0.5) / 20)))
    small.quick(FACTORIES["frailty_ph"]("(1 | site)", data, frailty="normal"), draws=400, tune=200, chains=1)


def test_current_status_data_are_told_which_priors_to_give():
    rng = np.random.default_rng(0)
    seen, time = rng.lognormal(size=(2, 80))
    data = pd.DataFrame(
        {"lo": np.where(time < seen, 0, seen), "hi": np.where(time < seen, seen, np.inf), "x": np.arange(80) % 2}
    )
    with pytest.raises(ValueError, match="current-status") as caught:
        zoo.smln_aft("Interval(lo, hi) ~ x", data)
    assert not re.search("0 events|emove covariates", str(caught.value))
    zoo.smln_aft("Interval(lo, hi) ~ x", data, priors=remedy(caught.value))
