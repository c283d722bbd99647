"""The cost of a policy in continuous time, by the renewal-reward theorem.

With C the expected cost of a cycle from new to new, and T its expected length, both discounted at the rate r,

    average cost = C / T   (r = 0),        discounted cost from new = C / (r T).

The stated error is an estimate: the difference between two rules of quadrature, or between extrapolations.
"""

import math
from typing import NamedTuple

import numpy as np

from simmaint.errors import NoExactCost
from simmaint.exact.continuous import intervals as by_interval
from simmaint.exact.continuous.failures import failures_by
from simmaint.exact.continuous.intervals import Course, Intervals
from simmaint.exact.continuous.panels import FADED, ORDERS, discounted_length, edges_of, mean_beyond
from simmaint.exact.continuous.sums import error_of, total_of
from simmaint.model.arrays import Floats
from simmaint.model.continuous.durations import Duration
from simmaint.model.continuous.model import Repair, time_of
from simmaint.model.continuous.regime import SAME_TIME, Regime
from simmaint.model.continuous.wear import GammaWear, OwnWear, Stages
from simmaint.model.criteria import Criterion, horizon_of

_LEAST_ERROR = 1e-10  # relative
_ACCURACY = 1e-6  # a relative error above this is worth a warning


class Cost(NamedTuple):
    operating: float  # of downtime
    repair: float  # inspections included
    error: float

    @property
    def value(self) -> float:
        return self.operating + self.repair

    @property
    def warnings(self) -> list[str]:
        if self.error <= _ACCURACY * self.value:
            return []
        return [f"the exact cost is known only to within {self.error:.2g}, as the law is hard to integrate"]


def cost_of(regime: Regime, criterion: Criterion, in_haste: bool = False) -> Cost:
    """Raises `NoExactCost`, with the reason. In haste, as within a search, the error may be left out."""
    end, rate = horizon_of(criterion), -math.log(criterion.discount)
    regime.check_horizon(criterion.discount, end)
    model = regime.model
    if isinstance(regime.wear, OwnWear):
        raise NoExactCost("nothing is known of a wear function but what it draws")
    has_one_spell = regime.block == math.inf or (
        model.hidden_failure and regime.is_instant and regime.wait == regime.age == math.inf
    )
    if end is not None or model.corrective.age_factor or not has_one_spell:
        return _with_repairs_between(regime, rate, end)
    results = [_of_one_spell(regime, rate, order) for order in (ORDERS[:1] if in_haste else ORDERS)]
    return _with_error(results[-1].operating, results[-1].repair, results[-1].error, *results[:-1])


def _with_error(operating: float, repair: float, share: float, *rougher: Cost) -> Cost:
    if not math.isfinite(operating + repair + share):
        raise NoExactCost("SciPy gives no number for this law at some of the times that matter")
    differences = sum(abs(one.operating - operating) + abs(one.repair - repair) for one in rougher)
    return Cost(float(operating), float(repair), float(2 * differences + (share + _LEAST_ERROR) * (operating + repair)))


def _time_down(repair: Repair, rate: float, order: int) -> tuple[float, float]:
    """Its expected discounted duration, and the share of that which is uncertain."""
    law = time_of(repair)
    if not isinstance(law, Duration):
        return float(discounted_length(rate, np.array(law))), 0.0
    edges = edges_of(law, rate)
    time = float(
        by_interval.of_a_life(law, Intervals.of(math.inf, edges[-1], edges, rate), rate, order).working_time[0]
    )
    return time, mean_beyond(law) * math.exp(-rate * edges[-1]) / time + error_of(law)


def _of_one_spell(regime: Regime, rate: float, order: int) -> Cost:
    """Any repair renews the unit, so a cycle is one spell and one repair. The error is a share of the cost."""
    model = regime.model
    intervals, course, doubt = _course(regime, rate, order)
    weights = intervals.counts * np.exp(-rate * intervals.ends)
    failed_time = float(intervals.counts @ course.failed_time)
    surviving = (course.entering - course.failing).clip(0)
    going_on = course.going_on * (intervals.is_inspected & (regime.alarm > 0))
    preventive = float(weights @ (surviving - going_on).clip(0))
    corrective = float(weights @ course.failing)
    if model.hidden_failure:
        down, inspected = failed_time, course.entering
    else:
        down, inspected, corrective = 0.0, surviving, corrective + rate * failed_time
    for repair, count in ((model.preventive, preventive), (model.corrective, corrective)):
        time, unsure = _time_down(repair, rate, order)
        down, doubt = down + count * time, doubt + unsure
    repairs = model.preventive.cost * preventive + model.corrective.cost * corrective
    inspections = model.inspection_cost * float(weights * intervals.is_inspected @ inspected)
    length = (float(intervals.counts @ course.working_time) + down) * (rate or 1)
    return Cost(model.downtime_cost * down / length, (repairs + inspections) / length, doubt)


