"""The variables of a posterior, one scalar at a time."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

MIN_DRAWS = 4  # R-hat and the effective sample size are not defined for fewer.


def scalar_draws(name: str, variable: Any) -> Iterator[tuple[str, np.ndarray]]:
    """The label and the (chain, draw) array of each scalar in a DataArray."""
    variable = variable.transpose("chain", "draw", ...)
    values = variable.to_numpy()
    for index in np.ndindex(values.shape[2:]):
        labels = [str(variable[dim].to_numpy()[i]) for dim, i in zip(variable.dims[2:], index, strict=True)]
        yield (f"{name}[{', '.join(labels)}]" if labels else name), values[(..., *index)]


def varying_scalars(posterior: Any, names: Sequence[str]) -> Iterator[tuple[str, np.ndarray]]:
    for name in names:
        for label, draws in scalar_draws(name, posterior[name]) if name in posterior else ():
            # What priors= held fixed is the same in every chain. A stuck chain differs from the others.
            if not np.ptp(draws) <= 1e-12 * np.abs(draws).max():
                yield label, draws
