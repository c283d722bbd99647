"""The states that stand for all: each of the first ones, the *window*, and then *nodes* ever further apart.

Within the cell between two nodes a function is the chord plus ``bend(f) * f * (1 - f)``, where f is the fraction of
the cell. The bend lies between the second differences at the cell's two ends, as long as the curvature changes one way.
It is also that of the cubic through four nodes, to within the fourth differences on either side.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from simmaint.exact.finite.rounding import EPSILON
from simmaint.model.arrays import Flags, Floats, Ints, Sparse
from simmaint.model.landmarks import least_gap
from simmaint.model.states import LAST_NAMED
from simmaint.model.wear.landings import pairs

_GRADING = 3


class Bends(NamedTuple):
    """By cell: the bend is within `doubt` of ``middle + tilt * (f - 1 / 2)``."""

    middle: Floats
    tilt: Floats
    doubt: Floats

    def at(self, where: Any, fraction: Floats) -> Floats:
        """What they add to the chord, in these cells."""
        return (self.middle[where] + self.tilt[where] * (fraction - 0.5)) * fraction * (1 - fraction)

    def drift(self, earlier: "Bends") -> Floats:
        """The most that the bend has changed."""
        return np.abs(self.middle - earlier.middle) + np.abs(self.tilt - earlier.tilt) / 2

    def limit(self, side: int) -> "Bends":
        """The lowest for -1, and the highest for 1."""
        return Bends(self.middle + side * self.doubt, self.tilt, 0 * self.doubt)


@dataclass(frozen=True)
class Grid:
    nodes: Floats

    @classmethod
    def of(cls, window: int, end: float) -> "Grid":
        return cls(np.arange(window + 1.0)).extended(end)

    def extended(self, end: float) -> "Grid":
        """Out to a new last node. The nodes are out of step with round numbers, as those may be the law's steps."""
        count = max(int(2 * np.log2(end / self.end)), 1)
        places = (np.arange(1, count) + 0.1 * np.sin(np.arange(1, count))) / count
        return self.including(np.append(np.round(self.end * (end / self.end) ** places), end))

    def including(self, states: Floats) -> "Grid":
        return Grid(np.union1d(self.nodes, states))

    def around(self, states: Floats) -> "Grid":
        """With nodes at and beside these states, so that a jump there leaves the cells on either side smooth."""
        near = np.round(states[:, None] + np.arange(-2, 3) * least_gap(states)[:, None])
        return self.including(near[(near >= 0) & (near < self.nodes[-2])])

    def split(self, pieces: Ints) -> "Grid":
        """With each cell cut into so many, or into its single states."""
        pieces = np.minimum(pieces, np.ceil(self.widths / least_gap(self.nodes[1:]))).astype(int)
        cell, piece = pairs(np.ones_like(pieces), pieces - 1)
        return self.including(np.round(self.nodes[cell] + self.widths[cell] * piece / pieces[cell]))

    def graded(self) -> "Grid":
        """With no cell far wider than its neighbour, whose differences would then say little about it."""
        grid = self
        while True:
            before, after = _neighbours(np.maximum(grid.widths, least_gap(grid.nodes[1:])))
            is_wide = grid.widths > 2 * _GRADING * np.array([before, after])
            if not is_wide.any():
                return grid
            inner = np.array([grid.nodes[:-1] + _GRADING * before, grid.nodes[1:] - _GRADING * after])
            grid = grid.including(inner[is_wide & (np.array([before <= after, before > after]))])

    @property
    def size(self) -> int:
        return len(self.nodes)

    @property
    def end(self) -> float:
        return float(self.nodes[-1])

    @cached_property
    def widths(self) -> Floats:
        return np.diff(self.nodes)

    @cached_property
    def is_open(self) -> Flags:
        """By cell, whether it has states inside."""
        return self.widths > 1.5 * least_gap(self.nodes[1:])

    @cached_property
    def window(self) -> int:
        """All states up to this one are nodes."""
        return int(self.is_open.argmax())

    @property
    def named_nodes(self) -> Floats:
        """Those that a policy can name, and whose choices do not answer to the grid's end."""
        return self.nodes[self.nodes < min(LAST_NAMED, self.end / 16)]

    def locate(self, states: Floats, back: Floats | float = 0.0) -> tuple[Ints, Floats, Floats]:
        """For the states less `back`: the cell, and the weights of its first and last node that keep the mean."""
        cell = np.searchsorted(self.nodes, states - back, side="right") - 1
        cell = (cell - (states - self.nodes[cell] < back)).clip(max=self.size - 2)
        before, after = self.nodes[cell + 1] - states + back, states - self.nodes[cell] - back
        return cell, (before / self.widths[cell]).clip(0), (after / self.widths[cell]).clip(0)

    def shared(self, rows: Ints, cell: Ints, first: Floats, last: Floats, shape: tuple[int, int]) -> Sparse:
        """The matrix that gives each row's weights to the two ends of its cells."""
        weights, columns = np.append(first, last), np.append(cell, cell + 1).astype(np.int32)
        kept = weights > 0
        return sparse.csr_array((weights[kept], (np.tile(rows.astype(np.int32), 2)[kept], columns[kept])), shape)

    def bends(self, values: Floats) -> Bends:
        """For values by node along the last axis. Each cell gets the narrower of the two kinds of limits.

        Where the values go one way, no bend may turn them round: if one would, anything between the ends is allowed.
        """
        rise, width = np.diff(values), self.widths
        before, after = _neighbours(rise)
        lead, trail = (ratio / width for ratio in _neighbours(width))
        first, last = (before / lead - rise) / (1 + lead), (rise - after / trail) / (1 + trail)
        # Beside a far narrower cell, a second difference may be nothing but rounding.
        rounding = 8 * EPSILON * np.maximum(np.abs(values[..., :-1]), np.abs(values[..., 1:]))
        first, last = first * (np.abs(first) > rounding / lead), last * (np.abs(last) > rounding / trail)
        span = 1 + lead + trail
        tilt = (last - first) / span
        middle = first + tilt * (lead + 0.5)
        # The tilt is a third difference, and its change from cell to cell a fourth.
        tilt_before, tilt_after = _neighbours(tilt)
        outer_lead, outer_trail = _neighbours(lead)[0] * lead, _neighbours(trail)[1] * trail
        fourth = np.maximum(
            np.abs(tilt - tilt_before / lead**3) / (span + outer_lead),
            np.abs(tilt - tilt_after / trail**3) / (span + outer_trail),
        )
        by_fourth = fourth * np.minimum(span**2 / 4, (1 + lead) * (1 + trail))
        by_second = np.abs(last - first) / 2
        by_fourth[..., -1] = np.inf  # the last cell has no neighbour to tell
        by_second[..., -1] *= 4
        bends = np.where(by_fourth < by_second, [middle, tilt, by_fourth], [(first + last) / 2, 0 * tilt, by_second])
        least, most = np.minimum(np.minimum(before, after), rise), np.maximum(np.maximum(before, after), rise)
        turns = ((least >= 0) | (most <= 0)) & (np.maximum(np.abs(first), np.abs(last)) > np.abs(rise))
        return Bends(*np.where(turns, [0 * rise, 0 * rise, np.abs(rise)], bends) * self.is_open)


def _neighbours(by_cell: Floats) -> tuple[Floats, Floats]:
    """The entries one cell before and one after. At the ends a cell stands in for its neighbour."""
    return (
        np.concatenate([by_cell[..., :1], by_cell[..., :-1]], axis=-1),
        np.concatenate([by_cell[..., 1:], by_cell[..., -1:]], axis=-1),
    )
