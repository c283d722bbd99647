"""The choices of a given policy, in any state."""

from functools import cached_property

import numpy as np

from simmaint.exact.endless.choices import Choices, Solved
from simmaint.exact.endless.grid import Grid
from simmaint.exact.endless.probes import Doubt, Probes
from simmaint.exact.finite.equations import Equations
from simmaint.exact.finite.problem import Problem
from simmaint.model.arrays import Floats, Ints
from simmaint.model.landmarks import LAST_WHOLE, Landmarks, landmarks_of
from simmaint.model.policies.kinds import kind_of, waits_on
from simmaint.model.policies.menu import Menu
from simmaint.model.policies.plan import Plan
from simmaint.model.policies.policy import Policy
from simmaint.model.windows import ModelArrays

_FIRST_CHANGES = 32  # of the policy, which get nodes whether they matter or not
_AMOUNTS = 2.0**40  # far out, a smaller repair is by an amount, and a target below this is a fixed one


class Following(Choices):
    """Under partial repair, the columns after the first are the repairs that the policy may make in one state."""

    def __init__(self, arrays: ModelArrays, policy: Policy) -> None:
        super().__init__(arrays)
        self._policy = policy
        self._kind = kind_of(policy)
        self.waits = sorted({*policy.waits} or {1})
        self._settling = self._kind.settling_state(arrays.states)
        rows = self._kind.branches(Menu.anywhere(arrays, np.arange(len(policy.table) + 1.0)))[0]
        self._width = len(self.far.repairs) if arrays.actions is not None else 1 + np.bincount(rows).max()

    def _spelled(self, found: Floats) -> tuple[Floats, Floats]:
        """The chances of the columns, and their aims. Where floats lose small amounts, the policy goes on as before."""
        asked = found.clip(max=LAST_WHOLE)
        row, choice, chance = self._kind.branches(Menu.anywhere(self.arrays, asked))
        chances = np.zeros((len(found), self._width))
        if self.arrays.actions is not None:
            chances[row, choice] = chance
            return chances, self.far.aims(found)
        amount = asked[row] - choice
        column = (1 + np.arange(len(row)) - np.searchsorted(row, row)) * (amount != 0)
        chances[row, column] = chance
        aims = np.zeros((2, *chances.shape))
        aims[0, :, 0] = found
        stretch = np.where(choice > _AMOUNTS, found[row] / asked[row].clip(1), 1)
        is_by_amount = (amount >= 0) & (amount < _AMOUNTS)
        aims[:, row, column] = np.where(is_by_amount, [found[row], amount], [choice * stretch, 0 * amount])
        return chances, aims

    def aims(self, found: Floats) -> Floats:
        return self._spelled(found)[1]

    def prices(self, found: Floats) -> Floats:
        """0 for what the policy does not do."""
        chances, aims = self._spelled(found)
        if self.arrays.actions is not None:
            return np.where(chances > 0, self.far.prices(found), 0)
        row, column = np.nonzero(chances)
        base, back = aims[:, row, column]
        at = np.where(back > 0, found[row].clip(max=LAST_WHOLE), found[row])
        prices = np.zeros(chances.shape)
        prices[row, column] = self.far.partial_prices(at, np.where(back > 0, at - back, base))
        return prices

    @property
    def downtimes(self) -> Ints:
        return self.far.downtimes if self.arrays.actions is not None else np.zeros(self._width, dtype=int)

    @cached_property
    def _changes(self) -> Landmarks:
        """Where the policy starts to do something else."""
        if self._policy.function is None:
            changes = [
                index for index, entry in enumerate(self._policy.table[1:]) if entry != self._policy.table[index]
            ]
            states = np.array([*changes, self._settling - 1], dtype=float) + 1
            return Landmarks(np.union1d(states, states - 1), states, 1.0)

        def signature(found: Floats) -> Floats:
            chances, (base, back) = self._spelled(found)
            amount = (chances * (found[:, None] - base + back)).sum(axis=1)
            return chances @ np.arange(self._width) + amount / (found + 1)

        return landmarks_of(signature)

    @cached_property
    def landmarks(self) -> Floats:
        repairs = [self.far.landmarks, self._changes.states]
        if self.arrays.actions is None and (self._policy.to or self._policy.table or self._policy.function):
            repairs.append(landmarks_of(lambda found: self.prices(found).sum(axis=1)).states)
        return np.unique(np.concatenate(repairs))

    def first_grid(self, grid: Grid) -> Grid:
        changes = self._changes.jumps
        grid = grid.including(np.arange(float(len(self._policy.waits))))
        return grid.around(changes[changes > grid.window - 2][:_FIRST_CHANGES])

    def solved(self, problem: Problem, grid: Grid, earlier: Solved | None) -> Solved:
        if earlier and earlier.grid is grid:
            equations = earlier.equations.priced(problem)
        else:
            chances = self._spelled(grid.nodes)[0]
            found, choice = np.nonzero(chances)
            wait = waits_on(Menu.anywhere(self.arrays, grid.nodes), self._policy)
            equations = Equations(problem, Plan(problem.cycle, found, choice, chances[found, choice], wait))
        return Solved(grid, equations, equations.values())

    def unseen(self, solved: Solved, probes: Probes) -> list[Doubt]:
        """Where the policy leaves the unit elsewhere than between the targets of the cell's nodes."""
        grid, values = solved.grid, solved.values.left

        def ahead(chances: Floats, aims: Floats) -> Floats:
            left, first, last = self.left_states(grid, aims)
            return (chances * (first * values[left] + last * values[left + 1])).sum(axis=1)

        chances, aims = self._spelled(grid.nodes)
        between = np.array([[probes.chord(column) for column in table.T] for table in aims]).transpose(0, 2, 1)
        return [probes.doubt(ahead(*self._spelled(probes.states)), ahead(chances[probes.cell], between))]
