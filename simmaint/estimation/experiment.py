"""Policies simulated side by side, on common random numbers, for as long as the question needs."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import cached_property
from typing import TypeVar

from simmaint import progress
from simmaint.errors import ModelError
from simmaint.estimation.controls import reduced
from simmaint.estimation.design import Design, choose, cost_range
from simmaint.estimation.rarity import Events
from simmaint.estimation.samplers import Sampler
from simmaint.estimation.settings import Settings
from simmaint.model.model import Model
from simmaint.model.policy import Policy
from simmaint.simulation.beyond import Unit, with_units
from simmaint.simulation.chain import Chain, Tally
from simmaint.simulation.runner import Pool, Runner, TooLong
from simmaint.simulation.streams import Streams
from simmaint.stats.intervals import FEW_SAMPLES, Interval, growth_for, interval, shape_doubts

T = TypeVar("T")

DEFAULT_PRECISION = 0.002
BUDGET = 2e9
_BUDGET_UNASKED = 2e8  # per policy, when no precision was asked for
_LEAST_PERIODS = 2**16  # an interval that decides when to stop must itself be stable
_CAUTIONS = (1, 4, 16)


class Arm:
    """One policy's part in an experiment."""

    def __init__(self, scout: Runner, sampler: Sampler, design: Design, spent: int) -> None:
        self.scout, self.sampler, self.design, self._spent = scout, sampler, design, spent
        self.name = scout.unit.name
        self.cost_range = cost_range(scout)
        cut_off = design.horizon is not None and scout.discount < 1
        weight = scout.discount ** (design.horizon or 0) / (1 - scout.discount) if cut_off else 0.0
        self.tail = (weight * abs(self.cost_range[0]), weight * self.cost_range[1])  # what the horizon may leave out

    @property
    def periods(self) -> int:
        return self.sampler.periods + self._spent

    @cached_property
    def signature(self) -> str:
        return self.scout.unit.chain.signature(long_run=self.scout.discount == 1)

    @property
    def shock(self) -> float:
        """How far the dearest period can move the estimate."""
        return (self.cost_range[1] - self.cost_range[0]) * self.sampler.leverage

    def interval(self, confidence: float) -> Interval:
        return interval(self.sampler.samples(), confidence).widened(*self.tail)

    @cached_property
    def _events(self) -> Events:
        """From a replay of the estimate's own first periods."""
        design, discount = self.design, self.scout.discount
        runs = {"regenerative": design.groups, "batch_means": 1}.get(design.method, design.first_size)
        longest = design.horizon or (1e9 if discount == 1 else 20 / (1 - discount))
        replay = replace(self.sampler.runner, pool=self.scout.pool)
        return Events.of(replay, runs, discount == 1, longest + design.warmup)

    def curable_doubts(self, found: Interval) -> list[str]:
        """Doubts that more of the same work would remove."""
        sampler = self.sampler
        rare = self._events.doubts(sampler.exposure, found.std_error / sampler.leverage)
        drift = sampler.start_up_doubts(found.std_error) if self.design.method == "batch_means" else []
        return (rare or shape_doubts(found, len(sampler.raw()))) + drift

    def start_up_doubts(self, found: Interval) -> list[str]:
        return self.sampler.start_up_doubts(found.std_error) if self.design.method == "replications" else []

    def doubts(self, found: Interval, mean_matters: bool = True) -> list[str]:
        """A race allows for rare events in its own margins, so there the mean's interval does not matter."""
        doubts = self.scout.unit.tail_doubts() + self.start_up_doubts(found)
        doubts += self.curable_doubts(found) if mean_matters or self.design.method == "batch_means" else []
        if max(self.tail) > max(0.2 * found.std_error, 1e-6 * abs(found.mean), 1e-7 * self.cost_range[1]):
            doubts.append(
                f"the horizon of {self.design.horizon:,} periods cuts off a tail worth up to {max(self.tail):.3g}; "
                "the interval was widened by that. Lengthen horizon, or leave it unset"
            )
        return [f"{self.name}: {doubt}" if self.name else doubt for doubt in doubts]


