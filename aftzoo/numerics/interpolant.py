"""A costly smooth function on the whole line, tabulated where it is asked for. Later calls cost almost nothing."""

from collections.abc import Callable

import numpy as np
from numpy.polynomial import chebyshev

from aftzoo.numerics.compiler.jit import jit

_N_NODES = 20
_NODES = chebyshev.chebpts1(_N_NODES)
_TO_COEFFICIENTS = np.linalg.inv(chebyshev.chebvander(_NODES, _N_NODES - 1))
_TO_POWERS = np.array(
    [np.pad(chebyshev.cheb2poly(row), (0, _N_NODES - 1 - k)) for k, row in enumerate(np.eye(_N_NODES))]
)
_N_CELLS, _SLOTS = 24, 32  # A cell is one unit long, and may be halved down to one slot.
_TOLERANCE = 1e-7
_UNKNOWN, _DIRECT = -1, -2


class Interpolant:
    """Chebyshev series in asinh((x - centre) / spread), so that the cells lengthen into the tails.

    Where a series does not die out, and beyond the last cell, the function itself is called. A function that is
    a logarithm may have a `floor`: in a cell that lies wholly below it, the result is -inf.
    """

    def __init__(
        self, function: Callable[[np.ndarray], np.ndarray], centre: float, spread: float, floor: float = -np.inf
    ) -> None:
        self.function, self.centre, self.spread, self.floor = function, centre, spread, floor
        self.piece_of = np.full(_N_CELLS * _SLOTS + 2, _UNKNOWN)  # By slot. The first and last are all the rest.
        self.piece_of[[0, -1]] = _DIRECT
        self.pieces = np.empty((0, 2 + _N_NODES))  # The middle, 1 / radius, and the coefficients of powers.

    def __call__(self, x: np.ndarray) -> np.ndarray:
        """At a vector of finite points."""
        places = 1 + _SLOTS * (_N_CELLS / 2 + np.arcsinh((x - self.centre) / self.spread))
        result, pieces = _evaluate(self.pieces, self.piece_of, places)
        if (unknown := pieces == _UNKNOWN).any():
            self._tabulate(1 + _SLOTS * np.flatnonzero(np.bincount((places[unknown].astype(int) - 1) // _SLOTS)))
            result, pieces = _evaluate(self.pieces, self.piece_of, places)
        if (direct := pieces == _DIRECT).any():
            points, positions = np.unique(x[direct], return_inverse=True)
            result[direct] = self.function(points)[positions]
        return result

    def _tabulate(self, starts: np.ndarray) -> None:
        length = _SLOTS
        while starts.size and length:
            middles = starts + length / 2
            places = middles[:, None] + length / 2 * _NODES
            x = self.centre + self.spread * np.sinh((places - 1) / _SLOTS - _N_CELLS / 2)
            values = self.function(x.ravel()).reshape(x.shape)
            with np.errstate(invalid="ignore", over="ignore"):
                coefficients = values @ _TO_COEFFICIENTS.T
                fits = np.abs(coefficients[:, -3:]).max(axis=1) < _TOLERANCE * np.maximum(np.abs(values).min(axis=1), 1)
                powers = coefficients @ _TO_POWERS
            is_below = values.max(axis=1) < self.floor
            fits[is_below], powers[is_below] = True, np.where(np.arange(_N_NODES), 0.0, -np.inf)
            numbers = np.where(fits, len(self.pieces) + np.cumsum(fits) - 1, _DIRECT)
            self.piece_of[starts[:, None] + np.arange(length)] = numbers[:, None]
            found = np.column_stack([middles, np.full(starts.size, 2 / length), powers])
            self.pieces, length = np.vstack([self.pieces, found[fits]]), length // 2
            starts = np.append(starts[~fits], starts[~fits] + length)


@jit
def _evaluate(table: np.ndarray, piece_of: np.ndarray, places: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The value and the piece at each place. Values without a piece are left unset."""
    result, pieces = np.empty(places.size), np.empty(places.size, np.int64)
    for i in range(places.size):
        piece = pieces[i] = piece_of[int(min(places[i], piece_of.size - 1)) if places[i] > 0 else 0]
        if piece >= 0:
            u, odd, even = (places[i] - table[piece, 0]) * table[piece, 1], 0.0, 0.0
            square = u * u
            for k in range(_N_NODES, 0, -2):
                odd, even = odd * square + table[piece, k + 1], even * square + table[piece, k]
            result[i] = odd * u + even
    return result, pieces
