"""Regenerative cycles. They are independent, so there is no warm-up and no cut-off.

With C and T a cycle's discounted cost and time, the cost per period is g = E[C] / E[T]. Under discounting the value
at the point of renewal is g / (1 - alpha), and a first passage with cost C' and time T' is put in front:

    value = E[C'] + (1 / (1 - alpha) - E[T']) * g.
"""

import numpy as np

from simmaint.estimation.sampler import ADDITION_ROUNDING, PathSampler
from simmaint.estimation.source import Draws, Findings
from simmaint.model.arrays import Floats
from simmaint.simulation.engines.runner import TooLong
from simmaint.simulation.engines.work import LONGEST_EXCURSION
from simmaint.stats.intervals import ratio_samples

_PROBED = 16  # cycles
_WORTH_PROBING = 2**14  # periods in one


class Regenerative(PathSampler):
    """`length` is a guess at the periods in a cycle, with its first passage."""

    def __init__(self, findings: Findings, draws: Draws, groups: int, length: float) -> None:
        self.discount = findings.source.discount
        self._cycles = findings.source.cycles(groups, draws)
        self._expected_time = findings.times[0]
        self._groups = groups
        self._length = length

    def work(self, size: int) -> float:
        return (size - self.size) * (self.periods / self.size if self.size else self._groups * self._length)

    def grow(self, size: int) -> None:
        self.periods += self._cycles.extend(size, self.work(size))
        self.size = size
        self._totals = self._cycles.totals()
        self._time = float(self._totals[0][2].sum())
        # With a first passage, its cost and the time after it are differences from the value at the renewal.
        value = float(np.abs(self._totals[0][:2]).sum()) / self._time / (1 - self.discount or 1)
        self.bias = ADDITION_ROUNDING * self.periods / self._groups * value

    def parts(self) -> Floats:
        cycles, *passages = self._totals
        rates = np.array([ratio_samples(total, cycles[2]) for total in cycles[:2]])
        if not passages:
            return rates / (1 - self.discount or 1)
        passage = passages[0] / self.size
        time_after = 1 / (1 - self.discount) - passage[2]
        rate = rates.mean(axis=1, keepdims=True)
        return passage[:2] + time_after * rate + time_after.mean() * (rates - rate)

    def raw(self) -> Floats:
        return np.sum(self._totals, axis=(0, 1))

    @property
    def exposure(self) -> float:
        return max(self._time, self.size * self._groups * self._expected_time)

    @property
    def leverage(self) -> float:
        """Cycles that missed a long stay are too short, and each of their periods weighs the more."""
        return 1 / (self._time * (1 - self.discount or 1))


def find_length(findings: Findings, draws: Draws) -> tuple[float, int]:
    """The periods in a cycle with its first passage, and those spent on finding that out."""
    if sum(findings.times) > LONGEST_EXCURSION:
        raise TooLong
    if sum(findings.times) > _WORTH_PROBING:
        return sum(findings.times), 0
    periods = findings.source.cycles(_PROBED, draws).extend(1, _PROBED)
    return max(periods / _PROBED, sum(findings.times)), periods
