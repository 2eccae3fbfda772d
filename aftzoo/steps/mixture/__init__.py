"""The step methods of `mixture_aft`."""

from aftzoo.steps.mixture.steps import MixtureCollapsed, MixtureGibbs

__all__ = ["MixtureCollapsed", "MixtureGibbs"]
