"""Three ways to turn paths into independent samples whose mean is the cost.

Each keeps a bounded number of groups and can be asked for more work, so memory stays flat. Sample g of one policy
shares its random numbers with sample g of any other that was grown to the same size.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np

from simmaint import progress
from simmaint.model.arrays import Flags, Floats, Ints
from simmaint.model.criteria import annuity
from simmaint.simulation.runner import Runner, Watch
from simmaint.simulation.streams import draws
from simmaint.simulation.work import Runs
from simmaint.stats.intervals import ratio_samples
from simmaint.stats.steady import serially_correlated, start_up_bias, stretch_ends

_LANES = 128
_MOST_RUNS_AT_ONCE = 2**17
_BATCHES = 32


class Sampler(ABC):
    """`size` counts what `grow` adds: runs, cycles in each group, or periods."""

    size = 0
    periods = 0

    def __init__(self, runner: Runner) -> None:
        self.runner = runner

    @abstractmethod
    def grow(self, size: int) -> None: ...

    @abstractmethod
    def parts(self) -> Floats:
        """A row of samples for each of the tally's two measures."""

    @abstractmethod
    def raw(self) -> Floats:
        """Each group's plain total, which two policies share exactly if their paths never differed."""

    @property
    @abstractmethod
    def exposure(self) -> float:
        """The discounted number of periods behind the estimate."""

    def samples(self) -> Floats:
        return self.parts().sum(axis=0)

    @property
    def leverage(self) -> float:
        """How far one unit of cost in one period can move the estimate."""
        return 1 / (self.exposure * (1 - self.runner.discount or 1))

    def start_up_doubts(self, std_error: float) -> list[str]:
        return []


