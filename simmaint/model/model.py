"""The model of one unit."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any, Literal

import numpy as np

from simmaint.errors import ModelError, announce, collecting, listing, one_of, shown
from simmaint.model.actions import Action, Inspection
from simmaint.model.arrays import Floats, check_entries
from simmaint.model.costs import cost_at, cost_by_state, repair_cost_at, repair_table
from simmaint.model.cycle import Cycle
from simmaint.model.laws import Law
from simmaint.model.matrices import is_labelled, own_copy, square, stochastic
from simmaint.model.repairs import NamedRepairs, PartialRepairs, Repairs
from simmaint.model.states import Label, States
from simmaint.model.tails import Tail

Timing = Literal["inspect_last", "inspect_first"]

_FIRST_WINDOW = 64
_WINDOW_ENTRIES = 2**24
_WIDEST_WINDOW = 2**18


class Model:
    """A unit that deteriorates, is inspected, and may be repaired.

    Parameters
    ----------
    deterioration : matrix or law
        The chance of each state found, by state left: nested lists, an array, a labelled DataFrame,
        a sparse matrix, `PowerLaw`, `Increments` or `GammaProcess`.
    operating_cost : float, list or function
        Per period, by state. ``inf`` means that the unit cannot run there.
    repair_cost : float, matrix or function, optional
        ``c(found, target)`` for repair to any better state. ``c(i, i)`` is paid for keeping.
    actions : list of Action, optional
        Named repairs, in place of `repair_cost`. Keeping is implied and free.
    states : list or int, optional
        The labels, best first. The default is 0, 1, 2, ...
    timing : {"inspect_last", "inspect_first"}
        Whether time 0 sees the unit as left (Bruns) or as found (textbooks).
    inspection : Inspection, optional
        The default is a free inspection every period.

    Examples
    --------
    >>> sm.Model([[0.9, 0.1], [0, 1]], operating_cost=[0, 5], states=["good", "worn"],
    ...          actions=[sm.Action("replace", cost=20, to="good")])
    <Model: 2 states from good to worn; actions replace; inspect_last>
    """

    def __init__(
        self,
        deterioration: Any,
        operating_cost: Any = 0.0,
        repair_cost: Any = None,
        *,
        actions: Iterable[Action] | None = None,
        states: int | Iterable[Label] | None = None,
        timing: Timing = "inspect_last",
        inspection: Inspection | None = None,
    ) -> None:
        one_of("timing", timing, ("inspect_last", "inspect_first"))
        if (repair_cost is None) == (actions is None):
            has = "neither repair_cost nor actions" if actions is None else "both repair_cost and actions"
            raise ModelError(f"model: has {has}; give exactly one")
        if not isinstance(inspection, Inspection | None):
            raise ModelError(f"inspection: got {shown(inspection)}; give Inspection(cost, max_wait)")
        self._deterioration = deterioration
        self._operating_cost = own_copy(operating_cost)
        self._repair_cost = repair_cost
        self._actions = None if actions is None else _checked_actions(actions)
        self._timing = timing
        self._inspection = inspection or Inspection()
        self._windows: dict[int, Cycle] = {}
        with collecting() as doubts:
            self._states = states_of(deterioration, states)
            self._cycle = next(self._cycles())
        self._warnings = announce(doubts)
        # `replace` must not see later changes to the caller's tables. The checked ones serve where they lost nothing.
        if not isinstance(deterioration, Law):
            self._deterioration = self._cycle.wear
        is_whole = np.ndim(repair_cost) == 2 and np.isfinite(self._cycle.operating).all()
        self._repair_cost = self._cycle.repairs.cost if is_whole else own_copy(repair_cost)

    @property
    def states(self) -> Sequence[Label] | None:
        """The labels, best first; None if there is no last state."""
        return self._states.labels

    @property
    def timing(self) -> Timing:
        return self._timing

    @property
    def actions(self) -> tuple[Action, ...] | None:
        """The named actions; None under partial repair."""
        return self._actions

    @property
    def inspection(self) -> Inspection:
        return self._inspection

    @property
    def warnings(self) -> tuple[str, ...]:
        """Doubts about the input. Each result repeats them."""
        return self._warnings

    def replace(self, **changes: Any) -> "Model":
        """A new model with some arguments changed."""
        names = ("deterioration", "operating_cost", "repair_cost", "actions", "timing", "inspection")
        arguments = {name: getattr(self, f"_{name}") for name in names}
        if not isinstance(changes.get("deterioration"), Law) or not isinstance(self.states, range):
            arguments["states"] = self.states
        return Model(**arguments | changes)

    def __repr__(self) -> str:
        return f"<Model: {self._in_words()}>"

    def _in_words(self) -> str:
        labels = self.states
        states = "no last state" if labels is None else f"{len(labels):,} states from {labels[0]} to {labels[-1]}"
        names = ", ".join(action.name for action in self.actions or ()) or "none"
        return f"{states}; {'partial repair' if self.actions is None else f'actions {names}'}; {self.timing}"

    def _start(self, start: Label) -> int:
        """The position of a start state; the best one by default."""
        position = 0 if start is None else self._states.position(start, "start")
        if self.timing == "inspect_last" and self.states is not None and np.isinf(self._cycle.operating[position]):
            raise ModelError(
                f"start: the unit cannot run in state {self._states.quoted(position)}; start in another, "
                "or use timing 'inspect_first' to begin with an inspection"
            )
        return position

    def _cycles(self, beyond: int = 0) -> Iterator[Cycle]:
        """The model's arrays or, with no last state, ever wider windows that reach past the given state."""
        if self.states is not None:
            yield self._window(len(self.states))
            return
        targets = [self._states.position(act.to, f"{act._place}: to") for act in self.actions or () if act.to]
        beyond, last = max([beyond, *targets]), _FIRST_WINDOW
        widths = []
        while last <= _WIDEST_WINDOW:
            if last * (last if self.actions is None else self._deterioration.reach(last)) > _WINDOW_ENTRIES:
                break
            widths.append(last)
            if last > beyond:
                yield self._window(last + 1)
            last *= 2
        if widths[-1] <= beyond:
            raise ModelError(f"state {beyond:,}: with no last state, this model is followed up to {widths[-1]:,}")

    def _window(self, count: int) -> Cycle:
        if count not in self._windows:
            self._windows[count] = self._build(count)
        return self._windows[count]

    def _build(self, count: int) -> Cycle:
        law, states = self._deterioration, self._states
        if self.actions is None:
            check_entries("repair_cost", count**2)
        if isinstance(law, Law):
            wear = law.matrix(count - 1)
        else:
            wear = stochastic("deterioration", square("deterioration", law, states), states)
        tail = Tail.of(law, count - 1) if self.states is None else None
        operating = cost_by_state("operating_cost", self._operating_cost, states, count, tail)
        repairs: Repairs
        if self.actions is None:
            repairs = PartialRepairs.of(repair_table(self._repair_cost, states, count, tail), operating)
        else:
            costs = [cost_by_state(f"{act._place}: cost", act.cost, states, count, tail) for act in self.actions]
            repairs = NamedRepairs.of(self.actions, costs, operating, states)
        return Cycle(states, wear, operating, repairs, self.inspection, self.timing == "inspect_first", tail)

    def _far_cost(self, found: Floats, choice: int) -> Floats:
        """The cost of one repair in states beyond a window."""
        if self.actions is None:
            return repair_cost_at(self._repair_cost, self._states, found, np.full(len(found), choice))
        action = self.actions[choice - 1]
        return cost_at(f"{action._place}: cost", action.cost, self._states, found)


