"""Simulating with no last state.

The engines run on a window, whose last state stands for all that lie beyond. When a draw lands there, it is
logged; the true state then comes from the law's own inverse, and the true cost replaces the window's mean. That
is exact as long as the policy sends the true state where it sends the last one. If it does not, the path has
outgrown the window, and the work starts again, with the same draws, on a wider one.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import TypeVar

import numpy as np

from simmaint.errors import ModelError, located
from simmaint.model.arrays import Floats
from simmaint.model.model import Model, arrays_of
from simmaint.model.policy import Policy, kind_of, plan_on, settling_state
from simmaint.simulation.chain import Chain, Wear
from simmaint.simulation.streams import ONE

T = TypeVar("T")
OWNER, PERIOD, WEIGHT, NODE, NEXT, DRAW = range(6)  # the columns of the engines' log


class Outgrown(Exception):
    """A path left the window and stayed outside."""


class Unfollowed(ModelError):
    """No window was wide enough."""


@dataclass(frozen=True)
class Unit:
    """A chain, with the model and the policy that say what happens beyond its window."""

    name: str
    model: Model
    policy: Policy
    chain: Chain

    def far_moves(self, log: Floats) -> tuple[Floats, Floats]:
        """The states that logged moves really found, and what their repairs cost above the window's mean."""
        chain, last = self.chain, self.chain.wear.far
        origin, node = log[:, NODE].astype(int), log[:, NEXT].astype(int)
        found = (
            arrays_of(self.model).deterioration.invert(chain.state[origin] * 1.0, (ONE - log[:, DRAW]) / ONE).clip(last)
        )
        excess = np.zeros(len(log))
        for one in np.unique(node):
            at = node == one
            excess[at] = self._far_cost(int(one), found[at]) - chain.repair[one]
        return found, excess

    def _far_cost(self, node: int, found: Floats) -> Floats:
        chain, actions = self.chain, self.model.actions
        if not chain.inspected[node] or chain.state[node] == chain.wear.far:
            raise Outgrown(self.name)
        choice = int(chain.plan.branches.choice[node])
        if actions is not None and actions[choice - 1].to is None:
            raise Outgrown(self.name)
        if kind_of(self.policy).may_differ(found, chain.state[node]):
            raise Outgrown(self.name)
        return arrays_of(self.model).far_repair_cost(found, choice) + self.model.inspection.cost

    @cached_property
    def far_costs(self) -> dict[int, Floats | None]:
        """For each node that stands for states beyond the window, its repair's cost at each of the tail's states.

        None where the policy does not bring the unit back to one state, so that the window cannot follow it.
        """
        chain, tail = self.chain, self.chain.plan.cycle.tail
        if tail is None:
            return {}
        found = np.append(chain.plan.branches.found, chain.state[~chain.inspected])
        costs: dict[int, Floats | None] = {}
        for node in np.flatnonzero((found == chain.wear.far) & chain.structure.nodes).tolist():
            try:
                costs[node] = self._far_cost(node, tail.states)
            except Outgrown:
                costs[node] = None
        return costs

    def lumps_exactly(self, node: int) -> bool:
        """Whether a far node's mean cost is right from whichever state the unit comes."""
        costs = self.far_costs[node]
        return costs is not None and (arrays_of(self.model).deterioration.forgets or np.ptp(costs) == 0)

    def tail_doubts(self) -> list[str]:
        """A doubt if one period's cost has no finite variance."""
        tail = self.chain.plan.cycle.tail
        if tail is None or not tail.endless:
            return []
        with np.errstate(over="ignore"):
            if any(costs is not None and np.isinf(tail.mean(costs**2)) for costs in self.far_costs.values()):
                return [
                    "the cost has so heavy a tail that its variance is infinite: the interval is too narrow, "
                    "and the estimate usually too low. Use the exact cost, or set a last_state"
                ]
        return []


def with_units(model: Model, policies: dict[str, Policy], start: int, work: Callable[[list[Unit]], T]) -> T:
    """Do some work on the policies' chains, on a window that their paths do not outgrow."""
    for cycle in arrays_of(model).cycles(max(start, *(settling_state(model, policy) for policy in policies.values()))):
        plans = []
        for name, policy in policies.items():
            with located(_place(name)):
                plans.append(plan_on(cycle, policy))
        wear = Wear(cycle, plans, start)
        try:
            return work(
                [
                    Unit(name, model, policies[name], Chain(plan, wear, start))
                    for name, plan in zip(policies, plans, strict=True)
                ]
            )
        except Outgrown as outgrown:
            culprit = outgrown.args[0]
    raise Unfollowed(
        f"{_place(culprit) or 'policy'}: it leaves the unit in states beyond {cycle.size - 1:,}, or lets the state "
        "grow for ever, and the simulator cannot follow that. Repair to one fixed state from some state on, or set a "
        "last_state"
    )


def _place(name: str) -> str:
    return f"policy {name!r}" if name else ""
