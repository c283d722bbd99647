"""Elimination on a full table, in NumPy and LAPACK.

The states that no move leads back to come first. Among themselves they are triangular, and so are taken out all at
once; under wear and renewal that leaves a single state.
"""

import numpy as np
from scipy.linalg import blas, lapack

from simmaint.model.arrays import LEAST_CHANCE, Floats

_PANEL = 64  # states that are taken out one by one, before the rest of the table is brought up to date


class DenseFactors:
    lost = 0.0

    def __init__(self, moves: Floats, leak: Floats) -> None:
        size = len(leak)
        is_returned_to = np.tril(moves != 0, -1).any(axis=0)
        self._order = np.argsort(is_returned_to, kind="stable")
        table = -np.column_stack([moves.take(self._order, axis=1), leak])[self._order]
        passed = size - int(is_returned_to.sum())
        np.fill_diagonal(table, 0)
        np.fill_diagonal(table[:passed], np.maximum(-table[:passed].sum(axis=1), LEAST_CHANCE))
        _update_rest(table, 0, passed)
        for begin in range(passed, size, _PANEL):
            end = min(begin + _PANEL, size)
            _take_out(table[begin:end, begin:])
            _update_rest(table, begin, end)
        self._factors = np.asfortranarray(table[:, :size])

    def _solve(self, right: Floats, transposed: bool) -> Floats:
        result = np.empty(len(right))
        no_swaps = np.arange(len(right), dtype=np.int32)
        result[self._order] = lapack.dgetrs(self._factors, no_swaps, right[self._order], trans=transposed)[0]
        return result

    def totals(self, amounts: Floats) -> Floats:
        return self._solve(amounts, transposed=False)

    def visits(self, start: Floats) -> Floats:
        return self._solve(start, transposed=True)


def _take_out(panel: Floats) -> None:
    for row in range(len(panel)):
        onward, below = panel[row, row + 1 :], panel[row + 1 :]
        panel[row, row] = max(-onward.sum(), LEAST_CHANCE)
        below[:, row] /= panel[row, row]
        below[:, row + 1 :] -= below[:, row, None] * onward


def _update_rest(table: Floats, begin: int, end: int) -> None:
    """Redirect the later states' moves into these states along their own moves."""
    rest = table[end:]
    if len(rest) and end > begin:
        rest[:, begin:end] = blas.dtrsm(1.0, table[begin:end, begin:end].T, rest[:, begin:end].T, lower=True).T
        rest[:, end:] -= blas.dgemm(1.0, table[begin:end, end:].T, rest[:, begin:end].T).T  # NumPy's has other threads
