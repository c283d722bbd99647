"""The times of inspections, in periods. A time has a unit: the cells show it, or the heading, or the user."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from simmaint.errors import ModelError, announce, listing, one_of, real, shown
from simmaint.model.arrays import Flags, Floats, Ints
from simmaint.tables.cells import is_number, number
from simmaint.tables.dates import SHORT_DATE, dates_of, in_days, in_months, looks_like_date

_YEAR = 365.25
DAYS = {"hour": 1 / 24, "day": 1, "week": 7, "month": _YEAR / 12, "quarter": _YEAR / 4, "year": _YEAR}
_WORDS = {
    "hour": "hours?|hrs?|stunden?",
    "day": "days?|tage?",
    "week": "weeks?|wks?|wochen?",
    "month": "months?|mths?|monate?",
    "quarter": "quarters?|qtrs?|quartal",
    "year": "years?|yrs?|jahre?",
}
_FISCAL = re.compile(
    r"(?:FY|CY|AY)[ _'-]?(\d{4}|\d\d)(?:[/-](?:\d\d){1,2})?|(\d{4})[/\u2013-](\d{4}|\d\d)", re.IGNORECASE
)
_CODED = {"yyyymmdd": r"(19|20)\d\d(0[1-9]|1[0-2])[0-3]\d|9999\d{4}", "yyyymm": r"(19|20)\d\d(0[1-9]|1[0-2])|9999\d\d"}
_MOST = 0.9  # of the records


@dataclass(frozen=True)
class Clock:
    """The options on time."""

    period: float | str | None = None
    day_first: bool | None = None
    time_format: str | None = None
    time_unit: str | None = None

    def __post_init__(self) -> None:
        one_of("time_unit", self.time_unit and str(self.time_unit).lower().removesuffix("s"), (None, *DAYS))

    @property
    def span(self) -> tuple[float, str | None]:
        """One period, as so many of a unit."""
        if not isinstance(self.period, str):
            return 1.0 if self.period is None else real("period", self.period, above=0), None
        match = re.fullmatch(r"(\d+\.?\d*)?\s*([a-z]+?)?s?", self.period.strip().lower())
        if not match or not any(match.groups()) or match[2] not in (None, *DAYS):
            raise ModelError(
                f'period: got {shown(self.period)}; give a number, or a span such as "year", "6 months" or "week"'
            )
        return real("period", float(match[1] or 1), above=0), match[2]


@dataclass(frozen=True)
class Times:
    """By distinct cell. NaN stands for a time that cannot be real."""

    periods: Floats
    kind: str  # what they were read as
    days: float = np.nan  # in a period, if that is known
    is_assumed: bool = False  # whether nothing but the period says what they count


@dataclass(frozen=True)
class TimeCells:
    """The distinct cells of a column of times. `where` names a cell's place, and `mark` gives the decimal mark."""

    cells: Sequence[str]
    counts: Ints
    heading: str
    where: Callable[[int], str]
    mark: Callable[[], str]
    steps: Callable[[Floats], Floats]  # from values by cell, the differences between each unit's successive ones

    def mostly(self, holds: Flags | Sequence[bool]) -> bool:
        return bool(self.counts @ np.asarray(holds) >= _MOST * self.counts.sum())

    def all_match(self, pattern: str) -> bool:
        return all(re.fullmatch(pattern, cell) for cell in self.cells)


def looks_like_time(cell: str) -> bool:
    return is_number(cell) or looks_like_date(cell) or bool(_FISCAL.fullmatch(cell))


def unit_named(heading: str) -> str | None:
    words = re.sub(r"(?<=[a-z])(?=[A-Z])|[\W\d_]+", " ", heading).lower()
    named = [unit for unit, forms in _WORDS.items() if re.search(rf"\b({forms})\b", words)]
    return named[0] if len(named) == 1 else None


def durations_of(column: TimeCells, clock: Clock) -> Times:
    values, unit = _numbers(column), _stated_unit(column, clock)
    is_long = (unit or clock.span[1] or "year") == "year" and not clock.time_unit
    if is_long and len(values) > 2 and column.mostly((values >= 1850) & (values < 2100)):
        raise _question(column, "looks like a year, and not a length of time; subtract it, or set time_unit")
    return _counted(values, unit, clock)


