"""What an owner can do: named repairs, and the timing of inspections."""

from collections.abc import Iterable
from dataclasses import KW_ONLY, dataclass, field

import numpy as np

from simmaint.errors import ModelError, not_negative, shown, whole
from simmaint.model.arrays import MAX_PERIODS_AWAY, Sparse, certain
from simmaint.model.costs import Cost
from simmaint.model.matrices import Table, own_copy, square, stochastic
from simmaint.model.states import Label, States
from simmaint.version import OPTIONAL

KEEP = "keep"


@dataclass(frozen=True, eq=False)
class Action:
    """A named repair. Give exactly one of `to`, `by` and `outcome`.

    Parameters
    ----------
    name : str
    cost : float, list or function
        One number, or one per found state; ``inf`` means not allowed there.
    to : state, optional
        The state that the repair leaves.
    by : int, optional
        How many states better it leaves the unit, stopping at the best.
    outcome : matrix, optional
        The chance of each state left, by state found: a repair that may fail.
    downtime : int
        Whole periods out of service, without operating cost or wear. An inspection follows them.

    Examples
    --------
    >>> sm.Action("replace", cost=6000, to="new", downtime=1).name
    'replace'
    """

    name: str
    cost: Cost
    _: KW_ONLY
    to: Label = None
    by: int | None = None
    outcome: Table | None = None
    downtime: int = 0

    def __post_init__(self) -> None:
        if not isinstance(self.name, str) or self.name in ("", KEEP):
            raise ModelError(f"action: the name is {shown(self.name)}; it must be text, and 'keep' is taken")
        given = [name for name in ("to", "by", "outcome") if getattr(self, name) is not None]
        if len(given) != 1:
            has = " and ".join(given) or "no result"
            raise ModelError(f"{self._place}: has {has}; give exactly one of to, by and outcome")
        if self.by is not None:
            object.__setattr__(self, "by", whole(f"{self._place}: by", self.by, 1))
        downtime = whole(f"{self._place}: downtime", self.downtime, 0, MAX_PERIODS_AWAY)
        for name, value in (("downtime", downtime), ("cost", self.cost), ("outcome", self.outcome)):
            object.__setattr__(self, name, own_copy(value))

    @property
    def _place(self) -> str:
        return f"action {shown(self.name)}"

    def _results(self, states: States, count: int) -> Sparse:
        """The chance of each state left, by state found."""
        if self.by is not None:
            return certain(np.maximum(np.arange(count) - self.by, 0), count)
        if self.to is not None:
            return certain(np.full(count, states.position(self.to, f"{self._place}: to")), count)
        place = f"{self._place}: outcome"
        if states.labels is None:
            raise ModelError(f"{place}: a matrix cannot cover endless states; use to or by, or a last_state")
        return stochastic(place, square(place, self.outcome, states), states)


@dataclass(frozen=True)
class Inspection:
    """Inspections that cost money, and that a policy may space out.

    Parameters
    ----------
    cost : float
        Paid at each inspection, and counted with the repair costs.
    max_wait : int
        The policy waits from 1 to this many periods for the next inspection, by the state it leaves.
    evident : list of states
        These show at once, as a breakdown does. They end the wait, and the inspection takes place then.

    Examples
    --------
    >>> model = sm.examples.load("bus").model.replace(inspection=sm.Inspection(0.1, max_wait=6))
    >>> max(sm.solve(model, sm.Average()).policy.waits)
    6
    """

    cost: float = 0.0
    max_wait: int = 1
    evident: Iterable[Label] = field(default=(), metadata=OPTIONAL)

    def __post_init__(self) -> None:
        is_one = isinstance(self.evident, str) or not isinstance(self.evident, Iterable)
        object.__setattr__(self, "evident", (self.evident,) if is_one else tuple(self.evident))
        object.__setattr__(self, "cost", not_negative("inspection: cost", self.cost))
        object.__setattr__(self, "max_wait", whole("inspection: max_wait", self.max_wait, 1, MAX_PERIODS_AWAY))
