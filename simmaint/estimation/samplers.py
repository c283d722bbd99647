"""Ways to turn paths into independent samples whose mean is the cost.

Each keeps a bounded number of groups and can be asked for more work, so memory stays flat. Sample g of one policy
shares its random numbers with sample g of any other that was grown to the same size.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from simmaint import progress
from simmaint.model.arrays import Floats, Ints
from simmaint.simulation.runner import Runner, Watch
from simmaint.simulation.streams import draws
from simmaint.simulation.work import Runs
from simmaint.stats.intervals import ratio_samples
from simmaint.stats.steady import serially_correlated, start_up_bias, stretch_ends

_LANES = 128
_MOST_RUNS_AT_ONCE = 2**17
_BATCHES = 32
_ROUNDING = 1e-14


class Sampler(ABC):
    """`size` counts what `grow` adds: runs, cycles in each group, or periods."""

    size = 0
    periods = 0
    order = 1  # the variance falls as the size to this power
    bias = 0.0  # an allowance for the sampler's own systematic error

    def __init__(self, runner: Runner) -> None:
        self.runner = runner

    @abstractmethod
    def work(self, size: int) -> float:
        """About how many periods it would take to grow to this size."""

    @abstractmethod
    def grow(self, size: int) -> None: ...

    @abstractmethod
    def parts(self) -> Floats:
        """A row of samples for each of the tally's two measures."""

    @abstractmethod
    def raw(self) -> Floats:
        """Each group's plain total, which two policies share exactly if their paths never differed."""

    def start_up_doubts(self, std_error: float) -> list[str]:
        return []


class Paths(Sampler):
    """A sampler that follows the unit through time, and so sees each move only as often as it happens."""

    @property
    @abstractmethod
    def exposure(self) -> float:
        """The discounted number of periods that are to be expected behind the estimate."""

    @property
    def leverage(self) -> float:
        """How far one unit of cost in one period can move the estimate."""
        return 1 / (self.exposure * (1 - self.runner.discount or 1))


class Replications(Paths):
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

    def work(self, size: int) -> float:
        return (size - self.size) * (self.horizon + self.warmup + self.spread / 2)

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


class BatchMeans(Paths):
    """One long run, cut into batches that are long enough to be nearly independent."""

    def __init__(self, runner: Runner, warmup: int, spread: int) -> None:
        super().__init__(runner)
        self._opening = Replications(runner, 1, warmup, spread, 1)
        self._totals, self._lengths = np.zeros((0, 2)), np.zeros(0)

    def work(self, size: int) -> float:
        return size + self._opening.work(1)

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


@dataclass(frozen=True)
class Renewal:
    """Where cycles start, and what is known of their length."""

    place: int
    length: float  # the periods in a cycle, with its first passage
    time: float = 0.0  # a cycle's expected discounted length, if a survey has told


class Regenerative(Paths):
    """Cycles from one place back to it. They are independent, so there is no warm-up and no cut-off.

    With C and T a cycle's discounted cost and time, the cost per period is E[C] / E[T]. Under discounting that
    is (1 - alpha) times the value of the place, and the first passage from the start is added in front.
    """

    def __init__(self, runner: Runner, renewal: Renewal, groups: int) -> None:
        super().__init__(runner)
        chain, self.renewal = runner.unit.chain, renewal
        self._home = chain.place == renewal.place
        self._origins = [int(chain.node_of[renewal.place])]
        if runner.discount < 1 and not self._home[chain.origin]:
            self._origins.append(chain.origin)
        self._sums = np.zeros((len(self._origins), groups, 4))

    @property
    def _count(self) -> int:
        return self.size * self._sums.shape[1]

    def work(self, size: int) -> float:
        length = self.periods / self._count if self.size else self.renewal.length
        return (size - self.size) * self._sums.shape[1] * length

    def grow(self, size: int) -> None:
        expected = self.work(size)
        for origin, sums in zip(self._origins, self._sums, strict=True):
            self.periods += self.runner.excursions(origin, self._home, sums, self.size, size, expected)
        self.size = size
        if len(self._origins) > 1:  # a passage's cost, and the time after it, are differences of larger numbers
            at_home = np.abs(self.runner.tally.before[self._origins[0]]).sum()
            value = np.abs(self._totals(0)).sum() / self._sums[0, :, 2].sum() / (1 - self.runner.discount)
            self.bias = _ROUNDING * float(at_home + value)

    def _totals(self, leg: int) -> Floats:
        """Each measure by group. The engines pay for a period when it is entered: one too few, and one too many."""
        before, sums = self.runner.tally.before, self._sums[leg]
        first, beyond = before[self._origins[leg]], before[self._origins[0]]
        ends = self.size * (first - beyond)[:, None] + beyond[:, None] * (1 - self.runner.discount) * sums[:, 2]
        return np.array([sums[:, 0], sums[:, 1] + sums[:, 3]]) + ends

    def parts(self) -> Floats:
        discount = self.runner.discount
        rates = np.array([ratio_samples(total, self._sums[0, :, 2]) for total in self._totals(0)])
        if len(self._origins) == 1:
            return rates / (1 - discount or 1)
        worth = 1 / (1 - discount) - self._sums[1, :, 2] / self.size  # the discounted time that follows the passage
        rate = rates.mean(axis=1, keepdims=True)
        values = self._totals(1) / self.size + worth * rate + worth.mean() * (rates - rate)
        return values / self.runner.unit.chain.lead(discount)

    def raw(self) -> Floats:
        return self._sums.sum(axis=(0, 2))

    @property
    def exposure(self) -> float:
        return max(self._sums[0, :, 2].sum(), self._count * self.renewal.time)

    @property
    def leverage(self) -> float:
        """Cycles that missed a long stay are too short, and each of their periods weighs the more."""
        return 1 / (self._sums[0, :, 2].sum() * (1 - self.runner.discount or 1))
