"""Stationary policies, as users state them."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from simmaint.errors import ModelError, announce, printable, shown, whole
from simmaint.model.arrays import MAX_PERIODS_AWAY, Floats, Ints, row_of_entries
from simmaint.model.costs import apply
from simmaint.model.cycle import Cycle
from simmaint.model.matrices import Table, as_numbers
from simmaint.model.model import Model, arrays_of
from simmaint.model.policies.choices import (
    action_choice,
    chances_of,
    choices_for,
    function_targets,
    per_state,
    threshold_choices,
)
from simmaint.model.policies.menu import Menu
from simmaint.model.policies.plan import Plan, check_plan
from simmaint.model.policies.wording import rule_in_words, runs_of, waits_in_words
from simmaint.model.states import Label, States

_ASKED_AGAIN = 128  # answers of a policy's function
_PROBED = 2**12  # a policy's function is tried on this many states to see where it settles


@dataclass(frozen=True, repr=False)
class Policy:
    """What to do in each state found. Make one with the class methods.

    Examples
    --------
    >>> print(sm.Policy.threshold(32))
    keep up to 31; from 32 replace
    >>> print(sm.Policy.from_targets([0, 1, 0, 1]))
    keep up to 1; in 2 replace; from 3 repair to 1
    """

    kind: str
    first: Label = None
    to: Label = None
    action: str | None = None
    table: tuple[Any, ...] = ()
    function: Any = None
    waits: tuple[int, ...] = ()
    text: str = field(default="", compare=False)

    @classmethod
    def threshold(cls, k: Label, to: Label = None, *, action: str | None = None) -> "Policy":
        """Keep until state `k`; from there on repair to `to` (the best state), or take the named action."""
        if to is not None and action is not None:
            raise ModelError(f"threshold: has both to={shown(to)} and action={shown(action)}; give one")
        if isinstance(k, float) and k == math.inf:
            return cls.never()
        return cls("threshold", first=_plain(k), to=_plain(to), action=action)

    @classmethod
    def never(cls) -> "Policy":
        """Keep in every state."""
        return cls("never")

    @classmethod
    def from_targets(cls, targets: Iterable[Label]) -> "Policy":
        """The state to leave, for each state found. With no last state, the final entry holds from there on."""
        return cls("targets", table=_listed("targets", targets))

    @classmethod
    def from_actions(cls, actions: Iterable[str]) -> "Policy":
        """The name of an action, or "keep", for each state found."""
        return cls("actions", table=_listed("actions", actions))

    @classmethod
    def from_function(cls, target: Callable[..., Label]) -> "Policy":
        """A function from the state found to the state to leave, both as labels.

        It is tabulated once, before anything is solved or simulated, and is not called during a run. So it can have no
        memory and no chance: a warning says if it answers differently when asked again.
        """
        if not callable(target):
            raise ModelError(f"policy: got {shown(target)}; from_function needs a function")
        return cls("function", function=target)

    @classmethod
    def randomized(cls, chances: Table) -> "Policy":
        """The chance of each choice, by state found. Choices are the targets, or keep and then the actions."""
        table = as_numbers("policy", chances.toarray() if hasattr(chances, "toarray") else chances)
        if table.ndim != 2:
            raise ModelError(f"policy: has shape {table.shape}; give a matrix, found state by choice")
        return cls("randomized", table=tuple(map(tuple, table.tolist())))

    def with_waits(self, waits: int | Iterable[int]) -> "Policy":
        """The same repairs, with the next inspection after so many periods: one number, or one per state left."""
        listed = waits if isinstance(waits, Iterable) else [waits]
        return replace(self, waits=tuple(whole("waits", wait, 1, MAX_PERIODS_AWAY) for wait in listed), text="")

    def describe(self, model: Model) -> str:
        """The rule in the model's own labels and action names."""
        return printable(rule_of(model, self, first_plan(model, self)))

    def __str__(self) -> str:
        return printable(self.text or kind_of(self).in_words() + waits_in_words(self.waits, States(None)))

    def __repr__(self) -> str:
        return f"<Policy: {self}>"


