"""The exact variance of discounted cost.

Each step adds the variance of the value that it leads to, and later steps count with the discount squared, so
the variance is itself a discounted cost (Sobel):

    variance = Var[cost + alpha * value(next)] + alpha ** 2 * P variance.
"""

import numpy as np

from simmaint.errors import ModelError
from simmaint.exact.evaluation import policy_answer
from simmaint.exact.finite.equations import Equations
from simmaint.exact.finite.problem import Problem
from simmaint.model.arrays import Floats, row_of_entries
from simmaint.model.criteria import Discounted, discount_of
from simmaint.model.model import Model, check_model
from simmaint.model.policies.plan import Plan
from simmaint.model.policies.policy import Policy


def cost_variance(model: Model, policy: Policy, criterion: Discounted) -> Floats:
    """The exact variance of one run's discounted cost, by start state.

    Parameters
    ----------
    model : Model
        It must have a last state.
    policy : Policy
    criterion : Discounted

    Examples
    --------
    >>> variance = sm.cost_variance(sm.examples.bruns("a3"), sm.Policy.threshold(32), sm.Discounted(0.9))
    >>> round(float(variance[0]) ** 0.5)
    559
    """
    check_model(model)
    discount = discount_of(criterion)
    if discount == 1 or model.states is None:
        fault = "the criterion is average cost" if discount == 1 else "the model has no last state"
        raise ModelError(f"cost_variance: {fault}; it needs a discount and a last state. See risk()")
    equations = policy_answer(model, policy, discount, 0).detail.equations
    plan = equations.plan
    values = equations.values()
    branches, cycle = plan.branches, plan.cycle
    surprise = equations.problem.weight * branches.cost + values.left[branches.left] - values.found[branches.found]
    by_repair = np.bincount(branches.found, branches.chance * surprise**2, cycle.size).astype(float)
    by_spell = np.where(np.isinf(values.left), np.inf, 0)
    by_spell[: cycle.size] += _within_waits(plan, values.found, discount)
    squared = Equations(Problem(cycle, discount**2, equations.problem.waits.tolist()), plan)
    return squared.totals(by_spell, by_repair).by_start(cycle)[: cycle.width]


def _within_waits(plan: Plan, found: Floats, discount: float) -> Floats:
    """The variance that wear adds between being left and being found."""
    wear = plan.cycle.wear
    rows = row_of_entries(plan.cycle.wear)
    operating = np.nan_to_num(plan.cycle.operating, posinf=0)  # no allowed wait meets these states
    value = found
    variance, result = np.zeros(len(value)), np.zeros(len(value))
    for wait in range(1, plan.wait.max() + 1):
        mean = wear @ value
        spread = np.bincount(rows, wear.data * (value[wear.indices] - mean[rows]) ** 2, len(value))
        variance = discount**2 * (spread + plan.cycle.unseen_wear @ variance)
        value = np.where(plan.cycle.is_evident, found, operating + discount * mean)
        result[plan.wait == wait] = variance[plan.wait == wait]
    return result
