"""A unit's runs and cycles, as the estimators ask for them."""

from collections.abc import Callable

import numpy as np

from simmaint.model.arrays import Floats, Ints
from simmaint.simulation.engines.runner import Runner
from simmaint.simulation.engines.work import Watch

Watcher = Callable[[Ints], Watch]  # makes a watch for these replications


class UnitRuns:
    def __init__(self, runner: Runner, replications: Ints, watcher: Watcher | None) -> None:
        self._runner = runner
        self._runs = runner.start(replications)
        self._watch = watcher(replications) if watcher else None
        self._skipped = False

    def skip(self, periods: int, which: Ints | None = None) -> None:
        part = slice(None) if which is None else which
        for array, later in zip(self._runs, self._runner.advance(self._runs.copy(part), periods), strict=True):
            array[part] = later
        self._runs.totals[:] = 0
        self._skipped = True

    def advance(self, periods: int, last: bool = False) -> Floats:
        # Runs that counted their opening inspection must not count the one that opens the period after their last.
        closing = self._runner.rewards.closes or self._skipped or not last
        later = self._runner.advance(self._runs, periods, closing, self._watch)
        self._runs = later._replace(totals=np.zeros_like(later.totals))
        return later.totals

    def condition(self) -> Floats:
        return self._runner.unit.chain.state[self._runs.nodes].astype(float)

    def transient(self) -> int:
        chain = self._runner.unit.chain
        return int(np.count_nonzero(chain.structure.anchor[chain.place[self._runs.nodes]] < 0))


class UnitCycles:
    """Excursions from the home place back to it and, under discounting, from the origin to there.

    So many cycles count as one, which is as good a cycle as any.
    """

    def __init__(self, runner: Runner, home: int, groups: int, cycles_per_passage: int) -> None:
        chain = runner.unit.chain
        self._runner = runner
        self._home = chain.place == home
        self._origins = [int(chain.node_of[home])]
        if runner.discount < 1 and not self._home[chain.origin]:
            self._origins.append(chain.origin)
        self._sums = np.zeros((len(self._origins), groups, 4))
        self._repeats = cycles_per_passage, 1
        self._count = 0

    def extend(self, count: int, expected: float) -> int:
        periods = 0
        for origin, sums, repeats in zip(self._origins, self._sums, self._repeats, strict=False):
            periods += self._runner.excursions(
                origin, self._home, sums, repeats * self._count, repeats * count, expected
            )
        self._count = count
        return periods

    def totals(self) -> list[Floats]:
        runner = self._runner
        totals = []
        at_home = runner.rewards.before[self._origins[0], :, None]
        for origin, (operating, repair, time, far_excess) in zip(
            self._origins, self._sums.transpose(0, 2, 1), strict=True
        ):
            # The engines pay for a period on entering it: so not for an excursion's first, and for one beyond its last.
            ends = (
                self._count * (runner.rewards.before[origin, :, None] - at_home)
                + at_home * (1 - runner.discount) * time
            )
            totals.append(np.vstack([np.array([operating, repair + far_excess]) + ends, time]))
        if len(totals) > 1 and runner.unit.chain.plan.cycle.inspect_first:  # the origin lies a period before time 0
            totals[1] = (totals[1] - np.array([[0], [0], [self._count]])) / runner.discount
        return totals
