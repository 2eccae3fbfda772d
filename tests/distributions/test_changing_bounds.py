"""Censoring bounds that are `pm.Data`."""

import numpy as np
import pymc as pm
import pytest
from pymc.model.transform.optimization import freeze_dims_and_data
from scipy import stats

from aftzoo.distributions import DoublyCensored, GSpline, IntervalCensored

INF = np.inf
NEW = {"x": np.linspace(-1, 1, 5), "lower": [0, 1, 2, 3, 0], "upper": [2, 1, 3.5, INF, INF], "entry": [0, 0.5, 1, 0, 0]}
ONE_KNOT = np.where(np.arange(31) == 15, 0, -np.inf)
FAMILIES = {
    "normal": (lambda mu: pm.Normal.dist(mu, 2), lambda mu: stats.lognorm(2, scale=np.exp(mu)), True),
    "gspline": (lambda mu: GSpline.dist(ONE_KNOT, mu, 10), lambda mu: stats.lognorm(2, scale=np.exp(mu)), True),
    "weibull": (lambda mu: pm.Weibull.dist(1.5, np.exp(mu)), lambda mu: stats.weibull_min(1.5, 0, np.exp(mu)), False),
}


def regression(family="normal"):
    build, _, log = FAMILIES[family]
    with pm.Model(coords={"row": range(2)}) as model:
        x, lower, upper, entry = (
            pm.Data(name, np.array(values, dtype=float), dims="row")
            for name, values in zip(NEW, ([0, 1], [1, 2], [1, 2], [0, 0]), strict=True)
        )
        IntervalCensored("time", build(pm.Flat("slope") * x), lower, upper, log=log, entry=entry, dims="row")
    return model


@pytest.mark.parametrize("family", FAMILIES)
def test_a_compiled_density_follows_new_kinds_and_numbers_of_rows(family):
    def expected(slope):
        frozen, lower, upper = FAMILIES[family][1](slope * NEW["x"]), np.array(NEW["lower"]), np.array(NEW["upper"])
        seen = np.where(lower == upper, frozen.pdf(lower), frozen.cdf(upper) - frozen.cdf(lower))
        return np.log(seen / frozen.sf(NEW["entry"]))

    model = regression(family)
    function = model.compile_fn([model.logp(sum=False)[-1], model.dlogp()])
    pm.set_data(NEW, model=model, coords={"row": range(5)})
    values, gradient = function({"slope": 0.3})
    np.testing.assert_allclose(values, expected(0.3), atol=1e-5)
    assert gradient == pytest.approx((expected(0.3001) - expected(0.2999)).sum() / 2e-4, abs=1e-4)
    assert freeze_dims_and_data(model).compile_logp()({"slope": 0.3}) == pytest.approx(values.sum())


@pytest.mark.quick
def test_draws_observed_values_and_bounds_follow():
    model = regression()
    pm.set_data(NEW, model=model, coords={"row": range(5)})
    time = model["time"]
    assert pm.draw(pm.do(model, {"slope": 0.0})["time"]).shape == (5,)
    np.testing.assert_array_equal(model.rvs_to_values[time].eval(), [1, 1, 2.75, 3, 1])
    np.testing.assert_array_equal(time.owner.op.bounds(time.owner), [NEW["lower"], NEW["upper"], NEW["entry"]])


def test_a_number_and_an_expression_serve_as_bounds():
    with pm.Model() as model:
        IntervalCensored("time", pm.Normal.dist(), pm.Data("months", [12, 24]) / 12, INF)
        pm.set_data({"months": [6, 12, 18]})
    np.testing.assert_allclose(model.logp(sum=False)[0].eval(), stats.norm.logsf([0.5, 1, 1.5]))
    assert pm.draw(model["time"]).shape == (3,)


def test_impossible_bounds_are_refused_when_built_and_when_changed():
    with pm.Model():
        with pytest.raises(ValueError, match="lower is above upper in row 1"):
            IntervalCensored("time", pm.Normal.dist(), pm.Data("lower", [1, 5]), [2, 3])
        with pytest.raises(TypeError, match="cannot depend on a random"):
            IntervalCensored("time", pm.Normal.dist(), pm.Normal("start", shape=2), [2, 3])
    model = regression()
    logp = model.compile_logp()
    pm.set_data({"lower": [1.0, 5.0]}, model=model)
    with pytest.raises(ValueError, match="lower is above upper"):
        logp({"slope": 0.0})


@pytest.mark.parametrize("delay", [pm.Normal, pm.Gumbel])
def test_doubly_censored_data_give_the_density_of_fixed_bounds(delay):
    names = ["onset_lower", "onset_upper", "event_lower", "event_upper"]
    bounds = np.array([[0, 1, 1, 2, 1], [1, 1, 3, INF, 2], [0, 2, 2, 2, 3], [1, 3, INF, INF, 3]])

    def build(columns, read):
        with pm.Model(coords={"row": range(len(columns[0]))}) as model:
            mean, position = pm.Flat("mean"), pm.Uniform("position", dims="row")
            DoublyCensored("times", pm.Normal.dist(mean), delay.dist(mean, 2), position, *map(read, names, columns))
        return model

    changed = build(bounds[:, 1:3], lambda name, column: pm.Data(name, column, dims="row"))
    pm.set_data(dict(zip(names, bounds, strict=True)), model=changed, coords={"row": range(5)})
    point = {"mean": 0.2, "position_interval__": np.linspace(-1, 1, 5)}
    found, expected = (
        model.compile_fn([model.logp(sum=False)[-1], model.dlogp(), model.rvs_to_values[model["times"]]])(point)
        for model in (changed, build(bounds, lambda name, column: column))
    )
    for one, other in zip(found, expected, strict=True):
        assert np.isfinite(one).all()
        np.testing.assert_allclose(one, other)
