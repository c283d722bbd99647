"""The default engine: the SimPy engine's paths, from compiled loops."""

import numpy as np

from simmaint.simulation import kernels
from simmaint.simulation.work import LONGEST_EXCURSION, Advance, Advanced, Excursions, Returned

STRIDE = 2**24
_LOG_ROWS = 2**20


def advance(task: Advance) -> Advanced:
    runs, tally = task.runs.copy(), task.tally
    path = np.empty((len(runs.nodes), task.periods) if task.record else (0, 0), dtype=np.int64)
    log = np.empty((len(runs.nodes) * task.periods * (task.chain.wear.far >= 0), 6))
    logged = kernels.advance(
        task.chain.tables,
        tally.before.T.copy(),
        tally.after.T.copy(),
        tuple(runs),
        task.periods,
        task.discount,
        task.closing,
        path,
        log,
    )
    return Advanced(runs, path, log[:logged])


def excursions(task: Excursions) -> Returned:
    chain, tally, sums = task.chain, task.tally, task.sums.copy()
    entry = chain.entry if task.passage else int(task.home.argmax())
    route = (task.streams.wear, task.streams.repair, entry, tally.opening, task.home, task.passage, LONGEST_EXCURSION)
    span = task.position, task.stop, task.first_group, task.groups, task.budget
    log = np.empty((_LOG_ROWS if chain.wear.far >= 0 else 2, 6))
    position, periods, logged = kernels.excursions(
        chain.tables, tally.before.T.copy(), tally.after.T.copy(), route, span, task.discount, sums, log
    )
    return Returned(sums, position, periods, log[:logged])
