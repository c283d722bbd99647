"""The choices that a rule's labels, targets and action names stand for."""

from collections.abc import Callable

import numpy as np

from simmaint.errors import ModelError, listing, shown, unknown
from simmaint.model.arrays import Ints
from simmaint.model.costs import apply
from simmaint.model.cycle import Cycle
from simmaint.model.repairs import NamedRepairs
from simmaint.model.states import Label


def per_state(cycle: Cycle, place: str, entries: list[int] | None) -> Ints:
    if entries is None:
        return np.ones(cycle.size, dtype=int)
    if cycle.tail is not None and entries:
        entries = entries + entries[-1:] * (cycle.size - len(entries))
    if len(entries) != cycle.size:
        raise ModelError(f"{place}: has {len(entries)} entries; it needs one for each of {cycle.size} states")
    return np.array(entries)


def function_targets(cycle: Cycle, function: Callable[..., Label]) -> Ints:
    """The function maps labels to labels. If they are words and it can only do sums, it gets positions."""
    states = cycle.states
    found = np.arange(cycle.size)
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


def threshold_choices(cycle: Cycle, first: int, to: Label, action: str | None) -> Ints:
    """The choices of a threshold rule that starts at the given position."""
    found = np.arange(cycle.size)
    if action is None and to is None and isinstance(cycle.repairs, NamedRepairs) and len(cycle.repairs.names) == 2:
        action, first = cycle.repairs.names[1], max(first, 1)  # the only repair there is
    if action is not None:
        return np.where(found >= first, action_choice(cycle, action), 0)
    target = 0 if to is None else cycle.states.position(to, "threshold: to")
    if target > first:
        raise ModelError(
            f"threshold: to={shown(to)} is worse than the threshold {cycle.states.quoted(first)}; "
            "a repair must lead to a better state"
        )
    return choices_for(cycle, np.where(found >= first, target, found))


def action_choice(cycle: Cycle, name: str) -> int:
    if not isinstance(cycle.repairs, NamedRepairs):
        raise ModelError(f"policy: names the action {shown(name)}; this model has none, so give targets")
    if name not in cycle.repairs.names:
        raise unknown("policy", "action", name, cycle.repairs.names)
    return cycle.repairs.names.index(name)


def choices_for(cycle: Cycle, targets: Ints) -> Ints:
    """The choice that leads to each target."""
    repairs = cycle.repairs
    found = np.arange(cycle.size)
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
