"""The estimator for slow wear and rare failures, which no path lives long enough to see.

Every place that can be reached is a stratum, from which single periods are simulated with rare moves drawn more
often (`Frequencies`). The estimate is the cost f(F) of the chain of weighted frequencies F: the semi-regenerative
estimator of Calvin, Glynn and Nakayama, with every place a point of return. Each chance enters with a small relative
error, and so the cost has one too, however far apart the time scales are. The error falls as 1 / draws.

With G independent groups, the spread of the f(F_g) gives the interval. The centre is f at the pooled frequencies,
less its bias, which is (mean_g f(F_g) - f(pooled)) / (G - 1) to second order.
"""

import numpy as np

from simmaint import progress
from simmaint.errors import ModelError
from simmaint.estimation.sampler import Sampler
from simmaint.estimation.unit.far_moves import FarMoves
from simmaint.estimation.unit.frequencies import Frequencies, Weights
from simmaint.estimation.unit.sums import Sums, sums_over
from simmaint.model.arrays import Floats
from simmaint.simulation.engines.runner import Runner

GROUPS = 32
_NOTICEABLE = 1e-4


class Stratified(Sampler):
    """`size` is the detail of the draws. Growing starts again, because the strata get finer."""

    order = 2

    def __init__(self, runner: Runner, home: int) -> None:
        self.runner = runner
        self._costs = runner.rewards.expected(runner.unit.chain, runner.unit.chain.steps)
        self._home = home
        self._frequencies = Frequencies(runner.unit.chain)
        self._far_moves = FarMoves(runner.unit) if runner.unit.can_go_far and runner.rewards.far_weight else None
        self._parts = np.zeros((2, GROUPS))
        self._split = False
        self._sums: Sums | None = None

    def work(self, size: int) -> float:
        return GROUPS * (self._frequencies.periods(size) + (self._far_moves.periods(size) if self._far_moves else 0))

    def grow(self, size: int) -> None:
        wear = repairs = mean_costs = np.zeros(1)
        estimates = []
        for group in range(GROUPS):
            weights = self._frequencies.draw(self.runner.streams, group, size)
            if group == 0 or (self._far_moves and self._far_moves.periods(size)):  # listed moves are not drawn
                costs = self._costs_of(group, size)
            estimates.append(self._total(weights, costs))
            wear, repairs = wear + weights[0], repairs + weights[1]
            mean_costs = mean_costs + costs / GROUPS
            progress.report(group + 1, GROUPS)
        pooled = self._total((wear, repairs), mean_costs)
        mean = np.mean(estimates, axis=0)
        bias = (mean - pooled) / (GROUPS - 1)
        self._parts = np.transpose(estimates - mean + pooled - bias)
        self.bias = 2 * abs(float(bias.sum()))
        if self._far_moves:
            self.left_out = 2 * float(self._total((wear, repairs), self._far_moves.too_deep()[:, None])[0])
        self._sums = None  # it is large
        self.size = size
        self.periods += int(self.work(size))

    def _costs_of(self, group: int, size: int) -> Floats:
        """By place, the two expected measures of a period, with repairs beyond a window at their true cost."""
        if not self._far_moves:
            return self._costs
        excess = self._far_moves.mean_excess(self._far_moves.draw(self.runner.streams, group, size))
        return self._costs + np.outer(excess, [0, self.runner.rewards.far_weight])

    def _total(self, weights: Weights, costs: Floats) -> Floats:
        chain = self.runner.unit.chain
        discount = self.runner.discount
        reached = chain.structure.reached
        moves = self._frequencies.steps(weights).moves(reached)
        sums = self._sums = sums_over(moves, reached, discount, self._home, like=self._sums)
        if sums is None:
            raise ModelError("method: the model is too large for 'stratified'; use 'replications'")
        self._split |= discount == 1 and sums.classes > len(chain.structure.anchors)
        level = sums.levels(costs)[chain.place[chain.origin]]
        return level / (1 - discount or 1) / chain.lead(discount)

    def parts(self) -> Floats:
        return self._parts

    def start_up_warnings(self, std_error: float) -> list[str]:
        warnings = []
        if self._split:
            warnings.append(
                "some states are left with a chance below 1e-250 and were taken never to be left, so the estimate is "
                "the average over any time that matters, and may not be its limit"
            )
        if self.left_out > _NOTICEABLE * abs(self._parts.sum() / GROUPS):
            warnings.append("the tail is so heavy that states beyond 1e32 matter; the interval was widened for them")
        return warnings
