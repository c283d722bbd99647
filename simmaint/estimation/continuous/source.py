"""A `ContinuousModel` as a subject, and each of its policies as a source."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np

from simmaint.errors import ModelError, collecting, located, shown
from simmaint.estimation.continuous.survey import Survey, failure_bound, failure_cost
from simmaint.estimation.source import SUM_ROUNDING, Draws, Findings, Request, Source
from simmaint.estimation.unseen import Events
from simmaint.model.arrays import Floats, Ints
from simmaint.model.continuous.model import NEW, ContinuousModel, check_start, model_in_words
from simmaint.model.continuous.regime import Regime
from simmaint.model.continuous.wear import GammaWear, OwnWear
from simmaint.model.policies.planning import regime_of
from simmaint.model.policies.policy import Policy
from simmaint.model.states import Label
from simmaint.simulation.beyond import policy_place
from simmaint.simulation.continuous import kernels
from simmaint.simulation.continuous.engines import add_cycles
from simmaint.simulation.continuous.kernels import BIASED, COLUMNS, OPERATING, REPAIR, STEPS, TIME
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
_PRECAUTION = 8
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
        with collecting():  # its doubts are the model's own
            counting = model.replace(preventive=0, corrective=1, inspection_cost=0)
        block = Layout(replace(regime, model=counting), home=kernels.ANY_BLOCK)
        until_block = replace(block, end=regime.block * (1 - 1e-6), home=kernels.NO_HOME)
        with_it, without = (self._each(one, np.arange(4 * _PROBED), draws)[:, REPAIR] for one in (block, until_block))
        return kernels.FAILED_BLOCK if (with_it - without).mean() > 0.5 else kernels.WORKING_BLOCK

    def _surveyed(self, layout: Layout, draws: Draws, is_biased: bool) -> Findings:
        is_run = layout.end < math.inf
        probe = self._each(layout, np.arange(_PROBED), draws).mean(axis=0)
        source = replace(self, steps=max(float(probe[STEPS]), 1.0))
        deep = layout if self.is_slow else replace(layout, tail=min(_TAIL, 0.5 / max(probe[BIASED], 1)), early=True)
        affordable = max((_OWN_SURVEY_STEPS if self.is_slow else _SURVEY_STEPS) / source.steps, 4 * _PROBED)

        def survey_of(most: int) -> Survey:
            sums = source._each(deep, np.arange(int(min(affordable, most))), draws)
            return Survey(sums, None if is_run else self.time_unit)

        survey = survey_of(_SURVEYED)
        is_rare = survey.failures < _OFTEN
        chance = failure_bound(self._regime, layout.end, source.steps)
        if is_rare and chance > 1e-30 and affordable > _SURVEYED:
            survey = survey_of(64 * _SURVEYED)
        if is_biased:
            events = survey.deep_failures() if is_rare else Events.of([], [])
            layout = replace(deep if is_rare or survey.depth_pays else self._shallower(deep, survey), even=True)
        else:
            events = survey.plain_events()
        if survey.failures < (_OFTEN if self.is_slow else _SEEN):
            events += survey.unseen_failure(chance, failure_cost(self._regime, layout.end))
        scale = survey.mean if is_run else survey.mean / (1 - self.discount or 1)
        allowance, warnings = self._inaccuracy(layout)
        return Findings(
            source=replace(source, layout=layout),
            events=events,
            periods=survey.periods,
            reduction=IMPORTANCE if is_biased else None,
            surveyed=not self.is_slow,
            scale=scale,
            rounding=SUM_ROUNDING * scale,
            left_out=allowance * scale,
            warnings=warnings,
            times=(source.steps if is_run else 0.0, 0.0),
        )

    def _shallower(self, deep: Layout, survey: Survey) -> Layout:
        """Where no rare event matters, a few deep draws remain as a precaution."""
        regime = self._regime
        has_no_more = survey.failing_share > _COMMON and isinstance(regime.wear, GammaWear) and regime.is_instant
        return replace(deep, tail=0.0 if has_no_more else deep.tail / _PRECAUTION, early=False)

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
