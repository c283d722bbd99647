"""The difference between two policies that were simulated on common random numbers."""

import math

import numpy as np

from simmaint.estimation.estimator import NEGLIGIBLE, Estimator
from simmaint.estimation.sampler import PathSampler
from simmaint.stats.intervals import FEW_SAMPLES, Interval, interval, shape_warnings

_FEW_DIFFERENCES = 50
_MANY_DIFFERENCES = 1000


class Pair:
    def __init__(self, policy: Estimator, base: Estimator) -> None:
        self.policy, self.base = policy, base
        self.alike = policy.source.signature == base.source.signature

    def _sampled(self, confidence: float) -> Interval:
        return interval(self.policy.samples - self.base.samples, confidence)

    def _hidden(self, risk: float) -> tuple[float, float]:
        (above, below), (base_above, base_below) = self.policy.hidden(risk), self.base.hidden(risk)
        return math.hypot(above, base_below), math.hypot(below, base_above)

    def interval(self, confidence: float) -> Interval:
        if self.alike:
            return Interval(0.0, 0.0, 0.0, 0.0)
        found = self._sampled(confidence).allowing(*self._hidden(1 - confidence))
        return found.widened(self.policy.tail[0] + self.base.tail[1], self.policy.tail[1] + self.base.tail[0])

    def warnings(self) -> list[str]:
        policy = self.policy
        if self.alike or not policy.source.is_random:
            return []
        found = self._sampled(0.95)
        count = len(policy.samples)
        if not policy.design.reduction and (warnings := self._sparse_warnings(found)):
            return warnings
        if count < FEW_SAMPLES or found.half_width <= max(*self._hidden(0.05), NEGLIGIBLE * policy.findings.scale):
            return []
        return [f"{policy.name}, gap: {warning}" for warning in shape_warnings(found, count)]

    def _sparse_warnings(self, found: Interval) -> list[str]:
        """Rules that differ only in rare states give plain differences that are mostly zero, and say little."""
        policy = self.policy
        sampler = self.policy.sampler
        other = self.base.sampler
        if not isinstance(sampler, PathSampler) or not isinstance(other, PathSampler):
            return []
        # The effective count, because a difference that discounting has all but erased says nothing.
        sizes = np.abs(sampler.raw() - other.raw())
        differing = round(sizes.sum() ** 2 / (sizes @ sizes)) if sizes @ sizes else 0
        shock = np.ptp(policy.cost_range) * sampler.leverage
        seldom = differing < min(0.4 * len(sizes), _MANY_DIFFERENCES)
        if seldom and shock and (differing < _FEW_DIFFERENCES or found.std_error < shock):
            return [
                f"{policy.name}: its cost differed from the {self.base.name} policy's in only about {differing} of "
                f"{len(sizes):,} samples, so the gap is known only roughly; simulate more"
            ]
        return []
