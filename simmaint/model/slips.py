"""Models that are legal, but almost surely not what was meant."""

import numpy as np

from simmaint.model.arrays import picked, row_of_entries
from simmaint.model.cycle import Cycle
from simmaint.model.graph import is_triangular
from simmaint.model.repairs import PartialRepairs


def slips_in(cycle: Cycle) -> list[str]:
    """A warning for each, which says how to write what was probably meant."""
    wear = cycle.wear
    if is_triangular(wear):
        wears = wear.nnz > np.count_nonzero(wear.diagonal())
        return (_falling_cost(cycle) if wears else []) + _charged_keeping(cycle)
    if (wear.indices > row_of_entries(wear)).any():
        return _charged_keeping(cycle)
    states = cycle.states
    return [
        f"deterioration: the wear only ever improves the state, from {states.quoted(cycle.size - 1)} towards "
        f"{states.quoted(0)}. States run from best to worst: to turn them round, list them in the other order as "
        "states, or reverse the matrix's rows and columns"
    ]


def _falling_cost(cycle: Cycle) -> list[str]:
    costs = cycle.operating[: cycle.size - (cycle.tail is not None)]
    if not np.isfinite(costs).all() or costs[-1] >= costs[0] or (np.diff(costs) > 0).any():
        return []
    best, worst = cycle.states.quoted(0), cycle.states.quoted(len(costs) - 1)
    hint = "Costs are listed from the best state, and a gain is a negative cost"
    if not isinstance(cycle.states.labels, range | None):
        hint += f". Functions and a formula's `state` count from 0 at {best}; `label` is the state's own number"
    return [
        f"operating_cost: falls as the unit wears, from {costs[0]:g} in state {best} to {costs[-1]:g} in state "
        f"{worst}. {hint}"
    ]


def _charged_keeping(cycle: Cycle) -> list[str]:
    repairs = cycle.repairs
    if not isinstance(repairs, PartialRepairs) or cycle.size < 2 or not 0 < repairs.cost[0, 0] < np.inf:
        return []
    keeping = picked(repairs.cost, repairs.keep)
    can_keep = np.isfinite(keeping)
    is_flat = np.allclose(keeping[can_keep], keeping[0], rtol=1e-9)
    if not is_flat and (keeping != repairs.cost[:, 0])[can_keep].any():
        return []
    return [
        f"repair_cost: keeping a unit as it is costs {f'{keeping[0]:g}' if is_flat else 'as much as replacing it'} in "
        "every state, and that is paid at each inspection. To charge for repairs alone, multiply by (found > target), "
        'as in "(amount > 0) * (100 + 5 * amount)". An inspection\'s own cost belongs in Inspection'
    ]
