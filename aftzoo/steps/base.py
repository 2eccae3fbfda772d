"""What all of the package's step methods share."""

import signal
import threading
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import cached_property
from typing import Any

import numpy as np
import pymc as pm
from pymc.exceptions import SamplingError
from pymc.step_methods import BlockedStep
from pymc.step_methods.compound import StepMethodState
from pymc.step_methods.state import dataclass_state
from pymc.util import get_random_generator, get_value_vars_from_user_vars

from aftzoo.compat import BeginsChains, repair_observed
from aftzoo.fingerprint import differing_keys, digests
from aftzoo.steps.accessors import Point


@dataclass_state
class StepState(StepMethodState):
    tune: bool


class Step(BeginsChains, BlockedStep):
    """A step method of this package.

    Parameters
    ----------
    vars
        The variables to update. By default, all that the step can.
    model
        By default, the model of the enclosing ``with`` block.
    rng
        A seed or Generator. ``pm.sample`` gives each chain its own.
    """

    _state_class = StepState
    initialiser: Callable[[Point, np.random.Generator], None] | None = None  # May move a chain's start during warm-up.

    def __init__(
        self, vars: Sequence[Any] | None = None, *, model: pm.Model | None = None, rng: Any = None, blocked: bool = True
    ) -> None:
        model = pm.modelcontext(model)
        if not blocked:
            raise ValueError(f"{type(self).__name__} updates its variables together. Leave out blocked=False.")
        repair_observed(model)
        wanted = None
        if vars is not None:
            wanted = [model.values_to_rvs[value].name for value in get_value_vars_from_user_vars(vars, model)]
        able = self.able_among(model, wanted)
        names = able if wanted is None else wanted
        if refused := [name for name in names if name not in able]:
            raise ValueError(
                f"{type(self).__name__} cannot update {', '.join(refused)} in this model. "
                f"{self.explain(model, refused)}It can update: {', '.join(able) or 'nothing'}. "
                "Leave the rest to pm.sample."
            )
        if not names:
            reasons = self.explain(model, None)
            raise ValueError(f"{type(self).__name__} has nothing to update in this model. {reasons}Leave it out.")
        self.vars = [model.rvs_to_values[model[name]] for name in names]
        self.rng = get_random_generator(rng)
        self.tune = True
        self._model, self._digests = model, digests(model)
        self.set_up(model, names)

    @classmethod
    def can_update(cls, model: pm.Model) -> list[str]:
        """The names of the variables that this step can update, given the model's priors."""
        raise NotImplementedError

    def able_among(self, model: pm.Model, wanted: Sequence[str] | None) -> list[str]:
        """As `can_update`, for a step that a user builds. `wanted` are the names in `vars`."""
        return self.can_update(model)

    @classmethod
    def explain(cls, model: pm.Model, refused: Sequence[str] | None) -> str:
        """Why it cannot update these variables, or any. Each sentence ends with a space."""
        return ""

    def set_up(self, model: pm.Model, names: Sequence[str]) -> None:
        raise NotImplementedError

    def update(self, point: Point) -> Mapping[str, Any]:
        """Replace entries of the point, without changing its arrays, and return the step's statistics."""
        raise NotImplementedError

    def begin_chain(self, rng: np.random.Generator, *lengths: int) -> None:
        """A step reads its model once, so it would ignore whatever has changed since."""
        if changed := differing_keys(self._digests, digests(self._model)):
            raise ValueError(
                f"The model has changed since {type(self).__name__} was built, in {', '.join(changed)}. "
                "Build the steps after the last change to the model or its pm.Data, or use zoo.sample."
            )
        self.rng = get_random_generator(rng, copy=False)

    def step(self, point: Point) -> tuple[Point, list[dict[str, Any]]]:
        point = dict(point)
        if self.tune and self.initialiser:
            self.initialiser(point, self.rng)
        # Ctrl-C during a call of compiled code can surface as a SystemError, and PyMC would then discard its draws.
        with interrupts_deferred():
            return point, [dict(self.update(point))]

    def __getstate__(self) -> dict[str, Any]:
        """Cached properties hold Numba's objects, which cannot be pickled. Each process builds its own."""
        is_cached = [isinstance(getattr(type(self), name, None), cached_property) for name in self.__dict__]
        return {name: value for (name, value), drop in zip(self.__dict__.items(), is_cached, strict=True) if not drop}


def impossible_point() -> SamplingError:
    return SamplingError(
        "The posterior density is zero or NaN at a chain's current point. If you passed initvals, check that each is "
        "finite and inside its prior's support; model.debug() shows the term at fault."
    )


@contextmanager
def interrupts_deferred() -> Iterator[None]:
    """Ctrl-C takes effect when the block ends."""
    previous = signal.getsignal(signal.SIGINT)
    if not callable(previous) or threading.current_thread() is not threading.main_thread():
        yield
        return
    caught: list[tuple[Any, ...]] = []
    signal.signal(signal.SIGINT, lambda *details: caught.append(details))
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, previous)
    if caught:
        previous(*caught[0])
