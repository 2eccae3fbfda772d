"""The step methods of `smln_aft`."""

from aftzoo.steps.smln.gibbs import SMLNGibbs
from aftzoo.steps.smln.metropolis import SMLNMetropolis

__all__ = ["SMLNGibbs", "SMLNMetropolis"]
