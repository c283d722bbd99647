"""The optimum for a plain life whose failures show at once and are repaired by renewal.

Nothing can be learned of such a unit but that it still works, so the best of all policies is an age rule, perhaps with
no finite age (Barlow and Proschan).
"""

import math
from collections.abc import Callable
from itertools import pairwise

import numpy as np

from simmaint.errors import ModelError
from simmaint.exact.continuous.renewal import cost_of
from simmaint.exact.search import Span, search
from simmaint.model.continuous.model import ContinuousModel, wear_in
from simmaint.model.continuous.regime import Regime
from simmaint.model.continuous.wear import Stages, is_plain_life
from simmaint.model.criteria import Criterion, horizon_of

_HAZARDS = np.array([1e-18, 3e-3, 30])  # between the ages of each two is one scan
_SAME = 1e-9
_NEAR = 1e-5


def has_optimum(model: ContinuousModel, criterion: Criterion) -> bool:
    is_plain = is_plain_life(wear_in(model))
    return is_plain and not (model.hidden_failure or model.corrective.age_factor or horizon_of(criterion))


def best_age(model: ContinuousModel, criterion: Criterion) -> float:
    wear = wear_in(model)
    if not has_optimum(model, criterion):
        raise ModelError(
            "solve: the best of all policies is known only for a plain life with evident failures, full repair and an "
            "endless future. optimize finds the best age, interval or threshold"
        )
    assert isinstance(wear, Stages)

    def cost(point: tuple[float, ...]) -> float:
        return cost_of(Regime(model, point[0], math.inf, math.inf, math.inf), criterion, in_haste=True).value

    ages = wear.durations[0].at_hazard(_HAZARDS).clip(1e-12 * wear.durations[0].median)
    best = min((search(cost, [Span(low, high)])[0] for low, high in pairwise(ages)), key=cost)
    best = search(cost, [Span(best[0] * (1 - _NEAR), best[0] * (1 + _NEAR))])[0] if _is_sharp(cost, best[0]) else best
    return float(best[0]) if cost(best) < cost((math.inf,)) * (1 - _SAME) else math.inf


def _is_sharp(cost: Callable[[tuple[float, ...]], float], age: float) -> bool:
    """Whether the least lies in a kink, where an age that is nearly right does not cost as nearly the same."""
    return max(cost((age * (1 - _NEAR),)), cost((age * (1 + _NEAR),))) > cost((age,)) * (1 + _SAME)
