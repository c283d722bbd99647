"""What happens inside the cells that the nodes do not show."""

from typing import NamedTuple

import numpy as np

from simmaint.exact.endless.grid import Grid
from simmaint.model.arrays import Floats
from simmaint.model.landmarks import least_gap

_FRACTIONS = np.array([0.113, 0.297, 0.5, 0.709, 0.887])
_ROUNDING = 1e-13
_MARGIN = 4  # on a surprise, so that a jump anywhere in a cell counts in full at both ends


class Doubt(NamedTuple):
    """By node, an amount that a visit may cost more or less, and the state where a node would settle that."""

    amount: Floats
    at: Floats

    @classmethod
    def of_cells(cls, amount: Floats, at: Floats) -> "Doubt":
        """A node takes the larger doubt of the cells on either side."""
        amount, at = np.pad(amount, 1), np.pad(at, 1, mode="edge")
        is_after = amount[1:] > amount[:-1]
        return cls(np.where(is_after, amount[1:], amount[:-1]), np.where(is_after, at[1:], at[:-1]))

    def times(self, visits: Floats) -> "Doubt":
        """In all, for the nodes where that is something."""
        amount = self.amount * visits
        return Doubt(amount[amount > 0], self.at[amount > 0])


class Probes:
    """The landmarks inside the cells, and a few more states in each."""

    def __init__(self, grid: Grid, landmarks: Floats) -> None:
        self._grid = grid
        first, last = grid.nodes[:-1][grid.is_open], grid.nodes[1:][grid.is_open]
        inner = np.round(first[:, None] + (last - first)[:, None] * _FRACTIONS)
        states = np.concatenate([inner.ravel(), first + least_gap(last), last - least_gap(last), landmarks])
        states = np.unique(states[(states > grid.window) & (states < grid.end)])
        cell, _, fraction = grid.locate(states)
        is_inside = (fraction > 0) & grid.is_open[cell]
        self.states, self.cell, self.fraction = states[is_inside], cell[is_inside], fraction[is_inside]
        self._cells, self._starts = np.unique(self.cell, return_index=True)

    def chord(self, by_node: Floats) -> Floats:
        return by_node[self.cell] + self.fraction * (by_node[self.cell + 1] - by_node[self.cell])

    def _most(self, values: Floats, otherwise: float) -> Floats:
        most = np.full(self._grid.size - 1, otherwise)
        most[self._cells] = np.maximum.reduceat(values, self._starts)
        return most

    def _worst(self, surprise: Floats) -> tuple[Floats, Floats]:
        """By cell, the largest surprise and its state."""
        most = self._most(surprise, 0.0)
        at = self._grid.nodes[:-1].copy()
        is_worst = surprise == most[self.cell]
        at[self.cell[is_worst]] = self.states[is_worst]
        return most, at

    def doubt(self, one: Floats, other: Floats) -> Doubt:
        """From two values at each probe that would be equal if the nodes told all."""
        return Doubt.of_cells(*self._worst((np.abs(one - other) - _ROUNDING * np.abs(one)).clip(0)))

    def limits(self, by_node: Floats, by_probe: Floats) -> tuple[Floats, Doubt]:
        """A cost by side and node, to cover what the bends do not. Side 1 is the highest, and -1 the lowest."""
        bends = self._grid.bends(by_node)
        excess = np.abs(by_probe - self.chord(by_node) - bends.at(self.cell, self.fraction))
        allowed = bends.doubt[self.cell] * self.fraction * (1 - self.fraction)
        size = np.maximum(np.abs(by_node[self.cell]), np.abs(by_node[self.cell + 1]))
        surprise, at = self._worst((excess - allowed - _ROUNDING * size).clip(0))
        ends = np.array([by_node[:-1], by_node[1:]])
        least = np.minimum(-self._most(-by_probe, -np.inf), ends.min(axis=0))
        most = np.maximum(self._most(by_probe, -np.inf), ends.max(axis=0))
        lows, highs = np.maximum(ends - _MARGIN * surprise, least), np.minimum(ends + _MARGIN * surprise, most)
        low = np.minimum(np.append(lows[0], np.inf), np.append(np.inf, lows[1]))
        high = np.maximum(np.append(highs[0], -np.inf), np.append(-np.inf, highs[1]))
        return np.array([by_node, high, low]), Doubt(high - low, Doubt.of_cells(surprise, at).at)
