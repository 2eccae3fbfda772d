"""Whether two fits saw the same data, and what puts their log-likelihoods on one scale."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from aftzoo.data import Intervals
from aftzoo.data.messages import listing
from aftzoo.data.new_rows import sides_of
from aftzoo.data.responses.epidemic import Epidemic
from aftzoo.data.responses.pairs import Pairs
from aftzoo.data.responses.reports import Reports
from aftzoo.families.own import OwnFamily
from aftzoo.families.smln import SMLNFamily
from aftzoo.results.assessment.event_status import is_timed
from aftzoo.results.assessment.held_out import extra_of
from aftzoo.spec import Description

_COARSE = 0.1  # Of the median time. Over a wider interval the mean density is not the density at its middle.


class OtherData(ValueError):
    """Its text completes "The two fits have ..."."""


class Match(NamedTuple):
    order: np.ndarray  # The fit's rows, in the order of the reference's.
    shift: np.ndarray  # In that order, what turns each row's log-likelihood into one on the reference's scale.
    is_rounded_otherwise: bool


class _Record(NamedTuple):
    """The times as the data gave them, before any rounding."""

    times: np.ndarray  # (row, column), with NaN for an open bound.
    widths: np.ndarray  # (row, response): those of the rounded times, 0 for exact ones and NaN for censored ones.
    log_widths: np.ndarray  # By row. What is left to subtract before the likelihood of a rounded time is a density.
    facts: np.ndarray  # (row, column): whatever else was seen, which no unit of time changes.


def match(reference: Description, other: Description) -> Match:
    """On that scale, an exact or rounded time counts as a density in the reference's unit of time."""
    if _scheme(reference) != _scheme(other):
        raise OtherData(f"different kinds of response: {_scheme(reference)}, and {_scheme(other)}")
    order = _order(reference.sample.rows, other.sample.rows)
    # A set of smln_aft cannot be told from a censoring interval of the same width, unless the other fit knows.
    timed = is_timed(reference.parts[-1]) & is_timed(other.parts[-1])[order]
    back = np.argsort(order)
    first = _record(reference, timed, other, order)
    second = _Record(*(array[order] for array in _record(other, timed[back], reference, back)))
    log_rates = _log_rates(first, second, reference, other)
    widths = second.widths * np.exp(log_rates)[:, None]
    is_coarse = np.abs(first.widths - widths) > _COARSE * np.ma.median(np.ma.masked_invalid(np.abs(first.times)))
    shift = -second.log_widths - log_rates * np.isfinite(widths).sum(axis=1)
    if isinstance(extra_of(reference), Epidemic):
        shift -= reference.log_widths
    return Match(order, shift, bool(is_coarse.any()))


def _scheme(description: Description) -> str:
    extra = extra_of(description)
    kinds = {Epidemic: "a delay given its onset's interval", Reports: "examiners' reports"}
    return "an onset and " * (len(description.parts) == 2) + kinds.get(type(extra), "an event time")


def _order(reference: np.ndarray, other: np.ndarray) -> np.ndarray:
    if len(reference) != len(other):
        raise OtherData(f"{len(reference):,} and {len(other):,} rows")
    sorting = [np.argsort(labels.astype(str), kind="stable") for labels in (reference, other)]
    if (reference.astype(str)[sorting[0]] != other.astype(str)[sorting[1]]).any():
        return np.arange(len(other))  # One frame may have been given a new index. The times will tell.
    return sorting[1][np.argsort(sorting[0])]


def _record(description: Description, timed: np.ndarray, other: Description, order: np.ndarray) -> _Record:
    """`order` puts the other fit's rows in this one's order."""
    extra, part, n_rows = extra_of(description), description.parts[-1], len(description.sample.rows)
    responses, theirs = [one.regression.intervals for one in description.parts], other.parts[-1].regression.intervals
    groups = extra.margins_of(description.sample.frame) if isinstance(extra, Pairs) else np.zeros(n_rows, dtype=int)
    others, facts, log_widths = [], np.empty((n_rows, 0)), np.zeros(n_rows)
    if isinstance(part.family, SMLNFamily):
        (seen,) = responses
        responses = [replace(seen, rounded=timed & ~seen.exact, sides=(part.family.resolution,))]
        log_widths = responses[0].log_widths
    elif isinstance(part.family, OwnFamily) and len(responses) == 1 and len(sides := sides_of(theirs)) == 1:
        # Its graph holds a rounded time as a plain interval, which only the other fit can tell from censoring.
        (seen,) = responses
        is_same = (seen.lower == theirs.lower[order]) & (seen.upper == theirs.upper[order])
        responses = [replace(seen, rounded=is_same & theirs.is_rounded[order], sides=(tuple(sides[0]),))]
        log_widths = responses[0].log_widths
    elif isinstance(extra, Reports):
        responses, others, facts = responses[:-1], list(extra.time), extra.says_event.T
    elif isinstance(extra, Epidemic):  # It does not keep which rows were rounded, so they are matched as intervals.
        responses, log_widths = [Intervals(extra.event_lower, extra.event_upper, False)], -description.log_widths
        others = [extra.onset_lower, extra.onset_upper, extra.observed_until]
    columns, widths = list(others), [np.full(n_rows, np.nan)]
    for seen in responses:
        sides = sides_of(seen)
        recorded = seen.upper - sides[groups * (len(sides) > 1), 1]
        bounds = [np.where(seen.is_rounded, recorded, bound) for bound in (seen.lower, seen.upper)]
        bounds.append(np.full(n_rows, np.nan) if seen.entry is None else seen.entry)
        columns += [np.where((bound == 0) & seen.positive, np.nan, bound) for bound in bounds]
        widths.append(np.where(seen.exact | seen.is_rounded, seen.upper - seen.lower, np.nan))
    times = np.column_stack(columns)
    return _Record(np.where(np.isinf(times), np.nan, times), np.column_stack(widths), log_widths, facts)


def _log_rates(first: _Record, second: _Record, reference: Description, other: Description) -> np.ndarray:
    """For each row, the log-derivative of the reference's time in the other's. They may differ by a unit or a log."""
    if first.times.shape != second.times.shape or not np.array_equal(first.facts, second.facts):
        raise OtherData("different reports from their examiners")
    mine, theirs = first.times, second.times
    with np.errstate(invalid="ignore", divide="ignore", over="ignore"):
        readings = [(mine, theirs, np.zeros(len(mine)))]
        if reference.log != other.log:
            logged = (np.exp(theirs), theirs[:, 0]) if reference.log else (np.log(theirs), -np.log(theirs[:, 0]))
            opened = (np.where(times == 0, np.nan, times) for times in (mine, theirs))  # No time lies below 0.
            readings = [(mine, logged[0], logged[1]), (next(opened), next(opened), np.zeros(len(mine)))]
        for wanted, times, log_rates in readings:
            ratios = (wanted / times)[np.isfinite(wanted / times)]
            unit = np.median(ratios) if ratios.size else 1.0
            differs = ~np.isclose(wanted, unit * times, rtol=1e-6, atol=1e-12, equal_nan=True).all(axis=1)
            differs |= (np.isnan(first.widths) != np.isnan(second.widths)).any(axis=1) | (not unit > 0)
            if not differs.any():
                return np.nan_to_num(log_rates, posinf=0, neginf=0) + np.log(unit)
    labels = pd.unique(reference.sample.rows[differs]).tolist()
    raise OtherData(f"different times or censoring in {differs.sum():,} of their rows ({listing(labels)})")
