import pickle

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from scipy import stats

import aftzoo as zoo
from aftzoo.results.fit import Fit
from aftzoo.results.plots.canvas import ratio_axis
from aftzoo.results.plots.check import cox_snell_intervals
from tests.results.helpers import hand_set_result, make_data

NEW = pd.DataFrame({"x": [0.5, 0.5], "arm": ["high", "low"]})


@pytest.fixture(autouse=True)
def close_figures():
    yield
    pyplot.close("all")


def legend_of(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def test_curves_show_the_summary_under_the_users_names(result_of):
    draws = zoo.predict.survival(result_of("gspline", 200), NEW)
    given = pyplot.subplots()[1]
    ax = zoo.plot.curves(draws, prob=0.5, simultaneous=True, ax=given)
    table = zoo.summarize(draws, 0.5, simultaneous=True).query("arm == 'low'")
    assert ax is given
    np.testing.assert_allclose(ax.lines[1].get_xydata(), [[0, 1], *table[["time", "mean"]].to_numpy()])
    assert set(ax.collections[1].get_paths()[0].vertices[:, 1]) == {1, *table["lower"], *table["upper"]}
    assert (ax.get_legend().get_title().get_text(), legend_of(ax)) == ("arm", ["high", "low"])
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("Time (lower to upper)", "Survival")


def test_further_calls_carry_on_the_colours_and_the_legend(result_of):
    ax = zoo.plot.density(zoo.predict.error_density(result_of("gspline")), label="Error")
    zoo.plot.density(zoo.predict.effect_density(result_of("gspline")), label="Effect", ax=ax)
    assert legend_of(ax) == ["Error", "Effect"]
    assert ax.lines[0].get_color() != ax.lines[1].get_color()
    assert ax.get_ylim()[0] == 0


def test_a_curve_starts_at_time_zero_only_where_its_value_there_is_known(result_of):
    def start(draws):
        return list(zoo.plot.curves(draws).lines[0].get_xydata()[0])

    idata = result_of("plain")
    assert start(1 - zoo.predict.survival(idata, NEW, [1, 2, 3])) == [0, 0]
    with_samples = zoo.plot.curves(zoo.predict.survival(idata, NEW, [1, 2, 3]), n_samples=2)
    assert [list(line.get_xydata()[0]) for line in with_samples.lines] == [[0, 1]] * 6
    assert start(zoo.predict.survival(idata, NEW, [5, 6, 7]))[0] == 5
    assert start(zoo.predict.hazard(idata, NEW, [1, 2, 3]))[0] == 1
    assert start(zoo.predict.survival(result_of("values"), NEW, [1, 2, 3]))[0] == 1


@pytest.mark.quick
@pytest.mark.parametrize(
    ("contrast", "label", "level"),
    [
        (lambda a, b: a - b, "Survival difference", 0),
        (lambda a, b: a / b, "Survival ratio", 1),
        (lambda a, b: np.log(a / b), "log(Survival ratio)", 0),
        (lambda a, b: 100 * (a / b), "100 * Survival ratio", 100),
        (lambda a, b: 1 - a, "1 - Survival", None),
        (lambda a, b: a, "Survival", None),
    ],
)
def test_a_contrast_is_labelled_and_has_its_line_of_no_effect(result_of, contrast, label, level):
    a, b = (zoo.predict.survival(result_of("plain"), NEW.assign(x=x), [1, 2], average=True) for x in (0, 1))
    np.testing.assert_array_equal(contrast(a, b), contrast(a.to_numpy(), b.to_numpy()))
    ax = zoo.plot.curves(pickle.loads(pickle.dumps(contrast(a, b))))
    assert ax.get_ylabel() == label
    assert [line.get_ydata()[0] for line in ax.lines[1:]] == [level] * (level is not None)


def test_curves_take_line_properties_and_style_sheets(result_of):
    draws = zoo.predict.survival(result_of("plain"), NEW)
    lines = zoo.plot.curves(draws, c="red", ls=["--", ":"], linewidth=3).lines
    assert [(one.get_c(), one.get_ls(), one.get_lw()) for one in lines] == [("red", "--", 3), ("red", ":", 3)]
    with pyplot.rc_context({"axes.prop_cycle": pyplot.cycler(color=["green", "blue"])}):
        assert [line.get_color() for line in zoo.plot.curves(draws).lines] == ["green", "blue"]


def test_the_forest_selects_terms_and_leaves_out_a_spline(data):
    model = zoo.aft("Interval(lower, upper) ~ ns(x, df=2) + arm + C(id)", data, family="weibull")
    idata = hand_set_result(model, log_likelihood=False)

    def labels(*terms):
        return [label.get_text() for label in zoo.plot.forest(idata, *terms).get_yticklabels()]

    sites = [f"C(id)[T.c{number}]" for number in range(1, 6)]
    assert labels() == ["arm[T.low]", *sites]
    assert labels(["C(id)", "arm"]) == [*sites, "arm[T.low]"]
    assert labels(sites[2]) == sites[2:3]
    assert len(labels("ns(x,df=2)")) == 2


def test_a_ratio_axis_has_enough_ticks_and_no_more():
    ax = pyplot.subplots()[1]
    for low in (0.011, 0.13, 0.26, 0.55, 0.9):
        for span in (1.2, 4.9, 5.1, 7, 14.9, 15.1, 100, 600, 1100, 1e6):
            ax.set_xlim(low, low * span)
            ratio_axis(ax, "x")
            assert 3 <= sum(low <= tick <= low * span for tick in ax.get_xticks()) <= 9, (low, span)
    ax.set_xlim(0.48, 1.8)
    ratio_axis(ax, "x")
    assert np.isclose(ax.get_xticks(), 1).any()


def test_one_curve_has_no_legend(result_of):
    draws = zoo.predict.survival(result_of("plain"), NEW)
    for single in (draws[:, :, :1], draws[:, :, 0] - draws[:, :, 1]):
        assert zoo.plot.curves(single).get_legend() is None


@pytest.mark.parametrize(("kind", "transform", "name"), [("plain", np.exp, "Time ratio"), ("values", np.array, "Diff")])
def test_the_forest_shows_each_coefficient(result_of, kind, transform, name):
    idata = result_of(kind, 200)
    ax = zoo.plot.forest(idata, prob=0.9)
    expected = transform(np.quantile(idata["posterior"]["beta"].values[0], [0.05, 0.5, 0.95], axis=0).T)
    np.testing.assert_allclose([line.get_xdata() for line in ax.lines[1:]], expected)
    assert [label.get_text() for label in ax.get_yticklabels()] == ["x", "arm[T.low]"]
    assert ax.get_xlabel().startswith(name)


def test_the_ticks_of_a_vague_priors_forest_do_not_overlap(data):
    model = zoo.aft("Interval(lower, upper) ~ x", data, family="weibull")
    idata = hand_set_result(model, draws=200, log_likelihood=False)
    idata["posterior"]["beta"].values[0, :, 0] = np.linspace(-16, 16, 200)
    ax = zoo.plot.forest(idata)
    ax.figure.canvas.draw()
    boxes = [label.get_window_extent().padded(4) for label in ax.get_xticklabels()]
    assert len(boxes) > 2
    assert all(box.count_overlaps(boxes) == 1 for box in boxes)


def test_influence_names_the_most_influential_row_first(result_of):
    table = zoo.influence(result_of("plain", 200))
    assert zoo.plot.influence(result_of("plain", 200)).texts[0].get_text() == table["kl"].idxmax()
    assert zoo.plot.influence(table, measure="log_cpo").texts[0].get_text() == table["log_cpo"].idxmin()


@pytest.mark.parametrize(("kind", "part"), [("gspline", None), ("values", None), ("doubly", "total")])
def test_check_averages_the_model_over_each_group(result_of, data, kind, part):
    ax = zoo.plot.check(result_of(kind), data["arm"].sample(frac=1, random_state=1), part=part)
    expected = zoo.predict.survival(result_of(kind), data.query("arm == 'low'"), part=part, average=True)
    start = [] if kind == "values" else [1]
    np.testing.assert_allclose(ax.lines[1].get_ydata(), [*start, *expected.mean(["chain", "draw"])])
    assert legend_of(ax) == ["high", "low", "Model", "Turnbull"]


def test_check_keeps_the_order_of_a_factors_levels(data):
    doses = pd.Categorical(np.repeat(["none", "high", "low"], [4, 6, 8]), ["none", "low", "high"])
    model = zoo.aft(
        "Surv(time, status) ~ dose", data.assign(time=2 + data["x"], status=1, dose=doses), family="weibull"
    )
    ax = zoo.plot.check(hand_set_result(model, log_likelihood=False), "dose", at_risk=True)
    assert legend_of(ax)[:3] == ["none", "low", "high"]
    assert list(numbers_at_risk(ax)[1][:, 0]) == [4, 8, 6]


def test_the_legend_of_three_groups_covers_no_curve(result_of, data):
    ax = zoo.plot.check(result_of("plain"), np.arange(len(data)) % 3, at_risk=True)
    ax.figure.canvas.draw()
    legend = ax.get_legend().get_window_extent()
    assert ax.bbox.x1 <= legend.x0 < legend.x1 <= ax.figure.bbox.x1


def numbers_at_risk(ax):
    """The ticks, and a line of counts for each group."""
    counts = [int(text.get_text()) for text in ax.texts if text.xycoords[0] == "data"]
    return ax.get_xticks(), np.reshape(counts, (-1, len(ax.get_xticks())))


@pytest.mark.parametrize("resolution", [0.1, (0.1, 0), (0, 0.1)])
def test_rounded_times_get_the_kaplan_meier_estimate_of_what_was_recorded(resolution):
    rng = np.random.default_rng(1)
    rows = pd.DataFrame({"time": rng.integers(1, 31, 150) / 10, "status": rng.random(150) < 0.6, "x": [0, 1] * 75})
    model = zoo.aft("Surv(time, status) ~ x", rows, family="weibull", resolution=resolution)
    ax = zoo.plot.check(hand_set_result(model, log_likelihood=False), "x", at_risk=True)
    assert legend_of(ax) == ["0", "1", "Model", "Kaplan-Meier"]
    ticks, counts = numbers_at_risk(ax)
    for line, found, (_, own) in zip(ax.lines[2:4], counts, rows.groupby("x"), strict=True):
        expected = stats.ecdf(stats.CensoredData.right_censored(own["time"], ~own["status"])).sf
        between = np.arange(0.03, 2.5, 0.05)
        np.testing.assert_allclose(np.interp(between, *line.get_data()), expected.evaluate(between), atol=1e-5)
        assert list(found) == [(own["time"] >= tick).sum() for tick in ticks.round(6)]


def test_numbers_at_risk_allow_for_entries_and_intervals():
    rng = np.random.default_rng(2)
    entry = rng.integers(0, 3, 80).astype(float)
    lower = entry + rng.integers(1, 6, 80)
    rows = pd.DataFrame({"entry": entry, "lo": lower, "hi": lower + rng.choice([2, np.inf], 80)})
    model = zoo.aft("Interval(lo, hi, entry) ~ 1", rows, family="weibull")
    ticks, (counts,) = numbers_at_risk(zoo.plot.check(hand_set_result(model, log_likelihood=False), at_risk=True))
    assert list(counts) == [(((entry < tick) | (entry == 0)) & (lower >= tick)).sum() for tick in ticks]


def test_cox_snell_residuals_are_cumulative_hazards_at_the_bounds(result_of, data):
    idata = result_of("gspline")
    found = cox_snell_intervals(Fit(idata), None, data[["lower", "upper"]].to_numpy(), False)
    for position, bounds in enumerate(data[["lower", "upper"]].to_numpy()[:5]):
        finite = np.isfinite(bounds)
        survival = zoo.predict.survival(idata, data.iloc[[position]], bounds[finite]).mean(["chain", "draw", "row"])
        np.testing.assert_allclose(np.exp(-found[position, finite]), survival)
        assert (found[position, ~finite] == np.inf).all()


def test_long_labels_and_dollars_stay_inside_the_figure():
    data = make_data(12, 5)
    data["site"] = [
        rf"_{label} costs $\bad{{ to $9, and has a name that goes on for a long while" for label in data["id"]
    ]
    idata = hand_set_result(zoo.gspline_aft("Interval(lower, upper) ~ site", data.set_index(data["site"] + data.index)))
    for ax in [
        zoo.plot.curves(zoo.predict.survival(idata, data.drop_duplicates("site"))),
        zoo.plot.check(idata, "site", at_risk=True),
        zoo.plot.check(idata, "site", kind="cox_snell"),
        zoo.plot.forest(idata),
        zoo.plot.influence(idata),
    ]:
        ax.figure.canvas.draw()
        content = ax.get_tightbbox()
        assert ax.figure.bbox.padded(1).contains(*content.min)
        assert ax.figure.bbox.padded(1).contains(*content.max)
        assert ax.get_legend() is None or len(legend_of(ax)) >= 12


def test_bad_requests_are_refused(result_of, data):
    idata = result_of("plain")
    for call, error, message in [
        (lambda: zoo.plot.curves(idata), TypeError, "zoo.predict.survival"),
        (lambda: zoo.plot.curves(zoo.predict.survival(idata, make_data(10, 3))), ValueError, "30 curves"),
        (lambda: zoo.plot.curves(zoo.predict.survival(idata, NEW), colour="k"), TypeError, "'colour' is neither"),
        (lambda: zoo.plot.curves(zoo.predict.survival(idata, NEW), color=["k"]), ValueError, "for 2 curves"),
        (lambda: zoo.plot.forest(idata, "arms"), ValueError, "Did you mean 'arm'"),
        (lambda: zoo.plot.forest(idata, ax=[]), TypeError, "one Matplotlib Axes"),
        (lambda: zoo.plot.check(idata, "arms"), ValueError, "Did you mean 'arm'"),
        (lambda: zoo.plot.check(idata, [1, 2]), ValueError, "18 labels"),
        (lambda: zoo.plot.check(idata, kind="cox_snell", at_risk=True), ValueError, "axis of time"),
        (lambda: zoo.plot.check(idata, kind="km"), ValueError, "cox_snell"),
        (lambda: zoo.plot.check(result_of("doubly"), part="event"), ValueError, "'onset' or 'total'"),
        (lambda: zoo.plot.influence(idata, measure="k"), ValueError, "'kl'"),
    ]:
        with pytest.raises(error, match=message):
            call()
