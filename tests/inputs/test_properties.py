"""Properties that hold for generated inputs. The examples are the same in every run."""

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from aftzoo.data import prepare
from tests.inputs.factories import FOLLOWS_THE_TIMES, N_ROWS, TIMES, WITH_ENTRY, frame, over, quietly


def examples(count):
    return settings(
        max_examples=count, derandomize=True, database=None, deadline=None, suppress_health_check=list(HealthCheck)
    )


WORDS = [
    *[
        "x",
        "arm",
        "g",
        "t",
        "lo",
        "0",
        "1",
        "2",
        "-1",
        "1e999",
        "'low'",
        "None",
        "True",
        "np.inf",
        "df=3",
        "knots=[0]",
        "entry=",
        "`x`",
        ".",
    ],
    "",
    "é",
]
CALLS = [
    "I",
    "C",
    "offset",
    "log",
    "bs",
    "cr",
    "ns",
    "c",
    "strata",
    "poly",
    "scale",
    "where",
    "Surv",
    "Interval",
    "open",
    "",
]
SIGNS = [*["+", "-", "*", "/", ":", "**", "^", "|", "||", ",", "==", ">", "&", "%", "~", "in", "%in%", "="], " "]
terms = st.recursive(
    st.sampled_from(WORDS),
    lambda inner: st.one_of(
        st.builds("{}({})".format, st.sampled_from(CALLS), inner),
        st.builds("{} {} {}".format, inner, st.sampled_from(SIGNS), inner),
        st.builds("{}{}".format, inner, st.text("()[]{}`'\"\\\n\0-", max_size=1)),
    ),
    max_leaves=6,
)
formulas = st.one_of(
    terms.map("Surv(t, d) ~ {}".format), terms.map("Interval(lo, {}) ~ x".format), terms, st.text(max_size=20)
)


@examples(600)
@given(formulas)
def test_a_formula_is_encoded_or_gets_our_own_error(formula):
    try:
        design = quietly(prepare, [formula], frame()).regressions[0].design
    except ValueError as error:
        origin = error.__traceback__
        while origin.tb_next:
            origin = origin.tb_next
        assert origin.tb_frame.f_globals["__name__"].startswith("aftzoo.")
        assert type(error) is ValueError
    else:
        assert np.isfinite(design.fixed).all() and np.isfinite(design.offset).all()


@st.composite
def intervals(draw):
    """Some of any kind, from 1e-9 to 1e12 after the latest onset, and as narrow as a few floats."""
    lower = 1 + 10 ** draw(st.floats(-9, 12))
    upper = lower * (1 + 10 ** draw(st.floats(-15, 6)))
    return draw(st.sampled_from([(lower, upper), (lower, lower), (0.0, upper), (lower, np.inf), (0.0, np.inf)]))


@pytest.mark.long
@over(but=["misclassified_aft", *FOLLOWS_THE_TIMES])
@examples(4)
@given(st.lists(intervals(), min_size=N_ROWS // 2, max_size=N_ROWS // 2))
def test_any_valid_interval_has_a_finite_log_likelihood(factory, bounds):
    data = frame()
    data.loc[data.index[::2], ["lo", "hi"]] = bounds
    assert np.isfinite(factory.scores(quietly(factory, data, **same_cuts(factory)))).all()


def same_cuts(factory):
    family = factory.plain().aftzoo_description.parts[0].family
    return {"cuts": list(family.cuts)} if hasattr(family, "cuts") else {}


@over()
def test_order_and_labels_change_no_likelihood(factory):
    rng = np.random.default_rng(1)
    order, labels = rng.permutation(N_ROWS), rng.permutation(6).tolist()

    def relabelled(posterior):
        dims = [dim for dim in posterior.dims if dim.endswith("cluster")]
        return posterior.assign_coords(dict.fromkeys(dims, labels)).sortby(dims) if dims else posterior

    data = frame().assign(g=np.take(labels, frame().g)).iloc[order]
    found, expected = factory.scores(factory(data), relabelled), factory.fit()["log_likelihood"]["time"]
    np.testing.assert_allclose(found.sortby(found.dims[-1]), expected, rtol=1e-9)


@over(but=FOLLOWS_THE_TIMES)
@pytest.mark.parametrize("log_unit", [-11.7, 12.0])
def test_the_time_unit_moves_only_the_intercepts(factory, log_unit):
    unit = np.exp(log_unit)
    model = quietly(factory, frame().assign(**{name: frame()[name] * unit for name in TIMES}), time_unit=unit)

    def shifted(posterior):
        for name in posterior.data_vars:
            if name.endswith(("intercept", "error_location", "component_mean", "log_baseline")):
                posterior[name] = posterior[name] + (-log_unit if name == "log_baseline" else log_unit)
        return posterior.assign_coords({"piece": list(model.coords["piece"])} if "piece" in model.coords else {})

    np.testing.assert_allclose(factory.scores(model, shifted), factory.fit()["log_likelihood"]["time"], atol=1e-5)


@over(*WITH_ENTRY, but=FOLLOWS_THE_TIMES)
def test_splitting_a_row_at_an_entry_changes_no_likelihood(factory):
    """Being at risk until a time, and entering at that time, add up to the whole row."""
    shares = np.random.default_rng(2).permutation(np.linspace(0.01, 0.99, N_ROWS))
    split, cuts = frame().lo * shares, same_cuts(factory)
    early = factory.scores(quietly(factory, frame().assign(lo=split, hi=np.inf), **cuts))
    late = factory.scores(quietly(factory, frame().assign(e=split), response="Interval(lo, hi, e)", **cuts))
    assert (early + late).to_numpy() == pytest.approx(factory.fit()["log_likelihood"]["time"].to_numpy())
