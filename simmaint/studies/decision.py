"""Carrying a fit's uncertainty through to the choice of policy."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from simmaint import progress
from simmaint.errors import ModelError, announce, collecting
from simmaint.exact.evaluation import policy_answer
from simmaint.exact.solver import solve
from simmaint.fitting.result import Fit
from simmaint.model.criteria import Criterion, criterion_for
from simmaint.model.model import Model, arrays_of
from simmaint.model.policies.policy import Policy, named_policies
from simmaint.model.states import Label
from simmaint.results.base import Tabular
from simmaint.results.digits import estimated, figure, percent

_MOST_RIVALS = 12


@dataclass(frozen=True, repr=False, eq=False)
class Decision(Tabular, kind="decision"):
    """What `decide` returns.

    Attributes
    ----------
    table : DataFrame
        By policy: ``optimal_share``, the share of resampled fits in which no policy costs less; ``cost`` under the
        fit, with ``low`` and ``high``; and ``regret``, its mean cost above each resample's optimum.
    """

    table: pd.DataFrame
    discount: float
    resamples: int
    confidence: float
    warnings: tuple[str, ...]

    def summary(self) -> str:
        return (
            f"Best under the fit: {self.table.index[0]}. It is optimal in {self.table['optimal_share'].iloc[0]:.0%} "
            f"of {self.resamples} resampled fits.\nExact {criterion_for(self.discount)}, with "
            f"{percent(self.confidence)} intervals for the uncertainty of the fit."
        )

    def _display(self) -> pd.DataFrame:
        rows = [
            (f"{row.optimal_share:.0%}", estimated(row.cost, row.low, row.high), figure(row.regret, digits=2))
            for row in self.table.itertuples()
        ]
        return pd.DataFrame(rows, self.table.index, ["optimal in", "cost", "mean regret"])


def decide(
    fitted: Fit,
    model: Model,
    criterion: Criterion,
    policies: Mapping[str, Policy] | Iterable[Policy] = (),
    *,
    start: Label = None,
) -> Decision:
    """How often each policy is optimal, and what it may cost, given how little or much the records say.

    Parameters
    ----------
    fitted : Fit
    model : Model
        It supplies the costs and the actions. Its deterioration is replaced by the fit and by each resample.
    criterion : Discounted or Average
    policies : dict or list of Policy, optional
        Shown beside the fit's optimum and the 12 policies that are optimal most often.
    start : state, optional

    Examples
    --------
    >>> pairs = pd.DataFrame({"before": [0] * 100, "after": [0] * 90 + [1] * 10})
    >>> fitted = sm.fit(pairs, before="before", after="after", states=[0, 1], rng=1, resamples=100)
    >>> decision = sm.decide(fitted, sm.Model(fitted.matrix, [0, 10], repair_cost=5), sm.Average())
    >>> decision.table["optimal_share"].to_dict()
    {'keep up to 0; from 1 replace': 1.0}
    """
    arrays = arrays_of(model)
    if not len(fitted.resampled):
        raise ModelError("fitted: has no resamples; fit again with resamples=200")
    position = arrays.start(start)
    order = arrays.states.order(list(fitted.matrix.index), "fitted")
    matrices = np.concatenate([fitted.matrix.to_numpy()[None], fitted.resampled])[:, order][:, :, order]
    with collecting() as warnings:
        models = [model.replace(deterioration=matrix) for matrix in matrices]
        solutions = [solve(one, criterion) for one in models]
    by_rule = {str(solution.policy): solution.policy for solution in solutions}
    common = pd.Series([str(solution.policy) for solution in solutions]).value_counts().index[:_MOST_RIVALS]
    named = {rule: by_rule[rule] for rule in [str(solutions[0].policy), *common]} | named_policies(policies)
    least = np.array([solution.value[position] for solution in solutions[1:]])
    risk = 1 - fitted.confidence
    rows = {}
    for index, (name, policy) in enumerate(named.items()):
        cost = policy_answer(models[0], policy, criterion.discount, position).value[position]
        others = np.array([_cost(one, policy, criterion.discount, position) for one in models[1:]])
        regret = (others - least).clip(0)
        share = np.mean(regret <= 1e-9 * np.abs(least))
        rows[name] = (
            share,
            cost,
            *np.quantile(
                others, [risk / 2, 1 - risk / 2], method="weibull" if np.isfinite(others).all() else "nearest"
            ),
            regret.mean(),
        )
        progress.report(index + 1, len(named))
    table = pd.DataFrame.from_dict(rows, orient="index", columns=["optimal_share", "cost", "low", "high", "regret"])
    announced = fitted.warnings + announce(warnings)
    return Decision(table.rename_axis("policy"), criterion.discount, len(least), fitted.confidence, announced)


def _cost(model: Model, policy: Policy, discount: float, start: int) -> float:
    """inf if the resample has a move that makes one of the policy's waits too long."""
    try:
        return float(policy_answer(model, policy, discount, start).value[start])
    except ModelError:
        return np.inf
