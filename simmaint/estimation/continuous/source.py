"""A `ContinuousModel` as a subject, and each of its policies as a source.

Its survey is a few thousand cycles or runs whose draws reach deep into both tails of every law. Each stands for its
weight's worth of real ones, and its effect is its cost less the mean cost of its time. Where even these meet no
failure, a bound on the chance of one, from the model's own laws, takes their place.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np
from scipy.special import gammaincc

from simmaint.errors import ModelError, located, shown
from simmaint.estimation.source import SUM_ROUNDING, Draws, Findings, Request, Source
from simmaint.estimation.unseen import Events
from simmaint.model.arrays import Floats, Ints
from simmaint.model.continuous.durations import Duration
from simmaint.model.continuous.model import NEW, ContinuousModel, check_start, model_in_words, time_of
from simmaint.model.continuous.regime import Regime
from simmaint.model.continuous.wear import GammaWear, OwnWear, Stages
from simmaint.model.policies.planning import regime_of
from simmaint.model.policies.policy import Policy
from simmaint.model.states import Label
from simmaint.simulation.beyond import policy_place
from simmaint.simulation.continuous import kernels
from simmaint.simulation.continuous.engines import add_cycles
from simmaint.simulation.continuous.kernels import BIASED, COLUMNS, FAILED, OPERATING, REPAIR, STEPS, TIME, WEIGHT
from simmaint.simulation.continuous.layout import Layout
from simmaint.simulation.continuous.tables import Table
from simmaint.simulation.continuous.wearing import pace_of
from simmaint.simulation.engines.runner import Pool
from simmaint.simulation.streams import outputs

T = TypeVar("T")

IMPORTANCE = "importance"
_PROBED = 16  # cycles
_SURVEYED = 4096
_SURVEY_STEPS = 2**21
_OWN_SURVEY_STEPS = 2**14
_TAIL = 1 / 8  # the most that is taken deeper on either side
_PRECAUTION = 8  # times fewer are, where the survey finds that no rare event matters
_COMMON = 0.01  # of the cycles. If so many fail, the tails of gamma wear hold nothing more
_OFTEN, _SEEN = 30, 5  # failures in a survey
_TABLE_ERROR = 20  # times that of the mean draw: what a cost may be off by, in a tail too


class ContinuousSubject:
    def __init__(self, model: ContinuousModel, start: Label) -> None:
        check_start(start)
        self._model = model
        self.words = model_in_words(model)
        self.start = NEW
        self.warnings = model.warnings

    def with_sources(self, policies: dict[str, Policy], discount: float, work: Callable[[list[Source]], T]) -> T:
        sources: list[Source] = []
        for name, policy in policies.items():
            with located(policy_place(name)):
                sources.append(ContinuousSource(name, discount, Layout(regime_of(self._model, policy), discount)))
        return work(sources)


def _failures_in(survey: Floats) -> float:
    """Their effective number. Those from so deep in a tail that they weigh nothing say nothing of the rest."""
    weights = survey[survey[:, FAILED] > 0, WEIGHT]
    weights = weights / weights.max(initial=1e-300)
    return float(weights.sum() ** 2 / (weights @ weights)) if weights.any() else 0.0


class _Cycles:
    def __init__(self, source: "ContinuousSource", groups: int, draws: Draws) -> None:
        layout = source.layout
        self._source = source
        self._pool = draws.pool
        self._parts = [(layout, outputs(draws.streams.wear, np.arange(groups)))]
        if layout.opens and layout.discount < 1:  # a new unit starts at once, and not with a repair
            self._parts.append((replace(layout, opens=False), outputs(draws.streams.repair, np.arange(groups))))
        self._sums = np.zeros((len(self._parts), groups, COLUMNS))
        self._count = 0

    def extend(self, count: int, expected: float) -> int:
        before = self._sums[..., STEPS].sum()
        for (layout, keys), sums in zip(self._parts, self._sums, strict=True):
            self._source.add_cycles(layout, keys, self._count, count, sums, self._pool)
        self._count = count
        return int(self._sums[..., STEPS].sum() - before)

    def totals(self) -> list[Floats]:
        units = np.array([[1], [1], [self._source.time_unit]])
        return [sums[:, [OPERATING, REPAIR, TIME]].T / units for sums in self._sums]


@dataclass(frozen=True)
class ContinuousSource(Source):
    name: str
    discount: float
    layout: Layout
    steps: float = 1.0  # in a cycle or a run, roughly
    own_reduction = IMPORTANCE
    renews = True

    @property
    def _regime(self) -> Regime:
        return self.layout.regime

    @property
    def rule(self) -> str:
        return self._regime.in_words()

    @property
    def signature(self) -> str:
        regime = self._regime
        return repr((regime.age, regime.block, regime.alarm, regime.wait))

    @property
    def is_slow(self) -> bool:
        return isinstance(self._regime.wear, OwnWear)

    @property
    def costs(self) -> tuple[Floats, Floats]:
        model = self._regime.model
        return np.zeros(1), np.array([model.preventive.cost, model.corrective.cost])

    @property
    def time_unit(self) -> float:
        """The estimators count discounted time so that an endless one is 1 / (1 - discount) long."""
        return (1 - self.discount) / self.layout.rate if self.discount < 1 else 1.0

    def add_cycles(self, layout: Layout, keys: np.ndarray, first: int, stop: int, sums: Floats, pool: Pool) -> None:
        with located(policy_place(self.name)):
            add_cycles(layout, keys, first, stop, sums, pool, self.steps)

    def cycles(self, groups: int, draws: Draws) -> _Cycles:
        return _Cycles(self, groups, draws)

    def totals(self, replications: Ints, horizon: float, draws: Draws) -> tuple[Floats, int]:
        sums = self._each(replace(self.layout, end=horizon), replications, draws)
        return sums[:, [OPERATING, REPAIR]], int(sums[:, STEPS].sum())

    def _each(self, layout: Layout, indices: Ints, draws: Draws) -> Floats:
        """One cycle or run for each index."""
        sums = np.zeros((len(indices), COLUMNS))
        self.add_cycles(layout, outputs(draws.streams.wear, indices), 0, 1, sums, draws.pool)
        return sums

    def findings(self, request: Request, draws: Draws) -> Findings:
        if request.reduction not in (None, IMPORTANCE):
            raise ModelError(
                f"variance_reduction: got {shown(request.reduction)}; a ContinuousModel has its own, or None"
            )
        with located(policy_place(self.name)):
            self._regime.check_horizon(self.discount, None)
        home = self._home(draws)
        layout = replace(self.layout, home=home, opens=home in (kernels.WORKING_BLOCK, kernels.FAILED_BLOCK))
        return self._surveyed(layout, draws, is_biased=request.reduction is not None and not self.is_slow)

    def findings_of_a_run(self, horizon: float, draws: Draws) -> Findings:
        with located(policy_place(self.name)):
            self._regime.check_horizon(self.discount, horizon)
        return self._surveyed(replace(self.layout, end=horizon), draws, is_biased=False)

    def _home(self, draws: Draws) -> int:
        """Under a block rule the calendar matters too, so a cycle goes from one like renewal by it to the next."""
        regime = self._regime
        model = regime.model
        if regime.block == math.inf:
            return kernels.ANY_RENEWAL
        if regime.is_instant:
            return kernels.ANY_BLOCK
        if not model.hidden_failure or model.corrective.age_factor:
            return kernels.WORKING_BLOCK
        counting = model.replace(preventive=0, corrective=1, inspection_cost=0)
        block = Layout(replace(regime, model=counting), home=kernels.ANY_BLOCK)
        until_block = replace(block, end=regime.block * (1 - 1e-6), home=kernels.NO_HOME)
        with_it, without = (self._each(one, np.arange(4 * _PROBED), draws)[:, REPAIR] for one in (block, until_block))
        return kernels.FAILED_BLOCK if (with_it - without).mean() > 0.5 else kernels.WORKING_BLOCK

    def _surveyed(self, layout: Layout, draws: Draws, is_biased: bool) -> Findings:
        probe = self._each(layout, np.arange(_PROBED), draws).mean(axis=0)
        source = replace(self, steps=max(float(probe[STEPS]), 1.0))
        deep = layout if self.is_slow else replace(layout, tail=min(_TAIL, 0.5 / max(probe[BIASED], 1)), early=True)
        most = (_OWN_SURVEY_STEPS if self.is_slow else _SURVEY_STEPS) / source.steps
        survey = source._each(deep, np.arange(int(min(max(most, 4 * _PROBED), _SURVEYED))), draws)
        is_rare = _failures_in(survey) < _OFTEN
        chance = self._failure_bound(layout.end, source.steps)
        if is_rare and chance > 1e-30 and most > _SURVEYED:
            survey = source._each(deep, np.arange(int(min(most, 64 * _SURVEYED))), draws)

        is_run = layout.end < math.inf
        cost, failed = survey[:, OPERATING] + survey[:, REPAIR], survey[:, FAILED] > 0
        exposure = survey[:, WEIGHT] if is_run else survey[:, TIME] / self.time_unit
        mean = cost.sum() / exposure.sum()
        effects = cost - mean * exposure
        plain_effects = effects / survey[:, WEIGHT].clip(1e-300)
        if (
            not is_rare and plain_effects @ effects < 2 * effects @ effects
        ):  # the variance without the weights, and with
            is_common = survey[failed, WEIGHT].sum() > _COMMON * survey[:, WEIGHT].sum()
            has_no_more = is_common and isinstance(self._regime.wear, GammaWear) and self._regime.is_instant
            deep = replace(deep, tail=0.0 if has_no_more else deep.tail / _PRECAUTION, early=False)
        if is_biased:  # the samples reach as deep as the survey did, and may only have too few of its failures
            events = Events.of(failed * is_rare / exposure.sum(), effects)
        else:
            events = Events.of(survey[:, WEIGHT] / exposure.sum(), plain_effects)
        if _failures_in(survey) < (_OFTEN if self.is_slow else _SEEN):
            events += Events.of([chance * len(cost) / exposure.sum()], [self._failure_cost(layout.end) + cost.mean()])
        scale = mean if is_run else mean / (1 - self.discount or 1)
        allowance, warnings = self._inaccuracy(layout)
        return Findings(
            source=replace(source, layout=replace(deep, even=True) if is_biased else layout),
            events=events,
            periods=int(survey[:, STEPS].sum()),
            reduction=IMPORTANCE if is_biased else None,
            surveyed=not self.is_slow,
            scale=scale,
            rounding=SUM_ROUNDING * scale,
            left_out=allowance * scale,
            warnings=warnings,
            times=(source.steps if is_run else 0.0, 0.0),
        )

    def _failure_bound(self, end: float, steps: float) -> float:
        """On the chance of a failure in a cycle or a run of so many steps."""
        regime = self._regime
        wear, longest = regime.wear, min(regime.planned, end)
        if isinstance(wear, Stages):
            within = [
                longest if stage < regime.alarm else min(longest, regime.wait) for stage in range(len(wear.names))
            ]
            chance = math.prod(law.chance_by(time) for law, time in zip(wear.durations, within, strict=True))
        elif isinstance(wear, GammaWear):
            leap = gammaincc(wear.shape * regime.wait, (wear.failure_level - regime.alarm) / wear.scale)
            chance = min(float(leap), wear.as_life.durations[0].chance_by(longest))
        else:
            chance = 1.0
        return min(2 * steps * chance, 1.0)

    def _failure_cost(self, end: float) -> float:
        """Generously, with its downtime."""
        regime = self._regime
        model, time = regime.model, time_of(regime.model.corrective)
        repairing = float(time.at_hazard(np.array([5.0]))[0]) if isinstance(time, Duration) else time
        unnoticed = min(regime.wait, regime.planned, end) if model.hidden_failure else 0.0
        return model.corrective.cost + model.downtime_cost * (repairing + unnoticed)

    def _inaccuracy(self, layout: Layout) -> tuple[float, tuple[str, ...]]:
        """The share of the cost that tables, or the steps of a wear function, may be off by."""
        regime = self._regime
        tables = [law for law in layout.laws if isinstance(law, Table)]
        share = _TABLE_ERROR * sum(table.error for table in tables) + 1e-9
        share += pace_of(regime.wear).allowance if isinstance(regime.wear, OwnWear) else 0.0
        is_cut = self.discount < 1 or layout.end < math.inf
        uncut = layout.laws[: kernels.WEAR] if regime.planned < math.inf else layout.laws
        lost = 0.0 if is_cut else sum(law.lost for law in uncut if isinstance(law, Table))
        doubt = "a law has so heavy a tail that part of its mean lies beyond any draw; the interval was widened for it"
        return share + lost, (doubt,) if lost > 1e-4 else ()
