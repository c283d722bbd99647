"""Elimination on a sparse chain, in one compiled pass from the worst state to the best.

Wear leads only to states that are already out, and each of those leads on to the few states that repairs return to.
So the work is about that of reading the moves once.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from simmaint.compiling import Arrays, compiled
from simmaint.model.arrays import LEAST_CHANCE, Floats, Sparse

_MOST_LINKS = 2**27


@dataclass(frozen=True)
class BackwardFactors:
    arrays: Arrays
    lost = 0.0

    @classmethod
    def of(cls, moves: Sparse, leak: Floats, effort: int) -> "BackwardFactors | None":
        """None if the chain fills up, and takes more than so many operations for each move."""
        patience = effort * moves.nnz
        starts, columns = (part.astype(np.int32, copy=False).view(np.uint32) for part in (moves.indptr, moves.indices))
        room = moves.nnz + 5 * len(leak)
        while room <= moves.nnz + _MOST_LINKS:
            # NumPy asks for large pages, which numba does not.
            links = (
                np.empty(room),
                np.empty(room, np.uint32),
                np.empty(2 * len(leak) + 1, np.uint32),
                np.empty(len(leak)),
            )
            operations = _eliminate(starts, columns, moves.data, leak, links, patience)
            if operations >= 0:
                return cls(links) if operations <= patience else None
            room *= 4
        return None

    def totals(self, amounts: Floats) -> Floats:
        return _totals(self.arrays, amounts.astype(float))

    def visits(self, start: Floats) -> Floats:
        return _visits(self.arrays, start.astype(float))


@compiled
def _eliminate(
    starts: np.ndarray, columns: np.ndarray, chances: np.ndarray, leak: np.ndarray, factors: Arrays, patience: int
) -> Any:
    """Fill in the factors, and return the count of operations, or -1 if there was too little room.

    A state's links through worse states lie from bounds[2 state + 2] to bounds[2 state + 1], and those on to better
    ones from there to bounds[2 state]. `stay` is how often it is visited before it moves on or leaks.
    """
    weights, links, bounds, stay = factors
    size = len(leak)
    escape = np.empty(size)
    worst_link = np.empty(size, np.int32)
    row = np.zeros(size)
    better = np.empty(size, np.int32)
    filled = 0
    operations: Any = 0
    bounds[2 * size] = 0
    for state in range(size - 1, -1, -1):
        entry, stop = np.int64(starts[state]), np.int64(starts[state + 1])
        if filled + size + stop - entry > len(links):
            return -1
        leaving = leak[state]
        count = 0
        pending: Any = state  # the worst state that must wait its turn, as others may yet lead to it
        while entry < stop or pending > state:
            if entry < stop:
                to: Any = np.int64(columns[entry])
                chance = chances[entry]
                entry += 1
                if to <= state or worst_link[to] > state:
                    if to < state and row[to] == 0 and chance > 0:
                        better[count] = to
                        count += 1
                    row[to] += chance
                    pending = max(pending, to)
                    continue
            else:
                to, chance = pending, row[pending]
                row[pending] = 0
                pending -= 1
                operations += 1
            if chance > 0:
                weights[filled], links[filled] = chance, to
                filled += 1
                leaving += chance * escape[to]
                for link in range(bounds[2 * to + 1], bounds[2 * to]):
                    onward, share = np.int64(links[link]), chance * weights[link]
                    if onward < state and row[onward] == 0 and share > 0:
                        better[count] = onward
                        count += 1
                    row[onward] += share
                operations += np.int64(bounds[2 * to] - bounds[2 * to + 1])
        row[state] = 0
        bounds[2 * state + 1] = filled
        total = leaving
        for index in range(count):
            total += row[better[index]]
        stay[state] = 1 / max(total, LEAST_CHANCE)
        escape[state] = leaving * stay[state]
        worst_link[state] = -1
        for index in range(count):
            to = better[index]
            if row[to] * stay[state] > LEAST_CHANCE:
                weights[filled], links[filled] = row[to] * stay[state], to
                filled += 1
                worst_link[state] = max(worst_link[state], to)
            row[to] = 0
        bounds[2 * state] = filled
        if operations > patience:
            break
    return operations


@compiled
def _totals(factors: Arrays, totals: np.ndarray) -> Any:
    weights, links, bounds, stay = factors
    for state in range(len(stay) - 1, -1, -1):
        total = totals[state]
        for link in range(bounds[2 * state + 2], bounds[2 * state + 1]):
            total += weights[link] * totals[links[link]]
        totals[state] = total * stay[state]
    for state in range(len(stay)):
        for link in range(bounds[2 * state + 1], bounds[2 * state]):
            totals[state] += weights[link] * totals[links[link]]
    return totals


@compiled
def _visits(factors: Arrays, visits: np.ndarray) -> Any:
    weights, links, bounds, stay = factors
    for state in range(len(stay) - 1, -1, -1):
        for link in range(bounds[2 * state + 1], bounds[2 * state]):
            visits[links[link]] += weights[link] * visits[state]
    for state in range(len(stay)):
        visits[state] *= stay[state]
        for link in range(bounds[2 * state + 2], bounds[2 * state + 1]):
            visits[links[link]] += weights[link] * visits[state]
    return visits
