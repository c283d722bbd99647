"""The least of a cost over a few parameters: a scan of the whole range, and then a descent from its best points."""

import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from simmaint import progress

Point = tuple[Any, ...]

_SCANNED = {1: 17, 2: 11}  # points on each interval, by their number; 6 if there are more
_DESCENTS = 2


@dataclass(frozen=True)
class Span:
    """An interval. One that covers more than a factor of 20 is scanned by ratios."""

    low: float
    high: float

    def at(self, share: float) -> float:
        if share <= 0 or share >= 1:
            return self.low if share <= 0 else self.high
        if self.high > 20 * self.low > 0:
            return float(self.low * (self.high / self.low) ** share)
        return float(self.low + (self.high - self.low) * share)

    def points(self, count: int) -> list[float]:
        return [self.at(share) for share in np.linspace(0, 1, count)]


Axis = Span | Sequence[Any]


def grid_of(axes: Sequence[Axis]) -> list[Sequence[Any]]:
    count = _SCANNED.get(sum(isinstance(axis, Span) for axis in axes), 6)
    return [axis.points(count) if isinstance(axis, Span) else axis for axis in axes]


def search(cost: Callable[[Point], float], axes: Sequence[Axis]) -> tuple[Point, dict[Point, float]]:
    """The best point, and the cost of it and of those scanned. The cost is inf where a point is not allowed."""
    cost = cache(cost)
    grid = grid_of(axes)
    points = list(itertools.product(*grid))
    scanned = {}
    for count, point in enumerate(points, 1):
        scanned[point] = cost(point)
        progress.report(count, len(points))
    spans = [index for index, axis in enumerate(axes) if isinstance(axis, Span)]
    found = [min(points, key=cost)]
    if spans:
        table = np.array([scanned[point] for point in points]).reshape([len(values) for values in grid])
        found += [_descend(cost, axes, grid, spans, index) for index in _hollows(table, spans)]
    best = min(found, key=cost)
    return best, scanned | {best: cost(best)}


def _hollows(table: np.ndarray, spans: list[int]) -> list[tuple[int, ...]]:
    """The lowest points that have no lower neighbour. Of those on one plain, only the first."""
    is_hollow = np.isfinite(table)
    for axis in spans:
        padded = np.pad(np.moveaxis(table, axis, -1), [(0, 0)] * (table.ndim - 1) + [(1, 1)], constant_values=np.inf)
        inner = padded[..., 1:-1]
        slack = 1e-9 * np.abs(np.where(np.isfinite(inner), inner, 0))
        is_hollow &= np.moveaxis((inner + slack < padded[..., :-2]) & (inner - slack <= padded[..., 2:]), -1, axis)
    hollows = [tuple(index) for index in np.argwhere(is_hollow).tolist()]
    return sorted(hollows, key=lambda index: table[index])[: _DESCENTS + table.size // table.shape[spans[0]] // 8]


def _descend(
    cost: Callable[[Point], float],
    axes: Sequence[Any],
    grid: list[Sequence[Any]],
    spans: list[int],
    index: tuple[int, ...],
) -> Point:
    from scipy.optimize import minimize, minimize_scalar

    step = 1 / (len(grid[spans[0]]) - 1)
    start = step * np.array([index[axis] for axis in spans])

    def point_at(shares: Any) -> Point:
        point = [values[at] for values, at in zip(grid, index, strict=True)]
        for axis, share in zip(spans, shares, strict=True):
            point[axis] = axes[axis].at(share)
        return tuple(point)

    size = abs(cost(tuple(values[at] for values, at in zip(grid, index, strict=True)))) or 1.0

    def height(shares: Any) -> float:
        value = cost(point_at(np.atleast_1d(shares))) / size
        return value if math.isfinite(value) else 1e6

    if len(spans) == 1:
        bounds = max(start[0] - step, 0), min(start[0] + step, 1)
        return point_at([minimize_scalar(height, bounds=bounds, method="bounded", options={"xatol": 1e-7}).x])
    simplex = [start, *(start + np.diag(np.where(start < 0.5, step, -step)))]
    options = {"initial_simplex": simplex, "xatol": 3e-6, "fatol": 1e-10, "maxfev": 400 * len(spans)}
    # Shares beyond the box count as its edge and a little more, as a simplex that is clipped can collapse onto a side.
    result = minimize(
        lambda at: height(at) + np.abs(at - at.clip(0, 1)).sum(), start, method="Nelder-Mead", options=options
    )
    return point_at(result.x)
