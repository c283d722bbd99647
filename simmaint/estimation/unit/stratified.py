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
from simmaint.estimation.unit.frequencies import Frequencies, Weights
from simmaint.estimation.unit.sums import sums_over
from simmaint.model.arrays import Floats
from simmaint.simulation.engines.runner import Runner

GROUPS = 32


class Stratified(Sampler):
    """`size` is the detail of the draws. Growing starts again, because the strata get finer."""

    order = 2

    def __init__(self, runner: Runner, home: int, rounding: float) -> None:
        self.runner = runner
        self._rounding = rounding
        self._costs = runner.rewards.expected(runner.unit.chain)
        self._home = home
        self._frequencies = Frequencies(runner.unit.chain)
        self._parts = np.zeros((2, GROUPS))
        self._split = False

    def work(self, size: int) -> float:
        return GROUPS * self._frequencies.periods(size)

    def grow(self, size: int) -> None:
        wear = np.zeros(1)
        repairs = np.zeros(1)
        costs = []
        for group in range(GROUPS):
            weights = self._frequencies.draw(self.runner.streams, group, size)
            wear, repairs = wear + weights[0], repairs + weights[1]
            costs.append(self._cost(weights))
            progress.report(group + 1, GROUPS)
        pooled = self._cost((wear, repairs))
        mean = np.mean(costs, axis=0)
        bias = (mean - pooled) / (GROUPS - 1)
        self._parts = np.transpose(costs - mean + pooled - bias)
        self.bias = 2 * abs(float(bias.sum())) + self._rounding
        self.size, self.periods = size, self.periods + int(self.work(size))

    def _cost(self, weights: Weights) -> Floats:
        chain = self.runner.unit.chain
        discount = self.runner.discount
        reached = chain.structure.reached
        sums = sums_over(self._frequencies.steps(weights).moves(reached), reached, discount, self._home)
        if sums is None:
            raise ModelError("method: the model is too large for 'stratified'; use 'replications'")
        self._split |= discount == 1 and sums.classes > len(chain.structure.anchors)
        level = sums.levels(self._costs)[chain.place[chain.origin]]
        return level / (1 - discount or 1) / chain.lead(discount)

    def parts(self) -> Floats:
        return self._parts

    def start_up_warnings(self, std_error: float) -> list[str]:
        warning = (
            "some states are left with a chance below 1e-250 and were taken never to be left, so the estimate is the "
            "average over any time that matters, and may not be its limit"
        )
        return [warning] if self._split else []
