"""Random combinations of a family, some terms and an observation scheme."""

import arviz as az
import numpy as np
import pytest
import xarray as xr

import aftzoo as zoo
from aftzoo.steps.accessors import find_accessor
from tests.engine.simulator import BASELINES, FAMILIES
from tests.steps.test_density import Probe
from tests.terms.models import EVENT, EXPOSURE, FRAME, LATE, ONSET, SINGLE, build, first_draw, logs_of, result_of

pytestmark = pytest.mark.filterwarnings("ignore::aftzoo.ExtrapolationWarning")
KINDS = [*FAMILIES, "gspline", "papers", "papers", *(f"{one} {name}" for one in ("ph", "po") for name in BASELINES)]
CLUSTERS = ["", "(1 | g)", "(1 | h/k)", "(1 | g) + (1 | h)", "(1 + w | g) + (1 | h:arm)", "(w || h)", "(1 | g:arm)"]
CURVES = ["x", "s(x, k=4)", "s(x, by=arm, k=3)", "x + icar(area)", "s(x, k=4) + icar(area) + offset(w / 2)"]
N_QUICK, N_CASES = 4, 60


def random_case(seed):
    rng = np.random.default_rng([17, seed])
    kind, terms, options = rng.choice(KINDS), [rng.choice(CURVES), rng.choice(CLUSTERS)], {}
    is_hazard, response = " " in kind, rng.choice([SINGLE, LATE])
    if not is_hazard and rng.random() < 0.5:
        response, options["onset"] = EVENT, str(rng.choice([ONSET, f"{SINGLE} ~ w + (1 | h/k)", EXPOSURE]))
    if "(1 |" in terms[1] and rng.random() < 0.3:
        options["effects"] = "gspline"
    if rng.random() < 0.5:
        options["cure"] = str(rng.choice(["~ 1", "~ w", "~ arm + x"]))
    if not is_hazard and kind not in ("exponential", "gamma", "papers") and rng.random() < 0.5:
        options["scale"] = str(rng.choice(["~ w", "~ arm"]))
    if (is_hazard or kind in ("weibull", "lognormal", "loglogistic", "laplace")) and rng.random() < 0.5:
        terms.append("strata(h)")
    if kind.endswith(("spline", "piecewise")) and is_hazard and rng.random() < 0.6:
        terms.append("tve(w)")
    return build(str(kind), " + ".join(filter(None, terms)), str(response), **options)


def reopened(result, path):
    result.to_netcdf(path)
    return az.from_netcdf(path)


@pytest.mark.parametrize(
    "seed", [pytest.param(n, marks=pytest.mark.quick if n < N_QUICK else pytest.mark.slow) for n in range(N_CASES)]
)
def test_the_engine_the_graph_and_a_saved_result_agree(seed, tmp_path, interpreted):
    model = random_case(seed)
    result, point, description = result_of(model, seed=seed), model.initial_point(), model.aftzoo_description
    # In the middle of its interval an onset can meet a bound of its event, where the density has a kink.
    draw = first_draw(result) | {"onset_position": np.random.default_rng(seed).uniform(0.1, 0.9, len(FRAME))}
    for variable in model.free_RVs:
        find_accessor(model, variable.name).write(point, draw[variable.name])
    probe = Probe(model, point)
    probe.assert_density(model.compile_logp())
    # A draw from the prior can put a row far into a tail, where a G-spline's table is good to 1e-4 of a probability.
    differences = [
        (probe.target(probe.start + step)[0] - probe.target(probe.start - step)[0]) / 2e-4
        for step in 1e-4 * probe.units
    ]
    np.testing.assert_allclose(probe.units @ probe.target(probe.start)[1], differences, rtol=2e-4, atol=2e-4)

    saved, part = reopened(result, tmp_path / "fit.nc"), "total" if description.latent else None
    if not description.latent:  # Otherwise the graph holds the onsets, which `test_likelihoods` integrates out.
        (expected,) = model.compile_logp(vars=[model["time"]], sum=False)(point)
        np.testing.assert_allclose(logs_of(saved), expected, rtol=1e-6, atol=1e-4)
    np.testing.assert_allclose(logs_of(saved, newdata=FRAME), logs_of(result), rtol=1e-9)
    for effects in ("marginal", "fitted"):
        curves = [zoo.predict.survival(one, FRAME[:3], [0.5, 2], part, effects) for one in (result, saved)]
        xr.testing.assert_identical(*curves)
        assert ((curves[0] >= 0) & (curves[0] <= 1)).all()
