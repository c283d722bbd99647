"""Simulating with no last state.

The engines run on a window, whose last state stands for all that lie beyond. When a draw lands there, it is
logged; the true state then comes from the law's own inverse, and the true cost replaces the window's mean. That
is exact as long as the policy sends the true state where it sends the last one. If it does not, the path has
outgrown the window, and the work starts again, with the same draws, on a wider one.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import TypeVar

import numpy as np

from simmaint.errors import ModelError, located
from simmaint.model.arrays import Floats, Ints
from simmaint.model.model import Model, arrays_of
from simmaint.model.policies.kinds import kind_of
from simmaint.model.policies.plan import Plan
from simmaint.model.policies.planning import plan_on, settling_state
from simmaint.model.policies.policy import Policy
from simmaint.simulation.chain import Chain, Wear
from simmaint.simulation.streams import ONE

T = TypeVar("T")
OWNER, PERIOD, WEIGHT, NODE, NEXT, DRAW = range(6)  # the columns of the engines' log


class Outgrown(Exception):
    """The unit leaves the window, and stays outside. The argument, if any, is the policy's name."""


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
    is_relative = model.actions is not None and (choice == 0 or model.actions[choice - 1].to is None)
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
    def far_places(self) -> Ints:
        """The places that can be reached, and from which wear can lead beyond the window."""
        steps = self.chain.steps
        last_outcome = steps.outcomes[steps.wear_starts[steps.row + 1] - 1]
        return np.flatnonzero(self.chain.structure.reached & (last_outcome == self.chain.wear.far))

    @property
    def can_go_far(self) -> bool:
        return self.chain.wear.far >= 0 and len(self.far_places) > 0

    def tail_warnings(self) -> list[str]:
        """A doubt if one period's cost has no finite variance."""
        chain = self.chain
        tail = chain.plan.cycle.tail
        if tail is None or not tail.endless:
            return []
        for node in np.flatnonzero(chain.plan.branches.found == chain.wear.far).tolist():
            with np.errstate(over="ignore"), suppress(Outgrown):
                if np.isinf(tail.mean(self._far_cost(node, tail.states) ** 2)):
                    return [
                        "the cost has so heavy a tail that its variance is infinite: the interval is too narrow, "
                        "and the estimate usually too low. Use method 'stratified', or set a last_state"
                    ]
        return []


def with_chains(model: Model, policies: dict[str, Policy], start: int, work: Callable[[list[PolicyChain]], T]) -> T:
    """Do some work on the policies' chains, on a window that their paths do not outgrow."""
    for cycle in arrays_of(model).cycles(max([start, *(settling_state(model, one) for one in policies.values())])):
        plans = []
        for name, policy in policies.items():
            with located(policy_place(name)):
                plans.append(plan_on(cycle, policy))
        cycles = dict.fromkeys(plan.cycle for plan in plans)  # a rule with a clock has its own
        wear = {one: Wear(one, [plan for plan in plans if plan.cycle is one], start) for one in cycles}
        try:
            return work(
                [
                    PolicyChain(name, model, policies[name], Chain(plan, wear[plan.cycle], start))
                    for name, plan in zip(policies, plans, strict=True)
                ]
            )
        except Outgrown as outgrown:
            culprit = outgrown.args[0]
    raise ModelError(
        f"{policy_place(culprit) or 'policy'}: it leaves the unit in states beyond {cycle.size - 1:,}, or lets the "
        "state grow for ever, and the simulator cannot follow that. Repair to one fixed state from some state on, or "
        "set a last_state"
    )


def policy_place(name: str) -> str:
    return f"policy {name!r}" if name else ""
