"""Deterioration given by a formula in place of a matrix."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from simmaint.errors import ModelError, real, shown, whole
from simmaint.model.arrays import MAX_STATES, Floats, Sparse, check_entries
from simmaint.model.matrices import as_numbers, stochastic
from simmaint.model.states import States

Distribution = Any  # a frozen SciPy distribution, which has no type stubs

FARTHEST = 1e300  # states are floats out here, so that none wraps around
_NEGLIGIBLE = 1e-25  # increments rarer than this are merged with the largest that is kept
_EXACT_STEPS = 2**18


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
    def log_chance(self, found: Floats) -> Floats:
        """The log of the chance of going from state 0 to each of these in one period."""

    @abstractmethod
    def invert(self, left: Floats, survival: Floats) -> Floats:
        """The largest state that is reached or passed with a chance of at least `survival`."""


def _banded(last: int, reach: int) -> Sparse:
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
        matrix = _banded(last, last)
        numbers = np.arange(1.0, last + 2)
        stopping = np.append(self._stopping(numbers[:-1] - 1), 1.0)
        for state, (begin, end) in enumerate(zip(matrix.indptr, matrix.indptr[1:], strict=False)):
            matrix.data[begin:end] = (numbers[state] / numbers[state:]) ** self.epsilon * stopping[state:]
        matrix.eliminate_zeros()
        return matrix

    def reach(self, last: int) -> int:
        return last

    def log_chance(self, found: Floats) -> Floats:
        return np.log(self._stopping(found)) - self.epsilon * np.log1p(found)

    def invert(self, left: Floats, survival: Floats) -> Floats:
        with np.errstate(over="ignore"):
            return np.minimum(np.floor((left + 1) * survival ** (-1 / self.epsilon)) - 1, FARTHEST)


class StepLaw(Law):
    """A law that adds an independent step each period."""

    _steps: Floats | Distribution

    def _chances(self, last: int) -> tuple[Floats, Floats]:
        """The chances of a step of exactly, and of at least, 0, 1, 2, ..."""
        if isinstance(self._steps, np.ndarray):
            chances = self._steps
        else:
            chances = np.append(self._steps.pmf(np.arange(last)), max(self._steps.sf(last - 1), 0))
        at_least = np.cumsum(chances[::-1])[::-1]
        count = min(np.count_nonzero(at_least > _NEGLIGIBLE), last + 1)
        return chances[:count] / at_least[0], at_least[:count] / at_least[0]

    def reach(self, last: int) -> int:
        return len(self._chances(last)[0]) - 1

    def matrix(self, last: int) -> Sparse:
        chances, at_least = self._chances(last)
        matrix = _banded(last, len(chances) - 1)
        lengths = np.diff(matrix.indptr)
        steps = matrix.indices - np.repeat(np.arange(last + 1, dtype=np.int32), lengths)
        matrix.data[:] = chances[steps]
        matrix.data[matrix.indptr[1:] - 1] = at_least[lengths - 1]
        matrix.eliminate_zeros()
        return matrix

    def log_chance(self, found: Floats) -> Floats:
        with np.errstate(all="ignore"):
            if not isinstance(self._steps, np.ndarray):
                return np.nan_to_num(self._steps.logpmf(found), nan=-np.inf, neginf=-np.inf)
            return np.log(np.append(self._steps, 0)[np.minimum(found, len(self._steps)).astype(int)])

    @cached_property
    def listed_steps(self) -> tuple[Floats, Floats] | None:
        is_list = isinstance(self._steps, np.ndarray)
        chances = self._chances(len(self._steps) if is_list else _EXACT_STEPS)[0]
        steps = np.flatnonzero(chances)
        return (steps.astype(float), chances[steps]) if is_list or len(chances) <= _EXACT_STEPS else None

    @cached_property
    def _survival(self) -> tuple[Floats, Floats]:
        """Steps, and the chance of each or more: all the small ones, then a fine geometric grid."""
        near = self._chances(len(self._steps) if isinstance(self._steps, np.ndarray) else _EXACT_STEPS)[1]
        if len(near) <= _EXACT_STEPS or isinstance(self._steps, np.ndarray):
            return np.arange(float(len(near))), near
        # SciPy's own inverse gives up on heavy tails, and some of its tail sums add every term in memory.
        far = np.round(_EXACT_STEPS * 2 ** np.arange(0, 900, 1 / 128))
        mass = np.exp(self.log_chance(np.round(np.sqrt(far[:-1]) * np.sqrt(far[1:]))) + np.log(np.diff(far)))
        beyond = np.cumsum(mass[mass > 0][::-1])[::-1]
        steps = np.append(np.arange(_EXACT_STEPS + 1), far[1 : len(beyond)])
        return steps, np.append(near, near[-1] * beyond[1:] / beyond[:1])

    def invert(self, left: Floats, survival: Floats) -> Floats:
        steps, at_least = self._survival
        return left + np.floor(np.interp(-np.log(survival), -np.log(at_least), steps))


@dataclass(frozen=True, eq=False)
class Increments(StepLaw):
    """Each period the state grows by an independent whole number of steps.

    Parameters
    ----------
    pmf : list, dict or SciPy distribution
        The chances of 0, 1, 2, ... steps, or a frozen discrete distribution such as ``poisson(1.5)``.
    last_state : int, optional
        None means no last state.

    Examples
    --------
    >>> sm.Increments([0.75, 0.25], last_state=2).matrix(2).toarray().tolist()
    [[0.75, 0.25, 0.0], [0.0, 0.75, 0.25], [0.0, 0.0, 1.0]]
    """

    pmf: Sequence[float] | Mapping[int, float] | Distribution
    last_state: int | None = None
    _steps: Floats | Distribution = field(init=False, repr=False)

    def __post_init__(self) -> None:
        self._check_last_state()
        read = _checked_distribution if hasattr(self.pmf, "sf") else _checked_chances
        object.__setattr__(self, "_steps", read(self.pmf))


def _checked_distribution(steps: Distribution) -> Distribution:
    if not hasattr(steps, "pmf"):
        raise ModelError("increments: the distribution is continuous; give a discrete one, or use GammaProcess")
    try:
        lowest = float(steps.support()[0])
    except TypeError:
        raise ModelError("increments: the distribution lacks its parameters, as in poisson(1.5)") from None
    if not (lowest >= 0 and lowest.is_integer()):
        raise ModelError(f"increments: the distribution starts at {lowest:g}; steps must be 0, 1, 2, ...")
    return steps


def _checked_chances(pmf: Any) -> Floats:
    if isinstance(pmf, Mapping):
        by_step = {whole("increments: step", step, 0, MAX_STATES): chance for step, chance in pmf.items()}
        pmf = [by_step.get(step, 0) for step in range(max(by_step, default=-1) + 1)]
    chances = as_numbers("increments", pmf)
    if chances.ndim != 1 or not chances.size:
        raise ModelError(f"increments: got {shown(pmf)}; give the chances of 0, 1, 2, ... steps as a list")
    return stochastic("increments", chances[None], States(("of chances",)), States(None)).toarray()[0]


@dataclass(frozen=True, eq=False)
class GammaProcess(StepLaw):
    """Continuous wear with gamma increments, cut into states of equal width.

    A unit is taken to lie anywhere within its state with equal chance, which keeps the mean rate of wear
    exact and adds about ``width ** 2 / 6`` to its variance per period.

    Parameters
    ----------
    shape, scale : float
        Of one period's wear, whose mean is ``shape * scale``.
    last_state : int, optional
        None means no last state.
    width : float
        The wear that one state spans.

    Examples
    --------
    >>> row = sm.GammaProcess(2.0, 0.3, width=0.5).matrix(60).toarray()[0]
    >>> round(float(row @ range(61)) * 0.5, 9)
    0.6
    """

    shape: float
    scale: float
    last_state: int | None = None
    _: KW_ONLY
    width: float = 1.0
    _steps: Floats | Distribution = field(init=False, repr=False)

    def __post_init__(self) -> None:
        from scipy.special import gammaincc, gammainccinv

        self._check_last_state()
        shape = real("shape", self.shape, above=0)
        width = real("width", self.width, above=0) / real("scale", self.scale, above=0)
        count = gammainccinv(shape + 1, 1e-20) / width + 2
        if not count < MAX_STATES:
            raise ModelError(f"width: {self.width:g} lets one period span {count:.3g} states; make it larger")
        edges = width * np.arange(int(count) + 1)
        excess = shape * gammaincc(shape + 1, edges) - edges * gammaincc(shape, edges)
        at_least = np.minimum.accumulate(np.concatenate([[1], -np.diff(excess) / width, [0]]).clip(0))
        object.__setattr__(self, "_steps", at_least[:-1] - at_least[1:])
