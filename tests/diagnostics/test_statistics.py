"""`lp`, `energy` and `diverging`, as the Hamiltonian steps record them."""

import arviz as az
import matplotlib
import numpy as np
import pandas as pd
import pymc as pm
import pytest
import xarray as xr

import aftzoo as zoo
from aftzoo.compat import groups_of, make_result
from aftzoo.results.diagnostics.sample_stats import merge_step_statistics
from aftzoo.steps import hmc
from tests import small
from tests.bivariate import data as pairs
from tests.frailty.data import CUTS, FORMULA, mixed_data
from tests.results.helpers import MODELS, make_data

matplotlib.use("Agg")
BASIS = zoo.Basis(n_knots=7, spacing=0.8, sd=0.5, anchor=1.0)


def late():
    return mixed_data().query("lower > 0").assign(entry=lambda rows: rows.lower * (rows.w1 > 0) / 2)


def frailty(kind, formula=FORMULA, data=mixed_data, **kwargs):
    return lambda: zoo.frailty_ph(formula, data(), frailty=kind, cuts=CUTS, **kwargs)


def misclassified(onset=None, **priors):
    units, visits = zoo.simulate.misclassified(4, 3, random_seed=1)
    return zoo.misclassified_aft("~ x1", units.assign(lo=0.0, hi=0.9), visits, onset=onset, basis=BASIS, priors=priors)


def with_potential():
    with zoo.gspline_aft("Interval(lower, upper) ~ x", make_data(), basis=BASIS) as model:
        pm.Potential("tie", -((model["beta"].sum() - model["error_scale"]) ** 2))
    return model


