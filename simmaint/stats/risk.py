"""Measures of the upper tail of a cost, with intervals."""

import numpy as np
from scipy.special import betaincinv

from simmaint.model.arrays import Floats
from simmaint.stats.intervals import Interval, interval

Bounds = tuple[float, float, float]  # estimate, low, high


def bounds(found: Interval) -> Bounds:
    return found.mean, found.low, found.high


def quantile(ordered: Floats, level: float, confidence: float) -> Bounds:
    """The interval is a pair of order statistics, and holds for any distribution."""
    from scipy.stats import binom

    count, risk = len(ordered), (1 - confidence) / 2
    below, above = int(binom.ppf(risk, count, level)) - 1, int(binom.isf(risk, count, level))
    padded = np.concatenate([[-np.inf], ordered, [np.inf]])
    return float(np.quantile(ordered, level, method="inverted_cdf")), padded[below + 1], padded[above + 1]


def cvar(ordered: Floats, level: float, confidence: float, over: float = 0.0, under: float = 0.0) -> Bounds:
    """The mean of the worst 1 - level of outcomes, in Rockafellar and Uryasev's form, which is a plain mean.

    `over` and `under` are how far moves that were missed can have shifted the mean of all outcomes, either way.
    """
    cut = np.quantile(ordered, level, method="inverted_cdf")
    found = interval(cut + np.maximum(ordered - cut, 0) / (1 - level), confidence)
    return bounds(found.allowing(over / (1 - level), under / (1 - level)))


def chance(hits: int, count: int, confidence: float) -> Bounds:
    """Clopper and Pearson's interval, which is honest even with no hits."""
    risk = (1 - confidence) / 2
    low = float(betaincinv(hits, count - hits + 1, risk)) if hits else 0.0
    high = float(betaincinv(hits + 1, count - hits, 1 - risk)) if hits < count else 1.0
    return hits / count, low, high


def variance(samples: Floats, confidence: float, missed: float = 0.0) -> Bounds:
    """`missed` is what moves that were never made can add to it."""
    count = len(samples)
    found = interval((samples - samples.mean()) ** 2 * count / max(count - 1, 1), confidence).allowing(0, missed)
    return found.mean, max(found.low, 0), found.high
