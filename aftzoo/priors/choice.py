"""The `priors=` argument: turns each default, or its replacement, into a variable of the model."""

from collections.abc import Mapping, Sequence
from difflib import get_close_matches
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable

from aftzoo.data.messages import listing
from aftzoo.priors import lkj
from aftzoo.priors.counts import add_truncated_count, check_fixed_count, create_with_parents
from aftzoo.priors.defaults import Defaults
from aftzoo.priors.horseshoe import Horseshoe
from aftzoo.priors.named import OTHERS, piece_name, some_entries, stack
from aftzoo.priors.rough_fit import RoughFit, rough_fits
from aftzoo.priors.support import support_of
from aftzoo.priors.variables import (
    check_parameters_are_named,
    check_unnamed,
    create,
    evaluate_shape,
    held_value,
    register,
    shape_error,
)
from aftzoo.spec import Submodel

_ENTRYWISE = ("beta", "effect_sd")  # The vectors whose entries may be named.


class Priors:
    """The user's priors, and a record of the keys that the model asked for."""

    def __init__(self, given: Mapping[str, Any] | None, rule: Defaults | None = None) -> None:
        if given is not None and not isinstance(given, Mapping):
            raise TypeError(f'priors must be a dict such as {{"beta": pm.Normal.dist(0, 1)}}, not {given!r}.')
        self.given: dict[str, Any] = {}
        for key, prior in (given or {}).items():
            entries = lkj.from_pymc(key, _from_preliz(prior, key))
            if twice := [other for other in entries if other != key and other in (given or {})]:
                raise ValueError(f"The LKJCholeskyCov of {key} also sets {twice[0]}. Remove one of the two entries.")
            self.given |= entries
        self.rule = rule or Defaults()  # Gives the defaults that several families share.
        self.parts: Sequence[Submodel] = ()  # Of the model that is being built.
        self.defaults: list[str] = []
        self.fixed: dict[str, np.ndarray] = {}
        self._keys: list[str] = []
        self._used: dict[str, list[str]] = {}  # With the labels of the entries that each key could have named.

    def replaces(self, name: str, part: Submodel | str | None = None) -> bool:
        """A submodel may be given by its name."""
        return self._key_of(name, part) is not None

    def keeps_default(self, name: str, part: Submodel, labels: Sequence[str]) -> np.ndarray:
        """For each entry of a vector."""
        prior = self.given[key] if (key := self._key_of(name, part)) else {}
        is_partial = isinstance(prior, Mapping) and OTHERS not in prior
        return np.array([is_partial and label not in prior for label in labels], dtype=bool)

    def variable(
        self,
        name: str,
        default: TensorVariable | float,
        part: Submodel | None = None,
        dims: Sequence[str] = (),
        positive: bool = False,
    ) -> TensorVariable:
        """Add a variable to the current model, or return a constant if the user holds it fixed.

        With a `part`, the name and dims are bare: they get the part's prefix. A number as the default holds the
        variable fixed unless the user gives it a prior.
        """
        key = self._key_of(name, part)
        full_name = part.full_name(name) if part else name
        full_dims = tuple(part.full_name(dim) if part else dim for dim in dims)
        prior, of_beta = self._choose(full_name, key, default), part if name == "beta" else None
        if key and isinstance(prior, Mapping):
            if not (name.endswith(_ENTRYWISE) and len(dims) == 1):
                raise TypeError(
                    f"A dict names single entries of beta, or of effect_sd with slopes. Give {full_name} one prior."
                )
            labels = list(pm.modelcontext(None).coords[full_dims[0]])
            self._used[key] += labels
            if any(label in prior for label in labels):
                return self._add_by_entry(prior, default, full_name, full_dims[0], positive, of_beta)
            prior = prior.get(OTHERS, default)
        self.defaults += [full_name] if prior is default and isinstance(prior, TensorVariable) else []
        return self._add(prior, full_name, full_dims, positive, of_beta)

    def correlations(self, name: str, partial_name: str, order: int, part: Submodel | None, dim: str) -> TensorVariable:
        """The partial correlations of `order` effects. With two, both names are that of the one correlation."""
        key, default, dims = self._key_of(name, part), lkj.LKJ().partial_correlations(order), [dim] * (order > 2)
        prior = self.given[key] if key else None
        if not (key and (isinstance(prior, lkj.LKJ) or dims)):
            self._keys += [part.full_name(name) if part else name] * len(dims)
            return self.bounded(partial_name, default, part, -1, 1, dims)
        if not isinstance(prior, lkj.LKJ) and not (np.isscalar(prior) and prior == 0):
            raise ValueError(
                f"{key} holds the correlations of {order} effects, which must form a correlation matrix. Give "
                f"zoo.LKJ(eta), or 0 for independent effects, or give any prior on (-1, 1) to {partial_name}."
            )
        if dims and self.replaces(partial_name, part):
            raise ValueError(f"{key} and {partial_name} set the same prior. Remove one of them.")
        full_name, *full_dims = (part.full_name(one) if part else one for one in (partial_name, *dims))
        self._choose(full_name, key, None)
        chosen = prior.partial_correlations(order) if isinstance(prior, lkj.LKJ) else 0.0
        return self._add(chosen, full_name, tuple(full_dims))

    def rough_fit(self, part: Submodel) -> RoughFit:
        return next(fit for fit, one in zip(rough_fits(self.parts), self.parts, strict=True) if one is part)

    def has_added(self, full_name: str) -> bool:
        return full_name in self.fixed or full_name in pm.modelcontext(None).named_vars

    def added(self, full_name: str) -> TensorVariable:
        """What `variable` returned earlier."""
        if full_name in self.fixed:
            return pt.constant(self.fixed[full_name], dtype="float64")
        return pm.modelcontext(None)[full_name]

    def bounded(
        self,
        name: str,
        default: TensorVariable,
        part: Submodel | None,
        low: float,
        high: float,
        dims: Sequence[str] = (),
    ) -> TensorVariable:
        """As `variable`, and refuse a prior that reaches outside the range in which the variable has a meaning."""
        variable = self.variable(name, default, part, dims=dims)
        name = part.full_name(name) if part else name
        allowed = "positive" if (low, high) == (0, np.inf) else f"between {low} and {high}"
        for _, one in getattr(variable.tag, "pieces", [(None, variable)]):
            if one.owner is None and not np.all((low < one.data) & (one.data < high)):
                raise ValueError(f"{name} cannot be held at {one.data.tolist()}. It must be {allowed}.")
            if (support := support_of(one)) is not None and np.any((support < low) | (support > high)):
                raise ValueError(
                    f"{name} is {allowed}, but its prior allows other values. Truncate it, or choose another."
                )
        return variable

    def count(self, name: str, default: TensorVariable, largest: int) -> TensorVariable:
        """As `variable`, for a whole number. Its prior is truncated to 1 to `largest`."""
        prior = self._choose(name, self._key_of(name, None), default)
        if isinstance(prior, TensorVariable):
            check_unnamed(prior, name)
            check_parameters_are_named(prior, name)
        elif hasattr(prior, "create_variable"):
            prior = create_with_parents(prior, name)
        else:
            self.fixed[name] = np.array(float(check_fixed_count(prior, name, largest)))
            return pt.constant(self.fixed[name], dtype="int64")
        if prior.dtype.startswith("float"):
            raise ValueError(
                f"{name} is a count, but its prior {prior.owner.op.name} is continuous. "
                f"Choose one such as pm.Poisson.dist(3) or pm.DiscreteUniform.dist(1, {largest})."
            )
        if prior.ndim:
            raise shape_error(name, evaluate_shape(prior), ())
        return add_truncated_count(name, prior, largest)

    def check_all_used(self) -> None:
        for key, prior in self.given.items():
            if key in self._used:
                _check_labels(key, prior if isinstance(prior, Mapping) else {}, list(dict.fromkeys(self._used[key])))
                continue
            if any(name in (f"onset_{key}", f"event_{key}") for name in self._keys):
                raise ValueError(f"priors[{key!r}] would be ignored, since each part has its own entry. Remove it.")
            nearest = get_close_matches(str(key), self._keys, n=1)
            hint = f" Did you mean {nearest[0]!r}?" if nearest else ""
            raise ValueError(
                f"priors[{key!r}] matches no free variable of this model.{hint} The keys are: {', '.join(self._keys)}."
            )

    def _choose(self, full_name: str, key: str | None, default: Any) -> Any:
        self._keys.append(full_name)
        if key is None:
            return default
        self._used.setdefault(key, [])
        return self.given[key]

    def _add(
        self,
        prior: Any,
        name: str,
        dims: tuple[str, ...],
        positive: bool = False,
        of_beta: Submodel | None = None,
        entries: np.ndarray | None = None,
    ) -> TensorVariable:
        """`of_beta` is the submodel, if the variable is its coefficients or some `entries` of them."""
        if isinstance(prior, TensorVariable):
            return register(prior, name, dims, positive)
        if isinstance(prior, Horseshoe):
            if of_beta is None:
                raise TypeError(f'zoo.horseshoe is for all of "beta", or for its key `...`, and not for {name}.')
            every = np.arange(len(of_beta.regression.encoder.coef_names))
            return prior.add(name, dims[0], of_beta, self.rough_fit(of_beta), every if entries is None else entries)
        if isinstance(prior, lkj.LKJ):
            raise TypeError(f"zoo.LKJ is a prior for effect_corr, and not for {name}.")
        if hasattr(prior, "create_variable"):
            return create(prior, name, dims, positive)
        self.fixed[name] = held_value(prior, name, dims, positive)
        return pt.constant(self.fixed[name], dtype="float64")

    def _add_by_entry(
        self, named: Mapping[Any, Any], default: Any, name: str, dim: str, positive: bool, of_beta: Submodel | None
    ) -> TensorVariable:
        """Each named entry is a variable of its own, and the others are one more."""
        model, pieces = pm.modelcontext(None), []
        labels, rest_name, rest_dim = list(model.coords[dim]), f"{name}_others", f"other_{dim}s"
        if (rest := np.flatnonzero([label not in named for label in labels])).size:
            model.add_coord(rest_dim, [labels[entry] for entry in rest])
            self.defaults += [rest_name] * (OTHERS not in named)
            prior = named[OTHERS] if OTHERS in named else some_entries(default, rest, len(labels))
            pieces.append((rest, self._add(prior, rest_name, (rest_dim,), positive, of_beta, rest)))
        for entry, label in enumerate(labels):
            if label in named:
                own = piece_name(name, label, {*model.named_vars, *model.coords, *self.fixed})
                pieces.append((np.array([entry]), self._add(named[label], own, (), positive)))
        if any(piece.owner for _, piece in pieces):
            return stack(name, dim, pieces)
        values = np.empty(len(labels))
        for entries, piece in pieces:
            values[entries] = piece.data
        for _ in pieces:
            self.fixed.popitem()
        return self._add(values, name, (dim,), positive)

    def _key_of(self, name: str, part: Submodel | str | None) -> str | None:
        prefix = part.name if isinstance(part, Submodel) else part
        candidates = [f"{prefix}_{name}", name] if prefix else [name]
        return next((key for key in candidates if key in self.given), None)


def _check_labels(key: str, named: Mapping[Any, Any], labels: Sequence[str]) -> None:
    for label in named:
        if label is OTHERS and set(labels) <= set(named):
            raise ValueError(f"priors[{key!r}][...] would be ignored, since every entry is named. Remove it.")
        if label is not OTHERS and label not in labels:
            levels = [other for other in labels if other.startswith(f"{label}[")]
            nearest = levels or get_close_matches(str(label), labels, n=1)
            hint = f" Did you mean {listing(nearest)}?" if nearest else ""
            raise ValueError(
                f"priors[{key!r}] names {label!r}, which is no entry of it.{hint} It has {listing(labels, 20)}."
            )


def _from_preliz(prior: Any, key: str) -> Any:
    if isinstance(prior, Mapping):
        return {label: _from_preliz(one, key) for label, one in prior.items()}
    if not hasattr(prior, "to_pymc"):
        return prior
    if pm.Model.get_context(error_if_none=False) is not None:  # PreliZ would add it to that model.
        raise TypeError(f"Call .to_pymc() on the prior of {key} outside the `with` block, and pass what that returns.")
    return prior.to_pymc()
