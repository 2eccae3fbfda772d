"""Predictions, criteria, summaries and plots. They read only the result, and never the model."""

from aftzoo.results import plot, predict
from aftzoo.results.assessment import criteria, influence, log_likelihood
from aftzoo.results.attachment import attach
from aftzoo.results.storage import read_description
from aftzoo.results.summaries import credible_region, simultaneous_pvalue, summarize

__all__ = [
    "attach",
    "credible_region",
    "criteria",
    "influence",
    "log_likelihood",
    "plot",
    "predict",
    "read_description",
    "simultaneous_pvalue",
    "summarize",
]
