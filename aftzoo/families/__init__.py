"""The families of distributions for a time. Importing one registers it."""

from aftzoo.families import (
    bivariate,
    exp_power,
    exponential,
    gamma,
    gengamma,
    gspline,
    hazards,
    laplace,
    loglogistic,
    lognormal,
    mixture,
    own,
    piecewise_frailty,
    smln,
    student_t,
    weibull,
)

__all__ = [
    "bivariate",
    "exp_power",
    "exponential",
    "gamma",
    "gengamma",
    "gspline",
    "hazards",
    "laplace",
    "loglogistic",
    "lognormal",
    "mixture",
    "own",
    "piecewise_frailty",
    "smln",
    "student_t",
    "weibull",
]
