"""Exact figures for fleets: a lower bound on the cost, and what each repair saves.

Any rule that keeps within the limits in every period also keeps within them on (discounted) average. Asking only
for that leaves a linear program in the units' choice frequencies, and no rule can cost less than its optimum.
"""

import numpy as np
from scipy import sparse

from simmaint.errors import ModelError
from simmaint.exact.problem import Problem
from simmaint.exact.program import Program, minimise
from simmaint.model.arrays import Floats, Sparse, certain
from simmaint.model.criteria import annuity
from simmaint.model.fleet import Fleet, Units
from simmaint.model.model import arrays_of


def lower_bound(fleet: Fleet, discount: float) -> float | None:
    """None if the linear program cannot be solved."""
    try:
        costs, flows, supplies, uses = zip(*(_block(group, fleet, discount) for group in fleet.groups), strict=True)
    except ModelError:  # too large
        return None
    periods = 1 if discount == 1 else (1 if fleet.inspect_first else discount) / (1 - discount)
    limits = np.array([fleet.budget, fleet.crews], dtype=float) * periods
    limited = ~np.isnan(limits)
    cost, flow = np.concatenate(costs), sparse.block_diag(flows)
    frequencies = minimise(cost, flow, np.concatenate(supplies), A_ub=np.hstack(uses)[limited], b_ub=limits[limited])
    return None if frequencies is None else float(cost @ frequencies)


def _block(group: Units, fleet: Fleet, discount: float) -> tuple[Floats, Sparse, Floats, Floats]:
    """One group's costs, flow equations, supply, and use of money and crews."""
    problem = Problem(arrays_of(group.model).cycle, discount)
    program = Program.of(problem)
    size = problem.cycle.size
    repairs = program.node < size
    money, time = group.demands(program.node[repairs], program.option[repairs])
    use = np.array([money, [annuity(discount, periods) for periods in time]])
    if fleet.waiting_cost is not None and group.stopped.any():
        cost = fleet.waiting_cost + problem.weight * problem.cycle.inspection.cost
        stopped = np.flatnonzero(group.stopped)
        waiting = certain(stopped, program.leaving.shape[0]).T
        program = Program(
            np.append(program.node, stopped),
            np.append(program.option, 0 * stopped),
            np.append(program.cost, np.full(len(stopped), cost)),
            np.append(program.length, np.ones(len(stopped))),
            sparse.hstack([program.leaving, waiting]),
            sparse.hstack([program.balance, (1 - discount) * waiting]),
        )
    start = np.zeros(program.leaving.shape[0])
    start[np.arange(size) + (0 if fleet.inspect_first else size)] = group.counts
    flow, supply = program.flow(start, discount == 1)
    width = flow.shape[1]
    return (
        np.pad(program.cost, (0, width - len(program.cost))),
        flow,
        supply,
        np.pad(use, [(0, 0), (0, width - use.shape[1])]),
    )
