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
from simmaint.model.arrays import Floats, Sparse, row_of_entries

_ALWAYS_DENSE = 1200  # states; up to here nothing is compiled
_MAY_BE_DENSE = 4000
_DENSE_SHARE = 0.1


class Factors(Protocol):
    subtracts: bool

    def totals(self, amounts: Floats) -> Floats:
        """From each state, the expected sum of the amounts until the chain leaks."""

    def visits(self, start: Floats) -> Floats:
        """The expected visits to each state, from a starting distribution."""


def factor(moves: Sparse, leak: Floats) -> Factors:
    """By the method that suits the chain's shape. It must leak in the end, from every state."""
    size = len(leak)
    if size > _ALWAYS_DENSE:
        from simmaint.exact.linear.backward import BackwardFactors

        if factors := BackwardFactors.of(moves, leak):
            return factors
    if size <= _MAY_BE_DENSE or moves.nnz > _DENSE_SHARE * size**2:
        return DenseFactors(moves.toarray(), leak)
    return _ReorderedFactors(moves, leak)


class _ReorderedFactors:
    """SuperLU's, for a large chain that is nothing like wear, and would fill up in its own order."""

    subtracts = True

    def __init__(self, moves: Sparse, leak: Floats) -> None:
        away = off_diagonal(moves)
        self._factors = splu((sparse.diags_array(leak + away.sum(axis=1)) - away).tocsc(), diag_pivot_thresh=0.0)

    def totals(self, amounts: Floats) -> Floats:
        return self._factors.solve(amounts)

    def visits(self, start: Floats) -> Floats:
        return self._factors.solve(start, trans="T")


def off_diagonal(moves: Sparse) -> Sparse:
    """The moves that change the state."""
    chances = np.where(moves.indices == row_of_entries(moves), 0, moves.data)
    return sparse.csr_array((chances, moves.indices.copy(), moves.indptr.copy()), shape=moves.shape)
