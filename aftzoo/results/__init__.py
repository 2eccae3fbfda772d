"""Predictions, criteria, summaries and plots. They read only the result, and never the model."""

from aftzoo.results.attachment import attach
from aftzoo.results.storage import read_description

__all__ = ["attach", "read_description"]
