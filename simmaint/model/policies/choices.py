"""The choices that a rule's labels, targets and action names stand for."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from simmaint.errors import ModelError, listing, shown, unknown
from simmaint.model.arrays import Floats, Sparse
from simmaint.model.costs import apply
from simmaint.model.matrices import stochastic
from simmaint.model.policies.menu import Menu
from simmaint.model.states import Label, States


def per_state(menu: Menu, place: str, entries: Sequence[Any]) -> np.ndarray:
    """With no last state, the final entry holds from there on."""
    if menu.states.labels is None and len(entries):
        return np.asarray(entries)[menu.found.clip(max=len(entries) - 1).astype(int)]
    if len(entries) != len(menu.found):
        raise ModelError(f"{place}: has {len(entries)} entries; it needs one for each of {len(menu.found)} states")
    return np.asarray(entries)


def function_targets(menu: Menu, function: Callable[..., Label]) -> np.ndarray:
    """The function maps labels to labels. If they are words and it can only do sums, it gets positions."""
    states, found = menu.states, menu.found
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
    for at in np.flatnonzero(~((values >= 0) & (values <= found.max()) & (values == np.floor(values))))[:1]:
        raise ModelError(f"policy: the function gives {values[at]:g} at {found[at]:.15g}; it must give a state")
    return values.astype(found.dtype)


def threshold_choices(menu: Menu, first: int, to: Label, action: str | None) -> np.ndarray:
    """The choices of a threshold rule that starts at the given position."""
    if action is None and to is None and len(menu.names) == 2:
        action, first = menu.names[1], max(first, 1)  # the only repair there is
    if action is not None:
        return np.where(menu.found >= first, action_choice(menu, action), 0)
    target = 0 if to is None else menu.states.position(to, "threshold: to")
    if target > first:
        raise ModelError(
            f"threshold: to={shown(to)} is worse than the threshold {menu.states.quoted(first)}; "
            "a repair must lead to a better state"
        )
    return choices_for(menu, np.where(menu.found >= first, target, menu.found))


def action_choice(menu: Menu, name: str) -> int:
    if not menu.names:
        raise ModelError(f"policy: names the action {shown(name)}; this model has none, so give targets")
    if name not in menu.names:
        raise unknown("policy", "action", name, menu.names)
    return menu.names.index(name)


def choices_for(menu: Menu, targets: np.ndarray) -> np.ndarray:
    """The choice that leads to each target."""
    if not menu.names:
        return targets
    sure, is_allowed = menu.actions()
    leads = sure == targets[:, None]
    allowed = leads & is_allowed
    allowed[allowed[:, 0], 1:] = False
    fits = np.where(allowed.any(axis=1, keepdims=True), allowed, leads)  # a forbidden fit is named later
    for at in np.flatnonzero(~fits.any(axis=1) | (allowed.sum(axis=1) > 1))[:1]:
        names = [menu.names[column] for column in np.flatnonzero(fits[at])]
        fault = f"each of {listing(names)} leads" if names else "no action surely leads"
        raise ModelError(
            f"policy: {fault} from {menu.states.quoted(menu.found[at])} to {menu.states.quoted(targets[at])}; "
            f"name one of the actions {listing(menu.names[1:])}"
        )
    return fits.argmax(axis=1)


def larger(menu: Menu, first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Of two choices in each state, the one that leaves the unit better. In a tie, the first that is allowed."""
    if not menu.names:
        return np.minimum(first, second)
    rows = np.arange(len(menu.found))
    extents, is_allowed = menu.extents(), menu.actions()[1]
    is_tie = extents[rows, second] == extents[rows, first]
    return np.where(
        np.where(is_tie, ~is_allowed[rows, first], extents[rows, second] > extents[rows, first]), second, first
    )


def chances_of(menu: Menu, table: Floats) -> Sparse:
    """A randomized policy's chances, found by choice."""
    shape = len(menu.found), len(menu.names or menu.found)
    if menu.states.labels is None:  # any number of rows will do, and of targets
        shape = len(table), len(menu.names) or table.shape[1]
    if table.shape != shape:
        columns = "keep and then each action" if menu.names else "the targets"
        raise ModelError(f"policy: has shape {table.shape}; it must be {shape}, found state by {columns}")
    return stochastic("policy", table, menu.states, States(None))[per_state(menu, "policy", range(len(table)))]
