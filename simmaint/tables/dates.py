"""Dates as people and programs write them. Each must state its year: nothing is filled in from today's date."""

import re
import warnings
from collections.abc import Callable, Sequence
from datetime import datetime

import numpy as np
import pandas as pd

from simmaint.errors import ModelError, shown

SHORT_DATE = re.compile(r"(\d{1,2})([./-])(\d{1,2})\2(\d{4}|\d{2})(?!\d)")
_MONTH = r"(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?"
_MONTHS = _MONTH[1:48].split("|")
_FORMS = [  # with the groups of the year and the month, and the months in a unit of that
    (re.compile(rf"{_MONTH}[ ,'/-]*(\d\d|\d{{4}})", re.IGNORECASE), 2, 1, 1),
    (re.compile(rf"(\d{{4}})[ /-]*{_MONTH}", re.IGNORECASE), 1, 2, 1),
    (re.compile(r"(0?[1-9]|1[0-2])[/-](\d{4})"), 2, 1, 1),
    (re.compile(r"(\d{4})[/M-]?(0[1-9]|1[0-2])"), 1, 2, 1),
    (re.compile(r"(\d{4})[ /-]?Q([1-4])", re.IGNORECASE), 1, 2, 3),
    (re.compile(r"Q([1-4])[ /-]?(\d{4}|\d\d)", re.IGNORECASE), 2, 1, 3),
]
_DOTTED = re.compile(r"(\d{4})[./](\d{1,2})[./](\d{1,2})\.?")
_STATES_ITS_YEAR = re.compile(
    r"(?<![\d:.+])\d{4}(?![\d:])|^\d{1,2}[ -][A-Za-z]{3,9}[ -]\d\d\b(?!:)|^[A-Za-z]{3,9}\.? \d{1,2},? \d\d\b(?!:)"
)
_PLACEHOLDER = re.compile(r"(?<![\d.:])(9999|2999|0000|0001)(?=[-/.]\d)|(?<=\d[-/.])(9999|2999|0000|0001)(?!\d)")
_EPOCH = np.datetime64("1970-01-01", "s")


def looks_like_date(cell: str) -> bool:
    return bool(
        SHORT_DATE.match(cell)
        or re.match(r"\d{4}([-/]\d|\.\d+\.)", cell)
        or any(form[0].fullmatch(cell) for form in _FORMS)
    )


def _year(digits: str) -> int:
    return int(digits) + (0 if len(digits) == 4 else 1900 if int(digits) >= 69 else 2000)


def dates_of(cells: Sequence[str], where: Callable[[int], str], day_first: bool | None, form: str | None) -> np.ndarray:
    """To the second; NaT for a placeholder such as the year 9999. `form` is as for strptime."""
    if form is not None:
        return np.array([_by_form(cell, form, where, index) for index, cell in enumerate(cells)], dtype="datetime64[s]")
    is_placeholder = np.array([bool(_PLACEHOLDER.search(cell)) for cell in cells], dtype=bool)
    day_first = _day_comes_first(cells, where) if day_first is None else day_first
    texts = [
        None if skipped else _in_order(cell, day_first) for cell, skipped in zip(cells, is_placeholder, strict=True)
    ]
    with warnings.catch_warnings(action="ignore"):
        dates = _seconds(pd.to_datetime(texts, format="ISO8601", errors="coerce", utc=True))
        for index in np.flatnonzero(np.isnat(dates) & ~is_placeholder).tolist():
            text = texts[index] or ""
            if _STATES_ITS_YEAR.search(text) and re.search(r"[A-Za-z]{2}|\d-\d+-\d", text):
                dates[index] = _seconds(pd.to_datetime([text], format="mixed", errors="coerce", utc=True))[0]
            if np.isnat(dates[index]):
                raise ModelError(
                    f"{where(index)} is {shown(cells[index])}; it must be a date such as 2024-03-31, or a number. "
                    'For another form set time_format, such as "%d%b%Y"'
                )
    return dates


def _seconds(dates: pd.DatetimeIndex) -> np.ndarray:
    return dates.tz_localize(None).to_numpy().astype("datetime64[s]")


def _by_form(cell: str, form: str, where: Callable[[int], str], index: int) -> datetime:
    """A code of digits alone may have lost its leading zero."""
    try:
        width = len(datetime(2020, 10, 10).strftime(form))
        return datetime.strptime(cell.zfill(width) if cell.isdigit() else cell, form).replace(tzinfo=None)
    except (ValueError, TypeError, re.error):
        raise ModelError(
            f"{where(index)} is {shown(cell)}; it must be a date in the time_format {shown(form)}"
        ) from None


def _day_comes_first(cells: Sequence[str], where: Callable[[int], str]) -> bool:
    short = {
        index: match
        for index, cell in enumerate(cells)
        if (match := SHORT_DATE.match(cell)) and not _PLACEHOLDER.search(cell)
    }
    day_leads, month_leads = (any(int(match[part]) > 12 for match in short.values()) for part in (1, 3))
    unclear = [index for index, match in short.items() if int(match[1]) != int(match[3])]
    if day_leads == month_leads and unclear:
        fault = "the dates have both orders" if day_leads else "no date shows whether day or month comes first"
        raise ModelError(
            f"{where(unclear[0])} is {shown(cells[unclear[0]])}, and {fault}; "
            "set day_first (--day-first or --month-first)"
        )
    return day_leads


def _in_order(cell: str, day_first: bool) -> str:
    """The same date as year, month and day, if its form is known."""
    if match := SHORT_DATE.match(cell):
        day, month = (match[1], match[3]) if day_first else (match[3], match[1])
        return f"{_year(match[4])}-{month:0>2}-{day:0>2}{cell[match.end() :]}"
    if match := _DOTTED.match(cell):
        return f"{match[1]}-{match[2]:0>2}-{match[3]:0>2}{cell[match.end() :]}"
    for pattern, year, part, months in _FORMS:
        if match := pattern.fullmatch(cell):
            count = int(match[part]) if match[part].isdigit() else _MONTHS.index(match[part].lower()) + 1
            return f"{_year(match[year])}-{(count - 1) * months + 1:02}-01"
    return re.sub(r"(?:GMT|UTC)([+-]\d{4})(?: \(.*\))?$", r"\1", cell)  # a browser's, whose sign the parser would turn


def in_days(dates: np.ndarray) -> np.ndarray:
    return (dates - _EPOCH) / np.timedelta64(1, "D")


def in_months(dates: np.ndarray) -> np.ndarray:
    """The calendar's own, so that readings on the same date are whole periods apart."""
    months = dates.astype("datetime64[M]")
    first, following = (month.astype("datetime64[s]") for month in (months, months + 1))
    return (months - _EPOCH.astype("datetime64[M]")) / np.timedelta64(1, "M") + (dates - first) / (following - first)
