"""Policies as users state them, and the plans that they make on a `Model`."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import reduce
from typing import Any

import numpy as np

from simmaint.errors import ModelError, NoExactCost, amount, announce, printable, real, shown, whole
from simmaint.model.arrays import MAX_PERIODS_AWAY, Floats, Ints, row_of_entries
from simmaint.model.continuous.model import ContinuousModel
from simmaint.model.continuous.regime import Regime
from simmaint.model.costs import apply
from simmaint.model.cycle import Cycle
from simmaint.model.matrices import Table, as_numbers
from simmaint.model.model import Model, arrays_of
from simmaint.model.policies.choices import (
    action_choice,
    chances_of,
    choices_for,
    function_targets,
    larger,
    per_state,
    threshold_choices,
)
from simmaint.model.policies.clocks import Clock, check_size, clocked_plan
from simmaint.model.policies.menu import Menu
from simmaint.model.policies.plan import Plan, check_plan, check_waits
from simmaint.model.policies.wording import rule_in_words, runs_of, waits_in_words
from simmaint.model.states import Label, States
from simmaint.version import OPTIONAL

_ASKED_AGAIN = 128  # answers of a policy's function
_PROBED = 2**12  # a policy's function is tried on this many states to see where it settles


@dataclass(frozen=True, repr=False)
class Policy:
    """When to repair, and how. Make one with the class methods.

    ``a | b`` repairs whenever either rule asks, and of two repairs makes the larger. If they are equally large, a rule
    by the state goes before a clock, and otherwise `a` before `b`.

    Examples
    --------
    >>> print(sm.Policy.threshold(32))
    keep up to 31; from 32 replace
    >>> print(sm.Policy.from_targets([0, 1, 0, 1]))
    keep up to 1; in 2 replace; from 3 repair to 1
    >>> print(sm.Policy.age(12) | sm.Policy.threshold("poor"))
    replace at age 12; otherwise keep before poor; from poor replace
    """

    kind: str
    first: Label = None
    to: Label = None
    action: str | None = None
    table: tuple[Any, ...] = ()
    function: Any = None
    waits: tuple[Any, ...] = ()
    text: str = field(default="", compare=False)
    interval: float | None = field(default=None, metadata=OPTIONAL)
    parts: tuple["Policy", ...] = field(default=(), metadata=OPTIONAL)

    @classmethod
    def threshold(cls, k: Label, to: Label = None, *, action: str | None = None) -> "Policy":
        """Keep until state `k`; from there on repair to `to` (the best state), or take the named action.

        For a `ContinuousModel`, `k` is a level of wear or the name of a stage.
        """
        if to is not None and action is not None:
            raise ModelError(f"threshold: has both to={shown(to)} and action={shown(action)}; give one")
        if isinstance(k, float) and k == math.inf:
            return cls.never()
        return cls("threshold", first=_plain(k), to=_plain(to), action=action)

    @classmethod
    def never(cls) -> "Policy":
        """Keep in every state. A `ContinuousModel` then runs to failure."""
        return cls("never")

    @classmethod
    def age(cls, age: float, action: str | None = None) -> "Policy":
        """Renew after so long in service since the last renewal, or sooner if the unit cannot run.

        A renewal is a repair to the best state. A named `action` is taken at that age in its place, and starts the age
        anew too; a unit that cannot run is still renewed. An age of ``inf`` runs to failure.
        """
        return cls("age", action=action, interval=_interval("age", age))

    @classmethod
    def block(cls, interval: float, action: str | None = None) -> "Policy":
        """Renew at every multiple of the interval by the calendar, and whenever the unit cannot run.

        A renewal that falls due while the unit is down for a repair is skipped.
        """
        return cls("block", action=action, interval=_interval("block", interval))

    @classmethod
    def custom(cls, function: Callable[..., Label]) -> "Policy":
        """Any rule, with memory or chance. It can be simulated, but has no exact cost.

        At every inspection it is called as ``function(state, time, age, memory, rng)``, or with just those of these
        names that it has. `memory` is a dict of this run's own, and `rng` a NumPy generator. It returns an action's
        name or the state to leave; "keep" or None keeps.
        """
        if not callable(function):
            raise ModelError(f"policy: got {shown(function)}; custom needs a function")
        return cls("custom", function=function)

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
        memory and no chance: a warning says if it answers differently when asked again. For those, see `custom`.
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

    def with_waits(self, waits: float | Iterable[int]) -> "Policy":
        """The same repairs, with the next inspection after so many periods: one number, or one per state left.

        A renewal by age or by the calendar cuts a wait short. A `ContinuousModel` takes any one length of time.
        """
        listed = [real("waits", wait, above=0) for wait in (waits if isinstance(waits, Iterable) else [waits])]
        return replace(self, waits=tuple(int(wait) if wait.is_integer() else wait for wait in listed), text="")

    def __or__(self, other: "Policy") -> "Policy":
        if not isinstance(other, Policy):
            return NotImplemented
        for kind in {self.kind, other.kind} & {"custom", "randomized"}:
            raise ModelError(f"policy: a {kind} rule cannot be joined by |; write the whole as one Policy.custom")
        if self.waits and other.waits and self.waits != other.waits:
            raise ModelError(f"policy: the joined rules wait {shown(self.waits)} and {shown(other.waits)}; give one")
        parts = (replace(part, waits=(), text="") for one in (self, other) for part in parts_of(one))
        return Policy("either", parts=tuple(parts), waits=self.waits or other.waits)

    def describe(self, model: Model | ContinuousModel) -> str:
        """The rule in the model's own labels and action names."""
        if isinstance(model, ContinuousModel):
            return printable(regime_of(model, self).in_words())
        return str(self) if is_custom(self) else printable(rule_of(model, self, first_plan(model, self)))

    def __str__(self) -> str:
        return printable(self.text or kind_of(self).in_words() + waits_in_words(self.waits, States(None)))

    def __repr__(self) -> str:
        return f"<Policy: {self}>"


