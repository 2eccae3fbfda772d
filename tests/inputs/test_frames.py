"""Frames as people really have them, in every factory."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

import aftzoo as zoo
from aftzoo.compat import make_result
from tests.inputs.factories import FACTORIES, N_ROWS, frame, over, with_row

with_clusters = over(but=["bivariate_aft"])


@pytest.mark.long
@over()
def test_shuffled_rows_with_one_label_keep_their_likelihoods_and_their_order(factory):
    order = np.random.default_rng(0).permutation(N_ROWS)
    found = factory.scores(factory(frame().iloc[order].set_axis([7] * N_ROWS)))
    expected = factory.fit()["log_likelihood"]["time"]
    expected = expected.isel(row=order) if "row" in expected.dims else expected.sel(pair=found["pair"])
    np.testing.assert_allclose(found, expected, rtol=1e-9)


@with_clusters
def test_text_cluster_labels(factory):
    def renamed(posterior):
        (dim,) = [dim for dim in posterior.dims if dim.endswith("cluster")]
        return posterior.assign_coords({dim: [f"c{9 - g}" for g in posterior[dim].to_numpy()]}).sortby(dim)

    factory.assert_is_plain(factory(frame().assign(g=[f"c{9 - g}" for g in frame().g])), renamed)


@with_clusters
def test_clusters_of_one(factory):
    encoder = factory(frame().assign(g=frame().unit)).aftzoo_description.parts[-1].regression.encoder
    assert len(encoder.cluster_labels) == N_ROWS


@over()
def test_storage_and_text_row_labels_do_not_matter(factory):
    data = frame().convert_dtypes().astype({"x": "double[pyarrow]", "unit": "int64[pyarrow]", "side": "int64[pyarrow]"})
    data = data.assign(arm=pd.Categorical(data.arm, ["none", "high", "low"])).rename(index="r{}".format)
    factory.assert_is_plain(factory(data))


@over()
def test_polars(factory):
    factory.assert_is_plain(factory(pytest.importorskip("polars").from_pandas(frame())))


@over()
def test_awkward_names_booleans_and_dropped_rows(factory):
    label = "g" if factory.has_clusters else "pair"
    data = with_row(**{label: np.nan}).assign(âge=frame().x > 0).rename(columns={"x": "EBEG.16 at entry"})
    before = data.copy(deep=True)
    with pytest.warns(UserWarning) as caught:
        description = factory(data, "`EBEG.16 at entry` + âge", missing="drop").aftzoo_description
    assert any("Dropped 1 of 24" in str(one.message) for one in caught)
    assert (description.sample.n_dropped, 103 in description.sample.rows) == (1, False)
    x = frame().x.drop(103)
    np.testing.assert_array_equal(description.parts[-1].regression.design.fixed.T, [x, x > 0])
    pd.testing.assert_frame_equal(data, before)


def test_a_frailty_covariate_that_varies_within_a_cluster():
    with pytest.raises(ValueError, match=r"'x'.*within"):
        FACTORIES["frailty_ph"](frailty_formula="~ x")


@over("gspline_aft", "doubly_aft", "bivariate_aft")
def test_a_dollar_in_a_level_stays_text(factory):
    levels = {"high": r"$\frac{ 5$", "low": "$_^$"}
    data = frame().replace({"arm": levels})
    model = factory(data)
    (dim,) = [dim for dim in factory.fit()["posterior"].dims if dim == f"{factory.prefix}coef"]
    posterior = factory.fit()["posterior"].assign_coords({dim: list(model.coords[dim])})
    idata = zoo.attach(model, make_result({"posterior": posterior}), log_likelihood=False)
    part = {"part": "total"} if factory.name == "doubly_aft" else {}
    curves = factory.survival(idata, data[:2])
    for ax in (zoo.plot.forest(idata), zoo.plot.curves(curves), zoo.plot.check(idata, "arm", max_draws=2, **part)):
        ax.figure.canvas.draw()
        assert any(r"\$_^\$" in text.get_text() for text in ax.figure.findobj(lambda one: hasattr(one, "get_text")))
        plt.close(ax.figure)
