"""Kernels of the shape mixtures of log-normals."""
