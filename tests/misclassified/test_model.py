"""The likelihood against brute force, and the shared results on a fit."""

import arviz as az
import matplotlib
import numpy as np
import pandas as pd
import pymc as pm
import pytest
from scipy import integrate, stats
from scipy.special import softmax

import aftzoo as zoo
from aftzoo.results.assessment.row_likelihood import rows_in_draw
from aftzoo.results.fitted_model import FittedModel
from tests import small
from tests.misclassified.simulator import SCHEDULE, UNITS, build
from tests.steps.simulator import BASIS

matplotlib.use("Agg")

LOGWEIGHTS = np.array([-1.0, 0.5, 1.0, -0.5, 0.7, 0.3, -1.0])
DENSITY = {"beta": [0.3], "error_location": 0.1, "error_scale": 0.5, "error_logweights": LOGWEIGHTS}
RATES = {"sensitivity": np.array([0.7, 0.9]), "specificity": np.array([0.95, 0.6])}
# Onsets that are exact, left-, right- and interval-censored, before and among the visits.
ONSETS = UNITS.assign(lo=np.tile([0.7, 0, 1.1, 0.4, 1.3, 0], 2), hi=np.tile([0.7, 1.4, np.inf, 2.2, 1.3, 0.3], 2))


def log_time_density(values, x):
    means = 0.1 + 0.3 * x + 0.5 * BASIS.knots
    return stats.norm.pdf(np.asarray(values)[..., None], means, 0.5 * BASIS.sd) @ softmax(LOGWEIGHTS)


def chance_of_reports(unit, event):
    chance = np.ones_like(event)
    for visit in SCHEDULE[SCHEDULE.unit == unit].itertuples():
        says = np.where(
            event <= visit.time, RATES["sensitivity"][visit.examiner], 1 - RATES["specificity"][visit.examiner]
        )
        chance = chance * (says if visit.status else 1 - says)
    return chance


def given_onset(unit, onset):
    """Gauss-Legendre integration over the log delay, between the points at which the integrand jumps."""
    times = SCHEDULE.time[SCHEDULE.unit == unit].to_numpy()
    edges = np.unique([*np.linspace(-6, 6, 13), *np.log(times[times > onset] - onset)])
    nodes, weights = np.polynomial.legendre.leggauss(20)
    logs = edges[:-1, None] + np.diff(edges)[:, None] * (nodes + 1) / 2
    integrand = log_time_density(logs, UNITS.x[unit]) * chance_of_reports(unit, onset + np.exp(logs))
    return integrand @ weights @ np.diff(edges) / 2


def onset_density(unit, onset):
    return log_time_density(np.log(onset), UNITS.x[unit]) / onset


def row_logps(model, **point):
    graph = model.logp(model["time"], sum=False)[0]
    return model.compile_fn(graph, inputs=model.value_vars, on_unused_input="ignore")(model.initial_point() | point)


def held_model(**kwargs):
    return zoo.misclassified_aft("~ x", ONSETS, SCHEDULE, basis=BASIS, resolution=0, priors=DENSITY | RATES, **kwargs)


def rows_of_result(model):
    description = model.aftzoo_description
    intercept = 0.1 + 0.5 * softmax(LOGWEIGHTS) @ BASIS.knots
    draw = description.fixed | {part.full_name("intercept"): intercept for part in description.parts}
    return rows_in_draw(FittedModel(description), draw)


def test_the_likelihood_is_the_integral_over_the_event_time():
    model, expected = held_model(), np.log([given_onset(unit, 0.0) for unit in UNITS.unit])
    np.testing.assert_allclose(row_logps(model), expected, atol=1e-8)
    np.testing.assert_allclose(rows_of_result(model), expected, atol=1e-5)


def test_after_an_onset_the_likelihood_is_the_double_integral():
    model, at_position, integrated = held_model(onset="Interval(lo, hi) ~ x"), [], []
    for unit, low, high in zip(ONSETS.unit, ONSETS.lo, ONSETS.hi, strict=True):

        def joint(onset, unit=unit):
            return onset_density(unit, onset) * given_onset(unit, onset)

        middle, slope = (2 * low, 4 * low) if high == np.inf else ((low + high) / 2, high - low or 1)
        at_position.append(joint(middle) * slope)
        integrated.append(joint(low) if low == high else integrate.quad(joint, low, min(high, 60), epsrel=1e-5)[0])
    np.testing.assert_allclose(row_logps(model), np.log(at_position), atol=1e-5)  # The G-splines are tabulated.
    np.testing.assert_allclose(rows_of_result(model), np.log(integrated), atol=2e-3)


