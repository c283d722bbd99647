"""The times of inspections, as numbers of periods."""

import re
import warnings
from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd

from simmaint.errors import ModelError, real, shown
from simmaint.model.arrays import Floats
from simmaint.tables.cells import is_number, number

_DAYS = {"hour": 1 / 24, "day": 1, "week": 7}
_MONTHS = {"month": 1, "quarter": 3, "year": 12}
_SHORT_DATE = re.compile(r"(\d{1,2})([./-])(\d{1,2})\2(\d{4}|\d{2})(?!\d)")


def looks_like_time(cell: str) -> bool:
    return is_number(cell) or bool(_SHORT_DATE.match(cell) or re.match(r"\d{4}[-/]\d", cell))


def periods_of(
    cells: Sequence[str],
    where: Callable[[int], str],
    period: float | str | None,
    day_first: bool | None,
    mark: Callable[[], str],
) -> Floats:
    """Each of some distinct cells as a time in periods. `where` names a cell's place."""
    count, unit = _period(period)
    numeric = [is_number(cell) and not _SHORT_DATE.match(cell) for cell in cells]
    compact = all(re.fullmatch(r"(19|20)\d\d[01]\d[0-3]\d", cell) for cell in cells)
    if sum(numeric) > len(cells) / 2 and not compact:
        decimal = mark()
        times = np.array([number(cell, decimal) for cell in cells], dtype=float)
        for index in np.flatnonzero(~np.isfinite(times))[:1]:
            raise ModelError(f"{where(index)} is {shown(cells[index])}; it must be a number, as the other times are")
        if unit in _MONTHS and times.min() > 10_000 and times.max() < 80_000:
            raise ModelError(
                f"{where(0)} is {shown(cells[0])}, which looks like a spreadsheet's day number; format the column "
                "as dates, or give the period in days, as a number"
            )
        return times / count
    for index in np.flatnonzero(numeric)[: 0 if compact else 1]:
        raise ModelError(f"{where(index)} is {shown(cells[index])}; it must be a date, as the other times are")
    dates = _dates(cells, where, day_first)
    if unit is None:
        raise ModelError(
            f'{where(0)} is a date, so state how long a period is: set period to "year", "6 months" or the like'
        )
    days = ((dates - pd.Timestamp("1970-01-01")) / pd.Timedelta(days=1)).to_numpy()
    if unit in _DAYS:
        return days / (count * _DAYS[unit])
    # The calendar's own months, so that readings on the same date are whole periods apart.
    months = 12 * dates.year + dates.month + (dates.day - 1 + days % 1) / dates.days_in_month
    return np.asarray(months / (count * _MONTHS[unit]))


def _period(period: float | str | None) -> tuple[float, str | None]:
    if not isinstance(period, str):
        return 1.0 if period is None else real("period", period, above=0), None
    match = re.fullmatch(r"(\d+\.?\d*)?\s*([a-z]+?)?s?", period.strip().lower())
    if not match or not any(match.groups()) or match[2] not in (None, *_DAYS, *_MONTHS):
        raise ModelError(f'period: got {shown(period)}; give a number, or a span such as "year", "6 months" or "week"')
    return real("period", float(match[1] or 1), above=0), match[2]


def _dates(cells: Sequence[str], where: Callable[[int], str], day_first: bool | None) -> pd.DatetimeIndex:
    short = {index: match for index, cell in enumerate(cells) if (match := _SHORT_DATE.match(cell))}
    if day_first is None and short:
        day_leads, month_leads = (any(int(match[part]) > 12 for match in short.values()) for part in (1, 3))
        unclear = [index for index, match in short.items() if int(match[1]) != int(match[3])]
        if day_leads == month_leads and unclear:
            fault = "the dates have both orders" if day_leads else "no date shows whether day or month comes first"
            raise ModelError(
                f"{where(unclear[0])} is {shown(cells[unclear[0]])}, and {fault}; "
                "set day_first (--day-first or --month-first)"
            )
        day_first = day_leads
    ordered = list(cells)
    for index, match in short.items():
        day, month = (match[1], match[3]) if day_first else (match[3], match[1])
        year = int(match[4]) + (0 if len(match[4]) == 4 else 1900 if int(match[4]) >= 69 else 2000)
        ordered[index] = f"{year}-{month:0>2}-{day:0>2}{cells[index][match.end() :]}"
    with warnings.catch_warnings(action="ignore"):
        dates = pd.Series(pd.to_datetime(ordered, format="ISO8601", errors="coerce", utc=True))
        for index in np.flatnonzero(dates.isna()).tolist():
            spelled = re.search(r"[A-Za-z]{3}|\d{4}[./]|[AP]M", ordered[index]) and re.search(r"\d", ordered[index])
            dates.iloc[index] = pd.to_datetime(ordered[index], errors="coerce", utc=True) if spelled else pd.NaT
            if pd.isna(dates.iloc[index]):
                raise ModelError(
                    f"{where(index)} is {shown(cells[index])}; it must be a date such as 2024-03-31, or a number"
                )
    return pd.DatetimeIndex(dates).tz_localize(None)
