"""Sequential selection of the cheapest among rivals that share random numbers.

All pairwise intervals, at all looks, hold together with the stated confidence (Bonferroni). On that event the
best is never dropped, and every bound on a distance from the best is right.

Two rules that differ in a rare state give differences that are mostly zero, and a normal interval trusts such
data too soon. So each interval is widened, as in Bernstein's inequality, by the effect of the moves that could have
failed to show up by chance. That term falls as 1 / n and is soon negligible.
"""

import numpy as np

from simmaint.model.arrays import Floats, Ints
from simmaint.stats.intervals import limits

_ALL_PAIRS = 64  # with more survivors than this, distances are bounded through the leader


class Race:
    def __init__(self, count: int, confidence: float, looks: int) -> None:
        self.alive: Ints = np.arange(count)
        self.leader = 0
        self.risk = (1 - confidence) / (looks * max(count * (count - 1) / 2, 1))
        self._rival = np.arange(count)  # who each was last held against
        self._dropped: list[Ints] = []
        self._ahead = np.zeros((3, count))  # cost above that rival: estimate, low, high
        self._shortfall = np.zeros(count)  # for survivors, the most that they can cost above the best

    def look(self, samples: Floats, unseen: Floats, bias: Floats) -> None:
        """Drop those that the leader beats. Arguments have a row per survivor.

        `unseen` is how far moves that were missed can shift an estimate, but for a chance of `risk`, and
        `bias` bounds its systematic error.
        """

        def above(one: int | slice, other: int | slice) -> Floats:
            mean, low, high, *_ = limits(samples[one] - samples[other], 1 - self.risk)
            margin = np.hypot(unseen[one], unseen[other]) + bias[one] + bias[other]
            return np.array([mean, low - margin, high + margin])

        best = int(samples.mean(axis=1).argmin())
        everyone = slice(None)
        ahead = above(everyone, best)
        ahead[:, best] = 0
        stays = ahead[1] <= 0
        shortfall = ahead[2] - ahead[1, stays].min()
        shortfall[best] = -ahead[1, stays].min()
        if stays.sum() <= _ALL_PAIRS:
            for one in np.flatnonzero(stays).tolist():
                shortfall[one] = above(one, everyone)[2][stays & (np.arange(len(stays)) != one)].max(initial=0)
        self.leader = int(self.alive[best])
        self._ahead[:, self.alive] = ahead
        self._rival[self.alive] = self.leader
        self._shortfall[self.alive] = shortfall
        self._dropped.append(self.alive[~stays])
        self.alive = self.alive[stays]

    def distances(self) -> Floats:
        """Each one's cost above the best: estimate, low and high, all valid together."""
        gap, low, high = self._ahead.copy()
        high[self.alive] = self._shortfall[self.alive]
        for dropped in reversed(self._dropped):
            rival = self._rival[dropped]
            gap[dropped], low[dropped], high[dropped] = (
                part[dropped] + part[rival].clip(0) for part in (gap, low, high)
            )
        return np.array([gap, low, high]).clip(0) + 0.0
