"""The log-likelihood of each fitted row, given its cluster's effects."""

from collections.abc import Collection

import numpy as np
import xarray as xr

from aftzoo.results.assessment.levels import Member
from aftzoo.results.fit import THINNING, Fit
from aftzoo.results.fitted_model import FittedModel
from aftzoo.spec import OBSERVED, ROW, Draw


def row_log_likelihood(fit: Fit, progressbar: bool) -> xr.DataArray:
    return fit.over_draws(
        lambda draw: rows_in_draw(fit.model, draw),
        {ROW: fit.description.sample.rows},
        OBSERVED,
        progressbar=progressbar,
        remedy=f"Sample with log_likelihood=False. {THINNING}, and call zoo.log_likelihood",
    )


def rows_in_draw(model: FittedModel, draw: Draw) -> np.ndarray:
    distributions, predictors = (
        [model.times(part, draw) for part in model.description.parts],
        predictors_in_draw(model, draw),
    )
    return (
        model.log_likelihood(draw, distributions, np.arange(len(predictors[0])), predictors)
        - model.description.log_widths
    )


def predictors_in_draw(model: FittedModel, draw: Draw, without: Collection[Member] = ()) -> list[np.ndarray]:
    """Of each part's rows, with their clusters' effects, except those of the terms in `without`."""
    predictors = []
    for number, part in enumerate(model.description.parts):
        predictor = model.predictor(part, draw, part.regression.design)
        for group in (group for group in part.groups if Member(number, group) not in without):
            own = group.own(part.regression.design)
            predictor = predictor + (own.varying * group.fitted(part, draw)[own.cluster]).sum(axis=1)
        predictors.append(predictor)
    return predictors
