"""Checking users' tables of probabilities."""

import copy
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import sparse

from simmaint.errors import ModelError, announce, listing, shown
from simmaint.model.arrays import Floats, Sparse, row_of_entries
from simmaint.model.states import States

SILENT_SLACK = 1e-6
WARNED_SLACK = 0.01
_RESIDUAL = 1e-12  # a spreadsheet's 1 - a - b may fall so far below 0

LABELLED, SOURCE = "simmaint.labelled", "simmaint.source"  # in the attrs of a table that was read from a file

Table: TypeAlias = ArrayLike | pd.DataFrame | pd.Series | Sparse  # numbers as users hold them


def is_labelled(table: object) -> bool:
    """Whether this is a DataFrame whose rows carry labels of the user's own."""
    return isinstance(table, pd.DataFrame) and not _is_default(table.index)


def _is_default(index: pd.Index) -> bool:
    return bool(index.equals(pd.RangeIndex(len(index))))


def in_state_order(place: str, table: pd.DataFrame | pd.Series, index: pd.Index, states: States) -> list[int] | slice:
    """Where each state stands along one of a table's axes. pandas numbers an axis that has no labels."""
    labels = list(index)
    names_them = states.labels is not None and states.are(labels)
    if not (_is_default(index) or isinstance(index, pd.RangeIndex)):
        return states.order(labels, place)
    if names_them and (not _is_default(index) or table.attrs.get(LABELLED) or index.name is not None):
        return states.order(labels, place)
    if names_them and not isinstance(states.labels, range):
        announce(
            [
                f"{place}: the index {listing(labels, 4)} was taken to count the states from the best, which is "
                f"{states.quoted(0)}. If it holds their labels, give it a name, as rename_axis('state') does; if not, "
                "pass .to_numpy()"
            ]
        )
    elif not _is_default(index) or (table.attrs.get(LABELLED) and not names_them and _are_numbers(states)):
        announce([f"{place}: the labels {listing(labels, 4)} are not the states', so they were taken in their order"])
    return slice(None)


def _are_numbers(states: States) -> bool:
    return not any(isinstance(label, str) for label in states.labels or ())


def own_copy(value: Any) -> Any:
    """Data that later changes by the caller cannot reach. Functions stay as they are."""
    return value if callable(value) else copy.deepcopy(value)


def as_numbers(place: str, values: object) -> Floats:
    """An array of floats, or an error that points to the cell or row at fault."""
    try:
        return np.asarray(values, dtype=float)
    except (TypeError, ValueError, OverflowError) as error:
        rows = values if isinstance(values, list | tuple) else []
        lengths = [len(row) if isinstance(row, list | tuple | np.ndarray) else 1 for row in rows]
        odd = [index for index, length in enumerate(lengths) if length != lengths[0]]
        if odd:
            raise ModelError(
                f"{place}: row {odd[0]} has {lengths[odd[0]]} entries and row 0 has {lengths[0]}; "
                "all rows must be equally long"
            ) from None
        raise ModelError(f"{place}: got {shown(values)} ({error}); it must hold only numbers") from None


def square(place: str, table: Any, states: States | None) -> Floats | Sparse:
    """A dense or sparse table with a row and a column for each state, in state order."""
    if isinstance(table, pd.DataFrame) and states is not None and states.labels is not None:
        table = _in_order(place, table, states)
    values = table if sparse.issparse(table) else as_numbers(place, table)
    size = len(states.labels) if states is not None and states.labels is not None else None
    rows = values.shape[0] if values.ndim else 0
    if values.shape != (size or rows, size or rows) or rows == 0:
        wanted = f"{size} by {size}" if size else "square"
        raise ModelError(f"{place}: has shape {values.shape}; it must be {wanted}, a row and a column per state")
    return values


def _in_order(place: str, table: pd.DataFrame, states: States) -> pd.DataFrame:
    """An axis with no labels runs as the other does."""
    if table.index.equals(table.columns):
        order = in_state_order(place, table, table.index, states)
        return table.iloc[order, order]
    if not is_labelled(table):
        is_headed = table.shape[0] == table.shape[1] and states.are(list(table.columns))
        if is_headed and table.index.name is None and not _is_default(table.columns):
            order = states.order(list(table.columns), place)
            return table.iloc[order, order]
        if not is_headed:
            return table
    rows = in_state_order(f"{place}: rows", table, table.index, states)
    is_unheaded = _is_default(table.columns) and not states.are(list(table.columns))
    if is_unheaded and table.shape[0] == table.shape[1]:
        if not isinstance(rows, slice) and rows != sorted(rows):
            announce(
                [f"{place}: the rows were put in the states' order, and the columns, which have no labels, were not"]
            )
        return table.iloc[rows]
    named = table.columns.rename("state") if _is_default(table.columns) else table.columns
    return table.iloc[rows, in_state_order(f"{place}: columns", table, named, states)]


def stochastic(place: str, values: Any, states: States, columns: States | None = None) -> Sparse:
    """The table as a sparse matrix whose rows sum to 1. Rows that nearly do are rescaled."""
    # Dense rows go in by blocks, because SciPy's conversion takes three times the memory of its result.
    blocks = [values] if sparse.issparse(values) else np.array_split(values, min(values.size // 2**22 + 1, len(values)))
    matrix = sparse.vstack([sparse.csr_array(block, dtype=float, copy=True) for block in blocks], format="csr")
    matrix.sum_duplicates()
    matrix.data[(matrix.data < 0) & (matrix.data > -_RESIDUAL)] = 0
    bad = np.flatnonzero(~(matrix.data >= 0) | np.isinf(matrix.data))
    if bad.size:
        value = matrix.data[bad[0]]
        row = row_of_entries(matrix)[bad[0]]
        column = matrix.indices[bad[0]]
        raise ModelError(
            f"{place}: row {states.quoted(row)}, column {(columns or states).quoted(column)} is "
            f"{'missing' if np.isnan(value) else f'{value:g}'}; a probability must be a number from 0 to 1"
        )
    matrix.eliminate_zeros()
    sums = matrix.sum(axis=1)
    slack = np.abs(sums - 1)
    wrong = np.flatnonzero(slack > WARNED_SLACK + 1e-12)
    if wrong.size and columns is None and np.all(np.abs(matrix.sum(axis=0) - 1) <= WARNED_SLACK):
        raise ModelError(
            f"{place}: the columns sum to 1 and the rows do not, so the matrix looks transposed; "
            'rows must be the "from" states'
        )
    if wrong.size:
        row = wrong[0]
        raise ModelError(f"{place}: row {states.quoted(row)} sums to {sums[row]:.6g}; each row must sum to 1")
    rounded = np.flatnonzero(slack > SILENT_SLACK + 1e-12)
    if rounded.size:
        rows = listing(states.named(rounded))
        announce([f"{place}: rows {rows} miss a sum of 1 by up to {slack.max():.2g} and were rescaled"])
    matrix.data /= np.repeat(sums, np.diff(matrix.indptr))
    return matrix
