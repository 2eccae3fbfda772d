"""Fits of the R package bayesSurv, read from their .sim files."""

from aftzoo.results.bayessurv.chains import read_bayessurv

__all__ = ["read_bayessurv"]
