"""What one cell of a user's table means."""

import re
import unicodedata
from collections.abc import Iterable

from simmaint.errors import ModelError, one_of, shown
from simmaint.model.states import Label

DASHES = frozenset({"-", "--", "\N{EN DASH}", "\N{EM DASH}", "\N{MINUS SIGN}", "."})
ABSENT = frozenset({"", "nan", "na", "n/a", "#n/a", "null", "none", "\\n", "<na>", "nat"})

_TOTAL = re.compile(
    r"((grand|row|column|col)[ _]?)?(totals?|sums?|summe|gesamt|somme|suma|totale|totaal|Σ|合計|計):?", re.I
)
_NOISE = re.compile(r"[$€£¥]|(?<=\d)[\s'\u2019](?=\d{3}(?!\d))|^'")
_NUMBER = re.compile(r"([+-]?)\s*(\d[\d.,]*|[.,]\d+)([eE][+-]?\d+)?\s*(%?)", re.ASCII)
_INFINITY = frozenset({"inf", "+inf", "infinity", "∞"})


def is_total(cell: str) -> bool:
    return bool(_TOTAL.fullmatch(cell))


def _match(cell: str) -> re.Match[str] | None:
    if match := _NUMBER.fullmatch(cell):
        return match
    cell = (
        _NOISE.sub("", unicodedata.normalize("NFKC", cell) if cell[:1] > "\uff00" else cell)
        .replace("\N{MINUS SIGN}", "-")
        .strip()
    )
    return _NUMBER.fullmatch(f"-{cell[1:-1]}" if cell[:1] + cell[-1:] == "()" else cell)


def is_number(cell: str) -> bool:
    return cell.lower() in _INFINITY or _match(cell) is not None


def decimal_mark(place: str, cells: Iterable[str], given: str | None, usual: str | None, small: bool = False) -> str:
    """The decimal mark that the cells show. Only numbers like 1,234 leave it open, unless all must be `small`."""
    one_of("decimal", given, (None, ".", ","))
    if given:
        return given
    shown_by = {}
    open_cell = None
    for cell in cells:
        digits = match[2] if ("," in cell or "." in cell) and (match := _match(cell)) else ""
        marks = re.findall("[.,]", digits)
        if len(marks) > 1 and len(set(marks)) == 1:
            shown_by.update(
                {"," if marks[0] == "." else ".": cell} if re.fullmatch(r"\d{1,3}(\D\d{3})+", digits) else {}
            )
        elif marks and not small and re.fullmatch(r"[1-9]\d{0,2}[.,]\d{3}", digits):
            open_cell = cell
        elif marks:
            shown_by[marks[-1]] = cell
    if len(shown_by) > 1:
        raise ModelError(f"{place}: has both {shown(shown_by['.'])} and {shown(shown_by[','])}; use one decimal mark")
    if not shown_by and open_cell and not (usual and usual in open_cell):
        raise ModelError(
            f'{place}: in {shown(open_cell)} the mark may be for decimals or thousands; set decimal to "." or ","'
        )
    return next(iter(shown_by), usual or ".")


def number(cell: str, mark: str) -> float | None:
    """The cell's value, or None if it is no number with this decimal mark."""
    match = _match(cell)
    if match is None:
        return float("inf") if cell.lower() in _INFINITY else None
    sign, digits, exponent, percent = match.groups("")
    grouping = "," if mark == "." else "."
    whole, _, fraction = digits.partition(mark)
    if (grouping in whole and not re.fullmatch(r"[1-9]\d{0,2}(\D\d{2,3})*\D\d{3}", whole)) or not (
        fraction or "0"
    ).isdigit():
        return None
    return float(f"{sign}{whole.replace(grouping, '') or 0}.{fraction}{exponent}") / (100 if percent else 1)


def label(cell: str) -> Label:
    """Whole numbers are numbers, even when saved as 7.0; all else is text."""
    match = re.fullmatch(r"(-?(?:0|[1-9]\d{0,14}))(?:[.,]0+)?", cell, re.ASCII)
    return int(match[1]) if match else cell


def as_cell(value: object) -> str:
    """A value from a spreadsheet or a DataFrame, as the text that a CSV file would hold."""
    if isinstance(value, float):
        return str(int(value)) if value.is_integer() and abs(value) < 1e15 else str(float(value)).replace("nan", "")
    return "" if value is None else str(value).strip().strip("\u200b\ufeff")
