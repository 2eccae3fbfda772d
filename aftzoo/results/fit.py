"""A result opened for reading: its description, its model and its draws, one at a time."""

import copy
import math
import time
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cached_property
from numbers import Integral
from typing import Any

import numpy as np
import xarray as xr
from rich.console import Console
from rich.progress import Progress

from aftzoo.compat import Result, groups_of
from aftzoo.data.responses.pairs import PAIR
from aftzoo.families.own import needs_model, own_family
from aftzoo.memory import require_memory
from aftzoo.observations import EpidemicDelays, PairedTimes
from aftzoo.results.fitted_model import FittedModel
from aftzoo.results.own.choice import as_held, chosen_variable, intervened
from aftzoo.results.own.evaluation import lacks
from aftzoo.results.own.graph_model import GraphModel
from aftzoo.results.paired_model import PairedModel
from aftzoo.results.storage import description_text, is_described, read_description
from aftzoo.spec import OBSERVED, ROW, Description, Draw, Submodel, description_of

_SECONDS_BEFORE_PROGRESS = 2.0
PRIOR_ONLY = "aftzoo_prior"  # An attribute of the prior group of a result of `sample_prior`.
THINNING = "Thin the draws first, as in idata.sel(draw=slice(None, None, 10))"


def fitted_model(description: Description) -> FittedModel:
    return (PairedModel if isinstance(description.observation, PairedTimes) else FittedModel)(description)


def require_max_draws(max_draws: int) -> None:
    if not isinstance(max_draws, Integral) or max_draws < 1:
        raise ValueError(f"max_draws must be a positive whole number, not {max_draws!r}.")


class Fit:
    """`model` is the user's ``pm.Model``, and `part` may name one of its censored variables."""

    def __init__(
        self, idata: Result, description: Description | None = None, *, model: Any = None, part: str | None = None
    ) -> None:
        self.groups, self.source = groups_of(idata), model
        if model is None:
            self.fitted = description or read_description(idata)
            self.model = fitted_model(self.fitted)
        else:
            stored = read_description(idata) if is_described(idata) else None
            if (variable := chosen_variable(model, part)) is None:
                self.model = fitted_model(as_held(description_of(model), stored))
            else:
                self.model = GraphModel(model, variable)
            is_same = stored is not None and stored.parts[0].family == self.model.description.parts[0].family
            self.fitted = stored if stored and is_same else self.model.description  # With the rows that were fitted.
        self.description, self.own = self.model.description, own_family(self.model.description)

    def require_graph(self) -> None:
        if self.own and self.source is None:
            raise needs_model()

    @property
    def has_fitted_rows(self) -> bool:
        """False once ``pm.set_data`` has changed those of a model written by hand."""
        if not self.own or self.fitted is self.description:
            return True
        return description_text(replace(self.fitted, reported=())) == description_text(self.description)

    @property
    def stored_log_likelihood(self) -> xr.DataArray | None:
        """That of the times, under the names that a factory's model has."""
        stored = self.groups.get("log_likelihood", xr.Dataset()).get(self.own.variable if self.own else OBSERVED)
        if stored is None or not self.own:
            return stored
        if self.own.dim not in stored.dims:
            return None
        return stored.rename({self.own.dim: PAIR if self.own.is_paired else ROW}).rename(OBSERVED)

    def as_stored(self, pointwise: xr.DataArray) -> xr.DataArray:
        """Log-likelihoods under the model's own names."""
        return pointwise.rename({pointwise.dims[-1]: self.own.dim}).rename(self.own.variable) if self.own else pointwise

    @property
    def is_prior(self) -> bool:
        """Whether `posterior` holds the draws of `sample_prior`."""
        return "posterior" not in self.groups and PRIOR_ONLY in self.groups.get("prior", xr.Dataset()).attrs

    @cached_property
    def posterior(self) -> xr.Dataset:
        """With chain and draw first, and checked against the description."""
        if (group := "prior" if self.is_prior else "posterior") not in self.groups:
            raise ValueError("This result has no posterior group. Pass the result of zoo.sample.")
        posterior = self.groups[group].drop_vars(self.description.latent, errors="ignore")
        if not (posterior.sizes.get("chain") and posterior.sizes.get("draw")):
            raise ValueError(
                "The posterior needs at least one chain and one draw, as dimensions. Select with lists or slices, "
                "as in idata.sel(chain=[0])."
            )
        if self.source is not None and self.description.replaced:
            posterior = intervened(self.source, self.description.replaced, posterior)
        if self.source is not None or not self.own:
            self.model.check_labels(posterior)
        if absent := [name for name in self.description.reported if name not in posterior]:
            raise lacks(absent[0])
        return posterior.transpose("chain", "draw", ...)

    @property
    def first_draw(self) -> Draw:
        return {str(name): values.to_numpy()[0, 0] for name, values in self.posterior.items()}

    def thinned(self, most: int) -> "Fit":
        """With evenly spaced draws from every chain, about `most` in all."""
        thinned, sizes = copy.copy(self), self.posterior.sizes
        stride = math.ceil(sizes["chain"] * sizes["draw"] / most)
        thinned.posterior = self.posterior.isel(draw=slice(None, None, stride))
        return thinned

    def part(self, name: str | None, others: tuple[str, ...] = ()) -> Submodel:
        """The part of that name. `others` are further names that the caller would have accepted."""
        parts = {part.name: part for part in self.description.parts}
        name = None if self.own and name == self.own.variable else name
        if name in parts:
            return parts[name]
        if isinstance(self.description.observation, EpidemicDelays):
            if name is not None:
                raise ValueError(
                    f"The onsets have no regression, so only the delay is modelled. Leave out part={name!r}."
                )
            return self.description.parts[0]
        if None in parts:
            raise ValueError(f"This model has a single time, so part={name!r} means nothing. Leave it out.")
        choices = ", ".join(map(repr, [*parts, *others]))
        raise ValueError(f"For this model part must be one of {choices}, not {name!r}. 'event' is the delay.")

    def over_draws(
        self,
        compute: Callable[[Draw], Any],
        coords: Mapping[str, Any],
        name: str,
        *,
        progressbar: bool = True,
        remedy: str = THINNING,
    ) -> xr.DataArray:
        """Evaluate a function on each draw. `coords` label the axes of what it returns."""
        posterior = self.posterior
        shape = (posterior.sizes["chain"], posterior.sizes["draw"], *map(len, coords.values()))
        require_memory(shape, remedy)
        arrays = {str(key): values.to_numpy() for key, values in posterior.items()}
        result, started = np.empty(shape), time.monotonic()
        progress = Progress(console=Console(stderr=True), transient=True)
        task, shown = progress.add_task(name.replace("_", " ").capitalize(), total=shape[0] * shape[1]), False
        try:
            for index in np.ndindex(shape[:2]):
                draw = _Values({**self.description.fixed, **{key: array[index] for key, array in arrays.items()}})
                result[index] = compute(draw)
                progress.advance(task)
                if progressbar and not shown and time.monotonic() - started > _SECONDS_BEFORE_PROGRESS:
                    progress.start()
                    shown = True
        finally:
            if shown:
                progress.stop()
        labels = {"chain": posterior["chain"].to_numpy(), "draw": posterior["draw"].to_numpy(), **coords}
        return xr.DataArray(result, dims=list(labels), coords=labels, name=name)


class _Values(dict[str, np.ndarray]):
    def __missing__(self, name: str) -> np.ndarray:
        raise lacks(name)
