"""Deterioration given by a formula in place of a matrix."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from simmaint.errors import real, whole
from simmaint.model.arrays import MAX_STATES, Floats, Sparse, check_entries
from simmaint.model.wear.landings import Landings, cell_widths, moments_of, pairs, summing_rule

FARTHEST = 1e300  # states are floats out here, so that none wraps around
NEGLIGIBLE = 1e-25  # in a matrix, steps rarer than this are merged with the largest that is kept


class Law(ABC):
    """A law on 0, 1, 2, ..., which a last state cuts off by absorbing all that lies beyond."""

    last_state: int | None

    def _check_last_state(self) -> None:
        if self.last_state is not None:
            object.__setattr__(self, "last_state", whole("last_state", self.last_state, 0, MAX_STATES - 1))

    @property
    def listed_steps(self) -> tuple[Floats, Floats] | None:
        """Every step that can be made, and its chance, if they are the same from all states and few enough to list."""
        return None

    @abstractmethod
    def matrix(self, last: int) -> Sparse:
        """The transition matrix on the states 0 to `last`."""

    @abstractmethod
    def reach(self, last: int) -> int:
        """The largest step in that matrix."""

    @abstractmethod
    def log_chance(self, found: Floats, left: Floats | float = 0.0) -> Floats:
        """The log of the chance of going to each of these states in one period."""

    @abstractmethod
    def invert(self, left: Floats, survival: Floats) -> Floats:
        """The largest state that is reached or passed with a chance of at least `survival`."""

    @abstractmethod
    def landings(self, nodes: Floats, negligible: float) -> Landings:
        """Where one period takes a unit from each of these states. Rarer moves may be left out."""

    def count_landings(self, nodes: Floats, negligible: float) -> int:
        return len(nodes) * (len(nodes) + 1) // 2

    @abstractmethod
    def log_reaching(self, left: Floats, found: Floats, discount: float, back: int) -> Floats:
        """Roughly a limit on the log of the discounted chance of ever reaching these states, if each period's repair
        undoes `back` states."""

    def merged_chance(self, last: int) -> float:
        """The chance of the steps that `matrix` takes for shorter ones."""
        return 0.0

    def warnings(self, life: float, discount: float) -> list[str]:
        """Doubts about how well the law serves a unit that may wear through so many states."""
        return []


def banded(last: int, reach: int) -> Sparse:
    """A matrix, still without values, with room for steps from 0 to `reach`."""
    lengths = np.minimum(reach, last - np.arange(last + 1)) + 1
    check_entries("deterioration", lengths.sum())
    starts = np.concatenate([[0], np.cumsum(lengths)]).astype(np.int32)
    columns = np.arange(starts[-1], dtype=np.int32)
    columns -= np.repeat(starts[:-1] - np.arange(last + 1, dtype=np.int32), lengths)
    return sparse.csr_array((np.empty(starts[-1]), columns, starts), shape=(last + 1, last + 1))


@dataclass(frozen=True)
class PowerLaw(Law):
    """Bruns's law: from state i, the chance of j or worse is ``((i + 1) / (j + 1)) ** epsilon``.

    Parameters
    ----------
    epsilon : float
        Positive. Up to 1, the next state has no finite mean unless there is a last state.
    last_state : int, optional
        None means no last state.

    Examples
    --------
    >>> sm.PowerLaw(1.0).matrix(1).toarray().tolist()
    [[0.5, 0.5], [0.0, 1.0]]
    """

    epsilon: float
    last_state: int | None = None

    def __post_init__(self) -> None:
        real("epsilon", self.epsilon, above=0)
        self._check_last_state()

    def _stopping(self, state: Floats) -> Floats:
        """The chance of stopping at a state, given that it is reached."""
        return -np.expm1(-self.epsilon * np.log1p(1 / (state + 1)))

    def matrix(self, last: int) -> Sparse:
        matrix = banded(last, last)
        numbers = np.arange(1.0, last + 2)
        stopping = np.append(self._stopping(numbers[:-1] - 1), 1.0)
        for state, (begin, end) in enumerate(zip(matrix.indptr, matrix.indptr[1:], strict=False)):
            matrix.data[begin:end] = (numbers[state] / numbers[state:]) ** self.epsilon * stopping[state:]
        matrix.eliminate_zeros()
        return matrix

    def reach(self, last: int) -> int:
        return last

    def log_chance(self, found: Floats, left: Floats | float = 0.0) -> Floats:
        return np.log(self._stopping(found)) - self.epsilon * (np.log1p(found) - np.log1p(left))

    def invert(self, left: Floats, survival: Floats) -> Floats:
        with np.errstate(over="ignore"):
            return np.minimum(np.floor((left + 1) * survival ** (-1 / self.epsilon)) - 1, FARTHEST)

    def landings(self, nodes: Floats, negligible: float) -> Landings:
        """A unit that reaches a cell lands in it in the same way wherever it came from."""
        widths = cell_widths(nodes)
        within = moments_of(-np.expm1(-self.epsilon * np.log1p(widths / (nodes + 1))), np.zeros(len(nodes)))
        wide = np.flatnonzero(widths[:-1] > 1)
        fractions, weights = summing_rule(widths[wide])
        first, states = nodes[wide, None], nodes[wide, None] + fractions * widths[wide, None]
        chances = weights * self._stopping(states) * ((first + 1) / (states + 1)) ** self.epsilon + 1e-300
        within[:, wide] = within[0, wide] * moments_of(chances, fractions).sum(axis=2) / chances.sum(axis=1)
        node, cell = pairs(np.arange(len(nodes)), np.full(len(nodes), len(nodes) - 1))
        return Landings(node, cell, within[:, cell] * ((nodes[node] + 1) / (nodes[cell] + 1)) ** self.epsilon)

    def log_reaching(self, left: Floats, found: Floats, discount: float, back: int) -> Floats:
        """The log of the state grows by at most an exponential amount each period."""
        return -self.epsilon * (1 - discount) * np.log((found + 1) / (left + 1)).clip(0)
