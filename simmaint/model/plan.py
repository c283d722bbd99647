"""A policy applied to a model: checked, and spelled out as choices."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import repeat
from typing import Any

import numpy as np

from simmaint.errors import ModelError, listing, shown, unknown
from simmaint.model.actions import KEEP
from simmaint.model.arrays import Floats, Ints, row_of_entries
from simmaint.model.costs import apply
from simmaint.model.cycle import INFINITE, Cycle
from simmaint.model.matrices import stochastic
from simmaint.model.model import Model, check_model
from simmaint.model.policy import Policy
from simmaint.model.repairs import NamedRepairs
from simmaint.model.states import States
from simmaint.model.wording import rule_in_words, waits_in_words

_PROBED = 2**12  # a policy's function is tried on this many states to see where it settles


@dataclass(frozen=True, eq=False)
class Branches:
    """Every way that an inspection can end, sorted by the state found."""

    found: Ints
    choice: Ints
    left: Ints
    chance: Floats
    cost: Floats  # the inspection's included


@dataclass(frozen=True, eq=False)
class Plan:
    """The choices with their chances, sorted by the state found, and the wait by state left."""

    cycle: Cycle
    found: Ints
    choice: Ints
    chance: Floats
    wait: Ints

    @classmethod
    def deterministic(cls, cycle: Cycle, choice: Ints, wait: Ints) -> "Plan":
        return cls(cycle, np.arange(cycle.size), choice, np.ones(cycle.size), wait)

    @cached_property
    def branches(self) -> Branches:
        repairs = self.cycle.repairs
        outcomes = repairs.outcomes(self.found, self.choice)
        entry = row_of_entries(outcomes)
        found, choice = self.found[entry], self.choice[entry]
        cost = repairs.cost[found, choice] + self.cycle.inspection.cost
        return Branches(found, choice, outcomes.indices.astype(int), self.chance[entry] * outcomes.data, cost)

    @cached_property
    def steps(self) -> list[str]:
        """What is done in each state, in words."""
        name, states = self.cycle.repairs.name, self.cycle.states
        names = list(map(name, self.found.tolist(), self.choice.tolist(), repeat(states)))
        if len(names) == self.cycle.size:
            return names
        steps = [""] * self.cycle.size
        for found, step, chance in zip(self.found.tolist(), names, self.chance.tolist(), strict=True):
            steps[found] += (" or " if steps[found] else "") + step + (f" ({100 * chance:.3g}%)" if chance < 1 else "")
        return steps

    def in_words(self) -> str:
        states = self.cycle.states
        return rule_in_words(self.steps, states) + waits_in_words(self.wait.tolist(), states)


def plans(model: Model, policy: Policy, beyond: int = 0) -> Iterator[Plan]:
    """The policy's plan or, with no last state, its plans on ever wider windows."""
    check_model(model)
    for cycle in model._cycles(max(beyond, settling_state(model, policy))):
        yield plan_on(cycle, policy)


def first_plan(model: Model, policy: Policy) -> Plan:
    return next(plans(model, policy))


def settling_state(model: Model, policy: Policy) -> int:
    """A state that a window must reach to show how the policy treats those beyond."""
    if not isinstance(policy, Policy):
        raise ModelError(f"policy: got {shown(policy)}; give a Policy, such as Policy.threshold(3)")
    if model.states is not None:
        return 0
    named = [model._states.position(label, "threshold") for label in (policy.first, policy.to) if label is not None]
    if policy.kind == "function":
        found = np.append(np.arange(_PROBED), _PROBED * 2.0 ** np.arange(40))
        targets = apply("policy", policy.function, found)
        if targets[-1] == targets[-2] and (changes := np.flatnonzero(targets != targets[-1])).size:
            named.append(int(found[changes[-1] + 1]))
    return max([len(policy.table), len(policy.waits), *named])


def plan_on(cycle: Cycle, policy: Policy) -> Plan:
    """The policy's plan on one set of arrays. Refuses choices that the model does not allow."""
    wait = _per_state(cycle, "waits", list(policy.waits) * (cycle.size if len(policy.waits) == 1 else 1) or None)
    if wait.max() > cycle.inspection.max_wait:
        raise ModelError(f"waits: got {wait.max()}; the model's inspection has max_wait {cycle.inspection.max_wait}")
    if policy.kind == "randomized":
        plan = _randomized(cycle, np.array(policy.table), wait)
    else:
        plan = Plan.deterministic(cycle, _choices(cycle, policy), wait)
    _check_allowed(plan)
    _check_waits(plan)
    return plan


def _per_state(cycle: Cycle, place: str, entries: list[int] | None) -> Ints:
    if entries is None:
        return np.ones(cycle.size, dtype=int)
    if cycle.tail is not None and entries:
        entries = entries + entries[-1:] * (cycle.size - len(entries))
    if len(entries) != cycle.size:
        raise ModelError(f"{place}: has {len(entries)} entries; it needs one for each of {cycle.size} states")
    return np.array(entries)


def _choices(cycle: Cycle, policy: Policy) -> Ints:
    states = cycle.states
    match policy.kind:
        case "threshold":
            return threshold_choices(cycle, states.position(policy.first, "threshold"), policy.to, policy.action)
        case "actions":
            return _per_state(cycle, "actions", [_action(cycle, name) for name in policy.table])
        case "targets":
            targets = [states.position(label, "targets") for label in policy.table]
            return _choices_for(cycle, _per_state(cycle, "targets", targets))
        case "function":
            return _choices_for(cycle, _function_targets(cycle, policy.function))
    return cycle.repairs.keep


