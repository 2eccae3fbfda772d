"""Whether a model is the one that gave some draws."""

import json
from collections.abc import Mapping
from typing import Any

import numpy as np
import pymc as pm

from aftzoo.components import Component
from aftzoo.families.own import own_family
from aftzoo.fingerprint import FINGERPRINT, changed_terms, fingerprint
from aftzoo.models.prior_text import prior_lines
from aftzoo.own_model import any_description
from aftzoo.spec import Description

# Attributes of the posterior group.
METHOD = "aftzoo_method"
PRIORS = "aftzoo_priors"


def provenance(model: pm.Model, method: str) -> dict[str, str]:
    """The attributes from which `difference` can later tell."""
    return {METHOD: method, PRIORS: "\n".join(_prior_lines(model)), FINGERPRINT: json.dumps(fingerprint(model))}


def difference(model: pm.Model, stored: Description, attributes: Mapping[str, Any]) -> str | None:
    """How the draws' model differs, as a phrase to follow "a model with". Any attribute may be absent."""
    built = any_description(model)
    if built.has_rounded_times and not stored.has_rounded_times:
        return "exact times where this one has intervals for tied times (resolution=0 keeps them exact)"
    if built.factory != stored.factory or _outline(built) != _outline(stored):
        return "other formulas or settings"
    for new_settings, old_settings in zip(_settings(built), _settings(stored), strict=True):
        for name, value in old_settings.items():
            if not _agree(new_settings[name], value):
                return "other formulas or settings" + ("" if isinstance(value, dict) else f" ({name}={value!r})")
    if not _agree(_arrays(built), _arrays(stored)):
        return "other data"
    if _labels(built) != _labels(stored):
        return "other labels for its rows, clusters or levels"
    old, new = set(attributes.get(PRIORS, "").splitlines()), set(_prior_lines(model))
    if old and (new or FINGERPRINT not in attributes):
        if old - new:
            return f"other priors ({'; '.join(sorted(old - new))})"
        if new - old:
            return f"other terms (it lacked {'; '.join(sorted(new - old))})"
    if not _agree(built.fixed, stored.fixed):
        return "other fixed values"
    if FINGERPRINT in attributes and (changed := changed_terms(model, json.loads(attributes[FINGERPRINT]))):
        return f"other terms, or other data in them ({', '.join(changed)})"
    return None


def _prior_lines(model: pm.Model) -> list[str]:
    """A distribution that cannot be put in words must not stop a fit. The fingerprint still covers it."""
    try:
        return prior_lines(model)
    except (ValueError, TypeError, AttributeError):
        return []


def _components(description: Description) -> list[Component]:
    return [description.observation, *(one for part in description.parts for one in (part.family, *part.terms))]


def _outline(description: Description) -> list[Any]:
    formulas = [(part.regression.formula, part.bases) for part in description.parts]
    return [formulas, [component.kind for component in _components(description)]]


def _settings(description: Description) -> list[dict[str, Any]]:
    stored = [component.to_dict() for component in _components(description)]
    return json.loads(json.dumps(stored, default=lambda array: array.tolist()))


def _arrays(description: Description) -> list[np.ndarray | None]:
    pairs = [(part.regression.intervals, part.regression.design) for part in description.parts]
    bounds = [array for seen, _ in pairs for array in (seen.lower, seen.upper, seen.entry)]
    if own_family(description):  # Its covariates are in its graph, and so in its fingerprint.
        return bounds
    return bounds + [array for _, d in pairs for array in d.arrays]


def _labels(description: Description) -> list[list[str]]:
    encoders = [part.regression.encoder for part in description.parts]
    encoders += [extra for one in encoders for extra in one.extras.values()]
    groups = [description.sample.rows, *(names for one in encoders for names in (one.coef_names, one.cluster_labels))]
    return [list(map(str, np.array(labels))) for labels in groups]


def _agree(one: Any, other: Any) -> bool:
    """Up to the rounding in which machines differ, and the keys that only one release records."""
    if isinstance(one, Mapping) and isinstance(other, Mapping):
        return all(_agree(one[key], other[key]) for key in one if key in other)
    if isinstance(one, list | tuple) and isinstance(other, list | tuple):
        return len(one) == len(other) and all(map(_agree, one, other))
    if isinstance(one, np.ndarray | float) and isinstance(other, np.ndarray | float):
        if isinstance(one, float) and one == other:
            return True
        return np.shape(one) == np.shape(other) and np.allclose(one, other, rtol=1e-9, atol=1e-12, equal_nan=True)
    return not (isinstance(one, np.ndarray) or isinstance(other, np.ndarray)) and one == other
