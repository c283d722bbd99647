"""Short runs, on random numbers of their own, that tell how the real ones should be laid out."""

from dataclasses import dataclass, replace

import numpy as np

from simmaint.estimation.samplers import Regenerative
from simmaint.model.arrays import Flags, Floats, Ints
from simmaint.model.graph import period
from simmaint.simulation.beyond import Outgrown
from simmaint.simulation.runner import Runner
from simmaint.stats.steady import settling_point

_SCOUTED = 1024
_PROBED_CYCLES = 16
_RUNS = 128
_POINTS = 64
_SAFETY = 4  # a transient that has fallen to d at the pilot's cut has fallen to d ** 4 after this many


@dataclass(frozen=True)
class Renewal:
    home: Flags  # by node
    length: float  # the periods in a cycle, with its first passage
    periods: int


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


def find_renewal(runner: Runner) -> Renewal:
    """The best state among those visited often. Policies tend to agree on it, which keeps their cycles paired."""
    chain = runner.unit.chain
    runs = runner.start(np.arange(1))
    runs.nodes[:] = chain.node_of[chain.structure.anchors[0]]
    visits = np.bincount(chain.place[runner.trace(runs, _SCOUTED)[0][0]])
    home = chain.place == np.argmax(visits >= visits.max() / 20)
    probe = Regenerative(runner, home, _PROBED_CYCLES, 0)
    probe.grow(1)
    return Renewal(home, max(probe.periods / _PROBED_CYCLES, 1), _SCOUTED + probe.periods)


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
