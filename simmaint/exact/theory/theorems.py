"""What the theorems of Bruns (2000) promise for a model, beside what its optimum really is."""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from simmaint.errors import ModelError, announce, listing
from simmaint.exact.evaluation import policy_answer
from simmaint.exact.finite.options import Contest
from simmaint.exact.optimum import optimal_answer
from simmaint.exact.solver import solve
from simmaint.exact.theory.conditions import Checker, Condition
from simmaint.model.actions import Action
from simmaint.model.criteria import Average, Criterion, Discounted, discount_of
from simmaint.model.far_costs import FarCost
from simmaint.model.model import Model, arrays_of
from simmaint.model.policies.policy import Policy
from simmaint.model.states import Label
from simmaint.results.base import Result

_CHECKED_STATES = 500  # with no last state
_STATUS = {True: "holds", False: "fails", None: "-"}


@dataclass(frozen=True, repr=False, eq=False)
class Conditions(Result, kind="conditions"):
    """What `check_conditions` returns. ``report["3"]`` is one condition.

    Attributes
    ----------
    conditions : dict
        By name: "1" to "7", "4a", "A", "B", "AC" (average cost) and "DY" (Theorem 5, Douer and Yechiali).
    guarantees : dict
        Each property that follows, with the theorem that gives it. Empty means no guarantee.
    form, rule : str
        The shape of the true optimum, and the optimum in words.
    """

    conditions: dict[str, Condition]
    guarantees: dict[str, str]
    form: str
    rule: str
    warnings: tuple[str, ...]

    def __getitem__(self, name: str | int) -> Condition:
        return self.conditions[str(name)]

    def summary(self) -> str:
        promised = "; ".join(f"{name} ({source})" for name, source in self.guarantees.items())
        follows = f"The paper guarantees: {promised}." if promised else "The paper's theorems give no guarantee here."
        return f"{follows}\nThe form of the optimum: {self.form} ({self.rule})."

    def to_pandas(self) -> pd.DataFrame:
        rows = {
            name: (one.statement, _STATUS[one.holds], listing(one.failing_states, 5), one.note)
            for name, one in self.conditions.items()
        }
        table = pd.DataFrame.from_dict(rows, orient="index", columns=["statement", "status", "fails in", "note"])
        return table.rename_axis("condition")

    def _display(self) -> pd.DataFrame:
        return self.to_pandas().drop(columns="statement")


def check_conditions(model: Model, criterion: Criterion) -> Conditions:
    """Check the paper's conditions, say what follows from them, and what form the optimum really has.

    The conditions are sufficient, not necessary: a model that breaks them may still have a threshold optimum.

    Parameters
    ----------
    model : Model
    criterion : Discounted or Average

    Examples
    --------
    >>> report = sm.check_conditions(sm.examples.bruns("a3"), sm.Discounted(0.9))
    >>> report["4"].holds, report.guarantees["bang-bang threshold"]
    (True, 'Theorem 7')
    """
    arrays = arrays_of(model)
    discount = discount_of(criterion)
    cycle = arrays.cycle
    with suppress(ModelError):
        cycle = next(arrays.cycles(_CHECKED_STATES))
    checker = Checker(model, cycle, discount)
    conditions = checker.all()
    solution = solve(model, criterion)
    guarantees = {} if checker.misfit else _guarantees(checker, conditions)
    return Conditions(conditions, guarantees, solution.form, str(solution.policy), solution.warnings)


def _guarantees(checker: Checker, conditions: dict[str, Condition]) -> dict[str, str]:
    def hold(*names: str) -> bool:
        return all(conditions[name].holds for name in names)

    average = checker.discount == 1
    monotone = hold("AC") if average else hold("1", "2", "3", "A")
    if not monotone:
        return {}
    bounded = average or hold("B")
    concave = hold("5", "6", "7") and (hold("4") or hold("4a"))
    among_bang_bang = "bang-bang threshold" if checker.only_replaces else "threshold among bang-bang policies"
    promises = [
        (True, "monotone value", "Theorem 3"),
        (concave, "concave value", "Theorem 6, by the state left" if checker.cycle.inspect_first else "Theorem 6"),
        (hold("DY") and not average, "generalized control limit", "Theorem 5"),
        (bounded and hold("4"), among_bang_bang, "Theorem 9" if average else "Theorem 4"),
        (bounded and concave, "bang-bang threshold", "Theorem 10" if average else "Theorem 7"),
    ]
    return {name: source for follows, name, source in promises if follows}


