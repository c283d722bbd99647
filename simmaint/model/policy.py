"""Stationary policies, as users state them."""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from simmaint.errors import ModelError, shown, whole
from simmaint.model.arrays import MAX_PERIODS_AWAY
from simmaint.model.matrices import as_numbers
from simmaint.model.states import Label, States
from simmaint.model.wording import rule_in_words, waits_in_words

if TYPE_CHECKING:
    from simmaint.model.model import Model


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
    def from_function(cls, target: Callable[..., Any]) -> "Policy":
        """A function from the state found to the state to leave, both as labels."""
        if not callable(target):
            raise ModelError(f"policy: got {shown(target)}; from_function needs a function")
        return cls("function", function=target)

    @classmethod
    def randomized(cls, chances: Any) -> "Policy":
        """The chance of each choice, by state found. Choices are the targets, or keep and then the actions."""
        table = as_numbers("policy", chances.toarray() if hasattr(chances, "toarray") else chances)
        if table.ndim != 2:
            raise ModelError(f"policy: has shape {table.shape}; give a matrix, found state by choice")
        return cls("randomized", table=tuple(map(tuple, table.tolist())))

    def with_waits(self, waits: int | Iterable[int]) -> "Policy":
        """The same repairs, with the next inspection after so many periods: one number, or one per state left."""
        listed = waits if isinstance(waits, Iterable) else [waits]
        return replace(self, waits=tuple(whole("waits", wait, 1, MAX_PERIODS_AWAY) for wait in listed), text="")

    def describe(self, model: "Model") -> str:
        """The rule in the model's own labels and action names."""
        from simmaint.model.plan import first_plan

        return first_plan(model, self).in_words()

    def __str__(self) -> str:
        return self.text or self._repairs_in_words() + waits_in_words(self.waits, States(None))

    def __repr__(self) -> str:
        return f"<Policy: {self}>"

    def _repairs_in_words(self) -> str:
        if self.kind == "threshold":
            repair = self.action or ("replace" if self.to in (None, 0) else f"repair to {self.to}")
            keep = f"up to {self.first - 1}" if isinstance(self.first, int) else f"before {self.first}"
            return f"always {repair}" if self.first == 0 else f"keep {keep}; from {self.first} {repair}"
        if self.kind == "actions":
            return rule_in_words([str(name) for name in self.table], States(None))
        if self.kind == "targets":
            steps = ["keep" if to == at else f"repair to {to}" if to else "replace" for at, to in enumerate(self.table)]
            return rule_in_words(steps, States(None))
        return {"never": "never repair", "function": "repair as a function says"}.get(self.kind, "choose at random")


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
