"""The choices of a search for the optimum: among a few actions, or among all targets."""

import numpy as np

from simmaint.exact.endless.choices import Choices, Solved
from simmaint.exact.endless.grid import Grid
from simmaint.exact.endless.probes import Doubt, Probes
from simmaint.exact.finite.improvement import Decisions
from simmaint.exact.finite.iteration import MAX_ITERATIONS, first_guess, policy_iteration
from simmaint.exact.finite.problem import Problem
from simmaint.exact.finite.rounding import EPSILON
from simmaint.model.arrays import Floats, Ints, picked
from simmaint.model.landmarks import BARRED, HUGE, LAST_WHOLE
from simmaint.model.policies.plan import Plan
from simmaint.model.repairs import PartialRepairs, Repairs
from simmaint.model.windows import ModelArrays

_NEAR_ONE = 1 - 1e-5  # from this discount on, plain values are too coarse to choose by
_SWITCHES = 8  # of the policy, that are pinned to a state
_PAST_THE_FIRST_REPAIR = 16  # states whose costs are reported
_AMOUNTS = np.unique(np.round(2 ** np.arange(0, 48, 0.5)))
_WATCHED_TARGETS = 32
_BLOCK = 2**20  # pairs that are priced at once


class FewActions(Choices):
    """The model's main repairs or, for `bang_bang`, those that keep or renew. `guess` is for the first states."""

    def __init__(
        self, arrays: ModelArrays, bang_bang: bool = False, guess: Decisions | None = None, most: int = MAX_ITERATIONS
    ) -> None:
        super().__init__(arrays)
        self._bang_bang, self._guess, self.most = bang_bang, guess, most

    def prices(self, found: Floats) -> Floats:
        prices = self.far.prices(found)
        if self._bang_bang:
            prices[:, 1:][np.subtract(*self.aims(found))[:, 1:] > 0] = BARRED
        return prices

    def _carried(self, earlier: Solved, grid: Grid, below: Ints) -> Ints:
        """The earlier choices at the nodes `below` each of the grid's."""
        return earlier.plan.choice[below]

    def _first_decisions(self, problem: Problem, grid: Grid, earlier: Solved | None) -> Decisions:
        if earlier is None or earlier.outcome is None:
            decisions = first_guess(problem)
            if self._guess:
                count = len(self._guess.repair) // 2  # near its edge, a window's choices answer to the edge
                decisions.repair[:count] = self._guess.repair[:count].clip(max=problem.cycle.repairs.cost.shape[1] - 1)
            return decisions
        below = np.searchsorted(earlier.grid.nodes, grid.nodes, side="right") - 1
        wait = np.zeros(problem.cost.shape[1], dtype=int)
        wait[: grid.size] = earlier.outcome.decisions.wait[below]
        return Decisions(self._carried(earlier, grid, below), wait)

    def solved(self, problem: Problem, grid: Grid, earlier: Solved | None) -> Solved:
        repairs = problem.cycle.repairs
        is_barred = (repairs.cost > BARRED / 2) & (repairs.cost.min(axis=1, keepdims=True) < BARRED / 2)
        problem = problem.priced(np.where(is_barred, np.inf, repairs.cost), problem.cost)
        repairs = problem.cycle.repairs
        decisions = self._first_decisions(problem, grid, earlier)
        repair = np.where(np.isfinite(picked(repairs.cost, decisions.repair)), decisions.repair, repairs.largest)
        outcome = policy_iteration(problem, Decisions(repair, decisions.wait), self.most, problem.discount > _NEAR_ONE)
        return Solved(grid, outcome.step.equations, outcome.values, outcome)

    def steps(self, solved: Solved) -> Floats:
        """By node, -1 for keeping, or else the action or the target."""
        plan = solved.plan
        is_named = self.arrays.actions is not None
        return np.where(plan.choice == plan.cycle.repairs.keep, -1, plan.choice if is_named else 0).astype(float)

    def settling(self, solved: Solved) -> tuple[Grid, int]:
        """The first changes of policy are pinned down, and the costs are reported past the first repair."""
        grid = solved.grid
        steps = self.steps(solved)[: len(grid.named_nodes)]
        kinds = steps if self.arrays.actions is not None else np.sign(steps)
        switches = np.flatnonzero(np.diff(kinds))[:_SWITCHES]
        is_visited = solved.equations.frequencies(np.eye(1, grid.size)[0])[1][switches] > 1e-15
        first = np.argmax(steps >= 0)
        pieces = np.ones(grid.size - 1, dtype=int)
        pieces[switches[is_visited | (switches == first - 1)]] = 16
        return grid.split(pieces), int(grid.nodes[first]) + _PAST_THE_FIRST_REPAIR

    def _advantages(self, solved: Solved) -> Floats:
        """Choice by node: how much more each costs than the best."""
        options = solved.equations.problem.repair_options(solved.values)
        return options.weight * options.totals(slice(None), slice(None)).T - solved.values.found

    def unseen(self, solved: Solved, probes: Probes) -> list[Doubt]:
        """A choice that loses at both ends of a cell may bend enough to win inside it."""
        grid = solved.grid
        advantages = self._advantages(solved).clip(0, HUGE)
        is_barred = np.pad(advantages == HUGE, [(0, 0), (1, 1)])
        is_clear = ~np.lib.stride_tricks.sliding_window_view(is_barred, 4, axis=1).any(axis=2)
        bends = grid.bends(advantages)
        bend = np.minimum((bends.middle - bends.doubt - np.abs(bends.tilt) / 2) * is_clear, -1 / HUGE)
        rise = np.diff(advantages)
        fraction = (0.5 + 0.5 * rise / bend).clip(0, 1)
        depth = -(advantages[:, :-1] + fraction * (rise + bend * (1 - fraction)))
        deepest = depth.argmax(axis=0)
        saving = picked(depth.T, deepest) - 64 * EPSILON * np.abs(solved.values.found[1:]) - 1 / HUGE
        at = np.round(grid.nodes[:-1] + grid.widths * picked(fraction.T, deepest))
        return [Doubt.of_cells(saving.clip(0), at)]


