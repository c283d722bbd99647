"""Rules for the order of repairs in a fleet, side by side and against a lower bound."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any, Unpack

import numpy as np
import pandas as pd

from simmaint import progress
from simmaint.errors import ModelError, announce, collecting, shown, unknown, whole
from simmaint.estimation.fleet_runs import FleetDesign, FleetRuns
from simmaint.estimation.settings import Keywords, Settings
from simmaint.exact.relaxation import Bound, lower_bound
from simmaint.exact.savings import repair_savings
from simmaint.exact.solver import solve
from simmaint.model.criteria import Criterion, as_code, criterion_for, discount_of
from simmaint.model.fleet import Fleet, Units, fleet_in_words
from simmaint.results.base import Tabular
from simmaint.results.digits import estimated, figure, percent
from simmaint.results.reportable import About, Reportable
from simmaint.simulation.fleet import MEASURES
from simmaint.simulation.requests import RULES, Requests, Rule
from simmaint.stats.intervals import FALSE_ALARM, interval
from simmaint.studyfile.readback import read_back

_NOT_HERE = (
    *("start", "precision", "absolute_precision", "max_periods", "method"),
    *("variance_reduction", "engine", "workers", "executor"),
)


@dataclass(frozen=True, repr=False, eq=False)
class FleetResult(Tabular, Reportable, kind="fleet"):
    """What `simulate_fleet` returns.

    Attributes
    ----------
    table : DataFrame
        By rule: the fleet's cost as ``mean``, ``low``, ``high`` and ``std_error``; ``gap``, ``gap_low`` and
        ``gap_high`` above the cheapest rule; ``above_bound``; and for the plan's periods, the mean
        ``cost_per_period``, ``spending``, ``backlog``, ``availability``, ``crews_busy`` and ``condition``
        (the mean position of the state), each also with ``_low`` and ``_high``.
    bound : float or None
        No rule can cost less. A warning says if an estimate does. None only in some stored results.
    series : DataFrame
        By rule, measure and period: the mean with its interval, and ``p10`` and ``p90``, between which four in
        five runs lie. Measures named "share ..." are the shares of each condition.
    budgets : DataFrame
        By budget, if any were asked for: the best rule's cost and condition, and the bound.
    """

    table: pd.DataFrame
    best: str
    bound: float | None
    series: pd.DataFrame
    budgets: pd.DataFrame
    discount: float
    units: int
    crews: int | None
    budget: float | None
    plan_periods: int
    confidence: float
    replications: int
    horizon: int
    warmup: int
    seed: int
    warnings: tuple[str, ...]
    about: About

    @property
    def method(self) -> str:
        warmed = f", after a warm-up of {self.warmup:,}" if self.warmup else ""
        return f"{self.replications:,} independent replications of {self.horizon:,} periods{warmed}"

    def bound_in_words(self) -> str:
        if self.bound is None:
            return "No lower bound could be computed."
        if self.table.loc[self.best, "high"] < self.bound - 1e-9 * abs(self.bound):
            return f"No rule can cost less than {self.about.money(figure(self.bound))}, so this estimate is too low."
        most = max(self.table.loc[self.best, "high"] - self.bound, 0)
        least = self.about.money(figure(self.bound))
        room = self.about.money(figure(most, digits=2))
        share = f" ({100 * most / (self.bound + most):.2g}%)" if self.bound > 0 else ""
        return f"No rule can cost less than {least}, so at most {room}{share} more can be saved."

    def summary(self) -> str:
        return (
            f"{self.about.model}.\nCheapest rule: {self.best}. {self.bound_in_words()}\n"
            f"{str(criterion_for(self.discount)).capitalize()} with {percent(self.confidence)} intervals; the other "
            f"figures are means over the first {self.plan_periods} periods.\nMethod: {self.method}; seed {self.seed}."
        )

    def _display(self) -> pd.DataFrame:
        rows = {
            name: {
                "cost": estimated(row["mean"], row.low, row.high),
                "above the cheapest": "" if name == self.best else estimated(row.gap, row.gap_low, row.gap_high),
            }
            | {
                measure.replace("_", " "): figure(row[measure], max(row[f"{measure}_high"] - row[measure], 1e-3))
                for measure in ("spending", "backlog", "availability", "crews_busy")
            }
            for name, row in self.table.iterrows()
        }
        return pd.DataFrame.from_dict(rows, orient="index").rename_axis("rule")


def simulate_fleet(
    fleet: Fleet,
    criterion: Criterion,
    *,
    rules: Iterable[str] | Mapping[str, str | Rule] = tuple(RULES),
    periods: int = 50,
    budgets: Iterable[float] = (),
    **keywords: Unpack[Keywords],
) -> FleetResult:
    """Simulate a fleet under each rule for the order of repairs, on common random numbers.

    Parameters
    ----------
    fleet : Fleet
    criterion : Discounted or Average
    rules : list or dict
        Of "first_come", "worst_first" and "greatest_saving" (per unit of money, from exact single-unit values).
        A dict may also hold functions. Each gets the period's requests, with the arrays unit, group, state,
        severity, waited, cost and saving, and returns a score for each; the highest is served first.
    periods : int
        The plan's length, for which each period is reported. The cost always covers the whole future.
    budgets : list of float
        Other budgets to try with the cheapest rule.
    **keywords
        replications (40 by default), horizon, warmup, confidence and rng, as for `simulate`.

    Returns
    -------
    FleetResult

    Examples
    --------
    >>> decks = sm.Units(sm.examples.load("bridge-deck").model, {7: 30, 5: 10})
    >>> fleet = sm.Fleet(decks, budget=400, carry_over=True, waiting_cost=600)
    >>> result = sm.simulate_fleet(fleet, sm.Discounted(0.8), rules=["worst_first"], replications=100, rng=1)
    >>> bool(result.bound < result.table.loc["worst_first", "high"])
    True
    """
    if not isinstance(fleet, Fleet):
        raise ModelError(f"fleet: got {shown(fleet)}; give a Fleet, or add a [fleet] table to the study")
    settings = Settings.of(keywords, _NOT_HERE)
    discount = discount_of(criterion)
    named = _named_rules(rules)
    periods = whole("periods", periods, 1, 10_000)
    with collecting() as warnings:
        fleet = replace(fleet, units=[_completed(group, criterion) for group in fleet.groups])
    others = [replace(fleet, budget=budget) for budget in budgets]
    requests, *other_requests = map(Requests.of, [fleet, *others])
    design = FleetDesign.of(fleet, requests, list(named.values()), discount, settings, periods)
    runs = {}
    for index, (name, rule) in enumerate(named.items()):
        with progress.portion(index, 1, len(named) + len(others)):
            runs[name] = FleetRuns(design, fleet, requests, rule)
        warnings += [f"{name}: {warning}" for warning in runs[name].warnings()]
    best = min(runs, key=lambda name: runs[name].costs.mean())
    bound = lower_bound(fleet, discount)
    warnings += design.warnings + bound.warnings()
    warnings += [f"{name}: {flag}" for name, one in runs.items() for flag in _flags(one, bound, len(runs))]
    table = pd.DataFrame.from_dict({name: _row(one, runs[best]) for name, one in runs.items()}, orient="index")
    table.insert(7, "above_bound", table["mean"] - bound.value)

    curve = {}
    for index, (other, tables) in enumerate(zip(others, other_requests, strict=True)):
        with progress.portion(len(named) + index, 1, len(named) + len(others)):
            one = FleetRuns(design, other, tables, named[best])
        least = lower_bound(other, discount)
        curve[other.budget] = _row(one, runs[best]) | {"bound": least.value}
        doubts = one.warnings() + least.warnings() + _flags(one, least, len(others))
        warnings += [f"budget {other.budget:g}: {doubt}" for doubt in doubts]
    call = settings.call(
        "simulate_fleet", "fleet", as_code(criterion), rules=list(named), periods=periods, budgets=list(curve) or None
    )
    return FleetResult(
        table=table.rename_axis("rule"),
        best=best,
        bound=bound.value,
        series=pd.concat([one.series().assign(rule=name) for name, one in runs.items()], ignore_index=True),
        budgets=pd.DataFrame.from_dict(curve, orient="index", dtype=float).sort_index().rename_axis("budget"),
        discount=discount,
        units=fleet.count,
        crews=fleet.crews,
        budget=fleet.budget,
        plan_periods=design.plan,
        confidence=settings.confidence,
        replications=design.replications,
        horizon=design.horizon,
        warmup=design.warmup,
        seed=settings.seed,
        warnings=tuple(warning for group in fleet.groups for warning in group.model.warnings) + announce(warnings),
        about=replace(read_back(fleet.groups[0].model, criterion), model=fleet_in_words(fleet), command=call),
    )


def _named_rules(rules: Iterable[str] | Mapping[str, str | Rule]) -> dict[str, Rule]:
    listed: Any = [rules] if isinstance(rules, str) or callable(rules) else rules
    pairs = (
        listed.items() if isinstance(listed, Mapping) else [(getattr(rule, "__name__", rule), rule) for rule in listed]
    )
    named = {}
    for name, rule in pairs:
        if not callable(rule) and rule not in RULES:
            raise unknown("rules", "rule", rule, list(RULES))
        named[str(name)] = rule if callable(rule) else RULES[rule]
    if not named or len(named) < len(pairs):
        raise ModelError(f"rules: got {shown(rules)}; give at least one, each under a name of its own")
    return named


def _completed(group: Units, criterion: Criterion) -> Units:
    """With a policy and its savings. Exact values go into these, and never into an estimate."""
    policy = group.policy or solve(group.model, criterion).policy
    savings = repair_savings(group.model, policy, criterion) if group.savings is None else group.savings
    return replace(group, policy=policy, savings=savings)


def _flags(runs: FleetRuns, bound: Bound, count: int) -> list[str]:
    """A doubt if the estimate lies further below the bound than chance allows, in one of so many."""
    plausible = runs.interval(1 - FALSE_ALARM / count)
    if bound.value <= plausible.high + 1e-9 * abs(bound.value):
        return []
    return [
        f"the simulated cost {figure(plausible.mean)} lies below the lower bound {figure(bound.value)}, which no rule "
        "can. The runs missed slow or rare wear, so the estimate is too low; lengthen horizon and warmup"
    ]


def _row(runs: FleetRuns, best: FleetRuns) -> dict[str, float]:
    confidence = runs.design.settings.confidence
    cost = runs.interval()
    gap = interval(runs.costs - best.costs, confidence)
    row = {"mean": cost.mean, "low": cost.low, "high": cost.high, "std_error": cost.std_error}
    row |= {"gap": gap.mean, "gap_low": gap.low, "gap_high": gap.high}
    means = runs.history.mean(axis=1).T
    for name, samples in zip(
        ("cost_per_period", *MEASURES[2:]), np.vstack([means[:2].sum(axis=0), means[2:]]), strict=True
    ):
        found = interval(samples, confidence)
        row |= {name: found.mean, f"{name}_low": found.low, f"{name}_high": found.high}
    return row
