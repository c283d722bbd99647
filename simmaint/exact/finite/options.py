"""The minimum over choices in one half-step: by gain first, where gains differ, and then by value."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from simmaint.model.arrays import Flags, Floats, Ints, picked

_GAIN_TIE = 1e-11


@dataclass(frozen=True)
class Options:
    """Tables of state by choice. A choice's total is ``weight * (cost + ahead)``."""

    cost: Floats
    ahead: Floats
    gain: Floats | None
    blocks: list[tuple[slice, slice]]
    weight: float = 1.0

    def totals(self, rows: slice | Ints, columns: slice) -> Floats:
        """Without the weight, and inf for a choice that gives up gain."""
        totals = self.cost[rows, columns] + self.ahead[rows, columns]
        if self.gain is not None:
            gain = np.where(np.isfinite(totals), self.gain[rows, columns], np.inf)
            least = gain.min(axis=1, keepdims=True)
            totals[gain > least + _GAIN_TIE * np.abs(least)] = np.inf
        return totals

    def total(self, choice: Ints) -> Floats:
        return self.weight * (picked(self.cost, choice) + picked(self.ahead, choice))

    @cached_property
    def best(self) -> Ints:
        return np.concatenate([self.totals(rows, columns).argmin(axis=1) for rows, columns in self.blocks])


class Contest:
    """The current choices against the best of the others. Totals within `tie` of their size count as equal."""

    def __init__(self, options: Options, current: Ints, tie: float) -> None:
        self._options, self._current = options, current
        self._own, self._rival = np.empty((2, len(current)))
        for rows, columns in options.blocks:
            totals = options.totals(rows, columns)
            self._own[rows] = picked(totals, current[rows], replacement=np.inf)
            totals.min(axis=1, out=self._rival[rows])
        self._least = np.minimum(self._own, self._rival)
        self._limit = self._least + tie * (np.abs(self._least) + 2 * np.abs(picked(options.cost, current)))

    @property
    def least(self) -> Floats:
        return self._options.weight * self._least

    def improved(self) -> Ints:
        """The best choices, but the current one wherever it ties: that is what ends policy iteration."""
        return self._chosen(self._own > self._limit, None)

    def smallest(self, extent: Floats) -> Ints:
        """Of the choices that tie with the best, the one of least extent."""
        return self._chosen((self._rival <= self._limit) & np.isfinite(self._rival), extent)

    def _chosen(self, is_open: Flags, extent: Floats | None) -> Ints:
        choice = self._current.copy()
        for block, columns in self._options.blocks:
            if (rows := np.flatnonzero(is_open[block]) + (block.start or 0)).size:
                totals = self._options.totals(rows, columns)
                if extent is not None:
                    totals = np.where(totals <= self._limit[rows, None], extent[rows, columns], np.inf)
                choice[rows] = totals.argmin(axis=1)
        return choice
