"""The average-cost equations of a chain with any number of closed classes, periodic or not.

Each class has an *anchor*, whose relative value is 0. Moves into the anchors count as leaks, so one system gives the
totals of a cycle from each anchor, and from every other state the totals until one is reached.
"""

import numpy as np
from scipy import sparse

from simmaint.exact.linear.systems import factor
from simmaint.model.arrays import Floats, Ints, Sparse
from simmaint.model.graph import closed_classes

_SELDOM = 1e3  # an anchor that is visited so much less than another state would cost the relative values their digits
_SLIGHT_LEAK = 1e-200


class Classes:
    def __init__(self, moves: Sparse, length: Floats) -> None:
        self._moves = moves.copy()
        self._moves.sum_duplicates()
        self.length = length
        first = closed_classes(self._moves)
        self._closed = np.flatnonzero(first >= 0)
        anchors, self._class = np.unique(first[self._closed], return_inverse=True)
        self._anchor_at(anchors)
        if not self._cycle_visits.max() <= _SELDOM:
            self._anchor_at(self._most_visited())

    def _anchor_at(self, anchors: Ints) -> None:
        moves = self._moves
        self._anchors = anchors
        is_anchor = self._at_anchors(np.ones(len(anchors)))
        passing = np.where(is_anchor[moves.indices], 0, moves.data)
        self.system = factor(sparse.csr_array((passing, moves.indices, moves.indptr), moves.shape), moves @ is_anchor)
        self._cycle_visits = self.system.visits(is_anchor)[self._closed]

    def _at_anchors(self, values: Floats) -> Floats:
        return np.bincount(self._anchors, values, len(self.length)).astype(float)

    def _most_visited(self) -> Ints:
        """By class. A chain that all but never leaks has visits in the ratio of its long run."""
        start = np.bincount(self._closed, minlength=len(self.length)).astype(float)
        leak = np.where(start, _SLIGHT_LEAK, 1)
        order = np.argsort(factor(self._moves, leak).visits(start)[self._closed], kind="stable")
        anchors = np.empty_like(self._anchors)
        anchors[self._class[order]] = self._closed[order]  # the most visited is written last
        return anchors

    def _per_cycle(self, amounts: Floats) -> Floats:
        return np.bincount(self._class, self._cycle_visits * amounts[self._closed]).astype(float)

    def gains(self, cost: Floats) -> Floats:
        """The long-run cost per period from each state."""
        by_class = self._per_cycle(cost) / self._per_cycle(self.length)
        if not np.ptp(by_class):
            return np.full(len(cost), by_class[0])
        gain = self.system.totals(self._moves @ self._at_anchors(by_class))
        gain[self._closed] = by_class[self._class]
        return gain

    def solve(self, cost: Floats) -> tuple[Floats, Floats]:
        """The gain and the relative value of each state."""
        gain = self.gains(cost)
        bias = self.system.totals(cost - self.length * gain)
        bias[self._anchors] = 0
        return gain, bias

    def rates(self, start: Floats) -> Floats:
        """The long-run visits per period to each state, from a starting distribution."""
        entered = np.array([start.sum()])
        if len(self._anchors) > 1:
            entered = (self.system.visits(start) @ self._moves)[self._anchors]
        rates = np.zeros(len(start))
        rates[self._closed] = self._cycle_visits * (entered / self._per_cycle(self.length))[self._class]
        return rates
