"""What the three public steps find in a graph, and what they say where it is absent."""

import numpy as np
import pymc as pm
import pytensor.tensor as pt
import pytest

import aftzoo as zoo
from aftzoo.steps import LogWeightSlice, TruncatedNormalAugmentation, WishartGibbs
from aftzoo.steps.graph_moves.jacobian import Jacobian
from tests import small

X, LOWER, UPPER = np.array([-1.0, 0.5, 2.0]), np.array([0.0, 1.0, 2.0]), np.array([1.0, 1.0, np.inf])
VECTORS = np.array([[0.3, 0.5], [-1.0, -0.7]])


def censored(dist, **settings):
    return zoo.IntervalCensored("time", dist, LOWER, UPPER, log=True, **settings)


def moved(step):
    return [step._model.values_to_rvs[value].name for value in step.vars]


@pytest.mark.quick
@pytest.mark.parametrize(
    ("use", "reason"),
    [
        (lambda b: censored(pm.Normal.dist(pt.exp(b) * X)), "b enters the location of time through the operation Exp"),
        (lambda b: censored(pm.Normal.dist(b * X * b)), "a product in which both factors move"),
        (lambda b: censored(pm.Normal.dist(X / b)), "not linearly"),
        (lambda b: censored(pm.Normal.dist(pt.switch(b > 0, b, 0))), "not linearly"),
        (lambda b: censored(pm.Normal.dist(b, pt.exp(b))), "b enters the scale or the weights of time"),
        (lambda b: censored(pm.Logistic.dist(b)), r"time \(Logistic\), which is neither normal nor a G-spline"),
        (lambda b: censored(pm.Normal.dist(b), entry=[0, 0.5, 0]), "delayed entry"),
        (lambda b: [censored(pm.Normal.dist(b)), pm.Potential("wall", -abs(b))], r"wall \(potential\)"),
        (lambda b: [censored(pm.Normal.dist(b)), pm.Poisson("n", pt.exp(b), observed=1)], r"n \(Poisson\)"),
        (lambda b: pm.Normal("y", b, observed=1.0), "b does not enter any IntervalCensored variable"),
    ],
)
def test_augmentation_says_why_a_normal_variable_is_not_conjugate(use, reason):
    with pm.Model():
        use(b := pm.Normal("b"))
        for chosen in (None, [b]):
            with pytest.raises(ValueError, match=reason):
                TruncatedNormalAugmentation(chosen)


def test_augmentation_takes_only_what_is_conjugate():
    with pm.Model():
        cut = pm.Normal("cut", default_transform=pm.distributions.transforms.ordered, shape=3, initval=X)
        heavy, spread = pm.StudentT("heavy", 3), pm.Normal("spread")
        effects = pt.exp(spread) * pm.Normal("offset", shape=3)
        censored(pm.Normal.dist(pt.einsum("i,i->i", X, pm.Normal("beta", shape=3)) + heavy + cut + effects.cumsum()))
        assert moved(TruncatedNormalAugmentation()) == ["offset", "beta"]
        with pytest.raises(ValueError, match=r"heavy has the distribution StudentT. cut has a transform.*offset, beta"):
            TruncatedNormalAugmentation([heavy, cut])


@pytest.mark.quick
@pytest.mark.parametrize(
    ("use", "reason"),
    [
        (lambda d: None, "d is not the covariance of any variable"),
        (lambda d: pm.MvNormal("y", 0, tau=d, observed=VECTORS), "not that matrix or a multiple of it"),
        (lambda d: pm.MvNormal("y", 0, d + np.eye(2), observed=VECTORS), "not that matrix"),
        (lambda d: pm.MvNormal("y", 0, d * np.eye(2), observed=VECTORS), "not that matrix"),
        (lambda d: pm.MvNormal("y", 0, d * d[0, 0], observed=VECTORS), "not that matrix"),
        (lambda d: pm.MvNormal("y", 0, d[::-1, ::-1], observed=VECTORS), "not that matrix"),
        (lambda d: pm.MvNormal("y", d[0], d, observed=VECTORS), "d enters the mean of y"),
        (lambda d: pm.MvStudentT("y", nu=3, mu=0, scale=d, observed=VECTORS), "conjugate only as the covariance"),
        (lambda d: pm.Normal("y", pt.linalg.cholesky(d) @ pm.Normal("z", shape=2), observed=X[:2]), "Non-centred"),
    ],
)
def test_wishart_gibbs_says_why_a_matrix_is_not_conjugate(use, reason):
    with pm.Model():
        use(zoo.InverseWishart("d", 3, np.eye(2)))
        with pytest.raises(ValueError, match=reason):
            WishartGibbs()


@pytest.mark.parametrize("name", ["cov", "chol", "tau"])
def test_wishart_gibbs_knows_each_way_to_give_a_covariance(name):
    with pm.Model():
        matrix = zoo.InverseWishart("d", 3, np.eye(2))
        given = {"cov": matrix / 2, "chol": pt.linalg.cholesky(matrix), "tau": pt.linalg.inv(matrix)}[name]
        pm.MvNormal("y", np.zeros(2), **{name: given}, observed=VECTORS)
        assert moved(WishartGibbs()) == ["d"]


@pytest.mark.parametrize(
    ("step", "needs"),
    [(LogWeightSlice, "an IGMRF"), (WishartGibbs, "an InverseWishart"), (TruncatedNormalAugmentation, "a Normal")],
)
def test_each_step_says_what_it_needs(step, needs):
    with pm.Model():
        other = pm.HalfNormal("other")
        with pytest.raises(ValueError, match=f"nothing to update.*It serves {needs}.*The model has none"):
            step()
        with pytest.raises(ValueError, match="other has the distribution HalfNormal"):
            step([other])


def test_a_factorys_model_gets_the_papers_move_and_the_general_one_for_what_was_added():
    with small.single(" + (1 + z1 | cluster)") as model:
        pm.MvNormal("y", np.zeros(2), zoo.InverseWishart("added", 3, np.eye(2)), observed=VECTORS)
        step = WishartGibbs(rng=1)
    start = model.initial_point()
    changed = [name for name, value in step.step(start)[0].items() if (value != start[name]).any()]
    assert moved(step) == ["effect_cov", "added"]
    assert step.free == {"effect_cov"}
    assert changed == [value.name for value in step.vars]


def test_a_jacobian_follows_a_change_in_its_zeros():
    rng, jacobian = np.random.default_rng(0), Jacobian(6)
    for density in (0.2, 0.2, 0.7, 0.0, 0.3):
        mask = rng.random((9, 6)) < density
        for matrix in rng.normal(size=(2, 9, 6)) * mask:
            found = jacobian(lambda vector, matrix=matrix: matrix @ vector + 5)
            np.testing.assert_allclose(found.toarray(), matrix, atol=1e-12)
