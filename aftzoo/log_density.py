"""The log-densities of some terms of a model."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
import pymc as pm
import pytensor
from pymc.logprob.basic import transformed_conditional_logp
from pymc.logprob.utils import replace_rvs_by_values
from pytensor.graph.traversal import ancestors
from pytensor.tensor import TensorVariable


def log_densities(
    model: pm.Model,
    terms: Sequence[TensorVariable],
    values: Mapping[TensorVariable, TensorVariable],
    transforms: Mapping[TensorVariable, Any],
) -> list[TensorVariable]:
    """Of random variables and potentials, in order. ``model.logp`` would also build the slow one of the times."""
    needed = set(ancestors(terms))
    mappings = {
        "rvs_to_values": {variable: value for variable, value in values.items() if variable in needed},
        "rvs_to_transforms": {variable: transform for variable, transform in transforms.items() if variable in needed},
    }
    random, potentials = ([term for term in terms if (term in model.potentials) == kind] for kind in (False, True))
    graphs = transformed_conditional_logp(random, **mappings) if random else []
    found = dict(zip([*random, *potentials], [*graphs, *replace_rvs_by_values(potentials, **mappings)], strict=True))
    return [found[term] for term in terms]


@contextmanager
def interpreted() -> Iterator[None]:
    """For graphs that are evaluated too few times to repay compiling them."""
    with pytensor.config.change_flags(mode="FAST_COMPILE", cxx=""), np.errstate(all="ignore"):
        yield
