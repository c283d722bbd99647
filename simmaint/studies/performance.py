"""Long-run measures other than cost."""

import math
from dataclasses import dataclass, replace
from typing import Unpack

import numpy as np

from simmaint.errors import announce, collecting
from simmaint.estimation.experiment import Experiment, conduct
from simmaint.estimation.kinds import subject_of
from simmaint.estimation.settings import Keywords, Settings
from simmaint.estimation.source import Subject
from simmaint.estimation.unit.meters import Meter
from simmaint.estimation.unit.source import UnitSubject
from simmaint.model.arrays import Flags, Ints
from simmaint.model.continuous.model import ContinuousModel
from simmaint.model.criteria import Average
from simmaint.model.cycle import Cycle
from simmaint.model.model import Model, check_model
from simmaint.model.policies.kinds import is_custom
from simmaint.model.policies.planning import first_plan
from simmaint.model.policies.policy import Policy
from simmaint.model.states import Label
from simmaint.stats.intervals import Interval
from simmaint.studies.risk import Measures, measure_table

_MOST_NAMED_RATES = 12
_AVAILABILITY, _REPAIRS, _RENEWALS = "availability", "repairs per period", "time between replacements"
_FAILURES, _PREVENTIVE = "failures per period", "preventive repairs per period"


@dataclass(frozen=True, repr=False, eq=False)
class Performance(Measures, kind="performance"):
    """What `performance` returns.

    Attributes
    ----------
    table : DataFrame
        ``estimate``, ``low`` and ``high`` for "availability", "repairs per period", "time between replacements",
        "rate of" each repair by name if there are at most 12, "failures per period" and "preventive repairs per
        period".
    """

    def summary(self) -> str:
        return f"Policy: {self.rule}\nLong-run measures from {self.periods:,} periods; seed {self.seed}."


def performance(model: Model | ContinuousModel, policy: Policy, **keywords: Unpack[Keywords]) -> Performance:
    """Simulated availability, rates of failure and repair, and time between replacements, with intervals.

    A replacement is any repair that leaves the unit in the best state. A failure is counted at the repair of a unit
    that cannot run or is in an evident state or, if the model has no such states, is in the last one. Any other repair
    is preventive. `long_run` has exact figures.

    Parameters
    ----------
    model : Model or ContinuousModel
        In continuous time, a period is one unit of it.
    policy : Policy
    **keywords
        As for `simulate` under average cost; they apply to each measure.

    Examples
    --------
    >>> table = sm.performance(sm.examples.load("bus").model, sm.Policy.threshold(55), rng=1).table
    >>> round(float(table.loc["time between replacements", "estimate"]), -1)
    90.0
    """
    settings = Settings.of(keywords)
    is_continuous = isinstance(model, ContinuousModel)
    if isinstance(model, ContinuousModel):
        subjects = _priced(model, settings.start)
    else:
        subjects = {name: UnitSubject(model, settings.start, meter) for name, meter in _meters(model, policy).items()}

    def run(experiment: Experiment) -> tuple[Interval, int, list[str]]:
        shortfall = experiment.run_to_precision()
        estimator = experiment.estimators[0]
        found = estimator.interval(settings.confidence)
        return found, experiment.periods, experiment.design.warnings + estimator.warnings() + shortfall

    rows = {}
    periods = 0
    warnings: list[str] = []
    for measure, subject in subjects.items():
        found, spent, more = conduct(subject, {"": policy}, Average(), settings, run)
        most = math.inf if is_continuous and measure != _AVAILABILITY else 1.0
        mean, low, high = (min(max(value, 0.0), most) for value in (found.mean, found.low, found.high))
        if measure == _RENEWALS:
            mean, low, high = _inverse(mean), _inverse(high), _inverse(low)
        elif measure == _AVAILABILITY and is_continuous:  # there the time out of service was measured
            mean, low, high = 1 - mean, 1 - high, 1 - low
        rows[measure] = mean, low, high
        periods += spent
        warnings += [f"{measure}: {warning}" for warning in more]
    announced = model.warnings + announce(warnings)
    return Performance(
        policy.describe(model), measure_table(rows), settings.confidence, periods, settings.seed, announced
    )


def _inverse(rate: float) -> float:
    return 1 / rate if rate else math.inf


def _priced(model: ContinuousModel, start: Label) -> dict[str, Subject]:
    """Each measure is the cost of the same model at other prices."""
    prices = {  # of downtime, of a preventive repair and of a corrective one
        _AVAILABILITY: (1, 0, 0),
        _REPAIRS: (0, 1, 1),
        _RENEWALS: (0, 1, 0 if model.corrective.age_factor else 1),
        _FAILURES: (0, 0, 1),
        _PREVENTIVE: (0, 1, 0),
    }
    subjects = {}
    for measure, (downtime, preventive, corrective) in prices.items():
        repairs = {"preventive": replace(model.preventive, cost=preventive)}
        repairs["corrective"] = replace(model.corrective, cost=corrective)
        with collecting():  # these prices are no slips
            subjects[measure] = subject_of(model.replace(downtime_cost=downtime, inspection_cost=0, **repairs), start)
    return subjects


def _meters(model: Model, policy: Policy) -> dict[str, Meter]:
    check_model(model)
    meters = {
        _AVAILABILITY: Meter(),
        _REPAIRS: Meter(lambda cycle, found, choice, left: found >= 0),
        _RENEWALS: Meter(lambda cycle, found, choice, left: left == 0),
    }
    if is_custom(policy):
        names = [action.name for action in model.actions or ()]
    else:
        plan = first_plan(model, policy)
        is_repair = plan.choice != plan.cycle.repairs.keep[plan.found]
        names = list(dict.fromkeys(_names(plan.cycle, plan.found[is_repair], plan.choice[is_repair])))
    meters |= {f"rate of {name}": _named(name) for name in names if len(names) <= _MOST_NAMED_RATES}
    meters[_FAILURES] = Meter(lambda cycle, found, choice, left: cycle.is_failed[found])
    meters[_PREVENTIVE] = Meter(lambda cycle, found, choice, left: ~cycle.is_failed[found])
    return meters


def _names(cycle: Cycle, found: Ints, choice: Ints) -> list[str]:
    return [cycle.repairs.name(*step, cycle.states) for step in zip(found.tolist(), choice.tolist(), strict=True)]


def _named(name: str) -> Meter:
    def counts(cycle: Cycle, found: Ints, choice: Ints, left: Ints) -> Flags:
        return np.array(_names(cycle, found, choice)) == name

    return Meter(counts)
