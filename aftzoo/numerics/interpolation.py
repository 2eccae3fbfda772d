"""A costly smooth function at many points, from its values at a few."""

from collections.abc import Callable

import numpy as np
from numpy.polynomial import chebyshev

_NODES = chebyshev.chebpts2(33)
_TO_COEFFICIENTS = np.linalg.inv(chebyshev.chebvander(_NODES, len(_NODES) - 1))


def interpolated(function: Callable[[np.ndarray], np.ndarray], x: np.ndarray, tolerance: float = 1e-7) -> np.ndarray:
    """The function at a vector of finite points. A range is halved until its Chebyshev series has died out.

    The function may give a row of values for each point.
    """
    if x.size == 0:
        return np.empty(0)
    centre, radius = (x.max() + x.min()) / 2, (x.max() - x.min()) / 2
    left = x <= centre
    if x.size <= 2 * len(_NODES) or left.all():
        points, positions = np.unique(x, return_inverse=True)
        return function(points)[positions]
    values = function(centre + radius * _NODES)
    if np.isfinite(values).all():
        coefficients = _TO_COEFFICIENTS @ values
        if np.abs(coefficients[-4:]).max() < tolerance:
            return chebyshev.chebval((x - centre) / radius, coefficients).T
    halves = [interpolated(function, x[half], tolerance) for half in (left, ~left)]
    result = np.empty((x.size, *halves[0].shape[1:]))
    result[left], result[~left] = halves
    return result
