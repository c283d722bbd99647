"""Costly events that a simulation was too short to see often.

A sample cannot reveal what it never met. So a short stretch of path says where the unit spends its time, and the
model's own chances say what could have happened from there, and how often.
"""

from dataclasses import dataclass

import numpy as np

from simmaint.model.arrays import Floats
from simmaint.simulation.runner import Runner

_RARE = 20  # events: from about this many on, an interval covers
_RUNS = 16
_PERIODS = 1024
_FOLLOWED = 30


@dataclass(frozen=True)
class Events:
    """Kinds of event, largest first: the chance of each per period, and its cost above the usual."""

    rate: Floats
    size: Floats

    @classmethod
    def of(cls, runner: Runner, runs: int, settled: bool, longest: float) -> "Events":
        """`settled` looks at the long run alone; otherwise at the discounted path from the start."""
        chain, discount = runner.unit.chain, runner.discount
        if not chain.structure.is_random:
            return cls(np.zeros(0), np.zeros(0))
        start, periods = runner.start(np.arange(min(runs, _RUNS))), int(min(_PERIODS, longest))
        if settled and len(chain.structure.anchors) == 1:
            start.nodes[:] = chain.node_of[chain.structure.anchors[0]]
        places = chain.place[runner.trace(start, periods)[0][:, :-1]]
        weights = np.broadcast_to(discount ** np.arange(periods), places.shape)
        shares = np.bincount(places.ravel(), weights.ravel(), len(chain.node_of)) / weights.sum()
        arrivals, cost = chain.arrivals(), runner.tally.by_node(discount)
        rate = shares @ arrivals @ chain.branching
        excess = np.abs(cost - rate @ cost)

        # Stepping off the beaten track is one more kind of event, as costly as all that follows it.
        unseen = np.bincount(places.ravel(), minlength=len(shares))[chain.place] == 0
        flow = rate * unseen
        entries, total, staying = flow.sum(), 0.0, 0.0
        for _ in range(_FOLLOWED if entries else 0):
            total, mass = total + flow @ excess, flow.sum()
            flow = discount * (np.bincount(chain.place, flow, len(shares)) @ arrivals @ chain.branching) * unseen
            staying = flow.sum() / mass
            if flow.sum() < 1e-30:
                break
        total += flow @ excess / max(1 - staying, 1 / longest)
        rate, size = np.append(rate, entries), np.append(excess, total / (entries or 1))
        order = np.argsort(-size[rate > 0])
        return cls(rate[rate > 0][order], size[rate > 0][order])

    def doubts(self, exposure: float, error: float) -> list[str]:
        """`error` is the standard error of the cost added up over `exposure` periods."""
        counts = self.rate * exposure
        # An event is rare only if those of at least half its size are rare too, taken together.
        alike = np.cumsum(counts)[np.searchsorted(-self.size, -self.size / 2, side="right") - 1]
        counts, size = counts[alike < _RARE], self.size[alike < _RARE]
        floor = 1e-9 * exposure * (self.rate @ self.size)
        if counts @ size <= max(0.3 * error, float(floor)) or counts @ size**2 <= 0.2 * error**2:
            return []
        main = int(np.argmax(counts * size**2))
        expected = alike[main]
        return [
            f"an event that costs about {size[main]:.3g} was seen rarely or never (about {expected:.2g} are expected "
            f"in a run this long), so the interval may be too narrow; simulate about {2 * _RARE / expected:.2g} "
            "times as long"
        ]