def times_of(column: TimeCells, clock: Clock) -> Times:
    cells = column.cells
    if clock.time_format is not None:
        return _dated(dates_of(cells, column.where, None, clock.time_format), column, clock)
    if (years := _fiscal_years(cells)) is not None:
        return _in_years(years, column, clock)
    numeric = [
        is_number(cell) and not SHORT_DATE.match(cell) and not re.fullmatch(r"\d{4}\.\d\d?\.\d\d?", cell)
        for cell in cells
    ]
    if sum(numeric) > len(cells) / 2 and not _are_coded(column, clock):
        return _of_numbers(_numbers(column), column, clock)
    for index in np.flatnonzero(numeric)[: 0 if all(numeric) else 1]:
        raise ModelError(f"{column.where(index)} is {shown(cells[index])}; it must be a date, as the other times are")
    texts = [f"{cell[:4]}-{cell[4:6]}-{cell[6:] or '01'}" for cell in cells] if all(numeric) else cells
    return _dated(dates_of(texts, column.where, clock.day_first, None), column, clock)


def doubts_on_gaps(heading: str, gaps: Floats, times: Times, clock: Clock) -> list[str]:
    """Numbers that are coded dates, or in another unit, show in the gaps between readings."""
    if not len(gaps) or times.kind == "dates":
        return []
    usual, longest = float(np.median(gaps)), float(gaps.max())
    read = f"{heading}: the times were read as {times.kind}, which makes"
    if times.is_assumed and not 0.2 < usual < (10 if clock.span[1] else 50):
        return [
            f"{read} the usual gap {usual:.3g} periods. If they are coded dates, set time_format; if not, set "
            "time_unit and period"
        ]
    if longest > 30 * usual and longest > 30:
        return [
            f"{read} a gap of {longest:,.0f} periods where {usual:.3g} is usual. Look for years of two digits, and for "
            "codes that mean no time"
        ]
    return []


def _numbers(column: TimeCells) -> Floats:
    mark = column.mark()
    values = np.array([number(cell, mark) for cell in column.cells], dtype=float)
    for index in np.flatnonzero(~np.isfinite(values))[:1]:
        raise ModelError(
            f"{column.where(index)} is {shown(column.cells[index])}; it must be a number, as the other times are"
        )
    return values


def _stated_unit(column: TimeCells, clock: Clock) -> str | None:
    return clock.time_unit.lower().removesuffix("s") if clock.time_unit else unit_named(column.heading)


def _fiscal_years(cells: Sequence[str]) -> Floats | None:
    """From FY2015 or 2015/16. Where 2011-12 may as well be a month, all the cells must be such."""
    years = []
    for cell in cells:
        match = _FISCAL.fullmatch(cell)
        if not match or (match[2] and (int(match[2]) + 1) % 100 != int(match[3]) % 100):
            return None
        years.append(int(match[1] or match[2]))
    return np.array([year if year > 99 else year + (1900 if year >= 69 else 2000) for year in years], dtype=float)


def _are_coded(column: TimeCells, clock: Clock) -> bool:
    """Whether digits such as 201506 are dates. With no unit for the period, they may still count evenly as numbers."""
    if clock.time_unit or not any(map(column.all_match, _CODED.values())):
        return False
    if clock.span[1] or not column.all_match(_CODED["yyyymm"]):
        return True
    years, months = ({cell[part] for cell in column.cells} for part in (slice(4), slice(4, None)))
    return len(years) > 1 and (len(months) > 1 or clock.period is None)


def _of_numbers(values: Floats, column: TimeCells, clock: Clock) -> Times:
    unit, period_unit = _stated_unit(column, clock), clock.span[1]
    if clock.time_unit:
        return _counted(values, unit, clock)
    if unit in (None, "year") and column.mostly((values >= 1900) & (values < 2200)):
        parts = np.round(values % 1 * 100, 6)
        if parts.any() and parts.max() <= 12 and not (parts % 1).any() and parts.min() >= 1:
            raise _question(
                column,
                'may be a year and a month, or a fraction of a year; set time_format to "%Y.%m", or time_unit to '
                '"year"',
            )
        return _in_years(values, column, clock)
    if unit is None and period_unit and column.mostly((values > 3e8) & (values < 4e12) & (values % 1e12 > 3e8)):
        seconds = values / (1000 if np.median(values) > 1e11 else 1)
        return _dated(seconds.clip(-1e11, 1e12).astype("datetime64[s]"), column, clock)
    if column.mostly((values > 10_000) & (values < 80_000)) and unit not in ("hour", "day"):
        _check_day_numbers(values, column, period_unit)
    if unit in (None, "month") and len(values) > 1:
        _check_month_codes(values, column)
    return _counted(values, unit, clock)


