"""A step of policy iteration in compiled loops, for a large model with a few actions and an inspection every period.

It decides as `Improvement` does, in a few passes over the states and with no table in between.
"""

from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from simmaint.compiling import Arrays, compiled, inlined
from simmaint.exact.finite.improvement import Decisions, Improvement
from simmaint.exact.finite.problem import Problem, Values
from simmaint.exact.finite.rounding import EPSILON
from simmaint.exact.linear.classes import Classes
from simmaint.exact.linear.systems import factor
from simmaint.model.arrays import Ints, Sparse
from simmaint.model.repairs import NamedRepairs


class SparseImprovement(Improvement):
    @cached_property
    def _tables(self) -> tuple[Arrays, Arrays]:
        """The two half-steps."""
        problem = self.problem
        spells = (table[0] for table in (problem.cost, problem.decay, problem.leak, problem.length))
        return _repair_table(problem, self.tie), (*_layout(problem.moves), *spells)

    @cached_property
    def values(self) -> Values:
        repairs, spells = self._tables
        choice = self.decisions.repair
        left = np.zeros(self.problem.cost.shape[1])
        used, entries = _used(repairs, spells, choice)
        layout = np.empty(entries), np.empty(entries, np.int32), np.empty(len(used) + 1, np.int32)
        cost = _reduce(repairs, spells, choice, used, layout)
        moves = sparse.csr_array(layout, shape=(len(used), len(used)))
        gain = 0.0
        if self.problem.is_average:
            gains, left[used] = Classes(moves, self.problem.length[0, used]).solve(cost)
            if np.ptp(gains):
                return super().values
            gain = gains[0]
        else:
            left[used] = factor(moves, self.problem.leak[0, used]).totals(cost)
        found = np.empty(len(choice))
        _complete(repairs, spells, choice, gain, left, found)
        if not self.problem.is_average:
            return Values(left, found)
        return Values(left, found, np.where(np.isinf(left), np.inf, gain), np.full(len(found), gain))

    @cached_property
    def _verdict(self) -> tuple[Decisions, bool, float] | None:
        """The better choices, whether any state has a tie, and the residual. None if gains decide."""
        if self.values.gains_vary:
            return None
        choice = self.decisions.repair.copy()
        has_tie, residual, largest = _improve(self._tables[0], self.values.left, self.values.found, choice)
        return Decisions(choice, self.decisions.wait), has_tie, residual + 4 * EPSILON * largest

    def better(self) -> Decisions:
        return self._verdict[0] if self._verdict else super().better()

    def plainest(self) -> Decisions:
        return self.decisions if self._verdict and not self._verdict[1] else super().plainest()

    def _residual_bound(self) -> float:
        return self._verdict[2] / (1 - self.problem.discount or 1) if self._verdict else super()._residual_bound()


def without_wear(problem: Problem) -> Ints:
    """The best repairs if no unit wore any further. Among so many states, wear is slow beside a discount."""
    repairs = problem.cycle.repairs
    can_keep = np.isfinite(repairs.cost[:, 0])
    choice = repairs.keep if can_keep.all() else np.where(can_keep, repairs.keep, repairs.largest)
    if not problem.is_average:
        left = problem.cycle.operating[repairs.left_state] / (1 - problem.discount)
        _improve(_repair_table(problem, 0.0), left, left[: repairs.size], choice)
    return choice


def _repair_table(problem: Problem, tie: float) -> Arrays:
    repairs = problem.cycle.repairs
    assert isinstance(repairs, NamedRepairs)
    prices = np.array([problem.weight, problem.cycle.inspection.cost, tie])
    return *_layout(repairs.results), repairs.cost.T.ravel(), prices


def _layout(matrix: Sparse) -> Arrays:
    """Unsigned, which spares each look-up the test for a negative index."""
    starts, columns = (part.astype(np.int32, copy=False).view(np.uint32) for part in (matrix.indptr, matrix.indices))
    chances = matrix.data.view()
    chances.flags.writeable = False  # one type, and so one compilation
    return starts, columns, chances


