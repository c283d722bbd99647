"""A table file's content as a grid of trimmed text."""

import re
from dataclasses import dataclass, replace
from typing import TypedDict

from simmaint.errors import ModelError, shown

MAX_CELLS = 50_000_000


class Reading(TypedDict, total=False):
    """The options that settle what a file leaves open."""

    sheet: str | None
    cells: str | None
    encoding: str | None
    separator: str | None
    decimal: str | None


@dataclass(frozen=True)
class Sheet:
    place: str
    name: str
    rows: list[list[str]]
    separator: str = ""  # none in a workbook
    guessed: str | None = None  # the code page, if the file did not settle it
    corner: tuple[int, int] = (0, 0)

    def cell(self, row: int, column: int) -> str:
        return self.rows[row][column] if column < len(self.rows[row]) else ""

    def line(self, row: int) -> int:
        return row + self.corner[0] + 1

    def address(self, row: int, column: int) -> str:
        letters = ""
        rest = column + self.corner[1] + 1
        while rest:
            rest, digit = divmod(rest - 1, 26)
            letters = chr(65 + digit) + letters
        return f"{letters}{self.line(row)}"

    def cropped(self, cells: str) -> "Sheet":
        found = corners(cells)
        if len(found) != 2 or found[0][0] < 1:
            raise ModelError(f'cells: got {shown(cells)}; give a range such as "B3:F7"')
        (top, left), (bottom, right) = found
        rows = [row[left - 1 : right] for row in self.rows[top - 1 : bottom]]
        return replace(self, rows=rows, corner=(top - 1, left - 1))


def corners(cells: str) -> list[tuple[int, int]]:
    """The row and the column, from 1, of each address in the text."""
    found = re.findall(r"([A-Z]{1,3})\$?(\d{1,7})", cells.upper())
    return [
        (int(row), sum((ord(c) - 64) * 26**power for power, c in enumerate(letters[::-1]))) for letters, row in found
    ]


def check_cells(place: str, count: int) -> None:
    if count > MAX_CELLS:
        raise ModelError(f"{place}: spans {count:,} cells; the limit is {MAX_CELLS:,}")
