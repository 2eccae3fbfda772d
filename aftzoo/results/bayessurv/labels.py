"""R's labels of coefficients, clusters and examiners, matched with those of an aftzoo fit."""

import re
from collections.abc import Hashable, Sequence
from itertools import combinations
from typing import Any

import xarray as xr

from aftzoo.cautions import warn
from aftzoo.data.messages import listing

_FACTOR = re.compile(r"\b(?:C|factor|as\.factor)\(([^(),]+)(?:,(?:[^()]|\([^()]*\))*)?\)")
_LEVEL = re.compile(r"\[T\.([^\]]*)\]")


def as_labels(texts: Sequence[str]) -> list[Any]:
    """Integers if all of them are. R prints 100000 as 1e+05."""
    texts = [text.strip() for text in texts]
    if all(re.fullmatch(r"0|-?[1-9]\d{0,17}|[1-9]e\+(0\d|1[0-5])", text) for text in texts):
        return [int(float(text)) if "e" in text else int(text) for text in texts]
    return texts


def relabel(posterior: xr.Dataset, like: xr.Dataset) -> xr.Dataset:
    """Give each dimension the other fit's labels and order. A label without a match stays, with a warning."""
    shared = [str(dim) for dim in posterior.dims if dim in like.coords and dim not in ("chain", "draw")]
    for dim in [dim for dim in shared if not dim.endswith(("_knot", "term_pair"))]:
        ours, theirs = posterior[dim].to_numpy().tolist(), like[dim].to_numpy().tolist()
        labels = theirs if _has_no_names(dim, ours) and len(ours) == len(theirs) else _match(dim, ours, theirs)
        posterior = posterior.assign_coords({dim: labels})
        if (pairs := f"{dim}_pair") in shared:
            known = set(like[pairs].to_numpy().tolist())
            named = [f"{b}, {a}" if f"{b}, {a}" in known else f"{a}, {b}" for a, b in combinations(labels, 2)]
            posterior = posterior.assign_coords({pairs: named})
    for dim in shared:
        if set(posterior[dim].to_numpy().tolist()) == set(like[dim].to_numpy().tolist()):
            posterior = posterior.sel({dim: like[dim].to_numpy()})
    return posterior


def _has_no_names(dim: str, labels: list[Any]) -> bool:
    return dim.endswith(("margin", "term")) and list(map(str, labels)) == [str(i + 1) for i in range(len(labels))]


def _match(dim: str, ours: list[Any], theirs: list[Any]) -> list[Any]:
    is_column = dim.endswith(("coef", "term"))
    key = _column_key if is_column else _level_key
    keys = [key(label) for label in theirs]
    by_key = dict(zip(keys, theirs, strict=True))
    if len(by_key) < len(theirs):  # Two labels that R would spell alike match only as they are.
        by_key = {each: label for each, label in by_key.items() if keys.count(each) == 1}
    by_text = {str(label): label for label in theirs}
    matches = [by_text.get(str(label), by_key.get(key(label))) for label in ours]
    unmatched = [label for label, match in zip(ours, matches, strict=True) if match is None]
    if unmatched and not dim.endswith("other_term"):
        cause = "terms and reference levels, or the coefficients differ in meaning" if is_column else "data"
        warn(
            f"The {dim} labels {listing(unmatched)} have no match among {listing(theirs)} of like, and stay as they "
            f"are. Check that both fits have the same {cause}."
        )
    return [label if match is None else match for label, match in zip(ours, matches, strict=True)]


def _column_key(name: str) -> Hashable:
    """The same for "C(Tooth)[T.26]:Girl" and for R's "GirlTRUE:factor(Tooth)26"."""
    name = _LEVEL.sub(r"\1", _FACTOR.sub(r"\1", name)).replace("**", "^")
    factors = re.sub(r"[\s`]|\bnp\.", "", name).split(":")
    return tuple(sorted(re.sub(r"(TRUE|True)$", "", factor) for factor in factors))


def _level_key(label: Any) -> Hashable:
    try:
        return float(label)
    except ValueError:
        return {"TRUE": 1.0, "FALSE": 0.0}.get(label, label.strip())
