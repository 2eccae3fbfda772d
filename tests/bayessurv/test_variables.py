"""Each kind of bayesSurv fit comes back with aftzoo's names and meanings."""

import arviz as az
import numpy as np
import pymc as pm
import pytest
import xarray as xr
from scipy import stats

import aftzoo as zoo
from aftzoo.compat import groups_of, make_result
from aftzoo.results.bayessurv import read_bayessurv
from tests import small
from tests.bayessurv.runs import N_DRAWS, Run

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

# The headers of a bivariate density.
MOMENTS = ["k", "Mean.1", "Mean.2", "D.1.1", "D.2.1", "D.2.2"]
SETTINGS = [f"{name}{m}" for name in ("gamma", "sigma", "delta", "intercept", "scale") for m in (1, 2)]


def chain(run, **kwargs):
    return groups_of(read_bayessurv(run.path, **kwargs))["posterior"].isel(chain=0, drop=True)


def assert_close(found, expected):
    np.testing.assert_allclose(found, expected, rtol=1e-5, atol=1e-5)  # The files hold about seven digits.


def mean_of(components):
    return (components[0] * components[1]).sum(axis=1)


def shaped_like(model):
    """A result with the variables, dims and labels of the model's own."""
    coords = {dim: list(labels) for dim, labels in model.coords.items()}
    variables = {}
    for variable in model.unobserved_RVs:
        dims = tuple(model.named_vars_to_dims.get(variable.name, ()))
        variables[variable.name] = ("chain", "draw", *dims), np.zeros((1, 1, *(len(coords[dim]) for dim in dims)))
    return make_result({"posterior": xr.Dataset(variables, coords)})


def labelled(**coords):
    return make_result({"posterior": xr.Dataset({"intercept": (("chain", "draw"), [[0.0]])}, coords)})


@pytest.mark.quick
def test_folders_are_chains_that_arviz_and_netcdf_take(tmp_path):
    runs, expected = [Run(tmp_path / name, seed) for seed, name in enumerate("ab")], []
    for run in runs:
        run.gspline()
        run.effects(["(Intercept)"], ["x", "y"])
        run.covariance(1)
        expected.append(run.beta(["age", "sitenew york"]))
    read_bayessurv([str(runs[0].path), runs[1].path]).to_netcdf(tmp_path / "old.nc")
    old = az.from_netcdf(tmp_path / "old.nc")
    assert_close(old["posterior"]["beta"], expected)
    assert old["sample_stats"]["iteration"][1].to_numpy().tolist() == list(range(11, 11 + N_DRAWS))
    assert list(az.summary(old, var_names=["beta"], kind="stats").index) == ["beta[age]", "beta[sitenew york]"]
    assert_close(zoo.summarize(old["posterior"]["beta"])["mean"], np.mean(expected, axis=(0, 1)))


@pytest.mark.parametrize(("specification", "sd"), [(1, 0.2), (2, 0.4)])
def test_the_converted_parameters_give_the_same_density(run, specification, sd):
    weights, means, sds = run.gspline(specification=specification)
    found, basis, values = chain(run), zoo.Basis(n_knots=9, spacing=1.5 * sd, sd=sd), np.linspace(-2, 2, 5)
    assert found["error_knot"].to_numpy().tolist() == basis.knots.round(12).tolist()
    assert_close(found["error_logweights"].sum("error_knot"), 0)
    parameters = [found[f"error_{name}"].to_numpy()[3] for name in ("logweights", "location", "scale")]
    density = np.exp(pm.logp(zoo.GSpline.dist(*parameters, basis=basis), values).eval(mode="FAST_COMPILE"))
    assert_close(density, stats.norm.pdf(values[:, None], means[3], sds[3]) @ weights[3])
    assert_close(found["intercept"], mean_of((weights, means)))
    assert_close(found["error_sd"] ** 2, (weights * (means.T - mean_of((weights, means))).T ** 2).sum(axis=1) + sds**2)


