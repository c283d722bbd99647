"""Variance reduction, as a change of tally that leaves every period's expected cost as it is.

For any function h of the place, a period may pay ``E[cost + alpha h(next)] - alpha h(next)`` in place of its cost.
With h = 0 that is conditional expectation. With h near the value function the noise all but cancels (the
martingale control of Henderson and Glynn), and a poor h costs variance but never adds bias.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from simmaint.model.arrays import Floats, Sparse
from simmaint.simulation.chain import Chain, Tally
from simmaint.simulation.runner import Runner

_PILOT_RUNS = 16
_VISITS_PER_PLACE = 1000
_MOST_PILOT_PERIODS = 2**22


def reduced(runner: Runner, kind: str, memory: float, budget: float) -> tuple[Tally, int]:
    """The tally for a kind of reduction, and the periods spent on it. h looks `memory` periods ahead."""
    chain, tally = runner.unit.chain, runner.tally
    values, periods = np.zeros((len(chain.node_of), 2)), 0
    if kind != "conditional":
        costs = tally.before[chain.node_of] + _expected(chain, tally.after)
        if kind == "exact":
            moves = chain.moves()
        else:
            wanted = _VISITS_PER_PLACE * max(chain.structure.reached.sum(), 16)
            length = max(int(min(wanted, _MOST_PILOT_PERIODS, budget)) // _PILOT_RUNS, 1)
            moves, periods = _observed_moves(runner, length), length * _PILOT_RUNS
        values = _relative_values(moves, costs, min(runner.discount, 1 - 1 / memory))
    ahead = runner.discount * values[chain.place]
    before = tally.before + _expected(chain, tally.after + ahead)[chain.place]
    first, entry = tally.opening + values[chain.place], chain.branching[[chain.entry]]
    # An average counts one inspection a period, at its end, and so has no opening one.
    opening = (entry @ first - values[chain.place]) * (runner.discount < 1)
    return replace(tally, before=before, after=-ahead, opening=opening, closes=True), periods


def _expected(chain: Chain, by_node: Floats) -> Floats:
    return chain.arrivals() @ (chain.branching @ by_node)


def _observed_moves(runner: Runner, periods: int) -> Sparse:
    """The pilot's own frequencies. A place that it never left moves on as the nearest one that it did."""
    chain, count = runner.unit.chain, len(runner.unit.chain.node_of)
    places = chain.place[runner.trace(runner.start(np.arange(_PILOT_RUNS)), periods)[0]]
    pairs = places[:, :-1].ravel(), places[:, 1:].ravel()
    counts = sparse.csr_array((np.ones(len(pairs[0])), pairs), shape=(count, count))
    seen = np.unique(pairs[0])
    counts = counts[seen[np.rint(np.interp(np.arange(count), seen, np.arange(len(seen)))).astype(int)]]
    return sparse.diags_array(1 / counts.sum(axis=1)) @ counts


def _relative_values(moves: Sparse, costs: Floats, discount: float) -> Floats:
    values = splu((sparse.eye_array(len(costs)) - discount * moves).tocsc()).solve(costs)
    return values - np.median(values, axis=0)