@compiled
def _used(repairs: Arrays, spells: Arrays, choice: np.ndarray) -> Any:
    """The left states that the choices can produce, and a limit on the moves among them."""
    starts, lefts, _, _, _ = repairs
    size = len(choice)
    is_used = np.zeros(len(spells[3]), np.bool_)
    most: Any = 1
    for found in range(size):
        row = choice[found] * size + found
        most = max(most, np.int64(starts[row + 1] - starts[row]))
        for entry in range(starts[row], starts[row + 1]):
            is_used[lefts[entry]] = True
    used = np.flatnonzero(is_used)
    wear_starts, founds = spells[:2]
    entries: Any = 0
    for left in used:
        if most == 1:
            entries += np.int64(wear_starts[left + 1] - wear_starts[left])
        else:
            for found in founds[wear_starts[left] : wear_starts[left + 1]]:
                row = choice[found] * size + found
                entries += np.int64(starts[row + 1] - starts[row])
    return used, entries


@compiled
def _reduce(repairs: Arrays, spells: Arrays, choice: np.ndarray, used: np.ndarray, moves: Arrays) -> Any:
    """Fill in the discounted moves among the used states, and return the cost of each spell with its repair."""
    starts, lefts, chances, cost, (weight, inspection, _) = repairs
    wear_starts, founds, wear, running, decay, _, _ = spells
    weights, columns, bounds = moves
    column = np.empty(len(running), np.int32)
    for index, left in enumerate(used):
        column[left] = index
    totals = np.empty(len(used))
    filled = bounds[0] = 0
    for index, left in enumerate(used):
        bill = 0.0
        for move in range(wear_starts[left], wear_starts[left + 1]):
            row = np.uint64(choice[founds[move]] * len(choice) + founds[move])
            chance = decay[left] * wear[move]
            bill += chance * (cost[row] + inspection)
            for entry in range(starts[row], starts[row + np.uint64(1)]):
                weights[filled], columns[filled] = chance * chances[entry], column[lefts[entry]]
                filled += 1
        totals[index] = running[left] + weight * bill
        bounds[index + 1] = filled
    return totals


@inlined
def _after(starts: np.ndarray, lefts: np.ndarray, chances: np.ndarray, row: Any, left: np.ndarray) -> Any:
    """The expected value of the state that a repair leaves."""
    if len(lefts) < len(starts):  # every repair has one sure result
        return left[lefts[row]]
    total = 0.0
    for entry in range(starts[row], starts[row + np.uint64(1)]):
        total += chances[entry] * left[lefts[entry]]
    return total


@compiled
def _complete(
    repairs: Arrays, spells: Arrays, choice: np.ndarray, gain: float, left: np.ndarray, found: np.ndarray
) -> None:
    """From the values of the used left states, fill in all."""
    starts, lefts, chances, cost, (weight, inspection, _) = repairs
    wear_starts, founds, wear, running, decay, _, length = spells
    for state in range(len(found)):
        row = np.uint64(choice[state] * len(found) + state)
        found[state] = weight * (cost[row] + inspection) + _after(starts, lefts, chances, row, left)
    for state in range(len(left)):
        total = 0.0
        for move in range(wear_starts[state], wear_starts[state + 1]):
            total += wear[move] * found[founds[move]]
        left[state] = running[state] - length[state] * gain + decay[state] * total


@compiled
def _improve(repairs: Arrays, left: np.ndarray, found: np.ndarray, choice: np.ndarray) -> Any:
    """Change the choices that are beaten. Returns whether any ties, the largest residual and the largest value."""
    starts, lefts, chances, cost, (weight, inspection, tie) = repairs
    size = len(found)
    choices = len(cost) // size
    has_tie = False
    residual = largest = 0.0
    for state in range(size):
        current = challenger = choice[state]
        own = rival = np.inf
        for option in range(choices):
            row = np.uint64(option * size + state)
            total = weight * (cost[row] + inspection) + _after(starts, lefts, chances, row, left)
            if option == current:
                own = total
            elif total < rival:
                rival, challenger = total, option
        least = min(own, rival)
        limit = least + tie * (abs(least) + 2 * weight * abs(cost[current * size + state]))
        if own > limit:
            choice[state] = challenger
        has_tie |= rival <= limit
        residual = max(residual, abs(least - found[state]))
        largest = max(largest, abs(least))
    return has_tie, residual, largest
