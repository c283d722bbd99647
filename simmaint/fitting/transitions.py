"""From records in any layout to pairs of readings, with an account of everything left out."""

import re
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from simmaint.errors import ModelError, announce, listing, shown
from simmaint.fitting.ratings import MISSING, UNKNOWN, Scale
from simmaint.model.arrays import Flags, Floats, Ints
from simmaint.tables.cells import as_cell
from simmaint.tables.records import Column, Records
from simmaint.tables.times import looks_like_time, periods_of

_NO = re.compile(r"[0.,]+|no|n|f|false|keep|nein|non|falsch|faux", re.IGNORECASE)
_YEAR = re.compile(r"(?<!\d)(19|20)\d\d(?!\d)")
_WHOLE = 0.02  # a gap this near a whole number of periods is one


@dataclass
class Ledger:
    """Which records, or pairs, are still in, and why the others are out."""

    kept: Flags
    dropped: dict[str, int] = field(default_factory=dict)

    def drop(self, reason: str, which: Flags) -> None:
        if count := int(np.count_nonzero(which & self.kept)):
            self.dropped[reason] = self.dropped.get(reason, 0) + count
            self.kept = self.kept & ~which

    def drop_unrated(self, positions: Ints) -> None:
        self.drop("missing rating", positions == MISSING)
        self.drop("rating is no state", positions == UNKNOWN)


@dataclass(frozen=True)
class Transitions:
    """The usable pairs. `origin` and `age` reach back to the start of a unit's unbroken stretch of pairs."""

    unit: Ints
    before: Ints
    after: Ints
    gap: Floats
    origin: Ints
    age: Floats
    records: Ledger
    pairs: Ledger


def repaired(column: Column | None, count: int) -> Flags:
    """By record: whether the column holds anything but a blank or a word for no."""
    if column is None:
        return np.zeros(count, dtype=bool)
    return ~(column.blank() | np.array([bool(_NO.fullmatch(cell)) for cell in column.cells], dtype=bool))[column.codes]


def stacked(records: Records, unit: str) -> tuple[Column, Column, Column]:
    """A wide table's units, times and ratings, as if it were long."""
    table = records.table
    headings = [as_cell(name) for name in table.columns]
    years = {index: match[0] for index, name in enumerate(headings) if (match := _YEAR.search(name))}
    times = {index: name for index, name in enumerate(headings) if looks_like_time(name)}
    if not times and len({_YEAR.sub("", headings[index]) for index in years}) == 1:  # such as deck_2020, deck_2021
        times = years
    if ignored := [headings[index] for index in years if index not in times]:
        announce([f"{records.name}: the columns {listing(ignored)} were ignored; head a rating with its year alone"])
    if len(times) < 2:
        raise ModelError(
            f"{records.name}: has the columns {listing(list(table.columns))}; name the time and state columns, "
            "or head a column with each year or date"
        )
    lines = np.tile(table.index.to_numpy(), len(times))
    cells = {
        unit: np.tile(table.iloc[:, records.find("unit", unit)].to_numpy(object), len(times)),
        "a heading": np.repeat(np.array(list(times.values()), dtype=object), len(table)),
        "a rating": table.iloc[:, list(times)].to_numpy(object).T.ravel(),
    }
    units, moments, ratings = (records.of_cells(name, pd.Series(values), lines) for name, values in cells.items())
    return units, moments, ratings


def times_of(records: Records, column: Column, period: Any, day_first: bool | None) -> Floats:
    """By record, in periods; NaN where blank."""
    filled = np.flatnonzero(~column.blank())
    times = np.full(len(column.cells), np.nan)
    if filled.size:
        cells = [column.cells[code] for code in filled]
        times[filled] = periods_of(
            cells, lambda index: column.where(filled[index]), period, day_first, lambda: column.mark(records)
        )
    return times[column.codes]


def from_histories(
    units: Column, clock: Column, times: Floats, states: Ints, repairs: Flags, repair_is_before: bool
) -> Transitions:
    """Pair each unit's consecutive readings."""
    order = np.lexsort((times, units.codes))
    unit = units.codes[order]
    time = times[order]
    state = states[order]
    repairs = repairs[order]
    records = Ledger(np.ones(len(order), dtype=bool))
    records.drop("no unit or time", units.blank()[unit] | np.isnan(time))
    repairs = repairs & records.kept
    records.drop_unrated(state)
    moment = np.cumsum(np.append(True, (np.diff(unit) != 0) | (np.diff(time) != 0))) - 1
    rated = np.flatnonzero(records.kept)
    repeats = rated[1:][np.diff(moment[rated]) == 0]
    clashing = repeats[(np.diff(state[rated]) != 0)[np.diff(moment[rated]) == 0]]
    if clashing.size:
        names = dict.fromkeys(f"{units.cells[unit[at]]} at {clock.cells[clock.codes[order[at]]]}" for at in clashing)
        announce([f"records that rate one unit differently at one time were all dropped: {listing(list(names))}"])
    records.drop("conflicting duplicate", np.isin(moment, moment[clashing]))
    records.drop("exact duplicate", np.isin(np.arange(len(order)), repeats))

    # Repairs are counted by moment, so that one noted on a dropped record still breaks its pair.
    so_far = np.append(0, np.cumsum(np.bincount(moment, repairs)))[int(repair_is_before) :]
    left = np.flatnonzero(records.kept)
    first = left[:-1][np.diff(unit[left]) == 0]
    second = left[1:][np.diff(unit[left]) == 0]
    pairs = _sifted(state[first], state[second], so_far[moment[second]] > so_far[moment[first]])
    first, second = first[pairs.kept], second[pairs.kept]
    records.drop("in no usable pair", ~np.isin(np.arange(len(order)), np.append(first, second)))
    begins = np.maximum.accumulate(np.where(first != np.roll(second, 1), first, 0))
    gaps = _snapped(time[second] - time[first])
    ages = time[second] - time[begins]
    return Transitions(unit[first], state[first], state[second], gaps, state[begins], ages, records, pairs)


