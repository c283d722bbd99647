"""The optimality equations, in two half-steps.

    U(k) = min over waits w    r(k, w) + alpha^w sum_j P^w(k, j) W(j)      k: a left state
    W(j) = min over repairs a  s c(j, a) + E[U(left) | j, a]               j: a found state

The weight s is 1 when a period opens with its inspection and 1 / alpha when it closes with it. Under the average
criterion alpha is 1, U and W are relative values, and each period costs the gain less.

A *spell* is the time from being left to being found: a left state with a wait, or with its downtime. Where an
evident state can end the wait early, alpha^w P^w becomes the discounted chance of each end, and w its mean.
"""

from collections.abc import Callable, Sequence
from copy import copy
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from simmaint.exact.finite.options import Options
from simmaint.model.arrays import LEAST_CHANCE, Floats, Ints, Sparse, certain, check_entries
from simmaint.model.cycle import Cycle


@dataclass(frozen=True)
class Values:
    """U and W. The gains are None under discounting."""

    left: Floats
    found: Floats
    left_gain: Floats | None = None
    found_gain: Floats | None = None

    @property
    def gains_vary(self) -> bool:
        return self.found_gain is not None and bool(np.ptp(self.found_gain) > 0)

    def by_start(self, cycle: Cycle) -> Floats:
        """The cost by start state, as the model's timing defines it."""
        found, left = (self.found, self.left)
        if self.found_gain is not None and self.left_gain is not None:
            found, left = self.found_gain, self.left_gain
        return found + 0.0 if cycle.inspect_first else left[: cycle.size] + 0.0


def _as_chances(weights: Sparse) -> tuple[Sparse, Floats]:
    """Rows that sum to 1, and what they summed to."""
    sums = weights.sum(axis=1).clip(LEAST_CHANCE)
    return sparse.csr_array(sparse.diags_array(1 / sums) @ weights), sums


class Problem:
    """A model and a discount (1 for average cost), with the spells laid out as wait by left state."""

    def __init__(self, cycle: Cycle, discount: float, waits: Sequence[int] | None = None) -> None:
        self.cycle, self.discount = cycle, discount
        self.waits = np.array(range(1, cycle.inspection.max_wait + 1) if waits is None else waits)
        self.weight = cycle.repair_weight(discount)
        self.length = self._by_spell(lambda periods: periods)
        self.decay = self._by_spell(lambda periods: discount**periods)
        self.leak = self._by_spell(lambda periods: -np.expm1(periods * np.log(discount)))  # 1 - decay, with its digits
        self.cost = np.zeros_like(self.length)
        self.moves = self._lay_out_spells()

    def _by_spell(self, function: Callable[[Ints], ArrayLike]) -> Floats:
        """A function of each spell's length."""
        downtime = self.cycle.repairs.left_downtime
        table = np.empty((len(self.waits), len(downtime)))
        table[:, : self.cycle.size] = function(self.waits[:, None])
        table[:, self.cycle.size :] = function(downtime[self.cycle.size :])
        return table

    def _lay_out_spells(self) -> Sparse:
        cycle = self.cycle
        blocks = []
        down = certain(cycle.repairs.left_state[cycle.size :], cycle.size)
        unseen = cycle.unseen_wear
        shown = cycle.wear - unseen if cycle.inspection.evident else None
        power = cycle.wear
        cost = cycle.operating
        periods = weights = np.ones(cycle.size)  # of a wait that may end early: its mean length, and that discounted
        decay = self.discount * periods
        entries = 0
        for wait in range(1, self.waits.max() + 1):
            if wait > 1:
                check_entries("inspection: max_wait", entries := entries + power.nnz)
                cost = cycle.operating + self.discount * (unseen @ cost)
                if shown is None:
                    power = power @ cycle.wear
                else:
                    periods, weights = 1 + unseen @ periods, 1 + self.discount * (unseen @ weights)
                    power, decay = _as_chances(self.discount * (shown + unseen @ sparse.diags_array(decay) @ power))
            if wait in self.waits:
                at = self.waits == wait, slice(cycle.size)
                self.cost[at] = cost
                if shown is not None:
                    self.length[at], self.decay[at], self.leak[at] = periods, decay, (1 - self.discount) * weights
                blocks += [power, down] if down.shape[0] else [power]
        return sparse.vstack(blocks, format="csr") if len(blocks) > 1 else blocks[0]

    def priced(self, repair_cost: Floats, spell_cost: Floats) -> "Problem":
        """The same with other costs."""
        other = copy(self)
        other.cycle = replace(self.cycle, repairs=replace(self.cycle.repairs, cost=repair_cost))
        other.cost = spell_cost
        return other

    def at_wait(self, index: int) -> "Problem":
        """The same with only `waits[index]` to choose, cut from the spells that are laid out already.

        No repair may leave the unit where that wait is too long. Raises `ModelError` if a state then has no choice.
        """
        one = copy(self)
        row = slice(index, index + 1)
        count = self.length.shape[1]
        one.waits = self.waits[row]
        one.length = self.length[row]
        one.decay = self.decay[row]
        one.leak = self.leak[row]
        one.cost = self.cost[row]
        one.moves = self.moves[index * count : (index + 1) * count]
        repairs = self.cycle.repairs
        return one.priced(repairs.cost + repairs.ahead(np.where(np.isinf(one.cost[0]), np.inf, 0)), one.cost)

    @property
    def is_average(self) -> bool:
        return self.discount == 1

    def spells(self, wait: Ints) -> Ints | slice:
        """The row of `moves` for each left state, given the wait in each running state."""
        if len(self.waits) == 1:
            return slice(None)
        count = self.length.shape[1]
        index = np.zeros(count, dtype=int)
        index[: len(wait)] = np.searchsorted(self.waits, wait)
        return index * count + np.arange(count)

    def repair_options(self, values: Values) -> Options:
        repairs = self.cycle.repairs
        ahead = repairs.ahead(values.left / self.weight + self.cycle.inspection.cost)
        gain = repairs.ahead(values.left_gain) if values.left_gain is not None and values.gains_vary else None
        return Options(repairs.cost, ahead, gain, list(repairs.blocks()), self.weight)

    def wait_options(self, values: Values) -> Options:
        ahead = self.decay * (self.moves @ values.found).reshape(self.cost.shape)
        gain = None
        if values.left_gain is not None:
            ahead -= self.length * np.where(np.isfinite(values.left_gain), values.left_gain, 0)
            gain = (self.moves @ values.found_gain).reshape(self.cost.shape).T if values.gains_vary else None
        return Options(self.cost.T, ahead.T, gain, [(slice(None), slice(None))])
