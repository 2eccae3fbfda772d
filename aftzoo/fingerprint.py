"""What tells one model from another, beyond its description: priors, added terms and the data that they read.

A digest of each term's graph sees every change, but other versions of PyMC build other graphs for the same term. So a
fingerprint also holds the terms' values at fixed points, and those decide when the versions differ.
"""

import hashlib
import platform
import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from importlib.metadata import PackageNotFoundError, version
from typing import Any

import numpy as np
import pymc as pm
import pytensor
from pymc.distributions.custom import CustomDistRV, CustomSymbolicDistRV
from pytensor.compile import SharedVariable
from pytensor.graph.basic import Constant, Variable
from pytensor.graph.traversal import ancestors

from aftzoo.log_density import log_densities
from aftzoo.spec import OBSERVED, factory_description

FINGERPRINT = "aftzoo_fingerprint"  # An attribute of the posterior group, in JSON.
_BITS = 30  # Of a number. Machines may differ in the later ones.
_N_POINTS = 3


def fingerprint(model: pm.Model) -> dict[str, Any]:
    """As JSON values."""
    return {"software": _software(), "digests": digests(model), "values": term_values(model)}


def changed_terms(model: pm.Model, stored: Mapping[str, Any]) -> list[str]:
    """The names of the terms that were added, removed or changed since that fingerprint was taken."""
    old, new = stored["digests"], digests(model)
    changed = differing_keys(old, new)
    if changed and stored["software"] != _software():
        before, now = stored["values"], term_values(model)

        def agrees(name: str) -> bool:
            if name in before and name in now:
                return np.allclose(before[name], now[name], rtol=1e-7, atol=1e-9)
            return name in old and name in new

        return [name for name in changed if not agrees(name)]
    return changed


def differing_keys(old: Mapping[str, Any], new: Mapping[str, Any]) -> list[str]:
    return [name for name in {**old, **new} if old.get(name) != new.get(name)]


def digests(model: pm.Model) -> dict[str, str]:
    """One for each term. They follow the current values of any ``pm.Data``."""
    names, described = {variable.name for variable in model.basic_RVs}, _described(model)
    found = {}
    for term in [*model.basic_RVs, *model.potentials, *_derived(model)]:
        graphs = [] if term in described else [term]
        if graphs and term in model.observed_RVs:
            graphs.append(model.rvs_to_values[term])
        if term in model.basic_RVs and isinstance(term.owner.op, CustomDistRV | CustomSymbolicDistRV):
            graphs.append(pm.logp(term, term.type(), warn_rvs=False))  # Its own graph does not show its density.
        transform = type(model.rvs_to_transforms.get(term)).__name__
        found[term.name] = _hash(transform, _digest_graph(graphs, names - {term.name}))
    return found


def digest_value(value: Any) -> str:
    array = np.asarray(value)
    if array.dtype.kind not in "biuf":
        return _hash(_without_addresses(repr(value)))
    array = array.astype(float)
    noise = 1e-14 * np.abs(array[np.isfinite(array)]).max(initial=0)
    fractions, exponents = np.frexp(np.where(np.abs(array) <= noise, 0.0, array))
    rounded = np.ldexp(np.round(fractions * 2**_BITS), exponents - _BITS)
    return _hash(array.shape, hashlib.sha256(np.where(np.isnan(array), np.nan, rounded).tobytes()).hexdigest())


def _described(model: pm.Model) -> list[Variable]:
    """The terms that follow from the description alone."""
    if (description := factory_description(model)) is None:
        return []
    effects = [name for part in description.parts for name in part.effect_names]
    return [term for term in model.basic_RVs if term.name in (OBSERVED, *description.latent, *effects)]


def _derived(model: pm.Model) -> list[Variable]:
    """What those terms read in place of a free variable, such as non-centred coefficients."""
    inputs = [parent for term in _described(model) for parent in term.owner.inputs]
    read = set(ancestors(inputs, blockers=model.basic_RVs))
    return [variable for variable in [*model.deterministics, *model.data_vars] if variable in read]


