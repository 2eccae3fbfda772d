"""The coordinates in which gradient samplers see an IGMRF."""

import numpy as np
import pytensor.tensor as pt
from pymc.logprob.transforms import Transform
from pytensor.tensor import TensorVariable
from scipy.linalg import eigh, helmert
from scipy.special import softmax

from aftzoo.distributions.splines.basis import Basis

# The curvature of one time's log-likelihood, over what it would be if the time's component were known.
_INFORMATION = 0.3
# The likelihood is flat in an empty component's log-weight, and then rises like a wall. This stands for that wall.
_LEAST_CURVATURE = 0.2


class StandardisingTransform(Transform):
    """To axes on which the penalty and a guess at the likelihood's curvature are both diagonal.

    Each coordinate is divided by the sd that the two give it together. It is thus centred where the data decide it and
    non-centred where the prior does, and the smoothing meets no funnel. A poor guess costs speed and nothing else.
    """

    name = "standardised"
    ndim_supp = 1

    def __init__(self, basis: Basis, n_events: float) -> None:
        contrasts, weights = helmert(basis.n_knots), softmax(basis.normal_logweights)
        curvature = _INFORMATION * n_events * (np.diag(weights) - np.outer(weights, weights))
        curvature = contrasts @ curvature @ contrasts.T + _LEAST_CURVATURE * np.eye(len(contrasts))
        root = basis.penalty @ contrasts.T
        stiffness, vectors = eigh(root.T @ root, curvature)
        vectors *= np.sign(np.sin(np.arange(1, len(vectors) + 1)) @ vectors)  # LAPACK builds differ in their signs.
        self.centre, self.stiffness = basis.prior_mean, stiffness.clip(min=0)
        self.axes, self.duals = vectors.T @ contrasts, contrasts.T @ curvature @ vectors
        self.log_volume = np.linalg.slogdet(vectors)[1]

    def _precision(self, smoothing: TensorVariable) -> TensorVariable:
        return 1 + smoothing[..., None] * self.stiffness

    def forward(self, value: TensorVariable, *inputs: TensorVariable) -> TensorVariable:
        return pt.dot(value - self.centre, self.duals) * pt.sqrt(self._precision(inputs[-1]))

    def backward(self, value: TensorVariable, *inputs: TensorVariable) -> TensorVariable:
        return self.centre + pt.dot(value / pt.sqrt(self._precision(inputs[-1])), self.axes)

    def log_jac_det(self, value: TensorVariable, *inputs: TensorVariable) -> TensorVariable:
        return pt.zeros_like(value[..., 0]) + self.log_volume - pt.log(self._precision(inputs[-1])).sum(axis=-1) / 2
