"""Log-space arithmetic whose values and gradients are stable without PyTensor's graph rewrites."""

import numpy as np
import pytensor.tensor as pt
from pytensor.gradient import disconnected_grad
from pytensor.tensor import TensorVariable

LOG_HALF = float(np.log(0.5))


def log_sum_exp(terms: TensorVariable) -> TensorVariable:
    """Reduce the last axis."""
    largest = disconnected_grad(terms).max(axis=-1)
    shift = pt.switch(pt.isinf(largest), 0.0, largest)
    return shift + pt.log(pt.exp(terms - shift[..., None]).sum(axis=-1))


def log_softmax(logweights: TensorVariable) -> TensorVariable:
    return logweights - log_sum_exp(logweights)[..., None]


def sharpen(log_probability: TensorVariable, log_opposite: TensorVariable) -> TensorVariable:
    """``log_probability``, taken from the opposite event where that is the smaller and so the more accurate."""
    use_opposite = log_opposite < LOG_HALF
    return pt.switch(use_opposite, pt.log1mexp(pt.switch(use_opposite, log_opposite, LOG_HALF)), log_probability)
