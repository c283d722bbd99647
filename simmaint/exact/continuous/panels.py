"""Cutting time into panels on which a law is smooth, so that Gauss's rule integrates it."""

import math
from collections.abc import Callable
from functools import cache, lru_cache

import numpy as np

from simmaint.model.arrays import Floats, Ints
from simmaint.model.continuous.durations import Duration

ORDERS = (7, 12)  # of the rule: a first result, and the one that it is held against
FADED = 64.0  # times the reciprocal of the interest rate

_HAZARDS = np.concatenate(
    [np.geomspace(1e-24, 0.05, 18), [0.15, 0.35, 0.7, 1.2, 2, 3, 4.5, 6.5], np.arange(9, 52, 3.5)]
)
_DEEPER = np.arange(55, 690, 4.0)
_DISCOUNTED = np.concatenate([[0.5, 1, 2], np.arange(4, FADED + 1, 4)])
_RATIO = 3.0
_SMOOTH = 1e-10  # of the chance in the nearer tail
_NOISE = 1e-14  # in a chance, as SciPy works it out
_SPLITS = 50
_KINKED = 8  # so many halvings mean a kink
_MOST_KINKS = 4000


@cache
def gauss(order: int) -> tuple[Floats, Floats]:
    """On the interval from 0 to 1."""
    points, weights = np.polynomial.legendre.leggauss(order)
    return (points + 1) / 2, weights / 2


def nodes_in(starts: Floats, widths: Floats, order: int) -> tuple[Floats, Floats]:
    """Panel by node: the times, and their weights."""
    points, weights = gauss(order)
    return starts[:, None] + widths[:, None] * points, widths[:, None] * weights


def integrals_to(function: Callable[[Floats], Floats], edges: Floats, ends: Floats, order: int) -> Floats:
    """From 0 to each of the ends, of a function that is smooth between the edges."""
    grid = np.union1d(np.append(edges[edges < ends.max()], 0), ends)
    times, weights = nodes_in(grid[:-1], np.diff(grid), order)
    return np.append(0, np.cumsum((function(times) * weights).sum(axis=1)))[np.searchsorted(grid, ends)]


def discounted_length(rate: float, length: Floats) -> Floats:
    return -np.expm1(-rate * length) / rate if rate else length


def edges_of(law: Duration, rate: float) -> Floats:
    """From where the law starts to where it has all but ended, and close enough for the discount."""
    edges = _edges(law)[0]
    return np.union1d(edges, (_DISCOUNTED / rate).clip(max=edges[-1])) if rate else edges


def unresolved(law: Duration) -> float:
    """The chance that lies in panels on which the law is not smooth, as it has too many kinks."""
    return _edges(law)[1]


def discount_edges(rate: float) -> Floats:
    return _DISCOUNTED / rate if rate else _DISCOUNTED[:0]


def mean_beyond(law: Duration) -> float:
    """Roughly the part of the mean that lies past the last edge, as if the tail went on as a power."""
    times = _edges(law)[0][-2:]
    chances = law.sf(times)
    if law.high < math.inf or not chances[1] > 0:
        return 0.0
    power = math.log(chances[0] / chances[1]) / math.log(times[1] / times[0])
    return float(times[1] * chances[1] / max(power - 1, 1e-4))


@lru_cache(64)
def _edges(law: Duration) -> tuple[Floats, float]:
    quantiles = law.at_hazard(_HAZARDS)
    if quantiles[-1] * math.exp(-_HAZARDS[-1]) > 1e-15 * quantiles[20]:  # a heavy tail
        deeper = law.at_hazard(_DEEPER)
        quantiles = np.append(quantiles, deeper[(deeper * np.exp(-_DEEPER) > 1e-17 * quantiles[20]) & (deeper < 1e290)])
    offsets = np.unique((quantiles - law.low).clip(1e-200 * (quantiles[20] - law.low)))
    powers = np.log(offsets) / math.log(_RATIO)
    steps = np.arange(math.ceil(powers[0]), powers[-1])
    is_needed = np.diff(powers)[np.searchsorted(powers, steps).clip(1) - 1] > 1
    return _refined(law, np.unique(law.low + np.concatenate([[0], offsets, _RATIO ** steps[is_needed]])))


