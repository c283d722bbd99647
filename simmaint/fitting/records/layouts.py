"""From a table of records in any layout to pairs of readings, with words on how it was understood."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from simmaint.errors import ModelError, announce, listing, shown
from simmaint.fitting.records.columns import merged_units, repairs_in
from simmaint.fitting.records.ratings import MISSING, Ratings, Scale
from simmaint.fitting.records.transitions import Ledger, Transitions, from_histories, from_pairs
from simmaint.model.arrays import Floats, Ints
from simmaint.results.digits import figure
from simmaint.tables.cells import as_cell, is_summary
from simmaint.tables.records import Column, Name, Records
from simmaint.tables.times import (
    DAYS,
    Clock,
    TimeCells,
    Times,
    doubts_on_gaps,
    durations_of,
    looks_like_time,
    times_of,
    unit_named,
)

Names = dict[str, Name | Sequence[Name]]  # by option

_YEAR = re.compile(r"(?<!\d)(19|20)\d\d(?!\d)")
_COUNT = re.compile(r"\d+(?:\.\d+)?")
_TALLY = re.compile(r"(counts?|n|qty|quantity|freq(uency)?|weights?|number|anzahl)(\W.*)?", re.IGNORECASE)
_MANY = 0.05  # of the records
_PAIRED = (
    {"before", "after"},
    {"increment"},
    {"before", "after", "interval"},
    {"increment", "interval"},
    {"age", "state"},
)


@dataclass
class Reader:
    records: Records
    names: Names
    ratings: Ratings
    clock: Clock
    repair_is_before: bool
    keeps_improvements: bool
    notes: list[str] = field(default_factory=list)
    period: str = "period"  # in words, once the times are read

    def read(self) -> tuple[Transitions, Scale, Column | None]:
        """The pairs, the states, and each record's family if there are any."""
        records = self.records
        layout = self.names.keys() - {"repair", "by"}
        is_wide = layout == {"unit"} and "repair" not in self.names
        if not (is_wide or layout - {"unit"} in _PAIRED or layout == {"unit", "time", "state"}):
            raise ModelError(
                f"fit: got the columns {', '.join(self.names) or 'none'}; name unit, time and state; or unit alone, "
                "for a column per year; or age and state; or before and after; or increment; or life; or unit, time "
                "and wear"
            )
        column = self._columns()
        if is_wide:
            column = self._stacked(column)
        rated = [column[option] for option in ("state", "before", "after", "increment") if option in column]
        scale = Scale(records, rated, self.ratings)
        repairs = np.zeros(len(rated[0].codes), dtype=bool)
        if "repair" in column:
            repairs, words = repairs_in(column["repair"])
            self.notes.append(words)
        pairs = (self._histories if "time" in column else self._pairs)(column, scale, repairs)
        self._check_losses(pairs.records, column)
        return pairs, scale, column.get("by")

    def _columns(self) -> dict[str, Column]:
        columns = {
            option: self.records.column(option, name, "-" if option == "time" else " / ")
            for option, name in self.names.items()
        }
        if not len(self.records.table):
            raise ModelError(f"{self.records.name}: has no records")
        return columns

    def _check_losses(self, records: Ledger, column: dict[str, Column]) -> None:
        for reason in ("no unit or time", "no interval", "no time"):
            if (count := records.dropped.get(reason, 0)) > _MANY * len(records.kept):
                announce([f"{count:,} of {len(records.kept):,} records have {reason}, and were left out"])
        if names := [cell for cell in column["unit"].cells if is_summary(cell)] if "unit" in column else []:
            announce([f"{column['unit'].name}: {listing(names)} was taken for a unit; delete rows that sum up others"])

    def _unnamed(self, column: dict[str, Column]) -> list[str]:
        """The other headings."""
        named = {one.name for one in column.values()}
        return [name for name in map(as_cell, self.records.table.columns) if name not in named]

    def _check_tallies(self, column: dict[str, Column], counted: str) -> None:
        if tallies := [name for name in self._unnamed(column) if _TALLY.fullmatch(name)]:
            announce([f"the column {listing(tallies)} was ignored; if it counts {counted}, repeat each row that often"])

    def _histories(self, column: dict[str, Column], scale: Scale, repairs: np.ndarray) -> Transitions:
        clock = column["time"]
        times, read = self._times(clock, column["unit"].codes, is_duration=False)
        units = merged_units(column["unit"], times)
        visit = (
            pd.DataFrame({"unit": units.codes, "time": times}).groupby(["unit", "time"], dropna=False).ngroup()
            if scale.edges is not None
            else None
        )
        states = scale.positions(column["state"], None if visit is None else visit.to_numpy())
        pairs = from_histories(units, clock, times, states, repairs, self.repair_is_before, self.keeps_improvements)
        if read and not np.isnan(times).all():
            announce(doubts_on_gaps(clock.name, pairs.gap, read, self.clock))
            first, last = (
                clock.cells[clock.codes[pick(times)]].removesuffix(" 00:00:00") for pick in (np.nanargmin, np.nanargmax)
            )
            self.notes.insert(
                0, f"Times were read as {read.kind}, from {first} to {last}{_usual_gap(pairs.gap, read)}."
            )
        return pairs

    def _pairs(self, column: dict[str, Column], scale: Scale, repairs: np.ndarray) -> Transitions:
        count = len(repairs)
        new = np.zeros(count, dtype=int)
        if "increment" in column:
            before, after = new, _steps(scale, column["increment"])
        elif "age" in column:
            before, after = new, scale.positions(column["state"])
            self.notes.append(f"Each unit was taken to be in state {scale.labels[0]} at the age of 0.")
        else:
            before, after = scale.positions(column["before"]), scale.positions(column["after"])
        unit = merged_units(column["unit"], np.full(count, np.nan)).codes if "unit" in column else np.arange(count)
        if "age" in column and len(np.unique(unit)) < count:
            announce(
                ["some units have several records, each of which was taken from new; name the ages as time instead"]
            )
        clock = column.get("interval") or column.get("age")
        gap, read = self._times(clock, unit, is_duration=True) if clock else (np.ones(count), None)
        pairs = from_pairs(unit, before, after, gap, repairs)
        self._check_tallies(column, "pairs")
        if clock and read:
            # Ages are long by nature.
            read = replace(read, is_assumed=read.is_assumed and "age" not in column)
            announce(doubts_on_gaps(clock.name, pairs.gap, read, self.clock))
            self.notes.insert(
                0, f"The column {shown(clock.name)} was read as {read.kind}{_usual_gap(pairs.gap, read)}."
            )
        return pairs

    def _times(self, column: Column, unit: Ints, is_duration: bool) -> tuple[Floats, Times | None]:
        """By record, in periods; NaN where blank."""
        filled = np.flatnonzero(~column.blank())
        if not filled.size:
            return np.full(len(unit), np.nan), None

        def by_record(by_cell: Floats) -> Floats:
            values = np.full(len(column.cells), np.nan)
            values[filled] = by_cell
            return values[column.codes]

        def steps(by_cell: Floats) -> Floats:
            values = by_record(by_cell)
            order = np.lexsort((values, unit))
            rises = np.diff(values[order])
            return rises[(np.diff(unit[order]) == 0) & (rises > 0)]

        cells = TimeCells(
            [column.cells[code] for code in filled],
            np.bincount(column.codes)[filled],
            column.name,
            lambda index: column.where(filled[index]),
            lambda: column.mark(self.records),
            steps,
        )
        read = (durations_of if is_duration else times_of)(cells, self.clock)
        if self.clock.period is None:
            self.period = next((unit for unit, days in DAYS.items() if days == read.days), self.period)
        return by_record(read.periods), read

    def _stacked(self, column: dict[str, Column]) -> dict[str, Column]:
        """A wide table's columns, as if it were long."""
        records, table = self.records, self.records.table
        times, heading = _times_in_headings(records, {one.name for one in column.values()})
        lines = np.tile(table.index.to_numpy(), len(times))
        stacked = {
            option: Column(one.name, one.place, lines, np.tile(one.codes, len(times)), one.cells)
            for option, one in column.items()
        }
        moments = np.repeat(np.array(list(times.values()), dtype=object), len(table))
        stacked["time"] = records.of_cells(heading, pd.Series(moments), lines)
        stacked["state"] = records.of_cells(
            "a rating", pd.Series(table.iloc[:, list(times)].to_numpy(object).T.ravel()), lines
        )
        return stacked


