"""A custom rule as a source. It may remember anything, so it has runs but no cycles.

Its survey is of real runs. One long run gives the share of time in each state. Short ones from every state, until the
unit is back in its commonest, give a rough value h of being found there. A move of wear from i to j then has the rate
share(i) P(i, j), however small, and the effect h(j) less its mean. The function has rare ways of its own.
One long run shows how far apart its repairs lie, and runs for average cost must be longer than that. A dear choice that
it never made there is allowed for as if it might come at any time.
"""

import math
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
from simmaint.model.arrays import Floats, Ints, picked, row_of_entries
from simmaint.model.criteria import annuity
from simmaint.model.cycle import Cycle
from simmaint.simulation.custom import CustomRules
from simmaint.simulation.life import Decision, Life
from simmaint.simulation.streams import Streams

Count = Callable[[Decision], bool]

_WATCHED = 4096  # periods
_LONG_RUN = 2**15
_LONGEST_FLOW = 200
_PROBED_STATES = 24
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

    def choices(self) -> set[int]:
        return {run.life.decision.choice for run in self._runs if run.life.decision}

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

    @cached_property
    def _repair_times(self) -> dict[int, list[int]]:
        """By choice, in one long run on numbers of its own."""
        times: dict[int, list[int]] = {}
        run = _Run(self.rules, self.start, Streams.of(0, pilot=True), 0, self.rules.cycle.inspect_first)
        for time in range(_LONG_RUN):
            run.advance(1, 1.0)
            if (decision := run.life.decision) and decision.is_repair:
                times.setdefault(decision.choice, []).append(time)
        return times

    @property
    def period(self) -> int:
        rhythms = [int(np.gcd.reduce(np.diff(times))) for times in self._repair_times.values() if len(times) > 2]
        return math.lcm(*rhythms) if math.lcm(*rhythms) < _LONG_RUN else max(rhythms)

    @property
    def least_warm_up(self) -> int:
        """The longest spell without a repair that is made at other times, unless it comes as often as chance has it."""
        spells = [np.diff([0, *times, _LONG_RUN]) for times in self._repair_times.values()]
        is_seldom = [one.max() > 20 * one.mean() or one[:-1].std() < one.mean() / 2 for one in spells]
        return int(max((one.max() for one, seldom in zip(spells, is_seldom, strict=True) if seldom), default=0))

    def _unmade(self, made: set[int], shares: Floats) -> Events:
        """The dearest choice that was not seen, in the states that were."""
        table = self.rules.cycle.repairs.cost[shares > 0]
        unmade = np.delete(np.where(np.isfinite(table), table, 0), list(made), axis=1)
        return Events.of([1], [0 if self.meter else unmade.max(initial=0)])

    def runs(self, replications: Ints, draws: Draws) -> CustomRuns:
        found = self.rules.cycle.inspect_first
        runs = [_Run(self.rules, self.start, draws.streams, one, found) for one in replications.tolist()]
        return CustomRuns(runs, self.discount, self.rules.cycle, self.meter)

    def findings(self, request: Request, draws: Draws) -> Findings:
        if request.reduction and not request.if_possible:
            raise ModelError("variance_reduction: a custom rule can only be simulated plainly; leave it unset")
        cycle = self.rules.cycle
        longest = annuity(self.discount, sum(request.span) if request.span else math.inf)
        patience = int(min(10 * longest + 10, _PATIENCE))
        shares, rate, made = self._shares(draws.streams, patience)
        probes = self._probes(draws.streams, int(shares.argmax()), rate, patience)
        least, most = self.cost_range
        values = np.full(cycle.size, (most - least) * min(longest, patience))
        if probes:
            values = np.interp(np.arange(cycle.size), list(probes), [value for value, _ in probes.values()])
        stranded = [state for state, (_, time) in probes.items() if time == patience]
        values[stranded] *= max(longest / annuity(self.discount, patience), 1)
        shares = _with_unvisited(cycle, shares, max((time for _, time in probes.values()), default=patience))

        wear, left = cycle.wear, row_of_entries(cycle.wear)
        events = Events.of(shares[left] * wear.data, values[wear.indices] - (wear @ values)[left])
        warnings: tuple[str, ...] = ()
        is_long_run = self.discount == 1 and request.span and request.span[0]
        events += self._unmade(made | set(self._repair_times if is_long_run else ()), shares)
        for state in [state for state in stranded if is_long_run and shares[state]][-1:]:
            warnings = (
                f"from state {cycle.states.quoted(state)} the unit did not come back in {patience:,} periods. If it "
                "gets there only rarely, these runs can miss that, and the average with it",
            )
        periods = _WATCHED + int(_PROBES * sum(time for _, time in probes.values()))
        scale = abs(rate) / (1 - self.discount or 1)
        return Findings(self, events, periods, surveyed=True, scale=scale, warnings=warnings)

    def _one_run(self, start: int, streams: Streams, replication: int, found: bool) -> CustomRuns:
        return CustomRuns([_Run(self.rules, start, streams, replication, found)], 1.0, self.rules.cycle, self.meter)

    def _shares(self, streams: Streams, length: int) -> tuple[Floats, float, set[int]]:
        """Over runs of this length from the start: the time in each state, the cost of a period, and the choices."""
        made: set[int] = set()
        visits, cost = np.zeros(self.rules.cycle.size), 0.0
        for period in range(_WATCHED):
            if period % length == 0:
                run = self._one_run(self.start, streams, period, self.rules.cycle.inspect_first)
            cost += run.advance(1).sum()
            visits[int(run.condition()[0])] += 1
            made |= run.choices()
        return visits / _WATCHED, cost / _WATCHED, made

    def _probes(self, streams: Streams, home: int, rate: float, patience: int) -> dict[int, tuple[float, float]]:
        """For some states found: the mean cost above the usual until the unit is home, and the mean time."""

        def probe(state: int, replication: int) -> tuple[float, int]:
            run, excess = self._one_run(state, streams, replication, found=True), 0.0
            for time in range(patience):
                excess += self.discount**time * (run.advance(1).sum() - rate)
                if run.condition()[0] == home:
                    return excess, time + 1
            return excess, patience

        probes = {}
        for state in np.unique(np.linspace(0, self.rules.cycle.size - 1, _PROBED_STATES).round().astype(int)).tolist():
            with suppress(ModelError):  # a rule need not know what to do where it never goes
                excess, time = np.mean([probe(state, replication) for replication in range(_PROBES)], axis=0)
                probes[state] = float(excess), float(time)
        return probes


def _with_unvisited(cycle: Cycle, shares: Floats, stay: float) -> Floats:
    """States that the survey missed get the time that wear would give them, if the rule left the unit there."""
    is_missed = (shares == 0) & np.isfinite(cycle.operating)
    flow = shares = np.where(np.isfinite(cycle.operating), shares, 0)
    for _ in range(int(min(max(stay, cycle.size), _LONGEST_FLOW)) if is_missed.any() else 0):
        flow = (flow @ cycle.wear) * is_missed
        shares = shares + flow
    return shares
