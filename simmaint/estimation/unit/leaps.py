"""Costs beyond a window that no draw may come to: where a unit wears on to, and in narrow bands of states.

Each rise of the dearest cost so far counts for the chance of ever getting there, which the law limits.
"""

from collections.abc import Callable, Iterable
from functools import partial

import numpy as np

from simmaint.model.arrays import Floats
from simmaint.model.landmarks import BARRED
from simmaint.model.windows import ModelArrays

_NARROW = 2e-3  # of its distance
_DISCOUNTS = (0.03, 0.3, 0.7, 0.9)  # each gives a limit on how far a unit gets in so many periods


def leaps_onward(arrays: ModelArrays, found: Floats, discount: float, choice: int | None) -> Floats:
    """By state, what a period may cost more on (discounted) average, for a unit that makes this choice, or keeps."""
    back = (arrays.actions[choice - 1].by or 0) if arrays.actions and choice else 0
    if choice is not None and not back:  # the policy changes beyond the window, but it does bring the unit back
        discount = min(discount, _DISCOUNTS[-1])
    return _rises(
        arrays, found, [choice or 0], partial(arrays.deterioration.log_reaching, discount=discount, back=back)
    )


def leaps_within(arrays: ModelArrays, found: Floats, periods: int, choices: Iterable[int]) -> Floats:
    """The same for a unit that is brought back after so many periods, by one of these choices."""

    def log_reaching(left: Floats, to: Floats) -> Floats:
        limits = [arrays.deterioration.log_reaching(left, to, one, 0) - periods * np.log(one) for one in _DISCOUNTS]
        return np.min(limits, axis=0).clip(max=0)

    return _rises(arrays, found, [choice or (arrays.actions is None) for choice in choices], log_reaching)


def _rises(
    arrays: ModelArrays, found: Floats, choices: list[int], log_reaching: Callable[[Floats, Floats], Floats]
) -> Floats:
    """Worked out from a few states, each of which stands for those up to twice as near the window."""
    far, edge = arrays.far, found.min()
    states = far.landmarks[far.landmarks > edge]
    repairs = (far.repairs[min(choice, len(far.repairs) - 1)] for choice in choices)
    dearest = np.maximum.accumulate(sum(np.abs(cost(np.append(edge, states))) for cost in (far.running, *repairs)))
    steps = np.flatnonzero(np.diff(np.floor(np.log2(dearest + 1 / BARRED))))  # where it has doubled
    rises = np.diff(dearest[np.append(0, steps + 1)])
    origins, which = np.unique(np.ceil(np.log2(found - edge + 1)), return_inverse=True)
    chances = np.exp(log_reaching(edge + 2 ** origins[:, None] - 1, states[steps]))
    return (chances @ rises)[which].reshape(found.shape)


def narrow_bands(arrays: ModelArrays, beyond: int) -> tuple[Floats, Floats]:
    """The first state and the width of each, in the costs of the repairs."""
    bands = []
    for cost in arrays.far.repairs:
        jumps = np.unique(cost.landmarks.jumps)
        first, width = jumps[:-1], np.diff(jumps)
        returns = np.abs(cost(first + width) - cost(first - 1)) < np.abs(cost(first) - cost(first - 1)) / 2
        bands.append(np.array([first, width])[:, returns & (width < _NARROW * first) & (first > beyond)])
    first, width = np.unique(np.hstack(bands), axis=1)
    return first, width
