"""`target_accept` for the package's Hamiltonian steps, as PyMC has it for NUTS."""

from collections.abc import Sequence
from numbers import Real
from typing import Any

import pymc as pm

from aftzoo.steps.base import Step


class Hamiltonian:
    """A step that integrates trajectories, with a step size that warm-up learns."""

    target_accept: float | None = None  # The mean acceptance to aim at, in place of the step's own.


def share_target_accept(steps: Sequence[Step], model: pm.Model, arguments: dict[str, Any]) -> None:
    """Give the steps the `target_accept` among `pm.sample`'s arguments, and leave it there only if NUTS may want it."""
    if (target := arguments.pop("target_accept", None)) is None:
        return
    if not isinstance(target, Real) or not 0 < float(target) < 1:
        raise ValueError(f"target_accept must be between 0 and 1, such as 0.95, not {target!r}.")
    takers = [step for step in steps if isinstance(step, Hamiltonian)]
    for step in takers:
        step.target_accept = float(target)
    if set(model.continuous_value_vars) - {value for step in steps for value in step.vars}:
        arguments["target_accept"] = target
    elif not takers:
        raise ValueError(
            "target_accept tunes Hamiltonian steps, and this method has none for this model. Leave it out."
        )