def _check_day_numbers(values: Floats, column: TimeCells, period_unit: str | None) -> None:
    fault = 'looks like a spreadsheet\'s day number; format the column as dates, or set time_unit to "day"'
    if period_unit not in (None, "day", "hour"):
        raise _question(column, fault)
    steps = column.steps(values)
    are_yearly = steps.size and np.mean(np.abs(steps / _YEAR - np.round(steps / _YEAR).clip(1)) < 0.1) > 0.5
    if period_unit != "day" and (are_yearly or re.search("date|datum", column.heading, re.IGNORECASE)):
        announce(
            [
                f"{column.where(0)} is {shown(column.cells[0])}, which was read as a plain count but {fault} and "
                "period to a span"
            ]
        )


def _check_month_codes(values: Floats, column: TimeCells) -> None:
    """Such as 1221 for December 2021. Their last two digits lie close together, where those of a count would spread."""
    months, years = np.divmod(values, 100)
    if (values % 1).any() or months.min() < 1 or months.max() > 12 or np.ptp(months) == 0 or column.counts.sum() < 20:
        return
    seen = np.unique(years)
    widest_gap = np.diff(seen, append=seen[0] + 100).max()
    if widest_gap < 60 or np.gcd.reduce(np.diff(seen).astype(int), initial=0) not in (1, 2):
        return
    fault = 'looks like a month and a year; set time_format to "%m%y" or, if it is a count, time_unit'
    steps = column.steps(values)
    if steps.size and np.mean(steps < 40) > 0.25 and np.mean(steps == 1) < 0.999 and widest_gap >= 60:
        raise _question(column, fault)
    announce([f"{column.where(0)} is {shown(column.cells[0])}, which was read as a plain count but {fault}"])


def _question(column: TimeCells, fault: str) -> ModelError:
    return ModelError(f"{column.where(0)} is {shown(column.cells[0])}, which {fault}")


def _counted(values: Floats, unit: str | None, clock: Clock) -> Times:
    """Numbers in a unit. If none is known, it is the period's."""
    count, period_unit = clock.span
    is_assumed, unit = unit is None, unit or period_unit
    days = count * DAYS[period_unit or unit] if unit else np.nan
    ratio = DAYS[unit] / DAYS[period_unit] if unit and period_unit else 1.0
    return Times(values * ratio / count, f"counts of {unit}s" if unit else "plain counts", days, is_assumed)


def _in_years(years: Floats, column: TimeCells, clock: Clock) -> Times:
    times = _counted(_real_times(years, column), "year", clock)
    return Times(times.periods, "years", times.days)


def _dated(dates: np.ndarray, column: TimeCells, clock: Clock) -> Times:
    count, unit = clock.span
    if unit is None:
        raise ModelError(
            f'{column.where(0)} is a date, so state how long a period is: set period to "year", "6 months" or the like'
        )
    months = in_months(dates)
    is_real = ~np.isnan(_real_times(1970 + months / 12, column, earliest=1900.01))
    periods = in_days(dates) / DAYS[unit] if DAYS[unit] <= 7 else months / round(DAYS[unit] / DAYS["month"])
    return Times(np.where(is_real, periods / count, np.nan), "dates", count * DAYS[unit])


def _real_times(years: Floats, column: TimeCells, earliest: float = 1700) -> Floats:
    """With NaN for placeholders, which are named. Times that are merely far from the rest are named and kept."""
    is_real = (years >= earliest) & (years < 2200)
    if column.mostly((years >= 1700) & (years < earliest)):  # old records, then
        is_real = (years >= 1700) & (years < 2200)
    if not is_real.any():
        raise _question(column, "is not a real time, and nor is any other")
    low, high = np.quantile(np.repeat(years[is_real], column.counts[is_real]), [0.1, 0.9])
    is_far = is_real & (np.maximum(low - years, years - high) > max(30, 3 * (high - low)))
    for which, fate in (
        (~is_real, "cannot be real, and were left out"),
        (is_far, "lie far from the rest, and were kept"),
    ):
        if which.any():
            named = listing([column.cells[index] for index in np.flatnonzero(which).tolist()], 4)
            announce(
                [
                    f"{column.where(int(which.argmax()))}: the times {named} (in {column.counts[which].sum():,} of "
                    f"the records) {fate}"
                ]
            )
    return np.where(is_real, years, np.nan)
