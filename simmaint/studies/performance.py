"""Long-run measures other than cost."""

import math
from dataclasses import dataclass
from functools import partial
from typing import Unpack

import numpy as np

from simmaint.errors import announce
from simmaint.estimation.experiment import Experiment, conduct
from simmaint.estimation.settings import Keywords, Settings
from simmaint.estimation.unit.source import UnitSubject
from simmaint.model.criteria import Average
from simmaint.model.model import Model
from simmaint.model.policies.plan import Plan
from simmaint.model.policies.policy import Policy, first_plan
from simmaint.simulation.chain import Chain, Rewards
from simmaint.stats.intervals import Interval
from simmaint.studies.risk import Measures, measure_table

_MOST_NAMED_RATES = 12
_AVAILABILITY, _REPAIRS, _RENEWALS = "availability", "repairs per period", "time between replacements"


@dataclass(frozen=True, repr=False, eq=False)
class Performance(Measures, kind="performance"):
    """What `performance` returns.

    Attributes
    ----------
    table : DataFrame
        ``estimate``, ``low`` and ``high`` for "availability", "repairs per period", "time between replacements",
        and "rate of" each repair by name, if there are at most 12.
    """

    def summary(self) -> str:
        return f"Policy: {self.rule}\nLong-run measures from {self.periods:,} periods; seed {self.seed}."


def performance(model: Model, policy: Policy, **keywords: Unpack[Keywords]) -> Performance:
    """Simulated availability, repair rates and time between replacements, with intervals.

    A replacement is any repair that leaves the unit in the best state. `long_run` has the exact figures.

    Parameters
    ----------
    model : Model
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
    plan = first_plan(model, policy)
    rates = list(dict.fromkeys(filter(None, _rate_names(plan))))

    def run(experiment: Experiment) -> tuple[Interval, int, list[str]]:
        shortfall = experiment.run_to_precision()
        estimator = experiment.estimators[0]
        found = estimator.interval(settings.confidence)
        return found, experiment.periods, experiment.design.warnings + estimator.warnings() + shortfall

    rows = {}
    periods = 0
    warnings: list[str] = []
    for measure in [_AVAILABILITY, _REPAIRS, _RENEWALS, *(rates if len(rates) <= _MOST_NAMED_RATES else [])]:
        subject = UnitSubject(model, settings.start, partial(_rewards, measure))
        found, spent, more = conduct(subject, {"": policy}, Average(), settings, run)
        mean, low, high = (min(max(value, 0.0), 1.0) for value in (found.mean, found.low, found.high))
        rows[measure] = (_inverse(mean), _inverse(high), _inverse(low)) if measure == _RENEWALS else (mean, low, high)
        periods += spent
        warnings += [f"{measure}: {warning}" for warning in more]
    announced = model.warnings + announce(warnings)
    return Performance(plan.in_words(), measure_table(rows), settings.confidence, periods, settings.seed, announced)


def _inverse(rate: float) -> float:
    return 1 / rate if rate else math.inf


def _rate_names(plan: Plan) -> list[str]:
    """For each branch, the measure that counts it; empty for keeping."""
    repairs = plan.cycle.repairs
    branches = plan.branches
    keep = plan.cycle.repairs.keep
    return [
        "" if choice == keep[found] else f"rate of {repairs.name(found, choice, plan.cycle.states)}"
        for found, choice in zip(branches.found.tolist(), branches.choice.tolist(), strict=True)
    ]


def _rewards(measure: str, chain: Chain, discount: float) -> Rewards:
    names = np.array(_rate_names(chain.plan) + [""] * int((~chain.inspected).sum()))
    counted = {_REPAIRS: names != "", _RENEWALS: (names != "") & (chain.state == 0)}.get(measure, names == measure)
    return Rewards.of(chain, ~chain.down * float(measure == _AVAILABILITY), counted * 1.0, discount)
