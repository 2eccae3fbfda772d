"""Partial non-centring of the coefficients whose prior has hyperparameters.

Take a coefficient's likelihood as normal, with some information about a mode, and its prior as normal too. Given the
hyperparameters it then has a normal posterior, and its coordinate is standardised by that. So it is centred where the
data decide and non-centred where the prior does, whichever way the model is written. The coordinate keeps the
likelihood's mode and sd, so that under a wide prior it is the coefficient itself.
"""

import numpy as np

from aftzoo.numerics.compiler.containers import Items
from aftzoo.steps.engine.block import Block
from aftzoo.steps.engine.geometry import Geometry, linear_columns
from aftzoo.steps.kernels.engine.reparameterisation import Hierarchy
from aftzoo.steps.prior_graph.expression import sqrt
from aftzoo.steps.prior_graph.program import NO_TAPE, Program

_NO_HIERARCHY = Hierarchy(np.zeros(0, np.int64), NO_TAPE)


def approximate_hierarchies(block: Block, geometry: Geometry) -> Items[Hierarchy]:
    scalars, shifts, multiples = block.space.scalars, {}, []
    for s in block.submodels if scalars.conditional else ():
        (place, design), sign = linear_columns(block, s), block.space.layout.parts[s].family.sign
        for index, column in enumerate(design[:-1], place.start):
            if index in scalars.conditional:
                (location, scale), information = scalars.conditional[index], _information(block, geometry, s, column)
                mode = float(geometry.typical_scalars[index] + sign * geometry.typical_scores[s] @ column / information)
                ratio = information * (scale * scale)
                share = ratio / (1 + ratio)  # Of the data in the posterior's precision.
                multiples.append(sqrt(share))
                shifts[index] = location + share * (mode - location) - multiples[-1] * mode
    if not shifts:
        return Items([], like=_NO_HIERARCHY)
    return Items([Hierarchy(np.array(list(shifts)), Program([*shifts.values(), *multiples], scalars.arguments).tape)])


def _information(block: Block, geometry: Geometry, s: int, column: np.ndarray) -> float:
    """Given the other coefficients and the effects, which is the most that the likelihood can have."""
    return float(geometry.row_curvature(s) @ column**2)
