"""Finding the table of numbers in a sheet, among titles, notes, labels and totals."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import TypeVar

import numpy as np

from simmaint.errors import ModelError, shown
from simmaint.model.arrays import Floats
from simmaint.results.files import PathLike
from simmaint.tables.cells import ABSENT, DASHES, decimal_mark, is_number, is_total, number
from simmaint.tables.sheets import Reading, Sheet, read_sheets

T = TypeVar("T")

STATE_COLUMN = re.compile(r"state|rating|condition|grade|from|found", re.IGNORECASE)
_RULE_OR_UNIT = re.compile(r"[-=:_\u2013\u2014]+|[(\[]\D*[)\]]|[kM]?[%$€£¥]")


@dataclass(frozen=True)
class Block:
    """Rows of numbers and the line of text above them, without spacers, notes and named totals."""

    sheet: Sheet
    rows: list[int]
    columns: list[int]
    header: list[str]  # the filled cells of the line above
    labels: list[str] | None  # a column of text that names the rows

    @property
    def where(self) -> str:
        corners = (
            self.sheet.address(self.rows[0], self.columns[0]),
            self.sheet.address(self.rows[-1], self.columns[-1]),
        )
        return ":".join(corners) + (f" of sheet {shown(self.sheet.name)}" if self.sheet.name else "")

    def cells(self) -> list[list[str]]:
        return [[self.sheet.cell(row, column) for column in self.columns] for row in self.rows]

    def numbers(self, decimal: str | None, small: bool) -> Floats:
        """Blanks and dashes are 0. Text is NaN, for `refuse_text` to name if it is not in a label's place."""
        cells = self.cells()
        distinct = dict.fromkeys(cell for row in cells for cell in row)
        mark = decimal_mark(self.sheet.place, distinct, decimal, self.sheet.usual_mark, small)
        values = {cell: 0.0 if not cell or cell in DASHES else number(cell, mark) for cell in distinct}
        return np.array([[values[cell] for cell in row] for row in cells], dtype=float)

    def refuse_text(self, values: Floats, top: int, left: int) -> None:
        for row, column in np.argwhere(np.isnan(values))[:1] + np.array([top, left]):
            at = self.rows[row], self.columns[column]
            raise ModelError(
                f"{self.sheet.place}: cell {self.sheet.address(*at)} is {shown(self.sheet.cell(*at))}; "
                "it must be a number, or blank for 0"
            )


def find_blocks(sheet: Sheet, is_title: Callable[[list[str]], bool]) -> list[Block]:
    """Each run of rows that hold mostly numbers. Blank rows do not end a run; text does."""
    numeric = cache(is_number)
    runs: list[tuple[int | None, list[int]]] = [(None, [])]
    for index, row in enumerate(sheet.rows):
        filled = [cell for cell in row if cell.lower() not in ABSENT]
        if all(map(_RULE_OR_UNIT.fullmatch, filled)) or is_total(filled[0]) or filled[0].startswith("#"):
            continue
        numbers = sum(numeric(cell) or cell in DASHES for cell in filled)
        words = len(filled) - numbers - (not numeric(filled[0]))
        if numbers and numbers >= words and not is_title(filled):
            runs[-1][1].append(index)
        else:
            runs.append((index, []))
    blocks = [_block(sheet, above, rows, numeric) for above, rows in runs if rows]
    return [block for block in blocks if block.columns]


def _block(sheet: Sheet, above: int | None, rows: list[int], numeric: Callable[[str], bool]) -> Block:
    line = sheet.rows[above] if above is not None else []
    width = max(len(sheet.rows[row]) for row in rows)
    body = [[sheet.cell(row, column) for row in rows] for column in range(width)]
    if sum(map(bool, line)) <= sum(map(any, body)) / 2:
        line = []  # a title
    columns: list[int] = []
    labels = None
    header = [cell for cell in line if cell and not is_total(cell)]
    for column, cells in enumerate(body):
        title = line[column] if column < len(line) else ""
        filled = [cell for cell in cells if cell.lower() not in ABSENT]
        is_text = bool(filled) and not any(numeric(cell) or cell in DASHES for cell in filled)
        is_text |= not columns and sum(not numeric(cell) and cell not in DASHES for cell in filled) > len(cells) / 2
        if is_text and not columns:
            labels = cells if len(filled) > len(cells) / 2 else labels
        elif is_text and labels is None and (set(cells) <= set(header) or STATE_COLUMN.search(title)):
            labels = cells
            header = [cell for cell in header if cell != title]
        elif is_text:
            header = [cell for cell in header if cell != title]  # a column of notes
        elif not (is_total(title) or is_total(cells[0])) and (filled or (title and not any(cells))):
            columns.append(column)
    return Block(sheet, rows, columns, header, labels)


def the_table(
    path: PathLike, options: Reading, kind: str, is_title: Callable[[list[str]], bool], read: Callable[[Block], T]
) -> tuple[T, Sheet]:
    """What `read` makes of the file's one table of this kind. It raises Misfit for a block that is not one."""
    blocks = [block for sheet in read_sheets(path, options) for block in find_blocks(sheet, is_title)]
    found: list[tuple[Block, T]] = []
    misfits = []
    for block in sorted(blocks, key=lambda block: -len(block.rows) * len(block.columns)):
        try:
            found.append((block, read(block)))
        except Misfit as misfit:
            if not found and misfit.is_suspect:  # never fall back on a smaller table while this one may be meant
                raise ModelError(str(misfit)) from None
            misfits.append(str(misfit))
    if len(found) > 1:
        option = "sheet" if found[0][0].sheet is not found[1][0].sheet else "cells"
        raise ModelError(
            f"{path}: holds {len(found)} candidate {kind}s, at {found[0][0].where} and {found[1][0].where}; "
            f"set {option} to pick one, with its labels"
        )
    if not found:
        raise ModelError(misfits[0] if misfits else f"{path}: holds no table of numbers")
    return found[0][1], found[0][0].sheet


class Misfit(ModelError):
    """A block is not the kind of table sought. It is suspect if it may be a damaged one."""

    def __init__(self, message: str, is_suspect: bool = False) -> None:
        super().__init__(message)
        self.is_suspect = is_suspect
