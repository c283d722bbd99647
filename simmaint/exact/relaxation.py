"""A lower bound on a fleet's cost.

Any rule that keeps within the limits in every period also keeps within them on (discounted) average. So for any prices
on money and on crews, no rule can cost less than

    the sum of the units' optima when they pay those prices  -  what the limits are worth at them.

The best prices are the multipliers of a small linear program that mixes the policies found so far (Dantzig and Wolfe).
The optima come from the exact solver, less its error, so the bound holds whatever that program returned.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from simmaint.exact.finite.equations import Equations
from simmaint.exact.finite.improvement import Decisions
from simmaint.exact.finite.iteration import first_guess, policy_iteration
from simmaint.exact.finite.problem import Problem
from simmaint.exact.finite.rounding import EPSILON
from simmaint.model.actions import Action
from simmaint.model.arrays import Floats, certain, picked
from simmaint.model.criteria import annuity
from simmaint.model.fleet import Fleet, Units
from simmaint.model.model import Model, arrays_of

_TIGHT = 1e-9  # of the bound
_MOST_ROUNDS = 200


@dataclass(frozen=True)
class Bound:
    value: float
    shortfall: float  # at most so much below the best bound of its kind

    def warnings(self) -> list[str]:
        if self.shortfall <= 1e-4 * abs(self.value):
            return []
        return [f"the lower bound holds, but better prices might raise it by up to {self.shortfall:.3g}"]


def lower_bound(fleet: Fleet, discount: float) -> Bound:
    limits = np.array([fleet.budget, fleet.crews], dtype=float) / (1 - discount or 1)
    is_limited = ~np.isnan(limits)
    groups = [_Group(units, fleet.waiting_cost if is_limited.any() else None, discount) for units in fleet.groups]
    limits = np.nan_to_num(limits)
    prices = np.zeros(2)
    best = -np.inf
    mixes = [np.sum([group.idle() for group in groups], axis=0)] if is_limited.any() else []
    for _ in range(_MOST_ROUNDS):
        least, *mix = np.sum([group.optimum(prices) for group in groups], axis=0)
        best = max(best, least - prices @ limits * (1 + 4 * EPSILON))
        if not mixes or (not prices.any() and (np.array(mix[1:]) <= limits)[is_limited].all()):
            return Bound(float(best), 0.0)
        is_new = not any(np.array_equal(mix, other) for other in mixes[1:])
        mixes.append(np.array(mix))
        cost, *used = np.transpose(mixes)
        prices[is_limited], most = _best_prices(cost, (np.transpose(used) - limits)[:, is_limited], best)
        if most - best <= _TIGHT * abs(best) or not is_new:
            break
    return Bound(float(best), max(float(most - best), 0.0))


def _best_prices(cost: Floats, excess: Floats, known: float) -> tuple[Floats, float]:
    """The prices at which the cheapest of these mixes is dearest, and that cost. `excess` is mix by limit.

    HiGHS's tolerances are absolute, so everything is scaled to the bound that is known.
    """
    from scipy.optimize import linprog

    scale = max(abs(known), 1e-6 * np.abs(cost - known).min()) or np.abs(cost).max() or 1.0
    units = scale / np.maximum(np.abs(excess).max(axis=0), np.finfo(float).tiny ** 0.5)
    rows = np.column_stack([np.ones(len(cost)), -excess * units / scale])
    room = (cost - known) / scale
    tolerances = {"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10}
    for ceiling in (1e15, 1e9):  # a mix that is dearer than this only says that the prices are not endless
        solution = linprog(
            -np.eye(1, rows.shape[1])[0], rows, room.clip(max=ceiling), method="highs-ds", options=tolerances
        )
        if solution.success:
            return solution.x[1:].clip(0) * units, known + solution.x[0] * scale
    return np.zeros(len(units)), float(cost[0])


class _Group:
    """Like units, each on its own. Their totals come as cost, money and crew time."""

    def __init__(self, units: Units, waiting_cost: float | None, discount: float) -> None:
        cycle = arrays_of(units.model).cycle
        found, choice = np.nonzero(np.isfinite(cycle.repairs.cost))
        money, time = units.demands(found, choice)
        durations, which = np.unique(time, return_inverse=True)
        crew = np.array([annuity(discount, periods) for periods in durations.tolist()])[which]
        self._counts = units.counts
        self._idle = cycle.repairs.keep
        if waiting_cost is not None and units.stopped.any():
            cycle = arrays_of(_with_waiting(units, waiting_cost)).cycle
            is_named = units.model.actions is not None
            found, choice = found + 1, choice + (not is_named)
            self._counts = np.append(0, units.counts)
            waits = cycle.repairs.cost.shape[1] - 1 if is_named else 0
            self._idle = np.where(np.append(False, units.stopped), waits, cycle.repairs.keep)
        self._problem = Problem(cycle, discount)
        self._demands = np.zeros((2, *cycle.repairs.cost.shape))
        self._demands[:, found, choice] = money, crew
        self._decisions = first_guess(self._problem)

    def _in_all(self, by_start: Floats) -> float:
        return float(self._counts[self._counts > 0] @ by_start[self._counts > 0])

    def _totals(self, decisions: Decisions) -> list[float]:
        problem = self._problem
        equations = Equations(problem, decisions.plan(problem))
        free = np.zeros(len(equations.spell_cost))
        demanded = (equations.totals(free, problem.weight * picked(table, decisions.repair)) for table in self._demands)
        return [self._in_all(values.by_start(problem.cycle)) for values in (equations.values(), *demanded)]

    def idle(self) -> list[float]:
        """With no repairs at all, which keeps within any limits."""
        return self._totals(Decisions(self._idle, self._decisions.wait))

    def optimum(self, prices: Floats) -> list[float]:
        """A lower limit on the least cost at these prices; then the totals of the policy that has it."""
        cost = self._problem.cycle.repairs.cost + np.tensordot(prices, self._demands, 1)
        outcome = policy_iteration(self._problem.priced(cost, self._problem.cost), self._decisions, finely=True)
        self._decisions = outcome.decisions
        least = outcome.values.by_start(self._problem.cycle) - outcome.errors
        return [self._in_all(least), *self._totals(outcome.decisions)]


def _with_waiting(units: Units, waiting_cost: float) -> Model:
    """The model with a new first state, in which a unit that cannot run waits for good. It gains nothing by less."""
    model, cycle = units.model, arrays_of(units.model).cycle
    repairs, size = cycle.repairs, cycle.size
    wear = sparse.block_diag([[[1.0]], cycle.wear])
    operating = np.append(waiting_cost, cycle.operating)
    waiting = np.where(np.append(model.actions is None, units.stopped), 0, np.inf)
    table = np.pad(repairs.cost, [(1, 0), (0, 0)], constant_values=np.inf)
    if model.actions is None:
        return Model(
            wear, operating, np.column_stack([waiting, table]), timing=model.timing, inspection=model.inspection
        )
    actions = []
    for choice, action in enumerate(model.actions, 1):
        outcome = repairs.outcomes(np.arange(size), np.full(size, choice)) @ certain(repairs.left_state, size)
        outcome = sparse.block_diag([[[1.0]], outcome])
        actions.append(Action(str(choice), table[:, choice], outcome=outcome, downtime=action.downtime))
    actions.append(Action("wait", waiting, to=0))
    return Model(wear, operating, actions=actions, timing=model.timing, inspection=model.inspection)
