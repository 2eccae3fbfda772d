"""The statistics that every Hamiltonian step records for ArviZ: `diverging`, `energy` and `lp`."""

from collections.abc import Collection, Iterable
from typing import Any

import numpy as np
import pymc as pm

from aftzoo.steps.accessors import Accessor, Point
from aftzoo.steps.base import Step

DIVERGING, ENERGY = "diverging", "energy"
LOG_POSTERIOR = "model_logp"  # PyMC renames it "lp", and keeps only that of a draw's last step.


def is_whole_model(model: pm.Model, names: Collection[str]) -> bool:
    """Only then does a step know every term of the log-posterior. Otherwise the NUTS that follows records it."""
    return all(variable.name in names for variable in model.free_RVs)


def declare(step: Step, *names: str) -> None:
    """Add real-valued statistics to those of the step's class."""
    added: dict[str, Any] = {name: (np.float64, []) for name in names}
    shapes = {**step.stats_dtypes_shapes, **added}
    step.stats_dtypes_shapes = shapes
    step.stats_dtypes = [{name: dtype for name, (dtype, _) in shapes.items()}]


def energy_statistics(log_posterior: float, kinetic_energy: float) -> dict[str, float]:
    return {LOG_POSTERIOR: log_posterior, ENERGY: kinetic_energy - log_posterior}


def log_jacobian(accessors: Iterable[Accessor], point: Point) -> float:
    """Of the maps from PyMC's unconstrained values to these variables, up to a constant."""
    return sum(accessor.log_jacobian(point) for accessor in accessors)
