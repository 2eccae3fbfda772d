"""Kernels of the regressions with a univariate G-spline error."""
