"""The exact cost of every threshold at once.

When wear never improves the state, a unit's visits to the states below a threshold do not depend on where the
threshold lies. One triangular solve gives those visits, and running sums give each threshold's renewal cycle:

    visits = start (I - alpha P) ** -1,      cost per period = (cost of a cycle) / (its discounted length).
"""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from simmaint import progress
from simmaint.errors import ModelError, announce, whole
from simmaint.exact.evaluation import plan_answer, policy_answer
from simmaint.exact.linear.systems import factor, off_diagonal
from simmaint.exact.optimum import optimal_answer
from simmaint.model.arrays import Floats, Ints
from simmaint.model.criteria import Criterion, annuity, discount_of
from simmaint.model.cycle import Cycle
from simmaint.model.model import Model, arrays_of
from simmaint.model.policies.policy import Policy
from simmaint.model.policies.thresholds import Thresholds
from simmaint.model.states import Label


def _costs(family: Thresholds, discount: float, start: int) -> Floats:
    """The cost by position k, from 0 to size; inf where there is no such rule."""
    costs = np.full(family.cycle.size + 1, np.inf)
    allowed = family.allowed()
    costs[allowed] = _by_renewal(family, allowed, discount, start)
    for first in allowed[np.isnan(costs[allowed])]:
        costs[first] = plan_answer(family.plan(first), discount).value[start]
        progress.report(first, family.cycle.size)
    return costs


def _endless_costs(
    model: Model, family: Thresholds, firsts: Ints, policy: Callable[[int], Policy], discount: float, start: int
) -> Floats:
    """The window's running costs take up what its last state gets wrong about the repairs beyond."""
    costs = np.full(len(firsts), np.nan)
    if firsts.size and family.renewal() is not None:
        cycle, last = family.cycle, int(firsts[-1])
        beyond = max(last, start) + 1
        answer = policy_answer(model.replace(operating_cost=0), policy(last), discount, beyond - 1)
        announce(answer.doubts)
        equations = answer.detail.equations
        true = equations.spell_cost[:beyond] + discount * equations.ahead(equations.repair_cost)[:beyond]
        mean_cost = cycle.repair_weight(discount) * family.plan(last).mean_cost
        missed = true - discount * (cycle.wear @ np.nan_to_num(mean_cost, posinf=0))[:beyond]
        mended = replace(cycle, operating=cycle.operating + np.pad(missed, (0, cycle.size - beyond)))
        costs = _by_renewal(replace(family, cycle=mended), firsts, discount, start)
    for index in np.flatnonzero(np.isnan(costs)):
        answer = policy_answer(model, policy(int(firsts[index])), discount, start)
        announce(answer.doubts)
        costs[index] = answer.value[start]
        progress.report(int(index), len(firsts))
    return costs


def _by_renewal(family: Thresholds, firsts: Ints, discount: float, start: int) -> Floats:
    """NaN where the rule has no single renewal cycle."""
    cycle = family.cycle
    repairs = family.cycle.repairs
    left = family.renewal()
    if left is None:
        return np.full(len(firsts), np.nan)
    target, downtime = repairs.left_state[left], repairs.left_downtime[left]
    keep, repair = (
        cycle.repair_weight(discount) * (np.nan_to_num(cost, posinf=0) + cycle.inspection.cost)
        for cost in (repairs.cost[np.arange(cycle.size), choice] for choice in (repairs.keep, family.repair))
    )
    cost, time = _until_repair(cycle, discount, target, keep, repair)[:, firsts]
    reached = 1 - (1 - discount) * time
    back = discount**downtime * keep[target] * (downtime > 0)
    with np.errstate(invalid="ignore", divide="ignore"):
        rate = (cost + reached * back) / (time + reached * annuity(discount, downtime))
    rate[firsts <= target] = np.nan
    if discount == 1:
        stuck = np.flatnonzero(cycle.wear.diagonal() == 1)
        return np.where(firsts > stuck.min(initial=cycle.size), np.nan, rate)
    renewed = back + discount**downtime * rate / (1 - discount)
    if start != target:
        cost, time = _until_repair(cycle, discount, start, keep, repair)[:, firsts]
    running = cost + (1 - (1 - discount) * time) * renewed
    if cycle.inspect_first:
        return np.where(firsts > start, keep[start] + running, repair[start] + renewed)
    at_once = cycle.operating[start] + discount * ((cycle.wear[[start]] @ repair)[0] + renewed)
    return np.where(firsts > start, running, at_once)


def _until_repair(cycle: Cycle, discount: float, origin: int, keep: Floats, repair: Floats) -> Floats:
    """By threshold, the discounted cost and time from being left in `origin` up to and with the first repair."""
    wear, size = cycle.wear, cycle.size
    away = discount * off_diagonal(wear)
    staying = discount * wear.diagonal()
    leak = np.where(away @ np.ones(size) == 0, 1 - discount or 1, 1 - discount)  # the caller skips stuck states
    visits = factor(away, leak).visits(np.eye(1, size, origin)[0])
    arrivals = visits @ away
    kept = visits * np.nan_to_num(cycle.operating, posinf=0) + (arrivals + visits * staying) * keep
    # A move from i to j ends the cycle of each threshold above i and up to j.
    by_state = kept + visits * (away @ repair) - arrivals * repair
    return np.cumsum([np.append(0, by_state), np.append(0, visits)], axis=1)


def threshold_costs(
    model: Model,
    criterion: Criterion,
    *,
    to: Label = None,
    action: str | None = None,
    start: Label = None,
    count: int | None = None,
) -> pd.Series:
    """The exact cost of every allowed threshold, with an inspection each period.

    Parameters
    ----------
    model : Model
    criterion : Discounted or Average
    to, action : optional
        As for `Policy.threshold`; `to` gives the (j, l) rules.
    start : state, optional
    count : int, optional
        With no last state, the highest threshold wanted. By default it lies well past the optimal one.

    Returns
    -------
    Series
        Indexed by the first state repaired, with ``inf`` for never.

    Examples
    --------
    >>> sm.threshold_costs(sm.examples.bruns("a3"), sm.Discounted(0.9)).loc[[31, 32, 33]].round(2).tolist()
    [2398.73, 2398.33, 2398.42]
    """
    arrays = arrays_of(model)
    discount = discount_of(criterion)
    position = arrays.start(start)
    if model.states is not None:
        family = Thresholds.of(arrays.cycle, to, action)
        firsts = family.allowed()
        costs = _costs(family, discount, position)[firsts]
    else:
        last = whole("count", count or default_highest(model, discount), 1)
        family = Thresholds.of(next(arrays.cycles(max(last, position))), to, action)
        firsts = family.allowed()[family.allowed() <= last]
        costs = _endless_costs(
            model, family, firsts, partial(Policy.threshold, to=to, action=action), discount, position
        )
    if firsts.size:
        announce(arrays.wear_warnings(firsts[costs.argmin()], discount))
    index = pd.Index([family.label(first) for first in firsts], dtype=object, name="threshold")
    return pd.Series(costs, index=index, name="cost")


def default_highest(model: Model, discount: float) -> int:
    """With no last state, a threshold well past the best one."""
    first = 0.0
    with suppress(ModelError):
        first = optimal_answer(model, discount, bang_bang=True).detail.rule.first_repaired
    return 50 if math.isinf(first) else int(min(max(2 * first, 50), arrays_of(model).widest - 1))
