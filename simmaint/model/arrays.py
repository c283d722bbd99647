"""Names for the array types, and the limits on their size."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from simmaint.errors import ModelError

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Flags = NDArray[np.bool_]
Sparse = Any  # scipy.sparse.csr_array, which has no type stubs

LEAST_CHANCE = 1e-290  # anything rarer counts as never
MAX_STATES = 2_000_000
MAX_ENTRIES = 250_000_000
MAX_PERIODS_AWAY = 1_000  # the longest downtime, and the longest wait for an inspection


def check_entries(place: str, entries: float) -> None:
    """Refuse a table that is too large before any memory is taken for it."""
    if entries > MAX_ENTRIES:
        raise ModelError(
            f"{place}: this needs a table of {entries:,.0f} numbers; the limit is {MAX_ENTRIES:,}. "
            "Use fewer states, or a few increments with named actions"
        )


def magnitude(values: Floats) -> float:
    """The largest absolute value among the finite entries; 0 if there are none."""
    largest = float(max(values.max(initial=0), -values.min(initial=0)))
    return largest if np.isfinite(largest) else float(np.abs(values[np.isfinite(values)]).max(initial=0))


def row_of_entries(matrix: Sparse) -> Ints:
    """The row of each stored entry."""
    return np.repeat(np.arange(matrix.shape[0]), np.diff(matrix.indptr))


def certain(columns: Ints, width: int) -> Sparse:
    """The matrix whose row i leads to columns[i] for sure."""
    from scipy import sparse

    count = len(columns)
    layout = columns.astype(np.int32), np.arange(count + 1, dtype=np.int32)
    return sparse.csr_array((np.ones(count), *layout), shape=(count, width))


def is_certain(matrix: Sparse) -> bool:
    """Whether each row of chances has a single outcome."""
    return bool(matrix.nnz == matrix.shape[0])


def rows_of(matrix: Sparse, rows: Ints) -> Sparse:
    """Some rows of a matrix. If they are simply the first ones, they share its memory."""
    count = len(rows)
    if not count or rows[-1] != count - 1 or (np.diff(rows) != 1).any():
        return matrix[rows]
    end = matrix.indptr[count]
    part = type(matrix)((count, matrix.shape[1]))  # given the arrays, SciPy would copy a small part of them
    part.data, part.indices, part.indptr = matrix.data[:end], matrix.indices[:end], matrix.indptr[: count + 1]
    return part


def picked(table: np.ndarray, columns: Ints, replacement: float | None = None) -> np.ndarray:
    """One entry from each row. A `replacement` then takes its place in the table."""
    rows = np.arange(len(columns))
    cells = table
    at: Any = rows, columns
    if table.flags.f_contiguous:  # one flat index is several times quicker than two
        cells, at = table.ravel(order="F"), columns * len(rows) + rows
    entries = cells[at]
    if replacement is not None:
        cells[at] = replacement
    return entries
