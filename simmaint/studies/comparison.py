"""Policies side by side: simulated on common random numbers, and held against their exact costs."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Unpack

import pandas as pd

from simmaint.errors import ModelError, announce, collecting, located, unknown
from simmaint.estimation.estimator import NEGLIGIBLE
from simmaint.estimation.experiment import Experiment, conduct
from simmaint.estimation.kinds import subject_of
from simmaint.estimation.pairs import Pair
from simmaint.estimation.settings import Keywords, Settings
from simmaint.exact.evaluation import Evaluation, evaluate_from
from simmaint.exact.solver import solve
from simmaint.model.criteria import Criterion, as_code, criterion_for
from simmaint.model.model import Model, arrays_of
from simmaint.model.policies.policy import Policy, named_policies
from simmaint.model.states import Label
from simmaint.results.base import Tabular
from simmaint.results.codec import Deferred
from simmaint.results.digits import figure, percent, span
from simmaint.results.reportable import About, Reportable
from simmaint.stats.intervals import FALSE_ALARM
from simmaint.studies.details import Details, details_of
from simmaint.studies.estimate import method_in_words
from simmaint.studyfile.readback import read_back

OPTIMAL = "optimal"
FIXED_INTERVAL = "best fixed interval"


@dataclass(frozen=True, repr=False, eq=False)
class Comparison(Tabular, Reportable, kind="comparison"):
    """What `compare` returns.

    Attributes
    ----------
    table : DataFrame
        By policy, with the optimum as "optimal". ``exact`` stands beside ``mean``, ``low``, ``high`` and
        ``std_error``; ``gap``, ``gap_low`` and ``gap_high`` are the simulated cost above the optimum, and
        ``exact_gap`` the exact one; ``operating`` and ``repair`` split the mean, and ``exact_operating`` and
        ``exact_repair`` the exact cost; ``flagged`` marks an exact cost that chance cannot square with its estimate.
    agrees : bool or None
        Whether no policy is flagged. None if the estimates used exact values, and so check nothing.
    """

    table: pd.DataFrame
    discount: float
    start: Label
    current: str | None
    agrees: bool | None
    confidence: float
    simultaneous: bool
    method: str
    periods: int
    seed: int
    warnings: tuple[str, ...]
    about: About
    details: Deferred[Details]

    def check_in_words(self) -> str:
        if self.agrees is None:
            return "The estimates used the exact values, so they are no check on them."
        if self.agrees:
            return "Every exact cost agrees with its independent simulated estimate."
        return "FLAG: an exact cost lies further from its estimate than chance allows."

    def summary(self) -> str:
        together = "simultaneous " if self.simultaneous else ""
        return (
            f"Optimal policy: {self.table.loc[OPTIMAL, 'rule']}\n"
            f"{str(criterion_for(self.discount)).capitalize()} from state {self.start}, with {together}"
            f"{percent(self.confidence)} intervals; gap is the cost above the optimum.\n{self.check_in_words()}\n"
            f"Method: {self.method}; {self.periods:,} periods; seed {self.seed}."
        )

    def _display(self) -> pd.DataFrame:
        rows = {}
        for name, row in self.table.iterrows():
            error, gap_error = (row.high - row.low) / 2, (row.gap_high - row.gap_low) / 2
            rows[name] = {
                "exact": figure(row.exact, error),
                "simulated": figure(row["mean"], error) + (" FLAG" if row.flagged else ""),
                "interval": span(row.low, row.high),
                "gap": figure(row.gap, gap_error) if name != OPTIMAL else "",
                "gap interval": span(row.gap_low, row.gap_high) if name != OPTIMAL else "",
                "operating": figure(row.operating, error),
                "repair": figure(row.repair, error),
            }
        return pd.DataFrame.from_dict(rows, orient="index").rename_axis("policy")


def compare(
    model: Model,
    policies: Mapping[str, Policy] | Iterable[Policy],
    criterion: Criterion,
    *,
    current: str | None = None,
    simultaneous: bool = False,
    simulated_model: Model | None = None,
    **keywords: Unpack[Keywords],
) -> Comparison:
    """The optimum and the given policies, each with its exact cost, its simulated cost and its gap.

    Parameters
    ----------
    model : Model
    policies : dict or list of Policy
        The optimum is added as "optimal", and where inspections can wait, the "best fixed interval".
    criterion : Discounted or Average
    current : str, optional
        The policy in use today, against which the report states the saving. The first by default.
    simultaneous : bool
        Widen the intervals so that all those for costs hold together, and all those for gaps.
    simulated_model : Model, optional
        Simulate this model instead, to see how the policies fare if `model` is wrong.
    **keywords
        As for `simulate`. The precision applies to each policy's cost.

    Returns
    -------
    Comparison

    Examples
    --------
    >>> model = sm.examples.bruns("a3")
    >>> comparison = sm.compare(model, {"today": sm.Policy.threshold(10)}, sm.Discounted(0.9), rng=1)
    >>> comparison.agrees, bool(comparison.table.loc["today", "gap_low"] > 0)
    (True, True)
    """
    settings = Settings.of(keywords)
    given = named_policies(policies)
    if current is not None and current not in given:
        raise unknown("current", "policy", current, list(given))
    current = current or next(iter(given), None)
    with collecting() as warnings:
        named = _with_optimum(model, given, criterion)
        start = arrays_of(model).start(settings.start)
        exact = {}
        for name, policy in named.items():
            with located(f"policy {name!r}"):
                exact[name] = evaluate_from(model, policy, criterion, start)
    risk = (1 - settings.confidence) / (len(named) if simultaneous else 1)

    def paired(experiment: Experiment) -> list[Pair]:
        return [Pair(estimator, experiment.estimators[0]) for estimator in experiment.estimators]

    def run(experiment: Experiment) -> tuple[Experiment, list[str]]:
        return experiment, experiment.run_to_precision(
            lambda: (d for pair in paired(experiment) for d in pair.warnings())
        )

    subject = subject_of(model, settings.start)
    simulated = subject_of(simulated_model, settings.start) if simulated_model else subject
    experiment, shortfall = conduct(simulated, named, criterion, settings, run)
    pairs = paired(experiment)
    rows = {pair.policy.name: _row(pair, exact[pair.policy.name], start, risk, len(named)) for pair in pairs}
    table = pd.DataFrame.from_dict(rows, orient="index").rename_axis("policy")
    table.insert(len(table.columns) - 1, "exact_gap", (table["exact"] - table.loc[OPTIMAL, "exact"]).clip(lower=0))
    design = experiment.design
    warnings += design.warnings + shortfall
    for pair in pairs:
        warnings += pair.policy.warnings() + pair.warnings()
    warnings += [_flag_in_words(name, row) for name, row in table[table["flagged"]].iterrows()]
    call = settings.call("compare", "model", "policies", as_code(criterion), simultaneous=simultaneous or None)
    return Comparison(
        table=table,
        discount=criterion.discount,
        start=subject.start,
        current=current,
        agrees=None if settings.variance_reduction == "exact" else not table["flagged"].any(),
        confidence=settings.confidence,
        simultaneous=simultaneous,
        method=method_in_words(design.method, design.horizon, design.warmup, design.reduction),
        periods=experiment.periods,
        seed=settings.seed,
        warnings=subject.warnings + announce(warning for warning in warnings if warning not in subject.warnings),
        about=replace(read_back(model, criterion), model=subject.words, command=call),
        details=Deferred(partial(details_of, model, named, criterion, settings)),
    )


def _with_optimum(model: Model, given: dict[str, Policy], criterion: Criterion) -> dict[str, Policy]:
    solution = solve(model, criterion)
    fixed = {FIXED_INTERVAL: solution.fixed_interval.policy} if solution.fixed_interval else {}
    for name in given.keys() & {OPTIMAL, *fixed}:
        raise ModelError(f"policies: the name {name!r} is taken by the row that compare adds; choose another")
    return {OPTIMAL: solution.policy} | given | fixed


def _row(pair: Pair, exact: Evaluation, start: int, risk: float, count: int) -> dict[str, object]:
    estimator = pair.policy
    found = estimator.interval(1 - risk)
    gap = pair.interval(1 - risk)
    parts = estimator.parts.mean(axis=1)
    slack = exact.error_bound + NEGLIGIBLE * max(abs(found.mean), estimator.findings.scale)
    plausible = estimator.interval(1 - FALSE_ALARM / count).widened(slack, slack)
    return {
        "rule": exact.rule,
        "exact": exact.value[start],
        "mean": found.mean,
        "low": found.low,
        "high": found.high,
        "std_error": found.std_error,
        "gap": gap.mean,
        "gap_low": gap.low,
        "gap_high": gap.high,
        "operating": parts[0],
        "repair": parts[1],
        "exact_operating": exact.operating[start],
        "exact_repair": exact.repair[start],
        "flagged": not plausible.low <= exact.value[start] <= plausible.high,
    }


def _flag_in_words(name: str, row: pd.Series) -> str:
    error = (row.high - row.low) / 2
    return (
        f"{name}: the exact cost {figure(row.exact, error)} lies further from the estimate "
        f"{figure(row['mean'], error)} than chance allows. The simulated model differs, the run missed rare events, "
        "or the solver lost digits"
    )
