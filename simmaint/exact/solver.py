"""The optimal policy."""

from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from simmaint.errors import ModelError, announce, one_of, whole
from simmaint.exact.evaluation import policy_answer
from simmaint.exact.finite.iteration import MAX_ITERATIONS, first_guess, policy_iteration
from simmaint.exact.optimum import Method, Optimum, optimal_answer
from simmaint.exact.rules import Rule
from simmaint.model.arrays import Floats
from simmaint.model.criteria import Criterion, criterion_for, discount_of
from simmaint.model.landmarks import HUGE
from simmaint.model.model import Model, arrays_of
from simmaint.model.policies.policy import Policy
from simmaint.model.states import Label
from simmaint.results.base import Result
from simmaint.results.digits import figure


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
    discount = discount_of(criterion)
    answer = optimal_answer(model, discount, method, bang_bang, most)
    rule, outcome = answer.detail.rule, answer.detail.outcome
    count = len(answer.value)
    shown = rule if count == len(rule.choice) else rule.first(count)
    return Solution(
        policy=rule.policy(),
        discount=discount,
        states=arrays.states.first(count),
        value=answer.value,
        threshold=rule.threshold,
        form=rule.form,
        targets=arrays.states.all_named(shown.target),
        actions=shown.actions,
        error_bound=answer.error,
        error_kind=answer.error_kind,
        converged=outcome.finished and (answer.is_bound or not answer.doubts),
        method=method,
        iterations=outcome.iterations,
        bang_bang=bang_bang,
        fixed_interval=_fixed_interval(model, answer.detail, answer.value),
        warnings=model.warnings + announce(answer.warnings + arrays.wear_warnings(rule.first_repaired, discount)),
    )


def _fixed_interval(model: Model, optimum: Optimum, optimal: Floats) -> FixedInterval | None:
    """The interval of least cost from the best state; None if the policy has no waits to choose."""
    problem = optimum.problem
    if len(problem.waits) == 1:
        return None
    if optimum.nodes is not None:
        is_barred = problem.cost > HUGE**0.5 * (1 + np.abs(problem.cost[0]))
        problem = problem.priced(problem.cycle.repairs.cost, np.where(is_barred, np.inf, problem.cost))
    steps = []
    for index in range(len(problem.waits)):
        with suppress(ModelError):  # so long a wait leaves some state with no allowed choice
            fixed = problem.at_wait(index)
            steps.append(policy_iteration(fixed, first_guess(fixed)).step)
    best = min(steps, key=lambda step: step.values.by_start(problem.cycle)[0])
    plan = best.decisions.plan(best.problem)
    usable = np.isfinite(best.problem.cost[0, : plan.cycle.size])
    rule = Rule.of(arrays_of(model), replace(plan, wait=np.where(usable, plan.wait, 1)), optimum.nodes)
    value = best.values.by_start(plan.cycle)
    if optimum.nodes is not None:  # the grid was made for the optimum, so this policy is priced on one of its own
        rule = rule.first(max(len(optimum.rule.choice), int(rule.repairs.argmax()) + 1))
        value = policy_answer(model, rule.policy(), problem.discount, len(optimal) - 1).value[: len(optimal)]
    saving = np.subtract(value, optimal, out=np.zeros(len(value)), where=np.isfinite(optimal))
    return FixedInterval(int(plan.wait[0]), rule.policy(), value, saving.clip(0))
