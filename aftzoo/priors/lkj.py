"""The LKJ prior of the correlations between a cluster's effects."""

import math
from dataclasses import dataclass
from numbers import Real
from typing import Any

from pymc.distributions.multivariate import LKJCorrRV, _LKJCholeskyCovRV
from pymc.pytensorf import rvs_in_graph
from pytensor.graph.traversal import ancestors
from pytensor.tensor import TensorVariable

from aftzoo.distributions.priors.partial_correlation import LKJPartial, lkj_shapes


@dataclass(frozen=True)
class LKJ:
    r"""The LKJ prior of a correlation matrix R, for ``priors={"effect_corr": ...}``.

    .. math:: p(R) \propto \det(R)^{\eta - 1}

    It serves any number of effects. Their sds have a prior of their own, under the key ``"effect_sd"``.

    Parameters
    ----------
    eta : float, default 2
        Positive. 1 is uniform over correlation matrices, and larger values favour small correlations.

    Examples
    --------
    >>> import pymc as pm
    >>> import aftzoo as zoo
    >>> priors = {"effect_sd": pm.HalfNormal.dist(1), "effect_corr": zoo.LKJ(4)}
    >>> model = zoo.ph("Surv(time, status) ~ treat + (1 + treat | hospital)", zoo.datasets.load("cgd"), priors=priors)

    References
    ----------
    Lewandowski, Kurowicka and Joe (2009), Journal of Multivariate Analysis 100, 1989-2001.
    """

    eta: float = 2.0

    def __post_init__(self) -> None:
        if isinstance(self.eta, bool) or not isinstance(self.eta, Real) or not 0 < self.eta < math.inf:
            raise ValueError(f"The eta of LKJ must be a positive number, such as 2, not {self.eta!r}.")

    def partial_correlations(self, order: int) -> TensorVariable:
        """Their distribution, which with two effects is that of the one correlation."""
        shapes = lkj_shapes(self.eta, order)
        return LKJPartial.dist(shapes if order > 2 else shapes[0])


@dataclass(frozen=True)
class SizedLKJ(LKJ):
    """One of PyMC's, which also says how many effects there are."""

    order: int = 2

    def partial_correlations(self, order: int) -> TensorVariable:
        if order != self.order:
            raise ValueError(f"The LKJ prior has n={self.order}, but a cluster has {order} effects. Give n={order}.")
        return super().partial_correlations(order)


def from_pymc(key: Any, prior: Any) -> dict[Any, Any]:
    """The entries of `priors=` that one entry stands for. PyMC's LKJ distributions change shape between versions."""
    graph = prior[0] if isinstance(prior, tuple) and prior else prior  # LKJCholeskyCov gives three views of one draw.
    if not (isinstance(graph, TensorVariable) and str(key).endswith(("effect_corr", "effect_cov"))):
        return {key: prior}
    kinds = LKJCorrRV | _LKJCholeskyCovRV
    node = next((one.owner for one in ancestors([graph]) if one.owner and isinstance(one.owner.op, kinds)), None)
    if node is None:
        return {key: prior}
    order, eta, *sds = node.op.dist_params(node)
    if rvs_in_graph(eta):
        raise ValueError(f"The eta of the LKJ prior of {key} must be a number.")
    stem = key[: key.rindex("_")]
    entries: dict[str, Any] = {
        f"{stem}_corr": SizedLKJ(*(one.eval(mode="FAST_COMPILE").item() for one in (eta, order)))
    }
    if not sds and key.endswith("cov"):
        raise ValueError(f"pm.LKJCorr is a prior for {stem}_corr, not for {key}. The sds are {stem}_sd.")
    return entries | {f"{stem}_sd": one for one in sds}