def optimal_thresholds(model: Model, criterion: Criterion) -> tuple[Label, Label]:
    """The lowest and the highest threshold that are optimal among bang-bang policies (Theorems 4, 9 and 10).

    These are the first state where replacing is at least as good as keeping, and the first where it is strictly
    better; ``inf`` if there is none. A warning says if the best bang-bang policy is no threshold.

    Examples
    --------
    >>> sm.optimal_thresholds(sm.examples.bruns("a3"), sm.Average())
    (25, 25)
    """
    arrays = arrays_of(model)
    answer = optimal_answer(model, discount_of(criterion), bang_bang=True)
    optimum = answer.detail
    repairs = optimum.problem.cycle.repairs
    contest = Contest(optimum.problem.repair_options(optimum.outcome.values), optimum.outcome.decisions.repair, 1e-10)
    if optimum.rule.form == "irregular":
        announce(["the best bang-bang policy is no threshold, so these two states do not bound a range of optima"])
    ends = []
    for choice in (contest.smallest(-repairs.extent), contest.smallest(repairs.extent)):
        states = np.arange(repairs.size) if optimum.nodes is None else optimum.nodes
        repaired = states[1:][(choice != repairs.keep)[1 : len(states)]]
        ends.append(arrays.states.label(repaired[0]) if repaired.size else float("inf"))
    announce(answer.doubts)
    return ends[0], ends[1]


def cost_bounds(model: Model) -> tuple[float, float]:
    """Lemma 5: limits on ``(1 - alpha) * V(0)`` for every discount, and so on the optimal average cost.

    They are one period's cost from the best state if the unit is always kept, and if it is always replaced.
    A warning says if the lemma's premise, the average-cost condition, fails.

    Examples
    --------
    >>> [round(bound, 1) for bound in sm.cost_bounds(sm.examples.bruns("a3"))]
    [13.8, 517.6]
    """
    arrays = arrays_of(model)
    cycle = arrays.cycle
    checker = Checker(model, cycle, 1.0)
    if checker.misfit:
        raise ModelError(f"cost_bounds: {checker.misfit}; Lemma 5 is about the paper's model")
    premise = checker.all()["AC"]
    announce([f"Lemma 5's premise fails ({premise.note}), so these need not be bounds"] if not premise.holds else [])
    if model.states is None:  # the best state needs no replacing, so it costs what keeping does
        means = [_mean_over_next(model, cost, checker.amounts(0)[0]) for cost in arrays.far.repairs]
    else:
        row = cycle.wear[[0]]
        means = row.data @ np.array([checker.amounts(found)[[0, -1]] for found in row.indices])
    low, high = cycle.operating[0] + cycle.inspection.cost + np.array(means)
    if cycle.inspect_first:  # the repair then falls due a period later, so it may count for less
        low = cycle.operating[0] + cycle.inspection.cost + checker.amounts(0)[0]
    return float(low), float(high)


def _mean_over_next(model: Model, cost: FarCost, when_new: float) -> float:
    """From the best state, with no last one: the average cost of paying it at a renewal in every period."""
    with suppress(ModelError):
        renew = Action("renew", lambda found: np.where(found == 0, when_new, cost.given(found)), to=0)
        renewing = Model(arrays_of(model).deterioration, actions=[renew])
        answer = policy_answer(renewing, Policy.threshold(0, action="renew"), 1.0, 0)
        announce(answer.doubts)
        return float(answer.value[0])
    return np.inf


def vanishing_discount(model: Model, discounts: Iterable[float] = (0.9, 0.99, 0.999, 0.9999, 0.99999)) -> pd.DataFrame:
    """How ``(1 - alpha) * V(0)`` and the threshold approach those of average cost (Theorems 8 and 9).

    Returns
    -------
    DataFrame
        The cost per period and the threshold, by discount. The last row, at 1, is the average criterion.

    Examples
    --------
    >>> sm.vanishing_discount(sm.examples.bruns("a3"), [0.9, 0.995])["threshold"].tolist()
    [32, 25, 25]
    """
    rows: dict[float, Any] = {}
    criteria: list[Criterion] = [*map(Discounted, discounts), Average()]
    for criterion in criteria:
        solution = solve(model, criterion)
        rows[criterion.discount] = ((1 - criterion.discount or 1) * solution.value[0], solution.threshold)
    return pd.DataFrame.from_dict(rows, orient="index", columns=["cost", "threshold"]).rename_axis("discount")
