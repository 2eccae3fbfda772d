"""One throwaway sweep before sampling: it compiles the kernels once for all chains, and checks the start."""

import logging
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pymc as pm
from numba.core import event
from pymc.exceptions import SamplingError
from pymc.initial_point import make_initial_point_fn

from aftzoo.steps.base import Step
from aftzoo.steps.slots import Point

_log = logging.getLogger("pymc.aftzoo")  # A child of PyMC's, so that it is shown and silenced with it.


class _Announcer(event.Listener):
    announced = False

    def on_start(self, compilation: Any) -> None:
        dispatcher = compilation.data["dispatcher"]
        # PyTensor compiles functions that it has generated, and those belong to no module.
        module = getattr(getattr(dispatcher, "py_func", None), "__module__", None) or ""
        is_kernel = module.startswith("aftzoo.") and hasattr(dispatcher, "stats")
        if is_kernel and dispatcher.stats.cache_path and not self.announced:
            self.announced = True
            _log.info("Compiling aftzoo's samplers. This takes about a minute, and is kept on disk for next time.")

    def on_end(self, compilation: Any) -> None:
        pass


def rehearse(steps: Sequence[Step], model: pm.Model, start: Mapping[str, Any]) -> Point:
    """Returns the start as a whole point."""
    point = make_initial_point_fn(model=model, overrides=dict(start), jitter_rvs=set())(0)
    for variable in model.free_RVs:
        if not np.isfinite(point[model.rvs_to_values[variable].name]).all():
            raise SamplingError(
                f"A chain cannot start with {variable.name} outside its prior's support. Correct its entry in initvals."
            )
    with event.install_listener("numba:compile", _Announcer()):
        for step in steps:
            state = step.sampling_state
            step.update(dict(point))  # Unlike `step`, this lets Ctrl-C stop a compilation.
            step.sampling_state = state
    return point
