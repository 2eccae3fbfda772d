"""Kernels of the steps for pairs."""
