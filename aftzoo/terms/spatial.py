"""icar(region): an intrinsic conditional autoregression on a map, scaled as by Freni-Sterrantino and others (2018)."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from scipy.sparse.csgraph import connected_components, laplacian

from aftzoo.data import Design
from aftzoo.data.adjacency import Adjacency
from aftzoo.priors.choice import Priors
from aftzoo.spec import Draw, Predictor, Submodel
from aftzoo.terms.penalised import PenalisedLocation, principal_axes

SPATIAL = "spatial"


@dataclass(frozen=True)
class Spatial(PenalisedLocation, kind="icar"):
    """The effects sum to zero over each connected set of regions, and the geometric mean of their sds there is the sd.

    An island has an independent normal effect with that sd.
    """

    neighbours: tuple[list[int], ...]  # For each region, the later ones that it borders.
    counts: tuple[int, ...]  # Of each region's fitted rows.

    variable, sd_name = "spatial_coef", "spatial_sd"

    @classmethod
    def for_data(cls, part: Submodel, key: str, prefix: str, adjacency: Adjacency) -> Self:
        neighbours: list[list[int]] = [[] for _ in adjacency.regions]
        for first, second in adjacency.pairs:
            neighbours[first].append(second)
        counts = np.bincount(part.regression.design.extras[key].cluster, minlength=len(neighbours))
        return cls(tuple(neighbours), tuple(counts.tolist()), key=key, prefix=prefix)

    def facts(self) -> dict[str, str]:
        sizes, n_borders = np.bincount(connected_components(self._matrix)[1]), sum(map(len, self.neighbours))
        sets = f", in {np.sum(sizes > 1):,} connected sets" * bool(np.sum(sizes > 1) > 1)
        notes = {"without a neighbour": int(np.sum(sizes == 1)), "without rows": self.counts.count(0)}
        text = "".join(f", {count:,} {what}" for what, count in notes.items() if count)
        return {self.key: f"{len(self.counts):,} regions with {n_borders:,} borders{sets}{text}"}

    def count_coefficients(self, part: Submodel) -> int:
        return self.basis.shape[1]

    def patterns(self, part: Submodel) -> tuple[np.ndarray, np.ndarray]:
        return self.basis, self.own(part.regression.design).cluster

    def add_variables(self, part: Submodel, priors: Priors) -> Predictor:
        dim, (columns, region) = part.full_name(self.name("region")), self.patterns(part)
        pm.modelcontext(None).add_coord(dim, self.encoder_of(part).cluster_labels)
        effects = pt.dot(columns, self.add_coefficients(part, priors))
        return Predictor(pm.Deterministic(part.full_name(self.name(SPATIAL)), effects, dims=dim)[region])

    def fixed_values(self, part: Submodel, draw: Draw, design: Design) -> np.ndarray:
        return draw[part.full_name(self.name(SPATIAL))][self.own(design).cluster]

    @cached_property
    def basis(self) -> np.ndarray:
        """As (region, coefficient). Its product with its transpose is the effects' covariance at an sd of 1."""
        (n_sets, owner), precision, blocks = connected_components(self._matrix), laplacian(self._matrix), []
        for members in (np.flatnonzero(owner == one) for one in range(n_sets)):
            own = np.ones((1, 1))
            if members.size > 1:
                values, vectors = np.linalg.eigh(precision[np.ix_(members, members)])
                values = values[1:] * np.exp(np.log(vectors[:, 1:] ** 2 @ (1 / values[1:])).mean())
                own = vectors[:, 1:] / np.sqrt(values)
            # A map's symmetries would leave the axes undecided, so no two regions get quite the same weight.
            weights = np.array(self.counts)[members] + 0.1 + 0.05 * np.sin(members)
            blocks.append(np.zeros((owner.size, own.shape[1])))
            blocks[-1][members] = own @ principal_axes(own, weights)
        return np.hstack(blocks)

    @property
    def _matrix(self) -> np.ndarray:
        matrix = np.zeros((len(self.neighbours),) * 2)
        for region, later in enumerate(self.neighbours):
            matrix[region, later] = matrix[later, region] = 1
        return matrix
