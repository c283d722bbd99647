"""A model's costs in any of its endless states, as finite numbers, with the states where they must be looked at."""

import math
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from simmaint.errors import ModelError
from simmaint.model.actions import Action
from simmaint.model.arrays import Floats
from simmaint.model.costs import Cost, cost_at, repair_cost_at
from simmaint.model.landmarks import BARRED, FARTHEST_PROBED, HUGE, LAST_WHOLE, Landmarks, landmarks_of
from simmaint.model.states import States

_ONE_BY_ONE = 2.0 ** np.arange(6, 31)
_AT_ONCE = 2.0 ** np.arange(31, np.log2(FARTHEST_PROBED) + 1)
_SLOW = 2e-4  # seconds for one state, beyond ten times what an early one takes


class Reach(NamedTuple):
    """A function is asked about states up to the `last`. Beyond, it stays as it is there, unless that is not known."""

    last: float
    is_known: bool = True


class FarCost:
    """One cost, by state. An inf becomes `BARRED`, unless the cost grew until it overflowed: then it is `HUGE`.

    Where the function fails, or takes ever longer, the cost is not known. It counts as barred, and no answer may rest
    on it.
    """

    def __init__(self, function: Callable[[Floats], Floats]) -> None:
        self.given = function

    def _size(self, state: float) -> float:
        """NaN if the function fails."""
        with suppress(ModelError):
            return abs(float(self.given(np.array([state]))[0]))
        return math.nan

    def _seconds(self, state: float) -> float:
        began = time.thread_time()
        self._size(state)
        return time.thread_time() - began

    def _last_finite(self, low: float, high: float) -> float:
        while high - low > 1:
            middle = (low + high) // 2
            low, high = (middle, high) if math.isfinite(self._size(middle)) else (low, middle)
        return low

    @cached_property
    def reach(self) -> Reach:
        slow = _SLOW + 10 * min(self._seconds(1.0) for _ in range(2))
        was_finite = True
        for state in _ONE_BY_ONE.tolist():
            size = self._size(state)
            if HUGE < size < math.inf:
                return Reach(state)
            if math.isnan(size) or (math.isinf(size) and was_finite):
                last = self._last_finite(state / 2, state)
                if (overflows := HUGE**0.5 < self._size(last) < math.inf) or math.isnan(size):
                    return Reach(last if was_finite else state / 2, overflows)
            if all(self._seconds(state) > slow for _ in range(5)):
                return Reach(state / 4, is_known=False)
            was_finite = math.isfinite(size)
        return self._far_reach()

    def _far_reach(self) -> Reach:
        """Where floats lose single states, a function may fail, or its terms no longer cancel. So a cost that has
        levelled off by then stays there, unless it plainly leaps."""
        for count in range(len(_AT_ONCE), 0, -1):
            with suppress(ModelError):
                states = _AT_ONCE[:count]
                sizes = np.abs(_finite(self.given(states)))
                level = sizes[states <= LAST_WHOLE][-12:]
                leaps = sizes[-1] > 1e3 * level[-1] and (np.diff(sizes[states >= LAST_WHOLE]) >= 0).all()
                if np.ptp(level) <= 1e-12 * level[-1] and not leaps:
                    return Reach(min(LAST_WHOLE, states[-1]))
                return Reach(states[sizes == HUGE].min(initial=states[-1]))
        return Reach(_ONE_BY_ONE[-1])

    def __call__(self, states: Floats) -> Floats:
        last, is_known = self.reach
        if states.max(initial=0) <= last:
            return _finite(self.given(states))
        costs = np.full(len(states), _finite(self.given(np.array([last])))[0] if is_known else BARRED)
        costs[states <= last] = _finite(self.given(states[states <= last]))
        return costs

    def check_known(self, state: float) -> None:
        """Refuse an answer that rests on the costs up to this state, if they are not known."""
        last, is_known = self.reach
        if state > last and not is_known:
            self.given(np.array([last + 1]))  # its own error says more
            raise ModelError(
                f"cost: the function takes too long to follow beyond state {last:,.0f}, which the unit can reach; "
                "write it for arrays, or set a last_state"
            )

    @cached_property
    def landmarks(self) -> Landmarks:
        return landmarks_of(self)


