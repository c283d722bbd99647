"""One period of a chain as a whole: where it can lead, and with what chances.

The two half-steps stay apart. From place x, entry e of its row of wear leads to the arrival ``offset[x] + outcome[e]``,
and that arrival's branches lead to nodes, so P(x, node) = wear_chances[e] * branch_chances[node].
"""

from typing import Any, NamedTuple

import numpy as np

from simmaint.compiling import Arrays, compiled
from simmaint.model.arrays import Flags, Floats, Ints

_SWEEPS = 4


class Moves(NamedTuple):
    """The chance of each next place, as the three arrays of a sparse matrix by rows."""

    chances: Floats
    places: Ints
    starts: Ints


class Steps(NamedTuple):
    """The chances are the model's own, or frequencies that stand in for them."""

    row: Ints  # by place
    offset: Ints
    wear_starts: Ints
    outcomes: np.ndarray
    wear_chances: Floats
    branch_starts: Ints  # by arrival, its first node
    branch_chances: Floats  # by node
    place: Ints

    def expected(self, by_node: Floats) -> Floats:
        """By place, the mean over the next node of each column."""
        return _expected(tuple(self), np.ascontiguousarray(by_node))

    def variances(self, by_node: Floats) -> Floats:
        """By place, the variance over the next node."""
        return _variances(tuple(self), np.ascontiguousarray(by_node), self.expected(by_node[:, None]))

    def entries(self, places: Flags) -> int:
        """How many outcomes of wear these places have in all."""
        rows = self.row[places]
        return int((self.wear_starts[rows + 1] - self.wear_starts[rows]).sum())

    def moves(self, places: Flags) -> Moves:
        """The rows of these places; the others are empty."""
        return Moves(*_moves(tuple(self), places))

    def after(self, place: int) -> tuple[Flags, Flags]:
        """The places that can be reached from a place, itself included, and the nodes that can follow them."""
        return _after(tuple(self), place)

    def sink(self, places: Flags, hint: int) -> int:
        """A place that all of these lead to, or -1. It tries just the last successor of `hint`, and may give up."""
        return _sink(tuple(self), places, hint)


@compiled
def _expected(steps: Arrays, by_node: np.ndarray) -> Any:
    row, offset, wear_starts, outcomes, wear_chances, branch_starts, branch_chances, _ = steps
    means = np.empty((len(row), by_node.shape[1]))
    by_arrival = np.empty(len(branch_starts) - 1)
    for column in range(by_node.shape[1]):
        for arrival in range(len(by_arrival)):
            by_arrival[arrival] = 0
            for node in range(branch_starts[arrival], branch_starts[arrival + 1]):
                by_arrival[arrival] += branch_chances[node] * by_node[node, column]
        for at in range(len(row)):
            total = 0.0
            for entry in range(wear_starts[row[at]], wear_starts[row[at] + 1]):
                total += wear_chances[np.uint64(entry)] * by_arrival[np.uint64(offset[at] + outcomes[np.uint64(entry)])]
            means[at, column] = total
    return means


@compiled
def _variances(steps: Arrays, by_node: np.ndarray, means: np.ndarray) -> Floats:
    row, offset, wear_starts, outcomes, wear_chances, branch_starts, branch_chances, _ = steps
    variances = np.zeros(len(row))
    for at in range(len(row)):
        for entry in range(wear_starts[row[at]], wear_starts[row[at] + 1]):
            arrival = offset[at] + outcomes[entry]
            for node in range(branch_starts[arrival], branch_starts[arrival + 1]):
                variances[at] += wear_chances[entry] * branch_chances[node] * (by_node[node] - means[at, 0]) ** 2
    return variances


@compiled
def _moves(steps: Arrays, wanted: np.ndarray) -> Any:
    row, offset, wear_starts, outcomes, wear_chances, branch_starts, branch_chances, place = steps
    count = len(row)
    filled = 0
    chances = np.empty(4 * count)
    places = np.empty(4 * count, np.int64)
    starts = np.zeros(count + 1, np.int64)
    slot = np.full(count, -1)  # where each place stands in the latest row that has it
    for at in range(count):
        if len(places) < filled + count:
            chances, places = np.concatenate((chances, chances)), np.concatenate((places, places))
        for entry in range(wear_starts[row[at]], wear_starts[row[at] + wanted[at]]):
            arrival = offset[at] + outcomes[entry]
            for node in range(branch_starts[arrival], branch_starts[arrival + 1]):
                if slot[place[node]] < starts[at]:
                    slot[place[node]] = filled
                    chances[filled] = 0.0
                    places[filled] = place[node]
                    filled += 1
                chances[slot[place[node]]] += wear_chances[entry] * branch_chances[node]
        starts[at + 1] = filled
    return chances[:filled], places[:filled], starts


@compiled
def _after(steps: Arrays, first: int) -> Any:
    row, offset, wear_starts, outcomes, _, branch_starts, _, place = steps
    places, nodes = np.zeros(len(row), np.bool_), np.zeros(len(place), np.bool_)
    places[first], waiting, unreached = True, [first], len(place) - 1  # nothing leads to the last node
    while waiting and unreached:
        at = waiting.pop()
        for entry in range(wear_starts[row[at]], wear_starts[row[at] + 1]):
            arrival = offset[at] + outcomes[entry]
            for node in range(branch_starts[arrival], branch_starts[arrival + (not nodes[branch_starts[arrival]])]):
                nodes[node] = True
                unreached = unreached - 1
                if not places[place[node]]:
                    places[place[node]] = True
                    waiting.append(place[node])
    return places, nodes


@compiled
def _sink(steps: Arrays, places: np.ndarray, hint: int) -> int:
    """Wear leads to later places and their rows end in repairs, so sweeps from the end are soon through."""
    row, offset, wear_starts, outcomes, _, branch_starts, _, place = steps
    sink = place[branch_starts[offset[hint] + outcomes[wear_starts[row[hint] + 1] - 1]]]
    leads = np.zeros(len(row), np.bool_)
    leads[sink] = True
    for _ in range(_SWEEPS):
        for at in range(len(row) - 1, -1, -1):
            entry = wear_starts[row[at] + 1]
            while places[at] and not leads[at] and entry > wear_starts[row[at]]:
                entry -= 1
                arrival = offset[at] + outcomes[entry]
                for node in range(branch_starts[arrival], branch_starts[arrival + 1]):
                    leads[at] |= leads[place[node]]
        if not (places & ~leads).any():
            return sink
    return -1
