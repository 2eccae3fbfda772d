"""G-spline regressions for an onset and for the delay from it to an event, where both times are censored."""

from collections.abc import Mapping
from typing import Any, Literal

import pymc as pm
from pytensor.tensor import TensorVariable

from aftzoo.data import prepare_doubly
from aftzoo.description import OBSERVED, ROW
from aftzoo.distributions import Basis, DoublyCensored
from aftzoo.models.effects import choose_effects
from aftzoo.models.finish import finish, new_model
from aftzoo.models.priors import Priors
from aftzoo.models.regression import REPORTED, add_gspline_regressions, gspline_parts, warn_if_defaults_are_narrow

POSITION = "onset_position"


def doubly_aft(
    onset: str,
    event: str,
    data: Any,
    *,
    effects: Literal["gspline", "normal", "correlated"] | None = None,
    basis: Basis | Mapping[str, Basis] = Basis(),
    priors: Mapping[str, Any] | None = None,
    missing: Literal["raise", "drop"] = "raise",
) -> pm.Model:
    """Build the doubly interval-censored model of Komárek and Lesaffre, with its exact likelihood.

    The onset U and the delay T each follow `gspline_aft`, and the event is at U + T.

    Parameters
    ----------
    onset
        The window of U and its regression, such as ``"Interval(Ebeg, Eend) ~ Girl + (1 | child)"``.
    event
        The window of U + T, on the onset's clock, and the regression of the delay T.
    data
        A pandas or Polars frame with one row a pair of windows.
    effects
        "gspline" (Model I) and "normal" give the two parts independent effects. "correlated"
        (Model D) makes them jointly normal. The default is that of `gspline_aft`, part by part.
    basis, priors
        As in `gspline_aft`. Names start with ``onset_`` or ``event_``, and a bare name sets both.
    missing
        What to do with rows that lack a covariate or a cluster label.
    """
    sample = prepare_doubly(onset, event, data, missing=missing)
    kinds = choose_effects(effects, sample.regressions, ["gspline", "normal", "correlated"])
    parts, chosen = gspline_parts(["onset", "event"], sample, kinds, basis), Priors(priors)
    first, second = (regression.windows for regression in sample.regressions)
    with new_model(sample) as model:
        log_onset, log_delay = add_gspline_regressions(parts, chosen)
        position = add_onset_position()
        bounds = (first.lower, first.upper, second.lower, second.upper)
        DoublyCensored(OBSERVED, log_onset, log_delay, position, *bounds, dims=(ROW, "time_of"))
    warn_if_defaults_are_narrow(finish(model, "doubly_aft", sample, parts, chosen, REPORTED, latent=[POSITION]), chosen)
    return model


def add_onset_position() -> TensorVariable:
    """Where each onset lies in its window. Also adds the dimension along a row's two times."""
    pm.modelcontext(None).add_coord("time_of", ["onset", "event"])
    return pm.Uniform(POSITION, 0, 1, dims=ROW)
