import json
import subprocess
import sys
from functools import partial

import numpy as np
import pandas as pd
import pymc as pm
import pytensor
import pytest
from pymc.exceptions import SamplingError
from scipy import integrate, special, stats

import aftzoo as zoo
from tests.small import Hierarchy
from tests.smln import helpers
from tests.smln.helpers import HEAVY, SHAPES, SHARED, assert_mean, fit, mixed_rows, needs_shared

FORMULA = "Interval(lo, hi) ~ x"
LUNG = "Surv(time, status) ~ treat + squamous + smallcell + adeno + karno + months + age + prior"
slow, quick = partial(pytest.param, marks=pytest.mark.slow), partial(pytest.param, marks=pytest.mark.quick)


@pytest.mark.parametrize("method", ["auto", "gibbs"])
@pytest.mark.parametrize(("prior", "degrees"), [("independence_jeffreys", 6), ("jeffreys", 8)])
def test_the_improper_priors_give_the_closed_form_posterior(method, prior, degrees):
    rows = mixed_rows(17).query("lo == hi").assign(x=lambda rows: 1e6 + 1e4 * rows.x)
    posterior = fit(zoo.smln_aft(FORMULA, rows, prior=prior), method=method, log_likelihood=False)["posterior"]
    line = stats.linregress(rows.x, np.log(rows.lo))
    squares = np.sum((np.log(rows.lo) - line.intercept - line.slope * rows.x) ** 2)
    slopes = (posterior["beta"][..., 0] - line.slope) / (line.stderr * np.sqrt(6 / degrees))
    for shares in (stats.chi2(degrees).cdf(squares / posterior["sigma"] ** 2), stats.t(degrees).cdf(slopes)):
        assert_mean(shares, 1 / 2)
        assert_mean((shares - 0.5) ** 2, 1 / 12)


@pytest.mark.long
@pytest.mark.parametrize("method", ["auto", "gibbs"])
@pytest.mark.parametrize("family", ["student_t", slow("exp_power")])
def test_the_default_priors_against_quadrature(family, method):
    """The improper and heavy-tailed defaults are beyond the joint-distribution test."""
    rows, is_t = mixed_rows(12, seed=3), family == "student_t"
    model = zoo.smln_aft(FORMULA, rows, family=family, priors={"intercept": 1.0} if is_t else {"beta": 0.5})
    places, log_sigma = np.linspace(-2, 3.5, 45), np.linspace(-5, 2.5, 38)
    shares = (np.arange(16) + 0.5) / 16
    shapes = shares / (1 - shares) * 4 if is_t else 1 + shares
    density = helpers.nu_prior if is_t else helpers.power_prior
    weights = density(shapes) * (4 / (1 - shares) ** 2 if is_t else 1) / 16
    mass = sum(integrate.quad(density, *span)[0] for span in ([(0, 9), (9, np.inf)] if is_t else [(1, 2)]))
    centre = (1 + places[:, None] * rows.x.to_numpy() if is_t else places[:, None] + 0.5 * rows.x.to_numpy())[:, None]
    bounds = np.exp(log_sigma)[:, None], rows.lo.to_numpy(), rows.hi.to_numpy()
    logs = [helpers.row_logs(helpers.standard(family, s, s), centre, *bounds).sum(axis=-1) for s in shapes]
    logs = np.log(2 * weights / mass * np.diff(places)[0] * np.diff(log_sigma)[0])[:, None, None] + logs
    grid, idata = special.softmax(logs), fit(model, method=method, draws=1500, log_likelihood=False)
    posterior = idata["posterior"]
    assert_mean(1 / (1 + posterior["nu" if is_t else "power"]), grid.sum(axis=(1, 2)) @ (1 / (1 + shapes)), 3e-4)
    assert_mean(np.log(posterior["sigma"]), grid.sum(axis=(0, 1)) @ log_sigma)
    assert_mean(posterior["beta"][..., 0] if is_t else posterior["intercept"], grid.sum(axis=(0, 2)) @ places)
    evidence = zoo.marginal_likelihood(model, idata, draws=2400, random_seed=0)
    assert abs(evidence.log - special.logsumexp(logs)) < 4.5 * evidence.error < 0.3


@pytest.mark.slow
def test_a_flat_intercept_may_follow_the_exponential_power_coefficients():
    model = zoo.smln_aft(FORMULA, mixed_rows().assign(x=lambda rows: rows.x + 5), family="exp_power")
    fast, paper = (fit(model, method=method, log_likelihood=False)["posterior"] for method in ("auto", "gibbs"))
    for name in ("intercept", "beta", "sigma"):
        assert_mean(np.squeeze(fast[name] - paper[name]), 0)
        assert_mean(np.squeeze((fast[name] - fast[name].mean()) ** 2 - (paper[name] - fast[name].mean()) ** 2), 0)


@pytest.mark.parametrize(
    ("method", "context"), [("auto", "fork"), ("gibbs", "fork"), slow("auto", "spawn"), slow("gibbs", "spawn")]
)
def test_one_seed_gives_the_same_draws_on_any_number_of_cores(method, context):
    model = zoo.smln_aft(
        f"{FORMULA} + (1 | g)", mixed_rows(), family="student_t", priors={"beta": pm.Laplace.dist(0, 1)}
    )
    options = {"method": method, "tune": 80, "draws": 10, "log_likelihood": False}
    serial, parallel = (fit(model, cores=cores, mp_ctx=context, **options)["posterior"]["nu"] for cores in (1, 2))
    np.testing.assert_array_equal(serial, parallel)
    assert not np.allclose(serial[0], serial[1])


