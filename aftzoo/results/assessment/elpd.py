"""The expected log predictive density of each left-out row or cluster, and its passage through ArviZ's ELPDData."""

from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from aftzoo.compat import make_elpd, pointwise_elpd
from aftzoo.data.responses.pairs import ABSENT, PAIR, Pairs
from aftzoo.results.assessment.held_out import extra_of
from aftzoo.results.assessment.levels import is_subjects, left_out, level_of, subjects_of
from aftzoo.results.storage import VARIABLE, description_text, parse_description
from aftzoo.spec import ROW, Description

FOLD = "fold"
_UNITS = "aftzoo_units"


class Elpd(NamedTuple):
    values: xr.DataArray  # Along the units. After K-fold, the coordinate "fold" says where each was held out.
    p: float  # The effective number of parameters.
    n_draws: int
    pareto_k: np.ndarray | None = None
    units: np.ndarray | None = None  # The number of each fitted row's unit.

    @property
    def level(self) -> str:
        return level_of(self.values.dims[0])

    @property
    def good_k(self) -> float:
        return float(min(0.7, 1 - 1 / np.log10(self.n_draws)))

    def to_arviz(self, description: Description | None = None) -> Any:
        """With the description, `compare` can later tell which data it is of."""
        values = self.values
        if description:
            values = values.assign_attrs({VARIABLE: description_text(description), _UNITS: self.units})
        n_folds = len(np.unique(values[FOLD])) if FOLD in values.coords else 0
        return make_elpd(values, self.p, self.n_draws, self.pareto_k, self.good_k, n_folds)


def from_arviz(result: Any) -> tuple[Elpd, Description] | None:
    """The inverse of `Elpd.to_arviz`. None for anything but an ELPDData."""
    if (found := pointwise_elpd(result)) is None:
        return None
    values, p, n_draws, pareto_k = found
    if values is None or VARIABLE not in values.attrs:
        raise ValueError(
            "ArviZ's own elpd does not say which data it is of. Pass the result of zoo.sample in its place, or one of "
            "zoo.kfold or zoo.reloo."
        )
    elpd = Elpd(values.drop_attrs(), p, n_draws, pareto_k, values.attrs[_UNITS])
    return elpd, parse_description(values.attrs[VARIABLE])


def has_clusters(description: Description) -> bool:
    return isinstance(extra_of(description), Pairs) or any(part.effects for part in description.parts)


def units_of(description: Description, level: str) -> tuple[np.ndarray, dict[str, Any]]:
    """The number of each row's unit, and the units' dimension with its labels."""
    rows, pairs = description.sample.rows, extra_of(description)
    if level == ROW:
        return np.arange(len(rows)), {ROW: rows}
    if isinstance(pairs, Pairs):
        pair, side = np.nonzero(pairs.members != ABSENT)
        return pair[np.argsort(pairs.members[pair, side])], {PAIR: list(pairs.labels)}
    if is_subjects(description, level):
        codes, labels = subjects_of(description)
        return codes, {level: labels}
    grouping = left_out(description.parts, level)[0].grouping(description.parts)
    return grouping.cluster, {level: list(grouping.labels)}
