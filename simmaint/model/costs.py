"""Costs as users give them: numbers, lists, labelled tables, or functions of positions."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from simmaint.errors import ModelError, shown
from simmaint.model.arrays import Floats, check_entries
from simmaint.model.matrices import Table, as_numbers, in_state_order, square
from simmaint.model.states import Label, States
from simmaint.model.wear.tails import Tail

Cost: TypeAlias = Table | Mapping[Label, float] | Callable[..., ArrayLike] | float  # as users give one

_BLOCK = 2**20  # the pairs handed to a cost function at once


@dataclass(frozen=True)
class _ByAmount:
    cost: Callable[..., ArrayLike]

    def __call__(self, found: Floats, target: Floats) -> ArrayLike:
        return self.cost(found, found - target)


def by_amount(cost: Callable[..., ArrayLike]) -> Callable[..., ArrayLike]:
    """Turn the paper's ``d(found, amount)`` into a ``repair_cost(found, target)``.

    Examples
    --------
    >>> sm.by_amount(lambda found, amount: 10 * amount)(5, 2)
    30
    """
    return _ByAmount(cost)


def apply(place: str, function: Callable[..., ArrayLike], *positions: np.ndarray) -> Floats:
    """A user's function at equally long arrays of positions, whether it was written for arrays or not."""
    shape = positions[0].shape
    # Floats come first because integer powers wrap around; integers serve functions that index with them.
    kinds = (float, np.int64) if positions[0].max(initial=0) < 2**53 else (float,)
    with np.errstate(all="ignore"):
        for kind in kinds:
            try:
                values = np.array(function(*(array.astype(kind) for array in positions)), dtype=float)
            except ModelError:
                raise
            except Exception:  # written for scalars, or broken: one call at a time tells which
                continue
            if values.shape == shape:
                return values
        points = zip(*(array.tolist() for array in positions), strict=True)
        return np.array([_apply_once(place, function, *map(int, point)) for point in points], dtype=float)


def _apply_once(place: str, function: Callable[..., Any], *point: int) -> float:
    try:
        with suppress(OverflowError):
            return float(function(*point))
    except Exception as error:
        at = ", ".join(f"{position:g}" for position in point)
        raise ModelError(f"{place}: the function failed at ({at}) with {type(error).__name__}: {error}") from error
    return np.inf


def _checked(place: str, values: Floats, where: Callable[[int], str]) -> Floats:
    bad = np.flatnonzero(~(values > -np.inf))
    if bad.size:
        raise ModelError(
            f"{place}: {where(int(bad[0]))} is {values[bad[0]]}; a cost must be a number, or inf for not allowed"
        )
    return values


def cost_at(place: str, cost: Any, states: States, positions: np.ndarray) -> Floats:
    """A cost per state, at the given positions."""
    if callable(cost):
        values = apply(place, cost, positions)
    else:
        if isinstance(cost, pd.Series):
            cost = cost.to_numpy()[in_state_order(place, cost, cost.index, states) if states.labels else slice(None)]
        if isinstance(cost, Mapping):
            items = list(cost.items())
            cost = [items[index][1] for index in states.order([label for label, _ in items], place)]
        values = as_numbers(place, cost)
        if values.ndim and states.labels is None:
            raise ModelError(f"{place}: a list cannot cover endless states; give a function, or a last_state")
        if values.ndim and values.shape != (count := len(states.labels or ()),):
            raise ModelError(f"{place}: has shape {values.shape}; it needs one value for each of {count} states")
        values = values[positions] if values.ndim else np.full(len(positions), values)
    return _checked(place, values, lambda index: f"the value in state {states.quoted(positions[index])}")


def cost_by_state(place: str, cost: Cost, states: States, count: int, tail: Tail | None) -> Floats:
    """A cost for each of the first states. With a tail, the last one holds the tail's mean."""
    values = cost_at(place, cost, states, np.arange(count))
    if tail is not None:
        values[-1] = tail.mean(cost_at(place, cost, states, tail.states))
    return values


def repair_cost_at(cost: Any, states: States, found: np.ndarray, target: np.ndarray) -> Floats:
    """The cost of each of these repairs. One number is the price of any repair, with keeping free."""
    if callable(cost):
        values = apply("repair_cost", cost, found, target)
    elif np.ndim(cost) == 0:
        values = np.where(found > target, as_numbers("repair_cost", cost), 0.0)
    else:
        values = cost[found, target]
    return _checked(
        "repair_cost",
        values,
        lambda index: f"the value from {states.quoted(found[index])} to {states.quoted(target[index])}",
    )


def repair_table(cost: Any, states: States, count: int, tail: Tail | None) -> Floats:
    """The cost of every repair, found by target, with inf for targets worse than the found state."""
    check_entries("repair_cost", count**2)
    if not callable(cost) and not np.isscalar(cost):
        if states.labels is None or hasattr(cost, "toarray"):
            fault = "is sparse" if states.labels else "cannot cover endless states"
            raise ModelError(f"repair_cost: the table {shown(cost)} {fault}; give a function, or named actions")
        cost = square("repair_cost", cost, states)
    table = np.full((count, count), np.inf)
    height = max(_BLOCK // count, 1)
    for first in range(0, count, height):
        found, target = np.nonzero(np.tri(min(height, count - first), count, first, dtype=bool))
        table[found + first, target] = repair_cost_at(cost, states, found + first, target)
    if tail is not None:
        found, target = np.meshgrid(tail.states, np.arange(count, dtype=float))
        target[-1] = tail.states  # keeping leaves each far state where it is
        table[-1] = tail.mean(repair_cost_at(cost, states, found.ravel(), target.ravel()).reshape(found.shape))
    return table
