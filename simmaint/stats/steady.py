"""Whether a series has forgotten its start.

MSER drops the d first values that minimise sum(later (x - their mean) ** 2) / (n - d) ** 2. Von Neumann's statistic,
1 - sum(diff(x) ** 2) / (2 * sum((x - mean) ** 2)), is near 0 for independent batches.
"""

import numpy as np

from simmaint.model.arrays import Floats, Ints
from simmaint.stats.intervals import interval

_CHANCE = 1e-4  # of a false alarm


def mser(series: Floats) -> int:
    """How many leading values to drop, at most half: the cut that leaves the least standard error (White)."""
    centred = (series - series[len(series) // 2 :].mean())[::-1]
    counts = np.arange(1, len(series) + 1)
    squares = np.cumsum(centred**2) - np.cumsum(centred) ** 2 / counts
    errors = (squares / counts**2)[::-1][: len(series) // 2 + 1]
    return int(np.argmax(errors <= errors.min() + (1e-12 * np.abs(series).max()) ** 2))


def settling_point(runs: Floats) -> int:
    """How many leading columns to drop from independent runs, given as rows.

    MSER alone takes a slowly fading oscillation for noise. So the cut also lies past the last time at which the
    runs' mean stands four standard errors from its late level: until then the runs still move in step.
    """
    mean = runs.mean(axis=0)
    variance = runs.var(axis=0, ddof=1) / len(runs)
    late = slice(len(mean) // 2, None)
    noise = np.sqrt(np.maximum(variance, variance[late].mean())) + 1e-12 * np.abs(mean).max()
    in_step = np.flatnonzero(np.abs(mean - mean[late].mean()) > 4 * noise)
    return max(mser(mean), int(in_step.max(initial=-1)) + 1)


def stretch_ends(horizon: int) -> Ints:
    """The periods, from 0 to the horizon, at which to cut a run for `start_up_bias`."""
    return np.unique([0, horizon // 64, horizon // 8, horizon // 2, horizon])


def start_up_bias(totals: Floats, lengths: Floats) -> float:
    """The bias that the runs' early stretches show against their last, or 0 if none stands out from chance."""
    late = totals[:, -1] / lengths[-1]
    biases = [0.0]
    for end in range(1, len(lengths)):
        early = totals[:, :end].sum(axis=1) / lengths[:end].sum()
        difference = interval(early - late, 1 - _CHANCE)
        if difference.low * difference.high > 0 and abs(difference.mean) > 1e-9 * np.abs(late).max():
            biases.append(abs(difference.mean) * lengths[:end].sum() / lengths.sum())
    return max(biases)


def serially_correlated(batches: Floats) -> bool:
    """Von Neumann's test for positive correlation between neighbours, at about the 1% level."""
    spread = np.sum((batches - batches.mean()) ** 2)
    if len(batches) < 4 or spread <= 1e-24 * np.sum(batches**2):
        return False
    correlation = 1 - np.sum(np.diff(batches) ** 2) / (2 * spread)
    return bool(correlation > 2.33 * np.sqrt((len(batches) - 2) / (len(batches) ** 2 - 1)))
