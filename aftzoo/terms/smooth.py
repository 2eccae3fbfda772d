"""s(x): a natural cubic spline with a penalty on its squared second derivative."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
import pytensor.tensor as pt
from scipy.interpolate import CubicSpline

from aftzoo.data import Design, limits
from aftzoo.priors.choice import Priors
from aftzoo.spec import Draw, Predictor, Submodel
from aftzoo.terms.penalised import PenalisedLocation, principal_axes


@dataclass(frozen=True)
class Smooth(PenalisedLocation, kind="smooth"):
    """The curve's departure from its best straight line, whose slope is among the ordinary coefficients.

    The sd is that departure's root mean square over the fitted rows. Each level of `by` has a curve of its own, and
    they share the knots and the sd. Beyond the outer knots a curve goes straight on.
    """

    knots: tuple[float, ...]
    loadings: tuple[list[list[float]], ...]  # (level, knot, coefficient): each basis function's values at the knots.

    variable, sd_name = "smooth", "smooth_sd"

    @classmethod
    def for_data(cls, part: Submodel, key: str, prefix: str) -> Self:
        _check_columns(part, key)
        x, level = _read(part.regression.design.extras[key])
        distinct = np.unique(x)
        if distinct.size < 3:
            raise ValueError(f"The covariate of {key} has only two values, so it has no curve. Write it without s().")
        count = min(part.regression.encoder.extras[key].settings["k"], distinct.size)
        knots = np.quantile(distinct, np.linspace(0, 1, count))
        weights = np.ones(x.size) if part.row_weights is None else part.row_weights
        curves, loadings, variance = _independent_curves(knots), [], 0.0
        for rows in (level == one for one in range(level.max() + 1)):
            values, root = _evaluate(knots, _cubics(knots, curves), x[rows]), np.sqrt(weights[rows])[:, None]
            line, at_knots = (np.vander(_unit(knots, points), 2) for points in (x[rows], knots))
            trend = np.linalg.lstsq(root * line, root * values, rcond=None)[0]
            values -= line @ trend
            loadings.append((curves - at_knots @ trend) @ principal_axes(values, weights[rows]))
            variance += np.sum((root * values) ** 2) / weights.sum()
        if not variance > 1e-20:
            raise ValueError(f"In {key}, no level has more than two values of the covariate. Write it without s().")
        return cls(
            tuple(knots.tolist()), tuple((np.array(loadings) / np.sqrt(variance)).tolist()), key=key, prefix=prefix
        )

    def facts(self) -> dict[str, str]:
        return {self.key: f"penalised spline with knots at {', '.join(f'{knot:.4g}' for knot in self.knots)}"}

    def count_coefficients(self, part: Submodel) -> int:
        return len(self.loadings) * (len(self.knots) - 2)

    def patterns(self, part: Submodel) -> tuple[np.ndarray, np.ndarray]:
        own = self.own(part.regression.design)
        _, first, pattern = np.unique(own.fixed, axis=0, return_index=True, return_inverse=True)
        x, level = _read(own.take(first))
        columns = np.zeros((x.size, len(self.loadings), len(self.knots) - 2))
        for one, cubics in enumerate(self._cubics):
            columns[level == one, one] = _evaluate(np.array(self.knots), cubics, x[level == one])
        return columns.reshape(x.size, -1), pattern.ravel()

    def add_variables(self, part: Submodel, priors: Priors) -> Predictor:
        columns, pattern = self.patterns(part)
        return Predictor(pt.dot(columns, self.add_coefficients(part, priors))[pattern])

    def fixed_values(self, part: Submodel, draw: Draw, design: Design) -> np.ndarray:
        (x, level), values = _read(self.own(design)), np.empty(len(design.fixed))
        for one, own in enumerate(draw[part.full_name(self.name(self.variable))].reshape(len(self.loadings), -1, 1)):
            values[level == one] = _evaluate(np.array(self.knots), self._cubics[one] @ own, x[level == one])[:, 0]
        return values

    @cached_property
    def _cubics(self) -> list[np.ndarray]:
        return [_cubics(np.array(self.knots), np.array(own)) for own in self.loadings]


def _check_columns(part: Submodel, key: str) -> None:
    encoder = part.regression.encoder
    covariate, *by = encoder.extras[key].factors.values()
    if covariate.levels is not None or covariate.width != 1:
        raise ValueError(f"{key} needs one numeric covariate. For a curve in each level of a factor, write s(x, by=g).")
    for factor in by:
        limits.require_at_most(factor.width, limits.SMOOTH_LEVELS, "by= has {} levels", "Give it a factor of fewer.")
        given = encoder.extras[key].settings["by"]
        if factor.width > 2 and encoder.factors[given.strip("`")].levels is None:
            raise ValueError(f"In {key}, by= takes a factor. Write by=C({given}) for a curve at each of its values.")


def _read(own: Design) -> tuple[np.ndarray, np.ndarray]:
    """The covariate, and the position of each row's level."""
    return own.fixed[:, 0], (own.fixed[:, 1:] @ np.arange(1, own.fixed.shape[1])).astype(int)


def _unit(knots: np.ndarray, x: np.ndarray) -> np.ndarray:
    return (x - knots[0]) / (knots[-1] - knots[0])


def _independent_curves(knots: np.ndarray) -> np.ndarray:
    """As (knot, curve), such that the penalty of a combination is the sum of its squared coefficients.

    The second derivative is linear between its values at the inner knots, which determine a curve up to a line.
    """
    widths = np.diff(_unit(knots, knots))
    gram = np.diag(widths[:-1] + widths[1:]) / 3 + (np.diag(widths[1:-1], 1) + np.diag(widths[1:-1], -1)) / 6
    changes = np.linalg.cholesky(gram)  # In the chords' slopes. They are gram @ the second derivatives.
    slopes = np.cumsum(np.pad(changes, [(1, 0), (0, 0)]), axis=0)
    return np.cumsum(np.pad(widths[:, None] * slopes, [(1, 0), (0, 0)]), axis=0)


def _cubics(knots: np.ndarray, values: np.ndarray) -> np.ndarray:
    """As (power from the highest, piece, curve), with a straight piece before the first knot and after the last."""
    spline = CubicSpline(_unit(knots, knots), values, bc_type="natural")
    cubics = np.pad(spline.c, [(0, 0), (1, 1), (0, 0)])
    cubics[2:, 0], cubics[2:, -1] = ([spline(end, 1), spline(end)] for end in (0.0, 1.0))
    return cubics


def _evaluate(knots: np.ndarray, cubics: np.ndarray, x: np.ndarray) -> np.ndarray:
    piece = np.searchsorted(knots, x)
    u, own = ((x - knots[np.maximum(piece - 1, 0)]) / (knots[-1] - knots[0]))[:, None], cubics[:, piece]
    return ((own[0] * u + own[1]) * u + own[2]) * u + own[3]
