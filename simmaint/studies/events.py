"""A path's periods in the model's own words."""

from typing import Any, NamedTuple

import numpy as np

from simmaint.simulation.beyond import DRAW, NEXT, NODE, Unit


class Event(NamedTuple):
    """One period. `found`, `repair` and `left` are None if it has no inspection, and `running` if the unit is down."""

    replication: int
    period: int
    running: Any
    found: Any
    repair: str | None
    left: Any
    operating_cost: float
    repair_cost: float


class Narrator:
    """Turns the steps of one run into events, in order."""

    def __init__(self, unit: Unit, replication: int) -> None:
        self.unit, self.replication, self.period = unit, replication, 0
        self._latest: tuple[Any, ...] | None = None

    def event(self, node: int, new: int, draw: int) -> Event:
        chain, cycle = self.unit.chain, self.unit.chain.plan.cycle
        opening, self._latest = (self._latest or self._inspection(node, node, None), self._inspection(node, new, draw))
        found, repair, left, cost = opening if cycle.inspect_first else self._latest
        running = None if chain.down[node] else cycle.states.label(chain.state[node])
        self.period += 1
        return Event(
            self.replication, self.period - 1, running, found, repair, left, float(chain.operating[node]), cost
        )

    def _inspection(self, origin: int, node: int, draw: int | None) -> tuple[Any, ...]:
        chain, cycle = self.unit.chain, self.unit.chain.plan.cycle
        if not chain.inspected[node]:
            return None, None, None, 0.0
        position, cost = int(chain.plan.branches.found[node]), float(chain.repair[node])
        repair = cycle.repairs.name(position, int(chain.plan.branches.choice[node]), cycle.states)
        if draw is not None and cycle.is_tail(position):
            move = np.zeros((1, 6))
            move[0, [NODE, NEXT, DRAW]] = origin, node, draw
            found, excess = self.unit.far_moves(move)
            position, cost = int(found[0]), cost + float(excess[0])
        return cycle.states.label(position), repair, cycle.states.label(chain.state[node]), cost
