"""The reference engine. Each unit is a `Life`, which is stepped one period at a time and watched."""

from collections.abc import Callable, Sequence

import numpy as np
import simpy

from simmaint.model.arrays import Floats, Ints
from simmaint.simulation.chain import Chain
from simmaint.simulation.engines.work import LONGEST_EXCURSION, Advance, Advanced, Excursions, Period, Returned
from simmaint.simulation.kernels import EXCURSION_STRIDE, FADED
from simmaint.simulation.life import Life, PlanRules
from simmaint.simulation.streams import GOLDEN, Keys

STRIDE = 2**17
SECONDS = 3e-6


class _Stage:
    """Puts units on, and names where they stand by the chain's nodes. It never asks the chain where they go."""

    def __init__(self, chain: Chain) -> None:
        self._chain = chain
        self.rules = PlanRules(chain.plan)
        self._far_moves: list[tuple[float, ...]] = []
        between = np.flatnonzero(~chain.inspected)[:-1]
        standing = chain.state[between].tolist(), chain.remaining[between].tolist(), (~chain.down[between]).tolist()
        self._between_inspections = dict(zip(zip(*standing, strict=True), between.tolist(), strict=True))

    def unit_at(self, node: int, wear_key: int, repair_key: int) -> tuple[Life, Callable[[], None]]:
        """A unit at the start of a period, and the step that takes it to the start of the next."""
        chain = self._chain
        env = simpy.Environment()
        life = Life(env, self.rules, int(chain.state[node]), int(chain.remaining[node]), not chain.down[node])
        life.seed(wear_key, repair_key)
        life.decision = self.rules.decision(int(chain.branch[node])) if chain.inspected[node] else None
        env.step()
        return life, env.step

    def node_of(self, life: Life) -> int:
        if life.decision:
            return life.decision.branch
        return self._between_inspections[life.state, life.to_go, life.running]

    def log_far_move(self, *row: float) -> None:
        self._far_moves.append(row)

    def log(self) -> Floats:
        return np.array(self._far_moves, dtype=float).reshape(-1, 6)


def openings(chain: Chain, repair_keys: Keys) -> Ints:
    if not chain.plan.cycle.inspect_first:
        return np.full(len(repair_keys), chain.origin)
    stage = _Stage(chain)
    nodes = []
    for key in repair_keys.tolist():
        life = Life(simpy.Environment(), stage.rules, chain.entry, to_go=0)
        life.seed(0, key)
        life.env.step()
        nodes.append(stage.node_of(life))
    return np.array(nodes)


def advance(task: Advance) -> Advanced:
    stage = _Stage(task.chain)
    runs = task.runs.copy()
    path = np.empty((len(runs.nodes), task.periods) if task.record else (0, 0), dtype=np.int64)
    discount = task.discount
    lead = task.chain.lead(task.discount)
    # Plain costs are the unit's own. Any other rewards are looked up by node.
    before, after = (
        (None, None) if task.rewards.are_costs else (task.rewards.before.tolist(), task.rewards.after.tolist())
    )
    for run, node in enumerate(runs.nodes.tolist()):
        life, step = stage.unit_at(node, int(runs.wear_keys[run]), int(runs.repair_keys[run]))
        weight = float(runs.weights[run])
        operating, repair = runs.totals[run].tolist()
        for period in range(task.periods):
            state, running, running_cost, opening = life.state, life.running, life.operating_cost, life.decision
            step()
            old = node
            node = stage.node_of(life)
            late = weight if task.closing or period < task.periods - 1 else 0.0
            if before and after:
                operating = operating + late * after[node][0] + weight * before[old][0]
                repair = repair + weight * before[old][1] + late * after[node][1]
            else:
                operating += weight * running_cost
                repair += late * (lead * life.decision.cost) if life.decision else 0.0
            if life.went_far:
                stage.log_far_move(run, period, late, old, node, life.draw)
            if task.record:
                path[run, period] = node
            if task.watch:
                task.watch(run, Period(state, running, running_cost, opening, life.decision, life.draw))
            weight = weight * discount if weight > 1e-290 else 0.0
        runs.nodes[run] = node
        runs.weights[run] = weight
        runs.totals[run] = (operating, repair)
    return Advanced(runs, path, stage.log())


def excursions(task: Excursions) -> Returned:
    stage = _Stage(task.chain)
    periods = 0
    home = task.home.tolist()
    pay = task.rewards.by_arrival(task.discount).tolist()
    done, sums = task.groups.done.tolist(), task.groups.sums.tolist()
    discount = task.discount
    lead = task.chain.lead(task.discount)
    life, step = stage.unit_at(task.origin, 0, 0)
    node = task.origin
    for group, total in enumerate(sums):
        while done[group] < task.stop and periods < task.budget:
            keys = _excursion_keys(task.groups[:2], group, done[group])
            if home[node] and home[task.origin]:  # one life goes on from cycle to cycle
                life.seed(*keys)
            else:
                life, step = stage.unit_at(task.origin, *keys)
                node = task.origin
            weight = 1.0
            for _ in range(LONGEST_EXCURSION):
                step()
                old = node
                node = stage.node_of(life)
                costs = discount * life.operating_cost, lead * life.decision.cost if life.decision else 0.0
                operating, repair = costs if task.rewards.are_costs else pay[node]
                total[:] = total[0] + weight * operating, total[1] + weight * repair, total[2] + weight
                if life.went_far:
                    stage.log_far_move(group, 0, weight, old, node, life.draw)
                weight *= discount
                periods += 1
                if home[node] or weight <= FADED:
                    break
            else:
                return Returned(task.groups, -1, stage.log())
            done[group] += 1
    return Returned(task.groups._replace(done=np.array(done), sums=np.array(sums)), periods, stage.log())


def _excursion_keys(keys: Sequence[Keys], group: int, excursion: int) -> list[int]:
    return [(int(each[group]) + excursion * EXCURSION_STRIDE * GOLDEN) % 2**64 for each in keys]
