"""The difference between two policies that were simulated on common random numbers."""

import numpy as np

from simmaint.estimation.experiment import Arm
from simmaint.stats.intervals import FEW_SAMPLES, Interval, interval, shape_doubts

_FEW_DIFFERENCES = 50
_MANY_DIFFERENCES = 1000


class Pair:
    def __init__(self, arm: Arm, base: Arm) -> None:
        self.arm, self.base = arm, base
        self.alike = arm.signature == base.signature

    def interval(self, confidence: float) -> Interval:
        if self.alike:
            return Interval(0.0, 0.0, 0.0, 0.0)
        found = interval(self.arm.sampler.samples() - self.base.sampler.samples(), confidence)
        return found.widened(self.arm.tail[0] + self.base.tail[1], self.arm.tail[1] + self.base.tail[0])

    def doubts(self) -> list[str]:
        """Rules that differ only in rare states give differences that are mostly zero, and say little."""
        if self.alike or not self.arm.scout.unit.chain.structure.is_random:
            return []
        found, totals = self.interval(0.95), self.arm.sampler.raw()
        # The effective count, because a difference that discounting has all but erased says nothing.
        sizes = np.abs(totals - self.base.sampler.raw())
        differing = round(sizes.sum() ** 2 / (sizes @ sizes)) if sizes @ sizes else 0
        seldom = differing < min(0.4 * len(totals), _MANY_DIFFERENCES)
        if seldom and self.arm.shock and (differing < _FEW_DIFFERENCES or found.std_error < self.arm.shock):
            return [
                f"{self.arm.name}: its cost differed from the {self.base.name} policy's in only about {differing} of "
                f"{len(totals):,} samples, so the gap's interval may be too narrow; simulate more"
            ]
        doubts = shape_doubts(found, len(totals)) if len(totals) >= FEW_SAMPLES else []
        return [f"{self.arm.name}, gap: {doubt}" for doubt in doubts]
