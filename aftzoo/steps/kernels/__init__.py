"""Numba functions on plain arrays and a Generator. They know nothing of PyMC."""
