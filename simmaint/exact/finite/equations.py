"""The linear equations of one policy. Only the left states that it can produce enter the system.

With P the chances from one left state to the next, c the cost of a spell with its repair, and w its length:

    discounted   v = c + alpha ** w * P v
    average      h = c - w * g + P h,   with one gain g in each closed class, and g = P g outside them.
"""

from copy import copy
from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy import sparse

from simmaint.exact.finite.problem import Problem, Values
from simmaint.exact.linear.classes import Classes
from simmaint.exact.linear.systems import Factors, factor
from simmaint.model.arrays import Floats, Sparse, is_certain, rows_of
from simmaint.model.policies.plan import Plan


def _merged(chances: Floats, columns: np.ndarray, starts: np.ndarray) -> tuple[Floats, np.ndarray, np.ndarray]:
    """The same rows, with neighbouring entries of one column added up. Most of a long row ends in the same repair."""
    opens = np.append(True, columns[1:] != columns[:-1])
    opens[starts[starts < len(opens)]] = True
    firsts = np.flatnonzero(opens)
    return np.add.reduceat(chances, firsts), columns[firsts], np.searchsorted(firsts, starts).astype(starts.dtype)


class Equations:
    def __init__(self, problem: Problem, plan: Plan) -> None:
        self.problem, self.plan = problem, plan
        self.repair = plan.outcomes  # found by left
        self.repair_cost = problem.weight * plan.mean_cost
        is_used = np.zeros(self.repair.shape[1], dtype=bool)
        is_used[self.repair.indices] = True
        self.used = np.flatnonzero(is_used)
        self.spells = problem.spells(plan.wait)
        self.spell_cost, self.length, self.decay, self.leak = (
            table.ravel()[self.spells] for table in (problem.cost, problem.length, problem.decay, problem.leak)
        )
        self.wear = rows_of(problem.moves, self.used if isinstance(self.spells, slice) else self.spells[self.used])

    def priced(self, problem: Problem) -> "Equations":
        """The same policy in a problem that differs only in its costs. What has been factored is kept."""
        other = copy(self)
        other.problem, other.plan = problem, replace(self.plan, cycle=problem.cycle)
        other.repair_cost, other.spell_cost = problem.weight * other.plan.mean_cost, problem.cost.ravel()[self.spells]
        return other

    def _moves(self) -> Sparse:
        """From each left state in use to the next. It may list a move more than once."""
        count = len(self.used)
        column = np.empty(self.repair.shape[1], dtype=np.int32)
        column[self.used] = np.arange(count, dtype=np.int32)
        leads_to = column[self.repair.indices]
        if is_certain(self.repair):
            moves = self.wear.data, leads_to.take(self.wear.indices), self.wear.indptr
            return sparse.csr_array(_merged(*moves) if self.wear.nnz > 2 * count**2 else moves, (count, count))
        return self.wear @ sparse.csr_array(
            (self.repair.data, leads_to, self.repair.indptr), (len(self.repair_cost), count)
        )

    def ahead(self, by_found: Floats) -> Floats:
        """The expected value at the next inspection, for every left state."""
        return (self.problem.moves @ by_found)[self.spells]

    def _after_repair(self, by_used: Floats) -> Floats:
        return self.repair @ self._by_left(by_used)

    def _by_left(self, by_used: Floats) -> Floats:
        by_left = np.zeros(self.repair.shape[1])
        by_left[self.used] = by_used
        return by_left

    def values(self, operating: bool = True, repair: bool = True) -> Values:
        """The policy's costs, or one part of them."""
        spell_cost = self.spell_cost if operating else np.where(np.isinf(self.spell_cost), np.inf, 0)
        return self.totals(spell_cost, self.repair_cost if repair else np.zeros(len(self.repair_cost)))

    def totals(self, spell_cost: Floats, repair_cost: Floats) -> Values:
        """The values of any costs per spell and per inspection."""
        cost = spell_cost[self.used] + self.decay[self.used] * (self.wear @ repair_cost)
        if not self.problem.is_average:
            found = repair_cost + self._after_repair(self.system.totals(cost))
            return Values(spell_cost + self.decay * self.ahead(found), found)
        gain, bias = self.classes.solve(cost)
        found = repair_cost + self._after_repair(bias)
        found_gain = self._after_repair(gain) if np.ptp(gain) else np.full(len(found), gain[0])
        left_gain = self.ahead(found_gain) if np.ptp(gain) else np.full(len(spell_cost), gain[0])
        left = spell_cost - self.length * left_gain + self.ahead(found)
        return Values(left, found, np.where(np.isinf(left), np.inf, left_gain), found_gain)

    def frequencies(self, start: Floats) -> tuple[Floats, Floats]:
        """The spells by left state and the inspections by found state: discounted totals, or long-run rates.

        `start` is over the states at time 0, as the model's timing defines them.
        """
        spells = np.zeros(self.repair.shape[1])
        found = start
        if not self.problem.cycle.inspect_first:
            spells[: len(start)] = start
            rows = np.zeros(self.problem.moves.shape[0])
            rows[self.spells] = spells * self.decay
            found = rows @ self.problem.moves
        entering = (found @ self.repair)[self.used]
        if self.problem.is_average:
            rates = self.classes.rates(entering)
            return self._by_left(rates), rates @ self.wear
        visits = self.system.visits(entering)
        return spells + self._by_left(visits), found + (visits * self.decay[self.used]) @ self.wear

    def periods(self, spells: Floats) -> Floats:
        """The periods spent running in each state, during these spells. A unit that waits goes on wearing, unseen."""
        cycle, wait = self.problem.cycle, self.plan.wait
        periods = np.where(wait == wait.max(), spells[: cycle.size], 0)
        for elapsed in range(wait.max() - 2, -1, -1):
            later = self.problem.discount * periods @ cycle.unseen_wear
            periods = np.where(wait > elapsed, spells[: cycle.size], 0) + later
        return periods

    @cached_property
    def system(self) -> Factors:
        if self.problem.is_average:
            return self.classes.system
        moves = self._moves()
        decay = self.decay[self.used]
        moves.data = moves.data * (np.repeat(decay, np.diff(moves.indptr)) if np.ptp(decay) else decay[0])
        return factor(moves, self.leak[self.used])

    @cached_property
    def classes(self) -> Classes:
        return Classes(self._moves(), self.length[self.used])