def every_pair_of_intervals():
    rows = pd.DataFrame(pairs.INTERVALS.reshape(-1, 4), columns=["lo", "hi", "event_lo", "event_hi"])
    x = np.linspace(-1, 1, len(rows))
    return pairs.doubly(rows.assign(id=rows.index // 2, eye=["left", "right"] * 6, x=x, w=x[::-1]).drop(0))


def open_onsets():
    data = make_data()
    data.loc[np.isinf(data.vhi), "uhi"] = np.inf
    return data


CASES = {
    "gspline effects": lambda: MODELS["gspline"](make_data()),
    "normal effects": lambda: MODELS["normal"](make_data()),
    "doubly, correlated": lambda: MODELS["correlated"](open_onsets()),
    "added term": with_potential,
    "entry and equal rows": lambda: zoo.gspline_aft(
        "Interval(lower, upper, entry) ~ 1", pd.concat([late(), late()], ignore_index=True), basis=BASIS
    ),
    "epidemic": lambda: zoo.doubly_aft(
        "Interval(ulo, uhi)",
        "Interval(vlo, vhi) ~ treated",
        zoo.simulate.epidemic(20, random_seed=1),
        observed_until="observed_until",
        basis=BASIS,
    ),
    "misclassified": lambda: misclassified("Interval(lo, hi) ~ 1", sensitivity=pm.Beta.dist(3, 2)),
    "misclassified, other prior": lambda: misclassified(sensitivity=pm.Kumaraswamy.dist(2, 1.5)),
    "ldtfp": frailty("ldtfp", frailty_formula="~ x", depth=3),
    "polya tree": frailty("polya_tree", depth=2),
    "gamma": frailty("gamma", "Interval(lower, upper, entry) ~ w1 + offset(x / 3) + (1 | cluster)", late),
    "positive stable": frailty("positive_stable"),
    "normal frailty": frailty("normal"),
    "no frailty": frailty("ldtfp", "Surv(time, status) ~ w1"),
    "pairs": lambda: pairs.single(pairs.frame(12).assign(x=lambda rows: rows.x > 0)),
    "pairs, no anchor": lambda: pairs.single(pairs.frame(12), basis=zoo.Basis(n_knots=5, spacing=1, sd=0.6, anchor=0)),
    "doubly pairs": every_pair_of_intervals,
}


@pytest.mark.long
@pytest.mark.parametrize("name", CASES)
def test_lp_is_the_models_log_density_up_to_a_constant(name):
    model = CASES[name]()
    steps, logp, point = pm.CompoundStep(zoo.steps.for_model(model)), model.compile_logp(), model.initial_point()
    recorded, expected = [], []
    for number, step in enumerate(steps.methods):
        step.rng = np.random.default_rng(number)
    for _ in range(6):
        point, statistics = steps.step(point)
        recorded.append(statistics[-1]["model_logp"])
        expected.append(logp(point))
    assert np.ptp(expected) > 0.5
    assert np.ptp(np.subtract(recorded, expected)) < 1e-4  # The tables of the mixtures are accurate to this.


def bfmi(idata):
    found = az.bfmi(idata)
    return found if isinstance(found, np.ndarray) else found["energy"].to_numpy()


def with_leftover_variable():
    with zoo.gspline_aft("Interval(vlo, vlo) ~ x", make_data(), basis=zoo.Basis(order=0, n_knots=1, sd=1)) as model:
        pm.Normal("earlier_study", model["beta"].sum(), pm.HalfNormal("spread"), observed=0.3)
    return model


@pytest.mark.quick
@pytest.mark.filterwarnings("ignore")
def test_arviz_reads_the_statistics_beside_pymcs_own_nuts():
    idata = small.quick(with_leftover_variable(), chains=1, target_accept=0.9)
    statistics, posterior = groups_of(idata)["sample_stats"], groups_of(idata)["posterior"]
    assert {statistics[name].dims for name in ("diverging", "energy", "lp")} == {("chain", "draw")}
    assert statistics["diverging"].dtype == bool
    assert "tree_depth" in statistics and np.ptp(posterior["spread"].to_numpy()) > 0
    assert (statistics["energy"] > -statistics["lp"]).all()
    assert np.isfinite(bfmi(idata)).all()
    az.plot_energy(idata)
    marks = {"divergences": True} if az.__version__.startswith("0.") else {"visuals": {"divergence": True}}
    az.plot_pair(idata, var_names=["beta", "intercept"], **marks)
    matplotlib.pyplot.close("all")


@pytest.mark.parametrize(("name", "n_momenta"), [("normal effects", 41), ("no frailty", 4)])
def test_energy_adds_the_kinetic_energy_of_standard_normal_momenta(name, n_momenta):
    statistics = groups_of(small.quick(CASES[name](), draws=200, tune=100, chains=1))["sample_stats"]
    kinetic = (statistics["energy"] + statistics["lp"]).to_numpy()
    assert abs(kinetic.mean() - n_momenta / 2) < 5 * np.sqrt(n_momenta / 2 / kinetic.size)


def test_the_statistics_of_several_steps_are_merged():
    stacked = {
        "diverging": (("chain", "draw", "diverging_dim_0"), [[[True, False], [False, False], [False, True]]]),
        "lp": (("chain", "draw", "lp_dim_0"), [[[0, -1.0], [0, -2.0], [0, -3.0]]]),
    }
    idata = make_result({"sample_stats": xr.Dataset(stacked, {"lp_dim_0": [0, 1]})})
    merge_step_statistics(idata)
    merged = groups_of(idata)["sample_stats"]
    assert dict(merged.sizes) == {"chain": 1, "draw": 3}
    assert merged["diverging"].to_numpy().tolist() == [[True, False, True]]
    assert merged["lp"].to_numpy().tolist() == [[-1, -2, -3]]


@pytest.mark.parametrize(("stable_from", "diverged"), [(1, False), (9, False), (27, True)])
def test_a_trajectory_diverges_only_if_no_step_size_is_stable(stable_from, diverged, monkeypatch):
    def leapfrog(target, metric, position, momentum, step_size, n_steps, record):
        position += 1
        return 0.0 if step_size <= 1 / stable_from else np.inf

    monkeypatch.setattr(hmc, "leapfrog", leapfrog)
    start = np.zeros(2)
    move = hmc.transition(None, None, start, np.ones(2), 1.0, 5, np.random.default_rng(0))
    assert move.diverged == diverged == (move.position is start)


@pytest.mark.parametrize("name", ["normal effects", "normal frailty", "pairs"])
def test_a_chain_that_is_stuck_at_a_stiff_place_says_so(name):
    with CASES[name]() as model:
        pm.Potential("cliffs", 1e9 * pm.math.cos(1e4 * model["beta"]).sum())
    with pytest.warns(zoo.DivergenceWarning, match="draws"):
        idata = zoo.sample(model, draws=20, tune=0, chains=1, random_seed=1, progressbar=False, log_likelihood=False)
    assert groups_of(idata)["sample_stats"]["diverging"].mean() > 0.5


@pytest.mark.parametrize("name", ["normal effects", "ldtfp", "pairs"])
def test_a_higher_target_accept_gives_smaller_steps(name):
    fits = [small.quick(CASES[name](), draws=1, tune=40, chains=1, target_accept=target) for target in (0.5, 0.99)]
    larger, smaller = (groups_of(idata)["sample_stats"]["trajectory_step_size"].item() for idata in fits)
    assert smaller < larger


def test_target_accept_is_refused_where_it_cannot_act():
    with pytest.raises(ValueError, match="between 0 and 1"):
        small.quick(CASES["normal effects"](), target_accept=95)
    with pytest.raises(ValueError, match="Leave it out"):
        small.quick(CASES["normal effects"](), method="gibbs", target_accept=0.9)