@cache
def _residuals() -> tuple[Floats, Floats]:
    """Points on (0, 1), and the map from a function there to how far it lies off its polynomial through Gauss's nodes.

    The ends are among them, or a kink close to one would be seen by no rule.
    """
    nodes, tested = gauss(ORDERS[1])[0], np.append(gauss(ORDERS[0])[0], [0, 1])
    through, at = (np.polynomial.legendre.legvander(2 * points - 1, len(nodes) - 1) for points in (nodes, tested))
    return np.append(nodes, tested), np.hstack([-at @ np.linalg.inv(through), np.eye(len(tested))]).T


def _roughness(law: Duration, starts: Floats, ends: Floats) -> Floats:
    """By panel, in order: how far the law is from a polynomial, as a multiple of what is allowed."""
    points, residuals = _residuals()
    times = starts[:, None] + (ends - starts)[:, None] * points
    is_early = starts < law.median
    tails = np.concatenate([law.cdf(times[is_early]), law.sf(times[~is_early])])
    rounding = 1e-14 * ends / (ends - starts) * np.ptp(tails, axis=1)  # of the times themselves
    allowed = np.maximum(_SMOOTH * tails.max(axis=1), np.maximum(rounding, _NOISE))
    return np.abs(tails @ residuals).max(axis=1) / allowed


def _refined(law: Duration, edges: Floats) -> tuple[Floats, float]:
    """Rough panels are halved, which closes in on each kink. With the edges comes the chance left unresolved."""
    starts, ends = edges[1:-1], edges[2:]
    found = [edges[:0]]
    for _ in range(_SPLITS):
        roughness = _roughness(law, starts, ends)
        starts, ends = starts[roughness > 1], ends[roughness > 1]
        if not len(starts) or len(starts) > _MOST_KINKS:
            break
        found.append((starts + ends) / 2)
        starts, ends = np.column_stack([starts, found[-1]]).ravel(), np.column_stack([found[-1], ends]).ravel()
    left = _SMOOTH * float(roughness[roughness > 1].sum())
    if len(found) < _KINKED:
        return np.union1d(edges, np.concatenate(found)), left
    return _thinned(law, np.union1d(edges, np.concatenate(found)), edges), left


def _thinned(law: Duration, edges: Floats, kept: Floats) -> Floats:
    """Without the edges that only led up to a kink."""
    idle = 0
    while idle < 2:
        spare = np.arange(1 + idle, len(edges) - 1, 2)
        spare = spare[~np.isin(edges[spare], kept)]
        spare = spare[_roughness(law, edges[spare - 1], edges[spare + 1]) <= 1] if len(spare) else spare
        edges, idle = np.delete(edges, spare), 0 if len(spare) else idle + 1
    return edges


def cut(starts: Floats, lengths: Floats, times: Floats, remaining: Floats) -> tuple[Ints, Floats, Floats]:
    """Cut each interval at these times, and wherever so much of it remains.

    Returns each panel's interval, and at its two ends the time and what remains. Each keeps its digits near its 0.
    """
    ends = starts + lengths
    every = np.arange(len(starts))
    at, which = np.nonzero((times > starts[:, None]) & (times < ends[:, None]))
    before, how_far = np.nonzero((remaining > 0) & (remaining < lengths[:, None]))
    interval = np.concatenate([every, at, before, every])
    time = np.concatenate([starts, times[which], ends[before] - remaining[how_far], ends])
    rest = np.concatenate([lengths, ends[at] - times[which], remaining[how_far], 0 * lengths])
    order = np.lexsort((-rest, time, interval))
    first = np.flatnonzero(interval[order][1:] == interval[order][:-1])
    pairs = order[np.column_stack([first, first + 1])]
    return interval[pairs[:, 0]], time[pairs], rest[pairs]
