"""The conditions of Bruns (2000), each checked state by state.

In the paper's symbols r(i) is the operating cost, d(i, a) the cost of repairing state i by the amount a, and
p_ij the chance of wearing from i to j. As its proofs require, (4) and (4a) are read over i >= 1: in state 0,
keeping and replacing are one action.

Theorem 5 prints its last premise the wrong way round. A repair that pays in one state pays in all worse ones if
r(i) - c(i, k) is non-decreasing in i > k, and that is what is checked; the tests hold a counterexample to the
printed form.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from simmaint.exact.theory.far_faults import far_faults
from simmaint.model.arrays import Flags, Floats, row_of_entries
from simmaint.model.cycle import Cycle
from simmaint.model.graph import is_triangular
from simmaint.model.model import Model, arrays_of
from simmaint.model.states import Label
from simmaint.model.wear.laws import PowerLaw

_ROUNDING = 1e-12

STATEMENTS = {
    "1": "r(i) is non-decreasing",
    "2": "a worse state wears to stochastically worse states",
    "3": "d(i, a) is non-decreasing in the state and in the amount",
    "4": "d(i, i) - d(i, 0) is non-increasing",
    "4a": "d(i, i) - d(i, 0) is linear, and r(i) - r(0) outgrows it",
    "5": "r(i) is concave",
    "6": "the chance of reaching any state or worse is concave in the state left",
    "7": "d(i, a) is concave in the amount",
    "A": "expected costs grow at most polynomially in time, even with no repair",
    "B": "discounted costs of the far future vanish",
    "AC": "(1) to (3) hold, costs are non-negative, and replacement has a finite mean cost",
    "DY": "the last state must be repaired, keeping is free, and r(i) outgrows each repair cost c(i, k)",
}


@dataclass(frozen=True)
class Condition:
    """One condition: `holds` is None where it does not apply or cannot be decided, and `note` says why."""

    name: str
    statement: str
    holds: bool | None
    failing_states: tuple[Label, ...] = ()
    note: str = ""


def _falls(before: Any, after: Any, scale: Any = None) -> Flags:
    """Where `after` is below `before` by more than rounding."""
    with np.errstate(invalid="ignore"):
        size = np.minimum(np.abs(before), np.abs(after)) if scale is None else np.nan_to_num(scale, posinf=0)
        return np.asarray(after < before - _ROUNDING * size)


def _bends_up(values: Floats) -> Flags:
    """Which of the inner points break concavity."""
    with np.errstate(invalid="ignore"):
        return _falls((values[:-2] + values[2:]) / 2, values[1:-1], np.abs(values[1:-1]))


class Checker:
    """Checks a model on the states of one window, and its costs at probes beyond."""

    def __init__(self, model: Model, cycle: Cycle, discount: float) -> None:
        self.model = model
        self.cycle = cycle
        self.discount = discount
        self.count = cycle.size - (cycle.tail is not None)
        self.operating = cycle.operating[: self.count]
        self.note = "" if cycle.tail is None else f"checked on the first {self.count:,} states, and at probes beyond"
        self._far = (
            {} if cycle.tail is None else far_faults(arrays_of(model), self.count, cycle.repair_weight(discount))
        )

    @cached_property
    def misfit(self) -> str:
        """Why the paper's model is not this one; empty if it is."""
        repairs = self.cycle.repairs
        cycle = self.cycle
        if not is_triangular(cycle.wear):
            return "wear can improve the state"
        if cycle.inspection.max_wait > 1:
            return "inspections may be skipped"
        if repairs.left_downtime.any():
            return "repairs take time"
        if self.model.actions is not None and not self.only_replaces:
            return "the repairs are named actions, not a choice of any amount"
        return ""

    @cached_property
    def only_replaces(self) -> bool:
        """Whether the one repair on offer is replacement: the paper's bang-bang class."""
        found = np.arange(self.cycle.size)
        one_action = self.model.actions is not None and len(self.model.actions) == 1
        return one_action and not self.cycle.repairs.targets(found, np.ones_like(found)).any()

    def amounts(self, found: int) -> Floats:
        """d(found, a) by amount; with replacement alone, just the two ends."""
        row = self.cycle.repairs.cost[found]
        return row[: min(found, 1) + 1] if self.only_replaces else row[found::-1]

    @cached_property
    def extra(self) -> Floats:
        """d(i, i) - d(i, 0)."""
        with np.errstate(invalid="ignore"):
            return np.array([row[-1] - row[0] for row in map(self.amounts, range(self.count))])

    def all(self) -> dict[str, Condition]:
        shifts, bends = self._wear_faults()
        checked = {
            "1": self._verdict("1", np.flatnonzero(_falls(self.operating[:-1], self.operating[1:])) + 1),
            "2": self._verdict("2", shifts),
            "5": self._verdict("5", np.flatnonzero(_bends_up(self.operating)) + 1),
            "6": self._verdict("6", bends),
        }
        checked |= self._growth()
        if not self.misfit:
            checked |= self._repair_conditions()
            checked["AC"] = self._average(checked)
        skipped = f"does not apply: {self.misfit or 'the model offers no partial repair'}"
        return {name: checked.get(name, Condition(name, text, None, note=skipped)) for name, text in STATEMENTS.items()}

    def _verdict(self, name: str, failing: Iterable[Label], note: str = "") -> Condition:
        states = tuple(self.cycle.states.named(sorted({*failing, *self._far.get(name, ())})))
        return Condition(name, STATEMENTS[name], not states, states, note or ("" if states else self.note))

    def _wear_faults(self) -> tuple[list[int], list[int]]:
        wear = self.cycle.wear[: self.count]
        shifts: list[int] = []
        bends: list[int] = []
        # Tail sums of differences between rows change only at stored entries, so these stay sparse.
        steps = wear[1:] - wear[:-1]
        for differences, faults in ((steps, shifts), (steps[:-1] - steps[1:], bends)):
            differences.sort_indices()
            heads = np.cumsum(differences.data)  # each row sums to 0, so its tail sums are minus these
            rows = row_of_entries(differences)
            heads -= np.append(0, heads)[differences.indptr[rows]]
            faults += (np.unique(rows[heads > _ROUNDING]) + 1).tolist()
        return shifts, bends

    def _repair_conditions(self) -> dict[str, Condition]:
        falling, bending = [], []
        for found in range(1, self.count):
            row = self.amounts(found)
            above = self.amounts(found - 1)
            forced = int(found == self.cycle.size - 1 and np.isinf(row[0]))  # Theorem 5 asks for this
            by_state = _falls(above, row[: len(above)]).any() or _falls(above[-1], row[-1])
            if by_state or _falls(row[forced:-1], row[forced + 1 :]).any():
                falling.append(found)
            if _bends_up(row).any():
                bending.append(found)
        scale = np.abs([self.amounts(found)[-1] for found in range(2, self.count)])
        checked = {
            "3": self._verdict("3", falling),
            "4": self._verdict("4", np.flatnonzero(_falls(self.extra[2:], self.extra[1:-1], scale)) + 2),
            "4a": self._linear_extra(),
        }
        return checked if self.only_replaces else checked | {"7": self._verdict("7", bending), "DY": self._douer()}

    def _linear_extra(self) -> Condition:
        extra = self.extra[1:]
        if not np.isfinite(extra).all():
            return self._verdict("4a", np.flatnonzero(~np.isfinite(extra)) + 1)
        bent = np.flatnonzero(np.abs(np.diff(extra, 2)) > 1e-9 * np.abs(extra).max(initial=0)) + 2
        if bent.size or self._far.get("4a") or not extra.size:
            return self._verdict("4a", bent, "the difference is not linear" if extra.size else "")
        lead = self.cycle.repair_weight(self.discount)
        short = np.flatnonzero(~(self.operating[1:] - self.operating[0] > lead * extra)) + 1
        short = np.append(short, self._far.get("outgrown", [])).astype(int)
        if short.size and short[-1] >= self.count - 1:
            return self._verdict("4a", short, "linear, but inequality (21) fails up to the last state")
        first = self.cycle.states.label(short.max(initial=0) + 1)
        return self._verdict("4a", [], f"inequality (21) holds from state {first} on. {self.note}".rstrip(". "))

    def _douer(self) -> Condition:
        if self.cycle.tail is not None:
            return Condition("DY", STATEMENTS["DY"], None, note="does not apply: there is no last state")
        last = self.count - 1
        cost = self.cycle.repairs.cost
        weight = self.cycle.repair_weight(self.discount)
        with np.errstate(invalid="ignore"):
            lead = [self.operating[i] - weight * cost[i, :i] for i in range(self.count)]
        falling = [i for i in range(2, self.count) if _falls(lead[i - 1], lead[i][:-1]).any()]
        faults = {
            "the last state may be kept": ([last] if np.isfinite(cost[last, last]) else []),
            "keeping is not free": np.flatnonzero(cost.diagonal()[:last]).tolist(),
            "r(i) - c(i, k) falls": falling,
        }
        note = "; ".join(fault for fault, states in faults.items() if states)
        return self._verdict("DY", [state for states in faults.values() for state in states], note)

    def _growth(self) -> dict[str, Condition]:
        holds, note = self._grows_slowly()
        average = Condition("B", STATEMENTS["B"], None, note="does not apply: there is no discount")
        vanishing = Condition("B", STATEMENTS["B"], holds, note=note) if self.discount < 1 else average
        return {"A": Condition("A", STATEMENTS["A"], holds, note=note), "B": vanishing}

    def _grows_slowly(self) -> tuple[bool | None, str]:
        cycle = self.cycle
        tail = self.cycle.tail
        if tail is None:
            return True, "the allowed costs are bounded"
        far = 2.0 ** np.array([20, 40, 80])
        sizes = np.abs(arrays_of(self.model).far_operating_cost(far))
        for choice in [0] if self.model.actions is None else range(1, len(self.model.actions) + 1):
            sizes += np.abs(arrays_of(self.model).far_repair_cost(far, choice))
        if np.isfinite(sizes).all() and sizes[2] <= 1.001 * sizes[1]:
            return True, "the costs level off, as far as state 2^80"
        if not tail.endless and np.isfinite(sizes).all():
            return True, "the steps have light tails and the costs grow polynomially, as far as state 2^80"
        if np.isinf(cycle.operating[-1]) or isinstance(arrays_of(self.model).deterioration, PowerLaw):
            return False, "with no repair, expected costs are infinite or grow geometrically"
        return None, "cannot be decided from finitely many states"

    def _average(self, checked: dict[str, Condition]) -> Condition:
        states = self.cycle.states
        negative = [i for i in range(self.count) if self.operating[i] < 0 or self.amounts(i).min() < 0]
        negative += self._far.get("negative", [])
        broken = [name for name in "123" if not checked[name].holds]
        failing = [states.position(label, "") for name in broken for label in checked[name].failing_states]
        endless = [self.cycle.size - 1] if np.isinf(self.amounts(self.cycle.size - 1)[-1]) else []
        notes = [f"({name}) fails" for name in broken] + (["a cost is negative"] if negative else [])
        notes += ["replacement has no finite mean cost"] if endless else []
        return self._verdict("AC", negative + failing + endless, "; ".join(notes))
