"""The finite model on a grid.

A unit that lands between two nodes is shared between them so that its mean state is kept, which is exact for values
that are straight within cells. What their bends add is booked as a cost. As that changes the values, it is done a few
times over.
"""

from functools import cached_property

import numpy as np
from scipy import sparse

from simmaint.exact.endless.choices import Choices, Solved
from simmaint.exact.endless.grid import Bends, Grid
from simmaint.exact.finite.problem import Problem, Values
from simmaint.model.arrays import Floats, Ints
from simmaint.model.cycle import Cycle

_CORRECTIONS = 12
_SETTLED = 1e-11  # of the first states' costs, in all


class Coarse:
    def __init__(self, choices: Choices, grid: Grid, discount: float, negligible: float) -> None:
        arrays, size = choices.arrays, grid.size
        self.choices, self.grid = choices, grid
        node, cell, (chance, along, bulge, lean) = arrays.deterioration.landings(grid.nodes, negligible)
        wear = grid.shared(node, cell, chance - along, along, (size, size))
        # By cell, the chance to pass it in one step.
        self.leaping = np.bincount(node, chance * (cell > node), size)[:-1]
        inside = bulge > 0
        layout = cell[inside].astype(np.int32), np.searchsorted(node[inside], np.arange(size + 1)).astype(np.int32)
        self.bulges, self._leans = (
            sparse.csr_array((weights[inside], *layout), (size, size - 1)) for weights in (bulge, lean - bulge / 2)
        )
        self.running = arrays.far.running(grid.nodes)
        self.prices = choices.prices(grid.nodes)
        first = arrays.timing == "inspect_first"
        cycle = Cycle(arrays.states, wear, self.running, choices.repairs(grid), arrays.inspection, first, None)
        self.problem = Problem(cycle, discount, choices.waits)

    def bends(self, values: Values, running: Floats) -> Bends:
        """A row for the values with 0, 1, ... periods still to wait; then one for each block of left states."""
        problem = self.problem
        waiting = [values.found]
        for _ in range(1, problem.waits.max()):
            waiting.append(running + problem.discount * (problem.cycle.wear @ waiting[-1]))
        return self.grid.bends(np.vstack([*waiting, values.left.reshape(-1, self.grid.size)]))

    @cached_property
    def targets(self) -> tuple[Ints, Ints, Floats]:
        """Node by column: the row of `bends` that applies at the target, its cell, and the fraction of that."""
        cell, _, fraction = self.grid.locate(*self.choices.aims(self.grid.nodes))
        return np.broadcast_to(self.problem.waits.max() + self.choices.spell_kinds[1], cell.shape), cell, fraction

    def problem_with(self, bends: Bends, running: Floats, prices: Floats) -> Problem:
        """The problem with these costs, and with what these bends add to them."""
        problem = self.problem
        spell_cost = np.zeros_like(problem.cost)
        cost = np.zeros(self.grid.size)
        for wait in range(problem.waits.max()):
            onward = self.bulges @ bends.middle[wait] + self._leans @ bends.tilt[wait]
            cost = running + problem.discount * (onward + problem.cycle.wear @ cost if wait else onward)
            spell_cost[problem.waits == wait + 1, : self.grid.size] = cost
        row, cell, fraction = self.targets
        prices = prices + bends.at((row, cell), fraction) / problem.weight
        return problem.priced(self.choices.table(problem.cycle.repairs, prices), spell_cost)

    def exposure(self, solved: Solved, start: Floats) -> Floats:
        """Like the bends: what each adds to the cost from this start, for each unit of its size."""
        plan, longest = solved.plan, self.problem.waits.max()
        spells, inspections = solved.equations.frequencies(start)
        exposure = np.zeros((longest + len(self.choices.spell_kinds[0]), self.grid.size - 1))
        for wait in np.unique(plan.wait):
            periods = solved.equations.periods(spells[: self.grid.size] * (plan.wait == wait))
            exposure[:wait] += periods @ self.bulges / wait
        row, cell, fraction = self.targets
        made = plan.found, self.choices.columns(plan)
        weight = fraction[made] * (1 - fraction[made])
        np.add.at(exposure, (row[made], cell[made]), inspections[plan.found] * plan.chance * weight)
        return exposure

    def corrected(self, earlier: Solved | None, running: Floats, prices: Floats) -> tuple[Solved, Bends]:
        """The answer for these costs, and its bends. Their doubt includes how far they still are from those used."""
        used = Bends(*np.zeros((3, self.problem.waits.max() + len(self.choices.spell_kinds[0]), self.grid.size - 1)))
        solved = self.choices.solved(self.problem_with(used, running, prices), self.grid, earlier)
        exposure = self.exposure(solved, solved.weights(self.grid.window))
        for _ in range(_CORRECTIONS):
            bends = self.bends(solved.values, running)
            drift = bends.drift(used)
            if not np.vdot(exposure, drift) > max(np.vdot(exposure, bends.doubt) / 4, _SETTLED):
                break
            used = bends
            solved = self.choices.solved(self.problem_with(used, running, prices), self.grid, solved)
        return solved, bends._replace(doubt=bends.doubt + drift)
