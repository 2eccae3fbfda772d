"""The stages of a term that is a design matrix times penalised coefficients: a smooth or a spatial effect."""

import numpy as np

from aftzoo.numerics.compiler.jit import inner
from aftzoo.steps.kernels.arrays import dot, subtract_multiple
from aftzoo.steps.kernels.engine.state import State


@inner
def add_basis_term(state: State, t: int) -> float:
    term = state.basis_terms[t]
    predictor, effects, pattern = state.predictors[term.predictor], state.groups[term.group].effects[0], term.pattern
    by_pattern, values = np.zeros(term.columns.shape[1]), predictor.values
    for k in range(effects.size):
        subtract_multiple(by_pattern, -predictor.sign * effects[k], term.columns[k])
    for i in range(values.size):
        values[i] += by_pattern[pattern[i]]
    return 0.0


@inner
def pull_back_basis_term(state: State, t: int) -> float:
    term = state.basis_terms[t]
    predictor, in_effects, pattern = (
        state.predictors[term.predictor],
        state.groups[term.group].gradient[0],
        term.pattern,
    )
    by_pattern, gradient = np.zeros(term.columns.shape[1]), predictor.gradient
    for i in range(gradient.size):
        by_pattern[pattern[i]] += gradient[i]
    for k in range(in_effects.size):
        in_effects[k] += predictor.sign * dot(by_pattern, term.columns[k])
    return 0.0
