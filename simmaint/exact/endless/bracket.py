"""A lower and an upper model beside the one on a grid.

They take the limits of the bends, of the costs that do not follow their nodes, and of the choices that the nodes may
miss. Each cell's part in the gap between them is its *blame*.
"""

from functools import cached_property

import numpy as np

from simmaint.exact.endless.choices import FIRST_STATES, Solved
from simmaint.exact.endless.coarse import Coarse
from simmaint.exact.endless.grid import Bends
from simmaint.exact.endless.probes import Doubt, Probes
from simmaint.model.arrays import Floats, Ints, magnitude

_WILD = 1e3  # times the first costs
_UNSURE = 0.01  # of a node's own value


class Bracket:
    def __init__(self, coarse: Coarse, earlier: Solved | None) -> None:
        self.coarse, self.grid = coarse, coarse.grid
        choices = coarse.choices
        self.best, self._bends = coarse.corrected(earlier, coarse.running, coarse.prices)
        probes = Probes(self.grid, choices.landmarks)
        self._running, self._running_doubt = probes.limits(coarse.running, choices.far.running(probes.states))
        by_column = map(probes.limits, coarse.prices.T, choices.prices(probes.states).T)
        limits, self.price_doubts = zip(*by_column, strict=True)
        self.prices = np.stack(limits, axis=-1)
        self._unseen = choices.unseen(self.best, probes)
        if choices.arrays.deterioration.listed_steps:
            self._unseen.append(self._ripples())
        self.lower, self.upper = self._at_limit(-1), self._at_limit(1)

    def _ripples(self) -> Doubt:
        """Steps of one size carry a jump back as a staircase. They may leap from node to node, and never meet it."""
        grid = self.grid
        amount = self._bends.doubt.max(axis=0) / 4 * self.coarse.leaping
        return Doubt.of_cells(amount, np.round(grid.nodes[:-1] + grid.widths / 2))

    def _at_limit(self, side: int) -> Solved:
        coarse = self.coarse
        bends, running = self._bends.limit(side), self._running[side]
        prices = self.prices[side] + side * self._unseen_in_all[:, None] / coarse.problem.weight
        if side < 0 and self._wild.size:
            first = self._wild[0]
            is_flat = np.arange(self.grid.size) >= first
            bends = Bends(*(part * ~is_flat[:-1] for part in bends))
            running = np.where(is_flat, running[first:].min(), running)
            prices = np.where(is_flat[:, None], self.prices[side, first:].min(axis=0), prices)
        return coarse.choices.solved(coarse.problem_with(bends, running, prices), self.grid, self.best)

    @cached_property
    def _unseen_in_all(self) -> Floats:
        return np.sum([doubt.amount for doubt in self._unseen], axis=0)

    @cached_property
    def _wild(self) -> Ints:
        """The cells whose limits are so wide that a search would go there just to collect the lower one.

        From the first of them on, the lower model has the least costs that are found out there instead.
        """
        if self.best.outcome is None:
            return np.zeros(0, dtype=int)
        unseen, found = self._unseen_in_all, np.abs(self.best.values.found)
        doubt = np.maximum(self._bends.doubt.max(axis=0), np.maximum(unseen[:-1], unseen[1:]))
        usual = max(magnitude(found[:FIRST_STATES]), self.best.scale[0])
        return np.flatnonzero((doubt > np.maximum(_WILD * usual, _UNSURE * found[:-1]))[:-1] & self.grid.is_open[:-1])

    @cached_property
    def gaps(self) -> Floats:
        """By start node, how far the true cost can lie from the answer."""
        best = self.best.by_start
        return np.maximum(np.abs(self.upper.by_start - best), np.abs(best - self.lower.by_start))

    @property
    def swings(self) -> bool:
        """Whether a cost still goes up and down in the last cell."""
        costs = np.column_stack([self.coarse.running, self.coarse.prices])
        ranges = np.array([doubt.amount[-1] for doubt in (self._running_doubt, *self.price_doubts)])
        return bool((ranges > 2 * np.abs(costs[-1] - costs[-2]) + 1e-10 * np.abs(costs[-1])).any())

    def blame(self, start: Floats) -> tuple[Floats, Doubt]:
        """By cell, its part in the gap from this start; and the part of that which a node at one state would settle."""
        blame = np.zeros(self.grid.size - 1)
        doubts: list[Doubt] = []
        for solved in (self.lower, self.upper):
            plan = solved.plan
            spells, inspections = solved.equations.frequencies(start)
            made, columns = inspections[plan.found] * plan.chance, self.coarse.choices.columns(plan)
            blame += 2 * (self.coarse.exposure(solved, start) * self._bends.doubt).sum(axis=0)
            doubts.append(self._running_doubt.times(solved.equations.periods(spells)))
            doubts += [doubt.times(inspections) for doubt in self._unseen]
            for column, doubt in enumerate(self.price_doubts):
                doubts.append(doubt.times(np.bincount(plan.found, made * (columns == column), self.grid.size)))
        if self._wild.size:
            lowered = self.lower.equations.frequencies(start)[1] * np.abs(
                self.best.values.found - self.lower.values.found
            )
            blame[self._wild] += np.cumsum(lowered[::-1])[::-1][self._wild]
        sudden = Doubt(*map(np.concatenate, zip(*doubts, strict=True)))
        return blame + np.bincount(self.grid.locate(sudden.at)[0], sudden.amount, len(blame)), sudden
