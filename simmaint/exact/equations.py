"""The linear equations of one policy. Only the left states that it can produce enter the system.

With P the chances from one left state to the next, c the cost of a spell with its repair, and w its length:

    discounted   v = c + alpha ** w * P v
    average      h = c - w * g + P h,   with one gain g in each closed class, and g = P g outside them.
"""

from functools import cached_property

import numpy as np
from scipy import sparse

from simmaint.exact.linear import Solver, escape_matrix, factor, scaled
from simmaint.exact.problem import Problem, Values
from simmaint.model.arrays import Floats, Ints
from simmaint.model.graph import closed_classes
from simmaint.model.policies.plan import Plan


class Equations:
    def __init__(self, problem: Problem, plan: Plan) -> None:
        self.problem, self.plan = problem, plan
        branches = plan.branches
        size = problem.cycle.size
        self.used, columns = np.unique(branches.left, return_inverse=True)
        layout = columns.astype(np.int32), np.searchsorted(branches.found, np.arange(size + 1)).astype(np.int32)
        self.repair = sparse.csr_array((branches.chance.copy(), *layout), shape=(size, len(self.used)))
        self.repair_cost = problem.weight * np.bincount(branches.found, branches.chance * branches.cost, size)
        self.spells = problem.spells(plan.wait)
        self.spell_cost, self.length, self.decay = (
            table.ravel()[self.spells] for table in (problem.cost, problem.length, problem.decay)
        )
        self.wear = problem.moves[self.spells[self.used]]

    def _moves(self) -> sparse.csr_array:
        return self.wear @ self.repair

    def ahead(self, by_found: Floats) -> Floats:
        """The expected value at the next inspection, for every left state."""
        return (self.problem.moves @ by_found)[self.spells]

    def values(self, operating: bool = True, repair: bool = True) -> Values:
        """The policy's costs, or one part of them."""
        spell_cost = self.spell_cost if operating else np.where(np.isinf(self.spell_cost), np.inf, 0)
        repair_cost = self.repair_cost * repair
        if not self.problem.is_average:
            return self.discounted(spell_cost, repair_cost)
        gain, bias = self.classes.solve(spell_cost[self.used] + self.wear @ repair_cost)
        found = repair_cost + self.repair @ bias
        found_gain = self.repair @ gain if np.ptp(gain) else np.full(len(found), gain[0])
        left_gain = self.ahead(found_gain) if np.ptp(gain) else np.full(len(spell_cost), gain[0])
        left = spell_cost - self.length * left_gain + self.ahead(found)
        return Values(left, found, np.where(np.isinf(left), np.inf, left_gain), found_gain)

    def discounted(self, spell_cost: Floats, repair_cost: Floats) -> Values:
        """The discounted totals of any costs per spell and per inspection."""
        used = self._discounted_system(spell_cost[self.used] + self.decay[self.used] * (self.wear @ repair_cost))
        found = repair_cost + self.repair @ used
        return Values(spell_cost + self.decay * self.ahead(found), found)

    @cached_property
    def _discounted_system(self) -> Solver:
        moves = scaled(self._moves(), self.decay[self.used])
        return factor(escape_matrix(moves, -np.expm1(self.length[self.used] * np.log(self.problem.discount))))

    @cached_property
    def classes(self) -> "Classes":
        return Classes(self._moves(), self.length[self.used])


class Classes:
    """The average-cost equations of a chain with any number of closed classes, periodic or not.

    In each class the first state's relative value is fixed at 0, and its column carries the gain.
    """

    def __init__(self, moves: sparse.csr_array, length: Floats) -> None:
        anchor = closed_classes(moves)
        self.length = length
        self.closed = np.flatnonzero(anchor >= 0)
        self.transient = np.flatnonzero(anchor < 0)
        self.anchor: Ints = np.searchsorted(self.closed, anchor[self.closed])
        count = len(self.closed)
        self.is_anchor = self.anchor == np.arange(count)
        within = escape_matrix(moves[self.closed][:, self.closed] if self.transient.size else moves, np.zeros(count))
        within.data[self.is_anchor[within.indices]] = 0
        gains = sparse.csr_array((length[self.closed], (np.arange(count), self.anchor)), shape=(count, count))
        self._within = factor(within + gains)
        if self.transient.size:
            rows = moves[self.transient]
            self._entry = rows[:, self.closed]
            self._passing = factor(escape_matrix(rows[:, self.transient], self._entry.sum(axis=1)))

    def solve(self, cost: Floats) -> tuple[Floats, Floats]:
        """The gain and the relative value of each state."""
        solution = self._within(cost[self.closed])
        gain = np.full(len(cost), solution[0])
        bias = np.zeros(len(cost))
        gain[self.closed] = solution[self.anchor]
        bias[self.closed] = np.where(self.is_anchor, 0, solution)
        if self.transient.size:
            if np.ptp(gain):
                gain[self.transient] = self._passing(self._entry @ gain[self.closed])
            excess = (cost - self.length * gain)[self.transient]
            bias[self.transient] = self._passing(excess + self._entry @ bias[self.closed])
        return gain, bias

    def rates(self, start: Floats) -> Floats:
        """The long-run visits per period to each state, from a starting distribution."""
        entered = start[self.closed]
        if self.transient.size:
            entered = entered + self._passing(start[self.transient], transposed=True) @ self._entry
        rates = np.zeros(len(start))
        rates[self.closed] = self._within(np.bincount(self.anchor, entered, len(entered)), transposed=True)
        return rates.clip(0)
