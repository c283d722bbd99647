"""A fleet's models as flat tables: what a unit in each state may ask for, and the rules that rank the requests."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from simmaint.errors import ModelError, shown
from simmaint.model.arrays import Flags, Floats, Ints, Sparse, certain, row_of_entries
from simmaint.model.fleet import Fleet, Units
from simmaint.model.model import arrays_of
from simmaint.model.policies.plan import Plan
from simmaint.simulation.inversion import InverseCdf


@dataclass(frozen=True)
class Queue:
    """The repairs asked for in one period, as equally long arrays. A rule scores them; the highest goes first."""

    period: int
    unit: Ints
    group: Ints
    state: Ints  # the position that the inspector read
    severity: Floats  # the same, from 0 at the best state to 1 at the worst
    waited: Ints
    cost: Floats
    saving: Floats


Rule = Callable[[Queue], ArrayLike]


def first_come(queue: Queue) -> Ints:
    return queue.waited


def worst_first(queue: Queue) -> Floats:
    return queue.severity


def greatest_saving(queue: Queue) -> Floats:
    return queue.saving / np.maximum(queue.cost, 1e-100)


RULES: dict[str, Rule] = {rule.__name__: rule for rule in (first_come, worst_first, greatest_saving)}


@dataclass(frozen=True)
class Requests:
    """States are numbered through all groups. A request is a (true state, reading, choice)."""

    start: Ints  # by unit
    wear: InverseCdf
    asking: InverseCdf  # state to request
    result: InverseCdf  # request to state left
    # by state
    group: Ints
    position: Ints
    operating: Floats
    stopped: Flags
    unserved_cost: Floats  # of an inspection that ends in no repair
    # by request
    reading: Ints
    severity: Floats
    saving: Floats
    cost: Floats
    money: Floats
    crew_time: Ints  # 0 for no repair
    downtime: Ints

    @classmethod
    def of(cls, fleet: Fleet) -> "Requests":
        """Each group must have its policy and its savings."""
        parts = [_tables(fleet, index) for index in range(len(fleet.groups))]
        joined: dict[str, Any] = {}
        for name in parts[0]:
            pieces = [part[name] for part in parts]
            is_matrix = sparse.issparse(pieces[0])
            joined[name] = (
                InverseCdf.of(sparse.block_diag(pieces, format="csr")) if is_matrix else np.concatenate(pieces)
            )
        counts = np.concatenate([group.counts for group in fleet.groups])
        return cls(np.repeat(np.arange(len(counts)), counts), **joined)


def _tables(fleet: Fleet, index: int) -> dict[str, Any]:
    group = fleet.groups[index]
    plan = group.plan()
    cycle = plan.cycle
    savings = np.asarray(group.savings, dtype=float)
    repairs = cycle.repairs
    size = cycle.size
    asking = _asking(group, plan)
    state = row_of_entries(asking)
    reading = plan.found[asking.indices]
    choice = plan.choice[asking.indices]
    choice = np.where(np.isinf(repairs.cost[state, choice]), repairs.keep[state], choice)
    money, crew_time = group.demands(state, choice)
    _check_payable(fleet, group, state, money)
    keep_cost = np.nan_to_num(repairs.cost[np.arange(size), repairs.keep], posinf=0)
    return {
        "wear": cycle.wear,
        "asking": sparse.csr_array((asking.data, np.arange(asking.nnz), asking.indptr)),
        "result": repairs.outcomes(state, choice) @ certain(repairs.left_state, size),
        "group": np.full(size, index),
        "position": np.arange(size),
        "operating": np.nan_to_num(cycle.operating, posinf=0),
        "stopped": group.stopped,
        "unserved_cost": keep_cost + cycle.inspection.cost,
        "reading": reading,
        "severity": reading / max(size - 1, 1),
        "saving": savings[reading],
        "cost": repairs.cost[state, choice] + cycle.inspection.cost,
        "money": money,
        "crew_time": crew_time,
        "downtime": repairs.downtime(state, choice),
    }


def _asking(group: Units, plan: Plan) -> Sparse:
    """The chance of each of the plan's entries, by true state."""
    stopped = group.stopped.astype(float)
    readings = sparse.diags_array(1 - stopped) @ group.readings + sparse.diags_array(stopped)
    asking = (readings @ sparse.csr_array((plan.chance, (plan.found, np.arange(len(plan.found)))))).tocsr()
    asking.eliminate_zeros()
    asking.sort_indices()
    return asking


def _check_payable(fleet: Fleet, group: Units, state: Ints, money: Floats) -> None:
    most = np.inf if fleet.budget is None or (fleet.carry_over and fleet.budget) else fleet.budget
    for request in np.flatnonzero(group.stopped[state] & ((money > most) | (fleet.crews == 0)))[:1]:
        label = shown(arrays_of(group.model).states.label(state[request]))
        if fleet.crews == 0:
            raise ModelError(f"crews: got 0; a unit in state {label} cannot run until a crew repairs it")
        raise ModelError(
            f"budget: got {fleet.budget:g} a period; the forced repair in state {label} costs {money[request]:g} and "
            "could never be paid. Raise the budget, or carry it over"
        )
