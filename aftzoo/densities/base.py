"""Distributions on the real line, in one draw: of an error, of an effect, and of their sum."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import partial

import numpy as np

from aftzoo.numerics.interpolant import Interpolant
from aftzoo.numerics.interpolation import interpolated
from aftzoo.numerics.quadrature import log_integrals


class Density(ABC):
    """Methods take arrays of any shape, and stay accurate far into both tails."""

    @abstractmethod
    def log_density(self, x: np.ndarray) -> np.ndarray: ...

    @property
    @abstractmethod
    def edges(self) -> np.ndarray:
        """A few increasing points that span the bulk, with every jump and kink among them."""

    @property
    def smooth_length(self) -> float:
        """If the density is analytic, the shortest length over which it changes. Otherwise 0."""
        return 0.0

    @property
    def wide_edges(self) -> np.ndarray:
        """With two more beyond them. The rest of a narrow density would hide at the end of a wide panel."""
        first, last = self.edges[[0, -1]]
        return np.array([first - (last - first) / 2, *self.edges, last + (last - first) / 2])

    def log_expectation(self, log_function: Callable[[np.ndarray], np.ndarray]) -> float:
        return log_integrals(lambda _, x: self.log_density(x) + log_function(x), self.edges[None])[0]

    def moments(self) -> tuple[float, float]:
        """The mean and standard deviation. Override this where they may not exist."""
        centre = self.edges[len(self.edges) // 2]
        with np.errstate(divide="ignore"):
            above = np.exp(self.log_expectation(lambda x: np.log(np.maximum(x - centre, 0))))
            mean = centre + above - np.exp(self.log_expectation(lambda x: np.log(np.maximum(centre - x, 0))))
            return mean, np.exp(self.log_expectation(lambda x: 2 * np.log(np.abs(x - mean))) / 2)

    def log_mean_exp(self) -> float:
        """log E exp(X). Override this where it may be inf, which quadrature cannot establish."""
        return self.log_expectation(lambda x: x)

    def negated(self) -> "Density":
        return FunctionDensity(lambda x: self.log_density(-x), -self.edges[::-1])


class FunctionDensity(Density):
    def __init__(self, log_density: Callable[[np.ndarray], np.ndarray], edges: np.ndarray) -> None:
        self._log_density, self._edges = log_density, edges

    def log_density(self, x: np.ndarray) -> np.ndarray:
        return self._log_density(x)

    @property
    def edges(self) -> np.ndarray:
        return self._edges


class Error(Density):
    """A density with its two tail probabilities, which must accept infinite arguments."""

    @abstractmethod
    def log_cdf(self, x: np.ndarray) -> np.ndarray: ...

    @abstractmethod
    def log_survival(self, x: np.ndarray) -> np.ndarray: ...

    def survival(self, x: np.ndarray) -> np.ndarray:
        """An override may give up relative accuracy in the tail for speed."""
        return np.exp(self.log_survival(x))

    @property
    def bulk(self) -> "Error":
        """A quicker stand-in. It has the same moments and probabilities, apart from the digits of those under 1e-10."""
        return self

    def log_mass(self, lower: np.ndarray, upper: np.ndarray) -> np.ndarray:
        """log P(lower < X <= upper), for arrays of one shape."""
        result = np.full(lower.shape, -np.inf)
        # Subtracting within the nearer tail keeps the digits.
        right = (lower < upper) & ((lower > self.edges[len(self.edges) // 2]) | (upper == np.inf))
        left = (lower < upper) & ~right
        result[right] = _log_difference(self.log_survival(lower[right]), self.log_survival(upper[right]))
        result[left] = _log_difference(self.log_cdf(upper[left]), self.log_cdf(lower[left]))
        return result

    def stretched(self, factor: float) -> "Error":
        """The distribution of `factor` times this. Only the errors that take `scale=` need it."""
        raise NotImplementedError

    def plus(self, effect: Density) -> "Error":
        """The distribution of the sum with an independent effect. Override this where it has a closed form."""
        return Convolution(self, effect)


class TabulatedSum(Error):
    """An error plus an independent effect. Root finding and quadrature call again and again, so each value is kept."""

    log_floor = -np.inf  # As `Interpolant` takes it.

    def __init__(self, error: Error) -> None:
        self.error = error
        self._tables: dict[str, Interpolant] = {}

    @abstractmethod
    def averaged(self, log_function: Callable) -> Callable[[np.ndarray], np.ndarray]:
        """The map from a vector x of finite points to log E function(x - effect)."""

    def log_density(self, x: np.ndarray) -> np.ndarray:
        return self._tabulated("log_density", x)

    def log_cdf(self, x: np.ndarray) -> np.ndarray:
        return np.minimum(self._tabulated("log_cdf", x), 0)

    def log_survival(self, x: np.ndarray) -> np.ndarray:
        return np.minimum(self._tabulated("log_survival", x), 0)

    def _tabulated(self, method: str, x: np.ndarray) -> np.ndarray:
        log_function = getattr(self.error, method)
        if method not in self._tables:
            centre, spread = self.edges[2], np.ptp(self.edges) / 10
            self._tables[method] = Interpolant(self.averaged(log_function), centre, spread, self.log_floor)
        return where_finite(self._tables[method], log_function, x)


class Convolution(TabulatedSum):
    """The sum by adaptive quadrature over the effect."""

    def __init__(self, error: Error, effect: Density) -> None:
        super().__init__(error)
        self.effect = effect

    @property
    def edges(self) -> np.ndarray:
        ends = self.error.edges[[0, -1]] + self.effect.edges[[0, -1]]
        return np.linspace(ends[0], ends[1], 5)

    def averaged(self, log_function: Callable) -> Callable[[np.ndarray], np.ndarray]:
        return partial(_integrate, log_function, self.error.edges, self.effect)

    def log_mean_exp(self) -> float:
        return self.error.log_mean_exp() + self.effect.log_mean_exp()


def log_convolution(
    log_function: Callable[[np.ndarray], np.ndarray], edges: np.ndarray, density: Density, x: np.ndarray
) -> np.ndarray:
    """log E function(x - X), for a function that changes fastest among `edges`."""
    return where_finite(partial(interpolated, partial(_integrate, log_function, edges, density)), log_function, x)


def _integrate(log_function: Callable, edges: np.ndarray, density: Density, points: np.ndarray) -> np.ndarray:
    breaks = np.hstack([np.tile(density.wide_edges, (len(points), 1)), points[:, None] - edges])
    return log_integrals(lambda i, value: density.log_density(value) + log_function(points[i] - value), breaks)


def where_finite(function: Callable, at_infinity: Callable, x: np.ndarray) -> np.ndarray:
    result, finite = np.empty(x.shape), np.isfinite(x)
    if finite.all():
        return function(x.ravel()).reshape(x.shape)
    result[~finite] = at_infinity(x[~finite])
    result[finite] = function(x[finite])
    return result


def _log_difference(larger: np.ndarray, smaller: np.ndarray) -> np.ndarray:
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(larger > smaller, larger + np.log(-np.expm1(smaller - larger)), -np.inf)
