import numpy as np
import pandas as pd
import pytest
from scipy import stats

from aftzoo.data import prepare_doubly, simulate


@pytest.mark.parametrize("options", [{}, {"scenario": "II", "visit_gap": 4, "follow_up": 9}])
def test_intervals_hold_the_true_times(options):
    data = simulate.doubly(**options, random_seed=1)
    sample = prepare_doubly("Interval(ulo, uhi) ~ z1 + z2 + (1 | cluster)", "Interval(vlo, vhi) ~ x1 + x2", data)
    for regression, truth in zip(sample.regressions, ["true_onset", "true_event"], strict=True):
        assert ((regression.intervals.lower < data[truth]) & (data[truth] <= regression.intervals.upper)).all()
    assert data.groupby("cluster").size().tolist() == [10] * 100
    assert (data["uhi"] - data["ulo"]).mean() == pytest.approx(options.get("visit_gap", 0.5), rel=0.1)


@pytest.mark.parametrize("follow_up", [None, 12])
def test_the_published_design_has_its_size_and_sees_every_event_within_follow_up(follow_up):
    data = simulate.doubly("II", design="published", follow_up=follow_up, random_seed=1)
    assert data.groupby("cluster").size().tolist() == [4] * 150
    assert [data.attrs["truth"][f"{part}_intercept"] for part in ("onset", "event")] == [1.75, 2]
    assert (data.ulo < data.true_onset).all()
    assert (data.vlo < data.true_event).all()
    seen = data.dropna()
    assert (seen.true_onset <= seen.uhi).all()
    assert (seen.true_event <= seen.vhi).all()
    if follow_up is None:
        assert len(seen) == len(data)
    else:
        assert seen.vhi.max() <= follow_up
        assert data.vlo[data.vhi.isna()].between(follow_up - 0.75, follow_up).all()


def test_the_published_visits():
    rng = np.random.default_rng(1)
    visits = np.array([simulate._published_visits(rng, 0.5, np.inf, 3.0) for _ in range(3000)])
    assert stats.kstest(visits[:, 0], stats.norm(1, 0.2).cdf).pvalue > 1e-3
    assert stats.kstest(np.diff(visits).ravel(), stats.norm(0.5, 0.05).cdf).pvalue > 1e-3


def test_the_default_design_gives_the_data_that_it_was_released_with():
    totals = simulate.doubly(random_seed=3)[["ulo", "vhi", "true_delay"]].sum()
    np.testing.assert_allclose(totals, [5874.7131380333885, 10529.230582605942, 4429.0980473893205], rtol=1e-12)


@pytest.mark.parametrize(("ratio", "sds"), [(5, (0.310, 0.062, 0.981, 0.196)), (1 / 2, (0.141, 0.283, 0.447, 0.894))])
def test_scales_are_the_published_ones(ratio, sds):
    truth = simulate.doubly(ratio=ratio, n_clusters=2).attrs["truth"]
    found = [truth[f"{part}_{name}_sd"] for part in ("onset", "event") for name in ("effect", "error")]
    assert found == pytest.approx(sds, abs=5e-4)


@pytest.mark.parametrize("design", ["default", "published"])
@pytest.mark.parametrize("scenario", ["I", "II"])
@pytest.mark.parametrize(("part", "time", "letter"), [("onset", "true_onset", "z"), ("event", "true_delay", "x")])
@pytest.mark.parametrize(("source", "ratio"), [("error", 1e-6), ("effect", 1e6)])
def test_times_follow_the_stated_truth(design, scenario, part, time, letter, source, ratio):
    data = simulate.doubly(scenario, ratio, n_clusters=3000, cluster_size=1, design=design, random_seed=2)
    truth = data.attrs["truth"]
    mean = truth[f"{part}_intercept"] + data[[f"{letter}1", f"{letter}2"]].to_numpy() @ truth[f"{part}_beta"]
    standardized = (np.log(data[time]) - mean) / truth[f"{part}_{source}_sd"]

    def mixture_cdf(x):
        if design == "published":
            return 0.4 * stats.norm.cdf(1.727 * x, -2, 0.5) + 0.6 * stats.norm.cdf(1.727 * x, 1.333, 0.6)
        return 0.4 * stats.norm.cdf(1.1 * x, -1.2, 0.5) + 0.6 * stats.norm.cdf(1.1 * x, 0.8, 0.5)

    scale = 1 / stats.gumbel_l.std()
    extreme_value = stats.gumbel_l(-scale * stats.gumbel_l.mean(), scale)
    cdf = mixture_cdf if (scenario == "I") == (source == "error") else extreme_value.cdf
    assert stats.kstest(standardized, cdf).pvalue > 1e-3


def test_seed():
    pd.testing.assert_frame_equal(simulate.doubly(random_seed=3), simulate.doubly(random_seed=3))
    assert not simulate.doubly(random_seed=3).equals(simulate.doubly(random_seed=4))


@pytest.mark.parametrize(
    "options",
    [
        {"scenario": "III"},
        {"ratio": -1},
        {"n_clusters": 0},
        {"follow_up": 0.1},
        {"follow_up": np.inf},
        {"design": "paper"},
        {"follow_up": 1, "design": "published"},
        {"visit_gap": 1e-6, "design": "published"},
    ],
)
def test_bad_arguments(options):
    with pytest.raises(ValueError, match=next(iter(options))):
        simulate.doubly(**options)
