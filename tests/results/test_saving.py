import json
import re
import subprocess
import sys
from pathlib import Path

import arviz as az
import numpy as np
import pandas as pd
import pymc as pm
import pytest
import xarray as xr

import aftzoo as zoo
from aftzoo.compat import groups_of, make_result
from aftzoo.results import read_description
from aftzoo.spec import description_of
from tests.inputs.factories import FACTORIES
from tests.results.helpers import MODELS, hand_set_result

HERE = Path(__file__).parent
NEW = pd.DataFrame({"x": [-0.4, 0.3], "arm": ["low", "high"], "id": ["c1", "new"]})


def round_trip(idata, folder):
    idata.to_netcdf(folder / "result.nc")
    return az.from_netcdf(folder / "result.nc")


def with_text(idata, change):
    groups = groups_of(idata)
    text = change(groups["constant_data"]["aftzoo_description"].item())
    return make_result(groups | {"constant_data": xr.Dataset({"aftzoo_description": text})})


@pytest.mark.parametrize("kind", MODELS)
def test_the_description_survives_a_file_and_thinning(kind, data, result_of, tmp_path):
    expected = description_of(MODELS[kind](data))
    found = read_description(round_trip(result_of(kind), tmp_path).sel(draw=slice(None, None, 2)))
    for name in ("factory", "reported", "log", "latent", "observation"):
        assert getattr(found, name) == getattr(expected, name)
    pd.testing.assert_frame_equal(found.sample.frame, expected.sample.frame)
    np.testing.assert_array_equal(found.sample.rows, expected.sample.rows, strict=True)
    for one, other in zip(found.parts, expected.parts, strict=True):
        assert (one.name, one.family, one.predictors) == (other.name, other.family, other.predictors)
        for name in ("intervals", "design"):
            np.testing.assert_equal(vars(getattr(one.regression, name)), vars(getattr(other.regression, name)))


@pytest.mark.long
def test_a_new_process_predicts_identically(data, tmp_path):
    frame = data.assign(arm=data["arm"].replace("low", "très bas"))
    model = zoo.gspline_aft("Interval(lower, upper) ~ bs(x, df=4) + arm + (1 | id)", frame, priors={"error_scale": 0.3})
    idata = hand_set_result(model)
    idata.to_netcdf(tmp_path / "result.nc")
    frame[:3].to_json(tmp_path / "new.json", double_precision=3)
    script = (
        "import sys, arviz as az, numpy as np, pandas as pd, aftzoo as zoo\n"
        "idata, new = az.from_netcdf(sys.argv[1] + '/result.nc'), pd.read_json(sys.argv[1] + '/new.json')\n"
        "np.save(sys.argv[1] + '/survival.npy', zoo.predict.survival(idata, new))"
    )
    subprocess.run([sys.executable, "-c", script, tmp_path], check=True, cwd=HERE.parents[1])
    expected = zoo.predict.survival(idata, pd.read_json(tmp_path / "new.json"))
    np.testing.assert_array_equal(np.load(tmp_path / "survival.npy"), expected)


@pytest.mark.quick
def test_a_result_of_format_1_still_opens():
    """Never regenerate these two files: they stand for users' old results. Add new ones for a new format."""
    idata, expected = az.from_netcdf(HERE / "format_1.nc"), json.loads((HERE / "format_1.json").read_text())
    for part, values in expected.items():
        np.testing.assert_allclose(zoo.predict.survival(idata, NEW, [2, 4], part, "fitted"), values, atol=1e-5)
    stored, found = (result["log_likelihood"]["time"] for result in (idata, zoo.log_likelihood(idata)))
    np.testing.assert_allclose(found, stored, atol=2e-3)


@pytest.mark.quick
@pytest.mark.parametrize("kind", ["entry", "epidemic"])
def test_a_result_of_format_2_still_opens(kind):
    """Both have an offset and weights. As for format 1, never regenerate them."""
    idata, expected = az.from_netcdf(HERE / f"format_2_{kind}.nc"), json.loads((HERE / "format_2.json").read_text())
    np.testing.assert_allclose(zoo.predict.survival(idata, NEW, [2, 4]), expected[kind], atol=1e-5)
    stored, found = (result["log_likelihood"]["time"] for result in (idata, zoo.log_likelihood(idata)))
    np.testing.assert_allclose(found, stored, atol=2e-3)


