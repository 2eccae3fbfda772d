"""The objective priors of the shape parameters, in plain arithmetic that NumPy, Numba and PyTensor can all run."""

from functools import cache
from typing import Any

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial
from scipy import integrate, special

PRIORS = ("independence_jeffreys", "jeffreys", "type_i")
_SHIFTS = 8
_DEGREE = 22


def squared_nu_prior(nu: Any) -> Any:
    """The square of the independence Jeffreys density of nu, up to a constant.

    Its usual form, trigamma(nu/2) - trigamma((nu+1)/2) - 2(nu+3)/(nu(nu+1)^2), cancels for large nu. Here it is
    a sum of its positive decrements from nu to nu + 2, and then an asymptotic series.
    """
    u = 1 / (nu + 2 * _SHIFTS)
    information = u**4 * (6 + u * (-12 + u * (14 + u * (-12 + u * (22 + u * (-60 + u * (30 + u * 276)))))))
    for shift in range(_SHIFTS):
        x = nu + 2 * shift
        information = information + 24 * (2 * x + 3) / ((x * (x + 3)) ** 2 * (x + 1) * (x + 2))
    return information * nu / (nu + 3)


@cache
def log_nu_mass() -> float:
    """The log of the integral of the root of `squared_nu_prior`."""
    return float(np.log(integrate.quad(lambda x: np.sqrt(squared_nu_prior(np.exp(x))) * np.exp(x), -60, 40)[0]))


@cache
def power_prior_coefficients(prior: str, n_columns: int) -> tuple[float, ...]:
    """The normalised log-density of the power on (1, 2), as a polynomial for `power_polynomial`.

    The log-density is analytic there, so this is good to 1e-11, and needs no trigamma function in compiled code.
    """

    def log_density(power: np.ndarray) -> np.ndarray:
        order = 1 + 1 / power
        information = order * special.polygamma(1, order) - 1
        if prior == "type_i":
            return np.log(information + (1 + special.digamma(order)) ** 2) / 2 - 1.5 * np.log(power)
        a_column = np.log(power) + (special.gammaln(2 - 1 / power) - special.gammaln(1 / power)) / 2
        return np.log(information) / 2 - np.log(power) + (n_columns * a_column if prior == "jeffreys" else 0)

    series = Chebyshev.interpolate(lambda x: log_density((x + 3) / 2), _DEGREE)
    largest = max(series(-1), series(1))
    mass = integrate.quad(lambda x: np.exp(series(x) - largest) / 2, -1, 1)[0]
    return tuple((series - largest - np.log(mass)).convert(kind=Polynomial).coef[::-1].tolist())


def power_polynomial(coefficients: Any, power: Any) -> Any:
    x, total = 2 * power - 3, 0.0
    for coefficient in coefficients:
        total = total * x + coefficient
    return total
