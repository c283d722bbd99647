"""A path's periods in the model's own words."""

from typing import NamedTuple

import numpy as np

from simmaint.model.states import Label
from simmaint.simulation.beyond import PolicyChain, far_cost, far_states
from simmaint.simulation.engines.work import Period
from simmaint.simulation.life import Decision

_Inspection = tuple[Label, str | None, Label, float]  # found, repair, left and cost


class Event(NamedTuple):
    """One period. `found`, `repair` and `left` are None if it has no inspection, and `running` if the unit is down."""

    replication: int
    period: int
    running: Label
    found: Label
    repair: str | None
    left: Label
    operating_cost: float
    repair_cost: float


class Narrator:
    """Turns the periods of one run into events, in order."""

    def __init__(self, unit: PolicyChain, replication: int) -> None:
        self._unit = unit
        self._replication = replication
        self._told = 0
        self._latest: _Inspection | None = None

    def event(self, period: Period) -> Event:
        cycle = self._unit.chain.plan.cycle
        opening = self._latest or self._inspection(period.opening)
        self._latest = self._inspection(period.closing, period)
        found, repair, left, cost = opening if cycle.inspect_first else self._latest
        running = cycle.states.label(period.state) if period.running else None
        self._told += 1
        return Event(self._replication, self._told - 1, running, found, repair, left, period.operating_cost, cost)

    def _inspection(self, decision: Decision | None, after: Period | None = None) -> _Inspection:
        if decision is None:
            return None, None, None, 0.0
        unit = self._unit
        plan = self._unit.chain.plan
        found, cost = decision.found, decision.cost
        repair = plan.cycle.repairs.name(found, decision.choice, plan.cycle.states)
        if after and plan.cycle.is_tail(found):
            true = far_states(unit.model, plan, np.array([after.state]), np.array([after.draw]))
            found = int(true[0])
            cost = float(far_cost(unit.model, unit.policy, plan, decision.branch, true)[0])
        return plan.cycle.states.label(found), repair, plan.cycle.states.label(decision.left), cost
