"""The optimal policy."""

import math
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
import pandas as pd

from simmaint.errors import ModelError, announce, one_of, whole
from simmaint.exact.evaluation import inaccuracy
from simmaint.exact.iteration import Outcome, first_guess, policy_iteration, value_iteration
from simmaint.exact.problem import Problem
from simmaint.exact.program import linear_program
from simmaint.exact.widening import Answer, settled
from simmaint.model.arrays import Floats
from simmaint.model.criteria import Criterion, criterion_for, discount_of
from simmaint.model.cycle import Cycle
from simmaint.model.model import Model, arrays_of
from simmaint.model.policies.plan import Plan
from simmaint.model.policies.policy import Policy
from simmaint.model.policies.wording import rule_in_words, waits_in_words
from simmaint.model.states import Label
from simmaint.results.base import Result
from simmaint.results.digits import figure

Method = Literal["policy_iteration", "value_iteration", "linear_program"]

MAX_ITERATIONS = 100_000


@dataclass(frozen=True)
class FixedInterval:
    """The best policy that inspects at one fixed interval, and what waiting by state saves against it."""

    wait: int
    policy: Policy
    value: Floats
    saving: Floats


@dataclass(frozen=True, repr=False, eq=False)
class Solution(Result, kind="solution"):
    """What `solve` returns.

    Attributes
    ----------
    policy : Policy
    value : ndarray
        The optimal cost by start state. With no last state it covers the first states.
    threshold : state, inf or None
        The first state repaired if the optimum is a bang-bang control limit; inf if it never repairs.
    form : str
        "never", "threshold", "(j, l) rule", "generalized control limit" or "irregular".
    targets, actions : tuple
        By state found, the state left (None if chance decides) and the step in words.
    error_bound : float
        On every entry of `value`; `error_kind` says whether it is a "bound" or an "estimate".
    fixed_interval : FixedInterval or None
        Set when the model lets the policy choose its waits.
    """

    policy: Policy
    discount: float
    states: tuple[Label, ...]
    value: Floats
    threshold: Label | float
    form: str
    targets: tuple[Label, ...]
    actions: tuple[str, ...]
    error_bound: float
    error_kind: str
    converged: bool
    method: str
    iterations: int
    bang_bang: bool
    fixed_interval: FixedInterval | None
    warnings: tuple[str, ...]

    def summary(self) -> str:
        title = ("Best bang-bang" if self.bang_bang else "Optimal") if self.converged else "Unconverged"
        lines = [
            f"{title} policy: {self.policy}",
            f"Exact {criterion_for(self.discount)} from state {self.states[0]}: {figure(self.value[0], digits=9)} "
            f"(error {self.error_kind} {self.error_bound:.1e}; {self.method.replace('_', ' ')})",
        ]
        if fixed := self.fixed_interval:
            lines.append(f"This saves {figure(fixed.saving[0])} against the best fixed interval, {fixed.wait}.")
        return "\n".join(lines)

    def to_pandas(self) -> pd.DataFrame:
        columns: dict[str, object] = {"action": self.actions, "value": self.value}
        if self.policy.waits:
            columns["wait"] = self.policy.waits[: len(self.states)]
        return pd.DataFrame(columns, index=pd.Index(self.states, name="state"))


@dataclass(frozen=True)
class Optimum:
    """The solver's own view of a solution."""

    problem: Problem
    plan: Plan
    outcome: Outcome
    warnings: list[str]


def solve(
    model: Model,
    criterion: Criterion,
    *,
    method: Method = "policy_iteration",
    bang_bang: bool = False,
    max_iterations: int = MAX_ITERATIONS,
) -> Solution:
    """The policy of least cost from every start state. Ties go to the smaller repair.

    Parameters
    ----------
    model : Model
    criterion : Discounted or Average
    method : {"policy_iteration", "value_iteration", "linear_program"}
    bang_bang : bool
        Search only the policies that keep or renew fully.
    max_iterations : int
        A solution that this cuts short warns, and has ``converged=False``.

    Returns
    -------
    Solution

    Examples
    --------
    >>> print(sm.solve(sm.examples.bruns("a3"), sm.Discounted(0.9)).policy)
    keep up to 31; from 32 replace
    """
    arrays = arrays_of(model)
    one_of("method", method, ("policy_iteration", "value_iteration", "linear_program"))
    most = whole("max_iterations", max_iterations, 1)
    answer = optimal_answer(model, discount_of(criterion), method, bang_bang, most)
    optimum = answer.detail
    count = len(answer.value)
    plan, states = optimum.plan, arrays.states
    labels = states.labels or range(plan.cycle.size)
    form, first = form_of(plan)
    targets = plan.cycle.repairs.targets(plan.found, plan.choice)[:count].tolist()
    warnings = optimum.warnings + answer.warnings or inaccuracy(answer)
    unseen = [f"the optimum repairs in none of the first {plan.cycle.size - 1:,} states; later ones were not examined"]
    return Solution(
        policy=_policy_of(model, plan),
        discount=criterion.discount,
        states=tuple(labels[:count]),
        value=answer.value,
        threshold={"never": math.inf, "threshold": states.label(first)}.get(form),
        form=form,
        targets=tuple(None if target < 0 else labels[target] for target in targets),
        actions=tuple(plan.steps[:count]),
        error_bound=answer.error,
        error_kind="bound" if answer.is_bound else "estimate",
        converged=optimum.outcome.finished and not answer.warnings,
        method=method,
        iterations=optimum.outcome.iterations,
        bang_bang=bang_bang,
        fixed_interval=_fixed_interval(model, optimum.problem, answer.value),
        warnings=model.warnings + announce(warnings + (unseen if not answer.conclusive else [])),
    )


