"""Finding the table of numbers in a sheet, among titles, notes, labels and totals."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import TypeVar

import numpy as np

from simmaint.errors import ModelError, announce, collecting, shown
from simmaint.model.arrays import Floats
from simmaint.results.files import PathLike
from simmaint.tables.cells import ABSENT, DASHES, is_fault, is_number, is_total, number, resembles_number
from simmaint.tables.files import read_sheets
from simmaint.tables.marks import decimal_mark
from simmaint.tables.sheet import Reading, Sheet

T = TypeVar("T")

STATE_COLUMN = re.compile(
    r"state|(?<!ope)rating|condition|grade|from|found|zustand|^(nbi|cs|level|stage|class)$", re.IGNORECASE
)
_NUMBERED = re.compile(r"#\d+$")
_RULE_OR_UNIT = re.compile(r"[-=:_\u2013\u2014]+|[(\[]\D*[)\]]|[kM]?[%$€£¥]")


@dataclass(frozen=True)
class Block:
    """Rows of numbers and the line of text above them, without spacers, notes and named totals."""

    sheet: Sheet
    rows: list[int]
    columns: list[int]
    heading: int | None  # the row above, unless that is a title
    header: list[str]  # its filled cells
    label_column: int | None  # a column of text that names the rows

    @property
    def labels(self) -> list[str] | None:
        return None if self.label_column is None else [self.sheet.cell(row, self.label_column) for row in self.rows]

    @property
    def span(self) -> str:
        return (
            f"{self.sheet.address(self.rows[0], self.columns[0])}:{self.sheet.address(self.rows[-1], self.columns[-1])}"
        )

    @property
    def where(self) -> str:
        return self.span + (f" of sheet {shown(self.sheet.name)}" if self.sheet.name else "")

    def cells(self) -> list[list[str]]:
        return [[self.sheet.cell(row, column) for column in self.columns] for row in self.rows]

    def numbers(self, decimal: str | None, small: bool) -> tuple[Floats, str]:
        """With the decimal mark. Blanks and dashes are 0. Text is NaN, for `refuse_text` to name if it is no label."""
        cells = self.cells()
        distinct = dict.fromkeys(cell for row in cells for cell in row)
        mark = decimal_mark(self.sheet.place, distinct, decimal, self.sheet.separator, small)
        values = {cell: 0.0 if not cell or cell in DASHES else number(cell, mark) for cell in distinct}
        return np.array([[values[cell] for cell in row] for row in cells], dtype=float), mark

    def refuse_text(self, values: Floats, top: int, left: int) -> None:
        for row, column in np.argwhere(np.isnan(values))[:1] + np.array([top, left]):
            at = self.rows[row], self.columns[column]
            cell = self.sheet.cell(*at)
            rule = "it must be a plain number"
            if is_fault(cell):
                rule = (
                    "that is an error, or a formula with no saved value. Mend it, and save the file from a spreadsheet"
                )
            raise ModelError(f"{self.sheet.place}: cell {self.sheet.address(*at)} is {shown(cell)}; {rule}")


def is_layout(row: list[str]) -> bool:
    """Whether a row is empty, a rule, a line of units or a comment."""
    filled = [cell for cell in row if cell.lower() not in ABSENT or is_fault(cell)]
    return all(map(_RULE_OR_UNIT.fullmatch, filled)) or (
        filled[0].startswith("#") and not _NUMBERED.match(filled[0]) and not is_fault(filled[0])
    )


def find_blocks(sheet: Sheet, is_title: Callable[[list[str]], bool]) -> list[Block]:
    """Each run of rows that hold mostly numbers. Blank rows do not end a run; text does."""
    numeric = cache(lambda cell: resembles_number(cell) or cell in DASHES)
    runs: list[tuple[int | None, list[int]]] = [(None, [])]
    for index, row in enumerate(sheet.rows):
        filled = [cell for cell in row if cell.lower() not in ABSENT or is_fault(cell)]
        if is_layout(row) or is_total(filled[0]):
            continue
        is_open = bool(runs[-1][1]) or _follows_heading(sheet, runs[-1][0], row)
        counted = numeric if is_open else lambda cell: is_number(cell) or cell in DASHES or is_fault(cell)
        numbers = sum(map(counted, filled[1:])) + (is_number(filled[0]) or filled[0] in DASHES or is_fault(filled[0]))
        words = len(filled) - numbers - (not is_number(filled[0]))
        if numbers and numbers >= words and not is_title(filled):
            runs[-1][1].append(index)
        else:
            runs.append((index, []))
    blocks = [_block(sheet, above, rows, numeric) for above, rows in runs if rows]
    return [block for block in blocks if block.columns]


def _follows_heading(sheet: Sheet, above: int | None, row: list[str]) -> bool:
    return above is not None and sum(map(bool, sheet.rows[above])) >= max(sum(map(bool, row)) - 1, 2)


def _block(sheet: Sheet, above: int | None, rows: list[int], numeric: Callable[[str], bool]) -> Block:
    line = sheet.rows[above] if above is not None else []
    width = max(len(sheet.rows[row]) for row in rows)
    body = [[sheet.cell(row, column) for row in rows] for column in range(width)]
    heads_one_column = len(body) == 2 and line[:1] == [""] and _counts_by_one(body[0])
    if sum(map(bool, line)) <= sum(map(any, body)) / 2 and not heads_one_column:
        line, above = [], None  # a title
    columns: list[int] = []
    labels = None
    header = [cell for cell in line if cell and not is_total(cell)]
    for column, cells in enumerate(body):
        title = line[column] if column < len(line) else ""
        filled = [cell for cell in cells if cell.lower() not in ABSENT or is_fault(cell)]
        words = sum(not is_number(cell) and cell not in DASHES for cell in filled)
        is_text = bool(filled) and words == len(filled) and sum(map(numeric, filled)) <= len(filled) / 2
        is_text |= not columns and labels is None and words > len(cells) / 2 and not any(map(is_fault, filled))
        if is_text and not columns and len(filled) > len(cells) / 2:
            labels = (
                column if labels is None or not _names_states(line, labels) or _names_states(line, column) else labels
            )
        elif is_text and labels is None and (set(cells) <= set(header) or STATE_COLUMN.search(title)):
            labels = column
            header = [cell for cell in header if cell != title]
        elif is_text or (any(cells) and not filled):
            header = [cell for cell in header if cell != title or not columns]  # a column of notes
        elif not (is_total(title) or is_total(cells[0])) and (filled or title):
            columns.append(column)
    return Block(sheet, rows, columns, above, header, labels)


def _counts_by_one(cells: list[str]) -> bool:
    return all(map(str.isdecimal, cells)) and set(np.diff(list(map(int, cells)))) in ({1}, {-1})


def _names_states(line: list[str], column: int) -> bool:
    return column < len(line) and bool(STATE_COLUMN.fullmatch(line[column]))


def the_table(
    path: PathLike, options: Reading, kind: str, is_title: Callable[[list[str]], bool], read: Callable[[Block], T]
) -> tuple[T, Block]:
    """What `read` makes of the file's one table of this kind. It raises Misfit for a block that is not one."""
    blocks = [block for sheet in read_sheets(path, options) for block in find_blocks(sheet, is_title)]
    found: list[tuple[Block, T, list[str]]] = []
    misfits = []
    for block in sorted(blocks, key=lambda block: -len(block.rows) * len(block.columns)):
        try:
            with collecting() as warnings:
                found.append((block, read(block), warnings))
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
    block, table, warnings = found[0]
    announce(warnings)
    return table, block


class Misfit(ModelError):
    """A block is not the kind of table sought. It is suspect if it may be a damaged one."""

    def __init__(self, message: str, is_suspect: bool = False) -> None:
        super().__init__(message)
        self.is_suspect = is_suspect
