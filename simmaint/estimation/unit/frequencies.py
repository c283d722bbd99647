"""Single periods simulated from every place that can be reached, with rare moves drawn more often.

From a row with chances p over m outcomes, moves are drawn with the chances q = (p + 1 / m) / 2 and weighted by p / q
(balanced failure biasing). A row gets at least 8 m stratified draws, so every move that can happen is drawn, and its
weighted frequency is right to within a factor of two however small its chance.
"""

import numpy as np

from simmaint.model.arrays import Floats, Ints
from simmaint.simulation.chain import Chain
from simmaint.simulation.kernels import draw_rows
from simmaint.simulation.steps import Steps
from simmaint.simulation.streams import Streams, outputs

_PER_OUTCOME = 8
_IN_ALL = 2**15  # small models get more draws, up to about this many
_MOST_PER_ROW = 1024

Weights = tuple[Floats, Floats]  # of the entries of wear, and of the branches of repairs


def survey_periods(chain: Chain) -> int:
    """Roughly the draws of a large chain, without laying them out."""
    return _PER_OUTCOME * chain.steps.entries(chain.structure.reached)


class Frequencies:
    """A row's draws depend on its state alone, so policies share their wear."""

    def __init__(self, chain: Chain) -> None:
        steps, structure = chain.steps, chain.structure
        self._steps = steps
        rows = np.flatnonzero(np.bincount(steps.row[structure.reached]))
        arrivals = np.flatnonzero(structure.nodes[steps.branch_starts[:-1]] & (np.diff(steps.branch_starts) > 1))
        least = min(_IN_ALL // chain.plan.cycle.size, _MOST_PER_ROW)
        self._halves = [
            _Rows(steps.wear_starts, steps.wear_chances, rows, np.append(chain.wear.states, 0)[rows], least),
            _Rows(steps.branch_starts, steps.branch_chances, arrivals, arrivals, least),
        ]

    def periods(self, detail: int) -> int:
        return sum(int(half.counts(detail).sum()) for half in self._halves)

    def draw(self, streams: Streams, replication: int, detail: int) -> Weights:
        wear, repairs = self._halves
        keys = outputs(int(streams.wear), replication), outputs(int(streams.repair), replication)
        return wear.draw(keys[0], detail), repairs.draw(keys[1], detail)

    def steps(self, weights: Weights) -> Steps:
        """The chain that has these frequencies for its chances."""
        wear, repairs = (half.normalized(part) for half, part in zip(self._halves, weights, strict=True))
        return self._steps._replace(wear_chances=wear, branch_chances=repairs)


class _Rows:
    def __init__(self, starts: Ints, chances: Floats, rows: Ints, states: Ints, least: int) -> None:
        self._starts = starts
        self._chances = chances
        self._rows = rows
        self._states = states
        self._widths = np.diff(starts)
        self._counts = np.where(self._widths[rows] > 1, np.maximum(_PER_OUTCOME * self._widths[rows], least), 0)

    def counts(self, detail: int) -> Ints:
        """They are odd, or the strata would fit round chances such as one half and show no noise at all."""
        return self._counts * detail | 1

    def draw(self, key: int, detail: int) -> Floats:
        if not len(self._rows):
            return self._chances
        keys = outputs(np.uint64(key), self._states)
        return draw_rows(self._starts, self._chances, self._rows, keys, self.counts(detail))

    def normalized(self, weights: Floats) -> Floats:
        """Rows that were not drawn from, as they offer no choice or cannot be reached, keep their chances."""
        if not len(self._rows):
            return self._chances
        totals = np.repeat(np.add.reduceat(weights, self._starts[:-1]), self._widths)
        return np.divide(weights, totals, out=self._chances.copy(), where=totals > 0)
