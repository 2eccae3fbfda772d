"""Rounded times count as densities in every factory, and no longer hide the effect of a covariate."""

import arviz as az
import numpy as np
import pandas as pd
import pymc as pm
import pytest
from scipy import optimize, stats

import aftzoo as zoo
from aftzoo.compat import groups_of, make_result
from tests import small

ROWS = pd.DataFrame(
    {
        "u": [1.0, 2, 2, 3, 1, 2, 3, 1],
        "v": [3.0, 3, 5, 4, 2, 4, 5, 3],
        "x": [0.3, -1, 0.5, 1, 0, -0.4, 0.8, -0.2],
        "id": np.arange(8) // 2,
        "side": np.arange(8) % 2,
    }
)
BASIS = {"basis": zoo.Basis(n_knots=5, spacing=1, sd=0.7)}
PAIRS = {"pair": "id", "margin": "side", **BASIS}
VISITS = pd.DataFrame({"unit": np.arange(16) // 2, "time": [4.0, 6] * 8, "status": [0, 1] * 8, "examiner": 1})
ONSET, EVENT = "Interval(u0, u1) ~ x", "Interval(v0, v1) ~ x"
# Each builder, and the number of rounded times in one unit of its log-likelihood.
FACTORIES = {
    "gspline": (lambda data, **given: zoo.gspline_aft(f"{ONSET} + (1 | id)", data, **BASIS, **given), 1),
    "mixture": (lambda data, **given: zoo.mixture_aft(ONSET, data, max_components=2, **given), 1),
    "frailty": (lambda data, **given: zoo.frailty_ph(f"{ONSET} + (1 | id)", data, cuts=1, depth=2, **given), 1),
    "doubly": (lambda data, **given: zoo.doubly_aft(ONSET, EVENT, data, **BASIS, **given), 2),
    "epidemic": (lambda data, **given: zoo.doubly_aft("Interval(u0, u1)", EVENT, data, **BASIS, **given), 1),
    "pairs": (lambda data, **given: zoo.bivariate_aft(ONSET, data, **PAIRS, **given), 2),
    "doubly pairs": (lambda data, **given: zoo.bivariate_aft(EVENT, data, onset=ONSET, **PAIRS, **given), 4),
    "misclassified": (
        lambda data, **given: zoo.misclassified_aft("~ x", data, VISITS, onset=ONSET, **BASIS, **given),
        1,
    ),
}


def rows(below=0.0, above=0.0):
    bounds = {f"{name}{end}": ROWS[name] + shift for name in "uv" for end, shift in enumerate((-below, above))}
    return ROWS.assign(unit=np.arange(8), **bounds)


@pytest.mark.long
@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=[pytest.mark.quick] * (name == "frailty")) for name in FACTORIES]
)
def test_a_rounded_time_is_its_interval_over_its_width(name, tmp_path):
    build, count = FACTORIES[name]
    rounded, intervals = build(rows(), resolution=(0.3, 0.1)), build(rows(0.3, 0.1))
    idata, shift = small.quick(rounded, draws=2, tune=0, chains=1), -count * np.log(0.4)
    point = rounded.initial_point()
    logps = [model.compile_logp([model["time"]], sum=False)(point)[0] for model in (rounded, intervals)]
    np.testing.assert_allclose(logps[0] - logps[1], shift, rtol=1e-8)

    idata.to_netcdf(tmp_path / "fit.nc")
    other = zoo.attach(intervals, make_result({"posterior": groups_of(idata)["posterior"]}), log_likelihood=False)
    levels = {None: 1} | ({"cluster": 2} if name in ("gspline", "frailty") else {"row": 0.5} if "pairs" in name else {})
    for level, size in levels.items():
        own, plain = (
            zoo.log_likelihood(one, level)["log_likelihood"]["time"]
            for one in (az.from_netcdf(tmp_path / "fit.nc"), other)
        )
        np.testing.assert_allclose(own - plain, size * shift, rtol=1e-8)


def whole_years(error):
    rng = np.random.default_rng(2)
    x = rng.integers(2, size=300)
    time = np.exp(0.3 + 0.25 * x + 0.7 * error.rvs(size=300, random_state=rng))
    return pd.DataFrame(
        {"x": x, "t": np.ceil(time), "status": 1, "id": np.arange(300) // 2, "side": np.arange(300) % 2}
    )


def interval_regression(data, error):
    """The slope and the scale by maximum likelihood, for times in (t - 1, t], and the slope's standard error."""

    def deviance(values):
        with np.errstate(divide="ignore"):
            low, high = ((np.log(t) - values[0] - values[1] * data.x) / np.exp(values[2]) for t in (data.t - 1, data.t))
            return -np.log(error.cdf(high) - error.cdf(low)).sum()

    # The optimiser's own estimate of the Hessian depends on its path, and so on the processor.
    best = optimize.minimize(deviance, [0.3, 0.2, 0.0]).x
    hessian = optimize.approx_fprime(best, lambda values: optimize.approx_fprime(values, deviance, 1e-4), 1e-4)
    return best[1], np.exp(best[2]), np.sqrt(np.linalg.inv(hessian)[1, 1])


@pytest.mark.long
@pytest.mark.parametrize("factory", ["gspline_aft", "mixture_aft", "smln_aft", "bivariate_aft", "frailty_ph"])
def test_whole_years_show_the_effect_that_an_interval_regression_finds(factory):
    error = stats.gumbel_l if factory == "frailty_ph" else stats.norm
    data, extra = whole_years(error), {"pair": "id", "margin": "side"} if factory == "bivariate_aft" else {}
    with pytest.warns(zoo.DataWarning, match="direction of rounding"):
        model = getattr(zoo, factory)("Surv(t, status) ~ x", data, **extra)
    slope, scale, sd = interval_regression(data, error)
    slope, sd = (-slope / scale, sd / scale) if factory == "frailty_ph" else (slope, sd)
    beta = small.quick(model, draws=200, tune=150, chains=1)["posterior"]["beta"]
    # The models differ, so the allowance is one standard error. Exact points gave a mean and an sd near zero.
    assert abs(beta.mean() - slope) < sd
    assert 0.6 * sd < beta.std() < 1.6 * sd


def test_a_result_with_exact_ties_resumes_only_with_resolution_zero():
    data, priors = (
        pd.DataFrame({"t": np.round(np.linspace(50, 70, 30)), "status": 1}),
        {"log_baseline": pm.Normal.dist(-4)},
    )
    exact, rounded = (
        zoo.frailty_ph("Surv(t, status) ~ 1", data, cuts=1, priors=priors, resolution=r) for r in (0, "auto")
    )
    idata, short = small.quick(exact, draws=2, tune=0, chains=1), {"tune": 0, "cores": 1, "progressbar": False}
    with pytest.raises(ValueError, match="resolution=0"):
        zoo.resume(rounded, idata, 2, **short)
    assert zoo.resume(exact, idata, 2, compute_convergence_checks=False, **short)["posterior"].sizes["draw"] == 4
