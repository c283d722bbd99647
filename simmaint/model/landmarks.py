"""Where a function of endless states does something that a few of its values would not show.

It is tried at every state up to 262,144, then at 4,096 states in each doubling up to 2^30, and more sparsely up to
2^320. The *landmarks* are a thin sample of those, and all around which it is not smooth.
"""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np

from simmaint.model.arrays import Floats

FARTHEST_PROBED = 2.0**320
LAST_WHOLE = 2.0**52  # beyond it, floats lose single states
HUGE = 1e150  # larger costs count as this, also those that overflow
BARRED = 1e160  # stands for inf, which sums cannot carry

_EVERY_STATE = 2**18
_THINNED = 64
_ROUGH = 1e-12  # a fourth difference, beside the values that it is taken from
_MOST_JUMPS = 256


class Landmarks(NamedTuple):
    states: Floats
    jumps: Floats  # the first state after each sudden change
    spread: float  # the largest size of a value among the first states, over the least


def least_gap(states: Floats) -> Floats:
    """From one state to the next that floats can tell from it with digits to spare."""
    return np.where(states <= LAST_WHOLE / 4, 1, np.floor(states * 2.0**-32))


@cache
def _scanned() -> tuple[list[Floats], Floats]:
    """Evenly spaced stretches, whose strides are odd so as to meet both parities; and the sparse states."""
    stretches = [np.arange(_EVERY_STATE + 4.0)]
    stretches += [2.0**power + (2.0 ** (power - 12) + 1) * np.arange(-4, 4100) for power in range(18, 30)]
    round_numbers = np.arange(10.0, 100) * 10.0 ** np.arange(4, 14)[:, None]
    geometric = np.round(2 ** np.append(np.arange(30, 64, 1 / 128), np.arange(64, 320.01, 1 / 8)))
    return stretches, np.union1d(round_numbers, geometric)


def landmarks_of(function: Callable[[Floats], Floats]) -> Landmarks:
    """The function's values must be finite."""
    stretches, sparse = _scanned()
    everywhere = np.concatenate([*stretches, sparse])
    values = function(everywhere)
    by_stretch = np.split(values, np.cumsum([len(stretch) for stretch in stretches]))
    is_kept = np.concatenate([*map(_is_landmark, by_stretch[:-1]), np.ones(len(sparse), dtype=bool)])
    states, first = np.unique(everywhere[is_kept], return_index=True)
    before, after = _jumps(function, states, values[is_kept][first])
    sizes = np.abs(by_stretch[0])
    sizes = sizes[(sizes > 0) & (sizes < BARRED)]
    spread = float(sizes.max() / max(sizes.min(), 1 / HUGE)) if sizes.size else 1.0
    return Landmarks(np.union1d(states, [before, after]), after, spread)


def _is_landmark(values: Floats) -> np.ndarray:
    is_rough = np.abs(np.diff(values, 4)) > _ROUGH * np.abs(values[2:-2])
    is_kept = np.pad(is_rough, 2)
    is_kept[::_THINNED] = True
    return is_kept


def _jumps(function: Callable[[Floats], Floats], states: Floats, values: Floats) -> tuple[Floats, Floats]:
    """The states on either side of each change that is far steeper than its neighbours, found by halving."""
    changes = np.abs(np.diff(values))
    slopes = np.pad(changes / np.diff(states), 1, mode="edge")
    is_sudden = (slopes[1:-1] > 4 * np.minimum(slopes[:-2], slopes[2:])) & (changes > _ROUGH * np.abs(values[1:]))
    at = np.flatnonzero(is_sudden)[:_MOST_JUMPS]
    before, after, low, high = states[at], states[at + 1], values[at], values[at + 1]
    while (after - before > least_gap(after)).any():
        middle = np.floor((before + after) / 2)
        value = function(middle)
        is_past = np.abs(value - low) > np.abs(value - high)
        before, low = np.where(is_past, before, middle), np.where(is_past, low, value)
        after, high = np.where(is_past, middle, after), np.where(is_past, value, high)
    return before, after