def test_the_mean_of_a_gspline_effect_moves_to_the_intercept(run):
    error, effect, raw = run.gspline(), run.gspline("_b"), run.effects(["(Intercept)"], [7, "1e+05"])
    found = chain(run)
    assert_close(found["intercept"], mean_of(error) + mean_of(effect))
    assert_close(found["intercept"] + found["effect"], mean_of(error)[:, None] + raw[..., 0])
    assert found["cluster"].to_numpy().tolist() == [7, 100000]


def test_slopes_lose_their_coefficient(run):
    run.gspline()
    beta, covariance = run.beta(["x", "x.1", "w"]), run.covariance(3)
    raw = run.effects(["(Intercept)", "w", "x"], ["1.5", "St. Anne"])
    found = chain(run)
    assert_close(found["effect"], raw - np.column_stack([np.zeros(N_DRAWS), beta[:, 2], beta[:, 0]])[:, None])
    assert found["cluster"].to_numpy().tolist() == ["1.5", "St. Anne"]
    assert_close(found["effect_cov"], covariance)
    assert_close(found["effect_sd"].sel(term="x") ** 2, covariance[:, 2, 2])
    correlation = covariance[:, 0, 2] / np.sqrt(covariance[:, 0, 0] * covariance[:, 2, 2])
    assert_close(found["effect_corr"].sel(term_pair="Intercept, x"), correlation)


def test_restart_values_are_not_draws(run):
    run.gspline(stored=False)
    run.covariance(2)
    run.restart_values("b", 4)
    found = chain(run)
    assert not {"effect", "error_logweights"} & set(found)
    assert found["term"].to_numpy().tolist() == ["1", "2"]


@pytest.mark.parametrize("effects", ["gspline", "normal", "correlated"])
def test_a_doubly_censored_fit_has_the_variables_and_labels_of_the_model(run, effects):
    model = small.doubly(effects=effects, basis=zoo.Basis(n_knots=9, spacing=0.6, sd=0.4))
    clusters = model.coords["onset_cluster"]
    for suffix, effect_suffix, names in [("", "_b", ["z1", "z2"]), ("_2", "_b2", ["x1", "x2"])]:
        beta = run.beta(names, suffix)
        run.gspline(suffix)
        run.effects(["(Intercept)"], clusters, suffix)
        if effects == "gspline":
            run.gspline(effect_suffix)
        elif effects == "normal" or suffix:
            covariance = run.covariance(1, suffix) if effects == "normal" else run.covariance(2)
    found, expected = chain(run), groups_of(shaped_like(model))["posterior"].isel(chain=0).drop_vars("onset_position")
    assert {name: found[name].dims for name in found} == {name: expected[name].dims for name in expected}
    assert all(found[dim].to_numpy().tolist() == list(model.coords[dim]) for dim in found.dims if dim != "draw")
    assert_close(found["event_beta"], beta)
    if effects != "gspline":
        assert_close(found["event_effect_sd"] ** 2, covariance[:, -1, -1])


def test_two_onset_effects_are_told_from_correlated_intercepts(run):
    run.gspline(), run.gspline("_2"), run.covariance(2)
    with pytest.raises(ValueError, match=r"lacks b\.sim and b_2\.sim"):
        chain(run)
    run.restart_values("b", 4)
    assert {"onset_effect_corr", "onset_effect_sd"} == {name for name in chain(run) if name.endswith(("corr", "t_sd"))}
    run.restart_values("b_2", 4)
    assert {"effect_corr", "event_effect_sd"} <= set(chain(run))


def test_an_effect_in_one_part_only(run):
    """bayesSurv then writes the event's headers if, and only if, the effect is the onset's."""
    run.gspline(), run.gspline("_2"), run.gspline("_b")
    run.write("mixmoment_b2", ["k", "Mean.1", "D.1.1"], [])
    assert [name for name in chain(run) if name.endswith("effect_sd")] == ["onset_effect_sd"]
    run.gspline("_b2", stored=False)
    expected = chain(run)["event_effect_sd"]
    for path in run.path.glob("*_b.sim"):
        path.unlink()
    for name in ("mixmoment_b2", "gspline_b2", "lambda_b2"):
        path = run.path / f"{name}.sim"
        path.write_text(path.read_text().partition("\n")[2])
    assert "onset_effect_sd" not in chain(run)
    assert chain(run)["event_effect_sd"].equals(expected)


