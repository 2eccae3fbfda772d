"""Responses that trip up survival packages, in every factory."""

import numpy as np
import pandas as pd
import pytest
from numpy import inf, nan

import aftzoo as zoo
from tests.inputs.factories import N_ROWS, TIMES, WINDOW, WITH_ENTRY, frame, over, quietly, with_row
from tests.small import quick

# An epidemic's windows are on a calendar, where 0 and negative times are ordinary.
positive_times = over(but=["epidemic"])


@positive_times
def test_a_lower_bound_of_zero_and_a_missing_one_are_both_left_censoring(factory):
    for lower in (0, nan):
        assert factory.windows(with_row(lo=lower, hi=2), response=WINDOW)[3].tolist() == [0, 2]


@over()
@pytest.mark.parametrize("upper", [nan, inf])
def test_an_open_upper_bound_is_right_censoring_and_is_never_dropped(factory, upper):
    windows = factory.windows(with_row(hi=upper), response=WINDOW, missing="drop")
    assert (len(windows), windows[3, 1]) == (N_ROWS, inf)


@over()
@pytest.mark.parametrize(("lo", "hi", "problem"), [(nan, nan, "both bounds missing"), (3, 2, "lower bound above")])
def test_impossible_windows(factory, lo, hi, problem):
    with pytest.raises(ValueError, match=rf"Interval\(lo, hi\).*{problem}.*row 103"):
        factory(with_row(lo=lo, hi=hi), response=WINDOW)


@positive_times
@pytest.mark.parametrize(("lo", "hi", "advice"), [(-1, 2, "negative.*row 103"), (0, 0, r"Interval\(0, resolution\)")])
def test_negative_times_and_an_event_at_zero(factory, lo, hi, advice):
    with pytest.raises(ValueError, match=advice):
        factory(with_row(lo=lo, hi=hi), response=WINDOW)


@positive_times
def test_equal_bounds_are_an_exact_time(factory):
    exact = factory.windows(frame().assign(lo=frame().t, hi=frame().t), response=WINDOW)
    np.testing.assert_array_equal(exact, factory.windows(frame().assign(d=1), response="Surv(t, d)"))


@over(*WITH_ENTRY)
def test_a_row_censored_at_zero_is_kept_and_adds_nothing(factory):
    scores = factory.scores(factory(with_row(lo=0, hi=inf)))
    assert scores.sizes["row"] == N_ROWS
    np.testing.assert_allclose(scores.sel(row=103), 0, atol=1e-12)


@over()
@pytest.mark.parametrize(("codes", "advice"), [([1, 2], "d == 2"), (["alive", "dead"], "d == 'dead'")])
def test_status_codes_are_never_guessed(factory, codes, advice):
    with pytest.raises(ValueError, match=advice):
        factory(frame().assign(d=np.resize(codes, N_ROWS)), response="Surv(t, d)")


KINDS = {"exact": ("t", "t"), "left": ("zero", "hi"), "right": ("lo", "never"), "interval": ("lo", "hi")}


@over()
@pytest.mark.parametrize("kind", ["mixed", *(pytest.param(kind, marks=pytest.mark.slow) for kind in KINDS)])
def test_any_mix_of_rows_builds_and_samples(factory, kind):
    data = frame().assign(zero=0.0, never=inf)
    sides = np.resize(list(KINDS.values()), (N_ROWS, 2)) if kind == "mixed" else [KINDS[kind]] * N_ROWS
    data[["lo", "hi"]] = [
        data.loc[label, list(names)].to_numpy(float) for label, names in zip(data.index, sides, strict=True)
    ]
    idata = quietly(quick, quietly(factory, data, response=WINDOW), draws=10, chains=1, log_likelihood=True)
    assert np.isfinite(idata["log_likelihood"]["time"]).all()
    assert max(np.unique(draws).size for name, draws in idata["posterior"].items() if name.endswith("beta")) > 3


@over()
def test_no_events_at_all_warns_that_the_prior_decides(factory):
    with pytest.warns(UserWarning) as caught:
        factory(frame().assign(hi=inf), response=WINDOW)
    assert any("prior decides" in str(warning.message) for warning in caught)


@over(*WITH_ENTRY)
@pytest.mark.parametrize("response", ["Surv(e, t, d)", "Interval(t, t, entry=e)"])
@pytest.mark.parametrize("entry", [2, 3])
def test_entry_at_or_after_exit(factory, response, entry):
    with pytest.raises(ValueError, match="entry at or after its exit in row 103"):
        factory(with_row(frame().assign(e=0.0), e=entry, t=2), response=response)


@over(but=WITH_ENTRY)
def test_entry_is_refused_where_it_is_not_modelled(factory):
    with pytest.raises(ValueError, match="does not support delayed entry"):
        factory(frame().assign(e=0.5), response="Surv(e, t, d)")


@over("doubly_aft", "epidemic", "bivariate_aft")
@pytest.mark.parametrize(
    "row", [(2, 5, 4, 6), (3, 4, 3, 4), (3, inf, 3, inf), (3, 3, 3, 4), (2, 5, 4, 4), (4, 5, 1, 2)]
)
def test_onset_and_event_windows_may_overlap(factory, row):
    data = with_row(**dict(zip(["ulo", "uhi", "lo", "hi"], row, strict=True)))
    settings = {"onset": "Interval(ulo, uhi) ~ 1"} if factory.name == "bivariate_aft" else {}
    if row[3] < row[0] or (factory.name == "epidemic" and row[1] == inf):
        with pytest.raises(ValueError, match=r"row 103.*(no room|endless window)"):
            factory(data, **settings)
    elif settings:
        assert factory.windows(data, **settings)[3].tolist() == list(row[2:])
    else:
        assert np.isfinite(factory.scores(factory(data))).all()


@over()
def test_timedeltas_are_days(factory, capsys):
    data = frame().assign(**{name: pd.to_timedelta(frame()[name], unit="D") for name in TIMES})
    model = factory(data, time_unit=pd.Timedelta(days=1))
    factory.assert_is_plain(model)
    zoo.describe(model)
    assert "days" in capsys.readouterr().out


@over()
def test_dates_show_the_subtraction(factory):
    with pytest.raises(ValueError, match=r"'hi' holds dates.* - "):
        factory(frame().assign(hi=pd.Timestamp("2020-01-01")), response=WINDOW)