def from_pairs(unit: Ints, before: Ints, after: Ints, gap: Floats, repairs: Flags) -> Transitions:
    """Each record is a pair already."""
    records = Ledger(np.ones(len(before), dtype=bool))
    records.drop_unrated(np.minimum(before, after))
    records.drop("no interval", ~(gap > 0))
    rows = np.flatnonzero(records.kept)
    pairs = _sifted(before[rows], after[rows], repairs[rows])
    rows = rows[pairs.kept]
    records.drop("in no usable pair", ~np.isin(np.arange(len(before)), rows))
    return Transitions(
        unit[rows], before[rows], after[rows], _snapped(gap[rows]), before[rows], gap[rows], records, pairs
    )


def steps_of(scale: Scale, column: Column) -> Ints:
    """A column of increments as positions, counted from the best state."""
    steps = column.numbers(scale.records, scale.skipped(column))
    for code in np.flatnonzero((steps < 0) | (steps % 1 > 0))[:1]:
        raise ModelError(f"{column.where(code)} is {shown(column.cells[code])}; an increment must be 0, 1, 2, ...")
    return np.nan_to_num(np.minimum(steps, len(scale.labels) - 1), nan=MISSING).astype(int)[column.codes]


def _sifted(before: Ints, after: Ints, repairs: Flags) -> Ledger:
    pairs = Ledger(np.ones(len(before), dtype=bool))
    pairs.drop("repair recorded", repairs)
    pairs.drop("rating improved", after < before)
    if pairs.dropped.get("rating improved", 0) > np.count_nonzero(after > before):
        announce(["ratings improve more often than they worsen; check that states lists the best first"])
    return pairs


def _snapped(gaps: Floats) -> Floats:
    """Whole numbers if all nearly are; otherwise three digits, so that equal gaps are computed once."""
    whole = np.rint(gaps)
    if (np.abs(gaps - whole) <= _WHOLE).all() and (whole > 0).all():
        return whole
    scale = 10.0 ** (2 - np.floor(np.log10(gaps)))
    return np.rint(gaps * scale) / scale


def read(
    records: Records,
    names: dict[str, str],
    scale_options: tuple[Any, ...],
    period: Any,
    day_first: bool | None,
    repair_is_before: bool,
) -> tuple[Transitions, Scale]:
    """The pairs, from whichever layout the named columns make."""
    layout = names.keys() - {"repair"}
    is_paired = layout - {"unit", "interval"} in ({"before", "after"}, {"increment"})
    if not (is_paired or layout == {"unit", "time", "state"} or names.keys() == {"unit"}):
        raise ModelError(
            f"fit: got the columns {', '.join(names) or 'none'}; name unit, time and state; or unit alone, for a "
            "column per year; or before and after; or increment"
        )
    column = {option: records.column(option, name) for option, name in names.items()}
    count = len(records.table)
    if not count:
        raise ModelError(f"{records.name}: has no records")
    if layout == {"unit"}:
        column["unit"], column["time"], column["state"] = stacked(records, names["unit"])
    rated = [column[option] for option in ("state", "before", "after", "increment") if option in column]
    scale = Scale(records, rated, *scale_options)
    repairs = repaired(column.get("repair"), len(rated[0].codes))
    if not is_paired:
        times = times_of(records, column["time"], period, day_first)
        return from_histories(
            column["unit"], column["time"], times, scale.positions(rated[0]), repairs, repair_is_before
        ), scale
    ends = (
        [np.zeros(count, dtype=int), steps_of(scale, rated[0])]
        if "increment" in column
        else list(map(scale.positions, rated))
    )
    gap = times_of(records, column["interval"], period, day_first) if "interval" in column else np.ones(count)
    unit = column["unit"].codes if "unit" in column else np.arange(count)
    return from_pairs(unit, ends[0], ends[1], gap, repairs), scale
