"""Inspection records from a file or a DataFrame, as named columns of text."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from simmaint.errors import ModelError, listing, shown, unknown
from simmaint.model.arrays import Flags, Floats, Ints
from simmaint.tables.cells import ABSENT, DASHES, as_cell, decimal_mark, is_total, number
from simmaint.tables.sheets import Reading, Sheet, read_sheets

_HEADER_WITHIN = 100  # lines


@dataclass(frozen=True)
class Column:
    """Each distinct cell is kept, and later understood, only once."""

    name: str
    place: str
    lines: Ints
    codes: Ints
    cells: list[str]

    def where(self, code: int) -> str:
        return f"{self.place} {self.lines[np.argmax(self.codes == code)]}: {self.name}"

    def blank(self) -> Flags:
        """By distinct cell."""
        return np.array([cell.lower() in ABSENT or cell in DASHES for cell in self.cells], dtype=bool)

    def mark(self, records: "Records") -> str:
        return decimal_mark(f"{records.name}: {self.name}", self.cells, records.decimal, records.usual_mark)

    def numbers(self, records: "Records", skipped: Flags) -> Floats:
        """By distinct cell; NaN for those skipped."""
        mark = self.mark(records)
        values = np.array(
            [None if skip else number(cell, mark) for cell, skip in zip(self.cells, skipped, strict=True)], dtype=float
        )
        for code in np.flatnonzero(~np.isfinite(values) & ~skipped)[:1]:
            raise ModelError(
                f"{self.where(code)} is {shown(self.cells[code])}; it must be a number, or a code in missing"
            )
        return values


@dataclass(frozen=True)
class Records:
    name: str
    table: pd.DataFrame  # indexed by line
    is_file: bool
    usual_mark: str | None = "."
    decimal: str | None = None

    def find(self, option: str, name: object) -> int:
        """The position of the column that an option names."""
        headings = [as_cell(heading) for heading in self.table.columns]
        found = [index for index, heading in enumerate(headings) if _plain(heading) == _plain(name)]
        if not found:
            raise unknown(f"{self.name}: {option}", "column", name, headings)
        if len(found) > 1:
            raise ModelError(f"{self.name}: has {len(found)} columns named {shown(name)}; rename all but one")
        return found[0]

    def column(self, option: str, name: object) -> Column:
        return self.of_cells(str(name), self.table.iloc[:, self.find(option, name)], self.table.index.to_numpy())

    def of_cells(self, name: str, values: pd.Series, lines: Ints) -> Column:
        codes, distinct = pd.factorize(values, use_na_sentinel=False)
        merged, cells = pd.factorize(np.array([as_cell(value) for value in distinct.tolist()], dtype=object))
        return Column(name, f"{self.name}, {'line' if self.is_file else 'row'}", lines, merged[codes], cells.tolist())


def _plain(name: object) -> str:
    return " ".join(as_cell(name).casefold().replace("_", " ").split())


def read_records(source: Any, names: Sequence[object], options: Reading) -> Records:
    """The table that has the named columns."""
    if isinstance(source, pd.DataFrame | dict | list):
        table = pd.DataFrame(source)
        table = table.reset_index() if any(name in names and name not in table for name in table.index.names) else table
        return Records("records", table.reset_index(drop=True), False, ".", options.get("decimal"))
    sheets = read_sheets(source, options)
    wanted = set(map(_plain, names))

    def heading(sheet: Sheet) -> tuple[int, int, int]:
        """The line that has most of the names and then most cells: its matches, width and minus its index."""
        lines = enumerate(sheet.rows[:_HEADER_WITHIN])
        return max(
            ((len(wanted & set(map(_plain, row))), sum(map(bool, row)), -i) for i, row in lines), default=(0, 0, 0)
        )

    matching = [sheet for sheet in sheets if heading(sheet)[0] == len(wanted)]
    if len(matching) > 1:
        raise ModelError(
            f"{source}: the sheets {listing([sheet.name for sheet in matching])} all hold records; set sheet"
        )
    sheet = max(sheets, key=heading)
    if not heading(sheet)[1]:
        raise ModelError(f"{source}: is empty")
    return Records(sheet.place, _body(sheet, -heading(sheet)[2]), True, sheet.usual_mark, options.get("decimal"))


def _body(sheet: Sheet, first: int) -> pd.DataFrame:
    """The rows below the heading, without blank rows, comments, totals and repeats of the heading."""
    header = sheet.rows[first]
    lines = []
    rows = []
    for index in range(first + 1, len(sheet.rows)):
        row = sheet.rows[index]
        lead = next(filter(None, row), "")
        if not lead or row == header or is_total(lead) or (lead[0] == "#" and sum(map(bool, row)) == 1):
            continue
        if any(row[len(header) :]):
            raise ModelError(
                f"{sheet.place}, line {index + sheet.corner[0] + 1}: has {len(row)} cells and the heading has "
                f"{len(header)}; quote any cell that holds the separator"
            )
        lines.append(index + sheet.corner[0] + 1)
        rows.append(row if len(row) == len(header) else (row + [""] * len(header))[: len(header)])
    return pd.DataFrame(rows, index=np.array(lines, dtype=int), columns=header, dtype=object)
