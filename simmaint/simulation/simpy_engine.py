"""The reference engine: each unit is a SimPy process, and `Life.period` is the order of events."""

from bisect import bisect_right
from collections.abc import Generator, Iterator
from typing import Any

import numpy as np
import simpy

from simmaint.simulation.chain import Chain, Tally
from simmaint.simulation.kernels import EXCURSION_STRIDE, FADED
from simmaint.simulation.lottery import Lottery
from simmaint.simulation.streams import GOLDEN, draws
from simmaint.simulation.work import LONGEST_EXCURSION, Advance, Advanced, Excursions, Returned

STRIDE = 2**17
SECONDS = 2e-6

Process = Generator[simpy.Event, Any, None]


def _stream(key: int) -> Iterator[int]:
    """A key's draws for periods 0, 1, 2, ...: singly at first, as most cycles are short, and then in blocks."""
    first = 16
    yield from (draws(key, period) for period in range(first))
    while True:
        end = min(8 * first, first + 4096)
        yield from draws(key, np.arange(first, end)).tolist()
        first = end


class _Rows(dict[int, tuple[list[int], list[int]]]):
    """A lottery's rows as plain lists, made when first needed."""

    def __init__(self, lottery: Lottery) -> None:
        self.lottery = lottery

    def __missing__(self, row: int) -> tuple[list[int], list[int]]:
        entries = slice(*self.lottery.starts[row : row + 2])
        self[row] = self.lottery.limits[entries].tolist(), self.lottery.outcomes[entries].tolist()
        return self[row]

    def invert(self, row: int, draw: int) -> int:
        limits, outcomes = self[row]
        return outcomes[bisect_right(limits, draw)]


class Life:
    """The unit in hand: where it stands, and what it has cost."""

    def __init__(self, chain: Chain, tally: Tally, discount: float) -> None:
        self.wear, self.repairs = _Rows(chain.wear.lottery), _Rows(chain.branch_lottery)
        self.row, self.offset = chain.row.tolist(), chain.offset.tolist()
        self.before, self.after = tally.before.tolist(), tally.after.tolist()
        self.discount, self.far, self.random = discount, chain.wear.far, chain.branches_at_random
        self.log: list[tuple[float, ...]] = []

    def begin(self, owner: int, wear_key: int, repair_key: int) -> None:
        self.owner, self.age, self.weight, self.operating, self.repair = owner, 0, 1.0, 0.0, 0.0
        self.wear_draws, self.repair_draws = _stream(wear_key), _stream(repair_key)

    def inspect(self, arrival: int) -> int:
        """The node that the policy and the repair's luck make of an arrival."""
        return self.repairs.invert(arrival, next(self.repair_draws)) if self.random else arrival

    def period(self, node: int, closes: float = 1.0) -> int:
        """Run for a period, wear, be inspected if that is due, be repaired, and pay. Returns the next node."""
        self.draw = next(self.wear_draws)
        outcome = self.wear.invert(self.row[node], self.draw)
        new = self.inspect(self.offset[node] + outcome)
        if outcome == self.far:
            self.log.append((self.owner, self.age, self.weight * closes, node, new, self.draw))
        before, after, late = self.before[node], self.after[new], self.weight * closes
        self.operating = self.operating + late * after[0] + self.weight * before[0]
        self.repair = self.repair + self.weight * before[1] + late * after[1]
        self.weight = self.weight * self.discount if self.weight > 1e-290 else 0.0
        self.age += 1
        return new

    def far_log(self) -> np.ndarray:
        return np.array(self.log, dtype=float).reshape(-1, 6)


def advance(task: Advance) -> Advanced:
    env, runs, life = simpy.Environment(), task.runs.copy(), Life(task.chain, task.tally, task.discount)
    path = np.empty((len(runs.nodes), task.periods) if task.record else (0, 0), dtype=np.int64)

    def unit(run: int) -> Process:
        life.begin(run, int(runs.wear_keys[run]), int(runs.repair_keys[run]))
        life.inspect(0)  # the draw of period 0 was spent on the node that the run stands in
        node, life.weight = int(runs.nodes[run]), float(runs.weights[run])
        life.operating, life.repair = runs.totals[run].tolist()
        for period in range(task.periods):
            yield env.timeout(1)
            old, node = node, life.period(node, float(task.closing or period < task.periods - 1))
            if task.record:
                path[run, period] = node
            if task.watch:
                task.watch(run, old, node, life.draw)
        runs.nodes[run], runs.weights[run], runs.totals[run] = (node, life.weight, (life.operating, life.repair))

    for run in range(len(runs.nodes)):
        env.run(env.process(unit(run)))
    return Advanced(runs, path, life.far_log())


def excursions(task: Excursions) -> Returned:
    env, life = simpy.Environment(), Life(task.chain, Tally.of_costs(task.chain, 1.0), task.discount)
    home, pay = task.home.tolist(), task.pay.T.tolist()
    done, sums = task.groups.done.tolist(), task.groups.sums.tolist()

    def excursion(group: int) -> Process:
        skip = done[group] * EXCURSION_STRIDE * GOLDEN
        life.begin(group, *((int(keys[group]) + skip) % 2**64 for keys in task.groups[:2]))
        life.inspect(0)
        node, total = task.origin, sums[group]
        while life.age == 0 or not (home[node] or life.weight <= FADED or life.age > LONGEST_EXCURSION):
            yield env.timeout(1)
            weight, node = life.weight, life.period(node)
            total[:] = total[0] + weight * pay[node][0], total[1] + weight * pay[node][1], total[2] + weight
        done[group] += 1

    def unit() -> Process:
        for group in range(len(done)):
            while done[group] < task.stop and env.now < task.budget:
                yield from excursion(group)

    env.run(env.process(unit()))
    groups = task.groups._replace(done=np.array(done), sums=np.array(sums))
    return Returned(groups, int(env.now) if life.age <= LONGEST_EXCURSION else -1, life.far_log())
