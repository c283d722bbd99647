"""A gamma process from measurements.

The rise over a gap t has a gamma law of shape a t, and rises are independent. Sharp readings are fitted by that
likelihood. But it rests on the logs of the smallest rises, which rounding or noise turns into anything. So blunt
readings are fitted by moments: whatever the gauge does adds one constant to the variance of a rise over any time T,

    E[rise] = a s T,        Var[rise] = a s^2 T + constant,        s the scale,

and the line is fitted to pairs of readings that lie from one to several gaps apart.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from scipy.special import gammaln

from simmaint.errors import ModelError
from simmaint.fitting.laws.posterior import most_likely
from simmaint.fitting.records.measures import Increases
from simmaint.model.arrays import Floats, Ints

_FEWEST = 5
_UNLIKELY = 3.5  # standard errors
_LAGS = 6
_IMITATED = 2**22  # rises, in all the imitations of the records that give the intervals


def check_enough(found: Increases) -> None:
    rates = found.rise / found.gap
    if np.count_nonzero(rates > 0) < _FEWEST or np.ptp(rates) <= 1e-6 * rates.max() or found.rise.sum() <= 0:
        raise ModelError(
            f"records: has {np.count_nonzero(rates > 0)} rises between readings of one unit; a gamma process needs at "
            f"least {_FEWEST}, not all at one rate, and more rise than fall"
        )


def are_sharp(found: Increases) -> bool:
    """Whether every rise is above 0, and none is seen to be made up for by the next."""
    residuals = (found.rise - found.rise.sum() / found.gap.sum() * found.gap) / np.sqrt(found.gap)
    products = (residuals[1:] * residuals[:-1])[np.diff(found.stretch) == 0]
    return bool(found.rise.min() > 0 and products.sum() >= -2 * math.sqrt(products @ products))


@dataclass(frozen=True)
class SharpReadings:
    found: Increases

    @cached_property
    def _by_gap(self) -> Floats:
        sums = pd.DataFrame({"count": 1.0, "rise": self.found.rise, "log": np.log(self.found.rise)})
        return sums.groupby(self.found.gap).sum().reset_index().to_numpy(float).T

    def log_likelihood(self, log_shapes: Floats, log_scales: Floats) -> Floats:
        gap, count, rises, logs = self._by_gap
        with np.errstate(all="ignore"):
            shapes, log_scale = np.exp(log_shapes)[:, None] * gap, log_scales[:, None]
            terms = (shapes - 1) * logs - rises / np.exp(log_scale) - count * (gammaln(shapes) + shapes * log_scale)
        return terms.sum(axis=1)

    def most_likely(self) -> tuple[Floats, float]:
        rise, gap = self.found.rise, self.found.gap
        rate = rise.sum() / gap.sum()
        scale = ((rise - rate * gap) ** 2).sum() / gap.sum() / rate
        best = most_likely(self.log_likelihood, np.log([rate / scale, scale]), has_shape=True)
        return best, float(self.log_likelihood(best[:1], best[1:])[0])


class BluntReadings:
    """`rate` is the mean wear per period, `variance` its variance, and `blur` what the gauge adds to that of a rise."""

    def __init__(self, found: Increases) -> None:
        self._found = found
        self._longest = int(np.median(np.bincount(found.stretch)[found.stretch]))  # gaps in a usual stretch
        self._usual_gap = float(np.median(found.gap))
        self.variance, self.blur = 1.0, 0.0
        self._choose_pairs(1)
        self._settle()
        # A gauge that is coarse beside one gap's wear errs alike at neighbouring readings.
        nearest = min(math.ceil(1.5 * self.blur / self.variance / self._usual_gap), self._longest // 3)
        if nearest > 1:
            self._choose_pairs(nearest)
            self._settle()

    def _choose_pairs(self, nearest: int) -> None:
        stretch = self._found.stretch
        lags = nearest * np.arange(1, _LAGS + 1)
        firsts = [
            np.flatnonzero(stretch[: len(stretch) - lag + 1] == stretch[lag - 1 :])
            for lag in lags[lags <= len(stretch)]
        ]
        self._first: Ints = np.concatenate(firsts)
        self._stop: Ints = np.concatenate([first + lag for first, lag in zip(firsts, lags, strict=False)])
        clock = np.append(0, np.cumsum(self._found.gap))
        self._times = clock[self._stop] - clock[self._first]

    def _settle(self) -> None:
        for _ in range(3):  # the weights depend on the answer
            self.rate, self.variance, self.blur = (float(row[0]) for row in self._moments(self._found.rise[None]))

    @property
    def can_tell_blur(self) -> bool:
        return bool(self._times.max() > 1.5 * self._times.min())

    def _moments(self, rises: Floats) -> tuple[Floats, Floats, Floats]:
        """For each row of rises."""
        total = self._found.gap.sum()
        rate = rises.sum(axis=1) / total
        levels = np.pad(np.cumsum(rises, axis=1), [(0, 0), (1, 0)])
        squares = (levels[:, self._stop] - levels[:, self._first] - rate[:, None] * self._times) ** 2
        times = self._times * (1 - self._times / total).clip(0.1)  # as the rate is the records' own
        weights = (self.variance * self._times + self.blur) ** -2 * np.minimum(self._usual_gap / self._times, 1)
        weights /= weights.sum()
        plain = squares @ (weights * times) / (weights @ times**2)
        if not self.can_tell_blur:
            return rate, plain, 0 * plain
        centred = times - weights @ times
        variance = np.clip(squares @ (weights * centred) / (weights @ centred**2), 0.01 * plain, plain)
        return rate, variance, (squares @ weights - variance * (weights @ times)).clip(0)

    def draw(self, count: int, rng: np.random.Generator) -> Floats:
        """Two rows: shapes and scales. The estimates are taken to be off as those of imitations of the records are."""
        gap, stretch = self._found.gap, self._found.stretch
        imitations = int(np.clip(_IMITATED / len(self._times), 100, 2000))
        shape, scale = self.rate**2 / self.variance, self.variance / self.rate
        reading = np.arange(len(gap)) + stretch  # the one before each rise
        estimates = []
        for size in np.diff(np.linspace(0, imitations, imitations * len(self._times) // _IMITATED + 2).astype(int)):
            errors = rng.normal(0, math.sqrt(self.blur / 2), (size, reading[-1] + 2))
            rises = rng.gamma(shape * gap, scale, (size, len(gap))) + errors[:, reading + 1] - errors[:, reading]
            estimates.append(self._moments(rises)[:2])
        ratios = np.hstack(estimates).clip(1e-300) / [[self.rate], [self.variance]]
        # Errors may go either way, as the imitations start from an estimate that has one of its own.
        logs = np.log(ratios.clip(1e-3))[:, rng.integers(imitations, size=count)] * rng.choice([-1, 1], count)
        rate, variance = np.exp(logs) * [[self.rate], [self.variance]]
        return np.array([rate**2 / variance, variance / rate])

    def doubts(self) -> list[str]:
        if not self.can_tell_blur:
            return [
                "some readings do not rise, and with two to a unit the gauge's error cannot be told from the wear's "
                "own scatter; wear may be steadier than it looks"
            ]
        if self.blur > self.variance * self._usual_gap * self._longest / 4:
            return ["the gauge is coarse or noisy beside the wear's own scatter, so the shape and the scale are rough"]
        return []


def held_against(found: Increases, shape: float, scale: float, blur: float) -> tuple[pd.DataFrame, list[str]]:
    """The mean wear by age, observed and predicted; and doubts on what a gamma process takes for granted."""
    rate, variance = shape * scale, shape * scale**2
    frame = pd.DataFrame({"unit": found.unit, "stretch": found.stretch, "gap": found.gap, "rise": found.rise})
    middle = found.age - found.gap / 2
    bands = np.unique(np.searchsorted(np.quantile(middle, np.linspace(0.1, 0.9, 9)), middle), return_inverse=True)[1]
    ends = np.maximum.accumulate(np.bincount(bands, found.age) / np.bincount(bands))
    observed = np.cumsum(np.bincount(bands, found.rise) / np.bincount(bands, found.gap) * np.diff(ends, prepend=0))
    table = pd.DataFrame({"observed": observed, "predicted": rate * ends}, pd.Index(ends, name="time"))

    def totals(by: object) -> pd.DataFrame:
        sums = frame.groupby(by).agg(rise=("rise", "sum"), gap=("gap", "sum"), stretches=("stretch", "nunique"))
        return sums.assign(variance=variance * sums["gap"] + blur * sums["stretches"])

    doubts = []
    if len(halves := totals(middle > np.median(middle))) == 2:
        early, late = halves["rise"] / halves["gap"]
        if abs(late - early) > max(_UNLIKELY * math.sqrt((halves["variance"] / halves["gap"] ** 2).sum()), 0.1 * rate):
            doubts.append(
                f"wear goes at {early:.3g} a period at first and at {late:.3g} later; a gamma process has one rate"
            )
    units = totals("unit")
    squares = (units["rise"] - rate * units["gap"]) ** 2 / units["variance"]
    noise = math.sqrt((2 + 6 / (shape * units["gap"])).mean() / len(units))
    if squares.mean() > max(1 + _UNLIKELY * noise, 1.3):
        doubts.append("some units wear faster than others throughout, so lives vary more than this process says")
    return table, doubts
