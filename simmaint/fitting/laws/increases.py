"""A gamma process from measurements.

The rise over a gap t has a gamma law of shape a t, and rises are independent. Readings are rounded, so a rise counts as
known only to within their resolution: that gives a rise of 0 its chance.
"""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import gammainc, gammaincc, gammaln

from simmaint.errors import ModelError
from simmaint.fitting.laws.posterior import most_likely
from simmaint.fitting.records.measures import Increases
from simmaint.model.arrays import Floats

_FEWEST = 5
_FINE = 30  # a rise of this many steps of the resolution is as good as exact
_UNLIKELY = 3.5  # standard errors


@dataclass(frozen=True)
class WearSample:
    increases: Increases
    resolution: float
    exact: Floats  # by gap: it, the count, and the sums of the rises and of their logs
    rounded: Floats  # by gap and rise: the two, and the count

    @classmethod
    def of(cls, increases: Increases) -> "WearSample":
        rise, gap = increases.rise, increases.gap
        if np.count_nonzero(rise) < _FEWEST or np.ptp(rise / gap) <= 1e-6 * (rise / gap).max():
            raise ModelError(
                f"records: has {np.count_nonzero(rise)} rises between readings of one unit; a gamma process needs at "
                f"least {_FEWEST}, and not all at one rate"
            )
        resolution = _resolution(rise)
        is_exact = rise > _FINE * resolution if resolution else rise > 0
        resolution = resolution or 2 * float(rise[rise > 0].min()) * (rise == 0).any()
        sums = (
            pd.DataFrame({"count": 1.0, "rise": rise[is_exact], "log": np.log(rise[is_exact])})
            .groupby(gap[is_exact])
            .sum()
        )
        steps = np.round(rise[~is_exact] / (resolution or 1)) * resolution
        rounded = np.unique(np.column_stack([gap[~is_exact], steps]), axis=0, return_counts=True)
        return cls(increases, resolution, sums.reset_index().to_numpy(float), np.column_stack(rounded))

    def log_likelihood(self, log_shapes: Floats, log_scales: Floats) -> Floats:
        with np.errstate(all="ignore"):
            shape, scale = np.exp(log_shapes)[:, None], np.exp(log_scales)[:, None]
            gap, count, rises, logs = self.exact.T
            shapes = shape * gap
            total = ((shapes - 1) * logs - rises / scale - count * (gammaln(shapes) + shapes * np.log(scale))).sum(
                axis=1
            )
            if not len(self.rounded):
                return total
            gap, rise, count = self.rounded.T
            return total + np.log(self._chance(shape * gap, scale, rise).clip(1e-300)) @ count

    def _chance(self, shapes: Floats, scale: Floats, rise: Floats) -> Floats:
        """Of two rounded readings that differ by this: a second difference of the mean excess or shortfall."""
        step = self.resolution / scale
        levels = [rise / scale + side * step for side in (-1, 0, 1)]
        is_late = levels[1] > shapes

        def bend(level: Floats) -> Floats:
            x = level.clip(0)
            shortfall = x * gammainc(shapes, x) - shapes * gammainc(shapes + 1, x)
            return np.where(is_late, shapes * gammaincc(shapes + 1, x) - level * gammaincc(shapes, x), shortfall)

        return (bend(levels[0]) - 2 * bend(levels[1]) + bend(levels[2])) / step

    def most_likely(self) -> tuple[Floats, float]:
        rise, gap = self.increases.rise, self.increases.gap
        rate = rise.sum() / gap.sum()
        scale = ((rise - rate * gap) ** 2).sum() / gap.sum() / rate
        best = most_likely(self.log_likelihood, np.log([rate / scale, scale]), has_shape=True)
        return best, float(self.log_likelihood(best[:1], best[1:])[0])

    def against(self, shape: float, scale: float) -> tuple[pd.DataFrame, list[str]]:
        """The mean wear by age, observed and predicted; and doubts on what a gamma process takes for granted."""
        found = self.increases
        frame = pd.DataFrame(
            {"unit": found.unit, "gap": found.gap, "rise": found.rise, "age": found.age - found.gap / 2}
        )
        bands = frame.groupby(np.searchsorted(np.quantile(frame["age"], np.linspace(0, 1, 11)[1:-1]), frame["age"]))
        ends = (frame["age"] + frame["gap"] / 2).groupby(bands.ngroup()).mean().cummax()
        rates = (bands["rise"].sum() / bands["gap"].sum()).to_numpy()
        observed = np.cumsum(rates * np.diff(ends, prepend=0))
        table = pd.DataFrame(
            {"observed": observed, "predicted": shape * scale * ends.to_numpy()}, pd.Index(ends, name="time")
        )

        doubts = []
        if found.fallen > 0.02 * len(frame):
            doubts.append(
                f"{found.fallen:,} of {len(frame):,} readings lie below the one before, so the gauge is noisy. The "
                "highest so far was used, and the noise makes wear look more erratic than it is"
            )
        variance = shape * scale**2
        halves = frame.groupby(frame["age"] > frame["age"].median())[["rise", "gap"]].sum()
        if len(halves) == 2:
            early, late = halves["rise"] / halves["gap"]
            if abs(late - early) > max(
                _UNLIKELY * math.sqrt(variance * (1 / halves["gap"]).sum()), 0.1 * shape * scale
            ):
                doubts.append(
                    f"wear goes at {early:.3g} a period at first and at {late:.3g} later; a gamma process has one rate"
                )
        units = frame.groupby("unit")[["rise", "gap"]].sum()
        squares = (units["rise"] - shape * scale * units["gap"]) ** 2 / (variance * units["gap"])
        noise = math.sqrt((2 + 6 / (shape * units["gap"])).mean() / len(units))
        if squares.mean() > max(1 + _UNLIKELY * noise, 1.3):
            doubts.append("some units wear faster than others throughout, so lives vary more than this process says")
        return table, doubts


def _resolution(rises: Floats) -> float:
    """The step that all rises are multiples of, or 0 if there is none worth the name."""
    positive = rises[rises > 1e-9 * rises.max()]
    for step in np.append(np.outer(10.0 ** np.arange(6, -9, -1), [5, 2.5, 2, 1]), positive.min()).tolist():
        multiples = positive / step
        if (
            step <= positive.min() * (1 + 1e-6)
            and multiples.max() < 1e6
            and np.abs(multiples - multiples.round()).max() < 1e-4
        ):
            return float(step)
    return 0.0
