"""The worked examples of docs/contributing.md, applied to a copy of the package."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PAGE = (ROOT / "docs" / "contributing.md").read_text(encoding="utf-8")
CHECKS = """
import arviz as az
import numpy as np
from scipy import stats

import aftzoo as zoo
from tests import small
from tests.conftest import interpreting

veteran = zoo.datasets.load("veteran")
with interpreting():
    model = zoo.aft("Surv(time, status) ~ treat + rw(karno)", veteran, family="frechet", resolution=0)
    small.quick(model, draws=200, tune=200, log_likelihood=True).to_netcdf("fit.nc")
    hazards = small.quick(zoo.ph("Surv(time, status) ~ treat + rw(karno)", veteran))
assert "karno_walk_sd" in zoo.table(hazards).index
zoo.plot.effect(hazards, "karno")

idata = az.from_netcdf("fit.nc")
assert zoo.table(idata)["r_hat"].max() < 1.1
draw = {name: values.to_numpy()[0, -1] for name, values in idata["posterior"].items()}
levels, steps = np.unique(veteran["karno"]), draw["karno_walk"]
walk = np.append(0, np.cumsum(steps)) / np.sqrt(steps.size)
location = draw["intercept"] + veteran[["treat", "karno"]].to_numpy() @ draw["beta"]
location += (walk - walk.mean())[np.searchsorted(levels, veteran["karno"])]
times = stats.invweibull(1 / draw["error_scale"], scale=np.exp(location))
expected = np.where(veteran["status"], times.logpdf(veteran["time"]), times.logsf(veteran["time"]))
np.testing.assert_allclose(idata["log_likelihood"]["time"][0, -1], expected, rtol=1e-9)
last = idata.sel(chain=[0], draw=[199])
np.testing.assert_allclose(zoo.predict.survival(last, veteran, times=90).squeeze(), times.sf(90), rtol=1e-9)

# The engine records the log-posterior that it samples, which must be the PyMC model's plus a constant.
with interpreting():
    log_posterior, gaps = model.compile_logp(), []
    for number in range(5):
        one = idata["posterior"].isel(chain=0, draw=number)
        point = {}
        for variable in model.free_RVs:
            name, value = model.rvs_to_values[variable].name, one[variable.name].to_numpy()
            point[name] = np.log(value) if name.endswith("_log__") else value
        gaps.append(log_posterior(point) - idata["sample_stats"]["lp"][0, number].item())
assert np.ptp(gaps) < 1e-6, gaps
"""


def edits():
    """For each hunk of the page's diff: the file, the lines before the change, and the lines after it."""
    (diff,) = re.findall(r"^```diff\n(.*?)^```", PAGE, re.DOTALL | re.MULTILINE)
    for path, changes in re.findall(r"^\+\+\+ b/(\S+)\n((?:(?!---).*\n)*)", diff, re.MULTILINE):
        for hunk in changes.split("@@\n"):
            lines = hunk.splitlines(keepends=True)
            yield path, *("".join(line[1:] for line in lines if line[0] != sign) for sign in "+-")


def test_the_diff_still_applies():
    assert [(ROOT / path).read_text(encoding="utf-8").count(before) for path, before, _ in edits()] == [1, 1, 1]


@pytest.mark.slow
def test_the_new_family_and_term_fit_predict_and_save(tmp_path):
    shutil.copytree(ROOT / "aftzoo", tmp_path / "aftzoo")
    for path, source in re.findall(r"Save it as `(\S+)`:\n\n```python\n(.*?)^```", PAGE, re.DOTALL | re.MULTILINE):
        (tmp_path / path).write_text(source, encoding="utf-8")
    for path, before, after in [
        *edits(),
        ("aftzoo/families/__init__.py", "    gamma,\n", "    frechet,\n    gamma,\n"),
    ]:
        text = (tmp_path / path).read_text(encoding="utf-8")
        (tmp_path / path).write_text(text.replace(before, after), encoding="utf-8")
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(map(str, [tmp_path, ROOT])), "MPLBACKEND": "Agg"}
    subprocess.run([sys.executable, "-c", CHECKS], cwd=tmp_path, env=environment, check=True)
