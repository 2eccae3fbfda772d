"""Frames as people really have them, in every factory."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

import aftzoo as zoo
from aftzoo.compat import make_result
from tests.inputs.factories import FACTORIES, N_ROWS, frame, over, with_row

with_clusters = over(but=["bivariate_aft"])


@over()
@pytest.mark.parametrize("index", [lambda n: [f"r{i}" for i in range(n)], lambda n: [7] * n], ids=["text", "repeated"])
def test_shuffled_rows_keep_their_likelihoods_and_their_order(factory, index):
    order = np.random.default_rng(0).permutation(N_ROWS)
    found = factory.scores(factory(frame().iloc[order].set_axis(index(N_ROWS))))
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


STORAGE = {
    "nullable": lambda data: data.convert_dtypes(),
    "arrow": lambda data: data.convert_dtypes(dtype_backend="pyarrow"),
    "unused levels": lambda data: data.assign(arm=pd.Categorical(data.arm, ["none", "high", "low"])),
    "polars": lambda data: pytest.importorskip("polars").from_pandas(data),
}


@over()
@pytest.mark.parametrize("storage", STORAGE)
def test_storage_does_not_matter(factory, storage):
    factory.assert_is_plain(factory(STORAGE[storage](frame())))


@over()
def test_booleans_count_as_zero_and_one(factory):
    design = factory(frame().assign(x=frame().x > 0)).aftzoo_description.parts[-1].regression.design
    np.testing.assert_array_equal(design.fixed[:, 0], frame().x > 0)


@over()
@pytest.mark.parametrize(
    ("text", "cause"), [("1,5", "decimal comma"), (" 3 ", "spaces"), ("NA", "na_values"), (".", "na_values")]
)
def test_numbers_read_as_text(factory, text, cause):
    with pytest.raises(ValueError, match=rf"(?s)'x' holds text(?=.*row 103)(?=.*{cause})"):
        factory(with_row(frame().astype({"x": str}), x=text))


@over()
@pytest.mark.parametrize("level", ["High", "high "])
def test_levels_that_differ_in_case_or_spaces(factory, level):
    with pytest.warns(UserWarning) as caught:
        factory(with_row(arm=level))
    assert any(repr(level) in str(one.message) and "'high'" in str(one.message) for one in caught)


@over()
@pytest.mark.parametrize("name", ["`EBEG.16`", "`age at entry`", "âge"])
def test_awkward_names(factory, name):
    model = factory(frame().rename(columns={"x": name.strip("`")}), name)
    np.testing.assert_array_equal(model.aftzoo_description.parts[-1].regression.design.fixed[:, 0], frame().x)


@over()
def test_a_misspelt_name_gets_the_nearest(factory):
    with pytest.raises(ValueError, match=r"no column 'armm'\. Did you mean 'arm'"):
        factory(terms="x + armm")


@over()
@pytest.mark.parametrize("column", ["x", "label"])
def test_a_missing_covariate_or_label(factory, column):
    column = column if column == "x" else "g" if factory.has_clusters else "pair"
    data = with_row(**{column: np.nan})
    before = data.copy(deep=True)
    with pytest.raises(ValueError, match=rf"'{column}' in row 103.*missing=\"drop\""):
        factory(data)
    with pytest.warns(UserWarning) as caught:
        sample = factory(data, missing="drop").aftzoo_description.sample
    assert any("Dropped 1 of 24" in str(one.message) for one in caught)
    assert (sample.n_dropped, 103 in sample.rows) == (1, False)
    pd.testing.assert_frame_equal(data, before)


@over()
@pytest.mark.parametrize(
    ("term", "message"), [("one", "constant in 'one'"), ("twice", "'twice' is collinear with 'x'")]
)
def test_unidentified_columns(factory, term, message):
    with pytest.raises(ValueError, match=message):
        factory(frame().assign(one=1.5, twice=2e6 * frame().x), f"x + {term}")


def test_a_frailty_covariate_that_varies_within_a_cluster():
    with pytest.raises(ValueError, match=r"'x'.*within"):
        FACTORIES["frailty_ph"](frailty_formula="~ x")


@over()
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