def _course(regime: Regime, rate: float, order: int) -> tuple[Intervals, Course, float]:
    """With the share by which the laws themselves may be off."""
    wear, wait, end = regime.wear, regime.wait, regime.planned
    if regime.alarm == 0:  # the first inspection ends every spell
        wear = wear.as_life if isinstance(wear, GammaWear) else wear
    if isinstance(wear, GammaWear):
        alarm, level = regime.alarm / wear.scale, wear.failure_level / wear.scale
        intervals = Intervals.of(wait, end, by_interval.gamma_edges(wear.shape, alarm), rate)
        return intervals, by_interval.of_gamma_wear(wear.shape, alarm, level, intervals, rate, order), 0.0
    assert isinstance(wear, Stages)
    split = int(regime.alarm) if 0 < regime.alarm < math.inf else len(wear.durations)
    laws = [total_of(part) for part in (wear.durations[:split], wear.durations[split:]) if part]
    edges: Floats = edges_of(laws[0], rate) if regime.alarm else np.zeros(1)
    intervals = Intervals.of(wait, end if min(wait, end) < math.inf else edges[-1], edges, rate)
    if len(laws) == 1:
        course = by_interval.of_a_life(laws[0], intervals, rate, order)
    else:
        course = by_interval.of_two_stages(laws[0], laws[1], intervals, rate, order)
    beyond = mean_beyond(laws[0]) * math.exp(-rate * edges[-1]) if end > edges[-1] > 0 else 0.0
    return intervals, course, 2 * beyond / float(intervals.counts @ course.working_time) + 4 * sum(map(error_of, laws))


def _with_repairs_between(regime: Regime, rate: float, end: float | None) -> Cost:
    """Failures are repaired as they come, and a cycle ends after a fixed time in service."""
    model, repair, wear = regime.model, regime.model.corrective, regime.wear
    _check_known(regime, end)
    assert isinstance(wear, Stages)
    law = total_of(wear.durations)
    interval = min(regime.planned, 0.7 * FADED / rate if rate else math.inf)
    (stop, unsure), (overhaul, doubt) = (_time_down(one, rate, ORDERS[1]) for one in (repair, model.preventive))
    doubt += unsure + 4 * error_of(law)
    renewals = math.ceil(end / interval * (1 - SAME_TIME)) - 1 if end is not None and interval < end else 0
    if end is not None:
        starts = np.array([renewals * interval if renewals else 0.0])
        last = failures_by(law, end - starts[0], repair.age_factor, rate)
        total, doubt = repair.cost * last.discounted * math.exp(-rate * starts[0]), doubt + last.error
        if renewals:
            whole = failures_by(law, interval, repair.age_factor, rate)
            cycle = repair.cost * whole.discounted + model.preventive.cost * math.exp(-rate * interval)
            total += cycle * float(discounted_length(rate, starts)[0] / discounted_length(rate, np.array(interval)))
            doubt += whole.error
        return _with_error(0.0, total, doubt)
    failures = failures_by(law, interval, repair.age_factor, rate, 1 - rate * stop)
    lost = rate * stop * failures.total  # the share of the renewal's weight that the repairs before it take
    renewing = math.exp(-rate * interval) * (1 - lost) * (interval == regime.planned)
    down = stop * failures.discounted + overhaul * renewing
    length = float(discounted_length(rate, np.array(interval))) * (rate or 1) + overhaul * renewing * (rate or 1)
    length += math.exp(-rate * interval) * lost if rate else stop * failures.total
    costs = repair.cost * failures.discounted + model.preventive.cost * renewing
    return _with_error(model.downtime_cost * down / length, costs / length, doubt + 2 * failures.error)


def _check_known(regime: Regime, end: float | None) -> None:
    model, repair = regime.model, regime.model.corrective
    by_calendar = regime.block < math.inf or end is not None
    age_drifts = regime.age < (end or math.inf) and not repair.age_factor
    reasons = {
        "Kijima's second model": repair.kijima == 2 and 0 < repair.age_factor < 1,
        "an age rule joined with a block rule": max(regime.age, regime.block) < math.inf,
        "an age rule over a finite horizon": age_drifts,
        "inspections under a block rule, imperfect repair or a finite horizon": regime.wait < math.inf,
        "hidden failures under a block rule, imperfect repair or a finite horizon": model.hidden_failure,
        "repairs that take time under a block rule or a finite horizon": by_calendar and not regime.is_instant,
    }
    for reason, holds in reasons.items():
        if holds:
            raise NoExactCost(f"no formula covers {reason}")