@pytest.mark.quick
@pytest.mark.parametrize(
    "path", sorted(HERE.glob("format_*_factories/*.nc")), ids=lambda path: f"{path.parent.name}-{path.stem}"
)
def test_each_factorys_result_still_opens(path):
    """These too are never made again."""
    folder, name, part = path.parent, path.stem, "event" if "doubly" in path.stem else None
    idata, expected = az.from_netcdf(folder / f"{name}.nc"), json.loads((folder / "survival.json").read_text())[name]
    new = pd.DataFrame({"x": [-1.0, 0.5], "arm": ["low", "high"], "side": [0, 1]})
    np.testing.assert_allclose(zoo.predict.survival(idata, new, [2, 4], part), expected, atol=1e-5)
    stored, found = (result["log_likelihood"]["time"] for result in (idata, zoo.log_likelihood(idata)))
    np.testing.assert_allclose(found, stored, atol=2e-3)


def test_independent_pieces_on_intervals_resume_with_the_cuts_and_prior_that_the_refusals_name():
    idata, build = az.from_netcdf(HERE / "format_2_factories" / "frailty_ph.nc"), FACTORIES["frailty_ph"]
    with pytest.raises(ValueError, match=r"cuts=\[") as refusal:
        zoo.resume(build(), idata)
    cuts = json.loads(re.search(r"\[.*\]", str(refusal.value))[0])
    with pytest.raises(ValueError, match=r"log_baseline ~ Normal\(mu=0, sigma=100\)"):
        zoo.resume(build(cuts=cuts), idata)
    model = build(cuts=cuts, priors={"log_baseline": pm.Normal.dist(0, 100)})
    assert (
        zoo.resume(model, idata, 2, tune=0, cores=1, compute_convergence_checks=False)["posterior"].sizes["draw"] == 4
    )


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('{"version":3,"factory"', '{"version":4,"factory"', "version 4.*Upgrade aftzoo"),
        ('"kind":"gspline"', '"kind":"future"', "family 'future'.*Upgrade aftzoo"),
        ('"kind":"linear"', '"kind":"future"', "term 'future'.*Upgrade aftzoo"),
        ('"kind":"single"', '"kind":"single","extra":1', "damaged"),
        ('"parts"', '"pieces"', "damaged"),
        ('"parts"', "", "damaged"),
        ("~ x + arm", "~ log(x) + arm", "not the formula that was fitted"),
    ],
)
def test_an_unreadable_description_is_refused(result_of, old, new, message):
    with pytest.raises(ValueError, match=message):
        zoo.predict.survival(with_text(result_of("plain"), lambda text: text.replace(old, new)))


@pytest.mark.parametrize("old", ["~ x +", '"expression":"x"'])
def test_a_formula_edited_to_call_other_code_is_refused(result_of, tmp_path, old):
    call = f"open('{(tmp_path / 'marker').as_posix()}', 'w')"
    edited = with_text(result_of("plain"), lambda text: text.replace(old, f"I(x + {call})".join(old.rsplit("x", 1))))
    with pytest.raises(ValueError, match="open"):
        zoo.predict.survival(round_trip(edited, tmp_path))
    assert not (tmp_path / "marker").exists()


def test_an_incomplete_result_is_refused(result_of):
    groups = groups_of(result_of("gspline"))
    posterior = groups["posterior"]
    with pytest.raises(ValueError, match=r"zoo\.attach"):
        zoo.predict.survival(make_result({"posterior": posterior}))
    with pytest.raises(TypeError, match="whole result"):
        zoo.predict.survival(posterior)
    for changed, message in [
        (posterior.drop_vars("beta"), "lacks 'beta'"),
        (posterior.drop_vars("error_scale"), "lacks 'error_scale'"),
        (posterior.isel(coef=[1, 0]), "'coef' labels"),
        (posterior.isel(cluster=[0, 1]), "'cluster' labels"),
        (posterior.isel(chain=0), r"chain=\[0\]"),
    ]:
        with pytest.raises(ValueError, match=message):
            zoo.predict.survival(make_result(groups | {"posterior": changed}))


def test_attach_needs_a_factory_model_and_can_be_repeated(data):
    model = MODELS["plain"](data)
    idata = hand_set_result(model, log_likelihood=False)
    assert "log_likelihood" not in groups_of(idata)
    assert zoo.attach(model, zoo.attach(model, idata))["log_likelihood"]["time"].shape == (1, 2, len(data))
    with pytest.raises(TypeError, match="aftzoo factory"):
        zoo.attach(idata, model)