def test_log_weights_without_a_header_are_read_if_every_draw_has_them(run):
    """That is how bayesSurv leaves them when only the event has an effect."""
    run.gspline(), run.gspline("_2"), run.gspline("_b2")
    expected = chain(run)["event_effect_logweights"]
    for path in run.path.glob("*_b2.sim"):
        path.write_text(path.read_text().partition("\n")[2])
    assert chain(run)["event_effect_logweights"].equals(expected)
    run.restart_values("mlogweight_b2", 9)
    assert "event_effect_logweights" not in chain(run)


@pytest.mark.parametrize("depends", [False, True])
@pytest.mark.parametrize(("mean", "has_loglik"), [(5.0, False), (0.05, True)])
def test_a_mixtures_mean_is_taken_out_of_effects_that_hold_it(run, depends, mean, has_loglik):
    means, clusters = run.rng.normal(mean, 0.01, N_DRAWS), range(1, 11)
    run.write("mixmoment", ["k", "Intercept", "Scale"], [[2] * N_DRAWS, means, np.ones(N_DRAWS)])
    beta, normals = run.beta(["x"]), [stats.multivariate_normal(cov=one) for one in run.covariance(2)]
    effects = np.array([normal.rvs(len(clusters), run.rng) for normal in normals])
    stored = effects + np.column_stack([depends * means, beta])[:, None]
    run.write("b", [f"{term}.{i}" for i in clusters for term in ("(Intercept)", "x")], stored.reshape(N_DRAWS, -1).T)
    if has_loglik:
        logs = [normal.logpdf(draw).sum() for normal, draw in zip(normals, effects, strict=True)]
        run.write("loglik", ["loglik", "randomloglik"], [-means, logs])
    assert_close(chain(run)["effect"], effects)
    assert_close(chain(run)["intercept"], means)


def test_a_mixture_reports_its_sd_as_it_is(run):
    counts, mean, sd, scale = run.rng.integers(1, 9, N_DRAWS), *run.rng.uniform(1, 3, (3, N_DRAWS))
    run.write("mixmoment", ["k", "Intercept", "Scale"], [counts, mean, sd])
    run.write("otherp", ["eta"], [scale])
    found = chain(run)
    assert_close(
        found[["n_components", "intercept", "error_sd", "variance_scale"]].to_array(), [counts, mean, sd, scale]
    )
    assert found["n_components"].dtype.kind == "i"


def test_a_bivariate_density_has_margins(run):
    ones = np.ones(N_DRAWS)
    run.write("mixmoment", MOMENTS, np.outer([9, 1.5, 2.5, 4, -3, 9], ones))
    run.write("lambda", ["lambda1", "lambda2"], np.outer([10, 20], ones))
    run.write("gspline", SETTINGS, np.outer([0, 0, 0.2, 0.2, 0.3, 0.3, 1, 2, 3, 4], ones))
    found = chain(run, like=labelled(margin=[16, 46])).isel(draw=0)
    names = ["intercept", "error_sd", "error_smoothing", "error_location", "error_scale"]
    assert_close(found[names].sel(margin=46).to_array(), [2.5, 3, 20, 2, 4])
    assert_close(found["error_corr"], -0.5)


