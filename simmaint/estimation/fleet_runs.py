"""Replications of a fleet: how long they must be, and what they add up to."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from simmaint import progress
from simmaint.errors import ModelError
from simmaint.estimation.design import horizon_for
from simmaint.estimation.estimator import NEGLIGIBLE
from simmaint.estimation.settings import Settings
from simmaint.estimation.source import Draws, Request
from simmaint.estimation.unit.source import UnitSubject
from simmaint.estimation.unseen import TOLERATED
from simmaint.model.arrays import check_entries
from simmaint.model.criteria import annuity
from simmaint.model.fleet import Fleet, Units
from simmaint.model.model import arrays_of
from simmaint.model.policies.policy import Policy
from simmaint.simulation.engines.runner import Pool
from simmaint.simulation.fleet import MEASURES, FleetProcess
from simmaint.simulation.requests import Requests, Rule
from simmaint.simulation.streams import Streams
from simmaint.stats.intervals import Interval, interval, limits, shape_warnings
from simmaint.stats.steady import settling_point, start_up_bias, stretch_ends

_REPLICATIONS = 40
_TAIL = 1e-6  # looser than for one unit, as the intervals are wider and each period is slower
_PILOT_RUNS = 4
_PILOT_LENGTHS = (256, 1024, 4096, 16384)
_POINTS = 64


@dataclass
class FleetDesign:
    settings: Settings
    discount: float
    replications: int
    plan: int
    horizon: int
    warmup: int = 0
    warnings: list[str] = field(default_factory=list)

    @classmethod
    def of(
        cls, fleet: Fleet, requests: Requests, rules: list[Rule], discount: float, settings: Settings, plan: int
    ) -> "FleetDesign":
        design = cls(settings, discount, settings.replications or _REPLICATIONS, plan, 0, settings.warmup or 0)
        if discount < 1 and settings.warmup:
            raise ModelError(f"warmup: got {settings.warmup}; discounted cost counts from the first period")
        if discount == 1 and settings.warmup is None:
            design.warmup = max(design._warm_up(fleet, requests, rule) for rule in rules)
        costs = np.concatenate([requests.operating, requests.cost[requests.crew_time > 0], [fleet.waiting_cost or 0]])
        natural = max(2 * design.warmup, 500) if discount == 1 else horizon_for(costs, discount, _TAIL)
        design.horizon = settings.horizon or max(natural, plan)
        design.plan = min(plan, design.horizon + design.warmup)
        check_entries("horizon", (design.horizon + design.warmup) * len(MEASURES))
        check_entries("periods", design.replications * design.plan * (len(requests.position) + len(MEASURES)))
        return design

    def _warm_up(self, fleet: Fleet, requests: Requests, rule: Rule) -> int:
        """Four times as long as the pilot runs' cost, backlog and condition take to settle."""
        streams = Streams.of(self.settings.seed, pilot=True)
        for length in _PILOT_LENGTHS:
            runs = np.array(
                [FleetProcess(fleet, requests, rule, streams, run).run(length).history for run in range(_PILOT_RUNS)]
            )
            points = runs.reshape(_PILOT_RUNS, _POINTS, -1, len(MEASURES))
            cost = points[..., :2].sum(axis=(2, 3))
            backlog = points[:, :, -1, 3]
            condition = points[:, :, -1, 6]
            cut = max(map(settling_point, (cost, backlog, condition)))
            if cut <= _POINTS // 4:
                return 4 * (cut + 1) * length // _POINTS
        self.warnings.append("the pilot runs had not settled into their long run, so the average may be biased")
        return length


