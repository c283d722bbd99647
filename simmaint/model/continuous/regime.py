"""A policy on a model in continuous time, as four numbers.

A *spell* lasts from one return to service until the next repair starts. Inspections come every `wait` from its start.
It ends at the first of: a planned renewal, by age or by the calendar; an inspection that finds the alarm reached or
the unit failed; and the failure itself, if that is evident. An inspection that falls on a planned renewal is left out.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from simmaint.errors import ModelError, amount, shown
from simmaint.model.continuous.model import ContinuousModel, time_of, wear_in
from simmaint.model.continuous.wear import GammaWear, Stages, Wear
from simmaint.model.states import Label

SAME_TIME = 1e-9  # two times that differ by less than this share are one


@dataclass(frozen=True)
class Regime:
    """Each number is inf if the policy has no such part."""

    model: ContinuousModel
    age: float
    block: float
    alarm: float  # a level of wear, or the number of a stage
    wait: float

    @classmethod
    def of(
        cls,
        model: ContinuousModel,
        ages: Sequence[float],
        blocks: Sequence[float],
        thresholds: Sequence[Label],
        waits: Sequence[float],
    ) -> "Regime":
        for place, values in (("block", set(blocks) - {math.inf}), ("waits", waits)):
            if len(values) > 1:
                raise ModelError(f"{place}: got {shown(list(values))}; a ContinuousModel takes one")
        alarms = [wear_in(model).alarm(threshold) for threshold in thresholds]
        regime = cls(model, *(float(min(values, default=math.inf)) for values in (ages, blocks, alarms, waits)))
        if regime.alarm < regime.wait == math.inf:
            raise ModelError("policy: a threshold needs inspections; add their interval, as in .with_waits(2.0)")
        if model.hidden_failure and regime.planned == regime.wait == math.inf:
            raise ModelError(
                "policy: it never finds a hidden failure; add inspections, as in .with_waits(2.0), or renew by age"
            )
        return regime

    @property
    def planned(self) -> float:
        """The first planned renewal."""
        return min(self.age, self.block)

    @property
    def wear(self) -> Wear:
        """As simple as this policy allows."""
        wear = wear_in(self.model)
        return wear.as_life if isinstance(wear, GammaWear) and self.alarm == math.inf else wear

    @property
    def is_instant(self) -> bool:
        """Whether no repair takes any time."""
        return not (time_of(self.model.preventive) or time_of(self.model.corrective))

    def check_horizon(self, discount: float, end: float | None) -> None:
        """Refuse a unit that is never renewed, if that leaves no finite cost."""
        repair, wear = self.model.corrective, self.wear
        if not repair.age_factor or not isinstance(wear, Stages):
            return
        if self.planned == math.inf and discount == 1 and end is None:
            raise ModelError(
                "policy: imperfect repair never renews the unit, so it has no cycle to average over; add Policy.age or "
                "Policy.block, or use a discount or a FiniteHorizon"
            )
        longest = wear.durations[0].high
        oldest = min(self.planned, end or math.inf) * repair.age_factor
        ages_for_good = repair.kijima == 1 or repair.age_factor == 1
        if ages_for_good and longest <= oldest and longest < math.inf and not self.model.hidden_failure:
            raise ModelError(
                f"policy: the unit is repaired until its virtual age is {longest:g}, the longest that it can live, and "
                f"so fails without end; renew it before {longest / repair.age_factor:g}"
            )

    def in_words(self) -> str:
        clauses = []
        if self.alarm < math.inf:
            clauses.append(wear_in(self.model).alarm_in_words(self.alarm))
        if self.age < math.inf:
            clauses.append(f"at age {amount(self.age)}")
        if self.block < math.inf:
            clauses.append(f"every {amount(self.block)} by the calendar")
        rule = f"replace {', or '.join(clauses)}" if clauses else "run to failure"
        return rule + (f"; inspect every {amount(self.wait)}" if self.wait < math.inf else "")
