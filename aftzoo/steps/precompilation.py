"""One throwaway sweep before sampling: it compiles the kernels once for all chains, and checks the start."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pymc as pm
from pymc.exceptions import SamplingError
from pymc.initial_point import make_initial_point_fn

from aftzoo.numerics.compiler.progress import announcing_compilation
from aftzoo.steps.accessors import Point
from aftzoo.steps.base import Step


def precompile(steps: Sequence[Step], model: pm.Model, start: Mapping[str, Any], progressbar: bool = False) -> Point:
    """Returns the start as a whole point."""
    point = make_initial_point_fn(model=model, overrides=dict(start), jitter_rvs=set())(0)
    for variable in model.free_RVs:
        if not np.isfinite(point[model.rvs_to_values[variable].name]).all():
            raise SamplingError(
                f"A chain cannot start with {variable.name} outside its prior's support. Correct its entry in initvals."
            )
    with announcing_compilation(progressbar):
        for step in steps:
            state = step.sampling_state
            step.update(dict(point))  # Unlike `step`, this lets Ctrl-C stop a compilation.
            step.sampling_state = state
    return point
