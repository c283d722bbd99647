"""Cycles and runs in continuous time, on either engine and any workers. Each group adds up its own in turn."""

import math
from dataclasses import dataclass

import numpy as np
import simpy

from simmaint import progress
from simmaint.errors import ModelError
from simmaint.model.arrays import Floats
from simmaint.model.continuous.regime import SAME_TIME
from simmaint.model.continuous.wear import OwnWear
from simmaint.simulation.continuous import kernels
from simmaint.simulation.continuous.layout import MOST_STEPS, Layout, refusal
from simmaint.simulation.continuous.machine import Machine
from simmaint.simulation.continuous.wearing import Luck
from simmaint.simulation.engines.runner import Pool
from simmaint.simulation.life import Process
from simmaint.simulation.streams import Keys


@dataclass(frozen=True)
class _Task:
    layout: Layout
    keys: Keys
    first: int
    stop: int
    sums: Floats


def add_cycles(layout: Layout, keys: Keys, first: int, stop: int, sums: Floats, pool: Pool, steps: float) -> None:
    """Add these cycles, of about so many steps each, to each key's sums. A layout with an end has runs for cycles."""
    is_own = isinstance(layout.regime.wear, OwnWear)
    work = _on_simpy if is_own or pool.name == "simpy" else _compiled
    parts = [slice(None)] if is_own else pool.parts(len(keys), len(keys) * (stop - first) * steps)
    stride = max(int(pool.stride * len(parts) / 4 / (len(keys) * steps)), 1)
    for begin in range(first, stop, stride):
        tasks = [_Task(layout, keys[part], begin, min(begin + stride, stop), sums[part].copy()) for part in parts]
        for part, later in zip(parts, pool.map(work, tasks), strict=True):
            sums[part] = later
        if not np.isfinite(sums).all():
            raise ModelError("model: its costs or times add up to more than a float can hold; use larger units")
        progress.report(min(begin + stride, stop) - first, stop - first)


def _compiled(task: _Task) -> Floats:
    sums = np.array(task.sums)
    fault = kernels.cycles(kernels.lane_space(), task.layout.tables, np.array(task.keys), task.first, task.stop, sums)
    if fault:
        raise refusal(fault)
    return sums


def _on_simpy(task: _Task) -> Floats:
    sums = np.array(task.sums)
    for row, key in zip(sums, task.keys.tolist(), strict=True):
        for cycle in range(task.first, task.stop):
            row += _Counted(Luck(task.layout, key, cycle)).run()
    return sums


class _Counted(Machine):
    """A machine that lives for one cycle or one run, and adds up its discounted costs."""

    def __init__(self, luck: Luck) -> None:
        super().__init__(simpy.Environment(), luck)
        self._layout = luck.layout
        self._rate = luck.layout.rate
        self._down = self._paid = self._stopped_at = 0.0
        self._failures = 0

    def run(self) -> list[float]:
        end = self._layout.end
        self.env.run(self.process if end == math.inf else end * (1 - SAME_TIME))
        end = self.env.now if end == math.inf else end
        down = self._down + (0 if self.running else self._time(self._stopped_at, end))
        weighted = self.luck.weight * np.array([self.model.downtime_cost * down, self._paid, self._time(0, end), 1])
        return [*weighted, self._failures > 0, self.luck.steps, self.luck.biased]

    def _time(self, start: float, end: float) -> float:
        rate = self._rate
        return math.exp(-rate * start) * -math.expm1(-rate * (end - start)) / rate if rate else end - start

    def tell(self, event: str, action: str | None = None, cost: float = 0.0) -> None:
        if cost:
            self._paid += cost * math.exp(-self._rate * self.env.now)
        elif event == "stops":
            self._stopped_at = self.env.now
        elif event == "restarts":
            self._down += self._time(self._stopped_at, self.env.now)
        self._failures += event == "fails"

    def _live(self) -> Process:
        home = self._layout.home
        home_repair = kernels.CORRECTIVE if home == kernels.FAILED_BLOCK else kernels.PREVENTIVE
        splits_a_repair = home in (kernels.WORKING_BLOCK, kernels.FAILED_BLOCK)
        if self._layout.opens:
            self._stop()
            yield self.env.timeout(self.luck.repair_time(home_repair))
            self._restart()
        while math.exp(-self._rate * self.env.now) >= kernels.FADED:
            if self.luck.steps >= MOST_STEPS:
                raise refusal(kernels.TOO_LONG)
            began = self.env.now
            yield from self._serve()
            (time, surprise), self.luck.surprise = self.luck.surprise, (0.0, 0.0)
            dearer = self.model.corrective.cost - self.model.preventive.cost
            self._paid += math.exp(-self._rate * (began + time)) * dearer * surprise
            at_block = self._served >= self._to_block * (1 - SAME_TIME) and self._served == self._planned
            if at_block and splits_a_repair and self._repairs_due() == [home_repair]:
                repair = self.model.corrective if home_repair else self.model.preventive
                self.tell("repair starts", cost=repair.cost)  # its time opens the next cycle
                return
            yield from self._get_repaired()
            if (home == kernels.ANY_RENEWAL and not self.age) or (home == kernels.ANY_BLOCK and at_block):
                return