class FarCosts:
    """Running, and the *main repairs*: keep and each action or, under partial repair, keep and replace."""

    def __init__(
        self, states: States, operating_cost: Cost, repair_cost: Cost | None, actions: Sequence[Action] | None
    ) -> None:
        self._states, self._repair_cost, self._actions = states, repair_cost, actions
        self.running = FarCost(partial(cost_at, "operating_cost", operating_cost, states))
        if actions is None:
            self.repairs = [FarCost(self._keeping), FarCost(self._replacing)]
        else:
            costs = (partial(cost_at, f"{action._place}: cost", action.cost, states) for action in actions)
            self.repairs = [FarCost(np.zeros_like), *map(FarCost, costs)]
        self.downtimes = np.array([0, 0] if actions is None else [0, *(action.downtime for action in actions)])

    def _keeping(self, found: Floats) -> Floats:
        return repair_cost_at(self._repair_cost, self._states, found, found)

    def _replacing(self, found: Floats) -> Floats:
        return repair_cost_at(self._repair_cost, self._states, found, 0 * found)

    def aims(self, found: Floats) -> Floats:
        """Two tables, found by main repair. The target is the first less the second, which floats might lose."""
        aims = np.zeros((2, len(found), len(self.repairs)))
        aims[0, :, 0] = found
        for choice, action in enumerate(self._actions or (), 1):
            if action.by is None:
                aims[0, :, choice] = self._states.position(action.to, f"{action._place}: to")
            else:
                aims[:, :, choice] = found, np.minimum(action.by, found)
        return aims

    def prices(self, found: Floats) -> Floats:
        """Found by main repair. One that leaves the unit running where it cannot is barred."""
        prices = np.column_stack([cost(found) for cost in self.repairs])
        running = self.running(np.subtract(*self.aims(found)).ravel()).reshape(prices.shape)
        return np.where((running >= BARRED) & (self.downtimes == 0), BARRED, prices)

    def partial_prices(self, found: Floats, target: Floats, running: Floats | None = None) -> Floats:
        """Of any partial repairs. `running` is the cost of running in each target, if that is at hand."""
        keeping, replacing = self.repairs
        last, is_known = min(keeping.reach, replacing.reach)
        costs = np.full(len(found), HUGE if is_known else BARRED)
        is_asked = ((found <= last) | (last >= LAST_WHOLE)) & (target <= found)
        costs[is_asked] = _finite(
            repair_cost_at(self._repair_cost, self._states, *self._askable(found[is_asked], target[is_asked]))
        )
        for cost, is_its in (
            (replacing, (found > last) & (target == 0)),
            (keeping, (found > last) & (target == found)),
        ):
            costs[is_its] = cost(found[is_its])
        is_barred = (target > found) | ((self.running(target) if running is None else running) >= BARRED)
        return np.where(is_barred, BARRED, costs)

    def _askable(self, found: Floats, target: Floats) -> tuple[Floats, Floats]:
        """Beyond where replacing has levelled off, the same repairs in that state."""
        last = self.repairs[1].reach.last
        return found.clip(max=last), np.where(target > last / 2, np.floor(target * (last / found.clip(last))), target)

    @property
    def last_known(self) -> float:
        reaches = [cost.reach for cost in (self.running, *self.repairs)]
        return min((reach.last for reach in reaches if not reach.is_known), default=math.inf)

    def check_known(self, state: float) -> None:
        for cost in (self.running, *self.repairs):
            cost.check_known(state)

    @cached_property
    def landmarks(self) -> Floats:
        """Those of all these costs."""
        return np.unique(np.concatenate([cost.landmarks.states for cost in (self.running, *self.repairs)]))

    @property
    def spread(self) -> float:
        return max(cost.landmarks.spread for cost in (self.running, *self.repairs))


def _finite(costs: Floats) -> Floats:
    return np.where(np.isinf(costs), BARRED, costs.clip(-HUGE, HUGE))
