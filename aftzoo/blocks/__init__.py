"""The parts of `aftzoo.aft`, for a model that you write yourself. They have its default priors and its names."""

from aftzoo.blocks.errors import gspline
from aftzoo.blocks.predictors import cluster_effects, linear
from aftzoo.blocks.rows import Design, design

__all__ = ["Design", "cluster_effects", "design", "gspline", "linear"]
