"""What may be done at the nodes of a grid, and how the best of it is found."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from simmaint.exact.endless.grid import Grid
from simmaint.exact.endless.probes import Doubt, Probes
from simmaint.exact.finite.equations import Equations
from simmaint.exact.finite.iteration import Outcome
from simmaint.exact.finite.problem import Problem, Values
from simmaint.model.actions import KEEP
from simmaint.model.arrays import Flags, Floats, Ints, magnitude
from simmaint.model.landmarks import BARRED
from simmaint.model.policies.plan import Plan
from simmaint.model.repairs import NamedRepairs, Repairs
from simmaint.model.windows import ModelArrays

FIRST_STATES = 64  # whose costs are always reported


@dataclass(frozen=True)
class Solved:
    """A policy on a grid, with its values."""

    grid: Grid
    equations: Equations
    values: Values
    outcome: Outcome | None = None  # of the search for it

    @property
    def plan(self) -> Plan:
        return self.equations.plan

    @property
    def by_start(self) -> Floats:
        return self.values.by_start(self.plan.cycle)

    @cached_property
    def cannot_start(self) -> Flags:
        """By node, whether a unit that starts there would have to run where it cannot. Its cost is infinite."""
        return (self.plan.cycle.operating > BARRED / 2) & (self.by_start > BARRED / 2)

    @cached_property
    def scale(self) -> Floats:
        """By node, what the error of its cost is held against."""
        first = np.where(self.cannot_start, 0, self.by_start)[:FIRST_STATES]
        may_cancel = first.min() < 0 < first.max()
        return np.maximum(np.abs(self.by_start), max((1e-3 if may_cancel else 1e-15) * magnitude(first), 1e-60))

    def weights(self, count: int) -> Floats:
        """A start in each of the first states, which turns their costs into relative ones."""
        return ((np.arange(self.grid.size) < count) & ~self.cannot_start) / self.scale


class Choices(ABC):
    """A few columns of choices, the first of which keeps. Each has a price and a target in any state."""

    waits: list[int] | None = None  # all that the model allows
    is_dense = False  # whether the repairs need a table of node by node

    def __init__(self, arrays: ModelArrays) -> None:
        self.arrays = arrays
        self.far = arrays.far

    def prices(self, found: Floats) -> Floats:
        return self.far.prices(found)

    def aims(self, found: Floats) -> Floats:
        return self.far.aims(found)

    @property
    def downtimes(self) -> Ints:
        """By column."""
        return self.far.downtimes

    @property
    def landmarks(self) -> Floats:
        return self.far.landmarks

    @cached_property
    def spell_kinds(self) -> tuple[Ints, Ints]:
        """The left states are a block of nodes for each of these downtimes; and the block of each column."""
        return np.unique(self.downtimes, return_inverse=True)

    def left_states(self, grid: Grid, aims: Floats) -> tuple[Ints, Floats, Floats]:
        """As `Grid.locate`, with the first left state of each target's cell."""
        cell, first, last = grid.locate(*aims)
        return cell + grid.size * self.spell_kinds[1], first, last

    def repairs(self, grid: Grid) -> Repairs:
        """A target between two nodes is shared between them."""
        downtimes = self.spell_kinds[0]
        left, first, last = self.left_states(grid, self.aims(grid.nodes))
        shape = left.size, len(downtimes) * grid.size
        results = grid.shared(np.arange(left.size), left.T.ravel(), first.T.ravel(), last.T.ravel(), shape)
        names = (KEEP, *(action.name for action in self.arrays.actions or ()))
        states = np.tile(np.arange(grid.size), len(downtimes))
        prices = np.asfortranarray(self.prices(grid.nodes))
        return NamedRepairs(prices, states, np.repeat(downtimes, grid.size), names, results)

    def table(self, repairs: Repairs, prices: Floats) -> Floats:
        """The repairs' costs, if the columns had these prices."""
        return np.asfortranarray(prices)

    def columns(self, plan: Plan) -> Ints:
        """Of each of the plan's choices."""
        return plan.choice

    def first_grid(self, grid: Grid) -> Grid:
        """With the nodes that are known beforehand to be needed."""
        return grid

    def settling(self, solved: Solved) -> tuple[Grid, int]:
        """The grid that is needed to state the policy, and how many states' costs should be known with it."""
        return solved.grid, 0

    @abstractmethod
    def solved(self, problem: Problem, grid: Grid, earlier: Solved | None) -> Solved:
        """`earlier` is the answer to a similar problem, perhaps on another grid."""

    @abstractmethod
    def unseen(self, solved: Solved, probes: Probes) -> list[Doubt]:
        """How an inspection may end otherwise inside a cell than its nodes suggest."""
