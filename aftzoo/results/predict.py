"""Posterior draws of curves, times and fitted densities, from a result and, if written by hand, its model.

Each function returns a DataArray whose first dims are chain and draw, so a contrast is a subtraction.
`zoo.summarize` turns any of them into a table, and `zoo.plot` into a figure.
"""

from aftzoo.results.predictions import cure, curves, incidence, ratios, times
from aftzoo.results.predictions.arithmetic import predicting
from aftzoo.results.predictions.event_times import event_times
from aftzoo.results.predictions.frailty_shapes import frailty_density
from aftzoo.results.predictions.pair_shapes import joint_density
from aftzoo.results.predictions.shapes import effect_density, error_density, kendall_tau

survival = predicting(curves.survival, at_time_zero=1.0)
cumulative_hazard = predicting(curves.cumulative_hazard, at_time_zero=0.0)
cumulative_incidence = predicting(incidence.cumulative_incidence, at_time_zero=0.0)
hazard, density = predicting(curves.hazard), predicting(curves.density)
mean, quantile, rmst = predicting(times.mean), predicting(times.quantile), predicting(times.rmst)
ratio, cure_fraction = predicting(ratios.ratio), predicting(cure.cure_fraction)

__all__ = [
    "cumulative_hazard",
    "cumulative_incidence",
    "cure_fraction",
    "density",
    "effect_density",
    "error_density",
    "event_times",
    "frailty_density",
    "hazard",
    "joint_density",
    "kendall_tau",
    "mean",
    "quantile",
    "ratio",
    "rmst",
    "survival",
]
