"""Rules that read a clock, turned into ordinary plans on pairs of a reading and a state.

The pair (reading, state) has the position ``reading * width + state``, so the first positions are the start states.
A row of wear keeps its order, and so a rule with a clock meets the same wear as any other for the same draws.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import SupportsInt

import numpy as np
from scipy import sparse

from simmaint.errors import ModelError, listing, shown, whole
from simmaint.model.actions import KEEP
from simmaint.model.arrays import MAX_ENTRIES, MAX_STATES, Flags, Ints, Sparse, certain, row_of_entries
from simmaint.model.cycle import Cycle
from simmaint.model.policies.choices import action_choice, larger
from simmaint.model.policies.menu import Menu
from simmaint.model.policies.plan import Plan, check_choices
from simmaint.model.repairs import NamedRepairs, Repairs
from simmaint.model.states import Label, States


@dataclass(frozen=True)
class Clock:
    """What a rule does at each reading, and how the reading moves on. It starts at 0."""

    asks: Ints  # reading by state found: the choice
    waits: Ints  # reading by state left
    is_due: Flags  # whether the clock itself asks, whatever the state
    running: Ints  # the next reading, after a period of work
    down: Ints  # after a period out of service
    inspected: Ints  # after an inspection
    renewed: Ints  # after a renewal

    @classmethod
    def by_period(cls, asks: Sequence[Ints], waits: Sequence[Ints]) -> "Clock":
        """One that counts up to its last entry, and stays there."""
        same = np.arange(len(asks))
        later = np.minimum(same + 1, same[-1])
        return cls(np.array(asks), np.array(waits), np.zeros(len(asks), dtype=bool), later, later, same, same)

    @classmethod
    def renewing(cls, cycle: Cycle, interval: float, action: str | None, by_age: bool) -> "Clock":
        """One that is due at an age, or by the calendar. In between, it renews a unit that cannot run."""
        count = 1 if interval == math.inf else whole("age" if by_age else "block", interval, 1) + 1
        check_size(cycle, count)
        planned, forced = _renewals(cycle, action, is_ever_due=count > 1)
        reading = np.arange(count)
        is_due = (reading == interval) & (count > 1)
        inspected = np.where(is_due, 0, reading)
        running = np.minimum((reading if by_age else inspected) + 1, count - 1)
        longest = np.maximum(interval - inspected, 1).clip(max=cycle.inspection.max_wait).astype(int)
        asks, waits = np.where(is_due[:, None], planned, forced), np.tile(longest[:, None], cycle.size)
        if by_age:
            return cls(asks, waits, is_due, running, reading, inspected, 0 * reading)
        return cls(asks, waits, is_due, running, running, inspected, reading)

    def joined(self, other: "Clock", cycle: Cycle) -> "Clock":
        """Both at once: the larger repair, and the shorter wait."""
        count = len(other.is_due)
        check_size(cycle, len(self.is_due) * count)
        mine, theirs = np.divmod(np.arange(len(self.is_due) * count), count)
        moves = (
            getattr(self, name)[mine] * count + getattr(other, name)[theirs]
            for name in ("running", "down", "inspected", "renewed")
        )
        asks = larger(Menu.of(cycle), self.asks[mine], other.asks[theirs])
        waits = np.minimum(self.waits[mine], other.waits[theirs])
        return Clock(asks, waits, self.is_due[mine] | other.is_due[theirs], *moves)


def check_size(cycle: Cycle, readings: int) -> None:
    if cycle.tail is not None:
        raise ModelError("policy: a rule with a clock needs a model with a last state; set a last_state")
    if readings * cycle.size > MAX_STATES or readings * cycle.wear.nnz > MAX_ENTRIES / 4:
        raise ModelError(
            f"policy: its clock has {readings:,} readings, each with {cycle.size:,} states and {cycle.wear.nnz:,} "
            f"moves; the limits are {MAX_STATES:,} states and {MAX_ENTRIES // 4:,} moves in all. Use longer periods"
        )


def _renewals(cycle: Cycle, action: str | None, is_ever_due: bool) -> tuple[Ints, Ints]:
    """By state found, the choice when the clock is due, and when it is not."""
    menu = Menu.of(cycle)
    stopped = np.isinf(cycle.operating)
    named = None if action is None else action_choice(menu, action)
    if not menu.names:
        return 0 * menu.found, np.where(stopped, 0, menu.keep)
    sure, is_allowed = menu.actions()
    if cycle.size > 1 and not is_allowed[0, named or slice(1, None)].any():
        sure[0], is_allowed[0] = sure[1], is_allowed[1]  # see `_as_found`
    renews = (sure == 0) & is_allowed & (np.arange(len(menu.names)) > 0)
    chosen = renews.argmax(axis=1)
    is_open = renews.sum(axis=1) != 1
    if named is not None:
        takes_it = renews[:, named] | ~stopped | is_open
        chosen, is_open = np.where(takes_it, named, chosen), is_open & ~takes_it
    for state in np.flatnonzero(is_open & (stopped | is_ever_due))[-1:]:
        names = [menu.names[column] for column in np.flatnonzero(renews[state])]
        fault = f"each of {listing(names)} renews" if names else "no allowed action surely renews"
        raise ModelError(
            f"policy: {fault} a unit found in state {cycle.states.quoted(state)}, that is, leads to "
            f"{shown(cycle.states.label(0))}. A rule with a clock needs one such action, or action= to name its own"
        )
    return chosen, np.where(stopped, chosen, 0)


@dataclass(frozen=True)
class _Repeated(States):
    """The same labels at every reading."""

    def label(self, position: SupportsInt) -> Label:
        return super().label(int(position) % len(self.labels or ()))


@dataclass(frozen=True, eq=False)
class _RuleRepairs(NamedRepairs):
    """Keep, or the one repair that the rule makes there."""

    own: Repairs
    as_found: Ints
    asks: Ints

    def name(self, found: int, choice: int, states: States) -> str:
        return self.own.name(int(self.as_found[found]), int(self.asks[found]), states) if choice else KEEP


def clocked_plan(cycle: Cycle, clock: Clock, words: str) -> Plan:
    """The rule as a plan on a cycle of its own."""
    repairs, layers = cycle.repairs, len(clock.is_due)
    asks = clock.asks.ravel()
    as_found = _as_found(cycle, clock)
    check_choices(cycle, as_found, asks)
    is_repair = asks != repairs.keep[as_found]
    results, left_state, left_downtime = _results(cycle, clock, repairs.outcomes(as_found, asks), is_repair)
    keeping = np.tile(repairs.cost[np.arange(cycle.size), repairs.keep], layers)
    cost = np.array([keeping, np.where(is_repair, repairs.cost[as_found, asks], np.inf)]).T
    own = _RuleRepairs(cost, left_state, left_downtime, (KEEP, "repair"), results, repairs, as_found, asks)

    is_left = np.arange(len(asks)) < (len(asks) if clock.waits.max() > 1 else cycle.size)
    is_left[left_state[results[len(asks) :].indices]] = True
    pairs = replace(
        cycle,
        states=_Repeated(cycle.states.labels),
        wear=_wear(cycle, clock, is_left),
        operating=np.tile(cycle.operating, layers),
        repairs=own,
        layers=layers,
    )
    return replace(Plan.deterministic(pairs, is_repair.astype(int), clock.waits.ravel()), words=words)


def _as_found(cycle: Cycle, clock: Clock) -> Ints:
    """The state whose price and result each repair has.

    A clock renews blindly. Where the model has no price for doing so in the best state, that of the next one holds.
    """
    found = np.tile(np.arange(cycle.size), (len(clock.is_due), 1))
    asks = clock.asks[:, 0]
    has_no_price = (asks == cycle.repairs.keep[0]) | np.isinf(cycle.repairs.cost[0, asks])
    found[clock.is_due & has_no_price, 0] = min(1, cycle.size - 1)
    return found.ravel()


def _results(cycle: Cycle, clock: Clock, outcomes: Sparse, is_repair: Flags) -> tuple[Sparse, Ints, Ints]:
    """The chances of the left states after keeping and after the rule's choice, and what those states are."""
    size = len(is_repair)
    found = row_of_entries(outcomes)
    state, downtime = cycle.repairs.left_state[outcomes.indices], cycle.repairs.left_downtime[outcomes.indices]
    reading = clock.inspected[found // cycle.size]
    reading = np.where(is_repair[found] & (state == 0), clock.renewed[reading], reading)
    for elapsed in range(downtime.max()):
        reading[downtime > elapsed] = clock.down[reading[downtime > elapsed]]
    # Ordered as the model's own outcomes are, so that one draw picks the same one.
    codes = (downtime * cycle.size + state) * size + reading
    down_codes, rank = np.unique(codes[downtime > 0], return_inverse=True)
    columns = reading * cycle.size + state
    columns[downtime > 0] = size + rank
    width = size + len(down_codes)
    chosen = sparse.csr_array((outcomes.data, columns.astype(np.int32), outcomes.indptr), shape=(size, width))
    down_time, down_state = np.divmod(down_codes // size, cycle.size)
    left_state = np.append(np.arange(size), down_codes % size * cycle.size + down_state)
    results = sparse.vstack([certain(np.arange(size), width), chosen], format="csr")
    return results, left_state, np.append(np.zeros(size, dtype=int), down_time)


def _wear(cycle: Cycle, clock: Clock, is_left: Flags) -> Sparse:
    """A pair in which no unit is ever left gets a row of one entry, to save the memory."""
    size = len(is_left)
    reading, state = np.divmod(np.arange(size), cycle.size)
    rows = sparse.vstack([cycle.wear, certain(np.arange(cycle.size), cycle.size)], format="csr")
    rows = rows[np.where(is_left, state, cycle.size + state)]
    shift = np.repeat((clock.running[reading] * cycle.size).astype(np.int32), np.diff(rows.indptr))
    return sparse.csr_array((rows.data, rows.indices + shift, rows.indptr), shape=(size, size))
