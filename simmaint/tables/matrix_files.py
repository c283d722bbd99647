"""Transition matrices as people save them."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product
from typing import Unpack

import numpy as np
import pandas as pd

from simmaint.errors import announce, located
from simmaint.model.arrays import Floats
from simmaint.model.matrices import LABELLED, SOURCE, stochastic
from simmaint.model.states import Label, States
from simmaint.results.files import PathLike
from simmaint.tables.audit import unread
from simmaint.tables.blocks import Block, Misfit, the_table
from simmaint.tables.cells import is_number, label, number
from simmaint.tables.sheet import Reading
from simmaint.tables.text import warn_of_guess


@dataclass(frozen=True)
class _Layout:
    values: Floats
    row_labels: list[Label] | None
    column_labels: list[Label] | None
    top: int
    left: int

    @property
    def scale(self) -> int:
        """100 for percents written without their sign."""
        return 100 if 50 < np.nansum(self.values) / len(self.values) < 150 else 1

    @property
    def faults(self) -> float:
        return float(np.mean(~(np.abs(self.values.sum(axis=1) / self.scale - 1) <= 0.011)))


def read_matrix(path: PathLike, **options: Unpack[Reading]) -> pd.DataFrame:
    """A transition matrix from a CSV, TSV or spreadsheet file, checked and ready for `Model`.

    Rows are the states left and columns the states found. Titles, labels, totals, percents, decimal commas, and
    blanks or dashes for zero are all recognised. Where a file is ambiguous, the error names the option to set.

    Parameters
    ----------
    path : path
    sheet, cells : str, optional
        A sheet's name, and a range such as "B3:F7" with its labels.
    encoding, separator, decimal : str, optional

    Examples
    --------
    >>> _ = open("wear.csv", "w").write("from;good;worn\\ngood;85,0 %;15,0 %\\nworn;-;100 %\\n")
    >>> sm.read_matrix("wear.csv").loc["good"].tolist()
    [0.85, 0.15]
    """
    layout, block = the_table(path, options, "table", _is_title, lambda block: _layout(block, options.get("decimal")))
    sheet, values = block.sheet, layout.values / layout.scale
    labels = layout.row_labels or layout.column_labels
    with located(sheet.place):
        states = States.of(labels or len(values))
        if layout.row_labels and layout.column_labels:
            values = values[:, _column_order(sheet.place, states, layout.row_labels, layout.column_labels)]
    warn_of_guess(sheet.place, sheet.guessed, labels or ())
    named = states if labels else States(range(1, len(values) + 1))  # people count a file's rows from 1
    index = pd.Index(labels) if labels else pd.RangeIndex(len(values))
    table = pd.DataFrame(stochastic(sheet.place, values, named).toarray(), index=index, columns=index)
    table.attrs.update({SOURCE: f"{sheet.place}, cells {block.span}", LABELLED: bool(labels)})
    return table


def _is_title(cells: list[str]) -> bool:
    """Words and a number that is no probability with either decimal mark, such as a year."""
    if len(cells) > 3 or is_number(cells[0]):
        return False
    values = [number(cell, mark) for cell in cells for mark in ".,"]
    return all(value > 100 for value in values if value is not None)


def _column_order(place: str, states: States, rows: list[Label], columns: list[Label]) -> list[int]:
    def plain(name: Label) -> str:
        return str(name).casefold().removeprefix("to").removeprefix("from").strip(" _:")

    by_text = {plain(row): row for row in rows}
    if not by_text.keys() & set(map(plain, columns)):
        announce([f"{place}: the columns' labels are not the rows', so they were taken in the rows' order"])
        return list(range(len(rows)))
    return states.order(
        [column if column in rows else by_text.get(plain(column), column) for column in columns], "columns"
    )


def _layout(block: Block, decimal: str | None) -> _Layout:
    """The reading that makes the block square and leaves the fewest rows with a wrong sum."""
    values, mark = block.numbers(decimal, small=True)
    layouts = sorted(_layouts(block, values), key=lambda layout: (layout.faults, -len(layout.values)))
    rows, columns = values.shape
    if not layouts:
        several = rows >= max(2 * columns - 2, columns + 2) or columns >= 2 * rows > 2
        raise Misfit(
            f"{block.sheet.place}: the table at {block.where} has {rows} rows and {columns} columns; a transition "
            f"matrix is square{'. If these are several matrices, set cells to pick one' if several else ''}",
            is_suspect=min(rows, columns) > 1 and bool(np.mean((values >= 0) & (values <= 1)) > 0.8),
        )
    best = layouts[0]
    block.refuse_text(best.values, best.top, best.left)
    announce([*unread(block, mark, values, best.top), *_ragged(block, best)])
    return best


def _ragged(block: Block, layout: _Layout) -> Iterator[str]:
    """A warning if each row is one cell shorter than the last, as when a triangle is typed from the left."""
    size = len(layout.values)
    rows = [row[layout.left : layout.left + size] for row in block.cells()[layout.top : layout.top + size]]
    if not any(any(row[size - index :]) for index, row in enumerate(rows)):
        yield (
            f"{block.sheet.place}: the rows get shorter, and were read from the first column, so the last state leads "
            "back to the first. If each row starts at its own state, write the zeros before it"
        )


def _layouts(block: Block, values: Floats) -> Iterator[_Layout]:
    """Labels may be numbers and totals may have no name, so each edge is tried both ways."""
    cells = block.cells()
    for top, left, bottom, right in product((0, 1), (0, 1) if block.labels is None else (0,), (0, 1), (0, 1)):
        rows = slice(top, len(values) - bottom)
        columns = slice(left, values.shape[1] - right)
        body = values[rows, columns]
        size = len(body)
        if size < 2 or body.shape != (size, size):
            continue
        totals = [(values[-1, columns], body.sum(axis=0))] * bottom + [(values[rows, -1], body.sum(axis=1))] * right
        if not all(np.allclose(stated, summed, rtol=0.02, atol=0.011) for stated, summed in totals):
            continue
        down = [row[0] for row in cells[rows]] if left else block.labels[rows] if block.labels else None
        line = [cell for cell in cells[0][: columns.stop] if cell] if top else block.header
        across = line[-size:] if len(line) in (size, size + 1) else None
        row_labels, column_labels = ([label(cell) for cell in edge] if edge else None for edge in (down, across))
        numeric = [row_labels] * left + [column_labels] * top
        if all(_are_labels(edge, row_labels, column_labels) for edge in numeric):
            yield _Layout(body, row_labels, column_labels, top, left)


def _are_labels(edge: list[Label] | None, rows: list[Label] | None, columns: list[Label] | None) -> bool:
    """Whether an edge of numbers names states: it repeats the other edge, or counts in steps of one."""
    if not edge or len(set(edge)) < len(edge):
        return False
    if rows and columns and set(rows) == set(columns):
        return True
    return all(isinstance(name, int) for name in edge) and set(np.diff(edge)) in ({1}, {-1})
