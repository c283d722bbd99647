"""What a comparison's report shows beyond its table. It is worked out when first needed."""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np
import pandas as pd

from simmaint.errors import ModelError, collecting
from simmaint.estimation.experiment import Experiment, conduct
from simmaint.estimation.kinds import subject_of
from simmaint.estimation.settings import Settings
from simmaint.exact.theory.theorems import Conditions, check_conditions
from simmaint.exact.thresholds import threshold_costs
from simmaint.model.criteria import Criterion
from simmaint.model.model import Model, arrays_of
from simmaint.model.policies.policy import Policy
from simmaint.model.policies.thresholds import Thresholds
from simmaint.model.states import Label
from simmaint.simulation.beyond import PolicyChain, with_chains
from simmaint.simulation.chain import Rewards
from simmaint.simulation.engines.runner import Pool, Runner
from simmaint.simulation.streams import Streams

_RUNS = 2000
_CURVE_POINTS = 400
_SOLVED_SINGLY = 1200  # states
_BAND_POINTS = 24
_BAND_PERIODS = 50_000_000
_QUANTILES = {"p5": 0.05, "p25": 0.25, "median": 0.5, "p75": 0.75, "p95": 0.95}


@dataclass(frozen=True)
class Details:
    labels: tuple[Label, ...]  # empty when they are 0, 1, 2, ...
    horizon: int
    curve: pd.DataFrame  # by threshold position: exact cost, and mean, low and high where simulated
    steps: pd.DataFrame  # policy, first and last position, step
    spread: pd.DataFrame  # by policy: mean and quantiles of the total cost over the horizon
    condition: pd.DataFrame  # policy, period, and the mean, 10% and 90% points of the state's position
    conditions: Conditions
    warnings: tuple[str, ...]


def details_of(model: Model, policies: dict[str, Policy], criterion: Criterion, settings: Settings) -> Details:
    with collecting() as warnings:
        curve = pd.DataFrame(columns=["exact", "mean", "low", "high"], dtype=float)
        with suppress(ModelError):  # not every model has a curve to draw
            curve = _curve(model, criterion, settings, warnings)
        conditions = check_conditions(model, criterion)

    def follow(units: list[PolicyChain]) -> Details:
        streams = Streams.of(settings.seed)
        discount = criterion.discount
        runners = [Runner(unit, Rewards.of_costs(unit.chain, discount), discount, streams, Pool()) for unit in units]
        horizon = _horizon(runners[0])
        steps = [(unit.name, *run) for unit in units for run in unit.chain.plan.runs]
        spread = {runner.unit.name: _spread(runner, horizon) for runner in runners}
        return Details(
            labels=() if isinstance(model.states, range | None) else tuple(model.states),
            horizon=horizon,
            curve=curve,
            steps=pd.DataFrame(steps, columns=["policy", "first", "last", "step"]),
            spread=pd.DataFrame.from_dict(spread, orient="index").rename_axis("policy"),
            condition=pd.concat([_condition(runner, horizon) for runner in runners], ignore_index=True),
            conditions=conditions,
            warnings=tuple(warnings),
        )

    return with_chains(model, policies, arrays_of(model).start(settings.start), follow)


def _curve(model: Model, criterion: Criterion, settings: Settings, warnings: list[str]) -> pd.DataFrame:
    if arrays_of(model).cycle.size > _SOLVED_SINGLY and Thresholds.of(arrays_of(model).cycle).renewal() is None:
        raise ModelError("each threshold would need a solve of its own")
    costs = threshold_costs(model, criterion, start=settings.start)
    costs = costs[[label != float("inf") for label in costs.index]]
    if costs.empty:
        raise ModelError("no threshold is allowed")
    best = int(costs.argmin())

    def thinned(count: int) -> list[int]:
        near = np.linspace(0, min(3 * best + 2, len(costs) - 1), count // 2)
        return sorted({best, *np.append(near, np.linspace(0, len(costs) - 1, count // 2)).astype(int).tolist()})

    def run(experiment: Experiment) -> list[tuple[float, ...]]:
        experiment.run_to_precision()
        found = [estimator.interval(settings.confidence) for estimator in experiment.estimators]
        if any(estimator.warnings() for estimator in experiment.estimators):
            warnings.append(
                "the simulated band around the threshold curve is rough: its runs were short for this model"
            )
        return [(one.mean, one.low, one.high) for one in found]

    rough = Settings(
        settings.seed, settings.start, precision=0.01, max_periods=_BAND_PERIODS, confidence=settings.confidence
    )
    policies = {str(index): Policy.threshold(costs.index[index]) for index in thinned(_BAND_POINTS)}
    band = pd.DataFrame(
        conduct(subject_of(model, settings.start), policies, criterion, rough, run),
        thinned(_BAND_POINTS),
        ["mean", "low", "high"],
    )
    kept = sorted({*thinned(_CURVE_POINTS), *band.index})
    curve = pd.DataFrame({"exact": costs.to_numpy()[kept]}, index=kept).join(band)
    positions = [arrays_of(model).states.position(costs.index[index], "threshold") for index in kept]
    return curve.set_axis(pd.Index(positions, name="threshold"))


def _horizon(runner: Runner) -> int:
    """About three repairs of the optimum, or as far as the discount sees, as a round number."""
    chain = runner.unit.chain
    branches = chain.plan.branches
    repaired = np.flatnonzero(branches.choice != chain.plan.cycle.repairs.keep[branches.found])
    nodes = runner.trace(runner.start(np.arange(16)), 1000)[0]
    between = min(nodes.size / max(int(np.isin(nodes, repaired).sum()), 1), 1 / (1 - runner.discount + 1e-9))
    return next((length for length in (50, 100, 200, 400) if length >= 3 * between), 500)


def _spread(runner: Runner, horizon: int) -> dict[str, float]:
    totals = runner.advance(runner.start(np.arange(_RUNS)), horizon, runner.rewards.closes).totals.sum(axis=1)
    return {"mean": totals.mean()} | {name: np.quantile(totals, level) for name, level in _QUANTILES.items()}


def _condition(runner: Runner, horizon: int) -> pd.DataFrame:
    periods = np.arange(0, horizon + 1, max(horizon // 100, 1))
    states = runner.unit.chain.state[runner.trace(runner.start(np.arange(_RUNS // 2)), horizon)[0][:, periods]]
    low, high = np.quantile(states, [0.1, 0.9], axis=0)
    return pd.DataFrame(
        {"policy": runner.unit.name, "period": periods, "mean": states.mean(axis=0), "p10": low, "p90": high}
    )
