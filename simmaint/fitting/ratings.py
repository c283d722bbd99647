"""From the conditions written in records to the positions of states."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from simmaint.errors import ModelError, announce, listing, shown, unknown, whole
from simmaint.model.arrays import Flags, Ints
from simmaint.model.matrices import as_numbers
from simmaint.model.states import States
from simmaint.tables.cells import as_cell, label, number
from simmaint.tables.records import Column, Records

MAX_FITTED_STATES = 500
MISSING, UNKNOWN = -1, -2
_STRAYS = 0.01  # above this share, ratings that are not states mean that the states were given wrongly


def _key(cell: Any) -> Any:
    text = as_cell(cell)
    value = number(text, "," if "," in text else ".")
    return " ".join(text.casefold().split()) if value is None else value


class Scale:
    """The states, and how to read a rating as one of them."""

    def __init__(self, records: Records, columns: Sequence[Column], states: Any, edges: Any, missing: Any) -> None:
        self.records = records
        self._missing = {
            _key(code)
            for code in (missing if isinstance(missing, Iterable) and not isinstance(missing, str) else [missing])
        }
        self.edges = None if edges is None else as_numbers("edges", edges)
        if self.edges is not None:
            steps = np.diff(self.edges) if self.edges.ndim == 1 else np.zeros(1)
            if not self.edges.size or not np.isfinite(self.edges).all() or not ((steps > 0).all() or (steps < 0).all()):
                raise ModelError(f"edges: got {shown(edges)}; give the cuts between states, rising or falling")
            states = len(self.edges) + 1 if states is None else states
        self.states = States.of(self._seen(columns) if states is None else states)
        self.labels = list(self.states.labels or ())
        whole("states: the number to fit", len(self.labels), 2, MAX_FITTED_STATES)
        if self.edges is not None and len(self.labels) != len(self.edges) + 1:
            raise ModelError(
                f"states: has {len(self.labels)}; {len(self.edges)} edges make {len(self.edges) + 1} states"
            )

    def _coded(self, column: Column) -> Flags:
        return np.array([bool(self._missing) and _key(cell) in self._missing for cell in column.cells], dtype=bool)

    def skipped(self, column: Column) -> Flags:
        return column.blank() | self._coded(column)

    def _seen(self, columns: Sequence[Column]) -> range:
        seen = [
            label(cell) for one in columns for cell, skip in zip(one.cells, self.skipped(one), strict=True) if not skip
        ]
        if not seen or not all(isinstance(value, int) for value in seen):
            raise ModelError(
                f"states: got none, and the ratings are {listing(seen)}; list the states best first, or give edges"
            )
        return range(min(seen), max(seen) + 1)

    def positions(self, column: Column) -> Ints:
        """By record; MISSING or UNKNOWN where there is none."""
        skipped = self.skipped(column)
        if self.edges is not None:
            by_cell = np.digitize(column.numbers(self.records, skipped), self.edges)
        else:
            known = {_key(name): position for position, name in enumerate(self.labels)}
            by_cell = np.array([known.get(_key(cell), UNKNOWN) for cell in column.cells], dtype=int)
            skipped &= (by_cell == UNKNOWN) | self._coded(column)  # a state may be called "none"
        by_cell[skipped] = MISSING
        positions = by_cell[column.codes]
        strays = np.flatnonzero(by_cell == UNKNOWN)
        count = int((positions == UNKNOWN).sum())
        if count > _STRAYS * len(positions):
            error = unknown(column.where(strays[0]), "state", column.cells[strays[0]], self.labels)
            raise ModelError(f"{error}. Add it to states, or to missing")
        if count:
            ratings = listing([label(column.cells[code]) for code in strays])
            announce(
                [
                    f"{count:,} records rated {ratings}, which is no state, were dropped; "
                    "add that to states, or to missing"
                ]
            )
        return positions
