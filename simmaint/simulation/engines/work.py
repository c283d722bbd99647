"""The two kinds of work that an engine does. Each is a pure function of its task, so it can run anywhere."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from simmaint.model.arrays import Flags, Floats, Ints
from simmaint.simulation.chain import Chain, Rewards
from simmaint.simulation.life import Decision
from simmaint.simulation.streams import Keys

LONGEST_EXCURSION = 2**25


class Runs(NamedTuple):
    """Independent runs between two periods. The keys are moved on, so that the next period is period 0."""

    wear_keys: Keys
    repair_keys: Keys
    nodes: Ints
    weights: Floats
    totals: Floats

    def copy(self, part: slice | Ints = slice(None)) -> "Runs":
        return Runs._make(np.array(array[part]) for array in self)


class Period(NamedTuple):
    """What happened to one unit in one period."""

    state: int
    running: bool
    operating_cost: float
    opening: Decision | None  # the inspection just before it
    closing: Decision | None
    draw: int  # for wear


Watch = Callable[[int, Period], object]  # gets the run and its period


@dataclass(frozen=True)
class Advance:
    """Take runs forward by some periods."""

    chain: Chain
    rewards: Rewards
    discount: float
    runs: Runs
    periods: int
    closing: bool = True
    record: bool = False
    watch: Watch | None = None  # SimPy only


@dataclass(frozen=True)
class Advanced:
    runs: Runs
    path: Ints  # the node after each period, if recorded
    log: Floats


class Groups(NamedTuple):
    """Independent series of excursions."""

    wear_keys: Keys
    repair_keys: Keys
    done: Ints
    sums: Floats  # two measures, and the discounted time


@dataclass(frozen=True)
class Excursions:
    """Go from the origin until next at home, again and again, until each group has done so `stop` times.

    A period adds `Rewards.by_arrival` of the node that it ends in.
    """

    chain: Chain
    rewards: Rewards
    discount: float
    origin: int
    home: Flags
    groups: Groups
    stop: int
    budget: int  # no new excursion starts after this many periods


@dataclass(frozen=True)
class Returned:
    groups: Groups
    periods: int  # -1 if an excursion was too long
    log: Floats


class Engine(Protocol):
    STRIDE: int  # the periods in one task: a fraction of a second, which is how soon Ctrl-C acts
    SECONDS: float  # roughly, for a period

    def openings(self, chain: Chain, repair_keys: Keys) -> Ints:
        """The node that each run is in at time 0, after any opening inspection."""

    def advance(self, task: Advance) -> Advanced: ...

    def excursions(self, task: Excursions) -> Returned: ...
