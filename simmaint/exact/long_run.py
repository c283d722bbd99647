"""Where a policy keeps a unit in the long run, and how often it repairs."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from simmaint.errors import announce
from simmaint.exact.evaluation import policy_answer
from simmaint.model.model import Model, arrays_of
from simmaint.model.policies.policy import Policy
from simmaint.model.states import Label
from simmaint.results.base import Tabular
from simmaint.results.digits import figure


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
    answer = policy_answer(model, policy, 1.0, position)
    equations = answer.detail
    plan = equations.plan
    cycle = equations.plan.cycle
    found = np.eye(1, cycle.size, position)[0]
    if not cycle.inspect_first:
        found = equations.problem.moves[equations.spells[[position]]].toarray()[0]
    spells = np.zeros(len(equations.spells))
    spells[equations.used] = equations.classes.rates(found @ equations.repair)
    inspections = spells[equations.used] @ equations.wear

    shares = np.zeros(cycle.size)
    for remaining in range(plan.wait.max(), 0, -1):  # a unit that waits goes on wearing, unseen
        flow = np.where(plan.wait >= remaining, spells[: cycle.size], 0)
        shares = flow + shares @ cycle.wear
    rates: dict[str, float] = {}
    keep = cycle.repairs.keep
    for state, choice, chance in zip(plan.found, plan.choice, plan.chance, strict=True):
        if choice != keep[state]:
            name = cycle.repairs.name(state, choice, cycle.states)
            rates[name] = rates.get(name, 0.0) + float(inspections[state] * chance)
    index = pd.Index(cycle.states.named(range(cycle.size)), name="state")
    table = pd.DataFrame({"share": shares, "found": inspections}, index=index)
    return LongRun(plan.in_words(), table, rates, float(shares.sum()), model.warnings + announce(answer.warnings))
