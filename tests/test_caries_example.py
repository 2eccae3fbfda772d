"""examples/caries.py, on a few invented children in the layout of tandmobRoos."""

import importlib.util
from pathlib import Path

import arviz as az
import numpy as np
import pandas as pd
import pytest

import aftzoo as zoo

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")  # The file is short, and so are the chains.
SPEC = importlib.util.spec_from_file_location("caries", Path(__file__).parents[1] / "examples" / "caries.py")
caries = importlib.util.module_from_spec(SPEC)
SPEC.loader.exec_module(caries)


def write_children(path, n=30):
    rng = np.random.default_rng(1)
    columns = {"IDNR": np.arange(n), "GIRL": np.arange(n) % 2, "FREQ.BR": rng.integers(2, size=n)}
    for tooth in caries.TEETH:
        emerged, sound, decayed = 6 + rng.integers(2, size=n), 8 + rng.integers(4, size=n), rng.integers(2, size=n)
        values = {"EBEG": emerged, "EEND": emerged + 1, "FBEG": sound, "FEND": np.where(sound < 11, sound + 1, np.nan)}
        values |= {"TOOTH": 1, "SEAL": rng.integers(2, size=n)}
        columns |= {f"{name}.{tooth}": value for name, value in values.items()}
        columns |= {f"PLAQUE.{tooth}.1": rng.integers(2, size=n), f"PLAQUE.{tooth}.2": 0}
        columns |= {
            f"T{tooth + 39}{state}": value for state, value in zip("dmfs", [decayed, 0, 0, 1 - decayed], strict=True)
        }
    pd.DataFrame(columns).to_csv(path, index=False)


@pytest.fixture(scope="module")
def arguments(tmp_path_factory):
    folder = tmp_path_factory.mktemp("caries")
    write_children(folder / "children.csv")
    given = [str(folder / "children.csv"), str(folder), "--keep", str(folder)]
    caries.main([*given, "--chains", "1", "--tune", "4", "--draws", "4"])
    return given


@pytest.mark.long
def test_it_writes_the_figures_and_sixteen_curves_of_each_model(arguments):
    folder = Path(arguments[1])
    assert {path.name for path in folder.glob("*.png")} == {"densities.png", "curves_i.png", "curves_d.png"}
    for name in "id":
        survival = pd.read_csv(folder / f"curves_{name}.csv").query("quantity == 'survival'")
        curves = survival.groupby(list(caries.BOYS))["mean"]
        assert curves.size().tolist() == [59] * 16
        assert curves.is_monotonic_decreasing.all()


def test_a_kept_fit_is_used_again_but_not_for_other_teeth(arguments, monkeypatch, capsys):
    monkeypatch.delattr(zoo, "sample")
    teeth, folder = zoo.datasets.tandmobiel(arguments[0]), Path(arguments[1])
    table = caries.estimates(caries.fit(teeth, "I", folder), "I")
    assert "Using the fit" in capsys.readouterr().out
    assert table["published"].count() == len(caries.PUBLISHED)
    with pytest.raises(SystemExit, match="120 teeth, not 40"):
        caries.main([*arguments, "--children", "10"])


def test_each_draw_of_the_error_is_centred_on_its_intercept(arguments, monkeypatch):
    monkeypatch.setitem(caries.ERROR_RANGES, "event", (-4, 7))
    idata = az.from_netcdf(Path(arguments[1]) / "caries_model_i.nc")
    density = caries.error_with_intercept(idata, "event")
    means = (density * density["value"]).integrate("value")
    np.testing.assert_allclose(means, idata["posterior"]["event_intercept"], atol=2e-3)
