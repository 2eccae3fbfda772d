"""Factories that build PyMC models, one a file, and the building blocks that they share."""

from aftzoo.models.describe import describe
from aftzoo.models.doubly_aft import doubly_aft
from aftzoo.models.frailty_ph import frailty_ph
from aftzoo.models.gspline_aft import gspline_aft
from aftzoo.models.smln_aft import smln_aft

__all__ = ["describe", "doubly_aft", "frailty_ph", "gspline_aft", "smln_aft"]
