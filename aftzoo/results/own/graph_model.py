"""A model that was written by hand, evaluated in one draw."""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import pymc as pm
import xarray as xr
from pytensor.tensor import TensorVariable
from scipy.special import softmax

from aftzoo.data import Design
from aftzoo.data.responses.pairs import PAIR
from aftzoo.densities.base import Density
from aftzoo.densities.normal_mixture import NormalMixture
from aftzoo.densities.rows import LocationScaleRows, RowEvents
from aftzoo.graphs.dependence import used
from aftzoo.graphs.values import INTERPRETED, Values
from aftzoo.numerics.pair_components import make_components
from aftzoo.numerics.pair_doubly import Spline, log_joint_pairs
from aftzoo.own_model import DOUBLY, PAIRED, own_description, row_design, row_frame, wrapped_distributions
from aftzoo.results.fitted_model import FittedModel, Units, has_labels
from aftzoo.results.own.distributions import reader_of
from aftzoo.results.own.evaluation import lacks
from aftzoo.spec import ROW, Draw, Submodel


class GraphModel(FittedModel):
    """For the rows that one censored variable holds now. A row's predictor is its position among them."""

    def __init__(self, model: pm.Model, variable: TensorVariable) -> None:
        super().__init__(own_description(model, variable))
        self.values, self.variable, self.op = Values(model), variable, variable.owner.op
        self.frame = self.description.sample.frame
        self.default_level = "cluster" if isinstance(self.op, PAIRED) else ROW
        every = zip(self.description.parts, wrapped_distributions(variable), strict=True)
        log = isinstance(self.op, DOUBLY) or self.op.log
        self.readers = {part.name: reader_of(self.values, dist, log, part.regression.intervals) for part, dist in every}
        self._is_checked = False

    def columns(self, part: Submodel) -> list[str]:
        return list(self.frame)

    def by_row(self, values: Any) -> Any:
        """Rows without labels of their own have only their order, whatever index the user's frame had."""
        is_unlabelled = np.array_equal(self.frame.index, np.arange(len(self.frame)))
        is_whole = isinstance(values, pd.Series) and len(values) == len(self.frame)
        return values.set_axis(self.frame.index) if is_unlabelled and is_whole else values

    def check_labels(self, posterior: xr.Dataset) -> None:
        model = self.values.model
        parameters = self.values.substitute(wrapped_distributions(self.variable))
        for variable in used(parameters, list(self.values.placeholders.values())):
            if variable.name not in posterior:
                raise lacks(variable.name)
            for dim in model.named_vars_to_dims.get(variable.name, ()):
                labels = model.coords.get(dim)
                if labels is not None and not _are_same(posterior, dim, labels):
                    raise ValueError(
                        f"The draws of {variable.name} are for other {dim!r} labels than the model has now. A variable "
                        "has draws only for the entries that were fitted, so keep that dimension as it was."
                    )

    def rows_to_predict(self, draw: Draw) -> pd.DataFrame:
        """Predictions need no bounds, so from now on the rows are those of the covariates, however many."""
        self.frame = row_frame(self.values.model, self.variable, self._count_rows(draw))
        return self.frame

    def design(self, part: Submodel, data: Any) -> Design:
        return row_design(self.frame.index.get_indexer(data.index))

    def predictor(self, part: Submodel, draw: Draw, design: Design) -> np.ndarray:
        return design.offset

    def distribution(self, part: Submodel, draw: Draw) -> Any:
        if not self._is_checked and (n_rows := self._count_rows(draw)) != len(self.frame):
            raise ValueError(
                f"The bounds of {self.variable.name} have {len(self.frame)} rows, and its parameters have {n_rows}. "
                "Make the bounds pm.Data too, and change them together with the covariates."
            )
        self._is_checked = True
        return self.readers[part.name].in_draw(draw, len(self.frame))

    def error(self, part: Submodel, draw: Draw, standardize: bool) -> Density:
        rows = self.distribution(part, draw)
        kinds = rows.kinds(np.arange(len(self.frame)))
        if not isinstance(rows, LocationScaleRows) or np.ptp(kinds[:, : 1 if standardize else 2], axis=0).any():
            raise ValueError(
                "The rows of this model have no common error. If only their scales differ, pass standardize=True. "
                "Otherwise use zoo.predict.density."
            )
        error = rows.error(0)
        if isinstance(error, NormalMixture):  # As in the factories' models, a G-spline error has mean zero.
            return NormalMixture(error.means - error.moments()[0], error.sd, error.log_weights)
        return error

    def event_time(self, onset: Any, delay: Any) -> RowEvents:
        return RowEvents(onset, delay)

    def log_likelihood(
        self, draw: Draw, times: Sequence[Any], rows: np.ndarray, predictors: Sequence[np.ndarray]
    ) -> np.ndarray:
        if len(times) == 1:
            logs = super().log_likelihood(draw, times, rows, predictors)
        else:
            bounds = (bound[rows] for bound in self._bounds)
            logs = RowEvents(*times).log_likelihood(np.stack(predictors, axis=-1), *bounds)
        return logs - np.broadcast_to(self.op.log_widths, len(self.frame))[rows]

    def units(self, level: str) -> Units | None:
        if level != self.default_level:
            unit = "pair" if isinstance(self.op, PAIRED) else "row"
            raise ValueError(f"A model written by hand has one log-likelihood a {unit}. Leave out level={level!r}.")
        return Units(PAIR, self.frame[PAIR].to_list()[::2], self._of_pairs) if level != ROW else None

    @cached_property
    def _bounds(self) -> list[np.ndarray]:
        intervals = [part.regression.intervals for part in self.description.parts]
        return [bound for one in intervals for bound in (one.lower, one.upper)]

    @cached_property
    def _of_pairs(self) -> Callable[[Draw], np.ndarray]:
        if not isinstance(self.op, DOUBLY):
            function = self.values.function(self.values.log_densities([self.variable]))
            return lambda draw: function(draw)[0]
        dists, bounds = wrapped_distributions(self.variable), [bound.reshape(-1, 2) for bound in self._bounds]
        functions = [self.values.function(one.owner.op.dist_params(one.owner), mode=INTERPRETED) for one in dists]
        components = [make_components(one.owner.op.basis.knots, one.owner.op.basis.sd) for one in dists]

        def integrated(draw: Draw) -> np.ndarray:
            grids, locations, scales = zip(*(function(draw) for function in functions), strict=True)
            members = np.stack(np.broadcast_arrays(*bounds, *locations), axis=-1)

            def joint(pair: int, chosen: np.ndarray) -> np.ndarray:
                onset, delay = (
                    Spline(own, softmax(_entry(grid, pair, 2)), _entry(scale, pair, 1))
                    for own, grid, scale in zip(components, grids, scales, strict=True)
                )
                return log_joint_pairs(onset, delay, chosen)

            if all(grid.size == grid.shape[-1] ** 2 for grid in grids) and all(scale.size == 2 for scale in scales):
                return joint(0, members) - self.op.log_widths
            logs = [joint(pair, members[pair : pair + 1]) for pair in range(len(members))]
            return np.concatenate(logs) - self.op.log_widths

        return integrated

    def _count_rows(self, draw: Draw) -> int:
        try:
            counts = [reader.count_rows(draw) for reader in self.readers.values()]
        except (ValueError, IndexError, AssertionError, TypeError) as error:
            raise ValueError(
                f"The draws do not fit the data that {self.variable.name} reads now ({str(error).splitlines()[0]}). "
                "Give every pm.Data the same rows. A variable with a value for each row or cluster has draws only for "
                "the fitted ones."
            ) from error
        return max(filter(None, counts), default=len(self.description.sample.rows))


def _are_same(posterior: xr.Dataset, dim: str, labels: Sequence[Any]) -> bool:
    """Dates and tuples change their form in a result, so only their number is compared."""
    if pd.api.types.infer_dtype(labels) in ("integer", "string"):
        return has_labels(posterior, dim, labels)
    return posterior.sizes.get(dim, len(labels)) == len(labels)


def _entry(array: np.ndarray, pair: int, ndim: int) -> np.ndarray:
    """Of a parameter that the pairs may share."""
    stack = array.reshape(-1, *array.shape[-ndim:])
    return np.array(stack[pair % len(stack)], dtype=float)
