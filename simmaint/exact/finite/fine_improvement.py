"""A step of policy iteration with twice the digits, for where plain values are too coarse to choose by.

Under slow wear, or a discount near 1, values are huge beside the differences that decide between two choices. So each
value is held as a rough part and a fine one, and a choice is judged by its *advantage*,

    cost + E[rough(next) - rough(here)] + E[fine(next)] - fine(here),

in which the large parts cancel without rounding. The fine parts are the totals of the policy's own advantages on the
rough ones. Gains are treated alike, as values with no costs, so that the slightest chance of a better class counts.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from simmaint.exact.finite.equations import Equations
from simmaint.exact.finite.improvement import Decisions, Improvement
from simmaint.exact.finite.rounding import EPSILON, rounding_errors
from simmaint.model.arrays import Flags, Floats, Ints, Sparse, row_of_entries

_NOISE = 16 * EPSILON  # of the terms of an advantage
_GAIN_NOISE = 1e-11
_SAME_GAIN = 1e-12
_ENTRIES = 2**21  # that are worked on at once


class _Sums(NamedTuple):
    value: Floats
    size: Floats  # the same without signs, which is what their rounding goes by


def _rises(chances: Sparse, to: Floats, origin: Floats) -> _Sums:
    """By row, the expected value of the next state less that of the origin. Both come as a rough and a fine row."""
    sums = np.array([chances @ to[1] - origin[1], chances @ np.abs(to[1]) + np.abs(origin[1])])
    height = max(_ENTRIES * chances.shape[0] // chances.nnz, 1)
    for first in range(0, chances.shape[0], height):
        block = chances[first : first + height]
        steps = block.data * (to[0][block.indices] - origin[0][first + row_of_entries(block)])
        sums[:, first : first + height] += np.add.reduceat([steps, np.abs(steps)], block.indptr[:-1], axis=1)
    return _Sums(*sums)


@dataclass(frozen=True)
class _Levels:
    """Values or gains, each as a rough and a fine row. `gain` is None if they are gains, which have no costs."""

    equations: Equations
    left: Floats
    found: Floats
    gain: Floats | None

    @classmethod
    def refined(cls, equations: Equations, left: Floats, found: Floats, gain: Floats | None) -> "_Levels":
        left = _finite(left)
        rough = cls(equations, np.array([left, 0 * left]), np.array([found, 0 * found]), gain)
        by_spell = rough.of_spells().value.ravel()[equations.spells]
        by_repair = rough.of_repairs(equations.repair, np.arange(len(found)), equations.repair_cost).value
        fine = equations.totals(by_spell, by_repair)
        return cls(equations, np.array([left, _finite(fine.left)]), np.array([found, fine.found]), gain)

    def of_repairs(self, outcomes: Sparse, found: Ints, cost: Floats) -> _Sums:
        rise = _rises(outcomes, self.left, self.found[:, found])
        return rise if self.gain is None else _Sums(cost + rise.value, np.abs(cost) + rise.size)

    def of_spells(self) -> _Sums:
        """Wait by left state."""
        problem = self.equations.problem
        rise = _rises(problem.moves, self.found, np.tile(self.left, len(problem.waits)))
        value, size = (problem.decay * part.reshape(problem.cost.shape) for part in rise)
        if self.gain is None:
            return _Sums(value, size)
        spent = problem.leak * self.left.sum(axis=0) + problem.length * self.gain
        return _Sums(value + problem.cost - spent, size + np.abs(_finite(problem.cost)) + np.abs(spent))


def _finite(values: Floats) -> Floats:
    return np.where(np.isfinite(values), values, 0)


def _snapped(gains: Floats) -> Floats:
    """With those that differ by rounding alone made equal."""
    distinct, which = np.unique(gains, return_inverse=True)
    is_new = np.append(True, np.diff(distinct) > _SAME_GAIN * np.abs(distinct[1:]))
    return distinct[is_new][np.cumsum(is_new) - 1][which]


def _decided(allowed: Flags, current: Ints, value: _Sums, gain: _Sums | None = None) -> tuple[Ints, Floats]:
    """By row, a choice that is surely better or else the current one, and the most that a doubtful one could save."""
    is_other = allowed & (np.arange(allowed.shape[1]) != current[:, None])
    noise = _NOISE * value.size
    advantage = np.where(is_other, value.value, np.inf)
    sure = advantage + noise
    if gain is not None:
        drift = gain.value
        differs = is_other & (np.abs(drift) > _GAIN_NOISE * gain.size)
        advantage[differs] = sure[differs] = np.inf
        sure = np.where((differs & (drift < 0)).any(axis=1, keepdims=True), np.where(differs, drift, np.inf), sure)
    return np.where(sure.min(axis=1) < 0, sure.argmin(axis=1), current), (noise - advantage).max(axis=1).clip(0)


class FineImprovement(Improvement):
    @cached_property
    def _levels(self) -> list[_Levels]:
        """The values, and then the gains if they differ."""
        values = self.values
        gain = np.zeros(len(values.left)) if values.left_gain is None else _finite(values.left_gain)
        levels = [_Levels.refined(self.equations, values.left, values.found, gain)]
        if values.found_gain is not None and values.gains_vary:
            left, found = np.split(_snapped(np.append(gain, values.found_gain)), [len(gain)])
            levels.append(_Levels.refined(self.equations, left, found, None))
        return levels

    def _decided_repairs(self, rows: slice, columns: slice) -> tuple[Ints, Floats]:
        problem = self.problem
        cost = problem.weight * (problem.cycle.repairs.cost[rows, columns] + problem.cycle.inspection.cost)
        allowed = np.isfinite(cost)
        row, choice = np.nonzero(allowed)
        found = row + (rows.start or 0)
        outcomes = problem.cycle.repairs.outcomes(found, choice)
        tables = np.zeros((len(self._levels), 2, *cost.shape))
        for table, levels in zip(tables, self._levels, strict=True):
            table[:, allowed] = levels.of_repairs(outcomes, found, cost[allowed])
        return _decided(allowed, self.decisions.repair[rows], *(_Sums(*table) for table in tables))

    @cached_property
    def _verdict(self) -> tuple[Decisions, float]:
        problem = self.problem
        blocks = [self._decided_repairs(*block) for block in problem.cycle.repairs.blocks()]
        repair, doubt = map(np.concatenate, zip(*blocks, strict=True))
        wait, waiting_doubt = self.decisions.wait, np.zeros(1)
        if len(problem.waits) > 1:
            is_choice = np.isfinite(problem.cost)
            is_choice[1:, problem.cycle.size :] = False  # a unit that is down has no wait
            spells = (_Sums(*(part.T for part in levels.of_spells())) for levels in self._levels)
            wait, waiting_doubt = _decided(is_choice.T, wait, *spells)
        return Decisions(repair, wait), float(doubt.max() + waiting_doubt.max())

    def better(self) -> Decisions:
        return self._verdict[0]

    def errors(self) -> Floats:
        """Rounding, and the most that the choices in doubt could save."""
        if self.better().key != self.decisions.key:
            return super().errors()
        return rounding_errors(self.equations, self.values) + self._verdict[1] / (1 - self.problem.discount or 1)
