"""New data and saved results, in every factory."""

import arviz as az
import numpy as np
import pandas as pd
import pytest

import aftzoo as zoo
from tests.inputs.factories import N_ROWS, frame, once, over, with_row
from tests.results.test_saving import with_text
from tests.small import quick


@over()
def test_an_unseen_level_lists_the_levels(factory):
    with pytest.raises(ValueError, match=r"(?s)'High'.*'high', 'low'"):
        factory.survival(factory.fit(), with_row(arm="High"))


@over(but=["bivariate_aft"])
def test_a_new_cluster_is_averaged_over(factory):
    new = frame()[:2].assign(g=[0, 99])
    fitted, marginal = (factory.survival(factory.fit(), new, effects=kind) for kind in ("fitted", "marginal"))
    np.testing.assert_allclose(fitted.isel(row=1), marginal.isel(row=1), atol=1e-6)
    assert not np.allclose(fitted.isel(row=0), marginal.isel(row=0), atol=1e-4)


@once
def test_a_saved_result_keeps_its_knots_centres_and_ordered_categories(factory, tmp_path):
    stages = np.resize(["mid", "low", "high", "low"], N_ROWS)
    data = frame().assign(stage=pd.Categorical(stages, ["low", "mid", "high"], ordered=True))
    idata = quick(factory(data, "ns(x, df=3) + center(ulo) + I(stage >= 'mid')"), draws=2, tune=5, chains=1)
    idata.to_netcdf(tmp_path / "fit.nc")
    new = data.iloc[[0, 0, 0]].assign(stage=["low", "mid", "high"])
    found = factory.survival(az.from_netcdf(tmp_path / "fit.nc"), new).to_numpy()
    np.testing.assert_allclose(found[:, :, 1], factory.survival(idata, data).isel(row=0), atol=1e-6)
    np.testing.assert_allclose(found[:, :, 1], found[:, :, 2], atol=1e-12)
    assert not np.allclose(found[:, :, 1], found[:, :, 0], atol=1e-4)


@over()
def test_a_missing_covariate_or_an_unknown_keyword(factory):
    with pytest.raises(ValueError, match="'x' in row 103"):
        factory.survival(factory.fit(), with_row(x=np.nan))
    with pytest.raises(ValueError, match="no column 'x'"):
        factory.survival(factory.fit(), frame().drop(columns="x"))
    with pytest.raises(TypeError, match="effect"):
        factory.survival(factory.fit(), frame(), effect="zero")


@over()
def test_the_hazard_is_finite_far_beyond_the_follow_up(factory):
    part = {"part": "event"} if factory.name == "doubly_aft" else {}
    hazard = zoo.predict.hazard(factory.fit(), frame()[:2], [100 * frame().t.max()], progressbar=False, **part)
    assert np.isfinite(hazard).all()


@over()
def test_a_saved_result_predicts_identically(factory, tmp_path):
    factory.fit().to_netcdf(tmp_path / "fit.nc")
    found, expected = (factory.survival(one, frame()) for one in (az.from_netcdf(tmp_path / "fit.nc"), factory.fit()))
    np.testing.assert_array_equal(found, expected)


@pytest.mark.quick
@once
@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("~ x +", "~ offset({}) + x +"),
        ("(1 | g)", "(center({}) ~ 1 | g)"),
        ("~ x +", "~ center({}) %'% ~ %'% x +"),
        ("Interval(lo,", "Interval(center({}),"),
        ('"expression":"x"', '"expression":"center({})"'),
    ],
)
def test_a_file_edited_to_call_other_code_is_refused(factory, tmp_path, old, new):
    new = new.format(f"open('{(tmp_path / 'marker').as_posix()}', 'w')")
    with_text(factory.fit(), lambda text: text.replace(old, new)).to_netcdf(tmp_path / "fit.nc")
    with pytest.raises(ValueError, match="open"):
        factory.survival(az.from_netcdf(tmp_path / "fit.nc"), frame())
    assert not (tmp_path / "marker").exists()


@over("gspline_aft", "doubly_aft", "bivariate_aft")
def test_a_result_beyond_memory_is_refused_with_its_size_and_a_remedy(factory):
    many = frame().sample(20_000, replace=True, random_state=0, ignore_index=True)
    with pytest.raises(MemoryError, match=r"GB.*average=True"):
        factory.survival(factory.fit(), many, times=np.arange(1.0, 1e6))
    with pytest.raises(MemoryError, match=r"GB.*fewer draws"):
        zoo.sample(factory.plain(), draws=10**12)
