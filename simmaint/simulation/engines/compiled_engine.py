"""The default engine: the SimPy engine's paths, from compiled loops."""

import numpy as np

from simmaint.model.arrays import Ints
from simmaint.simulation import kernels
from simmaint.simulation.chain import Chain
from simmaint.simulation.engines.work import LONGEST_EXCURSION, Advance, Advanced, Excursions, Groups, Returned
from simmaint.simulation.streams import ONE, Keys

STRIDE = 2**24
SECONDS = 3e-9
_LOG_ROWS = 2**20
_MOSTLY = 0.8


def openings(chain: Chain, repair_keys: Keys) -> Ints:
    return kernels.invert_each(*chain.branch_cdf, np.full(len(repair_keys), chain.entry), repair_keys, 0)


def advance(task: Advance) -> Advanced:
    runs = task.runs.copy()
    rewards = task.rewards
    path = np.empty((len(runs.nodes), task.periods) if task.record else (0, 0), dtype=np.int64)
    log = np.empty((len(runs.nodes) * task.periods * (task.chain.wear.far >= 0), 6))
    sides = rewards.before.T.copy(), rewards.after.T.copy(), task.closing
    tables = task.chain.tables
    logged = kernels.advance(kernels.lane_space(), tables, sides, tuple(runs), task.periods, task.discount, path, log)
    return Advanced(runs, path, log[:logged])


def excursions(task: Excursions) -> Returned:
    chain = task.chain
    groups = Groups._make(np.array(array) for array in task.groups)
    staying = chain.staying
    pay = task.rewards.by_arrival(task.discount).T.copy()
    mostly_stays = bool(staying[task.home].max() > _MOSTLY * ONE)
    route = task.origin, task.home, pay, task.discount, staying, mostly_stays, task.stop, LONGEST_EXCURSION
    log = np.empty((_LOG_ROWS if chain.wear.far >= 0 else 0, 6))
    periods, logged = kernels.excursions(kernels.lane_space(), chain.tables, route, tuple(groups), task.budget, log)
    return Returned(groups, periods, log[:logged])
