"""The five standard errors of the log-normal shape mixtures."""

from aftzoo.numerics.standard_error import StandardDistribution

FAMILIES = ("lognormal", "student_t", "laplace", "exp_power", "logistic")
NORMAL, STUDENT_T, LAPLACE, EXP_POWER, LOGISTIC = range(len(FAMILIES))
SHAPE_NAMES = {"student_t": "nu", "exp_power": "power"}


def standard_error(family: str) -> StandardDistribution:
    """That of the matching family of `zoo.aft`."""
    return StandardDistribution.by_kind["loglogistic" if family == "logistic" else family]()
