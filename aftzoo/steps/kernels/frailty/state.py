"""The arrays that the frailty kernels work on. Kernels change them in place."""

from typing import NamedTuple

import numpy as np

# How a cluster's frailty enters a density. A normal frailty is a tree of depth 1.
GIVEN, TREE, GAMMA, STABLE = 0, 1, 2, 3
# The scalars are beta, log_baseline, and then these two.
SCALE, PRECISION = -2, -1


class Rows(NamedTuple):
    covariates: np.ndarray  # Centred, so that exp(predictor) stays in range.
    centre: np.ndarray
    event_sum: np.ndarray  # Of the covariates, over the rows that are not right-censored.
    cluster: np.ndarray
    factor: np.ndarray  # exp(offset), or minus that for the time before a late entry.
    piece: np.ndarray  # Where a row stops being at risk. It is imputed if the row has an interval.
    offset: np.ndarray  # How far into that piece.
    edges: np.ndarray
    events: np.ndarray  # By piece, imputed ones included.
    risk: np.ndarray  # factor * exp(covariates @ beta).
    rate: np.ndarray  # By piece, the baseline hazard at the centre.
    cumulative: np.ndarray  # By piece, the integral of the rate up to its start.


class Bounds(NamedTuple):
    """The times as they were observed."""

    lower: np.ndarray
    upper: np.ndarray
    in_interval: np.ndarray  # The left- and interval-censored rows.
    exact_events: np.ndarray  # By piece.
    sparse: np.ndarray  # The pieces that are known to hold few events or none.


class Clusters(NamedTuple):
    """A cluster's likelihood in its frailty e is exp(events * e - hazard * exp(e))."""

    kind: int
    events: np.ndarray
    hazard: np.ndarray
    frailty: np.ndarray
    low: np.ndarray  # With `high`, a slice of that likelihood, in e + log(hazard).
    high: np.ndarray
    hazard_gradient: np.ndarray  # Of the cluster's term in the last log-density, in log(hazard).
    scale_gradient: np.ndarray  # The same in log(scale).


class Tree(NamedTuple):
    """Node 1 is the root, node h has the children 2h and 2h + 1, and split s divides node s + 2."""

    depth: int
    is_free: bool
    is_polya: bool  # Whether the splits have beta priors, and not the g-prior.
    design: np.ndarray  # Whitened, as the coefficients are, so that the g-prior is independent.
    coef: np.ndarray
    weights: np.ndarray  # Each split's level squared, or zeros if the prior is not the default.
    edges: np.ndarray
    gradients: np.ndarray  # Of each cluster's term in the last log-density, in each split's logit.
