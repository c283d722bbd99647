"""Sums over a chain of simulated frequencies, by taking out one place after another.

With q = discount * P off the diagonal and k = 1 - discount, the values v of costs c satisfy

    (k + sum_j q[i, j]) v[i] = c[i] + sum_j q[i, j] v[j].

Taking out a place redirects the moves into it along its own moves. Chances are only ever added, multiplied and
divided (Grassmann, Taksar and Heyman), so a chance of 1e-30 keeps its digits beside one of 0.5. A place with no move
left when its turn comes is a *root*: the last of a closed class. Worse places go first, which for wear and repair
creates few new moves.
"""

import heapq
from dataclasses import dataclass
from typing import Any

import numpy as np

from simmaint.compiling import Arrays, compiled
from simmaint.model.arrays import Flags, Floats
from simmaint.simulation.steps import Moves

MOST_MOVES = 2**25
_NEVER = 1e-250  # a rate of leaving below this counts as none, so that no time overflows


@dataclass(frozen=True)
class Elimination:
    """The factors of the system, with the place `last` taken out last."""

    factors: Arrays
    discount: float
    last: int
    classes: int  # the roots that can be reached

    @classmethod
    def of(cls, moves: Moves, reached: Flags, discount: float, last: int, patience: int) -> "Elimination | None":
        """None if that would take more operations than `patience`, or too much memory."""
        room = 2 * len(moves.places) + 64
        while True:
            factors, operations = _factors(*moves, discount, last, min(room, MOST_MOVES), patience)
            if operations > patience or (operations < 0 and room >= MOST_MOVES):
                return None
            if operations >= 0:
                return cls(factors, discount, last, int(np.count_nonzero(factors[-1][reached] == 0)))
            room *= 8

    def levels(self, costs: Floats) -> Floats:
        """The cost per period from each place: the long-run average, or k times the value. Costs are columns."""
        return _solve(self.factors, costs, 1 - self.discount, True)

    def until_last(self, costs: Floats) -> Floats:
        """The discounted cost from each place until the chain is in the last."""
        return _solve(self.factors, costs, 1 - self.discount, False)

    def relative(self, costs: Floats) -> Floats:
        """The value of each place, less that of the last."""
        return self.until_last(costs - self.levels(costs)[self.last])

    def shares(self, start: Floats) -> Floats:
        """The share of discounted or long-run time in each place, from a distribution over them."""
        return _shares(self.factors, start.copy(), 1 - self.discount)


@compiled
def _factors(
    chances: np.ndarray, places: np.ndarray, starts: np.ndarray, discount: float, last: int, room: int, patience: int
) -> Any:
    """Each place's row, in turn: first how often it passes through those already taken out, then its moves on.

    The count of operations is -1 if the room was too small.
    """
    count = len(starts) - 1
    filled = 0
    operations = 0
    order, turn = np.empty(count, np.int64), np.empty(count, np.int64)
    for place in range(count):
        turn[place] = count - 1 if place == last else count - 1 - place - (place < last)
        order[turn[place]] = place
    weights = np.empty(room)
    columns = np.empty(room, np.int32)
    begin, middle, end = np.zeros(count, np.int64), np.zeros(count, np.int64), np.zeros(count, np.int64)
    time, leaving = np.ones(count), np.zeros(count)
    row = np.zeros(count)
    met_by = np.full(count, -1)
    kept = np.empty(count, np.int64)
    factors = order, weights, columns, begin, middle, end, time, leaving
    taken_out = [0]  # a heap of the turns of places that the row still leads to
    taken_out.clear()
    for at in order:
        begin[at] = filled
        moves = 0
        passed = at
        share = discount
        first = starts[at]
        stop = starts[at + 1]
        while True:
            for entry in range(first, stop):
                to = places[entry] if passed == at else np.int64(columns[entry])
                if to != at and met_by[to] != at:
                    met_by[to] = at
                    row[to] = 0.0
                    if turn[to] < turn[at] and leaving[to] > 0:
                        heapq.heappush(taken_out, turn[to])
                    else:
                        kept[moves] = to
                        moves = moves + 1
                row[to] += share * (chances[entry] if passed == at else weights[entry])
            operations += stop - first
            if filled + moves >= room or operations > patience:
                return factors, operations if filled + moves < room else -1
            if not taken_out:
                break
            passed = order[heapq.heappop(taken_out)]
            share = row[passed] / (leaving[passed] + (1 - discount) * time[passed])
            weights[filled] = share
            columns[filled] = passed
            filled = filled + 1
            time[at] += share * time[passed]
            first, stop = middle[passed], end[passed]
        middle[at] = filled
        for to in kept[:moves]:
            leaving[at] += row[to]
            weights[filled] = row[to]
            columns[filled] = to
            filled = filled + 1
        if leaving[at] < _NEVER * time[at]:
            leaving[at] = 0.0
            filled = middle[at]
        end[at] = filled
    return factors, operations


@compiled
def _solve(factors: Arrays, costs: np.ndarray, fading: float, per_period: bool) -> Any:
    """The cost per period from each place, or else its total until the chain is in the last place."""
    order, weights, columns, begin, middle, end, time, leaving = factors
    result = costs.copy()
    for measure in range(costs.shape[1]):
        values = result[:, measure]
        for at in order:
            for entry in range(begin[at], middle[at]):
                values[at] += weights[entry] * values[columns[entry]]
        for at in order:
            if leaving[at] == 0 and per_period:
                values[at] /= time[at]
            elif leaving[at] == 0:
                values[at] = values[at] / (fading * time[at]) if fading and at != order[-1] else 0.0
        for at in order[::-1]:
            if leaving[at] > 0:
                total = values[at] * (fading if per_period else 1)
                for entry in range(middle[at], end[at]):
                    total += weights[entry] * values[columns[entry]]
                values[at] = total / (leaving[at] + fading * time[at]) if per_period or at != order[-1] else 0.0
    return result


@compiled
def _shares(factors: Arrays, mass: np.ndarray, fading: float) -> Any:
    order, weights, columns, begin, middle, end, time, leaving = factors
    for at in order:
        if leaving[at] > 0:
            rate = leaving[at] + fading * time[at]
            for entry in range(middle[at], end[at]):
                mass[columns[entry]] += mass[at] * (weights[entry] / rate)
            mass[at] *= fading / rate
    for at in order:
        if leaving[at] == 0:
            mass[at] /= time[at]
    for at in order[::-1]:
        for entry in range(begin[at], middle[at]):
            mass[columns[entry]] += mass[at] * weights[entry]
    return mass
