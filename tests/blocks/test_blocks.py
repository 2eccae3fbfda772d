"""The blocks give the posterior of `zoo.aft`, and follow new rows."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pymc as pm
import pytest
from scipy import stats

import aftzoo as zoo
from aftzoo import blocks
from aftzoo.compat import groups_of, make_result
from aftzoo.own_model import reported_names
from tests import small

RESPONSE = "Surv(time, status) ~ x + arm"


def frame(n=24, seed=0):
    rng = np.random.default_rng(seed)
    columns = {"time": 1 + rng.lognormal(size=n), "status": np.arange(n) % 5 > 0, "x": rng.normal(3, 2, n)}
    return pd.DataFrame(columns).assign(arm=np.resize(["a", "b", "c"], n), g=np.arange(n) // 4, entry=rng.random(n))


def by_blocks(formula, data, centred=False, effects=None, **priors):
    design = blocks.design(formula, data)

    def own(*keys):
        return {key: prior for key, prior in priors.items() if key.startswith(keys)}

    with pm.Model() as model:
        mean = blocks.linear(design, priors=own("beta", "intercept"))
        if effects == "gspline":
            effect = model.register_rv(blocks.gspline(design, role="effect"), "effect", dims=["cluster"])
            mean += effect[design.cluster]
        elif design.cluster_labels:
            mean += blocks.cluster_effects(design, centred=centred, priors=own("effect"))
        design.observe(blocks.gspline(design, mean, priors=own("error")))
    return design, model


def draw_all(model):
    """Values of the free variables and of the deterministics."""
    variables = [*model.free_RVs, *model.deterministics]
    return dict(zip((one.name for one in variables), pm.draw(variables, random_seed=1), strict=True))


def log_densities(model, values):
    plain = pm.model.transform.conditioning.remove_value_transforms(model)
    logs = plain.compile_logp(plain.basic_RVs, sum=False)({one.name: values[one.name] for one in plain.free_RVs})
    return dict(zip((one.name for one in plain.basic_RVs), logs, strict=True))


@pytest.mark.parametrize(
    ("formula", "effects", "priors"),
    [
        pytest.param(RESPONSE + " + (1 | g)", None, {}, marks=pytest.mark.quick),
        (RESPONSE + " + (1 + x | g)", None, {}),
        ("Surv(entry, time, status) ~ offset(x / 9) + (1 | g)", "gspline", {}),
        (RESPONSE, None, {"intercept": pm.Normal.dist(1, 2), "beta": pm.Laplace.dist(0, 1), "error_smoothing": 3}),
    ],
)
def test_the_density_is_the_factorys(formula, effects, priors):
    factory = zoo.aft(formula, frame(), effects=effects, priors=priors)
    model, values = by_blocks(formula, frame(), True, effects, **priors)[1], draw_all(factory)
    found, expected = log_densities(model, values), log_densities(factory, values)
    assert set(found) == set(expected)
    assert set(factory.aftzoo_description.reported) <= set(model.named_vars)
    for name, logs in expected.items():
        np.testing.assert_allclose(found[name], logs, rtol=1e-8, err_msg=name)


@pytest.mark.parametrize(("term", "covariance"), [("1", [[0.49]]), ("1 + x", [[2.0, -0.5], [-0.5, 0.3]])])
def test_partly_centred_effects_have_the_same_prior(term, covariance):
    priors = {"effect_sd": 0.7} if term == "1" else {"effect_cov": np.array(covariance)}
    with pm.Model() as model:
        blocks.cluster_effects(blocks.design(f"{RESPONSE} + ({term} | g)", frame()), priors=priors)
    offset = model["effect_offset"]
    sds, n = offset.owner.op.dist_params(offset.owner)[1].eval().reshape(6, -1), len(covariance)
    assert (sds > 1.5).any()
    # The effects are linear in the offsets, so these are the columns of a root of their covariance.
    steps = [(sds * unit).reshape(6, *[n] * (n > 1)) for unit in np.eye(n)]
    roots = np.stack([model["effect"].eval({offset: step}).reshape(6, n) for step in steps], axis=-1)
    np.testing.assert_allclose(roots @ roots.transpose(0, 2, 1), np.tile(covariance, (6, 1, 1)))


@pytest.mark.quick
def test_new_rows_are_encoded_like_the_first():
    design, new = blocks.design(RESPONSE + " + (1 | g)", frame()), frame(seed=1).iloc[[20, 2, 5]]
    with pm.Model() as model:
        design.observe(pm.Normal.dist(blocks.linear(design) + blocks.cluster_effects(design), 0.8))
    values = draw_all(model)
    fixed = values["intercept"] + values["beta"] @ np.array([new.x, new.arm == "b", new.arm == "c"])
    for data, mean in ((new, fixed + values["effect"][new.g]), (new.drop(columns="g"), fixed)):
        design.set_data(data, model)
        times = stats.lognorm(0.8, scale=np.exp(mean))
        expected = np.where(new.status, times.logpdf(new.time), times.logsf(new.time))
        np.testing.assert_allclose(log_densities(model, values)["time"], expected)
    assert model.coords["row"] == (20, 2, 5)
    design.set_data(new[["x", "arm"]].head(2), model)
    np.testing.assert_array_equal(log_densities(model, values)["time"], [0, 0])
    with pytest.raises(ValueError, match=r"no effect for the g of row.*Drop that column"):
        design.set_data(new.assign(g=99), model)


def test_a_second_predictor_has_a_prefix_and_priors_of_unit_size():
    data = frame()
    design, spread = blocks.design(RESPONSE, data), blocks.design("~ x", data, name="scale")
    with pm.Model() as model:
        stretch = pm.math.exp(blocks.linear(spread, intercept=False))
        design.observe(blocks.gspline(design, blocks.linear(design), stretch=stretch, basis=zoo.Basis(order=0)))
    values = draw_all(model)
    logs = log_densities(model, values)
    np.testing.assert_allclose(logs["scale_beta"], stats.norm.logpdf(values["scale_beta"], 0, 1.5 / data.x.std(ddof=0)))
    sds = values["error_scale"] * np.exp(values["scale_beta"] * data.x.to_numpy())
    basis, residuals = zoo.Basis(), np.log(design.lower) - values["intercept"] - design.covariates @ values["beta"]
    weights = stats.norm.pdf(basis.knots) / stats.norm.pdf(basis.knots).sum()
    density = stats.norm.pdf((residuals / sds)[:, None], basis.knots, basis.sd) @ weights / sds / design.lower
    np.testing.assert_allclose(np.exp(logs["time"][data.status]), density[data.status], rtol=1e-4, atol=1e-300)


@pytest.mark.parametrize(
    "priors", [{}, {"beta": {"x": pm.Laplace.dist(0, 1)}}, {"beta": pm.MvNormal.dist(np.zeros(3), np.eye(3))}]
)
def test_samplers_see_the_same_likelihood_in_any_unit_of_a_covariate(priors):
    found = []
    for unit in (1, 1000):
        design = blocks.design(RESPONSE, frame().assign(x=lambda rows, unit=unit: unit * rows.x))
        with pm.Model() as model:
            design.observe(pm.Normal.dist(blocks.linear(design, priors=priors), 1))
        point = {name: value + 0.5 for name, value in model.initial_point().items()}
        terms = [model.datalogp, model.logp() - model.logp(jacobian=False)]
        found.append(model.compile_fn(terms, inputs=model.value_vars, on_unused_input="ignore")(point))
    np.testing.assert_allclose(np.subtract(*found), [0, np.log(1000)], atol=1e-8)


def test_mistakes_are_named():
    design = blocks.design(RESPONSE, frame())
    with pytest.raises(TypeError, match=r"inside `with pm\.Model"):
        blocks.linear(design)
    with pytest.raises(ValueError, match="prefix"):
        blocks.design(RESPONSE, frame(), name="a b")
    mistakes = [
        (lambda: blocks.linear(frame()), r"zoo\.blocks\.design"),
        (lambda: blocks.linear(design, priors={"betas": 1}), "Did you mean 'beta'"),
        (lambda: blocks.cluster_effects(design), "no cluster term"),
        (lambda: blocks.gspline(design, role="effect"), "no cluster term"),
        (lambda: blocks.gspline(design, role="delay"), "role must be"),
        (lambda: blocks.design("~ x", frame()).observe(pm.Normal.dist()), "no times to observe"),
        (lambda: design.set_data(frame()), "No block of this model"),
        (lambda: [blocks.linear(one) for one in (design, blocks.design("~ x", frame(12), name="b"))], "same frame"),
        (
            lambda: [one.observe(pm.Normal.dist()) for one in (design, blocks.design(RESPONSE, frame(seed=1)))],
            "Give this design a name",
        ),
        (
            lambda: (
                zoo.IntervalCensored("time", pm.Normal.dist(blocks.linear(design)), design.lower, design.upper),
                design.set_data(frame(12)),
            ),
            r"design\.observe",
        ),
    ]
    for mistake, message in mistakes:
        with pm.Model(), pytest.raises((TypeError, ValueError), match=message):
            mistake()


@pytest.mark.filterwarnings("ignore")
def test_rounded_times_compare_with_the_factorys():
    """The factory scores a rounded time as a density, and the blocks as the probability of its interval."""
    data = frame().assign(time=lambda rows: (4 * rows.time).round() / 4)
    factory, model = zoo.aft(RESPONSE, data), by_blocks(RESPONSE, data)[1]
    assert factory.aftzoo_description.has_rounded_times
    posterior = groups_of(small.quick(factory, draws=60, tune=30, chains=1))["posterior"]
    # Pareto smoothing jumps where rounding error breaks a tie, so repeated draws are left out.
    posterior = posterior.isel(draw=np.sort(np.unique(posterior["beta"][0, :, 0], return_index=True)[1]))
    both = {"factory": factory, "blocks": model}
    fits = {name: zoo.attach(one, make_result({"posterior": posterior.copy()})) for name, one in both.items()}
    for order in (fits, dict(reversed(fits.items()))):
        assert np.ptp(zoo.compare(order).filter(regex="^elpd(_loo)?$").to_numpy()) < 1e-8


def prior_of(model):
    return zoo.sample_prior(model, 1, random_seed=1)


def estimate_drawn(idata, **options):
    """The name of the nonparametric estimate, and the corners of its line."""
    ax = zoo.plot.check(idata, **options)
    plt.close(ax.figure)
    return ax.get_legend().get_texts()[-1].get_text(), ax.lines[1].get_xydata()


@pytest.mark.filterwarnings("ignore")
def test_rounded_times_are_checked_against_kaplan_meier_as_the_factorys_are():
    data = frame().assign(time=lambda rows: (4 * rows.time).round() / 4)
    (design, model), expected = by_blocks(RESPONSE, data), estimate_drawn(prior_of(zoo.aft(RESPONSE, data)))[1]
    assert (design.lower < design.upper).all()
    prior = prior_of(model)
    for one in (model, pm.do(model, {"error_scale": 1.0})):
        name, corners = estimate_drawn(prior, model=one)
        assert name == "Kaplan-Meier"
        np.testing.assert_allclose(corners[:-1], expected[:-1])  # The line ends with each model's own grid.
    status = groups_of(zoo.predictive_check(prior, "kaplan_meier", model=model))["constant_data"]["time"]
    assert status.to_numpy().tolist() == data["status"].tolist()
    pm.set_data({"lower": design.lower - 0.5}, model)  # These are censoring intervals.
    assert estimate_drawn(prior, model=model)[0] == "Turnbull"


@pytest.mark.filterwarnings("ignore")
def test_rounded_times_may_be_competing_causes():
    data = frame().assign(time=lambda rows: (4 * rows.time).round() / 4)
    models = {value: by_blocks(f"Surv(time, status == {value}) ~ 1", data)[1] for value in (0, 1)}
    fits = {cause: prior_of(model) for cause, model in models.items()}
    incidence = zoo.predict.cumulative_incidence(fits, times=2.0, model=models, average=True)
    survivals = [zoo.predict.survival(fits[one], times=2.0, model=models[one], average=True) for one in fits]
    assert incidence.sum().item() == pytest.approx(1 - survivals[0].item() * survivals[1].item(), abs=1e-4)


def test_tables_leave_out_the_single_effects_and_the_internal_variables():
    model = by_blocks(RESPONSE + " + (1 | g)", frame())[1]
    names = reported_names(model, groups_of(zoo.sample_prior(model, 2, random_seed=1))["prior"])
    assert set(names) == {"beta", "intercept", "effect_sd", "error_sd"}
