"""State labels, and their positions from best to worst."""

import numbers
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, SupportsInt

import numpy as np

from simmaint.errors import ModelError, listing, shown, unknown, whole
from simmaint.model.arrays import MAX_STATES, Ints

Label = Any  # text or a number

LAST_NAMED = 10**15  # with no last state


@dataclass(frozen=True)
class States:
    """The labels, best first. None stands for 0, 1, 2, ... without end."""

    labels: Sequence[Label] | None

    @classmethod
    def of(cls, states: int | Iterable[Label]) -> "States":
        """From a number of states, or their labels."""
        if isinstance(states, str) or not isinstance(states, Iterable):
            return cls(range(whole("states", states, 1, MAX_STATES)))
        if isinstance(states, range):
            whole("states", len(states), 1, MAX_STATES)
        labels = tuple(label.item() if isinstance(label, np.generic) else label for label in states)
        whole("states: the number of labels", len(labels), 1, MAX_STATES)
        for label in labels:
            if not isinstance(label, str | int | float) or label != label:
                raise ModelError(f"states: got the label {shown(label)}; labels are text or numbers")
        repeated = [label for label, count in Counter(map(_key, labels)).items() if count > 1]
        if repeated:
            raise ModelError(f"states: {listing(repeated)} is given twice; each label must be different")
        return cls(range(len(labels)) if labels == tuple(range(len(labels))) else labels)

    @cached_property
    def _positions(self) -> dict[str, int]:
        return {_key(label): position for position, label in enumerate(self.labels or ())}

    def position(self, label: Label, place: str) -> int:
        """Where a label stands. The number 7 and the text "7" are the same label."""
        if isinstance(self.labels, range | None):
            if isinstance(label, str) and label.isascii() and label.isdigit() and len(label) < 16:
                label = int(label)
            last = LAST_NAMED if self.labels is None else len(self.labels) - 1
            try:
                return whole(place, label, 0, last)
            except ModelError:
                valid = "0, 1, 2, ..." if self.labels is None else f"0 to {last}"
                raise ModelError(f"{place}: unknown state {shown(label)}; the states are {valid}") from None
        if _key(label) not in self._positions:
            raise unknown(place, "state", label, self.labels)
        return self._positions[_key(label)]

    def label(self, position: SupportsInt) -> Label:
        return int(position) if self.labels is None else self.labels[int(position)]

    def named(self, positions: Iterable[SupportsInt]) -> list[Label]:
        return [self.label(position) for position in positions]

    @cached_property
    def _every_label(self) -> tuple[tuple[Label, ...], np.ndarray]:
        """As a tuple, and as an array with None after the last."""
        labels = tuple(self.labels or ())
        return labels, np.array([*labels, None], dtype=object)

    def first(self, count: int) -> tuple[Label, ...]:
        return tuple(range(count)) if self.labels is None else self._every_label[0][:count]

    def all_named(self, positions: Ints) -> tuple[Label, ...]:
        """As `named`, quickly, and with None for -1."""
        if self.labels is None:
            return tuple(np.where(positions < 0, np.array(None), positions).tolist())
        return tuple(self._every_label[1][positions].tolist())

    def quoted(self, position: SupportsInt) -> str:
        return shown(self.label(position))

    def are(self, labels: Sequence[Label]) -> bool:
        """Whether these are just the states, in any order."""
        return len(labels) == len(self.labels or ()) and set(map(_key, labels)) == set(self._positions)

    def order(self, labels: Sequence[Label], place: str) -> list[int]:
        """For each state, where its label stands among the given ones, which must name each state once."""
        where = {self.position(label, place): index for index, label in enumerate(labels)}
        missing = [label for position, label in enumerate(self.labels or ()) if position not in where]
        if missing or len(where) < len(labels):
            fault = f"state {listing(missing)} is missing" if missing else "a state is given twice"
            raise ModelError(f"{place}: {fault}; give each state once")
        return [where[position] for position in range(len(where))]


def _key(label: Label) -> str:
    if isinstance(label, numbers.Real) and not isinstance(label, int) and float(label).is_integer():
        return str(int(float(label)))
    return str(label)