class PolicyKind:
    """What one kind of policy does. Each has a class method of `Policy`, and a subclass in `POLICY_KINDS`."""

    def __init__(self, policy: Policy) -> None:
        self.policy = policy

    def in_words(self) -> str:
        return "never repair"

    def choices(self, menu: Menu) -> np.ndarray:
        """For each of the menu's states."""
        return menu.keep

    def branches(self, menu: Menu) -> tuple[Ints, np.ndarray, Floats]:
        """The rows of the menu, each with a choice and its chance."""
        return np.arange(len(menu.found)), self.choices(menu), np.ones(len(menu.found))

    def settling_state(self, states: States) -> int:
        """With no last state, the state from which all are treated alike."""
        return len(self.policy.table)

    def may_differ(self, found: Floats, target: int) -> bool:
        """Whether any of these states, beyond a window, is sent elsewhere than to the target after all."""
        return len(self.policy.table) > found.min(initial=math.inf) + 1


class _Threshold(PolicyKind):
    def in_words(self) -> str:
        first, to = self.policy.first, self.policy.to
        repair = self.policy.action or ("replace" if to in (None, 0) else f"repair to {to}")
        if self.policy.action is None and first == 0:  # in the best state there is nothing to repair
            return f"keep in 0; from 1 {repair}"
        keep = f"up to {first - 1}" if isinstance(first, int) else f"before {first}"
        return f"always {repair}" if first == 0 else f"keep {keep}; from {first} {repair}"

    def choices(self, menu: Menu) -> np.ndarray:
        first = menu.states.position(self.policy.first, "threshold")
        return threshold_choices(menu, first, self.policy.to, self.policy.action)

    def settling_state(self, states: States) -> int:
        named = [label for label in (self.policy.first, self.policy.to) if label is not None]
        return max((states.position(label, "threshold") for label in named), default=0)


class _Targets(PolicyKind):
    def in_words(self) -> str:
        table = self.policy.table
        best = table[0] if table and isinstance(table[0], int) else 0  # the best state has nowhere else to go
        targets = enumerate(table, best)
        steps = ["keep" if to == at else "replace" if to == best else f"repair to {to}" for at, to in targets]
        return rule_in_words(runs_of(steps), States(range(best, best + len(table))))

    def choices(self, menu: Menu) -> np.ndarray:
        targets = [menu.states.position(label, "targets") for label in self.policy.table]
        return choices_for(menu, per_state(menu, "targets", targets))


class _Actions(PolicyKind):
    def in_words(self) -> str:
        return rule_in_words(runs_of([str(name) for name in self.policy.table]), States(None))

    def choices(self, menu: Menu) -> np.ndarray:
        return per_state(menu, "actions", [action_choice(menu, name) for name in self.policy.table])


