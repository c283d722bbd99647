"""Many units that share crews and a budget."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field

import numpy as np
import pandas as pd

from simmaint.errors import ModelError, located, not_negative, shown, whole
from simmaint.model.arrays import Flags, Floats, Ints, Sparse, certain
from simmaint.model.matrices import Table, as_numbers, square, stochastic
from simmaint.model.model import Model, arrays_of
from simmaint.model.policies.plan import Plan
from simmaint.model.policies.planning import stationary_plan
from simmaint.model.policies.policy import Policy
from simmaint.model.states import Label

MAX_UNITS = 1_000_000


@dataclass(frozen=True, eq=False)
class Units:
    """Units of one model.

    Parameters
    ----------
    model : Model
        With a last state, and an inspection every period.
    inventory : dict or list
        How many units are in each state today.
    policy : Policy, optional
        What a unit asks for. The default is the single unit's optimum.
    confusion : matrix, optional
        The chance of each reading, by true state. The policy acts on the reading; a repair that the true state
        does not allow is dropped, and a unit that cannot run is never misread.
    savings : list, optional
        By state, what its repair saves against waiting a period. The default is `repair_savings`.
    name : str

    Examples
    --------
    >>> sm.Units(sm.examples.load("bridge-deck").model, {7: 30, 5: 10}).count
    40
    """

    model: Model
    inventory: Mapping[Label, int] | Table
    _: KW_ONLY
    policy: Policy | None = None
    confusion: Table | None = None
    savings: Table | None = None
    name: str = ""
    counts: Ints = field(init=False, repr=False)
    readings: Sparse = field(init=False, repr=False)

    def __post_init__(self) -> None:
        arrays = arrays_of(self.model)
        if self.model.states is None or self.model.inspection.max_wait > 1:
            fault = "has no last state" if self.model.states is None else "lets inspections wait"
            raise ModelError(f"fleet: the model {fault}; a fleet needs a last state and an inspection every period")
        size = arrays.cycle.size
        states = arrays.states
        readings = certain(np.arange(size), size)
        if self.confusion is not None:
            readings = stochastic("confusion", square("confusion", self.confusion, states), states)
        if self.savings is not None and (shape := as_numbers("savings", self.savings).shape) != (size,):
            raise ModelError(f"savings: has shape {shape}; it needs one value for each of {size} states")
        object.__setattr__(self, "readings", readings)
        object.__setattr__(self, "counts", self._counted())

    def _counted(self) -> Ints:
        labels = self.model.states or ()
        inventory = self.inventory
        if not isinstance(inventory, Mapping | pd.Series):
            listed = list(inventory) if isinstance(inventory, Iterable) else []
            if len(listed) != len(labels):
                raise ModelError(f"inventory: got {shown(inventory)}; give a count for each of {len(labels)} states")
            inventory = dict(zip(labels, listed, strict=True))
        counts = np.zeros(len(labels), dtype=int)
        for label, count in inventory.items():
            position = arrays_of(self.model).states.position(label, "inventory")
            counts[position] += whole(f"inventory: state {shown(label)}", count, 0, MAX_UNITS)
            with located("inventory"):
                arrays_of(self.model).start(
                    label if count else labels[int(np.isfinite(arrays_of(self.model).cycle.operating).argmax())]
                )
        return counts

    @property
    def count(self) -> int:
        return int(self.counts.sum())

    @property
    def stopped(self) -> Flags:
        """The states in which a unit must wait for its repair."""
        repairs = arrays_of(self.model).cycle.repairs
        return np.isinf(repairs.cost[np.arange(repairs.size), repairs.keep])

    def plan(self) -> Plan:
        return stationary_plan(self.model, self.policy or Policy.never(), "a fleet")

    def demands(self, found: Ints, choice: Ints) -> tuple[Floats, Ints]:
        """The money and the crew's periods that these choices take. A job takes at least its own period."""
        repairs = arrays_of(self.model).cycle.repairs
        downtime = repairs.downtime(found, choice)
        is_job = choice != repairs.keep[found]
        return np.where(is_job, repairs.cost[found, choice].clip(0), 0), is_job * np.maximum(downtime, 1)


@dataclass(frozen=True, eq=False)
class Fleet:
    """Units whose repairs compete for crews and money.

    Parameters
    ----------
    units : Units or list of Units
    crews : int, optional
        A repair holds one for its downtime, or for one period if it has none. None means no limit.
    budget : float, optional
        Per period, for repairs. None means no limit.
    carry_over : bool
        Whether unspent money stays available.
    waiting_cost : float, optional
        Per period, for a unit that cannot run and is not yet under repair. Needed if that can happen.

    Examples
    --------
    >>> decks = sm.Units(sm.examples.load("bridge-deck").model, {7: 30, 5: 10})
    >>> sm.Fleet(decks, crews=3, budget=2000, waiting_cost=600).count
    40
    """

    units: Units | Sequence[Units]
    _: KW_ONLY
    crews: int | None = None
    budget: float | None = None
    carry_over: bool = False
    waiting_cost: float | None = None

    def __post_init__(self) -> None:
        groups = tuple(self.units) if isinstance(self.units, Iterable) else (self.units,)
        if not groups or not all(isinstance(group, Units) for group in groups):
            raise ModelError(f"units: got {shown(self.units)}; give Units(model, inventory), or a list of them")
        object.__setattr__(self, "units", groups)
        whole("inventory: the number of units", self.count, 1, MAX_UNITS)
        if len({group.model.timing for group in groups}) > 1:
            raise ModelError("units: the models' timings differ; one fleet needs one timing")
        if self.crews is not None:
            object.__setattr__(self, "crews", whole("crews", self.crews))
        for name in ("budget", "waiting_cost"):
            if getattr(self, name) is not None:
                object.__setattr__(self, name, not_negative(name, getattr(self, name)))
        limited = self.crews is not None or self.budget is not None
        if self.waiting_cost is None and limited and any(group.stopped.any() for group in groups):
            raise ModelError("waiting_cost: got none; a unit that cannot run may have to wait, so state its cost")

    @property
    def groups(self) -> Sequence[Units]:
        return [self.units] if isinstance(self.units, Units) else self.units

    @property
    def count(self) -> int:
        return sum(group.count for group in self.groups)

    @property
    def inspect_first(self) -> bool:
        return self.groups[0].model.timing == "inspect_first"

    def __repr__(self) -> str:
        return f"<Fleet: {fleet_in_words(self)}>"


def fleet_in_words(fleet: Fleet) -> str:
    crews = "no limit on crews" if fleet.crews is None else f"{fleet.crews:,} crews"
    budget = "no budget limit" if fleet.budget is None else f"a budget of {fleet.budget:,.10g} a period"
    if fleet.carry_over:
        budget += ", carried over"
    return f"{fleet.count:,} units; {crews}; {budget}"
