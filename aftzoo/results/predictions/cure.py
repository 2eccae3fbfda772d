"""The share who never have the event."""

from typing import Any

import numpy as np
import xarray as xr
from scipy.special import expit

from aftzoo.compat import Result
from aftzoo.results.fit import Fit
from aftzoo.results.predictions.curves import TOO_LARGE, row_coords
from aftzoo.results.predictions.forecast import label_frame
from aftzoo.results.predictions.labels import with_labels
from aftzoo.spec import CURE, Draw
from aftzoo.terms import Cure


def cure_fraction(
    idata: Result, newdata: Any = None, *, average: bool = False, model: Any = None, progressbar: bool = True
) -> xr.DataArray:
    r"""Predict the probability of never having the event, for a model with ``cure=``.

    .. math:: \operatorname{logit} P(T = \infty) = \gamma_0 + w'\gamma

    Here :math:`\gamma_0` is ``cure_intercept`` and :math:`\gamma` is ``cure_beta``.

    Parameters
    ----------
    idata : InferenceData or DataTree
        A result of `zoo.sample`.
    newdata : DataFrame, optional
        With the covariates of ``cure=``. By default, the fitted rows.
    average : bool, default False
        Whether to average over the rows. The row dim is then left out.
    model : pm.Model, optional
        A copy made by ``pm.do``, whose values are then used.
    progressbar : bool, default True
        Whether to show progress if the work takes more than a few seconds.

    Returns
    -------
    DataArray
        With dims (chain, draw, row). Divide it by `survival` for the chance that someone who has had no event by then
        is cured.

    Examples
    --------
    >>> import numpy as np
    >>> import pandas as pd
    >>> import aftzoo as zoo
    >>> rng = np.random.default_rng(1)
    >>> treat = np.repeat([0, 1], 150)
    >>> ends = np.where(rng.random(300) < 0.3 + 0.2 * treat, np.inf, rng.weibull(1.5, 300))
    >>> trial = pd.DataFrame({"years": np.minimum(ends, 6), "status": ends < 6, "treat": treat})
    >>> idata = zoo.sample(zoo.aft("Surv(years, status) ~ treat", trial, family="weibull", cure="~ treat"))
    >>> zoo.summarize(zoo.predict.cure_fraction(idata, pd.DataFrame({"treat": [0, 1]})))
    """
    fit = Fit(idata, model=model)
    part = fit.description.parts[-1]
    term = next((term for term in part.predictors.get(CURE, ()) if isinstance(term, Cure)), None)
    if term is None:
        raise ValueError('This model has no cure fraction. Give its factory cure="~ 1", or a formula with covariates.')
    encoder, data = term.encoder_of(part), newdata
    if newdata is None:
        data = part.frame if encoder.columns else part.frame.iloc[:1].reset_index(drop=True)
    covariates, frame = encoder.encode(data).fixed, label_frame(data, encoder.columns)

    def compute(draw: Draw) -> np.ndarray:
        fractions = expit(term.log_odds(part, draw, covariates))
        return fractions.mean() if average else fractions

    coords = row_coords(frame, average)
    draws = fit.over_draws(compute, coords, "cure_fraction", progressbar=progressbar, remedy=TOO_LARGE)
    return with_labels(draws, "Cure fraction", frame)
