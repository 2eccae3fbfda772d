"""The stages that fill the `logs` of a submodel with a cure fraction, or with a scale for each row."""

from aftzoo.numerics.compiler.jit import inline, leaf
from aftzoo.steps.kernels.engine.cure import mix_in_cure
from aftzoo.steps.kernels.engine.gspline_error import find_gspline_logs, find_rough_gspline_logs
from aftzoo.steps.kernels.engine.standard_error import find_standard_logs
from aftzoo.steps.kernels.engine.state import ABSENT, State
from aftzoo.steps.kernels.engine.stretch import restore_bounds, shrink_bounds


@inline
def _begin(state: State, s: int) -> float:
    return 0.0 if state.submodels[s].stretch == ABSENT else shrink_bounds(state, s)


@inline
def _finish(state: State, s: int) -> float:
    if state.submodels[s].stretch != ABSENT:
        restore_bounds(state, s)
    return 0.0 if state.submodels[s].cure == ABSENT else mix_in_cure(state, s)


@leaf
def find_adjusted_standard_logs(state: State, s: int) -> float:
    _begin(state, s)
    find_standard_logs(state, s)
    return _finish(state, s)


@leaf
def find_adjusted_gspline_logs(state: State, s: int) -> float:
    _begin(state, s)
    find_gspline_logs(state, s)
    return _finish(state, s)


@leaf
def find_adjusted_rough_logs(state: State, s: int) -> float:
    _begin(state, s)
    find_rough_gspline_logs(state, s)
    return _finish(state, s)
