"""The moves beyond a window, from each state that can make one, at the costs of the states that they really reach.

A law with few enough steps has each listed. Otherwise the chance of going further still is drawn as exp(-x) times that
of leaving the window, with x taken half from its own exponential law and half from one that is even in log(1 + x).
With their likelihood ratios these draws reach states whose chance is 1e-100, and any cost function, however it jumps,
gets an unbiased mean.
"""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from simmaint.estimation.unit.leaps import leaps_onward, leaps_within, narrow_bands
from simmaint.model.arrays import Floats
from simmaint.model.model import arrays_of
from simmaint.simulation.beyond import Outgrown, PolicyChain, far_cost
from simmaint.simulation.streams import ONE, Streams, draws, outputs

_LEAST_DRAWS = 128  # from each state and each of the two laws, at a detail of 1
_DRAWS = 2048  # from all states together
_FINELY = 2**16
_MOST_LISTED = 2**22
_DEEPEST = 230  # x
_FARTHEST = 1e32  # the model has checked that its costs are finite up to here

Reached = tuple[Floats, Floats]  # a row of states for each state left, and their chances


class FarMoves:
    """Only for a chain that `can_go_far`."""

    def __init__(self, unit: PolicyChain) -> None:
        chain = unit.chain
        steps = chain.steps
        self._unit = unit
        self._arrays = arrays_of(unit.model)
        self._law = self._arrays.deterioration
        self._places = unit.far_places
        states, first, self._row = np.unique(
            chain.state[chain.node_of[self._places]], return_index=True, return_inverse=True
        )
        self._states = states
        self._chance = steps.wear_chances[steps.wear_starts[steps.row[self._places[first]] + 1] - 1]
        self._count = max(_LEAST_DRAWS, _DRAWS // len(states))
        listed = self._law.listed_steps
        self._listed = listed if listed and len(listed[0]) * len(states) <= _MOST_LISTED else None
        depths = np.arange(1.0, _DEEPEST + 1)[None]
        self._depth = 0 if self._listed else max(int((self._at(depths, slice(-1, None)) <= _FARTHEST).sum()), 1)

    def _at(self, depths: Floats, rows: slice = slice(None)) -> Floats:
        survival = np.maximum(self._chance[rows, None] * np.exp(-depths), 1e-300)
        return self._law.invert(self._states[rows, None].astype(float), survival).clip(self._unit.chain.wear.far)

    def periods(self, detail: int) -> int:
        return 0 if self._listed else 2 * self._count * detail * len(self._states)

    def draw_finely(self, streams: Streams) -> Reached:
        """Enough that a band of states is met unless it is very narrow for how far out it lies."""
        return self.draw(streams, 0, max(_FINELY // (self._count * len(self._states)), 1))

    def draw(self, streams: Streams, replication: int, detail: int) -> Reached:
        if self._listed:
            found = self._states[:, None] + self._listed[0]
            return found.clip(self._unit.chain.wear.far), self._listed[1] * (found >= self._unit.chain.wear.far)
        count = self._count * detail
        keys = outputs(np.uint64(outputs(int(streams.reading), replication)), self._states)
        luck = draws(keys[:, None], np.arange(2 * count + 1)) / ONE
        strata = ((np.arange(2 * count) + luck[:, 1:]) / count + luck[:, :1]) % 1  # two laps of a circle, turned
        reach = np.log1p(self._depth)
        depths = np.hstack([-np.log1p(-strata[:, :count]), np.expm1(reach * strata[:, count:])])
        ratios = 1 / (1 + (depths < self._depth) * np.exp(depths) / ((1 + depths) * reach))
        return self._at(depths), self._chance[:, None] * ratios / ratios.sum(axis=1, keepdims=True)

    def _nodes(self) -> Iterator[tuple[int, Floats]]:
        """Each node that a far move can end in, with its chance from each of the places."""
        steps = self._unit.chain.steps
        arrivals = steps.offset[self._places] + self._unit.chain.wear.far
        for arrival in np.unique(arrivals).tolist():
            for node in range(*steps.branch_starts[arrival : arrival + 2]):
                yield node, (arrivals == arrival) * steps.branch_chances[node]

    def _excess(self, node: int, found: Floats) -> Floats | None:
        """The true cost above the window's, or None if the policy does not bring the unit back to one state."""
        unit = self._unit
        with suppress(Outgrown):
            costs = far_cost(unit.model, unit.policy, unit.chain.plan, node, found.ravel())
            return costs.reshape(found.shape) - unit.chain.repair[node]
        return None

    def _by_place(self, by_state: Iterator[tuple[Floats, Floats]]) -> Floats:
        totals = np.zeros(len(self._unit.chain.node_of))
        for chances, values in by_state:
            totals[self._places] += chances * values[self._row]
        return totals

    def mean_excess(self, reached: Reached) -> Floats:
        """By place, what the true repairs add to the expected cost of a period."""
        found, chances = reached
        excesses = ((branching, self._excess(node, found)) for node, branching in self._nodes())
        return self._by_place(
            (branching, (chances * excess).sum(axis=1)) for branching, excess in excesses if excess is not None
        )

    def too_deep(self) -> Floats:
        """By place, what repairs beyond the deepest draw would add, if their share went on falling as it does."""

        def remainders() -> Iterator[tuple[Floats, Floats]]:
            depths = self._depth * np.array([[0.75, 1.0]])
            for node, branching in self._nodes():
                if (excess := self._excess(node, self._at(depths))) is not None:
                    earlier, last = (self._chance[:, None] * np.exp(-depths) * np.abs(excess) + 1e-300).T
                    yield branching, last / np.maximum(np.log(earlier / last) / (self._depth / 4), 1e-3)

        return self._by_place(iter(()) if self._listed else remainders())

    def in_narrow_bands(self) -> Floats:
        """By place, what repairs add in bands of states that are so narrow that the draws may step over them."""

        def amounts() -> Iterator[tuple[Floats, Floats]]:
            first, width = narrow_bands(self._arrays, self._unit.chain.wear.far)
            for node, branching in self._nodes() if first.size else ():
                inside, outside = self._excess(node, first), self._excess(node, first - 1)
                if inside is not None and outside is not None:
                    chances = np.exp(self._law.log_chance(first, self._states[:, None].astype(float))) * width
                    yield branching, chances @ np.abs(inside - outside)

        return self._by_place(iter(()) if self._listed else amounts())

    def events(self, reached: Reached, shares: Floats) -> Iterator[tuple[Floats, Floats]]:
        """The rates and the excess costs of the repairs that bring the unit back, at these shares of time."""
        found, chances = reached
        for node, branching in self._nodes():
            if (excess := self._excess(node, found)) is not None:
                yield np.bincount(self._row, shares[self._places] * branching)[:, None] * chances, excess

    def astray(self, reached: Reached, shares: Floats, memory: float) -> tuple[float, float]:
        """Roughly the share of time, and the cost per period, of units that are left beyond the window.

        Such a unit is taken to stay for the whole `memory`. With an endless one, for as many periods as it would take
        to come back one state at a time. One that merely waits for an inspection which will bring it back stays until
        then. It pays the costs where it landed, and their rise as far as it may wear on.
        """
        found, chances = reached
        chain = self._unit.chain
        branches = chain.plan.branches
        inspections = np.flatnonzero(branches.found == chain.wear.far).tolist()
        repairs = [self._excess(node, found) for node in inspections]
        time = cost = 0.0
        for node, branching in self._nodes():
            if self._excess(node, found) is not None:
                continue
            rates = np.bincount(self._row, shares[self._places] * branching)[:, None] * chances
            costs = np.abs(self._arrays.far_operating_cost(found.ravel())).reshape(found.shape)
            stay = found if np.isinf(memory) else memory
            if all(excess is not None for excess in repairs):
                stay = chain.remaining[node]
                costs += sum(np.abs(excess) for excess in repairs if excess is not None) / stay
                costs += leaps_within(self._arrays, found, int(stay), branches.choice[inspections])
            else:
                choice = int(branches.choice[node if chain.inspected[node] else inspections[0]])
                keeps = choice == chain.plan.cycle.repairs.keep[-1]
                if chain.inspected[node] and not keeps:
                    costs += np.abs(self._arrays.far_repair_cost(found.ravel(), choice)).reshape(found.shape)
                costs += leaps_onward(self._arrays, found, 1 - 1 / memory, None if keeps else choice)
            stays = rates * stay
            time += float(stays.sum())
            cost += float(stays[stays > 0] @ costs[stays > 0])
        return time, cost
