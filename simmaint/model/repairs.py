"""The half-step from the state found to the state left.

A *choice* is a column of the cost table: a target under partial repair, or keep and then each named action.
The *left states* are the model's states, running, followed by one for each (state, downtime) that a repair
can end in.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from simmaint.model.actions import KEEP, Action
from simmaint.model.arrays import Floats, Ints, Sparse, certain, is_certain
from simmaint.model.states import States

_BLOCK = 2**16  # cells of the cost table that stay in cache together


@dataclass(frozen=True, eq=False)
class Repairs(ABC):
    cost: Floats  # found by choice; inf where not allowed
    left_state: Ints
    left_downtime: Ints

    @property
    def size(self) -> int:
        return len(self.cost)

    @property
    @abstractmethod
    def keep(self) -> Ints:
        """The choice that does nothing, by found state."""

    @abstractmethod
    def outcomes(self, found: Ints, choice: Ints) -> Sparse:
        """The chance of each left state, for each of these choices."""

    @abstractmethod
    def ahead(self, values: Floats) -> Floats:
        """The expected value of the left state, found by choice; it may be a broadcast view."""

    @abstractmethod
    def blocks(self) -> Iterator[tuple[slice, slice]]:
        """Parts of the cost table that together hold all allowed choices, each with whole rows of them."""

    @property
    @abstractmethod
    def extent(self) -> Floats:
        """Orders the choices in each found state from the smallest repair to the largest."""

    @abstractmethod
    def name(self, found: int, choice: int, states: States) -> str:
        """A choice in words."""

    @abstractmethod
    def bang_bang(self) -> "Repairs":
        """The same, with only keeping and full renewal allowed."""

    @cached_property
    def largest(self) -> Ints:
        """The allowed choice of greatest extent, by found state."""
        return np.where(np.isfinite(self.cost), self.extent, -np.inf).argmax(axis=1)

    def downtime(self, found: Ints, choice: Ints) -> Ints:
        """The periods that each choice keeps the unit down, which all of its outcomes share."""
        outcomes = self.outcomes(found, choice)
        return self.left_downtime[outcomes.indices[outcomes.indptr[:-1]]]

    def targets(self, found: Ints, choice: Ints) -> Ints:
        """The state that each choice leaves for sure, or -1 where chance decides."""
        outcomes = self.outcomes(found, choice)
        if is_certain(outcomes):
            return self.left_state[outcomes.indices]
        first = self.left_state[outcomes.indices[outcomes.indptr[:-1]]]
        return np.where(np.diff(outcomes.indptr) == 1, first, -1)


def partial_repair_name(target: int, states: States) -> str:
    return "replace" if target == 0 else f"repair to {states.label(target)}"


@dataclass(frozen=True, eq=False)
class PartialRepairs(Repairs):
    """Repair to any better state, at once and for sure."""

    @classmethod
    def of(cls, cost: Floats, operating: Floats) -> "PartialRepairs":
        cost[:, np.isinf(operating)] = np.inf
        return cls(cost, np.arange(len(cost)), np.zeros(len(cost), dtype=int))

    @property
    def keep(self) -> Ints:
        return np.arange(self.size)

    def outcomes(self, found: Ints, choice: Ints) -> Sparse:
        return certain(choice, self.size)

    def ahead(self, values: Floats) -> Floats:
        return np.broadcast_to(values, self.cost.shape)

    def blocks(self) -> Iterator[tuple[slice, slice]]:
        height = max(_BLOCK // self.size, 8)
        return ((slice(first, first + height), slice(first + height)) for first in range(0, self.size, height))

    @property
    def extent(self) -> Floats:
        return self.ahead(-np.arange(float(self.size)))

    def name(self, found: int, choice: int, states: States) -> str:
        return KEEP if choice == found else partial_repair_name(choice, states)

    def targets(self, found: Ints, choice: Ints) -> Ints:
        return choice

    @cached_property
    def largest(self) -> Ints:
        choice = np.zeros(self.size, dtype=int)
        barred = np.isinf(self.cost[:, 0])
        choice[barred] = np.isfinite(self.cost[barred]).argmax(axis=1)
        return choice

    def bang_bang(self) -> "PartialRepairs":
        cost = np.full_like(self.cost, np.inf)
        cost[:, 0] = self.cost[:, 0]
        np.fill_diagonal(cost, self.cost.diagonal())
        return replace(self, cost=cost)


@dataclass(frozen=True, eq=False)
class NamedRepairs(Repairs):
    """Keep, or one of a few actions."""

    names: tuple[str, ...]
    results: Sparse  # row choice * size + found holds the chances of the left states

    @classmethod
    def of(
        cls, actions: Sequence[Action], costs: Sequence[Floats], operating: Floats, states: States
    ) -> "NamedRepairs":
        size = len(operating)
        results = sparse.vstack(
            [certain(np.arange(size), size), *(action._results(states, size) for action in actions)], format="csr"
        )
        downtimes = np.repeat([0, *(action.downtime for action in actions)], size)
        codes = np.repeat(downtimes, np.diff(results.indptr)) * size + results.indices
        left, columns = np.unique(codes, return_inverse=True)  # keeping puts every running state first
        results = sparse.csr_array(
            (results.data, columns.astype(results.indptr.dtype), results.indptr), shape=(len(downtimes), len(left))
        )
        cannot_run = np.isinf(operating[left % size]) & (left < size)
        cost = np.array([np.zeros(size), *costs]).T  # a minimum over a few columns is quick if each is one piece
        cost[(results @ cannot_run).reshape(-1, size).T > 0] = np.inf
        return cls(cost, left % size, left // size, (KEEP, *(action.name for action in actions)), results)

    @property
    def keep(self) -> Ints:
        return np.zeros(self.size, dtype=int)

    def outcomes(self, found: Ints, choice: Ints) -> Sparse:
        rows = choice * self.size + found
        if is_certain(self.results):
            return certain(self.results.indices[rows], self.results.shape[1])
        return self.results[rows]

    def ahead(self, values: Floats) -> Floats:
        return (self.results @ values).reshape(-1, self.size).T

    def blocks(self) -> Iterator[tuple[slice, slice]]:
        yield slice(None), slice(None)

    @cached_property
    def extent(self) -> Floats:
        extent = self.size - self.ahead(self.left_state.astype(float))
        extent[:, 0] = 0
        return extent

    def name(self, found: int, choice: int, states: States) -> str:
        return self.names[choice]

    def bang_bang(self) -> "NamedRepairs":
        partial = self.ahead(self.left_state.astype(float)) > 0
        partial[:, 0] = False
        return replace(self, cost=np.where(partial, np.inf, self.cost))
