"""A unit's life as a SimPy process: it runs, wears, is inspected, is repaired, and is down meanwhile.

This is the written form of the cycle. It reads the model's matrix and the policy's plan, and none of the compiled
engine's tables, so that the two check each other: for the same random numbers they must give the same path.
"""

from abc import ABC, abstractmethod
from bisect import bisect_right
from collections.abc import Callable, Generator, Iterable, Iterator
from functools import cache, cached_property
from itertools import accumulate
from typing import Any, NamedTuple

import numpy as np
import simpy
from simpy.resources.resource import Request

from simmaint.model.arrays import Ints
from simmaint.model.cycle import Cycle
from simmaint.model.policies.plan import Plan
from simmaint.simulation.streams import ONE, Streams, draws, outputs

Process = Generator[simpy.Event, object, None]
Teller = Callable[[str, str | None, float], None]  # gets an event, its action and its cost

_INSTANT = 1e-10  # of a period; sums of timeouts drift


class Decision(NamedTuple):
    """How one inspection ends."""

    branch: int  # its place among the plan's branches
    found: int
    choice: int
    is_repair: bool
    cost: float  # the inspection's included
    left: int
    downtime: int


class Rules(ABC):
    """What the model says of each state, looked up when the unit first gets there, and who decides on repairs."""

    def __init__(self, cycle: Cycle, wait: Ints) -> None:
        self.cycle = cycle
        self.far = cycle.size - 1 if cycle.tail is not None else None  # stands for all states beyond
        self.evident = frozenset(np.flatnonzero(cycle.is_evident).tolist())
        self.running = cache(self._running)
        self.wait = wait

    def _running(self, state: int) -> tuple[float, int, list[int], list[int]]:
        """The cost of a period, the wait for an inspection, and the limits and outcomes of wear."""
        cycle = self.cycle
        row = slice(*cycle.wear.indptr[state : state + 2])
        outcomes, chances = zip(
            *sorted(zip(cycle.wear.indices[row].tolist(), cycle.wear.data[row].tolist(), strict=True)), strict=True
        )
        cost = float(np.nan_to_num(cycle.operating[state], posinf=0))  # inf only where no path may go
        return cost, int(self.wait[state]), limits_of(chances), list(outcomes)

    @abstractmethod
    def decide(self, life: "Life") -> tuple[list[int], list[Decision]]:
        """The ways that this unit's inspection can end, with their limits."""

    def _decision(self, branch: int, found: int, choice: int, left: int) -> Decision:
        repairs = self.cycle.repairs
        is_repair = bool(choice != repairs.keep[found])
        cost = float(repairs.cost[found, choice] + self.cycle.inspection.cost)
        result = int(repairs.left_state[left]), int(repairs.left_downtime[left])
        return Decision(branch, found, choice, is_repair, cost, *result)


class PlanRules(Rules):
    def __init__(self, plan: Plan) -> None:
        super().__init__(plan.cycle, plan.wait)
        self.plan = plan
        self._decisions = cache(self._branches)

    def decide(self, life: "Life") -> tuple[list[int], list[Decision]]:
        return self._decisions(life.state)

    def _branches(self, found: int) -> tuple[list[int], list[Decision]]:
        branches = range(*np.searchsorted(self.plan.branches.found, [found, found + 1]))
        return limits_of(self.plan.branches.chance[branches].tolist()), [self.decision(branch) for branch in branches]

    def decision(self, branch: int) -> Decision:
        branches = self.plan.branches
        return self._decision(branch, *(int(of[branch]) for of in (branches.found, branches.choice, branches.left)))


def limits_of(chances: Iterable[float]) -> list[int]:
    """A draw picks the first outcome whose limit is above it. The last outcome needs none."""
    return list(accumulate(round(chance * ONE) for chance in chances))[:-1]


def _draws_of(key: int) -> Iterator[int]:
    """A key's draws for periods 0, 1, 2, ...: singly at first, as most cycles are short, and then in blocks."""
    first = 16
    yield from (draws(key, period) for period in range(first))
    while True:
        end = min(8 * first, first + 4096)
        yield from draws(key, np.arange(first, end)).tolist()
        first = end


