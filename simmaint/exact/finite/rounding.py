"""How far rounding can have taken a policy's values."""

import numpy as np

from simmaint.exact.finite.equations import Equations
from simmaint.exact.finite.problem import Problem, Values
from simmaint.model.arrays import Floats, magnitude

EPSILON = float(np.finfo(float).eps)
_ROUNDINGS = 16  # for each state of a chain; errors add up along it


def residual_bound(problem: Problem, values: Values, found: Floats, left: Floats) -> float:
    """How far values can be from the fixed point of the step that turned them into `found` and `left`."""
    with np.errstate(invalid="ignore"):
        residual = magnitude(found - values.found) + magnitude(left - values.left)
    return (residual + 4 * EPSILON * magnitude(values.found)) / (1 - problem.discount or 1)


def rounding_errors(equations: Equations, values: Values) -> Floats:
    """By start state. An elimination that never subtracts errs by a share of what the costs come to without signs."""
    problem = equations.problem
    size = problem.cycle.size
    found = equations.repair_cost + equations.repair @ values.left
    by_residual = residual_bound(problem, values, found, values.left)
    costs = equations.spell_cost, equations.repair_cost
    unsigned = equations.totals(*map(np.abs, costs)) if min(map(np.min, costs)) < 0 else values
    share = _ROUNDINGS * EPSILON * (size + problem.waits.max()) + equations.system.lost
    errors = share * np.nan_to_num(np.abs(unsigned.by_start(problem.cycle)), posinf=0)
    return errors if values.gains_vary else np.minimum(errors, by_residual)
