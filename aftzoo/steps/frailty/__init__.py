"""Step methods for `frailty_ph`."""

from aftzoo.steps.frailty.steps import FrailtyGibbs, FrailtyHamiltonian

__all__ = ["FrailtyGibbs", "FrailtyHamiltonian"]
