"""The exact cost of a given policy."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from simmaint.errors import announce
from simmaint.exact.equations import Equations
from simmaint.exact.iteration import error_bound
from simmaint.exact.problem import Problem, Values
from simmaint.exact.widening import Answer, settled
from simmaint.model.arrays import Floats, magnitude
from simmaint.model.criteria import Criterion, criterion_for, discount_of
from simmaint.model.model import Model, arrays_of
from simmaint.model.policies.plan import Plan
from simmaint.model.policies.policy import Policy, plans
from simmaint.model.states import Label
from simmaint.results.base import Result
from simmaint.results.digits import figure

ACCURACY = 1e-6  # a relative error above this is worth a warning


@dataclass(frozen=True, repr=False, eq=False)
class Evaluation(Result, kind="evaluation"):
    """What `evaluate` returns.

    Attributes
    ----------
    value, operating, repair : ndarray
        The cost by start state, and its two parts. With no last state they cover the first states.
    error_bound : float
        On every entry of `value`; `error_kind` says whether it is a "bound" or an "estimate".
    """

    rule: str
    discount: float
    states: tuple[Label, ...]
    value: Floats
    operating: Floats
    repair: Floats
    error_bound: float
    error_kind: str
    warnings: tuple[str, ...]

    def summary(self) -> str:
        return (
            f"Policy: {self.rule}\nExact {criterion_for(self.discount)} from state {self.states[0]}: "
            f"{figure(self.value[0], digits=9)} (error {self.error_kind} {self.error_bound:.1e})"
        )

    def to_pandas(self) -> pd.DataFrame:
        columns = {"value": self.value, "operating": self.operating, "repair": self.repair}
        return pd.DataFrame(columns, index=pd.Index(self.states, name="state"))


def evaluate(model: Model, policy: Policy, criterion: Criterion) -> Evaluation:
    """The exact cost of any stationary policy, by start state.

    Parameters
    ----------
    model : Model
    policy : Policy
    criterion : Discounted or Average

    Returns
    -------
    Evaluation

    Examples
    --------
    >>> cost = sm.evaluate(sm.examples.bruns("a3"), sm.Policy.threshold(33), sm.Discounted(0.9))
    >>> round(float(cost.value[0]), 2)
    2398.42
    """
    return evaluate_from(model, policy, criterion, 0)


def evaluate_from(model: Model, policy: Policy, criterion: Criterion, start: int) -> Evaluation:
    """As `evaluate`, and sure to cover the given position when there is no last state."""
    arrays = arrays_of(model)
    answer = policy_answer(model, policy, discount_of(criterion), start)
    equations = answer.detail
    count = len(answer.value)
    cycle = equations.problem.cycle
    return Evaluation(
        rule=equations.plan.in_words(),
        discount=criterion.discount,
        states=tuple(arrays.states.named(range(count))),
        value=answer.value,
        operating=equations.values(repair=False).by_start(cycle)[:count],
        repair=equations.values(operating=False).by_start(cycle)[:count],
        error_bound=answer.error,
        error_kind="bound" if answer.is_bound else "estimate",
        warnings=model.warnings + announce(answer.warnings or inaccuracy(answer)),
    )


def policy_answer(model: Model, policy: Policy, discount: float, start: int) -> Answer[Equations]:
    """A policy's cost with its equations, on a window that is wide enough."""
    answers = (plan_answer(plan, discount) for plan in plans(model, policy, start))
    return settled(answers, model.states is None, start)


def plan_answer(plan: Plan, discount: float) -> Answer[Equations]:
    equations = Equations(Problem(plan.cycle, discount, np.unique(plan.wait).tolist()), plan)
    values = equations.values()
    return Answer(values.by_start(plan.cycle), _residual_bound(equations, values), equations)


def _residual_bound(equations: Equations, values: Values) -> float:
    found = equations.repair_cost + equations.repair @ values.left[equations.used]
    return error_bound(equations.problem, values, found, values.left)


def inaccuracy(answer: Answer[Any]) -> list[str]:
    """A doubt if rounding may have cost more than the promised accuracy."""
    if answer.error <= ACCURACY * max(magnitude(answer.value), 1e-3):
        return []
    cause = "the equations are ill-conditioned" if answer.is_bound else "the tail of the law is heavy"
    return [f"the exact costs are known only to within {answer.error:.2g}, as {cause}"]
