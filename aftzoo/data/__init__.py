"""Formulas, censoring windows, input checks and data sets. Nothing here knows of PyMC."""

from aftzoo.data.encoder import Design, Encoder
from aftzoo.data.formula import parse_formula
from aftzoo.data.frames import frame_from_dict, frame_to_dict
from aftzoo.data.sample import Regression, Sample, prepare, prepare_doubly
from aftzoo.data.windows import Windows

__all__ = [
    "Design",
    "Encoder",
    "Regression",
    "Sample",
    "Windows",
    "frame_from_dict",
    "frame_to_dict",
    "parse_formula",
    "prepare",
    "prepare_doubly",
]
