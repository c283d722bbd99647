"""SciPy's distributions as durations: checked, and mended where SciPy loses their tails."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from simmaint.errors import ModelError, shown
from simmaint.model.arrays import Floats
from simmaint.model.continuous.durations import MEDIAN, Duration
from simmaint.model.wear.distributions import is_discrete

_UNDERFLOW = 700.0  # a hazard beyond which the chance of lasting is no float
_FAR = np.log([1e9, 1e13])


class Distributed(Duration):
    """One of SciPy's continuous distributions, of either generation."""

    def __init__(self, place: str, given: Any) -> None:
        self.given = given
        self._is_classic = not hasattr(given, "ccdf")
        self.low, self.high = _support(place, given)
        self.words = _in_words(given)
        if self.low < 0:
            raise ModelError(
                f"{place}: {self.words} can be as low as {self.low:g}; a length of time cannot be negative. Choose a "
                "distribution that starts at 0, such as weibull_min, lognorm, gamma or truncnorm"
            )
        nearer, further = np.exp(-_FAR) * (self.at_hazard(_FAR) - self.low)
        if not further < nearer * 0.999:
            raise ModelError(f"{place}: {self.words} has an infinite mean; choose a distribution with a lighter tail")

    def _call(self, classic: str, newer: str, values: Floats) -> Floats:
        with np.errstate(all="ignore"):
            return np.asarray(getattr(self.given, classic if self._is_classic else newer)(values), dtype=float)

    def cdf(self, time: Floats) -> Floats:
        return self._call("cdf", "cdf", time)

    def sf(self, time: Floats) -> Floats:
        if not self._is_classic:  # their log is as good, and where they truncate far quicker
            return np.exp(self._log_sf(time))
        return self._mended(time, self._call("sf", "ccdf", time), np.exp)

    def pdf(self, time: Floats) -> Floats:
        return self._call("pdf", "pdf", time)

    def _log_sf(self, time: Floats) -> Floats:
        return self._mended(time, self._call("logsf", "logccdf", time), np.positive)

    def _mended(self, time: Floats, values: Floats, from_log: Callable[[Floats], Floats]) -> Floats:
        if self._tail and (is_far := time > self._tail.start).any():
            values[is_far] = from_log(self._tail.log_sf(time[is_far]))
        return values

    @cached_property
    def _tail(self) -> "_Tail | None":
        """For a law whose upper tail SciPy takes as 1 less the rest, which leaves it no digits."""
        if self.high < math.inf:
            return None
        start, far = self._call("isf", "iccdf", np.array([1e-4, 1e-13]))
        step = 1e-6 * (far - start)
        fall = -np.diff(self._call("sf", "ccdf", np.array([far - step, far + step])))[0]
        if abs(fall - 2 * step * self.pdf(np.array(far))) < 1e-4 * fall:
            return None
        return _Tail.of(self, start)

    @cached_property
    def _scale(self) -> float:
        return float(self._call("ppf", "icdf", np.array(0.5))) - self.low

    def _has_formula(self, name: str) -> bool:
        """Without one, SciPy finds each quantile by a search of its own, and loses the upper tail."""
        from scipy.stats import rv_continuous

        law = getattr(self.given, "dist", self.given)
        return not self._is_classic or getattr(type(law), name) is not getattr(rv_continuous, name)

    def at_hazard(self, hazard: Floats) -> Floats:
        time = np.full(hazard.shape, np.nan)
        if (is_early := hazard < MEDIAN).any() and self._has_formula("_ppf"):
            time[is_early] = self._call("ppf", "icdf", -np.expm1(-hazard[is_early]))
        if (is_late := ~is_early & (hazard < _UNDERFLOW)).any() and self._has_formula("_isf") and not self._tail:
            time[is_late] = self._call("isf", "iccdf", np.exp(-hazard[is_late]))
        if (is_open := ~np.isfinite(time)).any():
            time[is_open] = super().at_hazard(hazard[is_open])
        return time.clip(self.low, self.high)


@dataclass(frozen=True)
class _Tail:
    """The chance of lasting beyond far times, from the integral of the density, as a spline between two logs."""

    start: float
    spline: Any

    @classmethod
    def of(cls, law: Duration, start: float) -> "_Tail | None":
        from scipy.interpolate import make_interp_spline

        points, weights = np.polynomial.legendre.leggauss(8)
        step = min(0.05, 2e-5 / (start * float(law.pdf(np.array(start)))))
        logs = math.log(start) + step * np.append(0, np.cumsum(1.01 ** np.arange(600)))
        logs = logs[logs < 680]
        times = np.exp(logs[:-1, None] + np.diff(logs)[:, None] * (points + 1) / 2)
        densities = law.pdf(times)
        masses = densities * times @ weights * np.diff(logs) / 2
        count = int(np.append((densities > 1e-280).all(axis=1) & np.isfinite(masses), False).argmin())
        if count < 8:
            return None
        rims = np.exp(logs[count - 1 : count + 1]) * law.pdf(np.exp(logs[count - 1 : count + 1]))
        beyond = rims[1] * (logs[count] - logs[count - 1]) / max(math.log(rims[0] / rims[1]), 1e-3)
        lasting = beyond + np.cumsum(masses[:count][::-1])[::-1]
        return cls(start, make_interp_spline(logs[:count], np.log(lasting), 5))

    def log_sf(self, time: Floats) -> Floats:
        """Past the last point it goes on as a power."""
        logs = np.log(time.clip(max=1e308))
        inside = logs.clip(max=self.spline.t[-1])
        return self.spline(inside) + self.spline(inside, 1) * (logs - inside)


def is_distribution(given: object) -> bool:
    return hasattr(given, "cdf") and hasattr(given, "support")


def _support(place: str, given: Any) -> tuple[float, float]:
    if not is_distribution(given):
        raise ModelError(f"{place}: got {shown(given)}; give a SciPy distribution, such as weibull_min(2, scale=1000)")
    try:
        low, high = given.support()
    except TypeError:
        raise ModelError(f"{place}: the distribution lacks its parameters, as in weibull_min(2, scale=1000)") from None
    if np.ndim(low) or np.isnan(low):
        fault = "are arrays" if np.ndim(low) else "are out of range"
        raise ModelError(f"{place}: the parameters of {_in_words(given)} {fault}; give one valid distribution")
    if is_discrete(given):
        raise ModelError(f"{place}: {_in_words(given)} is discrete; give a continuous one, or use a Model in periods")
    return float(low), float(high)


def _in_words(given: Any) -> str:
    def number(value: Any) -> str:
        return f"{value:.10g}" if np.ndim(value) == 0 else shown(value)

    if not hasattr(given, "dist"):
        return type(given).__name__ if " object at " in str(given) else " ".join(str(given).split())
    arguments = [*map(number, given.args), *(f"{name}={number(value)}" for name, value in given.kwds.items())]
    return f"{given.dist.name}({', '.join(arguments)})"