class PolicyKind:
    """What one kind of policy does. Each has a class method of `Policy`, and a subclass in `POLICY_KINDS`."""

    def __init__(self, policy: Policy) -> None:
        self.policy = policy

    @property
    def has_clock(self) -> bool:
        return False

    def clock(self, cycle: Cycle) -> Clock:
        """A rule that goes by the state alone has a clock that stands still."""
        return Clock.by_period([self.choices(Menu.of(cycle))], [np.full(cycle.size, MAX_PERIODS_AWAY)])

    def words_on(self, cycle: Cycle) -> str:
        """In the model's own labels, without the waits."""
        if self.has_clock:
            return self.in_words()
        return Plan.deterministic(cycle, self.choices(Menu.of(cycle)), np.ones(cycle.size, dtype=int)).in_words()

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


class _Renewing(PolicyKind):
    has_clock = True

    def in_words(self) -> str:
        interval = self.policy.interval or math.inf
        when = (
            f"at age {amount(interval)}" if self.policy.kind == "age" else f"every {amount(interval)} by the calendar"
        )
        return "run to failure" if interval == math.inf else f"{self.policy.action or 'replace'} {when}"

    def clock(self, cycle: Cycle) -> Clock:
        return Clock.renewing(cycle, self.policy.interval or math.inf, self.policy.action, self.policy.kind == "age")


class _Either(PolicyKind):
    @property
    def _kinds(self) -> list[PolicyKind]:
        return [kind_of(part) for part in self.policy.parts]

    @property
    def has_clock(self) -> bool:
        return any(kind.has_clock for kind in self._kinds)

    def _joined(self, words: Callable[[PolicyKind], str]) -> str:
        clocks, others = ([words(kind) for kind in self._kinds if kind.has_clock == has] for has in (True, False))
        return "; otherwise ".join(filter(None, [", and ".join(clocks), "; or, if larger: ".join(others)]))

    def in_words(self) -> str:
        return self._joined(lambda kind: kind.in_words())

    def words_on(self, cycle: Cycle) -> str:
        return self._joined(lambda kind: kind.words_on(cycle))

    def choices(self, menu: Menu) -> np.ndarray:
        return reduce(lambda one, other: larger(menu, one, other), (kind.choices(menu) for kind in self._kinds))

    def clock(self, cycle: Cycle) -> Clock:
        kinds = sorted(self._kinds, key=lambda kind: kind.has_clock)  # in a tie, the rule that knows the state wins
        return reduce(lambda one, other: one.joined(other, cycle), (kind.clock(cycle) for kind in kinds))

    def settling_state(self, states: States) -> int:
        return max(kind.settling_state(states) for kind in self._kinds)

    def may_differ(self, found: Floats, target: int) -> bool:
        return any(kind.may_differ(found, target) for kind in self._kinds)


