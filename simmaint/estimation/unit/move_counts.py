"""The moves of a chain, counted by the size of their effect."""

import numpy as np

from simmaint.compiling import Arrays, compiled
from simmaint.estimation.unseen import Events
from simmaint.model.arrays import Floats
from simmaint.simulation.steps import Steps

_OCTAVES = 2048  # the exponents of a float


class MoveCounts:
    """Collects the moves of a chain into `Events`, by the sign and the octave of their effect."""

    def __init__(self, steps: Steps) -> None:
        self._steps = tuple(steps)
        self._bins = np.zeros((2, 2 * _OCTAVES))

    def add(self, shares: Floats, worth: Floats, scale: Floats) -> Floats:
        """Count the moves from each place, and return the flow into each node.

        `shares` is the time in each place, `worth` the cost and value of each node, and `scale` multiplies the
        effects of each place's moves.
        """
        return _count(self._steps, shares, worth, scale, self._bins)

    def add_listed(self, rates: Floats, effects: Floats) -> None:
        kinds = (np.ravel(effects).view(np.uint64) >> 52).astype(int)
        self._bins += [np.bincount(kinds, np.ravel(weights), 2 * _OCTAVES) for weights in (rates, rates * effects)]

    def events(self) -> Events:
        rate, total = self._bins[:, self._bins[0] > 0]
        return Events.of(rate, total / rate)


@compiled
def _count(steps: Arrays, shares: np.ndarray, worth: np.ndarray, scale: np.ndarray, bins: np.ndarray) -> Floats:
    row, offset, wear_starts, outcomes, wear_chances, branch_starts, branch_chances, _ = steps
    flow = np.zeros(len(worth))
    effect = np.empty(1)
    bits = effect.view(np.uint64)
    for at in range(len(row)):
        mean = 0.0
        entries = range(wear_starts[row[at]], wear_starts[row[at] + (shares[at] > 0)])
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