def check_model(model: Model) -> None:
    """Refuse anything else in the place of a model."""
    if not isinstance(model, Model):
        raise ModelError(f"model: got {shown(model)}; give a Model, such as a study's .model")


def _checked_actions(actions: Iterable[Action]) -> tuple[Action, ...]:
    listed = tuple(actions) if isinstance(actions, Iterable) else (actions,)
    for action in listed:
        if not isinstance(action, Action):
            raise ModelError(f"actions: got {shown(action)}; each must be an Action")
    names = [action.name for action in listed]
    repeated = sorted({name for name in names if names.count(name) > 1})
    if repeated:
        raise ModelError(f"actions: the name {listing(repeated)} is used twice; each must be different")
    return listed


def states_of(deterioration: Any, states: int | Iterable[Label] | None) -> States:
    """The labels that were given, or else those that the deterioration implies."""
    given = None if states is None else States.of(states)
    if isinstance(deterioration, Law):
        if deterioration.last_state is None:
            return given or States(None)
        count = deterioration.last_state + 1
        if given and len(given.labels or ()) != count:
            raise ModelError(f"states: has {len(given.labels or ())} states; the law's last_state makes {count}")
        return given or States.of(count)
    if is_labelled(deterioration) and (given is None or isinstance(states, int)):
        return States.of(deterioration.index)
    return given or States.of(square("deterioration", deterioration, None).shape[0])
