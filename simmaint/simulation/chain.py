"""A policy's life cycle, laid out so that every step takes exactly one period.

A *node* is a unit at the start of a period, with what just happened to it: an inspection and its repair, or
nothing, if it is down or waiting for its next inspection. Wear takes a node to an *arrival*, and the repair
draw takes the arrival to the next node. Nodes with the same future share a *place*.
"""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from simmaint.model.arrays import Flags, Floats, Ints, Sparse, check_entries
from simmaint.model.cycle import Cycle
from simmaint.model.graph import closed_classes
from simmaint.model.policies.plan import Plan
from simmaint.simulation.inversion import InverseCdf
from simmaint.simulation.kernels import build_guide
from simmaint.simulation.steps import Steps

_GUIDE_CELLS = 2**18
_CELLS_PER_ENTRY = 128


class Wear:
    """The rows of wear that some plans use, and one more for a unit that is down. Chains share it."""

    def __init__(self, cycle: Cycle, plans: Sequence[Plan], start: int) -> None:
        used = np.full(cycle.size, any(plan.wait.max() > 1 for plan in plans))
        used[start] = True
        for plan in plans:
            used[cycle.repairs.left_state[plan.branches.left]] = True
        self.row_of = np.cumsum(used) - 1
        self.states = np.flatnonzero(used)
        matrix = cycle.wear if cycle.wear.has_sorted_indices else cycle.wear.sorted_indices()
        lengths = np.diff(matrix.indptr)[used]
        starts = np.cumsum(np.concatenate([[0], lengths, [1]]))
        entries: slice | Ints = slice(starts[-2])
        if self.states[-1] >= len(self.states):  # the rows used are not simply the first ones
            entries = np.arange(starts[-2]) + np.repeat(matrix.indptr[self.states] - starts[:-2], lengths)
        self.chances = np.append(matrix.data[entries], 1.0)
        outcomes = np.concatenate([matrix.indices[entries], [0]], dtype=np.int32)
        self.cdf = InverseCdf.of_rows(starts, self.chances, outcomes)
        self.far = cycle.size - 1 if cycle.tail is not None else -1
        count = len(outcomes)
        rows = len(starts) - 1
        cells = min(_CELLS_PER_ENTRY * count, max(_GUIDE_CELLS, 2 * count if count < 2**22 else count // 2))
        self.bits = min(max(cells // rows, 1).bit_length() - 1, 12)

    @cached_property
    def guide(self) -> np.ndarray:
        return build_guide(*self.cdf, self.bits, self.far)


@dataclass(frozen=True)
class Structure:
    """What can happen from the start, by place."""

    reached: Flags
    anchor: Ints  # the first place of the closed class, or -1 for a transient place
    anchors: Ints  # of the classes that can be reached
    is_random: bool
    nodes: Flags  # those that can be reached


def _arrivals(plan: Plan, count: int) -> tuple[Ints, Ints]:
    """By node, its arrival, and which of the branches and other situations it is.

    A unit that reaches an evident state while it waits is inspected after all, so there that state's branches recur.
    """
    cycle, found = plan.cycle, plan.branches.found
    arrival, source = np.append(found, cycle.size + np.arange(count - len(found))), np.arange(count)
    if not cycle.inspection.evident:
        return arrival, source
    waiting = np.arange(1, plan.wait.max())[:, None] * cycle.size
    recurring = np.flatnonzero(cycle.is_evident[found])
    is_kept = ~np.isin(arrival, waiting + np.flatnonzero(cycle.is_evident))
    arrival = np.append(arrival[is_kept], waiting + found[recurring])
    source = np.append(source[is_kept], np.tile(recurring, len(waiting)))
    order = np.argsort(arrival, kind="stable")
    return arrival[order], source[order]


class Chain:
    """Arrays by node. The first nodes are the plan's branches, and the last is the `origin` of all paths.

    That is the unit as first left or, if time opens with an inspection, an idle period that leads up to it.
    """

    def __init__(self, plan: Plan, wear: Wear, start: int) -> None:
        self.plan, self.wear = plan, wear
        cycle = plan.cycle
        branches = plan.branches
        size = plan.cycle.size
        left_state, downtime = (cycle.repairs.left_state[branches.left], cycle.repairs.left_downtime[branches.left])
        # After the branches come a block of states for each period still to wait, and a countdown for each
        # state that a unit can be down in.
        waits = plan.wait.max() - 1
        longest = np.zeros(size, dtype=int)
        np.maximum.at(longest, left_state, downtime - 1)
        check_entries("the policy's waits and downtimes", 10 * (waits * size + longest.sum()))
        countdowns = np.cumsum(longest) - longest
        down_state = np.repeat(np.arange(size), longest)
        state = np.concatenate([left_state, np.tile(np.arange(size), waits), down_state, [start]])
        down = np.concatenate([downtime > 0, np.zeros(waits * size, bool), down_state >= 0, [cycle.inspect_first]])
        remaining = np.concatenate(
            [
                np.where(downtime > 0, downtime, plan.wait[left_state]),
                np.repeat(np.arange(1, waits + 1), size),
                np.arange(len(down_state)) - countdowns[down_state] + 1,
                [1 if cycle.inspect_first else plan.wait[start]],
            ]
        )
        arrival, source = _arrivals(plan, len(state))
        self.state, self.down = state[source], down[source]
        self.remaining = remaining = remaining[source]  # the periods until the next inspection
        self.inspected = source < len(branches.found)
        self.branch = np.where(self.inspected, source, -1)
        counting_down = (waits + 1) * size + countdowns[self.state] + remaining - 2
        self.offset = np.where(self.down, np.where(remaining > 1, counting_down, self.state), (remaining - 1) * size)
        self.row = np.where(self.down, len(wear.states), wear.row_of[self.state])
        key = (self.state * 2 + self.down + 1) * (remaining.max() + 1) - remaining  # the best state comes first
        if cycle.inspect_first:
            key[-1] = key.max() + 1
        self.origin = len(key) - 1
        _, self.node_of, self.place = np.unique(key, return_index=True, return_inverse=True)

        self.operating = np.where(self.down, 0, np.nan_to_num(cycle.operating, posinf=0)[self.state])
        self.repair = np.append(branches.cost, 0)[self.branch]
        starts = np.append(0, np.cumsum(np.bincount(arrival)))
        chances = np.append(branches.chance, 1)[self.branch]
        self.branch_cdf = InverseCdf.of_rows(starts, chances, np.arange(len(arrival), dtype=np.int32))
        self.branches_at_random = len(starts) <= len(arrival)
        self.entry = start if cycle.inspect_first else int(arrival[-1])
        self.entry_nodes = np.arange(*starts[self.entry : self.entry + 2])
        by_place = self.row[self.node_of], self.offset[self.node_of]
        rows = wear.cdf.starts, wear.cdf.outcomes, wear.chances
        self.steps = Steps(*by_place, *rows, starts, chances, self.place)

    def lead(self, discount: float) -> float:
        """The weight of time 0, as seen from the origin."""
        return discount if self.plan.cycle.inspect_first else 1.0

    def moves(self) -> Sparse:
        """The chance of each next place, by place."""
        count = len(self.node_of)
        chances, places, starts = self.steps.moves(np.ones(count, dtype=bool))
        return sparse.csr_array((chances, places.astype(np.int32), starts.astype(np.int32)), shape=(count, count))

    @cached_property
    def structure(self) -> Structure:
        steps = self.steps
        reached, nodes = steps.after(self.place[self.origin])
        nodes[self.entry_nodes] = True
        sink = steps.sink(reached, self.place[nodes].max())
        if sink >= 0:  # the usual case, which is known without a look at every move
            closed = steps.after(sink)[0]
            anchors = np.array([closed.argmax()])
            anchor = np.where(closed, anchors, -1)
        else:
            anchor = closed_classes(self.moves())
            anchors = np.unique(anchor[reached & (anchor >= 0)])
        is_random = self.branches_at_random or steps.entries(reached) > np.count_nonzero(reached)
        return Structure(reached, anchor, anchors, bool(is_random), nodes)

    def signature(self, long_run: bool) -> str:
        """Equal for two chains that do the same wherever it matters, and so have the same cost."""
        structure = self.structure
        branches = self.plan.branches
        nodes = structure.nodes
        if long_run and len(structure.anchors) == 1:
            nodes = self.steps.after(structure.anchors[0])[1]
        seen = np.unique(self.branch[nodes & self.inspected])
        parts = (branches.found[seen], branches.choice[seen], branches.chance[seen], self.plan.wait[self.state[nodes]])
        return hashlib.sha1(b"".join(part.tobytes() for part in parts)).hexdigest() + self.plan.words

    @cached_property
    def tables(self) -> tuple[Any, ...]:
        """The arrays that the compiled loops read."""
        wear = self.wear
        links = (self.row << wear.bits).astype(np.uint64), self.offset
        cdf = wear.cdf.limits, wear.cdf.outcomes
        return (wear.guide, wear.bits, *cdf, wear.far, *links, self.branches_at_random, *self.branch_cdf[:2])

    @cached_property
    def staying(self) -> np.ndarray:
        """By node, how many of the lowest draws surely lead back to it."""
        (starts, limits, outcomes), branches = self.wear.cdf, self.branch_cdf.starts
        first = starts[self.row]
        arrival = self.offset + outcomes[first]
        node = np.arange(len(self.row))
        stays = (branches[arrival] == node) & (branches[arrival + 1] == node + 1) & (outcomes[first] != self.wear.far)
        return np.where(stays, limits[first], 0).astype(np.uint64)


@dataclass(frozen=True)
class Rewards:
    """Two measures by node. A period adds `before` of the node it starts in and `after` of the next.

    `opening` is added once for the first node. When periods open with their inspection, a run's last period
    must not add the `after` that belongs to the one beyond: then `closes` is False.
    """

    before: Floats
    after: Floats
    opening: Floats
    closes: bool
    far_weight: float = 0.0  # with which the true cost of a repair beyond the window replaces its mean
    are_costs: bool = False  # whether they are just the model's costs

    @classmethod
    def of(cls, chain: Chain, running: Floats, repair: Floats, discount: float, are_costs: bool = False) -> "Rewards":
        """One measure for each period in a node, and one for each arrival in it."""
        zero = np.zeros(len(running))
        first = chain.plan.cycle.inspect_first
        weight = chain.lead(discount)
        arriving = np.column_stack([zero, repair])
        return cls(
            np.column_stack([running, zero]), weight * arriving, arriving, not first, weight * are_costs, are_costs
        )

    @classmethod
    def of_costs(cls, chain: Chain, discount: float) -> "Rewards":
        return cls.of(chain, chain.operating, chain.repair, discount, are_costs=True)

    def expected(self, chain: Chain, steps: Steps) -> Floats:
        """By place, the mean of each measure over one period: at the chain's own steps, or at simulated ones."""
        return self.before[chain.node_of] + steps.expected(self.after)

    def by_arrival(self, discount: float) -> Floats:
        """What passing through each node adds in all, in the money of the period that leads to it."""
        return self.after + discount * self.before
