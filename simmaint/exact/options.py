"""The minimum over choices in one half-step: by gain first, where gains differ, and then by value."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from simmaint.model.arrays import Floats, Ints

_GAIN_TIE = 1e-11


@dataclass(frozen=True)
class Options:
    """Tables of state by choice. A choice's total is ``weight * (cost + ahead)``."""

    cost: Floats
    ahead: Floats
    gain: Floats | None
    extent: Floats
    blocks: list[tuple[slice, slice]]
    weight: float = 1.0

    def _totals(self, rows: slice | Ints, columns: slice) -> Floats:
        totals = self.cost[rows, columns] + self.ahead[rows, columns]
        if self.gain is not None:
            gain = np.where(np.isfinite(totals), self.gain[rows, columns], np.inf)
            totals[_worse(gain, gain.min(axis=1, keepdims=True))] = np.inf
        return totals

    def total(self, choice: Ints) -> Floats:
        rows = np.arange(len(choice))
        return self.weight * (self.cost[rows, choice] + self.ahead[rows, choice])

    @cached_property
    def _podium(self) -> tuple[Ints, Floats]:
        """The best choice, and the total of the second best, in one pass over the table."""
        best = np.empty(len(self.cost), dtype=int)
        second = np.empty(len(self.cost))
        for rows, columns in self.blocks:
            totals = self._totals(rows, columns)
            best[rows] = totals.argmin(axis=1)
            totals[np.arange(len(totals)), best[rows]] = np.inf
            second[rows] = totals.min(axis=1)
        return best, second

    @property
    def best(self) -> Ints:
        return self._podium[0]

    def _limit(self, tie: float) -> Floats:
        """The largest total that counts as a tie with the best."""
        rows = np.arange(len(self.best))
        cost, ahead = self.cost[rows, self.best], self.ahead[rows, self.best]
        return self.weight * (cost + ahead + tie * (np.abs(cost) + np.abs(ahead)))

    def improved(self, current: Ints, tie: float) -> Ints:
        """The best choices, but the current one wherever it ties: that is what ends policy iteration."""
        beaten = self.total(current) > self._limit(tie)
        if self.gain is not None:
            rows = np.arange(len(current))
            beaten |= _worse(self.gain[rows, current], self.gain[rows, self.best])
        return np.where(beaten, self.best, current)

    def smallest(self, tie: float) -> Ints:
        """Of the choices that tie with the best, the one of least extent."""
        choice = self.best.copy()
        limit = self._limit(tie) / self.weight
        tied = (self._podium[1] <= limit) & np.isfinite(limit)
        for block, columns in self.blocks:
            rows = np.arange(len(choice))[block][tied[block]]
            if rows.size:
                near = self._totals(rows, columns) <= limit[rows, None]
                choice[rows] = np.where(near, self.extent[rows, columns], np.inf).argmin(axis=1)
        return choice


def _worse(gain: Floats, best: Floats) -> np.ndarray:
    return gain > best + _GAIN_TIE * np.abs(best)
