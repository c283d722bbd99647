"""The search for the optimum, with a last state or without."""

import math
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from simmaint.errors import ModelError
from simmaint.exact.answers import Answer
from simmaint.exact.endless.choices import FIRST_STATES, Solved
from simmaint.exact.endless.optimising import AnyTarget, FewActions
from simmaint.exact.endless.refinement import settled
from simmaint.exact.evaluation import policy_answer
from simmaint.exact.finite.improvement import Decisions
from simmaint.exact.finite.iteration import MAX_ITERATIONS, Outcome, first_guess, policy_iteration, value_iteration
from simmaint.exact.finite.problem import Problem
from simmaint.exact.finite.program import linear_program
from simmaint.exact.rules import LONGEST_TABLE, Rule
from simmaint.model.arrays import Floats
from simmaint.model.model import Model, arrays_of

Method = Literal["policy_iteration", "value_iteration", "linear_program"]

_SELDOM = 1e-24  # a share of the inspections


@dataclass(frozen=True)
class Optimum:
    outcome: Outcome
    rule: Rule
    nodes: Floats | None = None  # with no last state, the states that the outcome's first entries are about

    @property
    def problem(self) -> Problem:
        return self.outcome.step.problem


def optimal_answer(
    model: Model,
    discount: float,
    method: Method = "policy_iteration",
    bang_bang: bool = False,
    most: int = MAX_ITERATIONS,
) -> Answer[Optimum]:
    arrays = arrays_of(model)
    cycle = replace(arrays.cycle, repairs=arrays.cycle.repairs.bang_bang()) if bang_bang else arrays.cycle
    problem = Problem(cycle, discount)
    guess, sweeps, limit, doubts = _first_policy(problem, method, most)
    if model.states is not None:
        outcome = policy_iteration(problem, guess or first_guess(problem), limit)
        optimum = Optimum(outcome, Rule.of(arrays, outcome.decisions.plan(problem)))
        answer = Answer(outcome.values.by_start(cycle), outcome.error_bound, optimum)
    else:
        kind = AnyTarget if model.actions is None and not bang_bang else FewActions
        answer = _endless(model, kind(arrays, bang_bang, guess, limit), discount)
    optimum = answer.detail
    if not optimum.outcome.finished:
        doubts.append(
            f"{method} did not converge in {most:,} iterations: the policy may cost up to {answer.error:.3g} more "
            "than the optimum. Raise max_iterations, or use policy_iteration"
        )
    outcome = replace(optimum.outcome, iterations=sweeps or optimum.outcome.iterations)
    return replace(answer, detail=replace(optimum, outcome=outcome), doubts=doubts + answer.doubts)


def _first_policy(problem: Problem, method: Method, most: int) -> tuple[Decisions | None, int, int, list[str]]:
    """What the method finds, its sweeps, the steps of policy iteration that may follow, and any doubts."""
    if method == "value_iteration":
        decisions, sweeps, finished = value_iteration(problem, most)
        return decisions, sweeps, MAX_ITERATIONS if finished else 1, []
    vertex = linear_program(problem) if method == "linear_program" else None
    if vertex is None and method == "linear_program":
        return (
            None,
            0,
            most,
            ["HiGHS could not solve the linear program, which may be ill-conditioned; policy iteration took its place"],
        )
    return vertex, 0, most, []


def _endless(model: Model, choices: FewActions, discount: float) -> Answer[Optimum]:
    answer = settled(choices, discount)
    best = answer.detail.best
    assert best.outcome is not None
    nodes = best.grid.named_nodes
    whole = Rule.of(choices.arrays, best.plan, nodes)
    if not best.outcome.finished:
        optimum = Optimum(best.outcome, whole.first(len(answer.value)), nodes)
        return Answer(answer.value, math.inf, optimum, is_bound=False)
    rule, value, loss = _stated(model, whole, best, answer.value)
    doubts = answer.doubts
    if loss > max(2 * answer.error, 1e-7 * np.abs(answer.value).max()):
        doubts = [
            *doubts,
            f"with no last state, the optimum goes on changing its repairs far out. The policy given keeps to its "
            f"final entry, and so costs up to {loss:.3g} more than the values shown; set a last_state",
        ]
    return Answer(value, answer.error, Optimum(best.outcome, rule, nodes), answer.is_bound, doubts)


def _stated(model: Model, whole: Rule, best: Solved, value: Floats) -> tuple[Rule, Floats, float]:
    """A first part of the optimum that does as well when its final entry holds from there on.

    With it come the costs from the states that this is true of, and the most that it loses.
    """
    needed = int(whole.repairs.argmax()) + 1
    for count in (len(value), min(len(value), max(needed, FIRST_STATES))):
        visits = best.equations.frequencies(best.weights(count))[1][: len(whole.steps)]
        last = int(np.flatnonzero(visits > _SELDOM * visits.sum()).max(initial=count - 1))
        changes = np.flatnonzero((np.diff(whole.steps) != 0)[:last] | (np.diff(whole.wait) != 0)[:last])
        length = max(count, needed, changes.max(initial=0) + 2)
        ends_keeping = model.actions is None and whole.form != "never" and not whole.repairs[length - 1]
        if length <= max(best.grid.window, needed) and (visits.any() or not whole.repairs.any()) and not ends_keeping:
            return whole.first(length), value[:count], 0.0
    losses = {}
    for length in sorted({*np.searchsorted(whole.position, [count, 2**11, LONGEST_TABLE]).clip(needed).tolist()}):
        losses[length] = math.inf
        with suppress(ModelError):
            cost = policy_answer(model, whole.first(length).policy(), best.equations.problem.discount, count - 1)
            losses[length] = float((cost.value[:count] - value[:count]).max() - cost.error)
        if losses[length] <= 1e-9 * np.abs(value).max():
            break
    length = min(losses, key=losses.__getitem__)
    return whole.first(length), value[:count], losses[length]
