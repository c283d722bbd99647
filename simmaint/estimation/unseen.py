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

import numpy as np
from numpy.typing import ArrayLike

from simmaint.model.arrays import Flags, Floats

TOLERATED = 0.45  # of the half-width; one kind of move is there when it is expected about 17 times
_FEW = 4


@dataclass(frozen=True)
class Events:
    """Kinds of move by their effect, largest first, with the rate of each per period."""

    rate: Floats
    effect: Floats
    is_move: Flags  # or else a burst of moves, whose variance is counted with those

    @classmethod
    def of(cls, rate: ArrayLike, effect: ArrayLike, is_move: ArrayLike = True) -> "Events":
        rate, effect = np.asarray(rate, dtype=float), np.asarray(effect, dtype=float)
        kept = np.flatnonzero((rate > 0) & (effect != 0))
        kept = kept[np.argsort(-np.abs(effect[kept]))]
        return cls(rate[kept], effect[kept], np.full(len(rate), is_move)[kept])

    @classmethod
    def at_most(cls, size: float) -> "Events":
        """When all that is known is that no move's effect is larger."""
        return cls.of([1, 1], [size, -size])

    @classmethod
    def bursts(cls, variance: float, clumping: float, weight: float = 1.0) -> "Events":
        """For a variance per period that comes in lumps of ``clumping / variance``. Effects get the weight."""
        if not (variance > 0 and 0 < (lump := clumping / variance) < math.inf):
            return cls.of([], [])
        return cls.of([variance / lump] * 2, weight * math.sqrt(lump) * np.array([1, -1]), is_move=False)

    def __add__(self, other: "Events") -> "Events":
        return Events.of(*(np.append(getattr(self, name), getattr(other, name)) for name in vars(self)))

    @property
    def variance(self) -> float:
        """What one period adds to the variance of a total."""
        with np.errstate(over="ignore"):
            return float(self.rate[self.is_move] @ self.effect[self.is_move] ** 2)

    def spread(self, exposure: float) -> float:
        """The standard deviation that samples will show for a total, if the most telling few moves fail to come."""
        expected = self.rate * self.is_move * exposure
        with np.errstate(over="ignore"):
            made = np.minimum(expected, np.cumsum(expected) - _FEW)
            return math.sqrt(made[made > 0] @ self.effect[made > 0] ** 2)

    def missing(self, exposure: float, risk: float) -> tuple[float, float]:
        """How far a total over `exposure` periods can lie above and below the truth, but for a chance of `risk`.

        The effects come from a survey, and may be off. So this takes half as many moves, at twice their effect.
        """
        most = math.log(2 / risk) / 2
        sides = []
        for side in (self.effect < 0, self.effect > 0):
            expected = self.rate[side] * exposure
            taken = np.minimum(expected, most - (np.cumsum(expected) - expected))
            sides.append(2 * abs(float(taken[taken > 0] @ self.effect[side][taken > 0])))
        return sides[0], sides[1]

    def in_words(self, exposure: float) -> str:
        """In words, the moves that `missing` rests on most."""
        expected = self.rate * exposure
        main = int(np.argmax(np.minimum(expected, 1) * np.abs(self.effect)))
        alike = expected[: main + 1][np.sign(self.effect[: main + 1]) == np.sign(self.effect[main])].sum()
        count = f" (about {alike:.2g} are expected in a run this long)" if alike < 100 else ""  # or the rate is a bound
        return f"an event that changes the cost by about {abs(self.effect[main]):.2g} was seen rarely or never{count}"
