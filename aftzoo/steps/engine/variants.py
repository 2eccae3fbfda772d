"""The kernels' arrays for a baseline whose shape depends on covariates."""

import numpy as np

from aftzoo.numerics.baseline import BaselineArrays, baseline_arrays
from aftzoo.steps.engine.layout import Layout
from aftzoo.steps.engine.rows import Arrangement, distinct_times
from aftzoo.steps.kernels.engine.state import Baseline, Shift, Variant
from aftzoo.terms.baseline_shift import BaselineShift

_VECTOR, _MATRIX = np.zeros(0), np.zeros((0, 0))
NO_SHIFT = Shift(0, 0, _MATRIX, _MATRIX, _MATRIX)


def no_variant() -> Variant:
    return Variant(baseline_arrays(_MATRIX, _MATRIX), _VECTOR, 0, _VECTOR, _VECTOR)


def vary_baseline(
    layout: Layout, arranged: Arrangement, baselines: list[Baseline]
) -> tuple[list[Baseline], list[Variant], list[Shift]]:
    """With any shifts, the baseline's times become those of each variant in turn."""
    terms = {g: term for g, names in enumerate(layout.groups) if isinstance(term := names.members[0][1], BaselineShift)}
    if not terms:
        return baselines, [], []
    (baseline,), kernel, design = baselines, layout.families[0].baseline_kernel, layout.part.regression.design
    assert kernel is not None
    blocks, shifts = list[np.ndarray](), []
    for g, term in terms.items():
        axes, first = np.array(term.axes), sum(block.shape[1] for block in blocks)
        blocks.append(term.columns(design)[arranged.row])
        shifts.append(Shift(g, first, axes, *np.zeros((2, blocks[-1].shape[1], axes.shape[1]))))
    covariates = np.hstack([term.own(design).fixed[arranged.row] for term in terms.values()])
    pattern, columns = np.unique(covariates, axis=0, return_inverse=True)[1].ravel(), np.hstack(blocks)
    bounds, places = np.array([arranged.lower, arranged.upper]), np.empty((2, pattern.size), np.int64)
    every: list[tuple[np.ndarray, np.ndarray, slice]] = []
    for rows in np.split(np.argsort(pattern, kind="stable"), np.cumsum(np.bincount(pattern))[:-1]):
        start = every[-1][2].stop if every else 0
        times, places[:, rows] = distinct_times(bounds[:, rows], start)
        every.append((columns[rows[0]].copy(), times, slice(start, start + times.size)))
    by_time, variants = np.zeros((4, every[-1][2].stop)), []
    for own, times, place in every:
        arrays = BaselineArrays(*baseline_arrays(*kernel.constants(times))[:2], *by_time[:, place])
        variants.append(Variant(arrays, own, int(kernel.has_log_shape), *np.zeros((2, shifts[0].axes.shape[1]))))
    whole = BaselineArrays(_MATRIX, _MATRIX, *by_time)
    return [baseline._replace(arrays=whole, lower=places[0], upper=places[1])], variants, shifts
