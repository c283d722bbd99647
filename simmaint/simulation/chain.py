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

from simmaint.model.arrays import Flags, Floats, Ints, Sparse, certain, check_entries
from simmaint.model.cycle import Cycle
from simmaint.model.graph import closed_classes, reachable
from simmaint.model.plan import Plan
from simmaint.simulation.lottery import Lottery

_GUIDE_CELLS = 2**18


class Wear:
    """The rows of wear that some plans use, and one more for a unit that is down. Chains share it."""

    def __init__(self, cycle: Cycle, plans: Sequence[Plan], start: int) -> None:
        used = np.full(cycle.size, any(plan.wait.max() > 1 for plan in plans))
        used[start] = True
        for plan in plans:
            used[cycle.repairs.left_state[plan.branches.left]] = True
        self.row_of = np.cumsum(used) - 1
        rows = cycle.wear if used.all() else cycle.wear[np.flatnonzero(used)]
        self.matrix = sparse.vstack([rows, certain(np.zeros(1, dtype=int), cycle.size)], format="csr")
        self.lottery = Lottery.of(self.matrix)
        self.far = cycle.size - 1 if cycle.tail is not None else -1
        cells = max(_GUIDE_CELLS, 2 * self.matrix.nnz if self.matrix.nnz < 2**22 else self.matrix.nnz // 2)
        self.bits = min(max(cells // self.matrix.shape[0], 1).bit_length() - 1, 12)

    @cached_property
    def guide(self) -> np.ndarray:
        from simmaint.simulation.kernels import build_guide

        return build_guide(*self.lottery, self.bits, self.far)


@dataclass(frozen=True)
class Structure:
    """What can happen from the start, by place."""

    reached: Flags
    anchor: Ints  # the first place of the closed class, or -1 for a transient place
    is_random: bool

    @property
    def anchors(self) -> Ints:
        return np.unique(self.anchor[self.reached & (self.anchor >= 0)])


class Chain:
    """Arrays by node. The first nodes are the plan's branches; the last is the unit as first left."""

    def __init__(self, plan: Plan, wear: Wear, start: int) -> None:
        self.plan, self.wear = plan, wear
        cycle, branches, size = plan.cycle, plan.branches, plan.cycle.size
        left_state, downtime = (cycle.repairs.left_state[branches.left], cycle.repairs.left_downtime[branches.left])
        # After the branches come a block of states for each period still to wait, and a countdown for each
        # state that a unit can be down in.
        waits = plan.wait.max() - 1
        longest = np.zeros(size, dtype=int)
        np.maximum.at(longest, left_state, downtime - 1)
        check_entries("the policy's waits and downtimes", 10 * (waits * size + longest.sum()))
        countdowns = np.cumsum(longest) - longest
        down_state = np.repeat(np.arange(size), longest)
        self.state = np.concatenate([left_state, np.tile(np.arange(size), waits), down_state, [start]])
        self.down = np.concatenate([downtime > 0, np.zeros(waits * size, bool), down_state >= 0, [False]])
        remaining = np.concatenate(
            [
                np.where(downtime > 0, downtime, plan.wait[left_state]),
                np.repeat(np.arange(1, waits + 1), size),
                np.arange(len(down_state)) - countdowns[down_state] + 1,
                [plan.wait[start]],
            ]
        )
        counting_down = (waits + 1) * size + countdowns[self.state] + remaining - 2
        self.offset = np.where(self.down, np.where(remaining > 1, counting_down, self.state), (remaining - 1) * size)
        self.row = np.where(self.down, wear.matrix.shape[0] - 1, wear.row_of[self.state])
        key = (self.state * 2 + self.down) * (remaining.max() + 1) + remaining
        _, self.node_of, self.place = np.unique(key, return_index=True, return_inverse=True)

        unseen = len(self.state) - len(branches.found)
        self.inspected = np.arange(len(self.state)) < len(branches.found)
        self.operating = np.where(self.down, 0, np.nan_to_num(cycle.operating, posinf=0)[self.state])
        self.repair = np.append(branches.cost, np.zeros(unseen))
        arrival = np.append(branches.found, size + np.arange(unseen))
        layout = arrival.astype(np.int32), np.arange(len(arrival), dtype=np.int32)
        self.branching = sparse.csr_array((np.append(branches.chance, np.ones(unseen)), layout))
        self.branch_lottery = Lottery.of(self.branching)
        self.entry = start if cycle.inspect_first else int(arrival[-1])

    @property
    def branches_at_random(self) -> bool:
        return bool(self.branching.shape[0] < self.branching.shape[1])

    def arrivals(self) -> Sparse:
        """The chance of each arrival, by place."""
        rows = self.wear.matrix[self.row[self.node_of]]
        if self.offset.any():
            rows.indices += np.repeat(self.offset[self.node_of], np.diff(rows.indptr)).astype(rows.indices.dtype)
        return sparse.csr_array(
            (rows.data, rows.indices, rows.indptr), shape=(len(self.node_of), self.branching.shape[0])
        )

    def moves(self) -> Sparse:
        """The chance of each next place, by place."""
        return self.arrivals() @ (self.branching @ certain(self.place, len(self.node_of)))

    @cached_property
    def entry_nodes(self) -> Ints:
        return np.arange(*self.branching.indptr[self.entry : self.entry + 2])

    @cached_property
    def structure(self) -> Structure:
        moves = self.moves()
        reached = reachable(moves, self.place[self.entry_nodes])
        choices = np.diff(self.wear.matrix.indptr)[self.row[self.node_of[reached]]]
        return Structure(reached, closed_classes(moves), self.branches_at_random or bool((choices > 1).any()))

    def nodes_after(self, places: Flags) -> Flags:
        """The nodes that can follow any of these places."""
        return (places.astype(float) @ self.arrivals() @ self.branching) > 0

    @cached_property
    def reached_nodes(self) -> Flags:
        nodes = self.nodes_after(self.structure.reached)
        nodes[self.entry_nodes] = True
        return nodes

    def signature(self, long_run: bool) -> str:
        """Equal for two chains that do the same wherever it matters, and so have the same cost."""
        nodes, structure, branches = self.reached_nodes, self.structure, self.plan.branches
        if long_run and len(structure.anchors) == 1:
            nodes = self.nodes_after(structure.anchor == structure.anchors[0])
        seen = nodes[self.inspected]
        parts = (branches.found[seen], branches.choice[seen], branches.chance[seen], self.plan.wait[self.state[nodes]])
        return hashlib.sha1(b"".join(part.tobytes() for part in parts)).hexdigest()

    @cached_property
    def tables(self) -> tuple[Any, ...]:
        """The arrays that the compiled loops read."""
        wear = self.wear
        links = (self.row << wear.bits).astype(np.uint64), self.offset
        lottery = wear.lottery.limits, wear.lottery.outcomes
        return (wear.guide, wear.bits, *lottery, wear.far, *links, self.branches_at_random, *self.branch_lottery)


@dataclass(frozen=True)
class Tally:
    """Two measures by node. A period adds `before` of the node it starts in and `after` of the next.

    `opening` is added once for the first node. When periods open with their inspection, a run's last period
    must not add the `after` that belongs to the one beyond: then `closes` is False.
    """

    before: Floats
    after: Floats
    opening: Floats
    closes: bool
    far_weight: float = 0.0  # with which the true cost of a repair beyond the window replaces its mean

    @classmethod
    def of(cls, chain: Chain, running: Floats, repair: Floats, discount: float, far: bool = False) -> "Tally":
        """One measure for each period in a node, and one for each arrival in it."""
        zero, first = np.zeros(len(running)), chain.plan.cycle.inspect_first
        weight = discount if first else 1.0
        arriving = np.column_stack([zero, repair])
        return cls(np.column_stack([running, zero]), weight * arriving, arriving, not first, weight * far)

    @classmethod
    def of_costs(cls, chain: Chain, discount: float) -> "Tally":
        return cls.of(chain, chain.operating, chain.repair, discount, far=True)

    def by_node(self, discount: float) -> Floats:
        """What passing through each node adds in all, in the money of the period that it starts."""
        return self.before.sum(axis=1) + self.after.sum(axis=1) / discount
