"""Variance reduction, as a change of tally that leaves every period's expected cost as it is.

For any function h of the place, a period may pay ``E[cost + alpha h(next)] - alpha h(next)`` in place of its cost.
With h = 0 that is conditional expectation. With h near the value function the noise all but cancels (the
martingale control of Henderson and Glynn), and a poor h costs variance but never adds bias.
"""

from dataclasses import replace

import numpy as np

from simmaint.model.arrays import Floats
from simmaint.simulation.chain import Tally
from simmaint.simulation.runner import Runner


def controlled(runner: Runner, values: Floats | None) -> Tally:
    """The runner's tally with these values, by place and measure, for h. None stands for 0."""
    chain, tally = runner.unit.chain, runner.tally
    by_node = np.zeros_like(tally.after) if values is None else values[chain.place]
    ahead = runner.discount * by_node
    before = tally.before + chain.steps.expected(tally.after + ahead)[chain.place]
    entry = chain.entry_nodes
    first = chain.steps.branch_chances[entry] @ (tally.opening + by_node)[entry]
    # An average counts one inspection a period, at its end, and so has no opening one.
    opening = (first - by_node) * (runner.discount < 1)
    return replace(tally, before=before, after=-ahead, opening=opening, closes=True, are_costs=False)
