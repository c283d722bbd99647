"""CSV, TSV and spreadsheet files as grids of trimmed text."""

import csv
import io
import re
import sys
import zipfile
from dataclasses import dataclass, replace
from typing import TypedDict

from simmaint.errors import ModelError, shown, unknown
from simmaint.results.files import PathLike
from simmaint.tables.cells import as_cell, is_number
from simmaint.tables.text import decode_text, read_bytes

MAX_CELLS = 50_000_000
_MAX_UNPACKED = 2**30
_SAMPLE_LINES = 200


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
    usual_mark: str | None = "."  # the decimal mark that this kind of file nearly always has
    guessed: str | None = None
    corner: tuple[int, int] = (0, 0)

    def cell(self, row: int, column: int) -> str:
        return self.rows[row][column] if column < len(self.rows[row]) else ""

    def address(self, row: int, column: int) -> str:
        letters = ""
        rest = column + self.corner[1] + 1
        while rest:
            rest, digit = divmod(rest - 1, 26)
            letters = chr(65 + digit) + letters
        return f"{letters}{row + self.corner[0] + 1}"


def read_sheets(path: PathLike, options: Reading) -> list[Sheet]:
    """Every sheet that the options allow. A text file is one sheet."""
    for name in options.keys() - Reading.__annotations__.keys():
        raise unknown(str(path), "option", name, list(Reading.__annotations__))
    data = read_bytes(path)
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        sheets = _workbook(str(path), data, options.get("sheet"))
    else:
        sheets = [_delimited(str(path), data, options)]
    cells = options.get("cells")
    return [_cropped(sheet, cells) for sheet in sheets] if cells else sheets


def _corners(cells: str) -> list[tuple[int, int]]:
    found = re.findall(r"([A-Z]{1,3})\$?(\d{1,7})", cells.upper())
    return [
        (int(row), sum((ord(c) - 64) * 26**power for power, c in enumerate(letters[::-1]))) for letters, row in found
    ]


def _cropped(sheet: Sheet, cells: str) -> Sheet:
    corners = _corners(cells)
    if len(corners) != 2 or corners[0][0] < 1:
        raise ModelError(f'cells: got {shown(cells)}; give a range such as "B3:F7"')
    (top, left), (bottom, right) = corners
    return replace(
        sheet, rows=[row[left - 1 : right] for row in sheet.rows[top - 1 : bottom]], corner=(top - 1, left - 1)
    )


def _check_cells(place: str, count: int) -> None:
    if count > MAX_CELLS:
        raise ModelError(f"{place}: spans {count:,} cells; the limit is {MAX_CELLS:,}")


def _check_archive(place: str, data: bytes) -> None:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        size = sum(member.file_size for member in archive.infolist())
        if size > _MAX_UNPACKED:
            raise ModelError(
                f"{place}: unpacks to {size / 2**20:,.0f} MiB; the limit is {_MAX_UNPACKED // 2**20:,} MiB"
            )
        for name in archive.namelist():
            with archive.open(name) as member:
                extent = re.search(rb'<dimension ref="([A-Z0-9:]+)"', member.read(4096))
            for rows, columns in _corners(extent[1].decode()) if extent else ():
                _check_cells(place, rows * columns)


def _workbook(place: str, data: bytes, wanted: str | None) -> list[Sheet]:
    from python_calamine import CalamineWorkbook

    try:
        if data.startswith(b"PK"):
            _check_archive(place, data)
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        if wanted is not None and wanted not in book.sheet_names:
            raise unknown(place, "sheet", wanted, book.sheet_names)
        names = book.sheet_names if wanted is None else [wanted]
        grids = [book.get_sheet_by_name(name).to_python(skip_empty_area=False) for name in names]
    except ModelError:
        raise
    except Exception as error:  # the readers of zip and XML raise many kinds
        raise ModelError(f"{place}: cannot be read as a spreadsheet ({error})") from None
    return [
        Sheet(f"{place}, sheet {shown(name)}", name, [[sys.intern(as_cell(cell)) for cell in row] for row in grid])
        for name, grid in zip(names, grids, strict=True)
    ]


def _delimited(place: str, data: bytes, options: Reading) -> Sheet:
    text = decode_text(place, data, options.get("encoding"))
    content = text.content
    separator = options.get("separator")
    if hint := re.match(r'"?sep=(.)"?.*', content):  # Excel's own way to name the separator
        content = content[hint.end() :]
        separator = separator or hint[1]
    separator = separator or _separator(content)
    if len(separator) != 1 or separator in '"\n\r':
        raise ModelError(f'separator: got {shown(separator)}; give one character, such as ";"')
    _check_cells(place, content.count(separator) * (separator != " ") + content.count("\n"))
    lines = (line.strip() if separator == " " else line for line in (m[0] for m in re.finditer(r".*\n|.+", content)))
    try:
        reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
        rows = [[sys.intern(cell.strip().strip("\u200b\ufeff")) for cell in row] for row in reader]
    except csv.Error as error:
        raise ModelError(f"{place}: line {reader.line_num} cannot be read ({error}); check its quotes") from None
    return Sheet(place, "", rows, None if separator == ";" else ".", text.guessed)


def _separator(content: str) -> str:
    """The first of tab, semicolon, bar and comma that splits most lines; commas may also be decimal marks."""
    lines = [re.sub(r'"[^"]*"', "0", line) for line in content[: 2**20].split("\n")[:_SAMPLE_LINES] if line.strip()]
    split = {mark: sum(mark in line.strip(" ") for line in lines) for mark in "\t;|,"}
    spaced = sum(map(_is_spaced, lines))
    most = max(*split.values(), spaced)
    for mark in "\t;|":
        if split[mark] > most / 2:
            return mark
    return " " if spaced > most / 2 or not split[","] else ","


def _is_spaced(line: str) -> bool:
    """Whether spaces part the line's numbers. A leading word counts only where commas cannot be the separator."""
    words = line.split()
    numbers = words if "," in line else words[1:]
    return len(words) > 1 and all(is_number(word) and word == word.strip(",") for word in numbers)
