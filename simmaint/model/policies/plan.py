"""A policy applied to a model: checked, and spelled out as choices."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from simmaint.errors import ModelError, shown
from simmaint.model.actions import KEEP
from simmaint.model.arrays import Floats, Ints, Sparse, picked, row_of_entries
from simmaint.model.cycle import INFINITE, Cycle
from simmaint.model.policies.wording import Run, rule_in_words, runs_of, waits_in_words
from simmaint.model.repairs import NamedRepairs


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
    words: str = ""  # of a rule with a clock, whose choices by position would tell a reader nothing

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

    @property
    def is_deterministic(self) -> bool:
        return len(self.found) == self.cycle.size

    @cached_property
    def outcomes(self) -> Sparse:
        """The chance of each left state, by state found."""
        outcomes = self.cycle.repairs.outcomes(self.found, self.choice)
        return outcomes if self.is_deterministic else self._mixture @ outcomes

    @cached_property
    def mean_cost(self) -> Floats:
        """Of an inspection with its repair, by state found."""
        cost = self.cycle.repairs.cost
        mean = picked(cost, self.choice) if self.is_deterministic else self._mixture @ cost[self.found, self.choice]
        return mean + self.cycle.inspection.cost

    @property
    def _mixture(self) -> Sparse:
        return sparse.csr_array((self.chance, (self.found, np.arange(len(self.found)))))

    @cached_property
    def runs(self) -> list[Run]:
        """What is done, in words, for each stretch of states that are treated alike."""
        repairs, states = self.cycle.repairs, self.cycle.states
        if self.is_deterministic:
            changes = np.where(self.choice == repairs.keep, -1, self.choice)
            return runs_of(changes, lambda found: repairs.name(found, int(self.choice[found]), states))
        steps = [""] * self.cycle.size
        for found, choice, chance in zip(self.found.tolist(), self.choice.tolist(), self.chance.tolist(), strict=True):
            step = repairs.name(found, choice, states) + (f" ({100 * chance:.3g}%)" if chance < 1 else "")
            steps[found] += (" or " if steps[found] else "") + step
        return runs_of(steps)

    @property
    def first_repaired(self) -> float:
        """Its position, or inf."""
        repaired = self.found[self.choice != self.cycle.repairs.keep[self.found]]
        return int(repaired[0]) if repaired.size else np.inf

    def in_words(self) -> str:
        states = self.cycle.states
        return self.words or rule_in_words(self.runs, states) + waits_in_words(self.wait, states)


def check_plan(plan: Plan) -> None:
    """Refuse choices and waits that the model does not allow."""
    check_choices(plan.cycle, plan.found, plan.choice)
    check_waits(plan.cycle, plan.wait)


def check_choices(cycle: Cycle, states: Ints, choices: Ints) -> None:
    for entry in np.flatnonzero(np.isinf(cycle.repairs.cost[states, choices]))[:1]:
        found, choice = int(states[entry]), int(choices[entry])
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


def check_waits(cycle: Cycle, wait: Ints) -> None:
    if wait.max() > cycle.inspection.max_wait:
        raise ModelError(f"waits: got {wait.max()}; the model's inspection has max_wait {cycle.inspection.max_wait}")
    unsafe = cycle.unsafe_waits(wait.max())
    for state in np.flatnonzero(unsafe[wait - 1, np.arange(cycle.size)] & ~unsafe[0])[:1]:
        raise ModelError(
            f"waits: {wait[state]} periods from state {cycle.states.quoted(state)} is not allowed: the unit may reach, "
            "unseen, a state whose operating cost is inf. Wait less, make that state evident, or give it a finite cost"
        )
