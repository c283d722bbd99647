"""A fleet as SimPy processes: one that inspects and dispatches each period, and one for each batch of jobs.

The units are rows of arrays rather than processes of their own, which is what keeps large fleets fast. Unit u of
replication r draws the numbers of replication ``r * units + u``, whatever the rule.
"""

import math

import numpy as np
import simpy

from simmaint.errors import ModelError
from simmaint.model.arrays import Floats, Ints
from simmaint.model.fleet import Fleet
from simmaint.simulation.kernels import invert_each
from simmaint.simulation.life import Process
from simmaint.simulation.requests import Queue, Requests, Rule
from simmaint.simulation.streams import Streams, outputs

MEASURES = ("operating", "repair", "spending", "backlog", "availability", "crews_busy", "condition")


class FleetProcess:
    """One run. After `run`, `history` has the `MEASURES` of each period, and `census` the first periods' states."""

    def __init__(self, fleet: Fleet, requests: Requests, rule: Rule, streams: Streams, replication: int) -> None:
        self.fleet = fleet
        self.tables = requests
        self.rule = rule
        count = len(requests.start)
        self.env = simpy.Environment()
        self.crews = count if fleet.crews is None else fleet.crews
        self.free_crews = simpy.Container(self.env, init=self.crews)
        self.purse = 0.0
        self.state = requests.start.copy()
        self.back_at, self.waited = np.zeros(count, dtype=int), np.zeros(count, dtype=int)
        units = replication * count + np.arange(count)
        self.wear_keys, self.repair_keys, self.reading_keys = (outputs(word, units) for word in streams[:3])

    def run(self, periods: int, counted: int = 0) -> "FleetProcess":
        self.history = np.zeros((periods, len(MEASURES)))
        self.census = np.zeros((min(counted, periods), len(self.tables.position)))
        self.env.run(self.env.process(self._calendar(periods)))
        return self

    def _calendar(self, periods: int) -> Process:
        tables = self.tables
        count = len(self.state)
        for period in range(periods):
            repair = 0.0
            spent = 0.0
            served = np.zeros(0, dtype=int)
            backlog = 0
            stuck = np.zeros(count, dtype=bool)
            if period or self.fleet.inspect_first:
                present = self.back_at <= period
                request = invert_each(*tables.asking, self.state, self.reading_keys, period)
                asking = np.flatnonzero(present & (tables.crew_time[request] > 0))
                served = self._dispatch(period, asking, request[asking])
                present[served] = False
                stuck = present & tables.stopped[self.state]
                backlog = len(asking) - len(served)
                repair = tables.unserved_cost[self.state] @ present + tables.cost[request[served]].sum()
                spent = tables.money[request[served]].sum()
                yield from self._start_jobs(period, served, request[served])
            running = (self.back_at <= period) & ~stuck
            operating = tables.operating[self.state] @ running + (self.fleet.waiting_cost or 0) * np.count_nonzero(
                stuck
            )
            busy = self.crews - self.free_crews.level
            condition = tables.position[self.state].sum() / count
            self.history[period] = (
                operating,
                repair,
                spent,
                backlog,
                np.count_nonzero(running) / count,
                busy,
                condition,
            )
            if period < len(self.census):
                self.census[period] = np.bincount(self.state, minlength=len(tables.position))
            np.copyto(self.state, invert_each(*tables.wear, self.state, self.wear_keys, period), where=running)
            yield self.env.timeout(1)

    def _dispatch(self, period: int, units: Ints, request: Ints) -> Ints:
        """Go down the rule's list and serve each request that can still be paid, while there are crews."""
        fleet = self.fleet
        money = self.tables.money[request]
        free = int(self.free_crews.level)
        self.purse = math.inf if fleet.budget is None else fleet.budget + (self.purse if fleet.carry_over else 0)
        waited = self.waited[units]
        served = units
        if len(units) > free or money.sum() > self.purse:
            order = np.lexsort((-waited, -self._scores(period, units, request)))
            chosen: list[int] = []
            cheapest = money.min()
            slack = 1e-12 * (fleet.budget or 0)
            for index, price in zip(order.tolist(), money[order].tolist(), strict=True):
                if len(chosen) == free or self.purse + slack < cheapest:
                    break
                if price <= self.purse + slack:
                    chosen.append(index)
                    self.purse -= price
            served = units[chosen]
        else:
            self.purse -= money.sum()
        self.waited[:] = 0
        self.waited[units] = waited + 1
        self.waited[served] = 0
        return served

    def _scores(self, period: int, units: Ints, request: Ints) -> Floats:
        tables = self.tables
        about = tables.reading[request], tables.severity[request], self.waited[units]
        queue = Queue(
            period, units.copy(), tables.group[self.state[units]], *about, tables.money[request], tables.saving[request]
        )
        scores = np.asarray(self.rule(queue), dtype=float)
        if scores.shape != units.shape or np.isnan(scores).any():
            raise ModelError(f"rule: gave {scores!r} for {len(units)} requests; it must give one number for each")
        return scores

    def _start_jobs(self, period: int, units: Ints, request: Ints) -> Process:
        if len(units):
            self.state[units] = invert_each(*self.tables.result, request, self.repair_keys[units], period)
            self.back_at[units] = period + self.tables.downtime[request]
            jobs = np.bincount(self.tables.crew_time[request])
            yield self.free_crews.get(len(units))
            for duration in np.flatnonzero(jobs).tolist():
                self.env.process(self._jobs(int(jobs[duration]), self.env.timeout(duration)))

    def _jobs(self, crews: int, finished: simpy.Event) -> Process:
        """`finished` was scheduled before the calendar's next tick, so the crews are back in time for it."""
        yield finished
        yield self.free_crews.put(crews)
