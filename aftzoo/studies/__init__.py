"""Many fits at once: simulation studies, and one model under several priors."""

from aftzoo.studies.outcome import Study
from aftzoo.studies.running import study
from aftzoo.studies.summary import tabulate

__all__ = ["Study", "study", "tabulate"]
