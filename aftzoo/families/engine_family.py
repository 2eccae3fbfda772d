"""What a family gives the engine, which then samples it under any terms and any observation scheme."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from aftzoo.distributions import Basis
from aftzoo.spec import Family

BASELINE_LOGWEIGHTS, BASELINE_SD = "baseline_logweights", "baseline_sd"


class ErrorKernel(NamedTuple):
    """The error is `scale` times a standard one. `scale` and `shape` are the bare names of variables, or None for 1.

    ``log_probabilities(shape, lower, upper, logs, in_lower, in_upper)`` is compiled, and returns 0.0. For each
    interval (lower, upper] of the standard error it fills in the log-probability and its derivatives in the two bounds.
    Equal finite bounds ask for the log-density, whose derivative goes to `in_lower`. An infinite bound has derivative
    0, and an empty interval has log-probability -inf. The derivative in the shape is taken by differences.
    """

    log_probabilities: Callable[..., float] | None  # None for a G-spline, which the engine tabulates.
    scale: str | None = None
    shape: str | None = None


class BaselineKernel(NamedTuple):
    """A time transformation g with parameters: a `shape`, and log-weights under the penalty of `basis`.

    The log-weights are the variable "baseline_logweights", an `IGMRF` whose smoothing is ``baseline_sd ** -2``.
    The first two functions are compiled, and take the `BaselineArrays` of `aftzoo.numerics.baseline`.

    - ``transform(arrays, shape, logweights)`` fills in `values` and `log_rates`, and returns 0.0.
    - ``pull_back(arrays, shape, logweights, in_logweights)`` follows it. Given a total's derivatives `in_values` and
      `in_log_rates`, it adds those in the log-weights to `in_logweights`, and returns that in the shape.
    - ``constants(times)`` gives `by_time` and `constants`, for times that are increasing, positive and finite.
    """

    transform: Callable[..., float]
    pull_back: Callable[..., float]
    constants: Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]
    shape: str | None = None
    basis: Basis | None = None
    has_log_shape: bool = False  # Whether a shift is added to the shape's logarithm.


class EngineFamily(Family):
    @property
    def error_kernel(self) -> ErrorKernel:
        raise NotImplementedError

    @property
    def baseline_kernel(self) -> BaselineKernel | None:
        """None where g is the logarithm, or the identity."""
        return None
