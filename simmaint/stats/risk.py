"""Measures of the upper tail of a cost X, with intervals.

    quantile q(p) = the least x with P(X <= x) >= p,        CVaR(p) = q(p) + E[max(X - q(p), 0)] / (1 - p).

The intervals of quantiles and chances hold for any distribution, and those of means for enough samples.
"""

import numpy as np
from scipy import stats

from simmaint.model.arrays import Floats
from simmaint.stats.intervals import Interval, interval

Bounds = tuple[float, float, float]  # estimate, low, high


def bounds(found: Interval) -> Bounds:
    return found.mean, found.low, found.high


def quantile(ordered: Floats, level: float, confidence: float) -> Bounds:
    """The interval is a pair of order statistics, and holds for any distribution."""
    low, high = stats.quantile_test(ordered, p=level).confidence_interval(
        confidence
    )  # NaN where no run is far enough out
    estimate = np.quantile(ordered, level, method="inverted_cdf")
    return float(estimate), -np.inf if np.isnan(low) else float(low), np.inf if np.isnan(high) else float(high)


def cvar(ordered: Floats, level: float, confidence: float, over: float = 0.0, under: float = 0.0) -> Bounds:
    """The mean of the worst 1 - level of outcomes, in Rockafellar and Uryasev's form, which is a plain mean.

    `over` and `under` are how far moves that were missed can have shifted the mean of all outcomes, either way.
    """
    cut = np.quantile(ordered, level, method="inverted_cdf")
    found = interval(cut + np.maximum(ordered - cut, 0) / (1 - level), confidence)
    return bounds(found.allowing(over / (1 - level), under / (1 - level)))


def chance(hits: int, count: int, confidence: float) -> Bounds:
    """Clopper and Pearson's interval, which is honest even with no hits."""
    low, high = stats.binomtest(hits, count).proportion_ci(confidence)
    return hits / count, float(low), float(high)


def variance(samples: Floats, confidence: float, missed: float = 0.0) -> Bounds:
    """`missed` is what moves that were never made can add to it."""
    count = len(samples)
    found = interval((samples - samples.mean()) ** 2 * count / max(count - 1, 1), confidence).allowing(0, missed)
    return found.mean, max(found.low, 0), found.high
