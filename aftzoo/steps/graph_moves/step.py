"""A step that serves any model: by the papers' compiled moves in their factories' models, and otherwise by a `Move`."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any, ClassVar

import pymc as pm

from aftzoo.families.engine_family import EngineFamily
from aftzoo.graphs.values import Values
from aftzoo.spec import factory_description
from aftzoo.steps.accessors import Point
from aftzoo.steps.engine.layout import Layout
from aftzoo.steps.engine.step import EngineStep
from aftzoo.steps.graph_moves.move import Move, NaturalScale, distribution_name


class AnyModelStep(EngineStep):
    move_class: ClassVar[type[Move]]

    @classmethod
    def can_update(cls, model: pm.Model) -> list[str]:
        """In a factory's model, only those that belong to the paper's sweep."""
        if factory_description(model):
            return cls._in_papers_sweep(model)
        return [name for name, obstacle in cls._obstacles(model).items() if obstacle is None]

    def able_among(self, model: pm.Model, wanted: Sequence[str] | None) -> list[str]:
        own = self._in_papers_sweep(model)
        # Unless they are asked for, the paper's other variables stay with the paper's other steps.
        layout = Layout(model) if own and wanted is None else None
        skipped = [*layout.accessors, *layout.variable_names([*layout.accessors, *layout.parents])] if layout else own
        obstacles = self._obstacles(model, skipped)
        return [*own, *(name for name, obstacle in obstacles.items() if obstacle is None)]

    @classmethod
    def explain(cls, model: pm.Model, refused: Sequence[str] | None) -> str:
        obstacles = cls._obstacles(model)
        reasons = [
            f"{name} {obstacles.get(name) or f'has the distribution {distribution_name(model[name])}'}. "
            for name in (obstacles if refused is None else refused)
        ]
        return f"It serves {cls.move_class.serves}. {''.join(reasons) or 'The model has none. '}"

    def set_up(self, model: pm.Model, names: Sequence[str]) -> None:
        own = self._in_papers_sweep(model)
        self.free, self.move = set[str](), None
        if chosen := [name for name in names if name in own]:
            super().set_up(model, chosen)
        if others := [model[name] for name in names if name not in own]:
            values = Values(model)
            self.move, self.natural_scale = self.move_class(values, others), NaturalScale(values, others)

    def update(self, point: Point) -> Mapping[str, Any]:
        if self.free:
            self.update_as_in_paper(point)
        if self.move:
            state = self.natural_scale.read(point)
            self.move(state, self.rng)
            self.natural_scale.write(point, state)
        return {}

    def update_as_in_paper(self, point: Point) -> None:
        """Update the variables in `free`, on the engine's state."""
        raise NotImplementedError

    @classmethod
    def _in_papers_sweep(cls, model: pm.Model) -> list[str]:
        description = factory_description(model)
        if description is None or description.held_layers or not isinstance(description.parts[0].family, EngineFamily):
            return []
        return super().can_update(model)

    @classmethod
    def _obstacles(cls, model: pm.Model, skipped: Collection[str] = ()) -> dict[str, str | None]:
        move, others = cls.move_class, [variable for variable in model.free_RVs if variable.name not in skipped]
        return {one.name: move.obstacle(model, one) for one in others if move.is_candidate(model, one)}
