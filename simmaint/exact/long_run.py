"""Where a policy keeps a unit in the long run, and how often it repairs."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from simmaint.errors import announce
from simmaint.exact.evaluation import policy_answer
from simmaint.model.model import Model, arrays_of
from simmaint.model.policies.planning import plans, rule_of
from simmaint.model.policies.policy import Policy
from simmaint.model.states import Label
from simmaint.results.base import Tabular
from simmaint.results.digits import figure

_UNLISTED = 1e-12  # with no last state, the table grows until no more than this share of the time lies beyond it
_GONE = 2.0**40  # a unit that stays further out has left for good


@dataclass(frozen=True, repr=False, eq=False)
class LongRun(Tabular, kind="long_run"):
    """What `long_run` returns.

    Attributes
    ----------
    table : DataFrame
        By state: the share of periods spent running in it, and the inspections per period that find it.
    repair_rates : dict
        Repairs per period, by name.
    availability : float
        The share of periods in service, which is the sum of the shares.
    """

    rule: str
    table: pd.DataFrame
    repair_rates: dict[str, float]
    availability: float
    warnings: tuple[str, ...]

    @property
    def shares(self) -> pd.Series:
        """The share of periods spent running in each state."""
        return self.table["share"]

    def summary(self) -> str:
        rates = ", ".join(f"{name} {figure(rate)}" for name, rate in self.repair_rates.items()) or "none"
        return f"Policy: {self.rule}\nAvailability: {figure(self.availability)}\nRepairs per period: {rates}"


def long_run(model: Model, policy: Policy, *, start: Label = None) -> LongRun:
    """The exact long-run share of time in each state, and the rate of each repair.

    Parameters
    ----------
    model : Model
        With no last state, the table's final row stands for that state and all beyond.
    policy : Policy
    start : state, optional
        It matters only if the unit can end in several separate sets of states.

    Examples
    --------
    >>> rates = sm.long_run(sm.examples.load("bus").model, sm.Policy.threshold(55)).repair_rates
    >>> round(1 / rates["replace"], 1)
    88.6
    """
    arrays = arrays_of(model)
    position = arrays.start(start)
    plan = next(plans(model, policy, position))
    count = plan.cycle.size
    while True:
        answer = policy_answer(model, policy, 1.0, count - 2)
        equations, nodes = answer.detail.equations, answer.detail.nodes
        spells, inspections = equations.frequencies(np.eye(1, len(nodes), position)[0])
        shares = equations.periods(spells)
        if not shares[(nodes >= count) & (nodes < _GONE)].sum() > _UNLISTED or count > arrays.widest:
            break
        count = 2 * count - 1
    rates: dict[str, float] = {}
    steps, keep = equations.plan, equations.problem.cycle.repairs.keep
    for state, choice, chance in zip(steps.found, steps.choice, steps.chance, strict=True):
        if choice != keep[state] and (state < count or inspections[state] > 0):
            name = answer.detail.name(state, choice)
            rates[name] = rates.get(name, 0.0) + float(inspections[state] * chance)
    columns = {"share": shares, "found": inspections}
    folded = {
        name: np.add.reduceat(column, np.arange(count)).reshape(plan.cycle.layers, -1).sum(axis=0)
        for name, column in columns.items()
    }
    table = pd.DataFrame(folded, pd.Index(arrays.states.named(range(count // plan.cycle.layers)), name="state"))
    warnings = answer.doubts + arrays.wear_warnings(plan.first_repaired, 1.0)
    return LongRun(rule_of(model, policy, plan), table, rates, float(shares.sum()), model.warnings + announce(warnings))
