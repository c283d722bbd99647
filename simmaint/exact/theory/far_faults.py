"""The conditions on costs, beyond the window that is checked state by state. They are tried at the costs' landmarks."""

import numpy as np

from simmaint.model.arrays import Flags, Floats
from simmaint.model.landmarks import BARRED, HUGE
from simmaint.model.states import LAST_NAMED
from simmaint.model.windows import ModelArrays

_ROUNDING = 1e-12
_LISTED = 8  # states for each condition
_SHARES = np.linspace(0, 1, 33)  # of a state, as amounts of repair
_ROWS = 400


def far_faults(arrays: ModelArrays, first: int, weight: float) -> dict[str, list[int]]:
    """By condition, some of the states from the `first` on in which it fails. `weight` is that of a repair."""
    far = arrays.far
    costs = (far.running, *far.repairs)
    last = min([LAST_NAMED, *(cost.reach.last for cost in costs)])
    states = np.union1d([first - 2, first - 1], far.landmarks[(far.landmarks >= first) & (far.landmarks <= last)])
    running, keeping, replacing = (cost(states) for cost in (*costs, costs[-1])[:3])
    extra, size = replacing - keeping, np.abs(replacing) + np.abs(keeping)
    faults = {
        "1": _falls(running, np.abs(running)),
        "5": _bends(states, running, np.abs(running)) > 0,
        "3": _falls(keeping, np.abs(keeping)) | _falls(replacing, np.abs(replacing)) | (extra < -_ROUNDING * size),
        "4": _falls(-extra, size),
        "4a": _bends(states, extra, size) != 0,
        "7": np.zeros(len(states), dtype=bool),
        "negative": np.minimum(running, np.minimum(keeping, replacing)) < 0,
    }
    lead = running - far.running(np.zeros(1))
    faults["outgrown"] = (states == states[-1]) & (lead <= weight * extra)
    if arrays.actions is None:
        rows = np.unique(np.linspace(0, len(states) - 1, _ROWS).astype(int))
        amounts = np.round(states[rows, None] * _SHARES)
        found = np.broadcast_to(states[rows, None], amounts.shape)
        by_amount = far.partial_prices(found.ravel(), (found - amounts).ravel()).reshape(amounts.shape)
        faults["3"][rows] |= _falls(by_amount, np.abs(by_amount)).any(axis=1)
        faults["7"][rows] = (_bends(amounts, by_amount, np.abs(by_amount)) > 0).any(axis=1)
    return {name: states[fails][:_LISTED].astype(int).tolist() for name, fails in faults.items()}


def _falls(values: Floats, size: Floats) -> Flags:
    """Along the last axis, where a value is below the one before."""
    return np.diff(values, prepend=values[..., :1]) < -_ROUNDING * size


def _bends(places: Floats, values: Floats, size: Floats) -> Floats:
    """How far each value lies below the chord of its neighbours, if that is more than rounding."""
    share = (places[..., 1:-1] - places[..., :-2]) / (places[..., 2:] - places[..., :-2])
    below = values[..., :-2] + share * (values[..., 2:] - values[..., :-2]) - values[..., 1:-1]
    is_capped = (np.abs(values[..., 2:]) >= HUGE) & (values[..., 2:] < BARRED)
    below = np.where((np.abs(below) > _ROUNDING * size[..., 1:-1]) & ~is_capped, below, 0)
    return np.pad(below, [(0, 0)] * (below.ndim - 1) + [(1, 1)])
