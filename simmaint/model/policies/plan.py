"""A policy applied to a model: checked, and spelled out as choices."""

from dataclasses import dataclass
from functools import cached_property
from itertools import repeat

import numpy as np

from simmaint.errors import ModelError, shown
from simmaint.model.actions import KEEP
from simmaint.model.arrays import Floats, Ints, row_of_entries
from simmaint.model.cycle import INFINITE, Cycle
from simmaint.model.matrices import stochastic
from simmaint.model.policies.wording import rule_in_words, waits_in_words
from simmaint.model.repairs import NamedRepairs
from simmaint.model.states import States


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
        name = self.cycle.repairs.name
        states = self.cycle.states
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


def randomized_plan(cycle: Cycle, table: Floats, wait: Ints) -> Plan:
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


def check_plan(plan: Plan) -> None:
    """Refuse choices and waits that the model does not allow."""
    _check_allowed(plan)
    _check_waits(plan)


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
