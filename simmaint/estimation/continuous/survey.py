"""What a few thousand cycles or runs, drawn deep into both tails of every law, say of the rest.

Each stands for its weight's worth of real ones, and its effect is its cost less the mean cost of its time. Where even
these meet no failure, a bound on the chance of one, from the model's own laws, takes their place.
"""

import math

import numpy as np
from scipy.special import gammaincc

from simmaint.estimation.unseen import Events
from simmaint.model.arrays import Floats
from simmaint.model.continuous.durations import Duration
from simmaint.model.continuous.model import time_of
from simmaint.model.continuous.regime import Regime
from simmaint.model.continuous.wear import GammaWear, Stages
from simmaint.simulation.continuous.kernels import FAILED, OPERATING, REPAIR, STEPS, TIME, WEIGHT


class Survey:
    """From a row of sums for each. Rates are by so much discounted time or, with no unit of it, by the run."""

    def __init__(self, sums: Floats, time_unit: float | None) -> None:
        self.periods = int(sums[:, STEPS].sum())
        self._weights = sums[:, WEIGHT]
        self._has_failed = sums[:, FAILED] > 0
        self._costs = sums[:, OPERATING] + sums[:, REPAIR]
        exposures = self._weights if time_unit is None else sums[:, TIME] / time_unit
        self._exposure = float(exposures.sum())
        self.mean = float(self._costs.sum()) / self._exposure
        self._effects = self._costs - self.mean * exposures  # with their weights
        self._plain_effects = self._effects / self._weights.clip(1e-300)

    @property
    def failures(self) -> float:
        """Their effective number. Those from so deep in a tail that they weigh nothing say nothing of the rest."""
        weights = self._weights[self._has_failed]
        weights = weights / weights.max(initial=1e-300)
        return float(weights.sum() ** 2 / (weights @ weights)) if weights.any() else 0.0

    @property
    def failing_share(self) -> float:
        return float(self._weights[self._has_failed].sum() / self._weights.sum())

    @property
    def depth_pays(self) -> bool:
        """Whether plain draws would have twice the variance, or more."""
        return bool(self._plain_effects @ self._effects >= 2 * self._effects @ self._effects)

    def plain_events(self) -> Events:
        return Events.of(self._weights / self._exposure, self._plain_effects)

    def deep_failures(self) -> Events:
        """For samples that are drawn as these were, and so can lack only what these had few of."""
        return Events.of(self._has_failed / self._exposure, self._effects)

    def unseen_failure(self, chance: float, cost: float) -> Events:
        return Events.of([chance * len(self._costs) / self._exposure], [cost + self._costs.mean()])


def failure_bound(regime: Regime, end: float, steps: float) -> float:
    """On the chance of a failure in a cycle or a run of so many steps."""
    wear, longest = regime.wear, min(regime.planned, end)
    chance = 1.0
    if isinstance(wear, Stages):
        for stage, law in enumerate(wear.durations):
            chance *= law.chance_by(longest if stage < regime.alarm else min(longest, regime.wait))
    elif isinstance(wear, GammaWear):
        leap = gammaincc(wear.shape * regime.wait, (wear.failure_level - regime.alarm) / wear.scale)
        chance = min(float(leap), wear.as_life.durations[0].chance_by(longest))
    return min(2 * steps * chance, 1.0)


def failure_cost(regime: Regime, end: float = math.inf) -> float:
    """Generously, with its downtime."""
    model, time = regime.model, time_of(regime.model.corrective)
    repairing = float(time.at_hazard(np.array([5.0]))[0]) if isinstance(time, Duration) else time
    unnoticed = min(regime.wait, regime.planned, end) if model.hidden_failure else 0.0
    return model.corrective.cost + model.downtime_cost * (repairing + unnoticed)
