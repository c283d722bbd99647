"""Backward induction over a finite horizon.

With G(t, m) the cost from time t on of a unit that runs and has m periods until its inspection,

    G(t, m) = r + alpha P [W(t + 1) if m is 1 or the state is evident, else G(t + 1, m - 1)]
    U(t) = min over waits w  G(t, w),        W(t) = min over repairs a  s c(a) + E[U(t) | a],

with U, W and s as in `problem`. All are 0 beyond the horizon. There is no iteration, so the only error is rounding.
"""

from collections import deque
from collections.abc import Callable

import numpy as np

from simmaint import progress
from simmaint.errors import ModelError, whole
from simmaint.exact.finite.options import Contest, Options
from simmaint.exact.finite.rounding import EPSILON
from simmaint.model.arrays import Floats, Ints, magnitude
from simmaint.model.criteria import FiniteHorizon
from simmaint.model.cycle import Cycle
from simmaint.model.policies.plan import Plan

MAX_HORIZON = 100_000
_TIE = 64 * EPSILON

Step = Callable[[int, Floats, Floats], tuple[Floats, Floats]]  # the time, G, and U of units that are down, to U and W


def best_plans(cycle: Cycle, criterion: FiniteHorizon) -> tuple[list[Plan], Floats]:
    """The plan for each time from 0 to the last inspection, and the cost by start state. Equal plans are one object."""
    repairs, weight = cycle.repairs, cycle.repair_weight(criterion.discount)
    blocks = list(repairs.blocks())
    distinct: dict[bytes, Plan] = {}
    plans: list[Plan] = []

    def step(time: int, going: Floats, down: Floats) -> tuple[Floats, Floats]:
        wait = _longest_of_the_best(going)
        left = np.append(going[wait - 1, np.arange(cycle.size)], down)
        options = Options(repairs.cost, repairs.ahead(left / weight + cycle.inspection.cost), None, blocks, weight)
        choice = Contest(options, options.best, _TIE).smallest(repairs.extent)
        plans.append(distinct.setdefault(choice.tobytes() + wait.tobytes(), Plan.deterministic(cycle, choice, wait)))
        return left, options.total(choice)

    value = _backwards(cycle, criterion, cycle.operating, cycle.inspection.max_wait, step)
    return plans[::-1], value


def _longest_of_the_best(going: Floats) -> Ints:
    least = going.min(axis=0)
    is_best = going <= least + _TIE * np.abs(least)
    return np.where(np.isinf(least), 1, len(going) - is_best[::-1].argmax(axis=0))


def costs_of(plans: list[Plan], criterion: FiniteHorizon) -> tuple[Floats, Floats]:
    """By start state, the operating and the repair cost of following these plans in turn, and the last from then on."""
    cycle = plans[0].cycle
    longest = max(int(plan.wait.max()) for plan in set(plans))

    def part(operating: Floats, weight: float) -> Floats:
        def step(time: int, going: Floats, down: Floats) -> tuple[Floats, Floats]:
            plan = plans[min(time, len(plans) - 1)]
            left = np.append(going[plan.wait - 1, np.arange(cycle.size)], down)
            return left, weight * plan.mean_cost + plan.outcomes @ left

        return _backwards(cycle, criterion, operating, longest, step)

    free = np.where(np.isinf(cycle.operating), np.inf, 0)
    return part(cycle.operating, 0.0), part(free, cycle.repair_weight(criterion.discount))


def rounding(cycle: Cycle, criterion: FiniteHorizon, *values: Floats) -> float:
    """Each period adds up a row of wear, and may settle a tie the wrong way."""
    terms = np.diff(cycle.wear.indptr).max()
    return float((terms * EPSILON + 4 * _TIE) * criterion.periods * sum(map(magnitude, values)))


def _backwards(cycle: Cycle, criterion: FiniteHorizon, operating: Floats, longest: int, step: Step) -> Floats:
    if cycle.tail is not None:
        raise ModelError("criterion: the exact cost over a FiniteHorizon needs a last state; set a last_state")
    periods, discount = whole("FiniteHorizon: periods", criterion.periods, 1, MAX_HORIZON), criterion.discount
    down_state, downtime = cycle.repairs.left_state[cycle.size :], cycle.repairs.left_downtime[cycle.size :]
    nothing = np.zeros(cycle.size)
    later = deque([nothing] * int(downtime.max(initial=1)), maxlen=int(downtime.max(initial=1)))  # W from t + 1 on
    going = np.where(cycle.unsafe_waits(longest), np.inf, 0.0)
    for time in range(periods, -1, -1):
        if time < periods:
            shown = cycle.wear @ np.where(cycle.is_evident, later[0], 0) if longest > 1 else nothing
            ahead = [cycle.wear @ later[0], *(shown + cycle.unseen_wear @ row for row in going[:-1])]
            going = operating + discount * np.array(ahead)
        if time == periods and cycle.inspect_first:
            continue
        down = np.empty(len(downtime))
        for length in np.unique(downtime).tolist():
            down[downtime == length] = discount**length * later[length - 1][down_state[downtime == length]]
        left, found = step(time, going, down)
        later.appendleft(found)
        progress.report(periods - time, periods)
    return (found if cycle.inspect_first else left)[: cycle.width] + 0.0
