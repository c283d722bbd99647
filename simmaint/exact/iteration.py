"""Policy iteration (Howard; for several closed classes as well) and value iteration.

Every method ends in `policy_iteration`, whose last step is the proof of optimality: if no choice improves on a
policy's own values by more than e, that policy is within e / (1 - alpha) of the optimum, or within e per period.
"""

import hashlib
from dataclasses import dataclass

import numpy as np

from simmaint.exact.equations import Equations
from simmaint.exact.options import Options
from simmaint.exact.problem import Problem, Values
from simmaint.model.arrays import Floats, Ints, magnitude
from simmaint.model.policies.plan import Plan

EPSILON = float(np.finfo(float).eps)
_GUESSING_SWEEPS = 10
_FEW_CHANGES = 0.01  # the share of states at which policy iteration becomes the quicker way on
_DAMPING = 0.5  # an update that keeps part of the old values cannot oscillate on a periodic chain


@dataclass(frozen=True)
class Decisions:
    """A deterministic policy: a repair by found state, and an index into the waits by left state."""

    repair: Ints
    wait: Ints

    def plan(self, problem: Problem) -> Plan:
        return Plan.deterministic(problem.cycle, self.repair, problem.waits[self.wait[: problem.cycle.size]])

    @property
    def key(self) -> bytes:
        return hashlib.sha1(self.repair.tobytes() + self.wait.tobytes()).digest()


@dataclass(frozen=True)
class Outcome:
    decisions: Decisions
    values: Values
    error_bound: float
    iterations: int
    finished: bool


def _tie(problem: Problem) -> float:
    """The relative difference that counts as none: rounding, or 1e-11 of the final value."""
    return 32 * EPSILON + 1e-11 * (1 - problem.discount if problem.discount < 1 else 0.01)


def error_bound(problem: Problem, values: Values, found: Floats, left: Floats) -> float:
    """How far values can be from the fixed point of the step that turned them into `found` and `left`."""
    usable = np.isfinite(values.left)
    residual = magnitude(found - values.found) + magnitude(left[usable] - values.left[usable])
    residual += 4 * EPSILON * magnitude(values.found)
    return residual if problem.is_average else residual / (1 - problem.discount)


def first_guess(problem: Problem) -> Decisions:
    """Keep or make the largest repair, as a few cheap sweeps suggest.

    A good guess spares policy iteration its early steps, which keep units in many states and so solve large systems.
    """
    repairs = problem.cycle.repairs
    found = np.arange(problem.cycle.size)
    wait = np.zeros(problem.cost.shape[1], dtype=int)
    left = np.where(np.isinf(problem.cost[0]), np.inf, 0)
    choice = repairs.keep
    choices = np.array([repairs.keep, repairs.largest()])
    for _ in range(_GUESSING_SWEEPS):
        totals = problem.weight * repairs.cost[found, choices] + repairs.ahead(left)[found, choices]
        choice, before = choices[totals.argmin(axis=0), found], choice
        if np.mean(choice != before) < _FEW_CHANGES and (choice != repairs.keep).any():
            break
        left = problem.cost[0] + problem.decay[0] * (problem.moves @ totals.min(axis=0))[: len(left)]
    return Decisions(choice if (choice != repairs.keep).any() else choices[1], wait)


def policy_iteration(problem: Problem, decisions: Decisions, most: int) -> Outcome:
    """Improve until nothing does, or `most` policies were evaluated. Ties then go to the smaller repair."""
    tie = _tie(problem)
    seen = {decisions.key}
    while True:
        values = Equations(problem, decisions.plan(problem)).values()
        repairs = problem.repair_options(values)
        waits = problem.wait_options(values, evaluated=True)
        better = Decisions(repairs.improved(decisions.repair, tie), waits.improved(decisions.wait, tie))
        finished = better.key in seen  # an earlier policy can return only through rounding
        if finished or len(seen) >= most:
            break
        decisions = better
        seen.add(better.key)
    bound = _distance(problem, values, repairs, waits, finished)
    plainest = Decisions(repairs.smallest(tie), waits.smallest(tie)) if finished else decisions
    if plainest.key != decisions.key:
        plain = Equations(problem, plainest.plan(problem)).values()
        before, after = values.by_start(problem.cycle), plain.by_start(problem.cycle)
        shift = magnitude(after[np.isfinite(before)] - before[np.isfinite(before)])
        if shift <= bound + 1e-9 * magnitude(before):
            decisions = plainest
            values = plain
            bound = bound + shift
    return Outcome(decisions, values, bound, len(seen), finished)


def _distance(problem: Problem, values: Values, repairs: Options, waits: Options, finished: bool) -> float:
    bound = error_bound(problem, values, repairs.total(repairs.best), waits.total(waits.best))
    if values.found_gain is not None and not finished:
        bound += float(np.ptp(values.found_gain))  # some state may yet move to a better class
    return bound


def value_iteration(problem: Problem, most: int) -> tuple[Decisions, int, bool]:
    """Sweep until the greedy policy passes the test of optimality, or the sweeps no longer change pace."""
    usable = np.isfinite(problem.cost.min(axis=0))
    left = np.where(usable, 0, np.inf)
    pace = np.zeros(usable.sum())
    for sweep in range(1, most + 1):
        repairs = problem.repair_options(Values(left, left))
        waits = problem.wait_options(Values(left, repairs.total(repairs.best)))
        # A spell's change is spread over its length, so that long and short spells move at one pace.
        changes = (waits.cost + waits.ahead - np.where(usable, left, 0)[:, None]) / problem.length.T
        decisions = Decisions(repairs.best, changes.argmin(axis=1))
        pace, before = changes.min(axis=1)[usable], pace
        left[usable] += _DAMPING * pace
        if sweep.bit_count() == 1 or sweep == most:
            steady = problem.is_average and magnitude(pace - before) <= 64 * EPSILON * magnitude(left)
            if policy_iteration(problem, decisions, 1).finished or (steady and sweep > len(left)):
                return decisions, sweep, True
    return decisions, most, False
