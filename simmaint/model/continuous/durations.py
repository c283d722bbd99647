"""Random lengths of time.

The cumulative hazard H(t) = -log P(T > t) keeps its digits in both tails, so quantiles are asked for by it: with E a
standard exponential, the time at which H reaches E is a draw.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import gammainc, gammaincc, gammainccinv, gammaincinv, gammaln, xlogy

from simmaint.model.arrays import Floats

MEDIAN = math.log(2)  # as a hazard
_OCTAVES = 8  # by which a bracket widens at a time


class Duration(ABC):
    """A law on the times from `low` to `high`, with no atoms. All methods take arrays."""

    low = 0.0
    high = math.inf

    @abstractmethod
    def cdf(self, time: Floats) -> Floats: ...

    @abstractmethod
    def sf(self, time: Floats) -> Floats: ...

    def pdf(self, time: Floats) -> Floats:
        raise NotImplementedError

    def hazard(self, time: Floats) -> Floats:
        """Cumulative."""
        with np.errstate(all="ignore"):
            hazard = -np.log1p(-self.cdf(time))
            if (is_late := ~(hazard < MEDIAN)).any():
                hazard[is_late] = -self._log_sf(time[is_late])
        return hazard

    def _log_sf(self, time: Floats) -> Floats:
        return np.log(self.sf(time))

    def at_hazard(self, hazard: Floats) -> Floats:
        """The times at which the cumulative hazard reaches these positive values."""
        from scipy.optimize.elementwise import find_root

        def excess(offset: Floats, wanted: Floats) -> Floats:
            return np.log(np.nan_to_num(self.hazard(self.low + offset), nan=np.inf).clip(1e-300, 1e300) / wanted)

        offsets = np.array([min(self._scale, self.high - self.low)])
        while excess(offsets[:1], hazard.min()) >= 0 and offsets[0] > max(1e-290, 1e-17 * self.low):
            offsets = np.append(offsets[0] * 2.0 ** np.arange(-_OCTAVES, 0), offsets)
        while excess(offsets[-1:], hazard.max()) <= 0 and offsets[-1] < 1e290:
            offsets = np.append(offsets, offsets[-1] * 2.0 ** np.arange(1, _OCTAVES + 1))
        reached = np.maximum.accumulate(excess(offsets, np.ones(1)))
        above = np.searchsorted(reached, np.log(hazard)).clip(1, len(offsets) - 1)
        bracket = offsets[above - 1], offsets[above]
        found = find_root(excess, bracket, args=(hazard,), tolerances={"xrtol": 1e-14, "fatol": 1e-14})
        beyond = np.where(np.log(hazard) < reached[0], 0, bracket[1])
        return np.minimum(self.low + np.where(np.isnan(found.x), beyond, found.x), self.high)

    @property
    def _scale(self) -> float:
        """Any time past `low` at which the law can be worked out."""
        return 1.0

    @cached_property
    def quartiles(self) -> Floats:
        return self.at_hazard(-np.log([0.75, 0.5, 0.25]))

    @property
    def median(self) -> float:
        return float(self.quartiles[1])

    def chance_by(self, time: float) -> float:
        return 1.0 if time == math.inf else float(self.cdf(np.array([time]))[0])


@dataclass(frozen=True)
class Passage(Duration):
    """The time at which a gamma process of unit scale, and of this shape per unit of time, reaches a level."""

    shape: float
    level: float

    def cdf(self, time: Floats) -> Floats:
        return gammaincc(self.shape * time, self.level)

    def sf(self, time: Floats) -> Floats:
        return gammainc(self.shape * time, self.level)

    @property
    def _scale(self) -> float:
        return (self.level + 1) / self.shape


@dataclass(frozen=True)
class GammaStep(Duration):
    """No time, but drawn as one: the wear that such a process adds, when its shape over the step is this."""

    shape: float

    def cdf(self, wear: Floats) -> Floats:
        return gammainc(self.shape, wear)

    def sf(self, wear: Floats) -> Floats:
        return gammaincc(self.shape, wear)

    def at_hazard(self, hazard: Floats) -> Floats:
        inverses: list[Callable[[Floats], Floats]] = [
            lambda early: gammaincinv(self.shape, -np.expm1(-early)),
            lambda late: gammainccinv(self.shape, np.exp(-late)),
        ]
        return np.piecewise(hazard, [hazard < MEDIAN], inverses)


def gamma_density(shape: Floats, wear: Floats) -> Floats:
    return np.exp(xlogy(shape - 1, wear) - wear - gammaln(shape))
