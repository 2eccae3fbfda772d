"""The description of a copy of a factory's model, such as ``pm.do``, ``pm.observe`` and ``Model.copy`` make.

Those rebuild the model from its graph, so what a copy needs travels in the tag of the observed variable. The
description still holds if the graph is the same, apart from free variables that have been given values.
"""

from __future__ import annotations

import hashlib
from collections.abc import Collection
from dataclasses import replace
from typing import TYPE_CHECKING, Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
import pymc as pm

from aftzoo.distributions import IGMRFRV
from aftzoo.distributions.censoring.bounds import current_value
from aftzoo.graphs.dependence import COPYING, operation, reads, value_ancestors, value_inputs

if TYPE_CHECKING:
    from aftzoo.spec import Description

_REPLACED: WeakKeyDictionary[pm.Model, list[str] | None] = WeakKeyDictionary()


class _Origin(NamedTuple):
    description: Description
    free: tuple[str, ...]
    computed: tuple[str, ...]  # Coefficients that a prior computes from other variables. They too may get values.
    layers: frozenset[str]  # The free variables whose densities the steps take for granted.
    structure: dict[str, str]


def mark_origin(model: pm.Model, description: Description) -> None:
    """On a factory's model, as it leaves the factory."""
    effects = [name for part in description.parts for name in part.effect_names]
    free, layers = tuple(variable.name for variable in model.free_RVs), {*description.latent, *effects}
    for variable in model.free_RVs:
        is_layer = variable.name.endswith("_logweights") or reads(model, variable.owner.inputs, model.free_RVs)
        is_count = not variable.dtype.startswith("float")
        if is_count or (is_layer and not isinstance(variable.owner.op, IGMRFRV)):
            layers.add(variable.name)
    coefficients = [part.full_name(name) for part in description.parts for name in ("beta", "scale_beta", "cure_beta")]
    computed = tuple(variable.name for variable in model.deterministics if variable.name in coefficients)
    structure = _structure(model, [term.name for term in _terms(model)], free + computed)
    model.observed_RVs[0].tag.aftzoo_origin = _Origin(description, free, computed, frozenset(layers), structure)


def description_of_copy(model: Any) -> Description | None:
    """None for any other model, and for a copy that has changed in other ways."""
    marked = (one for one in getattr(model, "observed_RVs", ()) if hasattr(one.tag, "aftzoo_origin"))
    observed = next(marked, None)
    if observed is None:
        return None
    observed.owner.op.refuse_other_times(model.rvs_to_values[observed])
    origin = observed.tag.aftzoo_origin
    if model not in _REPLACED:
        _REPLACED[model] = _replaced(model, origin)
    if (replaced := _REPLACED[model]) is None:
        return None
    held = {name: _value(model, model[name]) for name in replaced if model[name] not in model.deterministics}
    return replace(
        origin.description,
        fixed={**origin.description.fixed, **held},
        reported=tuple(name for name in origin.description.reported if name not in held),
        defaults=tuple(name for name in origin.description.defaults if name not in replaced),
        latent=tuple(name for name in origin.description.latent if name not in replaced),
        replaced=tuple(replaced),
        held_layers=tuple(name for name in replaced if name in origin.layers),
    )


def _value(model: pm.Model, variable: Any) -> np.ndarray:
    return np.array(current_value(model.rvs_to_values.get(variable, variable)), dtype=float)


def _replaced(model: pm.Model, origin: _Origin) -> list[str] | None:
    """The names of the variables that are no longer free, if nothing else has changed."""
    if not set(origin.structure) <= set(model.named_vars):
        return None
    replaced = [name for name in origin.free if model[name] not in model.free_RVs]
    kept = [name for name in origin.structure if name not in replaced]
    structure = _structure(model, kept, origin.free + origin.computed)
    replaced += [name for name in origin.computed if structure[name] != origin.structure[name]]
    changed = [name for name in kept if name not in replaced and structure[name] != origin.structure[name]]
    if changed and not any(model[name] in [*model.basic_RVs, *model.potentials] for name in changed):
        raise ValueError(
            f"This copy replaces {', '.join(changed)}, which the factory's model only reports. The likelihood does not "
            f"read that, so it would have no effect. Give values to free variables instead: {', '.join(origin.free)}."
        )
    return None if changed else replaced


def _terms(model: pm.Model) -> list[Any]:
    return [*model.basic_RVs, *model.potentials, *model.deterministics]


def _structure(model: pm.Model, names: Collection[str], free: Collection[str]) -> dict[str, str]:
    """A digest of the operations that lead to each variable from the free ones, and of its transform."""

    def digest(node: Any) -> str:
        parents = [seen[parent] for parent in value_inputs(node)]
        if operation(node) in COPYING:
            return parents[0]
        return hashlib.sha256(repr([operation(node), parents]).encode()).hexdigest()

    seen, variables = {model[name]: name for name in free}, [model[name] for name in names]
    roots = [*variables, *(parent for one in variables if one.owner for parent in value_inputs(one.owner))]
    for variable in value_ancestors(roots, seen):
        if variable not in seen:
            seen[variable] = digest(variable.owner) if variable.owner else ""
    return {
        name: (digest(one.owner) if one.owner else "") + type(model.rvs_to_transforms.get(one)).__name__
        for name, one in zip(names, variables, strict=True)
    }