def _times_in_headings(records: Records, named: set[str]) -> tuple[dict[int, str], str]:
    """The time of each column that has one, and the words that stand beside the times."""
    headings = [as_cell(name) for name in records.table.columns]
    times, words = {index: name for index, name in enumerate(headings) if looks_like_time(name)}, "a heading"
    numbered: dict[int, str] = {}
    for pattern in (_YEAR, _COUNT):  # such as deck_2020 and deck_2021, or week 1 and week 2
        found = {index: match[0] for index, name in enumerate(headings) if (match := pattern.search(name))}
        forms = pd.Series({index: pattern.sub("", headings[index], 1).casefold() for index in found}, dtype=object)
        forms = forms[forms.duplicated(keep=False)]
        if not times and forms.nunique() == 1:
            times = {index: found[index] for index in forms.index}
            words = f"a heading ({forms.iloc[0].strip()})" if unit_named(forms.iloc[0]) else words
        numbered |= found if pattern is _YEAR else {index: found[index] for index in forms.index}
    if len(times) < 2:
        raise ModelError(
            f"{records.name}: has the columns {listing(headings)}; name the time and state columns, "
            "or head a column with each year, date or number"
        )
    table = records.table
    ratings = set(map(as_cell, pd.unique(table.iloc[:, list(times)].to_numpy(object).ravel()))) - {""}

    def holds_ratings(index: int) -> bool:
        cells = set(map(as_cell, table.iloc[:, index].unique())) - {""}
        is_near = min(times) <= index <= max(times) + 1 or not headings[index]
        return is_near and headings[index] not in named and len(cells & ratings) > len(cells) / 2

    others = [index for index in range(len(headings)) if index not in times]
    if ignored := [headings[index] for index in others if index in numbered or holds_ratings(index)]:
        announce([f"{records.name}: the columns {listing(ignored)} were ignored; head a rating with its year alone"])
    return times, words


def _steps(scale: Scale, column: Column) -> Ints:
    """A column of increments as positions, counted from the best state."""
    steps = column.numbers(scale.records, scale.skipped(column))
    for code in np.flatnonzero((steps < 0) | (steps % 1 > 0))[:1]:
        raise ModelError(f"{column.where(code)} is {shown(column.cells[code])}; an increment must be 0, 1, 2, ...")
    return np.nan_to_num(np.minimum(steps, len(scale.labels) - 1), nan=MISSING).astype(int)[column.codes]


def _usual_gap(gaps: Floats, read: Times) -> str:
    if not len(gaps):
        return ""
    periods = float(np.median(gaps))
    days = periods * read.days
    unit = next((unit for unit in ("year", "month", "week", "day") if days >= 0.98 * DAYS[unit]), "hour")
    return f"; the usual gap is {_so_many(periods, 'period')}" + (
        "" if np.isnan(days) else f" ({_so_many(days / DAYS[unit], unit)})"
    )


def _so_many(count: float, unit: str) -> str:
    text = figure(count, digits=3)
    return f"{text} {unit}" if text == "1" else f"{text} {unit}s"
