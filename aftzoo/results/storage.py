"""A model's description as versioned JSON inside its result. Reading it never runs code from the file."""

import json
from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

import numpy as np
import xarray as xr

from aftzoo import families, observations, terms  # noqa: F401  Importing them registers the kinds that a file may name.
from aftzoo.compat import Result, groups_of, set_group
from aftzoo.data import Encoder, Intervals, Regression, Sample, frame_from_dict, frame_to_dict, parse_formula
from aftzoo.data.responses.durations import saved_time_unit
from aftzoo.data.sample import Reading
from aftzoo.data.tables.frames import floats_to_list
from aftzoo.results.migration import to_format_3
from aftzoo.spec import Description, Family, Observation, Submodel, Term

FORMAT_VERSION = 3
GROUP = "constant_data"
VARIABLE = "aftzoo_description"


def description_text(description: Description) -> str:
    return json.dumps(_to_dict(description), allow_nan=False, separators=(",", ":"), default=_plain)


def write_description(idata: Result, description: Description) -> None:
    text, group = description_text(description), groups_of(idata).get(GROUP, xr.Dataset())
    set_group(idata, GROUP, group.assign({VARIABLE: ((), np.array(text, dtype=object))}))


def list_first(idata: Result, names: Sequence[str]) -> None:
    """Put these variables before the others, since ArviZ's tables and plots follow the result's order."""
    for name, group in groups_of(idata).items():
        if name in ("posterior", "prior"):
            ordered = {key: group[key].variable for key in [*names, *group] if key in group}
            set_group(idata, name, xr.Dataset(ordered, group.coords, group.attrs))


def is_described(idata: Result) -> bool:
    return VARIABLE in groups_of(idata).get(GROUP, ())


def read_description(idata: Result) -> Description:
    """The description of the model that gave this result."""
    if not is_described(idata):
        raise ValueError(
            "This result does not say which model it came from. Sample with zoo.sample, or after pm.sample call "
            "zoo.attach(model, idata)."
        )
    return parse_description(groups_of(idata)[GROUP][VARIABLE].to_numpy().item())


def parse_description(text: str) -> Description:
    try:
        stored = json.loads(text)
        if stored["version"] not in range(1, FORMAT_VERSION + 1):
            raise ValueError(
                f"This result has format version {stored['version']!r}, and this release of aftzoo reads up to "
                f"version {FORMAT_VERSION}. Upgrade aftzoo."
            )
        return _from_dict(stored if stored["version"] >= 3 else to_format_3(stored))
    except (json.JSONDecodeError, LookupError, TypeError, AttributeError) as error:
        raise ValueError(f"The description in this result is damaged ({error!r}). Use an unedited copy.") from None


def _plain(value: np.ndarray | np.generic) -> Any:
    return value.tolist()


def _to_dict(description: Description) -> dict[str, Any]:
    return {
        "version": FORMAT_VERSION,
        "factory": description.factory,
        "reported": description.reported,
        "latent": description.latent,
        "observation": description.observation.to_dict(),
        "fixed": dict(description.fixed),
        "n_dropped": description.sample.n_dropped,
        "reading": description.sample.reading and asdict(description.sample.reading),
        "parts": [_part_to_dict(part) for part in description.parts],
        "frame": frame_to_dict(description.sample.frame),
    }


def _part_to_dict(part: Submodel) -> dict[str, Any]:
    regression, intervals = part.regression, part.regression.intervals
    return {
        "name": part.name,
        "formula": regression.formula,
        "family": part.family.to_dict(),
        "predictors": {name: [term.to_dict() for term in own] for name, own in part.predictors.items()},
        "time_label": regression.time_label,
        "time_unit": regression.time_unit,
        "encoder": regression.encoder.to_dict(),
        "positive": intervals.positive,
        "lower": floats_to_list(intervals.lower),
        "upper": floats_to_list(intervals.upper),
        "entry": None if intervals.entry is None else floats_to_list(intervals.entry),
        **({} if intervals.rounded is None else {"rounded": np.flatnonzero(intervals.rounded)}),
        "sides": intervals.sides,
    }


def _from_dict(stored: dict[str, Any]) -> Description:
    frame = frame_from_dict(stored["frame"])
    parts = tuple(_part_from_dict(part, frame) for part in stored["parts"])
    rows = frame.index.to_numpy()
    rows = rows.astype(str) if rows.dtype == object else rows
    reading = Reading(**stored["reading"]) if stored.get("reading") else None
    return Description(
        factory=stored["factory"],
        sample=Sample(tuple(part.regression for part in parts), frame, rows, stored["n_dropped"], reading),
        parts=parts,
        reported=tuple(stored["reported"]),
        fixed={name: np.array(value, dtype=float) for name, value in stored["fixed"].items()},
        latent=tuple(stored["latent"]),
        observation=Observation.from_dict(stored["observation"]),
    )


def _part_from_dict(stored: dict[str, Any], frame: Any) -> Submodel:
    formula, encoder = parse_formula(stored["formula"]), Encoder.from_dict(stored["encoder"])
    if set(formula.predictors.factors) != set(encoder.factors):
        raise LookupError(f"{formula.text} is not the formula that was fitted")
    lower, upper = (np.array(stored[side], dtype=float) for side in ("lower", "upper"))
    entry = None if stored.get("entry") is None else np.array(stored["entry"], dtype=float)
    if any(bounds.shape != (len(frame),) for bounds in (lower, upper, entry) if bounds is not None):
        raise LookupError("there is not one interval a row")
    rounded = np.isin(np.arange(len(frame)), stored["rounded"]) if "rounded" in stored else None
    intervals = Intervals(lower, upper, stored["positive"], entry, rounded, tuple(map(tuple, stored.get("sides", ()))))
    design = encoder.encode(frame)
    unit = saved_time_unit(stored["time_unit"], formula.response)
    regression = Regression(formula.text, intervals, design, encoder, stored["time_label"], unit)
    predictors = {name: tuple(map(Term.from_dict, own)) for name, own in stored["predictors"].items()}
    return Submodel(stored["name"], regression, frame, Family.from_dict(stored["family"]), predictors)
