"""What can be said of a chain without a survey.

No move is worth more than the whole range of one period's cost, paid until the unit has been home and so starts afresh:

    |effect| <= (dearest - cheapest) * (1 + memory),

where the memory is the longest mean discounted time from any place until home.
"""

import numpy as np

from simmaint.estimation.unit.survey import often_visited
from simmaint.simulation.engines.runner import Runner
from simmaint.simulation.kernels import times_to

_WATCHED = 512  # periods
_RUNS_PER_PLACE = 8
_SHORT_MEMORY = 32


def find_home(runner: Runner) -> tuple[int, int]:
    """Where cycles should start, as one path tells it, and that path's periods."""
    chain = runner.unit.chain
    runs = runner.start(np.arange(1))
    runs.nodes[:] = chain.node_of[chain.structure.anchors[0]]
    return often_visited(np.bincount(chain.place[runner.trace(runs, _WATCHED)[0][0]]).astype(float)), _WATCHED


def find_memory(runner: Runner, home: int, known: float, budget: int) -> tuple[float, int]:
    """A bound on the mean time from any place until home, if one below the `known` is found, and the periods spent.

    Runs start in every place that can be reached. If half of those from anywhere are home within n periods, the mean
    time is at most 2 n. For n it takes the time by which three in four from each place were seen to be home.
    """
    if known <= _SHORT_MEMORY:
        return known, 0
    chain = runner.unit.chain
    starts = np.repeat(chain.node_of[chain.structure.reached], _RUNS_PER_PLACE)
    budget = int(min(len(starts) * known, budget))
    times = times_to(chain.tables, chain.place == home, starts, runner.streams[:2], budget)
    if times.sum() == budget:
        return known, budget
    slowest = np.sort(times.reshape(-1, _RUNS_PER_PLACE))[:, 3 * _RUNS_PER_PLACE // 4 - 1].max()
    return min(2.0 * slowest, known), int(times.sum())
