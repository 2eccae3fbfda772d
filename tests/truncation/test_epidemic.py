"""Delays from an onset that is uniform or tilted within its interval, under right truncation."""

from functools import cache

import arviz as az
import numpy as np
import pandas as pd
import pymc as pm
import pytest
from scipy import integrate, special, stats

import aftzoo as zoo
from aftzoo.data.responses.epidemic import Epidemic
from aftzoo.observations.epidemic import epidemic_of
from tests import small
from tests.joint import FALSE_ALARM, assert_detected, assert_invariant
from tests.steps.simulator import BASIS, FRAME, N_ROWS, Simulator, priors

ONSET, EVENT = "Interval(ulo, uhi)", "Interval(vlo, vhi) ~ "
ROWS = FRAME.assign(
    ulo=np.tile([-3.0, -2, -2], 4),
    uhi=np.tile([-1.0, -2, 0], 4),
    vlo=[-2, -1, -1, 0, 0.5, -0.5, -np.inf, 1, 0.5, 2, -1.5, 0],
    vhi=[-1, -1, 0, 0, 1, 2, 0, np.inf, np.inf, 3, 1, 1],
    until=[1, 1, 1, 1, 1, 2, 3, np.inf, np.inf, 3, 1, 1],
    rate=np.repeat([0.8, 0, -0.5], 4),
)


def build(terms="x + (1 | g)", rows=ROWS, **settings):
    settings = {"growth_rate": "rate", "observed_until": "until", "resolution": 0} | settings
    chosen = priors(effect_sd=pm.Uniform.dist(0, 0.5)) if "|" in terms else priors()
    effects = "normal" if "|" in terms else None
    return zoo.doubly_aft(ONSET, EVENT + terms, rows, effects=effects, basis=BASIS, priors=chosen, **settings)


@cache
def fitted():
    return small.quick(build(), draws=3, chains=1, log_likelihood=True)


def by_quadrature(row, centre, weights, scale):
    means, sd = centre + scale * BASIS.knots, scale * BASIS.sd

    def cdf(delay):
        return weights @ special.ndtr((np.log(delay) - means) / sd) if delay > 0 else 0.0

    def seen(onset):
        delay = row.vhi - onset
        if row.vlo < row.vhi:
            return cdf(delay) - cdf(row.vlo - onset)
        return weights @ stats.norm.pdf(np.log(delay), means, sd) / delay if delay > 0 else 0.0

    def mean(function):
        if row.ulo == row.uhi:
            return function(row.ulo)
        kinks = np.clip([row.vlo, row.vhi], row.ulo, row.uhi)
        return integrate.quad(lambda u: np.exp(row.rate * u) * function(u), row.ulo, row.uhi, points=kinks)[0]

    return np.log(mean(seen) / mean(lambda onset: cdf(row.until - onset)))


@pytest.mark.quick
def test_model_and_results_have_the_likelihood_of_a_quadrature():
    model, draw = build(), fitted()["posterior"].isel(chain=0, draw=-1)
    value = {name: draw[f"event_{name}"].to_numpy() for name in ("beta", "effect", "error_location", "error_scale")}
    centres = value["error_location"] + value["beta"] * ROWS.x + value["effect"].ravel()[ROWS.g]
    weights = special.softmax(draw["event_error_logweights"].to_numpy())
    expected = [by_quadrature(row, centres[row.Index], weights, value["error_scale"]) for row in ROWS.itertuples()]
    by_model = pm.compute_log_likelihood(fitted(), model=model, extend_inferencedata=False, progressbar=False)
    for found in (by_model["time"], fitted()["log_likelihood"]["time"]):
        np.testing.assert_allclose(found[0, -1], expected, atol=2e-3)  # The Gauss sums' error at this sharpness.


def test_the_engine_drops_no_term_that_counts_in_a_wide_onset_interval():
    """The last row lies wholly beyond the table, so none of its terms is negligible."""
    rows = pd.DataFrame({"ulo": 0.0, "uhi": [60.0, 40, 2, 30], "vlo": [64.0, 38, 6, 90], "vhi": [65.0, 39, 7, 91]})
    model = zoo.doubly_aft(ONSET, EVENT + "1", rows)
    step, point, sums = zoo.steps.CollapsedHamiltonian(model=model), model.initial_point(), []
    for scale in (0.2, 0.3, 0.6):
        for name, value in {"scale": scale, "location": 1.6, "logweights": zoo.Basis().normal_logweights}.items():
            step.layout.accessors[f"event_error_{name}"].write(point, np.asarray(value))
        space = step.load(point)
        sums.append(space.log_density() - space.log_density(of_rows=False))
        terms = epidemic_of(model.aftzoo_description).interval_sums[0]
        with np.errstate(divide="ignore"):
            error = stats.norm(1.6 + scale * zoo.Basis().knots, scale * zoo.Basis().sd)
            lower, upper = (error.logsf(np.log(bound)[:, None]) for bound in (terms.lower, terms.upper))
            logs = lower + np.log(-np.expm1(upper - lower)) + special.log_softmax(zoo.Basis().normal_logweights)
        sums[-1] -= np.logaddexp.reduceat(special.logsumexp(logs, axis=1) + terms.log_factor, terms.starts[:-1]).sum()
    np.testing.assert_allclose(sums, 0, atol=1e-4)


