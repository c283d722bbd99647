"""The family of threshold rules that a model allows."""

import math
from dataclasses import dataclass

import numpy as np

from simmaint.model.arrays import Ints
from simmaint.model.cycle import Cycle
from simmaint.model.graph import is_triangular
from simmaint.model.policies.choices import threshold_choices
from simmaint.model.policies.menu import Menu
from simmaint.model.policies.plan import Plan
from simmaint.model.states import Label


@dataclass(frozen=True)
class Thresholds:
    """The rules that keep below a position k and repair alike from it on; k = size never repairs."""

    cycle: Cycle
    lowest: int
    repair: Ints

    @classmethod
    def of(cls, cycle: Cycle, to: Label = None, action: str | None = None) -> "Thresholds":
        target = 0 if to is None else cycle.states.position(to, "to")
        return cls(cycle, target + 1, threshold_choices(Menu.of(cycle), target, to, action))

    def allowed(self) -> Ints:
        cost = self.cycle.repairs.cost
        found = np.arange(self.cycle.size)
        can_keep = np.logical_and.accumulate(np.append(True, np.isfinite(cost[found, self.cycle.repairs.keep])))
        can_repair = np.logical_and.accumulate(np.append(np.isfinite(cost[found, self.repair]), True)[::-1])[::-1]
        positions = np.flatnonzero(can_keep & can_repair)
        return positions[positions >= self.lowest]

    def renewal(self) -> int | None:
        """The one left state that every repair ends in, if there is one and wear never improves the state."""
        found = np.arange(self.allowed().min(initial=self.cycle.size), self.cycle.size)
        left = np.unique(self.cycle.repairs.outcomes(found, self.repair[found]).indices)
        return int(left[0]) if len(left) == 1 and is_triangular(self.cycle.wear) else None

    def plan(self, first: int) -> Plan:
        cycle = self.cycle
        choice = np.where(np.arange(cycle.size) < first, cycle.repairs.keep, self.repair)
        return Plan.deterministic(cycle, choice, np.ones(cycle.size, dtype=int))

    def label(self, first: int) -> Label:
        return math.inf if first == self.cycle.size else self.cycle.states.label(first)
