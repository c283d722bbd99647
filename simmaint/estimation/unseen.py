"""How far an estimate can be off through moves that its paths did not make.

To first order, the error of a simulated mean is a sum over all moves e that the model allows:

    error = leverage * sum_e (made_e - expected_e) * effect_e,

where a move's effect is its cost plus the value of where it leads, less the mean of that over the moves from its
place. The samples' spread shows the terms of moves that were made. Moves that are expected n times in all are all
missed with a chance of exp(-n), so what can go missing unnoticed is at most the total effect of the n most telling
expected moves. `Events.missing` is that total, for the dear and for the cheap ones.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from simmaint.model.arrays import Floats
from simmaint.simulation.compiling import compiled
from simmaint.simulation.steps import Steps

TOLERATED = 0.45  # of the half-width; one kind of move is there when it is expected about 17 times
_FEW = 4
_OCTAVES = 2048  # the exponents of a float


@dataclass(frozen=True)
class Events:
    """Kinds of move by their effect, largest first, with the rate of each per period."""

    rate: Floats
    effect: Floats

    @classmethod
    def of(cls, rate: Any, effect: Any) -> "Events":
        rate, effect = np.asarray(rate, dtype=float), np.asarray(effect, dtype=float)
        kept = np.flatnonzero((rate > 0) & (effect != 0))
        kept = kept[np.argsort(-np.abs(effect[kept]))]
        return cls(rate[kept], effect[kept])

    @classmethod
    def at_most(cls, size: float) -> "Events":
        """When all that is known is that no move's effect is larger."""
        return cls.of([1, 1], [size, -size])

    def __add__(self, other: "Events") -> "Events":
        return Events.of(np.append(self.rate, other.rate), np.append(self.effect, other.effect))

    @property
    def variance(self) -> float:
        """What one period adds to the variance of a total."""
        with np.errstate(over="ignore"):
            return float(self.rate @ self.effect**2)

    def spread(self, exposure: float) -> float:
        """The standard deviation that samples will show for a total, if the most telling few moves fail to come."""
        expected = self.rate * exposure
        with np.errstate(over="ignore"):
            made = np.minimum(expected, np.cumsum(expected) - _FEW)
            return math.sqrt(made[made > 0] @ self.effect[made > 0] ** 2)

    def missing(self, exposure: float, risk: float) -> tuple[float, float]:
        """How far a total over `exposure` periods can lie above and below the truth, but for a chance of `risk`.

        The effects come from a survey, and may be off. So this takes half as many moves, at twice their effect.
        """
        most, sides = math.log(2 / risk) / 2, []
        for side in (self.effect < 0, self.effect > 0):
            expected = self.rate[side] * exposure
            taken = np.minimum(expected, most - (np.cumsum(expected) - expected))
            sides.append(2 * abs(float(taken[taken > 0] @ self.effect[side][taken > 0])))
        return sides[0], sides[1]

    def doubt(self, exposure: float) -> str:
        """In words, the moves that `missing` rests on most."""
        expected = self.rate * exposure
        main = int(np.argmax(np.minimum(expected, 1) * np.abs(self.effect)))
        return (
            f"an event that changes the cost by about {abs(self.effect[main]):.2g} was seen rarely or never (about "
            f"{expected[: main + 1].sum():.2g} are expected in a run this long)"
        )


class Census:
    """Collects the moves of a chain into `Events`, by the sign and the octave of their effect."""

    def __init__(self, steps: Steps) -> None:
        self._steps, self._bins = tuple(steps), np.zeros((2, 2 * _OCTAVES))

    def add(self, shares: Floats, worth: Floats, scale: Floats) -> Floats:
        """Count the moves from each place, and return the flow into each node.

        `shares` is the time in each place, `worth` the cost and value of each node, and `scale` multiplies the
        effects of each place's moves.
        """
        return _count(self._steps, shares, worth, scale, self._bins)

    def events(self) -> Events:
        rate, total = self._bins[:, self._bins[0] > 0]
        return Events.of(rate, total / rate)


@compiled
def _count(steps: Any, shares: Any, worth: Any, scale: Any, bins: Any) -> Any:
    row, offset, wear_starts, outcomes, wear_chances, branch_starts, branch_chances, _ = steps
    flow, effect = np.zeros(len(worth)), np.empty(1)
    bits = effect.view(np.uint64)
    for at in range(len(row)):
        mean, entries = 0.0, range(wear_starts[row[at]], wear_starts[row[at] + (shares[at] > 0)])
        for entry in entries:
            arrival = offset[at] + outcomes[entry]
            for node in range(branch_starts[arrival], branch_starts[arrival + 1]):
                mean += wear_chances[entry] * branch_chances[node] * worth[node]
        for entry in entries:
            arrival = offset[at] + outcomes[entry]
            for node in range(branch_starts[arrival], branch_starts[arrival + 1]):
                rate = shares[at] * wear_chances[entry] * branch_chances[node]
                effect[0] = scale[at] * (worth[node] - mean)
                kind = bits[0] >> np.uint64(52)  # the sign and the exponent
                bins[0, kind] += rate
                bins[1, kind] += rate * effect[0]
                flow[node] += rate
    return flow
