"""What a parametric error gives the PyMC graph, the samplers and the predictions."""

from collections.abc import Callable
from typing import Any, ClassVar

import numpy as np

# Below this width, the rounding of an interval's bounds loses more digits than the midpoint rule does.
TINY_WIDTH = 1e-6
_EDGES = np.array([-8.0, -2.5, 0.0, 2.5, 8.0])


class StandardDistribution:
    """The distribution of Z, with location 0 and scale 1. One without a shape ignores that argument."""

    kind: ClassVar[str]
    by_kind: ClassVar[dict[str, type["StandardDistribution"]]] = {}  # Defining a family enters it here.
    log_probabilities: ClassVar[Any]  # As `ErrorKernel` describes it.
    is_normal: ClassVar[bool] = False
    has_signed_shape: ClassVar[bool] = False

    def draw(self, shape: Any, random: Callable[..., Any]) -> Any:
        """A graph of draws. ``random(pm.Gamma, 2, 1)`` gives independent draws of a PyMC distribution."""
        raise NotImplementedError

    def moments(self, shape: float) -> tuple[float, float]:
        """The mean and standard deviation."""
        raise NotImplementedError

    def log_mean_exp(self, scale: float, shape: float) -> float:
        """log E exp(scale * Z), which may be inf."""
        raise NotImplementedError

    def edges(self, shape: float) -> np.ndarray:
        """As `Density.edges`."""
        return _EDGES

    def smooth_length(self, shape: float) -> float:
        """If the density is analytic, the shortest length over which it changes. It speeds up marginal predictions."""
        return 0.0