def _digest_graph(outputs: Sequence[Variable], leaves: Collection[str], inputs: Sequence[Variable] = ()) -> str:
    """The variables named in `leaves` stand for themselves. `inputs` are those of an inner graph."""
    seen = {variable: _hash("input", position) for position, variable in enumerate(inputs)}
    waiting = list(outputs)
    while waiting:
        variable, node = waiting[-1], waiting[-1].owner
        if variable in seen:
            waiting.pop()
        elif variable.name in leaves:
            seen[variable] = _hash("variable", variable.name)
        elif node is None:
            seen[variable] = _digest_leaf(variable)
        elif absent := [parent for parent in node.inputs if parent not in seen]:
            waiting += absent
        else:
            seen[variable] = _hash(*_settings(node.op), variable.index, *(seen[parent] for parent in node.inputs))
    return _hash(*(seen[output] for output in outputs))


def _digest_leaf(variable: Variable) -> str:
    if isinstance(variable, SharedVariable):
        return digest_value(variable.get_value(borrow=True))  # All generators get one digest, as they should.
    return digest_value(variable.data) if isinstance(variable, Constant) else ""


def _settings(op: Any) -> Iterator[str]:
    yield _without_addresses(str(op))
    if _is_ours(op):  # Our distributions annotate the attributes that hold their settings.
        yield from (digest_value(getattr(op, name, None)) for name in type(op).__annotations__)
    elif hasattr(op, "inner_outputs"):
        yield _digest_graph(op.inner_outputs, (), op.inner_inputs)


def term_values(model: pm.Model) -> dict[str, list[float]]:
    """Of the terms that the text of the priors does not give in full: few or none in a factory's model, else all."""
    described, derived = _described(model), _derived(model)
    terms = [term for term in dict.fromkeys(model.observed_RVs) if term not in described]
    terms += [term for term in model.potentials if not hasattr(term.tag, "meaning")]
    for variable in model.free_RVs:
        op, parents = variable.owner.op, ancestors(variable.owner.inputs, blockers=model.basic_RVs)
        is_open = isinstance(op, CustomDistRV | CustomSymbolicDistRV) or set(parents) & set(model.basic_RVs)
        if not described or (is_open and not (variable in described or _is_ours(op))):
            terms.append(variable)
    if not (terms or derived):
        return {}
    graphs = log_densities(model, terms, model.rvs_to_values, model.rvs_to_transforms)
    graphs += model.replace_rvs_by_values(derived)
    with pytensor.config.change_flags(mode="FAST_COMPILE"), np.errstate(all="ignore"):
        function, start = pm.compile(model.value_vars, graphs, on_unused_input="ignore"), model.initial_point(0)
        points = [[_probe(value.name, start[value.name], n) for value in model.value_vars] for n in range(_N_POINTS)]
        results = [[_summary(result) for result in function(*point)] for point in points]
    return {term.name: list(found) for term, *found in zip([*terms, *derived], *results, strict=True)}


def _probe(name: str, start: np.ndarray, number: int) -> np.ndarray:
    """An arbitrary value, which is the same everywhere."""
    if start.dtype.kind != "f":
        return start
    phase = int(_hash(name, number)[:4], 16)
    return np.sin(phase + np.arange(start.size)).reshape(start.shape).astype(start.dtype)


def _summary(values: np.ndarray) -> float:
    bounded = np.nan_to_num(np.arcsinh(np.ravel(values).astype(float)), nan=-1e3, posinf=1e3, neginf=-1e3)
    return float(bounded @ (2 + np.sin(np.arange(bounded.size))))


def _is_ours(op: Any) -> bool:
    return type(op).__module__.startswith("aftzoo.")


def _without_addresses(text: str) -> str:
    return re.sub("0x[0-9A-Fa-f]+", "", text)


def _hash(*items: Any) -> str:
    return hashlib.sha256(repr(items).encode()).hexdigest()[:16]


def _software() -> list[str]:
    try:
        own = version("aftzoo")
    except PackageNotFoundError:
        own = "unknown"
    return [own, pm.__version__, pytensor.__version__, np.__version__, platform.machine()]