class _Schedule(PolicyKind):
    """What `solve` finds for a finite horizon: a rule for each time from 0 on, of which the last goes on for ever."""

    has_clock = True

    def in_words(self) -> str:
        return self.policy.text or "a rule for each period"

    def clock(self, cycle: Cycle) -> Clock:
        check_size(cycle, len(self.policy.parts))
        by_time = plans_by_time(cycle, self.policy)
        return Clock.by_period([plan.choice for plan in by_time], [plan.wait for plan in by_time])


class _Custom(PolicyKind):
    def in_words(self) -> str:
        name = getattr(self.policy.function, "__name__", "<lambda>")
        return "repair as a custom function says" if name == "<lambda>" else f"repair as {name}() says"

    def choices(self, menu: Menu) -> np.ndarray:
        raise NoExactCost("a custom rule may have memory and chance, and so has no table of choices")


POLICY_KINDS: dict[str, type[PolicyKind]] = {
    "never": PolicyKind,
    "threshold": _Threshold,
    "targets": _Targets,
    "actions": _Actions,
    "function": _Function,
    "randomized": _Randomized,
    "age": _Renewing,
    "block": _Renewing,
    "either": _Either,
    "schedule": _Schedule,
    "custom": _Custom,
}


def kind_of(policy: Policy) -> PolicyKind:
    if not isinstance(policy, Policy):
        raise ModelError(f"policy: got {shown(policy)}; give a Policy, such as Policy.threshold(3)")
    return POLICY_KINDS[policy.kind](policy)


def is_custom(policy: Policy) -> bool:
    return isinstance(kind_of(policy), _Custom)


def plans(model: Model, policy: Policy, beyond: int = 0) -> Iterator[Plan]:
    """The policy's plan or, with no last state, its plans on ever wider windows."""
    for cycle in arrays_of(model).cycles(max(beyond, settling_state(model, policy))):
        yield plan_on(cycle, policy)


def first_plan(model: Model, policy: Policy) -> Plan:
    return next(plans(model, policy))


def stationary_plan(model: Model, policy: Policy, purpose: str) -> Plan:
    """For work that needs one choice for each state."""
    if kind_of(policy).has_clock:
        raise ModelError(f"policy: {shown(str(policy))} reads a clock; {purpose} needs a rule that goes by the state")
    return first_plan(model, policy)


def plans_by_time(cycle: Cycle, policy: Policy) -> list[Plan]:
    """The plan at each time from 0 on, of which the last goes on for ever."""
    if policy.kind != "schedule":
        return [plan_on(cycle, policy)]
    parts = [replace(part, waits=policy.waits) if policy.waits else part for part in policy.parts]
    distinct = {part: plan_on(cycle, part) for part in set(parts)}
    return [distinct[part] for part in parts]


def parts_of(policy: Policy) -> tuple[Policy, ...]:
    """The rules that were joined to make it."""
    return policy.parts if policy.kind == "either" else (policy,)


def regime_of(model: ContinuousModel, policy: Policy) -> Regime:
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
    waits = [whole("waits", wait, 1, MAX_PERIODS_AWAY) for wait in set(policy.waits)]
    if len(policy.waits) <= 1:
        return np.full(len(menu.found), waits or 1)
    return per_state(menu, "waits", policy.waits)


def plan_on(cycle: Cycle, policy: Policy) -> Plan:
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


def _interval(place: str, value: float) -> float:
    return math.inf if isinstance(value, float) and value == math.inf else real(place, value, above=0)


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
