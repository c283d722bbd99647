"""A model as the other packages see it: checked, in positions, and as arrays."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal

import numpy as np

from simmaint.errors import ModelError, announce
from simmaint.model.actions import Action, Inspection
from simmaint.model.arrays import Floats, Sparse, check_entries, picked
from simmaint.model.costs import Cost, cost_at, cost_by_state, repair_cost_at, repair_table
from simmaint.model.cycle import Cycle
from simmaint.model.far_costs import FarCosts
from simmaint.model.repairs import NamedRepairs, PartialRepairs, Repairs
from simmaint.model.states import Label, States
from simmaint.model.wear.laws import Law
from simmaint.model.wear.tails import Tail

Timing = Literal["inspect_last", "inspect_first"]

_FIRST_WINDOW = 64
_WINDOW_ENTRIES = 2**24
_WIDEST_WINDOW = 2**18


@dataclass(eq=False)
class ModelArrays:
    """It has one `cycle` of arrays or, with no last state, a series of ever wider windows on the states."""

    states: States
    deterioration: Law | Sparse
    operating_cost: Cost
    repair_cost: Cost | None
    actions: tuple[Action, ...] | None
    inspection: Inspection
    timing: Timing
    sources: dict[str, str]  # the cells behind each table that came from a file
    _windows: dict[int, Cycle] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self.cycle = next(self.cycles())
        if isinstance(self.deterioration, Law) and self.states.labels is not None:
            announce(self._merging_warnings(self.deterioration))

    def _merging_warnings(self, law: Law) -> list[str]:
        """A doubt if the steps that were too rare for the matrix could matter after all."""
        cycle = self.cycle
        if not (merged := law.merged_chance(cycle.size - 1)):
            return []
        costs = np.abs(np.append(cycle.operating, picked(cycle.repairs.cost, cycle.repairs.largest)))
        costs = costs[np.isfinite(costs) & (costs > 0)]
        moving = cycle.wear[[0]][:, 1:].sum()
        if not costs.size or merged * costs.max() <= 1e-9 * moving * np.quantile(costs, 0.1, method="lower"):
            return []
        return [
            f"deterioration: the longest steps have a chance of {merged:.1e} in all, and were taken for shorter ones. "
            "Beside these costs and chances that may matter; give the deterioration as a matrix"
        ]

    def in_words(self) -> str:
        labels = self.states.labels
        states = "no last state" if labels is None else f"{len(labels):,} states from {labels[0]} to {labels[-1]}"
        names = ", ".join(action.name for action in self.actions or ()) or "none"
        return f"{states}; {'partial repair' if self.actions is None else f'actions {names}'}; {self.timing}"

    def start(self, start: Label) -> int:
        """The position of a start state; the best one by default."""
        position = 0 if start is None else self.states.position(start, "start")
        if self.timing == "inspect_last" and self.states.labels and np.isinf(self.cycle.operating[position]):
            raise ModelError(
                f"start: the unit cannot run in state {self.states.quoted(position)}; start in another, "
                "or use timing 'inspect_first' to begin with an inspection"
            )
        return position

    def wear_warnings(self, first_repaired: float, discount: float) -> list[str]:
        """The law's doubts about a unit that is repaired from this position on."""
        if not isinstance(self.deterioration, Law):
            return []
        last = len(self.states.labels) - 1 if self.states.labels else np.inf
        return self.deterioration.warnings(min(first_repaired, last), discount)

    def is_widest(self, cycle: Cycle) -> bool:
        return cycle.tail is None or not self._fits(2 * (cycle.size - 1))

    @cached_property
    def widest(self) -> int:
        """The last state of the widest window."""
        last = _FIRST_WINDOW
        while self._fits(2 * last):
            last *= 2
        return last

    @cached_property
    def far(self) -> FarCosts:
        return FarCosts(self.states, self.operating_cost, self.repair_cost, self.actions)

    def _fits(self, last: int) -> bool:
        return (
            last <= _WIDEST_WINDOW
            and last * (last if self.actions is None else self.deterioration.reach(last)) <= _WINDOW_ENTRIES
        )

    def cycles(self, beyond: int = 0) -> Iterator[Cycle]:
        """The one cycle, or the windows that reach past the given state."""
        if self.states.labels is not None:
            yield self._window(len(self.states.labels))
            return
        targets = [self.states.position(act.to, f"{act._place}: to") for act in self.actions or () if act.to]
        beyond = max([beyond, *targets])
        last = _FIRST_WINDOW
        while self._fits(last):
            if last > beyond:
                yield self._window(last + 1)
            last *= 2
        if last // 2 <= beyond:
            raise ModelError(f"state {beyond:,}: with no last state, this model is followed up to {last // 2:,}")

    def far_operating_cost(self, states: Floats) -> Floats:
        """The cost of running in states beyond a window."""
        return cost_at("operating_cost", self.operating_cost, self.states, states)

    def far_repair_cost(self, found: Floats, choice: int) -> Floats:
        """The cost of one repair in states beyond a window."""
        if self.actions is None:
            return repair_cost_at(self.repair_cost, self.states, found, np.full(len(found), choice))
        action = self.actions[choice - 1]
        return cost_at(f"{action._place}: cost", action.cost, self.states, found)

    def _window(self, count: int) -> Cycle:
        if count not in self._windows:
            self._windows[count] = self._build(count)
        return self._windows[count]

    def _build(self, count: int) -> Cycle:
        law, states = self.deterioration, self.states
        if self.actions is None:
            check_entries("repair_cost", count**2)
        wear = law.matrix(count - 1) if isinstance(law, Law) else law
        tail = Tail.of(law, count - 1) if states.labels is None else None
        operating = cost_by_state("operating_cost", self.operating_cost, states, count, tail)
        repairs: Repairs
        if self.actions is None:
            repairs = PartialRepairs.of(repair_table(self.repair_cost, states, count, tail), operating)
        else:
            costs = [cost_by_state(f"{act._place}: cost", act.cost, states, count, tail) for act in self.actions]
            repairs = NamedRepairs.of(self.actions, costs, operating, states)
        return Cycle(states, wear, operating, repairs, self.inspection, self.timing == "inspect_first", tail)