class EpidemicSimulator(Simulator):
    """Events are recorded in whole days, or exactly in every third row."""

    def __init__(self, model, n_points):
        super().__init__(model, n_points)
        self.epidemic = epidemic_of(model.aftzoo_description)

    def simulate(self, point):
        part, old = self.parts[0], self.epidemic
        (weights, scale), centre = self._density(point, part, "error"), self._centre(point, part)
        onsets = np.linspace(old.onset_lower, old.onset_upper, 801)[1::2]  # Midpoints, as (onset, row).
        with np.errstate(divide="ignore"):
            room = np.log(np.maximum(old.observed_until - onsets, 0))[..., None] - centre[:, None]
        log_tails = special.log_ndtr((room / scale - BASIS.knots) / BASIS.sd)
        logs = (old.growth_rate * onsets)[..., None] + np.log(weights) + log_tails
        odds = special.softmax(logs.transpose(1, 0, 2).reshape(N_ROWS, -1), axis=1)
        at, knot = np.divmod((odds.cumsum(axis=1) < self.rng.random((N_ROWS, 1))).sum(axis=1), BASIS.n_knots)
        rows = np.arange(N_ROWS)
        standard = special.ndtri_exp(log_tails[at, rows, knot] - self.rng.exponential(size=N_ROWS))
        event = onsets[at, rows] + np.exp(centre + scale * (BASIS.knots[knot] + BASIS.sd * standard))
        lower, upper = (np.where(rows % 3 == 1, event, edge(event)) for edge in (np.floor, np.ceil))
        self.epidemic = Epidemic(old.onset_lower, old.onset_upper, lower, upper, old.growth_rate, old.observed_until)
        intervals = part.regression.intervals
        intervals.lower[:], intervals.upper[:] = np.maximum(lower - old.onset_upper, 0), upper - old.onset_lower
        return dict(point)

    def show_data(self, step):
        step.layout.epidemic = self.epidemic
        return super().show_data(step)


def z_scores(n_chains, length, sabotage=lambda step: None):
    simulator = EpidemicSimulator(build(), 6 * n_chains)
    return simulator.z_scores(zoo.steps.for_model(simulator.model), n_chains, length, sabotage)


@pytest.mark.long
@pytest.mark.parametrize("size", [(80, 6), pytest.param((400, 15), marks=pytest.mark.slow)], ids=["short", "long"])
def test_the_step_keeps_the_joint_distribution(size):
    assert_invariant(z_scores(*size), size[0])


@pytest.mark.slow
def test_a_step_that_ignores_the_truncation_is_detected():
    def untruncated(step):
        counts = step.workspace.state.submodels[0].blends.counts
        counts[counts < 0] = 0

    assert_detected(z_scores(400, 15, untruncated), 400)


def test_moving_the_calendar_changes_nothing():
    times = ["ulo", "uhi", "vlo", "vhi", "until"]
    moved = build(rows=ROWS.assign(**{name: ROWS[name] + 18_000 for name in times}))
    expected = small.quick(moved, draws=3, chains=1, log_likelihood=True)["log_likelihood"]["time"]
    np.testing.assert_allclose(fitted()["log_likelihood"]["time"], expected, rtol=1e-6)


def test_a_saved_result_keeps_its_truncation(tmp_path, capsys):
    fitted().to_netcdf(tmp_path / "fit.nc")
    again = zoo.log_likelihood(az.from_netcdf(tmp_path / "fit.nc"), progressbar=False)["log_likelihood"]["time"]
    np.testing.assert_array_equal(again, fitted()["log_likelihood"]["time"])
    zoo.describe(build())
    assert "10 rows, on the right" in capsys.readouterr().out


def test_predictions_are_of_the_untruncated_delay():
    new = pd.DataFrame({"x": [0.0]})
    survival = zoo.predict.survival(fitted(), new, [5.0, 1e6], progressbar=False).mean(["chain", "draw"])
    assert survival[0, 0] > 1e-4 > survival[0, 1]  # No observed delay could exceed 5 in a truncated row.
    assert zoo.plot.check(fitted()) is not None


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"rows": ROWS.assign(ulo=-np.inf)}, "lacks a bound"),
        ({"rows": ROWS.assign(vlo=-9, vhi=-8)}, "no room"),
        ({"observed_until": 0}, "ends after observed_until"),
        ({"observed_until": "untill"}, "Did you mean 'until'"),
        ({"growth_rate": 365}, "one unit of the times"),
        ({"growth_rate": [0.1]}, "must be a number"),
    ],
)
def test_bad_settings_are_refused(change, message):
    with pytest.raises((ValueError, TypeError), match=message):
        build(**change)


def test_settings_are_refused_beside_an_onset_regression():
    with pytest.raises(ValueError, match="growth_rate is for an onset without a regression"):
        small.doubly(growth_rate=0.1)


def test_the_papers_sweep_is_refused():
    with pytest.raises(ValueError, match="auto"):
        zoo.steps.for_model(build(), "gibbs")


def test_simulated_cases_follow_their_design():
    cases = zoo.simulate.epidemic(3000, growth_rate=0.1, truncate=False, random_seed=1)
    errors = (np.log(cases.true_delay) - 1.6 + 0.2 * cases.treated) / 0.5
    assert stats.kstest(errors, "norm").pvalue > FALSE_ALARM
    assert stats.kstest(-cases.true_onset, stats.truncexpon(4, scale=10).cdf).pvalue > FALSE_ALARM
    seen = zoo.simulate.epidemic(random_seed=1)
    assert (seen.true_onset + seen.true_delay).between(seen.vlo, seen.vhi).all()
    assert seen.vhi.max() == seen.observed_until.max() == 0