def test_the_unit_of_time_changes_only_the_intercept():
    data = zoo.datasets.load("veteran")
    models = [zoo.smln_aft("Surv(time, status) ~ karno", data.assign(time=data.time / unit)) for unit in (1, 365.25)]
    days, years = (fit(model, draws=300, random_seed=seed) for seed, model in enumerate(models))
    assert_mean((years["posterior"]["beta"] - days["posterior"]["beta"])[..., 0], 0)
    assert_mean(days["posterior"]["intercept"] - years["posterior"]["intercept"], np.log(365.25))
    assert_mean((days["log_likelihood"]["time"] - years["log_likelihood"]["time"]).sum("row"), 0)


@pytest.mark.parametrize("step_class", [zoo.steps.SMLNMetropolis, zoo.steps.SMLNGibbs])
def test_a_step_moves_only_its_variables_and_refuses_an_impossible_point(step_class):
    model = zoo.smln_aft(f"{FORMULA} + (1 | g)", mixed_rows(), family="logistic")
    start = model.initial_point()
    for name in ("effect", "beta"):
        step, point = step_class([model[name]], model=model, rng=0), start
        for _ in range(5):
            point = step.step(point)[0]
        assert [key for key in start if not np.array_equal(point[key], start[key])] == [name]
    with pytest.raises(SamplingError, match="zero or NaN"):
        step.step(start | {"intercept": np.array(np.nan)})
    with pytest.raises(ValueError, match="for smln_aft"):
        step_class(model=zoo.gspline_aft(FORMULA, mixed_rows()))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("family", "terms", "priors"),
    [
        ("student_t", "x", {"beta": Hierarchy(pm.Normal, lambda name: pm.Gamma(name, 4, 16), "sigma")}),
        ("exp_power", "x", {}),
        ("logistic", "x + (1 + x | g)", {"effect_cov": zoo.InverseWishart.dist(8, np.eye(2))}),
    ],
)
def test_every_method_agrees_with_nuts(family, terms, priors):
    model = zoo.smln_aft(f"Interval(lo, hi) ~ {terms}", mixed_rows(40), family=family, priors=priors)
    with pytensor.config.change_flags(mode="NUMBA"):
        nuts, *others = (fit(model, method=method, tune=400)["posterior"] for method in ("nuts", "auto", "gibbs"))
    for other in others:
        for name in ("intercept", "beta", "sigma"):
            assert_mean(np.squeeze(other[name] - nuts[name]), 0)


@pytest.mark.parametrize("family", [quick(name) if name == "student_t" else name for name in HEAVY])
def test_planted_outliers_are_found_and_move_little(family):
    rng = np.random.default_rng(0)
    x = np.linspace(-1, 1, 100)
    clean = pd.DataFrame({"x": x, "time": np.exp(1 + x + 0.3 * rng.normal(size=100)), "status": 1})
    planted = [90, 94, 98]
    spoilt = clean.assign(time=clean.time * np.where(clean.index.isin(planted), np.exp(-5), 1))
    idata = fit(zoo.smln_aft("Surv(time, status) ~ x", spoilt, family=family), draws=500)
    before, after = (stats.linregress(x, np.log(data.time)).slope for data in (clean, spoilt))
    assert abs(idata["posterior"]["beta"].mean() - before) < abs(after - before) / 3
    factors = zoo.outliers(idata).log_bayes_factor
    assert list(factors.index[factors < -3]) == planted
    assert sorted(zoo.influence(idata).kl.nlargest(3).index) == planted


@needs_shared
@pytest.mark.parametrize("family", [name if name == "laplace" else slow(name) for name in SHAPES])
def test_veteran_against_importance_sampling(family):
    reference = json.loads((SHARED / "reference" / f"veteran_{family}.json").read_text())
    model, exact = zoo.smln_aft(LUNG, pd.read_csv(SHARED / "data" / "veteran.csv"), family=family), reference["exact"]
    idata = fit(model, draws=2000)
    for name in {"intercept", "sigma", "power"} & set(reference["variables"]):
        expected = reference["variables"][name]
        assert_mean(idata["posterior"][name], expected["mean"], expected["sd"] / np.sqrt(expected["ess"]))
    evidence = zoo.marginal_likelihood(model, idata, draws=1000, random_seed=0)
    assert abs(evidence.log - exact["log_marginal_likelihood"]) < 4.5 * evidence.error < 0.3
    assert zoo.influence(idata).log_cpo.sum() == pytest.approx(exact["lpml"], abs=0.5)
    if factors := exact.get("log_bayes_factor_ordinary_by_row"):
        found = zoo.outliers(idata).iloc[list(map(int, factors))]
        assert (abs(found.log_bayes_factor - list(factors.values())) < 6 * found.error + 0.02).all()


@needs_shared
@pytest.mark.slow
@pytest.mark.parametrize("family", SHAPES)
def test_the_papers_sampler_meets_the_reference(family):
    draws = "15000" if SHAPES[family] else "3000"
    command = [sys.executable, SHARED / "acceptance" / "compare.py", f"veteran_{family}", "--method", "gibbs"]
    result = subprocess.run([*command, "--draws", draws], capture_output=True, text=True, check=False)
    assert result.returncode == 0, result.stdout + result.stderr