class AnyTarget(FewActions):
    """Partial repair to any node. The columns are just keep and replace, whose doubts the other repairs share."""

    is_dense = True

    def repairs(self, grid: Grid) -> Repairs:
        nodes, size = grid.nodes, grid.size
        running = self.far.running(nodes)
        table = np.full((size, size), np.inf)
        height = max(_BLOCK // size, 1)
        for first in range(0, size, height):
            found, target = np.nonzero(np.tri(min(height, size - first), size, first, dtype=bool))
            table[found + first, target] = self.far.partial_prices(nodes[found + first], nodes[target], running[target])
        return PartialRepairs(table, np.arange(size), np.zeros(size, dtype=int))

    def table(self, repairs: Repairs, prices: Floats) -> Floats:
        replacing = repairs.cost[:, 0]
        is_far_less = (prices[:, 1] < replacing / 2) & (prices[:, 1] > 0)  # then a difference would lose all digits
        factor = np.divide(prices[:, 1], replacing, out=np.ones(len(prices)), where=is_far_less)
        table = repairs.cost * factor[:, None] + np.where(is_far_less, 0, prices[:, 1] - replacing)[:, None]
        np.maximum(table, np.minimum(repairs.cost, prices.min(axis=1, keepdims=True)), out=table)
        table[:, 0] = prices[:, 1]
        np.fill_diagonal(table, prices[:, 0])
        return table

    def columns(self, plan: Plan) -> Ints:
        return (plan.choice != plan.found).astype(int)

    def _carried(self, earlier: Solved, grid: Grid, below: Ints) -> Ints:
        choice = earlier.plan.choice[below]
        return np.where(choice == below, np.arange(grid.size), np.searchsorted(grid.nodes, earlier.grid.nodes[choice]))

    def steps(self, solved: Solved) -> Floats:
        plan = solved.plan
        return np.where(plan.choice == plan.found, -1, solved.grid.nodes[plan.choice])

    def _advantages(self, solved: Solved) -> Floats:
        """Of keeping, replacing, and some of the targets in use."""
        options = solved.equations.problem.repair_options(solved.values)
        plan = solved.plan
        used = np.union1d(plan.choice[plan.choice != plan.found], 0)
        watched = used[:: -(-len(used) // _WATCHED_TARGETS)]
        totals = [options.total(plan.found), *(options.total(0 * plan.found + target) for target in watched)]
        return np.array(totals) - solved.values.found

    def unseen(self, solved: Solved, probes: Probes) -> list[Doubt]:
        """Also what a target between the nodes would save: a repair by some amount, or one beside the best."""
        grid, problem, left = solved.grid, solved.equations.problem, solved.values.left
        rows = np.flatnonzero((grid.nodes > grid.window) & (grid.nodes <= LAST_WHOLE))
        found, best = grid.nodes[rows, None], solved.plan.choice[rows, None]
        beside = [-grid.widths[(best - 1).clip(0)], grid.widths[best.clip(max=grid.size - 2)]]
        nearby = [np.round(grid.nodes[best] + width * np.array([0.125, 0.25, 0.5])) for width in beside]
        targets = np.hstack([found - _AMOUNTS, *nearby]).clip(0, found)
        cell, first, last = grid.locate(targets)
        ahead = first * left[cell] + last * left[cell + 1] + grid.bends(left).at(cell, last)
        prices = self.far.partial_prices(np.broadcast_to(found, targets.shape).ravel(), targets.ravel())
        totals = problem.weight * (prices.reshape(targets.shape) + problem.cycle.inspection.cost) + ahead
        cheapest = np.where(first * last > 0, totals, np.inf).argmin(axis=1)
        own = solved.values.found[rows]
        is_between = picked(first * last, cheapest) > 0
        saving, at = np.zeros(grid.size), grid.nodes.copy()
        saving[rows] = (own - picked(totals, cheapest) - 64 * EPSILON * np.abs(own)).clip(0) * is_between
        at[rows] = picked(targets, cheapest)
        return [*super().unseen(solved, probes), Doubt(saving, at)]
