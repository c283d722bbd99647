"""The totals x of amounts b over a chain whose rows fall short of 1 by a leak:

    (leak[i] + sum_j moves[i, j]) x[i] = b[i] + sum_j moves[i, j] x[j],      j != i.

What leaves a state is added up, and never taken as 1 minus what stays, also while states are eliminated (Grassmann,
Taksar and Heyman). With no subtraction, every total of positive amounts keeps its digits, however small the chances.
"""

from typing import Protocol

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from simmaint.exact.linear.dense import DenseFactors
from simmaint.model.arrays import LEAST_CHANCE, Floats, Sparse, row_of_entries

_ALWAYS_DENSE = 200  # states
_UNCOMPILED = 1200
_DENSE_SHARE = 0.1
_QUICK, _PATIENT = 12, 4000  # operations for each move
_SLIGHT = 4e-12


class Factors(Protocol):
    @property
    def lost(self) -> float:
        """The share of a total that subtraction may have cost."""

    def totals(self, amounts: Floats) -> Floats:
        """From each state, the expected sum of the amounts until the chain leaks."""

    def visits(self, start: Floats) -> Floats:
        """The expected visits to each state, from a starting distribution."""


def factor(moves: Sparse, leak: Floats) -> Factors:
    """By the quickest method that keeps the digits. The chain must leak in the end, from every state."""
    size = len(leak)
    if size > _UNCOMPILED and (factors := _backward(moves, leak, _QUICK)):
        return factors
    if size <= _ALWAYS_DENSE or moves.nnz > _DENSE_SHARE * size**2:
        return DenseFactors(moves.toarray(), leak)
    reordered = _ReorderedFactors(moves, leak)
    if reordered.lost <= _SLIGHT:
        return reordered
    if size <= _UNCOMPILED:
        return DenseFactors(moves.toarray(), leak)
    return _backward(moves, leak, _PATIENT) or reordered


def _backward(moves: Sparse, leak: Floats, effort: int) -> Factors | None:
    from simmaint.exact.linear.backward import BackwardFactors

    return BackwardFactors.of(moves, leak, effort)


class _ReorderedFactors:
    """SuperLU's, for a sparse chain that is small, or would fill up in its own order. They do subtract.

    What that has cost shows in the chance of leaking in the end, which is 1.
    """

    def __init__(self, moves: Sparse, leak: Floats) -> None:
        away = off_diagonal(moves)
        leaving = leak + away.sum(axis=1)
        try:
            self._factors = splu((sparse.diags_array(leaving) - away).tocsc(), diag_pivot_thresh=0.0)
        except RuntimeError:  # all digits of some leak were lost
            leaving = leaving * (1 + 1e-12) + LEAST_CHANCE
            self._factors = splu((sparse.diags_array(leaving) - away).tocsc(), diag_pivot_thresh=0.0)
        self.lost = 4 * float(np.nan_to_num(np.abs(self.totals(leak) - 1).max(), nan=1))

    def totals(self, amounts: Floats) -> Floats:
        return self._factors.solve(amounts)

    def visits(self, start: Floats) -> Floats:
        return self._factors.solve(start, trans="T")


def off_diagonal(moves: Sparse) -> Sparse:
    """The moves that change the state."""
    chances = np.where(moves.indices == row_of_entries(moves), 0, moves.data)
    return sparse.csr_array((chances, moves.indices.copy(), moves.indptr.copy()), shape=moves.shape)
