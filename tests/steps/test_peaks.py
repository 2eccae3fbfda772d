"""The shift of a peak keeps a rough prior, under which most knots are empty and there are several peaks."""

import numpy as np
import pytest
from scipy import stats
from scipy.special import softmax

from aftzoo import Basis
from aftzoo.numerics.compiler.jit import jit
from aftzoo.steps.kernels.arrays import copy_into
from aftzoo.steps.kernels.engine.state import LogWeights
from aftzoo.steps.kernels.gspline.peaks import shift_peak

BASIS, SMOOTHING, DEPTH, N_CHAINS = Basis(n_knots=9, spacing=1.0, anchor=1.0), 0.01, 4.0, 40_000


@jit
def run_chains(chains, prior_mean, penalty, is_tested, rng):
    for chain in chains:
        for _ in range(10):
            own = LogWeights(chain.copy(), prior_mean, penalty, 0, 1.0, np.zeros(chain.size))
            if -shift_peak(own, SMOOTHING, DEPTH, rng) < (rng.standard_exponential() if is_tested else np.inf):
                copy_into(chain, own.values)


def statistics(values):
    weights, differences = softmax(values, axis=1), (values - BASIS.prior_mean) @ BASIS.penalty.T
    return np.column_stack([weights, np.sum(differences**2, axis=1)])


@pytest.mark.parametrize("is_tested", [True, False])
def test_shifts_keep_the_prior_only_with_their_ratio(is_tested):
    rng = np.random.default_rng(0)
    terms = rng.normal(0, SMOOTHING**-0.5, (N_CHAINS, len(BASIS.penalty)))
    starts = BASIS.prior_mean + terms @ np.linalg.pinv(BASIS.penalty).T
    run_chains(ends := starts.copy(), np.array(BASIS.prior_mean), np.array(BASIS.penalty), is_tested, rng)
    assert np.mean(starts.argmax(axis=1) != ends.argmax(axis=1)) > 0.1
    p = stats.ttest_rel(statistics(starts), statistics(ends)).pvalue
    assert (p.min() > 1e-3 / p.size) == is_tested
