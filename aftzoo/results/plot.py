"""Figures from a result. Each function takes `ax=`, and returns the Matplotlib axes that it drew on."""

from aftzoo.results.plots.check import check
from aftzoo.results.plots.contour import contour
from aftzoo.results.plots.draws import curves, density, influence
from aftzoo.results.plots.effect import effect
from aftzoo.results.plots.forest import forest
from aftzoo.results.plots.trace import trace

__all__ = ["check", "contour", "curves", "density", "effect", "forest", "influence", "trace"]
