"""A custom rule as a source. It may remember anything, so it has runs but no cycles, and no survey.

What its runs may miss is bounded as for a chain that is too large to survey: no move changes a total by more than the
range of a period's cost, times the time that it takes a unit to come back to its commonest state.
"""

import math
from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
import simpy

from simmaint.errors import ModelError
from simmaint.estimation.source import Draws, Findings, Request, Source
from simmaint.estimation.unit.meters import Meter
from simmaint.estimation.unseen import Events
from simmaint.model.arrays import Floats, Ints, picked
from simmaint.model.criteria import annuity
from simmaint.model.cycle import Cycle
from simmaint.simulation.custom import CustomRules
from simmaint.simulation.life import Decision, Life
from simmaint.simulation.streams import Streams

Count = Callable[[Decision], bool]

_PROBED_STATES = 16
_PROBES = 4  # from each of them
_PATIENCE = 2000  # periods


class _Run:
    def __init__(self, rules: CustomRules, start: int, streams: Streams, replication: int, found: bool) -> None:
        self._env = simpy.Environment()
        self.life = Life(self._env, rules, start, 0 if found else int(rules.wait[start]))
        self.life.follow(streams, replication)
        self._weight = 1.0
        self._opens = found  # whether a period opens with its inspection
        if not found:
            self._env.step()

    def advance(self, periods: int, discount: float, count: Count | None = None) -> tuple[float, float]:
        """Its costs or, with a count of the repairs, its periods in service and that count."""
        life, step, weight = self.life, self._env.step, self._weight
        operating = repair = 0.0
        for _ in range(periods):
            if self._opens:
                step()
            operating += weight * (life.running if count else life.operating_cost)
            if not self._opens:
                step()
            if life.decision:
                repair += weight * (count(life.decision) if count else life.decision.cost)
            weight *= discount
        self._weight = weight
        return operating, repair


class CustomRuns:
    def __init__(self, runs: list[_Run], discount: float, cycle: Cycle, meter: Meter | None) -> None:
        self._runs = runs
        self._discount = discount
        self._kept = np.array([1, 1] if meter is None else [meter.counts is None, 1])

        def count(decision: Decision) -> bool:
            step = np.array([[decision.found], [decision.choice], [decision.left]])
            return bool(meter and meter.of_repairs(cycle, *step)[0])

        self._count = cache(count) if meter else None

    def skip(self, periods: int, which: Ints | None = None) -> None:
        for index in range(len(self._runs)) if which is None else which.tolist():
            self._runs[index].advance(periods, self._discount)

    def advance(self, periods: int, last: bool = False) -> Floats:
        return np.array([run.advance(periods, self._discount, self._count) for run in self._runs]) * self._kept

    def condition(self) -> Floats:
        return np.array([run.life.state for run in self._runs], dtype=float)

    def transient(self) -> int:
        return 0


@dataclass(frozen=True)
class CustomSource(Source):
    name: str
    discount: float
    words: str
    rules: CustomRules
    start: int
    meter: Meter | None = None

    @property
    def is_slow(self) -> bool:
        return True

    @property
    def rule(self) -> str:
        return self.words

    @cached_property
    def costs(self) -> tuple[Floats, Floats]:
        if self.meter:
            return np.zeros(1), np.ones(1)
        cycle = self.rules.cycle
        table = cycle.repairs.cost
        dearest = np.where(np.isfinite(table), table, -np.inf).max(axis=1)
        repair = np.concatenate([table.min(axis=1), picked(table, cycle.repairs.largest), dearest])
        return cycle.operating[np.isfinite(cycle.operating)], repair + cycle.inspection.cost

    def runs(self, replications: Ints, draws: Draws) -> CustomRuns:
        found = self.rules.cycle.inspect_first
        runs = [_Run(self.rules, self.start, draws.streams, one, found) for one in replications.tolist()]
        return CustomRuns(runs, self.discount, self.rules.cycle, self.meter)

    def findings(self, request: Request, draws: Draws) -> Findings:
        if request.reduction and not request.if_possible:
            raise ModelError("variance_reduction: a custom rule can only be simulated plainly; leave it unset")
        longest = annuity(self.discount, sum(request.span) if request.span else math.inf)
        slowest, stranded, periods = (longest, None, 0) if longest < 100 else self._way_back(draws.streams)
        warnings: tuple[str, ...] = ()
        if stranded is not None and self.discount == 1 and request.span and request.span[0]:
            warnings = (
                f"from state {self.rules.cycle.states.quoted(stranded)} the unit did not come back in {_PATIENCE:,} "
                "periods. If it gets there only rarely, these runs can miss that, and the average with it",
            )
        memory = longest if stranded is not None else min(longest, 2 * slowest)
        least, most = self.cost_range
        events = Events.at_most((most - least) * (1 + memory))
        return Findings(self, events, periods, memory, warnings=warnings)

    def _way_back(self, streams: Streams) -> tuple[float, int | None, int]:
        """The longest mean time to the commonest state, a state from which it was not reached, and the work."""
        cycle = self.rules.cycle
        run = _Run(self.rules, self.start, streams, 0, cycle.inspect_first)
        visits: Counter[int] = Counter()
        for _ in range(_PATIENCE):
            run.advance(1, 1.0)
            visits[run.life.state] += 1
        home = visits.most_common(1)[0][0]
        times = {}
        for state in np.unique(np.linspace(0, cycle.size - 1, _PROBED_STATES).astype(int)).tolist():
            with suppress(ModelError):  # a rule need not know what to do where it never goes
                times[state] = [self._time_to(home, state, streams, probe) for probe in range(_PROBES)]
        stranded = [state for state, taken in times.items() if min(taken) == _PATIENCE]
        slowest = max(map(np.mean, times.values()), default=_PATIENCE)
        return float(slowest), stranded[-1] if stranded else None, _PATIENCE + sum(map(sum, times.values()))

    def _time_to(self, home: int, state: int, streams: Streams, replication: int) -> int:
        run = _Run(self.rules, state, streams, replication, found=True)
        for time in range(1, _PATIENCE):
            run.advance(1, 1.0)
            if run.life.state == home:
                return time
        return _PATIENCE
