"""What happens in each interval between two inspections of one spell.

With N the chance of entering an interval unfailed and with no alarm, and F(t) that of doing so and failing by t, all
the costs of a spell follow from N, from F at the interval's end, and from the discounted integrals of F and of N - F.
For a life, F is a difference of its distribution. For stages it is a convolution, the delay-time model of Christer.
For gamma wear it is an integral over the level at the last inspection.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import gammainc, gammaincc

from simmaint.exact.continuous.panels import (
    FADED,
    cut,
    discount_edges,
    discounted_length,
    edges_of,
    gauss,
    integrals_to,
    nodes_in,
)
from simmaint.model.arrays import Flags, Floats, Ints
from simmaint.model.continuous.durations import Duration, gamma_density
from simmaint.model.continuous.regime import SAME_TIME
from simmaint.model.wear.landings import summing_rule

_LISTED = 200  # so many intervals are taken one by one
_SPACING = 0.7  # of the square root of a gamma variable, whose standard deviation is a half
_NONE = np.zeros(0)


@dataclass(frozen=True)
class Intervals:
    """Of a long run of intervals that differ little, a few stand for all, with the weights of Gauss's rule for sums."""

    starts: Floats
    lengths: Floats
    counts: Floats
    is_inspected: Flags  # at its end; or else a planned renewal ends it

    @classmethod
    def of(cls, wait: float, end: float, edges: Floats, rate: float) -> "Intervals":
        """Up to a planned renewal. No spell goes on much past the interval that holds the last of the edges."""
        if wait * (1 + SAME_TIME) >= end:
            return cls(np.zeros(1), np.array([end]), np.ones(1), np.zeros(1, dtype=bool))
        inspections = math.ceil(end / wait * (1 - SAME_TIME)) - 1 if end < math.inf else math.inf
        count = min(inspections, min(edges[-1], FADED / rate if rate else math.inf) // wait + 1)
        indices, counts = (np.arange(count), np.ones(int(count))) if count <= _LISTED else _few(count, edges // wait)
        starts, lengths = indices * wait, np.full(len(indices), wait)
        if count == inspections:
            starts, lengths = np.append(starts, count * wait), np.append(lengths, end - count * wait)
            counts = np.append(counts, 1)
        return cls(starts, lengths, counts, np.arange(len(starts)) < len(indices))

    @property
    def ends(self) -> Floats:
        return self.starts + self.lengths


def _few(count: float, rough: Floats) -> tuple[Floats, Floats]:
    bounds = np.unique(
        np.concatenate([[0, 1, count], rough, rough + 1, 2 ** np.arange(math.log2(count))]).clip(0, count)
    )
    widths = np.diff(bounds)
    fractions, weights = summing_rule(widths)
    indices = bounds[:-1, None] + fractions * widths[:, None]
    indices[widths <= fractions.shape[1]] = indices[widths <= fractions.shape[1]].round()
    return indices[weights > 1e-13], (weights * widths[:, None])[weights > 1e-13]


class Course(NamedTuple):
    """By interval. The times are discounted to the start of the spell."""

    entering: Floats
    failing: Floats
    going_on: Floats  # the chance of reaching its end unfailed and below the alarm
    working_time: Floats
    failed_time: Floats


def _between(law: Duration, times: Floats) -> tuple[Floats, Floats]:
    """For rows of times: the chance of an end between the first and each other, and of lasting beyond each."""
    early = law.cdf(times)
    if early.max() <= 0.5:
        return early - early[:, :1], 1 - early
    late = law.sf(times)
    return np.where(early[:, :1] < 0.5, early - early[:, :1], late[:, :1] - late), late


def of_a_life(law: Duration, intervals: Intervals, rate: float, order: int) -> Course:
    edges = np.append(edges_of(law, rate), discount_edges(rate))
    interval, time, _ = cut(intervals.starts, intervals.lengths, edges, _NONE)
    nodes, weights = nodes_in(time[:, 0], time[:, 1] - time[:, 0], order)
    failed, working = _between(law, np.column_stack([intervals.starts[interval], nodes, time[:, 1]]))
    weights = weights * np.exp(-rate * nodes)
    first, last = (np.searchsorted(interval, np.arange(len(intervals.starts)), side) for side in ("left", "right"))
    times = (np.add.reduceat((part[:, 1:-1] * weights).sum(axis=1), first) for part in (working, failed))
    return Course(working[first, 0], failed[last - 1, -1], working[last - 1, -1], *times)


def _onsets(law: Duration, time: Floats, rest: Floats, order: int) -> tuple[Floats, Floats, Floats]:
    """Panel by node: when the law ends, what then remains of the interval, and the chance. Each panel's is exact."""
    points, weights = gauss(order)
    onset, remaining = (ends[:, :1] + (ends[:, 1:] - ends[:, :1]) * points for ends in (time, rest))
    shares = np.nan_to_num(law.pdf(onset), posinf=0).clip(1e-300, 1e300) * weights
    return onset, remaining, shares / shares.sum(axis=1, keepdims=True) * _between(law, time)[0][:, 1:]


def _by_interval(interval: Ints, terms: Floats) -> Floats:
    return np.bincount(interval, terms.sum(axis=1)).astype(float)


def convolved(first: Duration, second: Duration, times: Floats, order: int) -> tuple[Floats, Floats]:
    """The chances that the two have ended, one after the other, by these times, and that they have not."""
    interval, time, rest = cut(0 * times, times, edges_of(first, 0), edges_of(second, 0))
    _, remaining, chances = _onsets(first, time, rest, order)
    ended, lasting = (_by_interval(interval, chances * law(remaining)) for law in (second.cdf, second.sf))
    return ended, lasting + first.sf(times)


def of_two_stages(sound: Duration, defective: Duration, intervals: Intervals, rate: float, order: int) -> Course:
    """The alarm is the start of the second."""
    before = of_a_life(sound, intervals, rate, order)
    edges = np.append(edges_of(defective, rate), discount_edges(rate))
    interval, time, rest = cut(intervals.starts, intervals.lengths, edges_of(sound, rate), edges)
    onset, remaining, chances = _onsets(sound, time, rest, order)
    distinct, which = np.unique(remaining, return_inverse=True)
    which = which.reshape(remaining.shape)

    def time_while(chance: Callable[[Floats], Floats]) -> Floats:
        after_onset = integrals_to(lambda time: chance(time) * np.exp(-rate * time), edges, distinct, order // 2 + 1)
        return _by_interval(interval, chances * np.exp(-rate * onset) * after_onset[which])

    failing = _by_interval(interval, chances * defective.cdf(distinct)[which])
    working_time = before.working_time + time_while(defective.sf)
    return Course(before.entering, failing, before.going_on, working_time, time_while(defective.cdf))


def _by_roots(end: float) -> Floats:
    """Edges from 0 to the end between which a gamma density or distribution changes little, by wear or by shape."""
    return np.linspace(0, math.sqrt(end), math.ceil(math.sqrt(end) / _SPACING) + 1) ** 2


def gamma_edges(shape: float, alarm: float) -> Floats:
    """As `edges_of`, for the time at which wear of unit scale reaches the alarm."""
    shapes = _by_roots((math.sqrt(alarm) + 7.5) ** 2)
    return np.append(2.0 ** np.arange(-7, 0), shapes[shapes >= alarm - 16 * math.sqrt(alarm)]) / shape


def of_gamma_wear(shape: float, alarm: float, level: float, intervals: Intervals, rate: float, order: int) -> Course:
    """In units of the scale. The level at an interval's start has a gamma law; what is below the alarm counts."""
    step = shape * intervals.lengths.max()
    room = level - alarm
    near = min(alarm, 1.0) * 3.0 ** np.arange(-30, 0), alarm - room * (2 ** np.arange(1.0, 45) - 1).clip(max=1 / room)
    edges = np.unique(np.concatenate([*near, _by_roots(alarm), level - _by_roots(level)]).clip(0, alarm))
    edges = edges[np.searchsorted(gammaincc(step, level - edges), 1e-20 * gammaincc(step, room)).clip(1) - 1 :]
    wear, weights = (part.ravel() for part in nodes_in(edges[:-1], np.diff(edges), order))
    shapes = shape * intervals.starts
    chances = gamma_density(shapes[:, None], wear) * weights
    if edges[0] == 0:  # where the density may have no bound
        chances[:, :order] = np.where(shapes > 0, gammainc(shapes, edges[1]), 0)[:, None] / order
    chances = np.column_stack([shapes == 0, chances])
    gaps = level - np.append(0, wear)

    failing, failed_time = np.zeros((2, len(shapes)))
    for length in np.unique(intervals.lengths).tolist():
        rows = intervals.lengths == length
        by_gap = _failed_time(shape, gaps, length, rate, order)
        failing[rows] = chances[rows] @ gammaincc(shape * length, gaps)
        failed_time[rows] = chances[rows] @ by_gap * np.exp(-rate * intervals.starts[rows])
    entering, going_on = (np.where(at > 0, gammainc(shape * at, alarm), 1) for at in (intervals.starts, intervals.ends))
    whole_time = entering * np.exp(-rate * intervals.starts) * discounted_length(rate, intervals.lengths)
    return Course(entering, failing, going_on, whole_time - failed_time, failed_time)


def _failed_time(shape: float, gaps: Floats, length: float, rate: float, order: int) -> Floats:
    """The discounted time within this length for which wear lies past each of the gaps."""
    surely = min(length, (math.sqrt(gaps.max()) + 7.5) ** 2 / shape)
    by_shape = _by_roots(shape * surely) / shape
    by_shape = by_shape[shape * by_shape >= gaps.min() - 20 * math.sqrt(gaps.min())]
    first = 4.0 ** np.arange(-2, 0) / shape if gaps.min() < 0.1 else _NONE
    edges = np.unique(
        np.concatenate([by_shape, first, discount_edges(rate), np.linspace(0, surely, 3)]).clip(0, surely)
    )
    time, weights = (part.ravel() for part in nodes_in(edges[:-1], np.diff(edges), order))
    rest = math.exp(-rate * surely) * discounted_length(rate, np.array(length - surely))
    return gammaincc(shape * time, gaps[:, None]) @ (weights * np.exp(-rate * time)) + rest
