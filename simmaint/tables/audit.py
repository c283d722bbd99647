"""Accounting for every cell of a sheet, once its table is chosen.

A cell is data, a label or a heading; or a title, a true total or a note; or else the user is told of it.
"""

import re
from collections.abc import Iterator

import numpy as np

from simmaint.errors import shown
from simmaint.model.arrays import Floats
from simmaint.tables.blocks import Block, is_layout
from simmaint.tables.cells import ABSENT, DASHES, is_number, is_total, number, resembles_number

Cell = tuple[int, int]

_NOTE = re.compile(
    r"note|comment|remark|descr|source|unit|currency|name|label|meaning|explan|bemerk|kommentar|hinweis|beschreib|"
    r"bezeichn|quelle|remarque|nota|state|(?<!ope)rating|condition|grade|^n$|\bcount|prepared|updated|author|date|version",
    re.IGNORECASE,
)
_LISTED = 4


def unread(block: Block, mark: str, values: Floats, top: int) -> list[str]:
    """A warning on the cells that may be meant as part of the table, and were not read.

    `values` are the block's, of which the `top` rows are numbers that head the columns.
    """
    cells = sorted({*_in_other_rows(block, mark, values[top:]), *_beside(block, mark, values)})
    if not cells:
        return []
    sheet = block.sheet
    named = ", ".join(f"{sheet.address(*cell)} ({shown(sheet.cell(*cell))})" for cell in cells[:_LISTED])
    more = f" and {len(cells) - _LISTED:,} more" if len(cells) > _LISTED else ""
    return [
        f"{sheet.place}: the table was read from {block.span}, without the cells {named}{more}. If they belong to it, "
        "write them as plain numbers; if not, set cells to the table with its labels"
    ]


def _is_sum(cell: str, mark: str, parts: Floats) -> bool:
    """Of all the parts, or of all but a label or another total, to the digits shown."""
    stated = number(cell, mark)
    sums = [np.nansum(some[np.isfinite(some)]) for some in (parts, parts[1:], parts[:-1])]
    return stated is None or bool(np.isclose(stated, [*sums, np.nansum(parts)], rtol=0.02, atol=0.011).any())


def _in_other_rows(block: Block, mark: str, values: Floats) -> Iterator[Cell]:
    sheet, first, last = block.sheet, block.rows[0], block.rows[-1]
    top = first if block.heading is None else block.heading
    read = {*block.rows, top}
    adjoins = True  # whether no empty line has come since the table
    for index, row in enumerate(sheet.rows):
        filled = [column for column, cell in enumerate(row) if cell]
        adjoins = index <= last or (adjoins and bool(filled))
        if index in read or not filled:
            continue
        lead, under = row[filled[0]], [column for column in filled if column in block.columns]
        if is_total(lead):
            sums = (column for column in under if column != filled[0])
            yield from (
                (index, one) for one in sums if not _is_sum(row[one], mark, values[:, block.columns.index(one)])
            )
        elif is_layout(row):
            if first < index and adjoins and all(row[column] in DASHES and len(row[column]) == 1 for column in filled):
                yield from ((index, column) for column in under)
        elif index < top:
            # A title may hold numbers. But a full line just above the heading may be the real one.
            if index >= top - 1 and _fills(block, row) and block.heading is not None:
                yield from ((top, column) for column in block.columns if sheet.cell(top, column))
            elif sum(map(is_number, row)) > (len(block.columns) + 1) // 2 or _is_like_a_row(block, row):
                yield from ((index, column) for column in filled)
        elif not _is_note(lead):
            looks_like_data = index < last or (adjoins and (bool(under) or len(lead.split()) <= 2))
            yield from ((index, one) for one in filled if looks_like_data or resembles_number(row[one]))


def _fills(block: Block, row: list[str]) -> bool:
    """Whether a line has a different word over each column, as a heading does."""
    words = {row[column] for column in block.columns if column < len(row)} - {""}
    return len(words) == len(block.columns) and sum(map(bool, row)) > len(words)


def _is_like_a_row(block: Block, row: list[str]) -> bool:
    """A label, and a number in each column."""
    is_full = all(column < len(row) and resembles_number(row[column]) for column in block.columns)
    return is_full and block.heading is None and not _is_note(next(filter(None, row)))


def _is_note(lead: str) -> bool:
    return lead.endswith(":") or lead.startswith(("*", "(")) or bool(_NOTE.match(lead)) or len(lead.split()) > 5


def _beside(block: Block, mark: str, values: Floats) -> Iterator[Cell]:
    sheet = block.sheet
    for column in range(max(len(sheet.rows[row]) for row in block.rows)):
        if column in block.columns or column == block.label_column:
            continue
        title = "" if block.heading is None else sheet.cell(block.heading, column)
        cells = {row: sheet.cell(row, column) for row in block.rows if sheet.cell(row, column)}
        if is_total(title) or is_total(sheet.cell(block.rows[0], column)):
            by_row = zip(block.rows, values, strict=True)
            yield from ((row, column) for row, parts in by_row if row in cells and not _is_sum(cells[row], mark, parts))
        elif column > block.columns[0] or block.label_column is None or column > block.label_column:
            is_prose = np.mean([len(cell.split()) > 2 for cell in cells.values()] or [True]) > 0.5
            is_empty = not title and all(cell.lower() in ABSENT for cell in cells.values())
            if title and not _NOTE.search(title) and not is_prose:
                yield from ((row, column) for row in cells)
            elif not title and not is_empty:
                yield from ((row, column) for row, cell in cells.items() if resembles_number(cell))
