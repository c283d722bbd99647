"""A pilot that starts in every place that can be reached, and what it teaches.

Its `Frequencies` make a chain that has every move of the real one. The values and the shares of time of that chain
are rough, but rough everywhere alike, in the rarest place as in the commonest. They never enter an estimate as such:
they give control variates, say where cycles should start, and say what each move of the real chain is worth.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from simmaint.estimation.unit.elimination import MOST_MOVES
from simmaint.estimation.unit.frequencies import Frequencies
from simmaint.estimation.unit.move_counts import MoveCounts
from simmaint.estimation.unit.sums import Sums, sums_over
from simmaint.estimation.unseen import Events
from simmaint.model.arrays import Floats
from simmaint.simulation.chain import Chain, Rewards
from simmaint.simulation.engines.runner import Runner
from simmaint.simulation.steps import Steps

_STAGES = 16  # random spans whose sum stands for a warm-up
_NEGLIGIBLE_SHARE = 1e-13
_MOST_STEPPED = 2**25  # moves times periods
_LONGEST_STEPPED = 2000


def often_visited(visits: Floats) -> int:
    """The best place among those visited often. Policies tend to agree on it, which keeps their cycles paired."""
    return int(np.argmax(visits >= visits.max() / 20))


@dataclass(frozen=True)
class Survey:
    """`discount` says how far the survey looks ahead, and may be below the runner's."""

    runner: Runner
    discount: float
    steps: Steps
    sums: Sums  # with the `home` last
    periods: int

    @classmethod
    def of(cls, runner: Runner, discount: float, detail: int = 1) -> "Survey | None":
        """None if the chain is too large. A detail of 0 takes the model's own chances, for exact control variates."""
        chain = runner.unit.chain
        reached = chain.structure.reached
        anchor = chain.structure.anchors[0]
        if chain.steps.entries(reached) > MOST_MOVES:
            return None
        steps = chain.steps
        periods = 0
        if detail:
            frequencies = Frequencies(chain)
            steps = frequencies.steps(frequencies.draw(runner.streams, 0, detail))
            periods = frequencies.periods(detail)
        moves = steps.moves(reached)
        sums = sums_over(moves, reached, discount, anchor)
        if sums and (home := often_visited(sums.shares(_in(chain, anchor)))) != anchor:
            sums = sums_over(moves, reached, discount, home)
        return cls(runner, discount, steps, sums, periods) if sums else None

    @property
    def chain(self) -> Chain:
        return self.runner.unit.chain

    @property
    def home(self) -> int:
        return self.sums.last

    @cached_property
    def costs(self) -> Floats:
        """By place, the two expected measures of a period."""
        return self.runner.rewards.expected(self.chain)

    @cached_property
    def shares(self) -> Floats:
        """The share of time in each place, from the start."""
        return self.sums.shares(_in(self.chain, self._origin)) / self._lead

    @cached_property
    def values(self) -> Floats:
        """By place, what each measure adds up to beyond what it does from home."""
        return self.sums.relative(self.costs)

    @cached_property
    def times(self) -> tuple[float, float]:
        """The discounted length of a cycle from home, and of the passage from the start to there."""
        if self._origin == self.home or self.discount == 1:
            return 1 / self.shares[self.home], 0.0
        return 1 / self.sums.shares(_in(self.chain, self.home))[self.home], self.sums.passage(self._origin)

    @cached_property
    def scale(self) -> float:
        """The size of the estimate if no costs cancelled."""
        return float(self.shares @ np.abs(self.costs).sum(axis=1)) / (1 - self.runner.discount or 1)

    @property
    def _origin(self) -> int:
        return self.chain.place[self.chain.origin]

    @property
    def _lead(self) -> float:
        return self.chain.lead(self.discount)

    def events(self, rewards: Rewards, cycles: bool = False) -> tuple[Events, Events]:
        """The real chain's moves with their effect on some rewards, and the repairs beyond a window with theirs.

        The rewards are the runner's own, or have less variance. The rates are by the period of runs, or of cycles.
        """
        chain = self.chain
        discount = self.runner.discount
        if rewards is self.runner.rewards:
            worth = rewards.after.sum(axis=1) + self.discount * self.values.sum(axis=1)[chain.place]
        else:  # the noise that is left is in what the control missed, which is the value of its residual
            residual = rewards.by_arrival(discount)[chain.node_of].sum(axis=1, keepdims=True) / discount
            worth = self.discount * self.sums.relative(residual)[chain.place, 0]
        counts = MoveCounts(chain.steps)
        beyond = Events.of([], [])
        for shares, weight in self._legs(cycles):
            opening = np.where(_in(chain, self._origin), self._lead, 1.0)  # the move from the origin is not discounted
            beyond = self._far_events(beyond, counts.add(shares * opening, worth, weight / opening), weight)
        return counts.events(), beyond

    def _legs(self, cycles: bool) -> list[tuple[Floats, float]]:
        """The time that paths spend in each place, and the weight of that time in the estimate."""
        if not cycles or not self.times[1]:
            return [(self.shares, 1.0)]
        time = self.times[0]
        fading = 1 - self.discount
        from_home = self.sums.shares(_in(self.chain, self.home))
        after = self.shares[self.home] * time  # the weight of all that follows the first passage
        before = (self.shares - after * from_home).clip(0)
        return [(from_home, after), (before / (fading * time), fading * time)]

    def events_within(self, horizon: int) -> Events | None:
        """The same for the plain total of one run, with rates by the run. None if the horizon is too long for that."""
        chain = self.chain
        rewards = self.runner.rewards
        discount = self.runner.discount
        count = len(self.costs)
        entries = self.steps.entries(chain.structure.reached)
        if horizon > _LONGEST_STEPPED or horizon * (count + entries) > _MOST_STEPPED:
            return None
        before = rewards.before[chain.node_of].sum(axis=1)
        after = rewards.after.sum(axis=1)
        worths = [after * rewards.closes]  # of the last period's moves, and then back to the first
        for period in range(horizon):
            values = (before + self.steps.expected(worths[-1][:, None])[:, 0])[chain.place]
            worths.append(after + discount * values if period < horizon - 1 else rewards.opening.sum(axis=1) + values)
        weights = [1.0, *discount ** np.arange(horizon)]
        first = 0 if chain.plan.cycle.inspect_first else 1  # else nothing is drawn before the first period
        counts = MoveCounts(chain.steps)
        shares = _in(chain, self._origin)
        flows = np.zeros(len(after))
        for worth, weight in zip(worths[::-1][first:], weights[first:], strict=True):
            flow = counts.add(shares, worth, np.full(count, weight))
            shares = np.bincount(chain.place, flow, count).astype(float)
            flows = flows + weight * flow
        return self._far_events(counts.events(), flows, 1.0)

    def _far_events(self, events: Events, flow: Floats, weight: float) -> Events:
        """The events, and with them the spread of repair costs beyond a window, at this flow into the nodes."""
        tail = self.chain.plan.cycle.tail
        for node, costs in self.runner.unit.far_costs.items():
            if tail and costs is not None and np.ptp(costs) > 0:
                excess = (costs - self.chain.repair[node]) * self.runner.rewards.far_weight
                events += Events.of(flow[node] * tail.weights, weight * excess)
        return events

    def window_holds(self) -> bool:
        """Whether the window's own chain has the cost of the endless one, with no help from paths that go beyond."""
        unit = self.runner.unit
        if not unit.far_costs:
            return True
        flow = MoveCounts(self.chain.steps).add(self.shares, np.zeros(len(self.chain.place)), self.shares)
        size = np.abs(self.runner.rewards.by_arrival(self.runner.discount)).sum(axis=1)
        felt = flow * (size + flow @ size) > _NEGLIGIBLE_SHARE * (flow @ size)
        return not any(felt[node] and not unit.lumps_exactly(node) for node in unit.far_costs)

    def start_up_bias(self, warmup: int, horizon: int) -> float:
        """How far the mean over `horizon` periods after a warm-up lies above the long-run average.

        Both spans are taken as random, with these means, so that this costs the same for any length.
        """
        reached = self.chain.structure.reached
        moves = self.steps.moves(reached)
        stages = min(warmup, _STAGES)
        discounts = warmup / (warmup + max(stages, 1)), 1 - 1 / horizon, 1.0
        warming, counting, settled = (sums_over(moves, reached, discount, self.home) for discount in discounts)
        if warming is None or counting is None or settled is None:
            return np.nan
        chain = self.chain
        costs = self.costs.sum(axis=1)
        nodes = chain.entry_nodes
        shares = np.bincount(chain.place[nodes], self.steps.branch_chances[nodes], len(costs)).astype(float)
        for _ in range(stages):
            shares = warming.shares(shares)
        return float((counting.shares(shares) - settled.shares(shares)) @ costs)


def _in(chain: Chain, place: int) -> Floats:
    """The distribution of a unit that is surely in this place."""
    return (np.arange(len(chain.node_of)) == place).astype(float)
