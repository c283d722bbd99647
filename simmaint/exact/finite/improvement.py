"""One step of policy iteration: a policy's values, and the choices that do better on them.

If no choice improves on a policy's own values by more than e, that policy is within e / (1 - alpha) of the optimum, or
within e per period.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from simmaint.exact.finite.equations import Equations
from simmaint.exact.finite.options import Contest, Options
from simmaint.exact.finite.problem import Problem, Values
from simmaint.exact.finite.rounding import EPSILON, residual_bound
from simmaint.model.arrays import Floats, Ints
from simmaint.model.policies.plan import Plan

_WIDE = 200  # choices


@dataclass(frozen=True)
class Decisions:
    """A deterministic policy: a repair by found state, and an index into the waits by left state."""

    repair: Ints
    wait: Ints

    def plan(self, problem: Problem) -> Plan:
        return Plan.deterministic(problem.cycle, self.repair, problem.waits.take(self.wait[: problem.cycle.size]))

    @cached_property
    def key(self) -> int:
        """A hash of where the choices change, which is quick as neighbouring states are mostly treated alike."""
        changes = [(table, np.flatnonzero(table[1:] != table[:-1])) for table in (self.repair, self.wait)]
        return hash(tuple(np.concatenate([at, table[at], table[-1:]]).tobytes() for table, at in changes))


class Improvement:
    def __init__(self, problem: Problem, decisions: Decisions) -> None:
        self.problem, self.decisions = problem, decisions
        # The relative difference that counts as none: rounding, or 1e-11 of the final value.
        self.tie = 32 * EPSILON + 1e-11 * (1 - problem.discount or 0.01)

    @cached_property
    def equations(self) -> Equations:
        return Equations(self.problem, self.decisions.plan(self.problem))

    @cached_property
    def values(self) -> Values:
        return self.equations.values()

    @cached_property
    def _options(self) -> Options:
        return self.problem.repair_options(self.values)

    @cached_property
    def _repairs(self) -> Contest:
        return Contest(self._options, self.decisions.repair, self.tie)

    @cached_property
    def _waits(self) -> Contest | None:
        if len(self.problem.waits) == 1:
            return None
        return Contest(self.problem.wait_options(self.values), self.decisions.wait, self.tie)

    def better(self) -> Decisions:
        repair = self._better_extremes()
        wait = self._waits.improved() if self._waits else self.decisions.wait
        return Decisions(self._repairs.improved() if repair is None else repair, wait)

    def _better_extremes(self) -> Ints | None:
        """A policy that only keeps or repairs fully is first improved as such, to spare a pass over a wide table."""
        repairs, current = self.problem.cycle.repairs, self.decisions.repair
        if repairs.cost.shape[1] < _WIDE or self.values.gains_vary:
            return None
        keeps = current == repairs.keep
        if not (keeps | (current == repairs.largest)).all():
            return None
        other = np.where(keeps, repairs.largest, repairs.keep)
        own = self._options.total(current)
        is_beaten = self._options.total(other) < own - 1e-9 * np.abs(own)
        return np.where(is_beaten, other, current) if is_beaten.any() else None

    def plainest(self) -> Decisions:
        """Of the choices that tie, the smallest repair and the longest wait."""
        wait = self._waits.smallest(-self.problem.length.T) if self._waits else self.decisions.wait
        return Decisions(self._repairs.smallest(self.problem.cycle.repairs.extent), wait)

    def errors(self) -> Floats:
        """By start state, how far the values can lie from the optimum's."""
        return np.broadcast_to(self._residual_bound(), self.problem.cycle.size)

    def _residual_bound(self) -> float:
        left = self._waits.least if self._waits else self.values.left
        return residual_bound(self.problem, self.values, self._repairs.least, left)
