"""CSV and its kin as a sheet of text."""

import csv
import re
import sys
from collections.abc import Iterator

from simmaint.errors import ModelError, shown
from simmaint.tables.cells import is_number
from simmaint.tables.sheet import Reading, Sheet, check_cells
from simmaint.tables.text import decode_text

_SAMPLE_LINES = 200
_END = "\uffff"  # a line after the last, which an open quote would swallow


def read_delimited(place: str, data: bytes, options: Reading) -> Sheet:
    text = decode_text(place, data, options.get("encoding"))
    content = text.content
    separator = options.get("separator")
    if hint := re.match(r'"?sep=(.)"?.*', content):  # Excel's own way to name the separator
        content = content[hint.end() :]
        separator = separator or hint[1]
    separator = separator or _separator(content)
    if len(separator) != 1 or separator in '"\n\r':
        raise ModelError(f'separator: got {shown(separator)}; give one character, such as ";"')
    check_cells(place, content.count(separator) * (separator != " ") + content.count("\n"))
    return Sheet(place, "", list(_rows(place, content, separator))[:-1], separator, text.guessed)


def _rows(place: str, content: str, separator: str) -> Iterator[list[str]]:
    """A row for each line; those that a quoted cell runs on to are empty."""
    lines = (match[0] for match in re.finditer(r".*\n|.+", content.rstrip("\n") + f"\n{_END}"))
    reader = csv.reader(
        map(str.strip, lines) if separator == " " else lines, delimiter=separator, skipinitialspace=True
    )
    done = 0
    try:
        for row in reader:
            extra = reader.line_num - done - 1
            if extra and _swallows(row, separator):
                raise _open_quote(place, done + 1)
            yield [sys.intern(cell.strip().strip("\u200b\ufeff")) for cell in row]
            yield from ([] for _ in range(extra))
            done = reader.line_num
    except csv.Error as error:
        raise ModelError(f"{place}: line {done + 1} cannot be read ({error}); check its quotes") from None


def _swallows(row: list[str], separator: str) -> bool:
    """Whether a cell of several lines holds further rows: lines with numbers where this row has them."""
    at = next((index for index, cell in enumerate(row) if "\n" in cell or _END in cell), None)
    if at is None or _END in row[-1]:
        return True
    if at == 0:
        return row[0].count(separator) >= max(len(row) - 1, 1) * row[0].count("\n") and len(row) > 1
    shape = [is_number(cell.strip()) for cell in row[:at]]
    inner = [line.split(separator) for line in row[at].split("\n")[1:]]
    alike = sum(len(cells) > at and [is_number(cell.strip()) for cell in cells[:at]] == shape for cells in inner)
    return alike > len(inner) / 2 and (
        any(shape) or len(inner) > 2 or is_number(row[at].split(separator)[0].split("\n")[0])
    )


def _open_quote(place: str, line: int) -> ModelError:
    return ModelError(
        f"{place}: a quote on line {line} is not closed there, so the lines after it would be read as one cell. "
        'Close it, or write it twice ("")'
    )


def _separator(content: str) -> str:
    """The first of tab, semicolon, bar and comma that splits most lines; commas may also be decimal marks."""
    lines = [re.sub(r'"[^"]*"', "0", line) for line in content[: 2**20].split("\n")[:_SAMPLE_LINES] if line.strip()]
    counts = {mark: [line.strip(" ").count(mark) for line in lines] for mark in "\t;|,"}
    split = {mark: sum(map(bool, by_line)) for mark, by_line in counts.items()}
    spaced = sum(map(_is_spaced, lines))
    most = max(*split.values(), spaced)
    for mark in "\t;|":
        if split[mark] > most / 2:
            return "," if _is_text_in_csv(lines, mark) else mark
    return " " if spaced > most / 2 or not split[","] else ","


def _is_text_in_csv(lines: list[str], mark: str) -> bool:
    """Whether the commas make a table with a heading, in which this mark does not split the heading."""
    commas = lines[-1].count(",")
    body = [line for line in lines if line.count(",") == commas]
    return (
        len(body) > max(0.9 * len(lines), 2) and commas > 0 and mark not in body[0] and bool(re.search(r",\S", body[0]))
    )


def _is_spaced(line: str) -> bool:
    """Whether spaces part the line's numbers. A leading word counts only where commas cannot be the separator."""
    words = line.split()
    numbers = words if "," in line else words[1:]
    return len(words) > 1 and all(is_number(word) and word == word.strip(",") for word in numbers)
