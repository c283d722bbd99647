"""Exact costs with no last state: solve on windows that double, until the first states' costs settle."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Generic, TypeVar

import numpy as np

from simmaint.errors import ModelError
from simmaint.model.arrays import Floats, magnitude
from simmaint.model.cycle import INFINITE

T = TypeVar("T")

_TARGET = 1e-8
_ACCEPTED = 1e-6
_FIRST_STATES = 16


@dataclass(frozen=True)
class Answer(Generic[T]):
    """Costs by start state, and whatever came with them."""

    value: Floats
    error: float
    detail: T
    conclusive: bool = True  # False asks for a wider window even if the costs have settled
    is_bound: bool = True
    warnings: list[str] = field(default_factory=list)


def settled(answers: Iterable[Answer[T]], endless: bool, start: int = 0) -> Answer[T]:
    """The answer of a finite model, or the first answer on a window that the next narrower one bears out."""
    remaining = iter(answers)
    latest = next(remaining)
    if not endless:
        return latest
    needed = max(_FIRST_STATES, start + 1)
    changes = []
    change = np.full(needed, np.inf)
    for wider in remaining:
        change = _relative_change(latest.value[:-1], wider.value)
        latest = wider
        changes.append(change[:needed].max() * _scale(latest.value[:needed]))
        if change[:needed].max() <= _TARGET and latest.conclusive:
            break
    worst = change[:needed].max()
    last = len(latest.value) - 1
    ratio = changes[-1] / changes[-2] if len(changes) > 1 and changes[-2] else 0.0
    if worst > _ACCEPTED and ratio > 0.99:
        raise ModelError(
            f"{INFINITE}, or out of reach: with no last state, it keeps growing as more states are included "
            f"(up to {last:,}). Repair from some state on, or set a last_state"
        )
    count = int(np.argmax(np.append(change, np.inf) > max(worst, _TARGET))) or needed
    value = latest.value[:count]
    # Changes that shrink by a steady ratio leave a geometric remainder.
    error = latest.error + change[:count].max() * _scale(value) / (1 - (ratio if worst > _TARGET and ratio < 1 else 0))
    warnings = [f"the cost had not settled by state {last:,}: it last changed by {worst:.1e} of its size"]
    return replace(
        latest, value=value, error=float(error), is_bound=False, warnings=(warnings if worst > _ACCEPTED else [])
    )


def _scale(values: Floats) -> float:
    return magnitude(values) or 1.0


def _relative_change(narrow: Floats, wide: Floats) -> Floats:
    wide = wide[: len(narrow)]
    with np.errstate(invalid="ignore"):
        size = np.maximum(np.abs(wide), _scale(wide[:_FIRST_STATES]))
        return np.where(narrow == wide, 0, np.nan_to_num(np.abs(wide - narrow) / size, nan=1))
