"""Variance reduction, as a change of rewards that leaves every period's expected cost as it is.

For any function h of the place, a period may pay ``E[cost + alpha h(next)] - alpha h(next)`` in place of its cost.
With h = 0 that is conditional expectation. With h near the value function the noise all but cancels (the
martingale control of Henderson and Glynn), and a poor h costs variance but never adds bias.
"""

from dataclasses import replace

import numpy as np

from simmaint.model.arrays import Floats
from simmaint.simulation.chain import Rewards
from simmaint.simulation.engines.runner import Runner


def controlled(runner: Runner, values: Floats | None) -> Rewards:
    """The runner's rewards with these values, by place and measure, for h. None stands for 0."""
    chain = runner.unit.chain
    rewards = runner.rewards
    by_node = np.zeros_like(rewards.after) if values is None else values[chain.place]
    ahead = runner.discount * by_node
    before = rewards.before + chain.steps.expected(rewards.after + ahead)[chain.place]
    entry = chain.entry_nodes
    first = chain.steps.branch_chances[entry] @ (rewards.opening + by_node)[entry]
    # An average counts one inspection a period, at its end, and so has no opening one.
    opening = (first - by_node) * (runner.discount < 1)
    return replace(rewards, before=before, after=-ahead, opening=opening, closes=True, are_costs=False)
