"""Posterior draws of curves, times and fitted densities, from a result and, if written by hand, its model.

Each function returns a DataArray whose first dims are chain and draw, so a contrast is a subtraction.
`zoo.summarize` turns any of them into a table, and `zoo.plot` into a figure.
"""

from aftzoo.results.predictions.curves import cumulative_hazard, density, hazard, survival
from aftzoo.results.predictions.frailty_shapes import frailty_density
from aftzoo.results.predictions.incidence import cumulative_incidence
from aftzoo.results.predictions.pair_shapes import joint_density
from aftzoo.results.predictions.shapes import effect_density, error_density, kendall_tau
from aftzoo.results.predictions.times import mean, quantile, rmst

__all__ = [
    "cumulative_hazard",
    "cumulative_incidence",
    "density",
    "effect_density",
    "error_density",
    "frailty_density",
    "hazard",
    "joint_density",
    "kendall_tau",
    "mean",
    "quantile",
    "rmst",
    "survival",
]
