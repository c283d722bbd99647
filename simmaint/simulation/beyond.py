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
from simmaint.model.arrays import Floats, Ints
from simmaint.model.model import Model, arrays_of
from simmaint.model.policies.plan import Plan
from simmaint.model.policies.policy import Policy, kind_of, plan_on, settling_state
from simmaint.simulation.chain import Chain, Wear
from simmaint.simulation.streams import ONE

T = TypeVar("T")
OWNER, PERIOD, WEIGHT, NODE, NEXT, DRAW = range(6)  # the columns of the engines' log


class Outgrown(Exception):
    """A policy's path left the window and stayed outside, or the window's own chain is too rough for strata."""

    def __init__(self, name: str = "", by_strata: bool = False) -> None:
        self.name = name
        self.by_strata = by_strata


class Unfollowed(ModelError):
    """No window was wide enough."""

    by_strata = False


def far_states(model: Model, plan: Plan, left: Ints, draws: np.ndarray) -> Floats:
    """The true states that these draws led to, from these states, when they led beyond the plan's window."""
    return arrays_of(model).deterioration.invert(left.astype(float), (ONE - draws) / ONE).clip(plan.cycle.size - 1)


def far_cost(model: Model, policy: Policy, plan: Plan, branch: int, found: Floats) -> Floats:
    """The true cost of a branch of the window's last state, in these states.

    Raises `Outgrown` unless it is a branch, and brings the unit back from each of them to one and the same state.
    """
    if branch >= len(plan.branches.found):
        raise Outgrown
    choice = int(plan.branches.choice[branch])
    left = int(plan.cycle.repairs.left_state[plan.branches.left[branch]])
    is_relative = model.actions is not None and model.actions[choice - 1].to is None
    if plan.cycle.is_tail(left) or is_relative or kind_of(policy).may_differ(found, left):
        raise Outgrown
    return arrays_of(model).far_repair_cost(found, choice) + model.inspection.cost


@dataclass(frozen=True)
class PolicyChain:
    """A chain, with the model and the policy that say what happens beyond its window."""

    name: str
    model: Model
    policy: Policy
    chain: Chain

    def far_excess(self, log: Floats) -> Floats:
        """What the repairs of logged moves really cost, above the window's mean."""
        chain = self.chain
        nodes = log[:, NEXT].astype(int)
        found = far_states(self.model, chain.plan, chain.state[log[:, NODE].astype(int)], log[:, DRAW])
        excess = np.zeros(len(log))
        for node in np.unique(nodes).tolist():
            excess[nodes == node] = self._far_cost(node, found[nodes == node]) - chain.repair[node]
        return excess

    def _far_cost(self, node: int, found: Floats) -> Floats:
        try:
            return far_cost(self.model, self.policy, self.chain.plan, node, found)
        except Outgrown:
            raise Outgrown(self.name) from None

    @cached_property
    def far_costs(self) -> dict[int, Floats | None]:
        """For each node that stands for states beyond the window, its repair's cost at each of the tail's states.

        None where the policy does not bring the unit back to one state, so that the window cannot follow it.
        """
        chain = self.chain
        tail = self.chain.plan.cycle.tail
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

    def tail_warnings(self) -> list[str]:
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


def with_chains(model: Model, policies: dict[str, Policy], start: int, work: Callable[[list[PolicyChain]], T]) -> T:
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
                    PolicyChain(name, model, policies[name], Chain(plan, wear, start))
                    for name, plan in zip(policies, plans, strict=True)
                ]
            )
        except Outgrown as outgrown:
            culprit = outgrown
    error = Unfollowed(
        f"{_place(culprit.name) or 'policy'}: it leaves the unit in states beyond {cycle.size - 1:,}, or lets the "
        "state grow for ever, and the simulator cannot follow that. Repair to one fixed state from some state on, or "
        "set a last_state"
    )
    error.by_strata = culprit.by_strata
    raise error


def _place(name: str) -> str:
    return f"policy {name!r}" if name else ""
