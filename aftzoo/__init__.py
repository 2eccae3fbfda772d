"""Bayesian survival models on PyMC."""
