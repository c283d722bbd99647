"""Linear systems, each solved by the method that suits its shape."""

from collections.abc import Callable

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.linalg import splu, spsolve_triangular

from simmaint.model.arrays import Floats, Sparse, certain
from simmaint.model.graph import is_triangular

Solver = Callable[..., Floats]  # (right-hand side, transposed=False) -> solution

_ALWAYS_DENSE = 200
_DENSE_SHARE = 0.1


def escape_matrix(moves: Sparse, leak: Floats) -> Sparse:
    """I - moves, for rows that fall short of 1 by `leak`.

    The diagonal is what leaves a state, added up, and never 1 minus what stays: that difference would lose
    the digits of a small leak (Grassmann, Taksar and Heyman's device).
    """
    away = off_diagonal(moves, -1.0)
    return away + scaled(certain(np.arange(len(leak)), len(leak)), leak - away @ np.ones(len(leak)))


def off_diagonal(moves: Sparse, factor: float) -> Sparse:
    """The moves that change the state, times a factor."""
    values = moves.data * factor
    values[moves.indices == np.repeat(np.arange(moves.shape[0], dtype=np.int32), np.diff(moves.indptr))] = 0
    return sparse.csr_array((values, moves.indices.copy(), moves.indptr.copy()), shape=moves.shape)


def scaled(matrix: Sparse, factors: Floats) -> Sparse:
    """The matrix itself, with each row multiplied by its factor."""
    matrix.data *= np.repeat(factors, np.diff(matrix.indptr))
    return matrix


def factor(matrix: Sparse) -> Solver:
    """A function that solves the system, or its transpose, for any right-hand side."""
    size = matrix.shape[0]
    if size > _ALWAYS_DENSE and is_triangular(matrix):
        return lambda right, transposed=False: spsolve_triangular(
            matrix.T if transposed else matrix, right, lower=transposed
        )
    if size <= _ALWAYS_DENSE or matrix.nnz > _DENSE_SHARE * size**2:
        # The transpose is what LAPACK reads without a copy, and its columns dominate, so it needs no pivots.
        factors = linalg.lu_factor(matrix.toarray().T, overwrite_a=True, check_finite=False)
        return lambda right, transposed=False: linalg.lu_solve(
            factors, right, trans=int(not transposed), check_finite=False
        )
    factors = splu(matrix.tocsc(), diag_pivot_thresh=0.0)
    return lambda right, transposed=False: factors.solve(right, trans="T" if transposed else "N")
