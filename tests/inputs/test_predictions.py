"""New data and saved results, in every factory."""

from functools import cache

import arviz as az
import numpy as np
import pytest

import aftzoo as zoo
from tests.inputs.factories import frame, over, with_row
from tests.results.test_saving import with_text
from tests.small import quick


@cache
def spline_fit(factory):
    return quick(factory(terms="bs(x, df=4) + center(t) + arm"), draws=2, tune=5, chains=1)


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


@over()
def test_splines_and_centres_are_those_of_the_fit(factory):
    many = frame().sample(50, replace=True, random_state=0, ignore_index=True)
    one = factory.survival(spline_fit(factory), many[:1])
    np.testing.assert_allclose(one, factory.survival(spline_fit(factory), many).isel(row=[0]), atol=1e-6)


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
    spline_fit(factory).to_netcdf(tmp_path / "fit.nc")
    found, expected = (
        factory.survival(one, frame()) for one in (az.from_netcdf(tmp_path / "fit.nc"), spline_fit(factory))
    )
    np.testing.assert_array_equal(found, expected)


@over()
def test_a_formula_edited_to_call_other_code_is_refused(factory, tmp_path):
    call = f"offset(open('{(tmp_path / 'marker').as_posix()}', 'w'))"
    with pytest.raises(ValueError, match="open"):
        factory.survival(with_text(factory.fit(), lambda text: text.replace("~ x +", f"~ {call} + x +")), frame())
    assert not (tmp_path / "marker").exists()


@over()
def test_a_result_beyond_memory_is_refused_with_its_size_and_a_remedy(factory):
    many = frame().sample(100_000, replace=True, random_state=0, ignore_index=True)
    with pytest.raises(MemoryError, match=r"GB.*average=True"):
        factory.survival(factory.fit(), many, times=np.arange(1.0, 1e6))
    with pytest.raises(MemoryError, match=r"GB.*fewer draws"):
        zoo.sample(factory(), draws=10**12)