class _Function(PolicyKind):
    def in_words(self) -> str:
        return "repair as a function says"

    def choices(self, menu: Menu) -> np.ndarray:
        targets = function_targets(menu, self.policy.function)
        first = replace(menu, found=menu.found[:_ASKED_AGAIN]) if menu.states.labels is None else menu
        for _ in range(max(_ASKED_AGAIN // len(targets), 1) if len(targets) > 1 else 0):
            if (function_targets(first, self.policy.function) != targets[: len(first.found)]).any():
                announce(
                    [
                        "policy: the function answered differently when asked again, but it is tabulated once and "
                        "never called during a run. For chance, use Policy.randomized"
                    ]
                )
                break
        return choices_for(menu, targets)

    def settling_state(self, states: States) -> int:
        found = np.append(np.arange(_PROBED), _PROBED * 2.0 ** np.arange(40))
        targets = apply("policy", self.policy.function, found)
        changes = np.flatnonzero(targets != targets[-1])
        return int(found[changes[-1] + 1]) if targets[-1] == targets[-2] and changes.size else 0

    def may_differ(self, found: Floats, target: int) -> bool:
        return bool((apply("policy", self.policy.function, found) != target).any())


class _Randomized(PolicyKind):
    def in_words(self) -> str:
        return "choose at random"

    def branches(self, menu: Menu) -> tuple[Ints, np.ndarray, Floats]:
        chances = chances_of(menu, np.array(self.policy.table))
        return row_of_entries(chances), chances.indices.astype(int), chances.data


POLICY_KINDS: dict[str, type[PolicyKind]] = {
    "never": PolicyKind,
    "threshold": _Threshold,
    "targets": _Targets,
    "actions": _Actions,
    "function": _Function,
    "randomized": _Randomized,
}


def kind_of(policy: Policy) -> PolicyKind:
    if not isinstance(policy, Policy):
        raise ModelError(f"policy: got {shown(policy)}; give a Policy, such as Policy.threshold(3)")
    return POLICY_KINDS[policy.kind](policy)


def plans(model: Model, policy: Policy, beyond: int = 0) -> Iterator[Plan]:
    """The policy's plan or, with no last state, its plans on ever wider windows."""
    for cycle in arrays_of(model).cycles(max(beyond, settling_state(model, policy))):
        yield plan_on(cycle, policy)


def first_plan(model: Model, policy: Policy) -> Plan:
    return next(plans(model, policy))


def rule_of(model: Model, policy: Policy, plan: Plan) -> str:
    """The plan in words, or the policy's own if it changes beyond the plan's window."""
    is_cut = model.states is None and kind_of(policy).settling_state(plan.cycle.states) >= plan.cycle.size
    return str(policy) if is_cut else plan.in_words()


def settling_state(model: Model, policy: Policy) -> int:
    """A state that a window must reach to show how the policy treats those beyond; 0 if none is so wide."""
    kind, arrays = kind_of(policy), arrays_of(model)
    if model.states is not None:
        return 0
    state = kind.settling_state(arrays.states)
    return max(state if state < arrays.widest else 0, len(policy.waits))


def waits_on(menu: Menu, policy: Policy) -> Ints:
    """By state left."""
    if len(policy.waits) <= 1:
        return np.full(len(menu.found), policy.waits or 1)
    return per_state(menu, "waits", policy.waits)


def plan_on(cycle: Cycle, policy: Policy) -> Plan:
    """The policy's plan on one set of arrays. Refuses choices that the model does not allow."""
    menu = Menu.of(cycle)
    wait = waits_on(menu, policy)
    if wait.max() > cycle.inspection.max_wait:
        raise ModelError(f"waits: got {wait.max()}; the model's inspection has max_wait {cycle.inspection.max_wait}")
    plan = Plan(cycle, *kind_of(policy).branches(menu), wait)
    check_plan(plan)
    return plan


def _listed(place: str, entries: Iterable[Any]) -> tuple[Any, ...]:
    if isinstance(entries, str | dict) or not isinstance(entries, Iterable):
        raise ModelError(f"{place}: got {shown(entries)}; give a list with one entry per state")
    return tuple(map(_plain, entries))


def _plain(label: Label) -> Label:
    return label.item() if isinstance(label, np.generic) else label


def named_policies(policies: Mapping[str, Policy] | Iterable[Policy] | Policy) -> dict[str, Policy]:
    """Policies by name. Those given without names are named by their rules."""
    if isinstance(policies, Mapping):
        pairs = [(str(name), policy) for name, policy in policies.items()]
    else:
        pairs = [(str(policy), policy) for policy in (policies if isinstance(policies, Iterable) else [policies])]
    named: dict[str, Policy] = {}
    for name, policy in pairs:
        if not isinstance(policy, Policy):
            raise ModelError(f"policies: {shown(name)} is {shown(policy)}; give a Policy, such as Policy.threshold(3)")
        if not name or name in named:
            raise ModelError(f"policies: the name {shown(name)} is empty or used twice; give each its own")
        named[name] = policy
    return named