@pytest.mark.parametrize("shape", [(5, 5), (3, 15), (9, 5)])
def test_bivariate_logweights_find_their_grid(run, shape):
    logweights = run.rng.normal(size=(N_DRAWS, *shape))
    knots = [0.3 * (np.arange(size) - size // 2) for size in shape]
    points, moments = np.array(np.meshgrid(*knots, indexing="ij")).reshape(2, -1), []
    for weights in np.exp(logweights).reshape(N_DRAWS, -1):
        covariance = 4 * (np.cov(points, aweights=weights, bias=True) + 0.2**2 * np.eye(2))
        moments.append([9, *2 * np.average(points, 1, weights), covariance[0, 0], covariance[1, 0], covariance[1, 1]])
    run.write("mixmoment", MOMENTS, np.transpose(moments))
    run.write("gspline", SETTINGS, np.outer([0, 0, 0.2, 0.2, 0.3, 0.3, 0, 0, 2, 2], np.ones(N_DRAWS)))
    columns = [logweights[:, first, second] for second in range(shape[1]) for first in range(shape[0])]
    run.write("mlogweight", [f"a{j + 1}" for j in range(len(columns))], columns)
    found = chain(run)["error_logweights"]
    assert_close(found, logweights - logweights.mean(axis=(1, 2), keepdims=True))
    assert_close(found["error_other_knot"], knots[1])


@pytest.mark.parametrize(
    ("labels", "coords"),
    [
        (["1", "2", "10"], {"examiner": [1, 2, 10]}),
        (["Dr.A", "Dr.B"], {"examiner": ["Dr.A", "Dr.B"]}),
        (["1.16", "1.26", "2.16", "2.26", "3.16", "3.26"], {"examiner": [1, 2, 3], "by": [16, 26]}),
        (["Dr. A.0.5", "Dr. A.up", "B.0.5", "B.up"], {"examiner": ["Dr. A", "B"], "by": ["0.5", "up"]}),
    ],
)
def test_examiners_and_their_levels(run, labels, coords):
    run.gspline()
    rates = run.accuracy(labels)
    found = chain(run)
    assert {dim: found[dim].to_numpy().tolist() for dim in found["sensitivity"].dims[1:]} == coords
    assert_close(found["sensitivity"].to_numpy().reshape(N_DRAWS, -1), rates[:, : len(labels)])
    assert_close(found["specificity"].to_numpy().reshape(N_DRAWS, -1), rates[:, len(labels) :])


def test_after_an_onset_the_rates_belong_to_the_event(run):
    run.gspline(), run.gspline("_2"), run.accuracy(["1", "2"])
    assert chain(run)["event_specificity"].dims == ("draw", "event_examiner")


def test_like_names_the_factor_of_a_single_examiner(run):
    run.gspline()
    rates = run.accuracy(["1.16", "1.26"])
    dims, coords = ("chain", "draw", "examiner", "tooth"), {"examiner": [1], "tooth": [26, 16]}
    like = make_result({"posterior": xr.Dataset({"sensitivity": (dims, np.ones((1, 1, 1, 2)))}, coords)})
    assert_close(chain(run, like=like)["sensitivity"].sel(examiner=1, tooth=26), rates[:, 1])


def test_like_gives_labels_and_order(run):
    data = small.frame().assign(arm=["a", "b c"] * 16, site=np.arange(32) // 2 % 2 + 1, late=np.arange(32) % 3 == 0)
    terms = "arm:z1 + arm + C(site) + late + I(z1 ** 2) + z1 + z2 + (1 + z2 + z1 | cluster)"
    model = zoo.gspline_aft(f"Interval(ulo, uhi) ~ {terms}", data)
    run.gspline(stored=False)
    beta = run.beta(["z1", "z2", "armb c", "factor(site)2", "lateTRUE", "I(z1^2)", "z1:armb c"])
    covariance = run.covariance(3)
    run.effects(["(Intercept)", "z1", "z2"], model.coords["cluster"][::-1])
    found = chain(run, like=shaped_like(model))
    assert all(found[dim].to_numpy().tolist() == list(model.coords[dim]) for dim in found.dims if dim != "draw")
    assert_close(found["beta"], beta[:, [6, 2, 3, 4, 5, 0, 1]])
    assert_close(found["effect_cov"], covariance[:, [0, 2, 1]][:, :, [0, 2, 1]])
    assert_close(found["effect_corr"][:, 0], covariance[:, 0, 2] / np.sqrt(covariance[:, 0, 0] * covariance[:, 2, 2]))


def test_like_warns_of_another_reference_level(run):
    run.gspline()
    run.beta(["armB", "armc"])
    with pytest.warns(UserWarning, match="'armB' have no match.*reference levels"):
        found = chain(run, like=labelled(coef=["arm[T.a]", "arm[T.c]"]))
    assert found["coef"].to_numpy().tolist() == ["armB", "arm[T.c]"]
