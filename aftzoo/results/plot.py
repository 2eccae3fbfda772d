"""Figures from a result. Each function takes `ax=`, and returns the Matplotlib axes that it drew on."""

from aftzoo.results.plot_check import check
from aftzoo.results.plot_contour import contour
from aftzoo.results.plot_draws import curves, density, forest, influence

__all__ = ["check", "contour", "curves", "density", "forest", "influence"]