@pytest.mark.parametrize("onset", [None, "Interval(lo, hi) ~ x"])
def test_the_gradient_is_that_of_the_density(onset, simplified):
    model = build(onset=onset, frame=ONSETS, specificity=1.0, visits=SCHEDULE.assign(status=SCHEDULE.time > 1))
    rng, logp, dlogp = np.random.default_rng(0), model.compile_logp(), model.compile_dlogp()
    point = {name: value + rng.normal(0, 0.1, value.shape) for name, value in model.initial_point().items()}
    way = {value.name: rng.normal(size=point[value.name].shape) for value in model.value_vars}
    ends = [logp({name: point[name] + h * way[name] for name in way}) for h in (1e-6, -1e-6)]
    slope = dlogp(point) @ np.concatenate([np.ravel(change) for change in way.values()])
    assert slope == pytest.approx((ends[0] - ends[1]) / 2e-6, rel=1e-5)


def test_perfect_examiners_give_the_density_of_gspline_aft():
    units, visits = zoo.simulate.misclassified(5, sensitivity=[1], specificity=[1], random_seed=2)
    last_before = visits[visits.status == 0].groupby("unit").time.max()
    first_after = visits[visits.status == 1].groupby("unit").time.min()
    units = units.assign(lo=units.unit.map(last_before), hi=units.unit.map(first_after))
    plain = zoo.gspline_aft("Interval(lo, hi) ~ x1 + (1 | cluster)", units)
    perfect = zoo.misclassified_aft("~ x1 + (1 | cluster)", units, visits, priors={"sensitivity": 1, "specificity": 1})
    rng = np.random.default_rng(0)
    point = {name: value + rng.normal(0, 0.3, value.shape) for name, value in plain.initial_point().items()}
    assert perfect.compile_logp()(point) == pytest.approx(plain.compile_logp()(point), rel=1e-10)


def test_rates_that_sum_to_less_than_one_are_ruled_out():
    model = build()
    start, logp = model.initial_point(), model.compile_logp()
    assert np.isfinite(logp(start))
    assert logp(start | {"sensitivity_logodds__": np.array([2.0, -2.0])}) == -np.inf


@pytest.mark.filterwarnings("ignore:The effect of Potentials")
@pytest.mark.parametrize("onset", [None, "Interval(lo, hi) ~ x"])
def test_predictive_draws_are_event_times(onset):
    draws = pm.draw(held_model(onset=onset)["time"], 300, random_seed=1)
    delays = draws if onset is None else np.diff(draws, axis=-1)[..., 0]
    residuals = np.log(delays) - 0.3 * UNITS.x.to_numpy()
    assert stats.ttest_1samp(residuals.ravel(), 0.1 + 0.5 * softmax(LOGWEIGHTS) @ BASIS.knots).pvalue > 1e-6


@pytest.mark.quick
def test_a_fit_gives_the_shared_results_also_after_saving(tmp_path, compiled):
    units, visits = zoo.simulate.misclassified(12, random_seed=1)
    priors = {"sensitivity": pm.Beta.dist(4, 2)}
    model = zoo.misclassified_aft("~ x1 + (1 | cluster)", units, visits, by="x2", priors=priors)
    idata = small.quick(model, log_likelihood=True)
    assert idata["posterior"]["specificity"].dims == ("chain", "draw", "examiner", "x2")
    idata.to_netcdf(tmp_path / "fit.nc")
    loaded = az.from_netcdf(tmp_path / "fit.nc")
    new = pd.DataFrame({"x1": [0.0, 1.0]})
    np.testing.assert_array_equal(zoo.predict.survival(loaded, new), zoo.predict.survival(idata, new))
    np.testing.assert_allclose(zoo.log_likelihood(loaded)["log_likelihood"]["time"], idata["log_likelihood"]["time"])
    assert np.isfinite(zoo.log_likelihood(loaded.sel(draw=[0]), level="cluster")["log_likelihood"]["time"]).all()
    assert zoo.plot.check(loaded).get_xlabel() == "time"
    more = zoo.resume(model, loaded, draws=5, tune=5, cores=1, progressbar=False, compute_convergence_checks=False)
    assert more["posterior"].sizes["draw"] == 25