class FleetRuns:
    """One rule's replications."""

    def __init__(self, design: FleetDesign, fleet: Fleet, requests: Requests, rule: Rule) -> None:
        self.design, self.fleet = design, fleet
        discount = design.discount
        streams = Streams.of(design.settings.seed)
        ends = stretch_ends(design.horizon)
        weights = discount ** np.arange(design.horizon) / (design.horizon if discount == 1 else 1)
        repair_weight = arrays_of(fleet.groups[0].model).cycle.repair_weight(discount)
        stretches, histories, censuses = [], [], []
        for replication in range(design.replications):
            process = FleetProcess(fleet, requests, rule, streams, replication).run(
                design.warmup + design.horizon, design.plan
            )
            costs = process.history[design.warmup :, :2] @ [1, repair_weight]
            stretches.append(np.add.reduceat(costs * weights, ends[:-1]))
            histories.append(process.history[: design.plan].copy())
            censuses.append(process.census)
            progress.report(replication + 1, design.replications)
        self._stretches, self._lengths = np.array(stretches), np.diff(ends)
        self.costs = self._stretches.sum(axis=1)
        self.history = np.array(histories)
        self._census = np.array(censuses)
        repairs = np.append(requests.cost[requests.crew_time > 0], requests.unserved_cost) * repair_weight
        running = np.append(requests.operating, fleet.waiting_cost or 0)
        beyond = 0 if discount == 1 else fleet.count * discount**design.horizon / (1 - discount)
        self._tail = [beyond * ((sign * repairs).max(initial=0) + (sign * running).max(initial=0)) for sign in (-1, 1)]

    def interval(self, confidence: float | None = None) -> Interval:
        return interval(self.costs, confidence or self.design.settings.confidence).widened(*self._tail)

    def warnings(self) -> list[str]:
        found = self.interval()
        warnings = shape_warnings(found, len(self.costs))
        if max(self._tail) > max(0.2 * found.std_error, 1e-4 * abs(found.mean)):
            warnings.append(
                f"the horizon cuts off a tail worth up to {max(self._tail):.3g}; the interval was widened by that"
            )
        bias = start_up_bias(self._stretches * self.design.horizon, self._lengths) if self.design.discount == 1 else 0
        if bias > 0.25 * found.std_error:
            warnings.append(
                "the early periods cost differently from the late ones, so the average is biased; lengthen warmup"
            )
        for group in self.fleet.groups:
            warnings += self._rare_events(group, found.std_error) if group.count else []
        return warnings

    def _rare_events(self, group: Units, std_error: float) -> list[str]:
        """Judged on a single unit with no limits, which meets the same wear."""
        design = self.design
        average = design.discount == 1
        request = Request(span=(design.warmup, design.horizon) if average else None)
        pilot = Draws(Streams.of(design.settings.seed, pilot=True), Pool())
        subject = UnitSubject(group.model, arrays_of(group.model).states.label(group.counts.argmax()))
        policies = {"": group.policy or Policy.never()}
        findings = subject.with_sources(policies, design.discount, lambda sources: sources[0].findings(request, pilot))
        exposure = design.replications * group.count * annuity(design.discount, design.horizon)
        error = std_error * design.replications * (design.horizon if average else 1)
        events = findings.events
        unseen = max(events.missing(exposure, 0.05))
        floor = NEGLIGIBLE * exposure * findings.scale * (1 - design.discount or 1)
        if unseen <= max(TOLERATED * 2 * error, floor):
            return []
        return [f"{events.in_words(exposure)}, so the interval may be too narrow; use more replications"]

    def series(self) -> pd.DataFrame:
        """Each measure by period. Groups whose states have the same labels share their condition's columns."""
        measures = dict(zip(MEASURES, self.history.T, strict=True))
        groups = self.fleet.groups
        alike = len({tuple(group.model.states or ()) for group in groups}) == 1
        names = [
            f"share {label}" if alike else f"share {group.name or f'group {index + 1}'}: {label}"
            for index, group in enumerate(groups)
            for label in group.model.states or ()
        ]
        for name, counts in zip(names, self._census.T, strict=True):
            measures[name] = measures.get(name, 0) + counts / self.fleet.count
        frames = []
        for name, samples in measures.items():
            mean, low, high, *_ = limits(samples, self.design.settings.confidence)
            p10, p90 = np.quantile(samples, [0.1, 0.9], axis=1)
            columns = {"mean": mean, "low": low, "high": high, "p10": p10, "p90": p90}
            frames.append(pd.DataFrame({"measure": name, "period": np.arange(len(mean))} | columns))
        return pd.concat(frames, ignore_index=True)
