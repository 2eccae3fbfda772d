"""The trajectories' target against sums over a grid of frailties, and its gradient against differences."""

import numpy as np
import pymc as pm
import pytest
from pymc.exceptions import SamplingError
from scipy import integrate, stats
from scipy.special import ndtr

import aftzoo as zoo
from aftzoo.steps.frailty.curvature import subspace
from aftzoo.steps.kernels.frailty.clusters import cluster_terms, draw_intervals
from aftzoo.steps.kernels.frailty.state import GAMMA, GIVEN, SCALE
from aftzoo.steps.kernels.frailty.target import find_position, log_posterior
from aftzoo.steps.kernels.frailty.tree import weigh_intervals
from tests.frailty import reference
from tests.frailty.data import CUTS, FORMULA, mixed_data

pytestmark = pytest.mark.usefixtures("interpreted")


def loaded(frailty, **settings):
    model = zoo.frailty_ph(FORMULA, mixed_data(), frailty=frailty, cuts=CUTS, **settings)
    rng, step = np.random.default_rng(0), zoo.steps.FrailtyHamiltonian(model=model, rng=0)
    point = {name: rng.normal(0, 0.7, value.shape) for name, value in model.initial_point().items()}
    step.workspace.load(point)
    draw_intervals(step.workspace.clusters, rng)
    return step, point


@pytest.mark.parametrize("frailty", ["ldtfp", "polya_tree", "normal", "gamma", "positive_stable"])
def test_gradients_match_differences_and_the_summary_matches_the_rows(frailty):
    space = loaded(frailty, frailty_formula="~ x" if frailty == "ldtfp" else "~ 1")[0].workspace
    start = find_position(space.parameters, space.tree.coef)
    space.refresh_summary()

    def along(kind, by_cluster, directions):
        def value(position):
            return log_posterior(space.target(kind, by_cluster).data, position, gradient)

        gradient = np.empty(start.size)
        differences = [(value(start + 1e-6 * step) - value(start - 1e-6 * step)) / 2e-6 for step in directions]
        far = value(start + 0.3 * directions.sum(axis=0)) - value(start)
        np.testing.assert_allclose(directions @ gradient, differences, rtol=1e-5, atol=1e-6)
        return far

    for kind in (GIVEN, space.clusters.kind):
        along(kind, False, subspace(space, kind, False))
    directions = subspace(space, kind, True)
    assert directions[:, :2].sum(axis=0).tolist() == [0, 1]  # Only x is the same throughout a cluster.
    assert along(kind, True, directions) == pytest.approx(along(kind, False, directions), rel=1e-10)


def test_scores_convert_as_the_distribution_does_and_intervals_have_its_probabilities():
    step, point = loaded("ldtfp", frailty_formula="~ x")
    space, x = step.workspace, mixed_data().groupby("cluster").x.first()
    weights = reference.leaf_weights(point["tree_coef"], np.column_stack([np.ones(len(x)), x]))
    scale, stored = space.parameters.values[SCALE], dict(point)
    shares = [reference.cdf(*pair, scale) for pair in zip(space.clusters.frailty, weights, strict=True)]
    np.testing.assert_allclose(shares, ndtr(point["frailty_score__"]), rtol=1e-10)
    space.store(stored)
    for name, value in point.items():
        np.testing.assert_allclose(stored[name], value, rtol=1e-9)
    intervals = np.array(
        [[-np.inf, -1], [-np.inf, np.inf], [-0.1, 0.1], [0.01, 0.02], [-3, 2], [1, 9], [-2, -1.9], [0, 1]]
    )
    expected = [np.diff(reference.cdf(*pair, 1))[0] for pair in zip(intervals, weights, strict=True)]
    found = weigh_intervals(space.tree, *intervals.T.copy(), np.empty(0))[:, 0]
    np.testing.assert_allclose(np.exp(found), expected, rtol=1e-9)
    far = weigh_intervals(space.tree, np.full(8, 45.0), np.full(8, np.inf), np.empty(0))[:, 0]
    np.testing.assert_allclose(far, np.log(16 * weights[:, -1]) + stats.norm.logsf(45), rtol=1e-12)


def test_gamma_frailties_integrate_out():
    space = loaded("gamma")[0].workspace
    clusters, distribution = space.clusters, stats.gamma(1 / 0.8**2, scale=0.8**2)
    expected = sum(
        np.log(integrate.quad(lambda z, d=events, h=hazard: z**d * np.exp(-h * z) * distribution.pdf(z), 0, np.inf)[0])
        for events, hazard in zip(clusters.events, clusters.hazard, strict=True)
    )
    assert cluster_terms(GAMMA, clusters, space.tree, 0.8) == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("step", [zoo.steps.FrailtyHamiltonian, zoo.steps.FrailtyGibbs])
def test_a_saved_state_replays_and_an_impossible_point_is_an_error(step):
    model = zoo.frailty_ph(FORMULA, mixed_data(), cuts=CUTS)
    step = step(model=model, rng=1)
    point = step.step(model.initial_point())[0]
    state, first = step.sampling_state, step.step(step.step(point)[0])[0]
    step.sampling_state = state
    np.testing.assert_equal(step.step(step.step(point)[0])[0], first)
    with pytest.raises(SamplingError, match="zero or NaN"):
        step.step(point | {"beta": np.array([np.nan, 0])})


def test_what_a_step_cannot_update_is_left_to_pymc():
    model = zoo.frailty_ph(FORMULA, mixed_data(), cuts=CUTS, priors={"tree_coef": pm.Laplace.dist(0, 1, shape=(14, 1))})
    assert zoo.steps.FrailtyHamiltonian.can_update(model) == ["beta", "log_baseline", "frailty_scale", "frailty"]
    with pytest.raises(ValueError, match="always moves frailty"):
        zoo.steps.FrailtyGibbs([model["beta"]], model=model)
    with model:
        pm.Potential("penalty", -(model["frailty"].sum() ** 2))
    assert zoo.steps.FrailtyHamiltonian.can_update(model) == []