def optimal_answer(
    model: Model,
    discount: float,
    method: Method = "policy_iteration",
    bang_bang: bool = False,
    most: int = MAX_ITERATIONS,
) -> Answer[Optimum]:
    """The optimum, on a window that is wide enough."""
    cycles = (
        replace(cycle, repairs=cycle.repairs.bang_bang()) if bang_bang else cycle for cycle in arrays_of(model).cycles()
    )
    return settled((_optimise(Problem(cycle, discount), method, most) for cycle in cycles), model.states is None)


def _optimise(problem: Problem, method: Method, most: int) -> Answer[Optimum]:
    warnings = []
    if method == "value_iteration":
        decisions, sweeps, finished = value_iteration(problem, most)
        outcome = replace(policy_iteration(problem, decisions, MAX_ITERATIONS if finished else 1), iterations=sweeps)
    else:
        vertex = linear_program(problem) if method == "linear_program" else first_guess(problem)
        if vertex is None:
            warnings.append("the linear program was too ill-conditioned for HiGHS; policy iteration took its place")
        outcome = policy_iteration(problem, vertex or first_guess(problem), most)
    if not outcome.finished:
        warnings.append(
            f"{method} did not converge in {most:,} iterations: the policy may cost up to "
            f"{outcome.error_bound:.3g} more than the optimum. Raise max_iterations, or use policy_iteration"
        )
    cycle = problem.cycle
    plan = outcome.decisions.plan(problem)
    conclusive = cycle.tail is None or bool((plan.choice != cycle.repairs.keep)[: _trusted(cycle)].any())
    optimum = Optimum(problem, plan, outcome, warnings)
    return Answer(outcome.values.by_start(cycle), outcome.error_bound, optimum, conclusive)


def _trusted(cycle: Cycle) -> int:
    """How many states' choices to believe: near a window's edge they answer to the edge."""
    return cycle.size if cycle.tail is None else cycle.size // 2


def form_of(plan: Plan) -> tuple[str, int]:
    """The shape of a deterministic plan, and the first state that it repairs."""
    repairs = plan.cycle.repairs
    count = _trusted(plan.cycle)
    repaired = (plan.choice != repairs.keep)[:count]
    first = int(repaired.argmax())
    targets = repairs.targets(plan.found, plan.choice)[first:count]
    if not repaired[first:].all():
        return "irregular" if repaired.any() else "never", first
    if (targets != targets[0]).any() or targets[0] < 0:
        return "generalized control limit", first
    return "threshold" if targets[0] == 0 else "(j, l) rule", first


def _policy_of(model: Model, plan: Plan) -> Policy:
    states = arrays_of(model).states
    count = _trusted(plan.cycle)
    form, first = form_of(plan)
    # With no last state the final entry holds from there on, and a short table fits in a narrow window.
    length = count if plan.cycle.tail is None else int(np.flatnonzero(np.diff(plan.choice[:count])).max(initial=0)) + 2
    if form == "never":
        policy = Policy.never()
    elif model.actions is not None:
        policy = Policy.from_actions(plan.steps[:length])
    elif form == "threshold":
        policy = Policy.threshold(states.label(first))
    else:
        policy = Policy.from_targets(states.named(plan.choice[:length]))
    waits = tuple(plan.wait[:count].tolist()) if model.inspection.max_wait > 1 else ()
    return replace(policy, waits=waits, text=rule_in_words(plan.steps[:count], states) + waits_in_words(waits, states))


def _fixed_interval(model: Model, problem: Problem, optimal: Floats) -> FixedInterval | None:
    """The interval of least cost from the best state; None if the policy has no waits to choose."""
    if len(problem.waits) == 1:
        return None
    answers = []
    for index in range(len(problem.waits)):
        fixed = problem.at_wait(index)
        with suppress(ModelError):  # so long a wait leaves some state with no allowed choice
            repairs = problem.cycle.repairs
            unusable = repairs.ahead(np.where(np.isinf(fixed.cost[0]), np.inf, 0))
            fixed.cycle = replace(problem.cycle, repairs=replace(repairs, cost=repairs.cost + unusable))
            answers.append(_optimise(fixed, "policy_iteration", MAX_ITERATIONS))
    best = min(answers, key=lambda answer: answer.value[0])
    plan = best.detail.plan
    value = best.value[: len(optimal)]
    usable = np.isfinite(best.detail.problem.cost[0, : plan.cycle.size])
    policy = _policy_of(model, replace(plan, wait=np.where(usable, plan.wait, 1)))
    saving = np.subtract(value, optimal, out=np.zeros(len(value)), where=np.isfinite(optimal))
    return FixedInterval(int(plan.wait[0]), policy, value, saving.clip(0))