class Experiment:
    def __init__(
        self, scouts: Sequence[Runner], settings: Settings, pool: Pool, cycles_first: bool, caution: int
    ) -> None:
        units, discount = [scout.unit for scout in scouts], scouts[0].discount
        asked = cycles_first or settings.precision or settings.absolute_precision
        self.settings, self.budget = (settings, settings.budget(BUDGET if asked else _BUDGET_UNASKED * len(units)))
        self.discarded = 0  # the periods of attempts that were given up
        self.capped = False
        streams = Streams.of(settings.seed)
        self.design = design = choose(scouts, settings, self.budget, cycles_first, caution)
        self.arms = []
        for index, scout in enumerate(scouts):
            tally, spent = scout.tally, 0
            if settings.variance_reduction:
                memory = design.horizon if design.horizon and discount == 1 else 1e7
                tally, spent = reduced(scout, settings.variance_reduction, memory + 1, self.budget / len(units) / 4)
            runner = replace(scout, tally=tally, streams=streams, pool=pool)
            self.arms.append(Arm(scout, design.sampler(runner, index), design, spent))

    @property
    def periods(self) -> int:
        return self.discarded + self.design.pilot_periods + sum(arm.periods for arm in self.arms)

    def begin(self) -> None:
        self._grow_to(self.arms, self.design.first_size)

    def grow(self, arms: Sequence[Arm], factor: float) -> bool:
        """Multiply these arms' work, as far as the settings and the budget allow. False if they allow nothing."""
        if self.design.fixed:
            return False
        size = arms[0].sampler.size
        price = sum(arm.sampler.periods for arm in arms) / size
        affordable = 0.98 * (self.budget - self.periods) / price + size * (self.design.method != "batch_means")
        wanted = int(min(math.ceil(size * factor), affordable))
        self.capped = wanted < max(size + 1, 1.05 * size)
        if not self.capped:
            self._grow_to(arms, wanted)
        return not self.capped

    def _grow_to(self, arms: Sequence[Arm], size: int) -> None:
        for index, arm in enumerate(arms):
            with progress.portion(index, 1, len(arms)):
                arm.sampler.grow(size)

    def run_to_precision(self, more_doubts: Callable[[], Iterable[str]] = list) -> list[str]:
        """Grow until every interval is narrow enough and can be trusted. Returns a doubt if that was not reached."""
        settings = self.settings
        self.begin()
        least = _LEAST_PERIODS * len(self.arms) / sum(arm.sampler.periods for arm in self.arms)
        if least > 1:
            self.grow(self.arms, max(least, 1.1))
        while True:
            found = [interval(arm.sampler.samples(), settings.confidence) for arm in self.arms]
            need = max(growth_for(one, settings.target(one.mean, DEFAULT_PRECISION)) for one in found)
            if self.design.fixed or need <= 1:
                doubtful = any(arm.curable_doubts(one) for arm, one in zip(self.arms, found, strict=True))
                few = len(self.arms[0].sampler.raw()) < FEW_SAMPLES
                if self.design.fixed or not (doubtful or any(more_doubts())) or few:
                    break
            if not self.grow(self.arms, min(max(1.1 * need, 1.3), 64) if need > 1 else 4):
                break
        asked = settings.precision or settings.absolute_precision
        if need <= 1 or not (asked or (self.capped and settings.max_periods is None and need > 100)):
            return []
        cause = f"the cap of {self.budget:,.0f} periods" if self.capped else "the fixed number of periods"
        cure = "raise max_periods" if self.capped else "leave replications or horizon unset"
        if any(one.low < 0 < one.high for one in found):
            cure = "the cost is near 0, so set absolute_precision"
        return [
            f"{cause} ended the run short of its precision, which needs about {max(need, 1.1):.2g} times "
            f"the work; {cure}"
        ]


def conduct(
    model: Model,
    policies: dict[str, Policy],
    discount: float,
    settings: Settings,
    run: Callable[[Experiment], T],
    cycles_first: bool = False,
    tally: Callable[[Chain, float], Tally] = Tally.of_costs,
) -> T:
    """Run an experiment; again with a longer warm-up if the start shows, or with plain runs if a cycle never ends."""

    def attempt(units: list[Unit], settings: Settings) -> T:
        streams, discarded = Streams.of(settings.seed, pilot=True), 0
        scouts = [Runner(unit, tally(unit.chain, discount), discount, streams, Pool()) for unit in units]
        for caution in _CAUTIONS:
            experiment = Experiment(scouts, settings, pool, cycles_first, caution)
            experiment.discarded = discarded
            result, discarded = run(experiment), experiment.periods
            automatic = experiment.design.spread and discarded < experiment.budget / 8
            if not automatic or not any(arm.start_up_doubts(arm.interval(0.95)) for arm in experiment.arms):
                break
        return result

    start = model._start(settings.start)
    with settings.pool() as pool:
        try:
            return with_units(model, policies, start, lambda units: attempt(units, settings))
        except TooLong:
            if settings.method == "regenerative":
                raise ModelError(
                    "method: a 'regenerative' cycle ran for over 3e7 periods; use 'replications'"
                ) from None
            return with_units(
                model, policies, start, lambda units: attempt(units, replace(settings, method="replications"))
            )