def _function_targets(cycle: Cycle, function: Any) -> Ints:
    """The function maps labels to labels. If they are words and it can only do sums, it gets positions."""
    states, found = cycle.states, np.arange(cycle.size)
    if not isinstance(states.labels, range | None):
        worded = all(isinstance(label, str) for label in states.labels)
        try:
            targets = [function(label) for label in states.labels]
        except Exception as error:
            if not worded:
                raise ModelError(f"policy: the function failed with {type(error).__name__}: {error}") from error
        else:
            if not worded or any(isinstance(target, str) for target in targets):
                return np.array([states.position(target, "policy") for target in targets])
    values = apply("policy", function, found)
    for at in np.flatnonzero(~np.isin(values, found))[:1]:
        raise ModelError(f"policy: the function gives {values[at]:g} at {at}; it must give a state")
    return values.astype(int)


def threshold_choices(cycle: Cycle, first: int, to: Any, action: str | None) -> Ints:
    """The choices of a threshold rule that starts at the given position."""
    found = np.arange(cycle.size)
    if action is None and to is None and isinstance(cycle.repairs, NamedRepairs) and len(cycle.repairs.names) == 2:
        action, first = cycle.repairs.names[1], max(first, 1)  # the only repair there is
    if action is not None:
        return np.where(found >= first, _action(cycle, action), 0)
    target = 0 if to is None else cycle.states.position(to, "threshold: to")
    if target > first:
        raise ModelError(
            f"threshold: to={shown(to)} is worse than the threshold {cycle.states.quoted(first)}; "
            "a repair must lead to a better state"
        )
    return _choices_for(cycle, np.where(found >= first, target, found))


def _action(cycle: Cycle, name: str) -> int:
    if not isinstance(cycle.repairs, NamedRepairs):
        raise ModelError(f"policy: names the action {shown(name)}; this model has none, so give targets")
    if name not in cycle.repairs.names:
        raise unknown("policy", "action", name, cycle.repairs.names)
    return cycle.repairs.names.index(name)


def _choices_for(cycle: Cycle, targets: Ints) -> Ints:
    """The choice that leads to each target."""
    repairs, found = cycle.repairs, np.arange(cycle.size)
    if not isinstance(repairs, NamedRepairs):
        return targets
    columns = range(len(repairs.names))
    leads = np.column_stack([repairs.targets(found, np.full(cycle.size, column)) == targets for column in columns])
    allowed = leads & np.isfinite(repairs.cost)
    allowed[allowed[:, 0], 1:] = False
    fits = np.where(allowed.any(axis=1, keepdims=True), allowed, leads)  # a forbidden fit is named later
    for at in np.flatnonzero(~fits.any(axis=1) | (allowed.sum(axis=1) > 1))[:1]:
        names = [repairs.names[column] for column in np.flatnonzero(fits[at])]
        fault = f"each of {listing(names)} leads" if names else "no action surely leads"
        raise ModelError(
            f"policy: {fault} from {cycle.states.quoted(at)} to {cycle.states.quoted(targets[at])}; "
            f"name one of the actions {listing(repairs.names[1:])}"
        )
    return fits.argmax(axis=1)


def _randomized(cycle: Cycle, table: Floats, wait: Ints) -> Plan:
    repairs = cycle.repairs
    named = isinstance(repairs, NamedRepairs)
    if cycle.tail is not None:  # the final row holds from there on
        table = np.pad(table, ((0, cycle.size - len(table)), (0, 0)), mode="edge")
        table = table if named else np.pad(table, ((0, 0), (0, max(cycle.size - table.shape[1], 0))))
    if table.shape != repairs.cost.shape:
        columns = "keep and then each action" if named else "the targets"
        raise ModelError(f"policy: has shape {table.shape}; it must be {repairs.cost.shape}, found state by {columns}")
    chances = stochastic("policy", table, cycle.states, States(None))
    return Plan(cycle, row_of_entries(chances), chances.indices.astype(int), chances.data, wait)


def _check_allowed(plan: Plan) -> None:
    cycle = plan.cycle
    for entry in np.flatnonzero(np.isinf(cycle.repairs.cost[plan.found, plan.choice]))[:1]:
        found, choice = int(plan.found[entry]), int(plan.choice[entry])
        step = cycle.repairs.name(found, choice, cycle.states)
        if cycle.is_tail(found):
            raise ModelError(
                f"policy: {INFINITE}: with no last state, {shown(step)} has no finite mean cost over the states "
                f"from {found} on"
            )
        if step == KEEP and np.isinf(cycle.operating[found]):
            reason = "the unit cannot run there and must be repaired"
        elif choice > found and not isinstance(cycle.repairs, NamedRepairs):
            reason = "a repair cannot lead to a worse state"
        else:
            reason = "it costs inf there, or may leave the unit in a state where it cannot run"
        raise ModelError(
            f"policy: picks {shown(step)} in state {cycle.states.quoted(found)}, which is not allowed: {reason}"
        )


def _check_waits(plan: Plan) -> None:
    cycle = plan.cycle
    stopped = at_risk = np.isinf(cycle.operating)
    for wait in range(2, plan.wait.max() + 1):
        at_risk = stopped | (cycle.wear @ at_risk > 0)
        for state in np.flatnonzero(at_risk & ~stopped & (plan.wait == wait))[:1]:
            raise ModelError(
                f"waits: {wait} periods from state {cycle.states.quoted(state)} is not allowed: the unit may "
                "reach, unseen, a state whose operating cost is inf. Wait less, or give that state a finite cost"
            )
