"""Linear systems, each solved by the method that suits its shape."""

from collections.abc import Callable

from scipy import linalg, sparse
from scipy.sparse.linalg import splu, spsolve_triangular

from simmaint.model.arrays import Floats, Sparse
from simmaint.model.graph import is_triangular

Solver = Callable[..., Floats]  # (right-hand side, transposed=False) -> solution

_ALWAYS_DENSE = 200
_DENSE_SHARE = 0.1


def escape_matrix(moves: Sparse, leak: Floats) -> Sparse:
    """I - moves, for rows that fall short of 1 by `leak`.

    The diagonal is what leaves a state, added up, and never 1 minus what stays: that difference would lose
    the digits of a small leak (Grassmann, Taksar and Heyman's device).
    """
    away = moves - sparse.diags_array(moves.diagonal(), format="csr")
    return sparse.diags_array(away.sum(axis=1) + leak, format="csr") - away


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
