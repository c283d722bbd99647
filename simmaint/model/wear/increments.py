"""Laws that add an independent step each period."""

from collections.abc import Mapping, Sequence
from dataclasses import astuple, dataclass, field
from functools import cached_property

import numpy as np

from simmaint.errors import ModelError
from simmaint.model.arrays import LEAST_CHANCE, MAX_STATES, Floats, Ints, Sparse
from simmaint.model.wear.distributions import Distribution, checked_steps
from simmaint.model.wear.landings import Landings, ListedSteps, SmoothSteps, cell_widths, pairs
from simmaint.model.wear.laws import NEGLIGIBLE, Law, banded

_EXACT_STEPS = 2**18
_FEW_STEPS = 16  # so few are placed one by one


class StepLaw(Law):
    """A law that adds an independent step each period."""

    _steps: Floats | Distribution

    def _chances(self, last: int) -> tuple[Floats, Floats]:
        """The chances of a step of exactly, and of at least, 0, 1, 2, ..."""
        if isinstance(self._steps, np.ndarray):
            chances = self._steps
        else:
            with np.errstate(divide="ignore"):
                chances = np.append(self._steps.pmf(np.arange(last)), max(self._steps.sf(last - 1), 0))
        at_least = np.cumsum(chances[::-1])[::-1]
        count = min(np.count_nonzero(at_least > NEGLIGIBLE), last + 1)
        return chances[:count] / at_least[0], at_least[:count] / at_least[0]

    def reach(self, last: int) -> int:
        return len(self._chances(last)[0]) - 1

    def merged_chance(self, last: int) -> float:
        reach = self.reach(last)
        if reach >= last:
            return 0.0
        if isinstance(self._steps, np.ndarray):
            return float(self._steps[reach + 1 :].sum())
        return float(self._steps.pmf(reach + np.arange(1, 65)).sum())

    def matrix(self, last: int) -> Sparse:
        chances, at_least = self._chances(last)
        matrix = banded(last, len(chances) - 1)
        lengths = np.diff(matrix.indptr)
        steps = matrix.indices - np.repeat(np.arange(last + 1, dtype=np.int32), lengths)
        matrix.data[:] = chances[steps]
        matrix.data[matrix.indptr[1:] - 1] = at_least[lengths - 1]
        matrix.eliminate_zeros()
        return matrix

    def log_chance(self, found: Floats, left: Floats | float = 0.0) -> Floats:
        found = found - left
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
        return left + np.floor(np.interp(-np.log(survival), -np.log(at_least[at_least > 0]), steps[at_least > 0]))

    @cached_property
    def _every_step(self) -> tuple[ListedSteps, SmoothSteps | None]:
        """The steps that can be listed, however rare, and those beyond them."""
        if isinstance(self._steps, np.ndarray):
            return _listed(self._steps), None
        for count in (2**10, 2**14, _EXACT_STEPS, MAX_STATES):
            chances = self._steps.pmf(np.arange(count))
            rest = 1 - chances.sum()
            if abs(rest) < 1e-8 and chances[-count // 16 :].max() < LEAST_CHANCE:
                return _listed(chances / chances.sum()), None
            if count >= _EXACT_STEPS and (far := self._smooth_steps(count, rest)):
                return _listed(chances), far
        raise ModelError(
            f"increments: a chance of {rest:.3g} lies on steps above {MAX_STATES:,}, which is too many to list, and "
            "does not fall smoothly; use coarser states, or set a last_state"
        )

    def _smooth_steps(self, first: int, chance: float) -> SmoothSteps | None:
        """The steps from the first on, if a smooth curve through some of them has the chance that they should."""
        steps = np.round(first * 2 ** np.arange(0, 400, 1 / 128))
        logs = self.log_chance(steps)
        count = np.argmin(np.append(logs > np.log(LEAST_CHANCE), False))
        if count < 4:
            return None
        far = SmoothSteps(steps[:count], logs[:count])
        return far if abs(far.from_on(steps[:1])[0] - chance) < 1e-10 else None

    def _kept_steps(self, negligible: float) -> tuple[ListedSteps, SmoothSteps | None]:
        listed, far = self._every_step
        if isinstance(self._steps, np.ndarray) or (far and far.from_on(listed.steps[-1:])[0] > negligible):
            return listed, far
        from_each = np.cumsum(listed.chances[::-1])[::-1]
        is_kept = (from_each > negligible * from_each[listed.steps > 0].max(initial=0)) & (
            np.cumsum(listed.chances) > negligible
        )
        return ListedSteps(listed.steps[is_kept], listed.chances[is_kept]), None

    def _cells(self, nodes: Floats, negligible: float) -> tuple[Ints, Ints]:
        """The first and last cell that each node leads to."""
        listed, far = self._kept_steps(negligible)
        shortest, longest = listed.steps.min(initial=_EXACT_STEPS), np.inf if far else listed.steps[-1]
        first, last = np.searchsorted(nodes, [nodes + shortest, nodes + longest], side="right") - 1
        return first, last

    def count_landings(self, nodes: Floats, negligible: float) -> int:
        listed, far = self._kept_steps(negligible)
        first, last = self._cells(nodes, negligible)
        by_cell = int((last - first + 1).sum())
        return by_cell if far else min(by_cell, len(nodes) * len(listed.steps))

    def landings(self, nodes: Floats, negligible: float) -> Landings:
        listed, far = self._kept_steps(negligible)
        if not far and len(listed.steps) <= max(_FEW_STEPS, self.count_landings(nodes, negligible) / len(nodes)):
            return listed.one_by_one(nodes)
        node, cell = pairs(*self._cells(nodes, negligible))
        low, width = nodes[cell] - nodes[node], cell_widths(nodes)[cell]
        is_near = low <= listed.steps.max(initial=0)
        moments = np.zeros((4, len(node)))
        moments[:, is_near] = listed.between(low[is_near], width[is_near])
        if far:
            is_last = np.isinf(width)
            moments[:, ~is_last] += far.between(low[~is_last], width[~is_last])
            moments[0, is_last] += far.from_on(low[is_last])
        return Landings(node, cell, moments)

    def log_reaching(self, left: Floats, found: Floats, discount: float, back: int) -> Floats:
        """By one long step, or else by Lundberg's inequality for the shorter ones."""
        listed, far = self._kept_steps(LEAST_CHANCE)
        distance = (found - left).clip(0)
        if not far:
            return -listed.decay_rate(discount, back) * distance
        octave = np.floor(np.log2(distance / 4 + 1)).astype(int)
        lengths = 2.0 ** np.arange(octave.max(initial=0) + 1)
        longer = listed.between(lengths, np.inf * lengths)[0] + far.from_on(lengths)
        periods = 1 / (1 - discount) if discount < 1 else 4 * lengths
        shorter = (ListedSteps(*(part[: int(length)] for part in astuple(listed))) for length in lengths[:19])
        rates = np.array([steps.decay_rate(discount, back) for steps in shorter])
        by_many = np.where(octave < len(rates), -rates[octave.clip(max=len(rates) - 1)] * distance, -np.inf)
        return np.logaddexp(np.log(longer * periods + LEAST_CHANCE)[octave], by_many).clip(max=0)


def _listed(chances: Floats) -> ListedSteps:
    steps = np.flatnonzero(chances)
    return ListedSteps(steps.astype(float), chances[steps])


@dataclass(frozen=True, eq=False)
class Increments(StepLaw):
    """Each period the state grows by an independent whole number of steps.

    Parameters
    ----------
    pmf : list, dict or SciPy distribution
        The chances of 0, 1, 2, ... steps, or a discrete distribution such as ``poisson(1.5)``.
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
        object.__setattr__(self, "_steps", checked_steps(self.pmf))
