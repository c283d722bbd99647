"""The law of several stages in a row, worked out once and kept as a spline."""

from functools import lru_cache

import numpy as np
from scipy.interpolate import make_interp_spline

from simmaint.exact.continuous.intervals import convolved
from simmaint.exact.continuous.panels import ORDERS, edges_of, unresolved
from simmaint.model.arrays import Floats
from simmaint.model.continuous.durations import Duration

_ACCURACY = 1e-10  # of the chance in the nearer tail
_RARE = 1e-9  # rarer chances may be less accurate in proportion
_ROUNDS = 12
_MOST_POINTS = 3000
_AT_ONCE = 256


@lru_cache(32)
def total_of(stages: tuple[Duration, ...]) -> Duration:
    return stages[0] if len(stages) == 1 else Sum(total_of(stages[:-1]), stages[-1])


def error_of(law: Duration) -> float:
    """The relative error of its chances."""
    return unresolved(law) + (law.error if isinstance(law, Sum) else 0.0)


class Sum(Duration):
    """The spline is of the log of the cumulative hazard against that of time, on which tails are nearly straight."""

    def __init__(self, first: Duration, second: Duration) -> None:
        self._parts = first, second
        self.low, self.high = first.low + second.low, first.high + second.high
        hazards = np.concatenate([np.geomspace(1e-13, 0.01, 23), np.geomspace(0.02, 40, 40)])
        offsets = first.at_hazard(hazards) - first.low + (second.at_hazard(hazards) - second.low)
        furthest = sum(edges_of(law, 0)[-1] - law.low for law in self._parts)
        ends = np.log([offsets[offsets > 1e-13 * self.low].clip(1e-200 * furthest)[0], furthest])
        logs = np.append(np.log(offsets.clip(1e-300)), np.arange(ends[0], ends[1]))
        logs, values = self._true(np.unique(np.append(logs, ends).clip(*ends).round(3)))
        is_open = np.ones(len(logs) - 1, dtype=bool)
        for _ in range(_ROUNDS):
            middles, true = self._true(((logs[1:] + logs[:-1]) / 2)[is_open])
            hazard = np.exp(true)
            weights = np.minimum(hazard / _RARE, 1) * (1 + hazard) * np.exp(-hazard / 4)  # the far tails count for less
            errors = np.abs(make_interp_spline(logs, values, 5)(middles) - true) * weights
            order = np.argsort(np.append(logs, middles))
            is_new_fault = np.append(np.zeros(len(logs), dtype=bool), errors > _ACCURACY)[order]
            logs, values = np.append(logs, middles)[order], np.append(values, true)[order]
            is_open = np.convolve(is_new_fault, np.ones(4))[2:-2] > 0
            if not is_open.any() or len(logs) > _MOST_POINTS:
                break
        self.error = max(float(errors.max(initial=0)), _ACCURACY) + error_of(first) + error_of(second)
        self._spline, self._ends = make_interp_spline(logs, values, 5), logs[[0, -1]]

    def _true(self, logs: Floats) -> tuple[Floats, Floats]:
        """Without the points at which a chance is too small to work out."""
        blocks = np.array_split(self.low + np.exp(logs), len(logs) // _AT_ONCE + 1)
        ended, lasting = np.hstack([convolved(*self._parts, times, ORDERS[1]) for times in blocks])
        with np.errstate(all="ignore"):
            values = np.log(np.where(ended < 0.5, -np.log1p(-ended), -np.log(lasting)))
        is_known = (ended > 1e-60) & (lasting > (1e-14 if self.high < np.inf else 1e-290))
        return logs[is_known], values[is_known]

    def _hazard(self, time: Floats) -> tuple[Floats, Floats]:
        """With its slope on the two logs. Past the ends of the spline it goes on straight."""
        logs = np.log((time - self.low).clip(1e-300))
        inside = logs.clip(*self._ends)
        slope = self._spline(inside, 1).clip(0)
        hazard = np.exp((self._spline(inside) + slope * (logs - inside)).clip(max=20))
        return np.where(time <= self.low, 0, np.where(time >= self.high, 1e9, hazard)), slope

    def hazard(self, time: Floats) -> Floats:
        return self._hazard(time)[0]

    def cdf(self, time: Floats) -> Floats:
        return -np.expm1(-self.hazard(time))

    def sf(self, time: Floats) -> Floats:
        return np.exp(-self.hazard(time))

    def pdf(self, time: Floats) -> Floats:
        hazard, slope = self._hazard(time)
        return np.exp(-hazard) * hazard * slope / (time - self.low).clip(1e-300)

    @property
    def _scale(self) -> float:
        return sum(law.median - law.low for law in self._parts)
