"""Where wear takes a unit among some chosen states, the *nodes*.

The states from one node up to the next form a *cell*, and the last node's cell has no end. With f the fraction of its
cell that lies behind the state landed in, each node and cell get the expectations of 1, f, f (1 - f) and f^2 (1 - f).
These sum any function exactly that is cubic within cells.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from simmaint.model.arrays import Floats, Ints

_RULE = 16  # points of the rule for a sum over a cell
_PANEL_POINTS, _PANEL_WEIGHTS = np.polynomial.legendre.leggauss(4)
_PANEL = np.log(2) / 4  # of the log of the step


class Landings(NamedTuple):
    """A pair of node and cell may be listed more than once. They are sorted by node."""

    node: Ints
    cell: Ints
    moments: Floats  # four rows


def pairs(first: Ints, last: Ints) -> tuple[Ints, Ints]:
    """Each row, with each column from its first to its last."""
    counts = last - first + 1
    rows = np.repeat(np.arange(len(first)), counts)
    return rows, np.arange(len(rows)) - np.repeat(np.cumsum(counts) - counts - first, counts)


def cell_widths(nodes: Floats) -> Floats:
    return np.append(np.diff(nodes), np.inf)


def moments_of(chances: Floats, fractions: Floats) -> Floats:
    along = chances * fractions
    bulge = along * (1 - fractions)
    return np.array([chances, along, bulge, bulge * fractions])


def summing_rule(widths: Floats) -> tuple[Floats, Floats]:
    """By cell, fractions and weights for the mean over its whole numbers: Gauss's rule for a discrete uniform law."""
    degree = np.arange(1, _RULE)
    links = np.sqrt(degree**2 * (1 - (degree / widths[:, None]) ** 2).clip(0) / (4 * (4 * degree**2 - 1)))
    jacobi = np.zeros((len(widths), _RULE, _RULE))
    jacobi[:, degree, degree - 1] = links
    points, vectors = np.linalg.eigh(jacobi)
    return (points + 0.5 - 0.5 / widths[:, None]).clip(0), vectors[:, 0] ** 2


@dataclass(frozen=True)
class ListedSteps:
    steps: Floats
    chances: Floats

    def one_by_one(self, nodes: Floats) -> Landings:
        node = np.repeat(np.arange(len(nodes)), len(self.steps))
        steps = np.tile(self.steps, len(nodes))
        cell = np.searchsorted(nodes, nodes[node] + steps, side="right") - 1
        fractions = ((nodes[node] - nodes[cell] + steps) / cell_widths(nodes)[cell]).clip(0, 1)
        return Landings(node, cell, moments_of(np.tile(self.chances, len(nodes)), fractions))

    @cached_property
    def _sums(self) -> list[tuple[Floats, int, float]]:
        """For each power of the step: running sums, the index from which they lack the total, and that total.

        They run from the nearer end, so that a difference of two loses few digits.
        """
        running = []
        for terms in self.chances * self.steps ** np.arange(4)[:, None]:
            before, after = np.append(0, np.cumsum(terms)), np.append(np.cumsum(terms[::-1])[::-1], 0)
            turn = int(np.argmax(before >= after))
            running.append((np.append(before[:turn], -after[turn:]), turn, float(before[turn] + after[turn])))
        return running

    def between(self, low: Floats, width: Floats) -> Floats:
        """The moments of the steps from `low` on, in cells of these widths."""
        first, end = np.searchsorted(self.steps, [low, low + width])
        chance, total, squares, cubes = (
            sums[end] - sums[first] + across * ((first < turn) & (turn <= end)) for sums, turn, across in self._sums
        )
        along = ((total - low * chance) / width).clip(0, chance * (1 - 1 / width))
        spread = (squares - low * (2 * total - low * chance)) / width / width
        skew = (cubes - low * (3 * squares - low * (3 * total - low * chance))) / width / width / width
        bulge = (along - spread).clip(0, np.minimum(along, chance - along))
        return np.array([chance, along, bulge, (spread - skew).clip(0, bulge)])

    def decay_rate(self, discount: float, back: int) -> float:
        """Nearly the largest r with discount * E[exp(r * (step - back))] at most 1."""
        rises = self.steps - back
        low, high = 1e-20, 700.0
        with np.errstate(over="ignore"):
            while high > 1.001 * low:
                rate = (low * high) ** 0.5
                is_below = discount * (self.chances @ np.expm1(rate * rises)) <= 1 - discount
                low, high = (rate, high) if is_below else (low, rate)
        return low


class SmoothSteps:
    """Steps too long to list, whose log chance is a smooth curve in the log of the step."""

    def __init__(self, steps: Floats, log_chances: Floats) -> None:
        from scipy.interpolate import CubicSpline

        self._first, self._last = steps[0], steps[-1]
        self._curve = CubicSpline(np.log(steps), log_chances + np.log(steps))

    def between(self, low: Floats, width: Floats) -> Floats:
        """As for listed steps. A sum over whole numbers is taken as the integral from half a step before them."""
        begin = np.maximum(low, self._first) - 0.5
        length = np.minimum(width - (self._first - low).clip(0), self._last - begin)
        inside = np.flatnonzero(length > 0)
        span = np.log1p(length[inside] / begin[inside])
        panels = np.ceil(span / _PANEL).astype(int)
        owner, panel = pairs(np.zeros_like(panels), panels - 1)
        part, owner = (span / panels)[owner], inside[owner]
        moments = np.zeros((4, len(owner)))
        for point, weight in zip(_PANEL_POINTS, _PANEL_WEIGHTS, strict=True):
            rise = part * (panel + (point + 1) / 2)
            chances = np.exp(self._curve(np.log(begin[owner]) + rise)) * part * weight / 2
            moments += moments_of(chances, ((begin - low)[owner] + begin[owner] * np.expm1(rise)) / width[owner])
        return np.array([np.bincount(owner, row, len(low)) for row in moments]).clip(0)

    def from_on(self, low: Floats) -> Floats:
        """The chance of these steps or longer ones. Far enough out, the curve's slope gives the rest."""
        far = np.minimum(np.maximum(low, self._first) * 2.0**40, self._last)
        slope = np.minimum(self._curve(np.log(far), 1), -1e-9)
        return self.between(low, far - low)[0] + np.exp(self._curve(np.log(far))) / -slope * (low < self._last)
