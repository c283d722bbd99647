"""A policy applied to a model: plans in periods, and a regime in continuous time."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from simmaint.errors import ModelError, shown
from simmaint.model.continuous.model import ContinuousModel
from simmaint.model.continuous.regime import Regime
from simmaint.model.cycle import Cycle
from simmaint.model.model import Model, arrays_of
from simmaint.model.policies.clocks import clocked_plan
from simmaint.model.policies.kinds import kind_of, rules_by_time, waits_on
from simmaint.model.policies.menu import Menu
from simmaint.model.policies.plan import Plan, check_plan, check_waits
from simmaint.model.policies.statement import Statement, parts_of
from simmaint.model.policies.wording import waits_in_words


def plans(model: Model, policy: Statement, beyond: int = 0) -> Iterator[Plan]:
    """The policy's plan or, with no last state, its plans on ever wider windows."""
    for cycle in arrays_of(model).cycles(max(beyond, settling_state(model, policy))):
        yield plan_on(cycle, policy)


def first_plan(model: Model, policy: Statement) -> Plan:
    return next(plans(model, policy))


def stationary_plan(model: Model, policy: Statement, purpose: str) -> Plan:
    """For work that needs one choice for each state."""
    if kind_of(policy).has_clock:
        raise ModelError(f"policy: {shown(str(policy))} reads a clock; {purpose} needs a rule that goes by the state")
    return first_plan(model, policy)


def plans_by_time(cycle: Cycle, policy: Statement) -> list[Plan]:
    """The plan at each time from 0 on, of which the last goes on for ever."""
    if policy.kind != "schedule":
        return [plan_on(cycle, policy)]
    parts = rules_by_time(policy)
    distinct = {part: plan_on(cycle, part) for part in set(parts)}
    return [distinct[part] for part in parts]


def regime_of(model: ContinuousModel, policy: Statement) -> Regime:
    """What the policy comes to in continuous time."""
    kind_of(policy)
    asked: dict[str, list[Any]] = {"age": [], "block": [], "threshold": [], "never": []}
    for part in parts_of(policy):
        if part.kind not in asked or part.action is not None or part.to is not None:
            raise ModelError(
                f"policy: got {shown(str(part))}; a ContinuousModel takes age, block, threshold and never, alone or "
                "joined by |, and has no actions or targets to name"
            )
        asked[part.kind].append(part.first if part.kind == "threshold" else part.interval)
    return Regime.of(model, asked["age"], asked["block"], asked["threshold"], policy.waits)


def rule_of(model: Model, policy: Statement, plan: Plan) -> str:
    """The plan in words, or the policy's own if it changes beyond the plan's window."""
    is_cut = model.states is None and kind_of(policy).settling_state(plan.cycle.states) >= plan.cycle.size
    return str(policy) if is_cut else plan.in_words()


def settling_state(model: Model, policy: Statement) -> int:
    """A state that a window must reach to show how the policy treats those beyond; 0 if none is so wide."""
    kind, arrays = kind_of(policy), arrays_of(model)
    if model.states is not None:
        return 0
    state = kind.settling_state(arrays.states)
    return max(state if state < arrays.widest else 0, len(policy.waits))


def plan_on(cycle: Cycle, policy: Statement) -> Plan:
    """The policy's plan on one set of arrays. Refuses choices that the model does not allow."""
    menu, kind = Menu.of(cycle), kind_of(policy)
    wait = waits_on(menu, policy)
    if not kind.has_clock:
        plan = Plan(cycle, *kind.branches(menu), wait)
        check_plan(plan)
        return plan
    clock = kind.clock(cycle)
    if policy.kind != "schedule":  # whose rules have their own waits
        clock = replace(clock, waits=np.minimum(clock.waits, wait))
    if wait.max() > cycle.inspection.max_wait:
        check_waits(cycle, wait)
    plan = clocked_plan(cycle, clock, kind.words_on(cycle) + waits_in_words(wait, cycle.states))
    check_waits(plan.cycle, plan.wait)
    return plan
