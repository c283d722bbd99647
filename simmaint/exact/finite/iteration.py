"""Policy iteration (Howard; for several closed classes as well) and value iteration.

Every method ends in `policy_iteration`, whose last step is the proof of optimality.
"""

from dataclasses import dataclass

import numpy as np

from simmaint.exact.finite.fine_improvement import FineImprovement
from simmaint.exact.finite.improvement import Decisions, Improvement
from simmaint.exact.finite.problem import Problem, Values
from simmaint.model.arrays import Floats, magnitude, picked
from simmaint.model.repairs import NamedRepairs

MAX_ITERATIONS = 100_000
_COARSE = 1e-8  # a relative error above this calls for the fine steps
_NO_LOSS = 1e-10  # of a value: what a plainer policy may cost more
_LARGE = 20_000  # states
_GUESSING_SWEEPS = 10
_FEW_CHANGES = 0.1  # the share of states at which policy iteration becomes the quicker way on
_DAMPING = 0.5  # an update that keeps part of the old values cannot oscillate on a periodic chain
_MOST_SWEEPS = 2**13  # wear that needs more is so slow that policy iteration takes over


@dataclass(frozen=True)
class Outcome:
    step: Improvement
    errors: Floats  # by start state, limits on how far the values can lie from the optimum's
    iterations: int
    finished: bool

    @property
    def error_bound(self) -> float:
        return magnitude(self.errors)

    @property
    def decisions(self) -> Decisions:
        return self.step.decisions

    @property
    def values(self) -> Values:
        return self.step.values


def _is_large(problem: Problem) -> bool:
    """Whether compiled steps are worth their start-up."""
    cycle = problem.cycle
    return isinstance(cycle.repairs, NamedRepairs) and cycle.size >= _LARGE and len(problem.waits) == 1


def plain_steps(problem: Problem) -> type[Improvement]:
    if not _is_large(problem):
        return Improvement
    from simmaint.exact.finite.sparse_improvement import SparseImprovement

    return SparseImprovement


def first_guess(problem: Problem) -> Decisions:
    """Keep or make the largest repair, as a few cheap sweeps suggest.

    A good guess spares policy iteration its early steps, which keep units in many states and so solve large systems.
    """
    repairs = problem.cycle.repairs
    wait = np.zeros(problem.cost.shape[1], dtype=int)
    if _is_large(problem):  # there a step is no dearer than a sweep
        from simmaint.exact.finite.sparse_improvement import without_wear

        return Decisions(without_wear(problem), wait)
    choices = repairs.keep, repairs.largest
    costs = [problem.weight * picked(repairs.cost, choice) for choice in choices]
    outcomes = [repairs.outcomes(np.arange(repairs.size), choice) for choice in choices]
    found = costs[1]
    keeps = np.zeros(repairs.size, dtype=bool)
    for _ in range(_GUESSING_SWEEPS):
        left = problem.cost[0] + problem.decay[0] * (problem.moves @ found)[: len(wait)]
        keeping, repairing = (cost + outcome @ left for cost, outcome in zip(costs, outcomes, strict=True))
        found = np.minimum(keeping, repairing)
        keeps, before = keeping <= repairing, keeps
        if np.count_nonzero(keeps != before) < _FEW_CHANGES * repairs.size and not keeps.all():
            break
    return Decisions(choices[1] if keeps.all() else np.where(keeps, *choices), wait)


def policy_iteration(
    problem: Problem, decisions: Decisions, most: int = MAX_ITERATIONS, finely: bool | None = None
) -> Outcome:
    """Improve until nothing does, or `most` policies were evaluated. Ties then go to the smaller repair.

    `finely` says whether to end with fine steps. By default that is done if the plain ones leave a doubt.
    """
    step, count, finished = improved(plain_steps(problem), problem, decisions, most)
    errors = step.errors()
    if finely is None:
        value = step.values.by_start(problem.cycle)
        finely = step.values.gains_vary or not errors[0] <= _COARSE * (abs(value[0]) or magnitude(value))
    if finished and finely:
        step, more, finished = improved(FineImprovement, problem, step.decisions, most - count + 1)
        count += more - 1
        errors = step.errors()
    if not finished and step.values.found_gain is not None:
        errors = errors + np.ptp(step.values.found_gain)  # some state may yet move to a better class
    if finished and (plainest := step.plainest()).key != step.decisions.key:
        plain = plain_steps(problem)(problem, plainest)
        before = step.values.by_start(problem.cycle)
        with np.errstate(invalid="ignore"):
            shift = np.nan_to_num(np.abs(plain.values.by_start(problem.cycle) - before))
        if not (shift > _NO_LOSS * np.abs(before) + np.minimum(errors, _NO_LOSS * magnitude(before))).any():
            step, errors = plain, errors + shift
    return Outcome(step, errors, count, finished)


def improved(
    kind: type[Improvement], problem: Problem, decisions: Decisions, most: int
) -> tuple[Improvement, int, bool]:
    """The last step, how many there were, and whether no policy is better."""
    seen = set()
    while True:
        seen.add(decisions.key)
        step = kind(problem, decisions)
        decisions = step.better()
        finished = decisions.key in seen  # an earlier policy can return only through rounding
        if finished or len(seen) >= most:
            return step, len(seen), finished


def value_iteration(problem: Problem, most: int) -> tuple[Decisions, int, bool]:
    """Sweep until the greedy policy passes the test of optimality, or it is plain that sweeps will not get there."""
    usable = np.isfinite(problem.cost.min(axis=0))
    left = np.where(usable, 0, np.inf)
    for sweep in range(1, most + 1):
        repairs = problem.repair_options(Values(left, left))
        waits = problem.wait_options(Values(left, repairs.total(repairs.best)))
        # A spell's change is spread over its length, so that long and short spells move at one pace.
        changes = (waits.cost + waits.ahead - np.where(usable, left, 0)[:, None]) / problem.length.T
        decisions = Decisions(repairs.best, changes.argmin(axis=1))
        left[usable] += _DAMPING * changes.min(axis=1)[usable]
        is_due = sweep.bit_count() == 1 or sweep == most
        if sweep == _MOST_SWEEPS or (is_due and improved(Improvement, problem, decisions, 1)[2]):
            return decisions, sweep, True
    return decisions, most, False