class Life:
    """One unit, in a state, with `to_go` periods until its next inspection. States are positions.

    Each period is one timeout. A period's cost falls due when it begins, and its wear when it ends.
    """

    def __init__(
        self,
        env: simpy.Environment,
        rules: Rules,
        state: int,
        to_go: int,
        running: bool = True,
        crew: simpy.Resource | None = None,
    ) -> None:
        self.env = env
        self.rules = rules
        self.state = state
        self.to_go = to_go
        self.running = running
        self.operating_cost = 0.0  # of the period under way
        self.decision: Decision | None = None  # of the inspection that opened that period, if any
        self.age = 0  # the periods that it has run since it was last renewed
        self.memory: dict[Any, Any] = {}  # for a custom rule
        self.draw = 0  # the latest for wear
        self.went_far = False  # whether that draw led beyond a window
        self._crew = crew
        self._request: Request | None = None
        env.process(self._live())

    def seed(self, wear_key: int, repair_key: int) -> None:
        """Take the random numbers from here on from these keys."""
        self._wear_draws = _draws_of(wear_key)
        self._repair_key = repair_key
        self._period = 0

    def follow(self, streams: Streams, replication: int) -> None:
        """Take the random numbers of a whole run."""
        self.seed(outputs(int(streams.wear), replication), outputs(int(streams.repair), replication))
        self._rule_key = outputs(int(streams.reading), replication)

    @cached_property
    def rng(self) -> np.random.Generator:
        """For a custom rule."""
        return np.random.default_rng(self._rule_key)

    def _live(self) -> Process:
        if not self.running:
            yield from self._stay_down()
        while True:
            while self.to_go:
                self._run()
                yield self.env.timeout(1)
                self._wear()
            decision = self._inspect()
            if decision.is_repair:
                yield from self._get_repaired(decision)
            if not decision.downtime:  # or else another inspection is due, to see how the repair went
                self._go_on()

    def _run(self) -> None:
        self.operating_cost = self.rules.running(self.state)[0]

    def _wear(self) -> None:
        self._end_period()
        _, _, limits, outcomes = self.rules.running(self.state)
        self.state = outcomes[bisect_right(limits, self.draw)]
        self.went_far = self.state == self.rules.far
        self.age += 1
        if self.state in self.rules.evident:
            self.to_go = 0

    def _end_period(self) -> None:
        self.draw = next(self._wear_draws)  # also when down, which keeps the wear of different policies in step
        self.decision = None
        self.to_go -= 1
        self._period += 1

    def _inspect(self) -> Decision:
        """One draw settles both the policy's choice and the repair's luck."""
        limits, decisions = self.rules.decide(self)
        self.decision = decisions[bisect_right(limits, draws(self._repair_key, self._period)) if limits else 0]
        return self.decision

    def _get_repaired(self, decision: Decision) -> Process:
        yield from self._get_crew()
        self._repair(decision)
        yield from self._stay_down()
        if self._crew and self._request:
            self._crew.release(self._request)

    def _get_crew(self) -> Process:
        while self._crew:
            self._request = self._crew.request()
            try:
                if not self._request.triggered:
                    self._stop()
                    yield self._request
                return
            except simpy.Interrupt:  # called away before it began
                continue

    def _repair(self, decision: Decision) -> None:
        if decision.downtime:
            self._stop()
        self.state = decision.left
        self.to_go = decision.downtime
        if not decision.left:
            self.age = 0

    def _stay_down(self) -> Process:
        rest = 1.0
        while self.to_go:
            began = self.env.now
            try:
                yield self.env.timeout(rest)
            except simpy.Interrupt:  # a more urgent job took the crew
                rest -= self.env.now - began
                if rest > _INSTANT or self.to_go > 1:
                    yield from self._get_crew()
                if rest > _INSTANT:
                    continue
            rest = 1.0
            self.went_far = False
            self._end_period()

    def _stop(self) -> None:
        self.running = False
        self.operating_cost = 0.0

    def _go_on(self) -> None:
        self.running = True
        self.to_go = self.rules.running(self.state)[1]
