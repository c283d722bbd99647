"""Short runs, on random numbers of their own, that tell how the real ones should be laid out."""

from dataclasses import dataclass, replace

import numpy as np

from simmaint.estimation.samplers import Regenerative, Renewal
from simmaint.estimation.survey import often_visited
from simmaint.model.arrays import Floats, Ints
from simmaint.model.graph import period
from simmaint.simulation.beyond import Outgrown
from simmaint.simulation.kernels import times_to
from simmaint.simulation.runner import Runner, TooLong
from simmaint.simulation.work import LONGEST_EXCURSION
from simmaint.stats.steady import settling_point

_SCOUTED = 512
_PROBED_CYCLES = 16
_RUNS_PER_PLACE = 8
_SHORT_MEMORY = 32
_RUNS = 128
_POINTS = 64
_SAFETY = 4  # a transient that has fallen to d at the pilot's cut has fallen to d ** 4 after this many


@dataclass(frozen=True)
class WarmUp:
    length: int
    cycle: int  # the period of the chain
    settled: bool
    periods: int


def renews(runner: Runner) -> bool:
    """Whether all paths end up in one closed class, to which a unit returns again and again."""
    chain = runner.unit.chain
    anchors = chain.structure.anchors
    if (chain.state[chain.node_of[anchors]] == chain.wear.far).any():
        if runner.discount == 1:
            raise Outgrown(runner.unit.name)
        return False
    return len(anchors) == 1


def find_home(runner: Runner) -> tuple[int, int]:
    """Where cycles should start, as one path tells it, and that path's periods."""
    chain, runs = runner.unit.chain, runner.start(np.arange(1))
    runs.nodes[:] = chain.node_of[chain.structure.anchors[0]]
    return often_visited(np.bincount(chain.place[runner.trace(runs, _SCOUTED)[0][0]]).astype(float)), _SCOUTED


def find_renewal(runner: Runner, home: int, times: tuple[float, float]) -> tuple[Renewal, int]:
    """How long cycles from there are, and the periods spent on that. `times` are a survey's, or 0."""
    if sum(times) > LONGEST_EXCURSION:
        raise TooLong
    probe = Regenerative(runner, Renewal(home, 1), _PROBED_CYCLES)
    probe.grow(1)
    return Renewal(home, max(probe.periods / _PROBED_CYCLES, sum(times)), times[0]), probe.periods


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


def find_warm_up(runner: Runner, budget: float) -> WarmUp:
    """Watch the cost and the state of many runs, which double in length until both have settled."""
    chain, runner = runner.unit.chain, replace(runner, discount=1.0)
    anchors, moves = chain.structure.anchors, chain.moves()
    cycle = int(np.lcm.reduce([period(moves, anchor) for anchor in anchors[:32]]))
    runs, step = runner.start(np.arange(_RUNS)), cycle * -(-4 // cycle) if cycle < budget / _RUNS / _POINTS else 4
    costs: list[Floats] = []
    nodes: list[Ints] = []
    while True:
        while len(costs) < _POINTS:
            runs = runner.advance(runs._replace(totals=0 * runs.totals), step)
            costs.append(runs.totals.sum(axis=1))
            nodes.append(runs.nodes)
        passing = int((chain.structure.anchor[chain.place[nodes]] < 0).any(axis=1).sum())
        cut = max(settling_point(np.transpose(costs)), settling_point(chain.state[nodes].T * 1.0), passing)
        settled, spent = cut <= _POINTS // 4, _RUNS * step * _POINTS
        if settled or 2 * spent > budget:
            return WarmUp(min(_SAFETY * (cut + 1), 2 * _POINTS) * step, cycle, settled, spent)
        costs, nodes, step = list(np.add(costs[::2], costs[1::2])), nodes[1::2], 2 * step
