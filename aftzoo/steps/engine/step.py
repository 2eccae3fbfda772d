"""What the steps that work on the engine's state share."""

from functools import cached_property
from typing import ClassVar

from aftzoo.steps.accessors import Point
from aftzoo.steps.engine.gaps import impute_gaps
from aftzoo.steps.engine.layout import Layout
from aftzoo.steps.engine.workspace import Workspace
from aftzoo.steps.hamiltonian import Hamiltonian
from aftzoo.steps.parameter_map import MappedStep


class EngineStep(MappedStep[Layout]):
    layout_class = Layout
    merges_rows: ClassVar[bool] = False

    @classmethod
    def candidates(cls, layout: Layout) -> list[str]:
        """The variables that the step is meant for, whatever their priors."""
        raise NotImplementedError

    @classmethod
    def movable(cls, layout: Layout) -> list[str]:
        names = [name for name in cls.candidates(layout) if name in layout.movable]
        if issubclass(cls, Hamiltonian):
            return [*names, *layout.parents]
        # The papers' moves know the sd of a lone effect, but not those of several.
        return [name for name in names if not any(name in group.sds for group in layout.groups if len(group.sds) > 1)]

    def always_moved(self) -> list[str]:
        return []

    def load(self, point: Point) -> Workspace:
        """The workspace at this point, with an interval for every row."""
        self.workspace.load(point)
        if self.layout.rates:
            impute_gaps(self.workspace, point, self.rng)
        return self.workspace

    @cached_property
    def workspace(self) -> Workspace:
        return Workspace(self.layout, self.scalars, self.free, self.merges_rows)