class Replications(Sampler):
    """Independent runs of a fixed length, each after a warm-up of `warmup` plus a random delay below `spread`."""

    def __init__(
        self,
        runner: Runner,
        horizon: int,
        warmup: int,
        spread: int,
        groups: int,
        watch: Callable[[Ints], Watch] | None = None,
    ) -> None:
        super().__init__(runner)
        self.horizon, self.warmup, self.spread, self.groups = horizon, warmup, spread, groups
        self.average = runner.discount == 1
        self._lengths = np.diff(stretch_ends(horizon) if self.average else [0, horizon])
        self._totals = np.zeros((0, len(self._lengths), 2))
        self._unsettled = 0
        self.watch = watch  # makes a watcher for these replications

    def grow(self, size: int) -> None:
        runner, first, length = self.runner, self.size, self.horizon + self.warmup + self.spread // 2
        self._totals = np.pad(self._totals, [(0, min(size, self.groups) - len(self._totals)), (0, 0), (0, 0)])
        batch = runner.pool.workers * min(max(runner.stride // length // _LANES, 4) * _LANES, _MOST_RUNS_AT_ONCE)
        while self.size < size:
            replications = np.arange(self.size, min(self.size + batch, size))
            with progress.portion(self.size - first, len(replications), size - first):
                np.add.at(self._totals, replications % self.groups, self._run(replications))
            self.size += len(replications)

    def _run(self, replications: Ints) -> Floats:
        runner, chain = self.runner, self.runner.unit.chain
        runs, warm = self.warmed_up(replications), bool(self.warmup or self.spread)
        watch = self.watch(replications) if self.watch else None
        totals = np.empty((len(replications), len(self._lengths), 2))
        for stretch, length in enumerate(self._lengths.tolist()):
            last = stretch == len(self._lengths) - 1
            if last and self.average:
                self._unsettled += int((chain.structure.anchor[chain.place[runs.nodes]] < 0).sum())
            runs = runner.advance(runs, length, runner.tally.closes or warm or not last, watch)
            totals[:, stretch] = runs.totals
            runs.totals[:] = 0
        self.periods += len(replications) * self.horizon
        return totals

    def warmed_up(self, replications: Ints) -> Runs:
        runs = self.runner.start(replications)
        if not self.warmup and not self.spread:
            return runs
        runs = self.runner.advance(runs, self.warmup)
        delays = draws(self.runner.streams.delay, replications) % max(self.spread, 1)
        for bit in range(int(delays.max()).bit_length()):  # one binary digit at a time keeps the runs in step
            late = np.flatnonzero(delays >> bit & 1)
            for array, values in zip(runs, self.runner.advance(runs.copy(late), 1 << bit), strict=True):
                array[late] = values
        self.periods += len(replications) * self.warmup + int(delays.sum())
        runs.totals[:] = 0
        return runs

    def _counts(self) -> Floats:
        return self.size // self.groups + (np.arange(len(self._totals)) < self.size % self.groups) * 1.0

    def parts(self) -> Floats:
        time = self._counts() * (self.horizon if self.average else 1)
        return np.array([ratio_samples(total, time) for total in self._totals.sum(axis=1).T])

    def raw(self) -> Floats:
        return self._totals.sum(axis=(1, 2))

    @property
    def exposure(self) -> float:
        return self.size * (self.horizon if self.average else 1 / (1 - self.runner.discount))

    def start_up_doubts(self, std_error: float) -> list[str]:
        bias = start_up_bias(self._totals.sum(axis=2) / self._counts()[:, None], self._lengths)
        advice = "the average is biased. Lengthen warmup, or leave warmup and horizon unset"
        if self._unsettled:
            return [f"{self._unsettled:,} runs were still in states that the long run never visits, so {advice}"]
        return (
            [f"the early periods cost differently from the late ones, so {advice}"] if bias > 0.25 * std_error else []
        )


class BatchMeans(Sampler):
    """One long run, cut into batches that are long enough to be nearly independent."""

    def __init__(self, runner: Runner, warmup: int, spread: int) -> None:
        super().__init__(runner)
        self._opening = Replications(runner, 1, warmup, spread, 1)
        self._totals, self._lengths = np.zeros((0, 2)), np.zeros(0)

    def grow(self, size: int) -> None:
        """Runs again from the start, because batches must be equally long."""
        ends = np.unique(np.linspace(0, size, 4 * _BATCHES + 1).astype(int))
        self._lengths, totals, before = np.diff(ends), [], self._opening.periods
        runs, warm = self._opening.warmed_up(np.arange(1)), bool(self._opening.warmup)
        for end, length in zip(ends[1:].tolist(), self._lengths.tolist(), strict=True):
            with progress.portion(end - length, length, size):
                runs = self.runner.advance(runs, int(length), self.runner.tally.closes or warm or end < size)
            totals.append(runs.totals[0].copy())
            runs.totals[:] = 0
        self._totals, self.size = np.array(totals), size
        self.periods += size + self._opening.periods - before

    def _batched(self, values: Floats) -> Floats:
        return np.add.reduceat(values, np.arange(0, len(values), 4))

    def parts(self) -> Floats:
        return np.array([ratio_samples(total, self._batched(self._lengths)) for total in self._batched(self._totals).T])

    def raw(self) -> Floats:
        return self._batched(self._totals.sum(axis=1))

    @property
    def exposure(self) -> float:
        return self.size

    def start_up_doubts(self, std_error: float) -> list[str]:
        # Quarter batches give the test its power, and if they are independent then so are the whole ones.
        correlated = serially_correlated(self._totals.sum(axis=1) / self._lengths)
        return (
            ["neighbouring batches are correlated, so the interval is too narrow; lengthen horizon"]
            if correlated
            else []
        )


class Regenerative(Sampler):
    """Cycles from one place back to it. They are independent, so there is no warm-up and no cut-off.

    With C and T a cycle's discounted cost and time, the cost per period is E[C] / E[T]. Under discounting that
    is (1 - alpha) times the value of the place, and the first passage from the start is added in front.
    """

    def __init__(self, runner: Runner, home: Flags, groups: int, length: float) -> None:
        super().__init__(runner)
        self.home, self.length = home, length
        chain = runner.unit.chain
        starts_at_home = home[chain.entry_nodes].all() and not runner.tally.opening[chain.entry_nodes].any()
        self._legs = [False] if runner.discount == 1 or starts_at_home else [False, True]
        self._sums = np.zeros((2, groups, 4))

    def grow(self, size: int) -> None:
        expected = (size - self.size) * self._sums.shape[1] * self.length
        for passage in self._legs:
            sums = self._sums[int(passage)]
            self.periods += self.runner.excursions(self.home, passage, sums, self.size, size, expected)
        self.size = size

    def parts(self) -> Floats:
        discount, (cycles, passages) = self.runner.discount, self._sums
        rates = np.array([ratio_samples(total, cycles[:, 2]) for total in _measures(cycles)])
        if discount == 1:
            return rates
        worth = 1 / (1 - discount) - passages[:, 2] / self.size  # the discounted time that follows the passage
        rate = rates.mean(axis=1, keepdims=True)
        return _measures(passages) / self.size + worth * rate + worth.mean() * (rates - rate)

    def raw(self) -> Floats:
        return self._sums.sum(axis=(0, 2))

    @property
    def exposure(self) -> float:
        discount, (cycles, passages) = self.runner.discount, self._sums
        if len(self._legs) == 1 or not passages[:, 2].any():
            return float(cycles[:, 2].sum())
        count = self.size * len(cycles)
        share_after = max(1 - (1 - discount) * passages[:, 2].sum() / count, 1e-12)
        return min(float(cycles[:, 2].sum()) / share_after, count * annuity(discount, np.inf))


def _measures(sums: Floats) -> Floats:
    return np.array([sums[:, 0], sums[:, 1] + sums[:, 3]])
