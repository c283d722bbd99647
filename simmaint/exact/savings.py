"""What each repair saves."""

import numpy as np

from simmaint.exact.evaluation import policy_answer
from simmaint.model.arrays import Floats
from simmaint.model.criteria import Criterion, discount_of
from simmaint.model.model import Model, check_model
from simmaint.model.policies.planning import stationary_plan
from simmaint.model.policies.policy import Policy


def repair_savings(model: Model, policy: Policy, criterion: Criterion) -> Floats:
    """By state found, what the policy's repair saves against keeping the unit for one more period.

    The figures come from the single unit's exact values. They are ``inf`` where the unit cannot run.

    Examples
    --------
    >>> savings = sm.repair_savings(sm.examples.bruns("a3"), sm.Policy.threshold(32), sm.Discounted(0.9))
    >>> bool(savings[31] == 0 < savings[32] < savings[40])
    True
    """
    check_model(model)
    count = stationary_plan(model, policy, "repair_savings").cycle.size
    costs = policy_answer(model, policy, discount_of(criterion), 0 if model.states else count - 2).detail
    problem, plan, values = costs.equations.problem, costs.equations.plan, costs.values
    keeping = problem.weight * (costs.keeping() + problem.cycle.inspection.cost) + values.left[: problem.cycle.size]
    repairs = np.bincount(plan.found, plan.choice != problem.cycle.repairs.keep[plan.found]) > 0
    return np.where(repairs, keeping - values.found, 0)[: max(count, 0 if model.states else 128)]
