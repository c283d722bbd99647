"""A `Model` as a subject, and each of its policies as a source."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import TypeVar

import numpy as np

from simmaint.errors import announce, located
from simmaint.estimation.sampler import Sampler
from simmaint.estimation.source import SUM_ROUNDING, Draws, Findings, Request, Source
from simmaint.estimation.unit.bounds import find_home, find_memory
from simmaint.estimation.unit.controls import controlled
from simmaint.estimation.unit.custom import CustomSource
from simmaint.estimation.unit.effects import events_of, events_within
from simmaint.estimation.unit.frequencies import survey_periods
from simmaint.estimation.unit.meters import Meter
from simmaint.estimation.unit.paths import UnitCycles, UnitRuns, Watcher
from simmaint.estimation.unit.stratified import Stratified
from simmaint.estimation.unit.survey import Survey
from simmaint.estimation.unseen import Events
from simmaint.model.arrays import Floats, Ints
from simmaint.model.criteria import annuity
from simmaint.model.graph import period
from simmaint.model.model import Model, arrays_of
from simmaint.model.policies.kinds import is_custom
from simmaint.model.policies.policy import Policy
from simmaint.model.states import Label
from simmaint.simulation.beyond import Outgrown, PolicyChain, policy_place, with_chains
from simmaint.simulation.chain import Rewards
from simmaint.simulation.custom import CustomRules
from simmaint.simulation.engines.runner import Runner

T = TypeVar("T")

_CONTROL_ROUNDING = 1e-15
_ADDITIONS = 100  # in a row, whose rounding may all go one way
_MOST_PROBED = 2**27  # periods
_LEAST_PROBED = 2**12
_ASTRAY = 1e-13  # the share of time and cost that may lie beyond a window
_ASTRAY_IF_HEAVY = 1e-4  # under a tail that no window would bring so low
_UNFOLLOWED = (
    "the policy may leave the unit beyond state {:,}, where it cannot be followed. The interval was widened by a rough "
    "allowance for that; set a last_state"
)


class UnitSubject:
    """A `meter` is measured in place of the model's costs."""

    def __init__(self, model: Model, start: Label, meter: Meter | None = None) -> None:
        arrays = arrays_of(model)
        self._model = model
        self._position = arrays.start(start)
        self._meter = meter
        self._measure = meter.rewards if meter else Rewards.of_costs
        self.words = arrays.in_words()
        self.start = arrays.states.label(self._position)
        self.warnings = model.warnings

    def with_sources(self, policies: dict[str, Policy], discount: float, work: Callable[[list[Source]], T]) -> T:
        """With no last state, on ever wider windows."""

        def attempt(units: list[PolicyChain]) -> T:
            lives = sorted(unit.chain.plan.first_repaired for unit in units) or [math.inf]
            doubts = arrays_of(self._model).wear_warnings(lives[(len(lives) - 1) // 2], discount)
            self.warnings += announce(doubt for doubt in doubts if doubt not in self.warnings)
            sources = {
                one.name: UnitSource(one.name, discount, one, self._measure(one.chain, discount)) for one in units
            }
            return work([custom.get(name) or sources[name] for name in policies])

        custom = {name: self._custom(name, one, discount) for name, one in policies.items() if is_custom(one)}
        tabled = {name: policy for name, policy in policies.items() if name not in custom}
        return with_chains(self._model, tabled, self._position, attempt)

    def _custom(self, name: str, policy: Policy, discount: float) -> Source:
        with located(policy_place(name)):
            rules = CustomRules(arrays_of(self._model).cycle, policy)
        return CustomSource(name, discount, str(policy), rules, self._position, self._meter)


@dataclass(frozen=True)
class UnitSource(Source):
    name: str
    discount: float
    unit: PolicyChain
    rewards: Rewards
    home: int = 0  # the place that cycles start from
    cycles_per_passage: int = 1
    watcher: Watcher | None = None

    @property
    def rule(self) -> str:
        return self.unit.chain.plan.in_words()

    @cached_property
    def costs(self) -> tuple[Floats, Floats]:
        nodes = self.unit.chain.structure.nodes
        return self.rewards.before[nodes, 0], self.rewards.opening[nodes, 1]

    def runner(self, draws: Draws) -> Runner:
        return Runner(self.unit, self.rewards, self.discount, draws.streams, draws.pool)

    def runs(self, replications: Ints, draws: Draws) -> UnitRuns:
        return UnitRuns(self.runner(draws), replications, self.watcher)

    def cycles(self, groups: int, draws: Draws) -> UnitCycles:
        return UnitCycles(self.runner(draws), self.home, groups, self.cycles_per_passage)

    @cached_property
    def renews(self) -> bool:
        """Whether all paths end up in one closed class, other than a window's last state."""
        chain = self.unit.chain
        anchors = chain.structure.anchors
        if (chain.state[chain.node_of[anchors]] == chain.wear.far).any():
            if self.discount == 1:
                raise Outgrown(self.name)
            return False
        return len(anchors) == 1

    @cached_property
    def signature(self) -> str:
        return self.unit.chain.signature(long_run=self.discount == 1)

    @property
    def is_random(self) -> bool:
        return self.unit.chain.structure.is_random

    @property
    def period(self) -> int:
        moves = self.unit.chain.moves()
        return int(np.lcm.reduce([period(moves, anchor) for anchor in self.unit.chain.structure.anchors[:32]]))

    @cached_property
    def survey_periods(self) -> int:
        return survey_periods(self.unit.chain)

    def path_warnings(self) -> list[str]:
        return self.unit.tail_warnings()

    def findings(self, request: Request, draws: Draws) -> Findings:
        """From a survey of every place, or from bounds if there is no time for one or the chain is too large."""
        reduction, span = request.reduction, request.span
        looking_ahead = self.discount if span is None else 1 - 1 / (sum(span) + 1)
        detail = 0 if reduction == "exact" else request.detail
        runner = self.runner(draws)
        self._try_the_window(runner, looking_ahead)
        survey = None if request.in_haste else Survey.of(runner, looking_ahead, detail)
        if survey is None:
            return self._bounded(request, runner)
        left_out, holds = self._left_out(survey)
        cycles = request.cycles and len(self.unit.chain.structure.anchors) == 1
        repeats = survey.cycles_per_passage if cycles else 1
        values = survey.values if reduction in ("control", "exact") else None
        rewards = controlled(runner, values) if reduction else self.rewards
        events, beyond = events_of(survey, rewards, cycles)
        # Each period's reward is a difference of values, and a first passage is reckoned against the value of home.
        large = 0.0 if values is None else float(survey.shares @ np.abs(values).sum(axis=1))
        large += _ADDITIONS * float(np.abs(survey.sums.levels(survey.costs)[survey.home]).sum()) if cycles else 0.0
        return Findings(
            source=replace(self, rewards=rewards, home=survey.home, cycles_per_passage=repeats),
            events=events + beyond,
            periods=survey.periods,
            reduction=reduction,
            surveyed=True,
            scale=survey.scale,
            rounding=SUM_ROUNDING * survey.scale + _CONTROL_ROUNDING * large / (1 - self.discount or 1),
            times=(repeats * survey.times[0], survey.times[1]) if cycles else (math.inf, 0.0),
            plain_variance=sum(part.variance for part in events_of(survey, self.rewards)) if reduction else math.nan,
            start_up_bias=0.0 if span is None else survey.start_up_bias(*span),
            improvable=reduction == "control" and events.variance > beyond.variance,
            stratified=partial(self._stratified, survey.home) if holds else None,
            left_out=left_out,
            warnings=() if holds else (_UNFOLLOWED.format(self.unit.chain.wear.far),),
        )

    def _try_the_window(self, runner: Runner, looking_ahead: float) -> None:
        """A few short runs are much quicker than a survey to raise `Outgrown`."""
        if self.unit.can_go_far and not arrays_of(self.unit.model).is_widest(self.unit.chain.plan.cycle):
            runner.advance(runner.start(np.arange(16)), int(min(10 * annuity(looking_ahead, math.inf), 1000)))

    def _left_out(self, survey: Survey) -> tuple[float, bool]:
        """An allowance for the time beyond the window, and whether that is negligible. If not, a wider one is tried."""
        time, amount = survey.astray()
        cycle = self.unit.chain.plan.cycle
        negligible = _ASTRAY_IF_HEAVY if cycle.tail and cycle.tail.endless else _ASTRAY
        holds = time <= negligible and amount <= negligible * survey.scale
        if not holds and not arrays_of(self.unit.model).is_widest(cycle):
            raise Outgrown(self.name)
        return 2 * amount, holds

    def _stratified(self, home: int, draws: Draws) -> Sampler:
        return Stratified(self.runner(draws), home)

    def _bounded(self, request: Request, runner: Runner) -> Findings:
        memory = annuity(self.discount, sum(request.span) if request.span else math.inf)
        home, periods = 0, 0
        if len(self.unit.chain.structure.anchors) == 1:
            home, periods = find_home(runner)
            budget = self.survey_periods + _LEAST_PROBED if request.in_haste else _MOST_PROBED
            memory, probed = find_memory(runner, home, memory, budget)
            periods += probed
        least, most = self.cost_range
        events = Events.at_most((most - least) * (1 + memory) if self.is_random and most > least else 0)
        if request.reduction:
            return Findings(
                replace(self, rewards=controlled(runner, None), home=home), events, periods, memory, "conditional"
            )
        return Findings(replace(self, home=home), events, periods, memory)

    def events_of_a_run(self, horizon: int, draws: Draws) -> Events:
        fading = self.discount * horizon / (horizon + 1)  # a random horizon of the same mean
        survey = Survey.of(self.runner(draws), fading)
        if survey is None:
            return super().events_of_a_run(horizon, draws)
        if events := events_within(survey, horizon):
            return events
        within, beyond = events_of(survey, self.rewards)
        events = within + beyond
        return replace(events, rate=events.rate * annuity(self.discount, horizon))
