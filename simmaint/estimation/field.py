"""A field of rival policies, raced in rounds until one is left.

Each round adds work for those still standing, and `Race` drops each that the leader beats by more than chance and the
unseen allow. Over all pairs and rounds together, the chance of dropping the best is below 1 - confidence.
"""

import numpy as np

from simmaint.estimation.design import screen
from simmaint.estimation.estimator import NEGLIGIBLE, Estimator
from simmaint.estimation.experiment import Experiment
from simmaint.estimation.source import Source
from simmaint.stats.selection import Race

_LOOKS = 48  # the variance halves between looks, or better
_SCREENING_LOOKS = 12
_WORTH_SCREENING = 2**24  # periods of surveys


class Field:
    """The rivals, each with the estimator that it was last judged by."""

    def __init__(self, experiment: Experiment, sources: list[Source]) -> None:
        self._experiment = experiment
        self._sources = sources
        self._looks = _LOOKS
        self.race = Race(len(sources), experiment.settings.confidence, _LOOKS)
        self.estimators: list[Estimator] = []

    @property
    def _alive(self) -> list[Estimator]:
        return [self.estimators[index] for index in self.race.alive]

    def screen(self) -> None:
        """Drop clear losers by plain cycles, for as long as that is less work than to survey them."""
        experiment = self._experiment
        surveys = np.array([source.survey_periods for source in self._sources])
        if len(surveys) < 3 or surveys.sum() < _WORTH_SCREENING:
            return
        if not (design := screen(self._sources, experiment.brief)):
            return
        experiment.begin(self._sources, design)
        self.estimators = list(experiment.estimators)
        for _ in range(_SCREENING_LOOKS):
            self._look()
            spent = sum(estimator.sampler.periods for estimator in self._alive)
            if 3 * spent > surveys[self.race.alive].sum() or experiment.periods + 3 * spent > experiment.budget / 4:
                return
            experiment.grow(self._alive, 4)

    def settle(self) -> bool:
        """Race until the leader can lose no more than the precision asked for. False if the work ran out before."""
        experiment = self._experiment
        experiment.begin([self._sources[index] for index in self.race.alive])
        fresh = dict(zip(self.race.alive.tolist(), experiment.estimators, strict=True))
        self.estimators = [fresh.get(index) or self.estimators[index] for index in range(len(self._sources))]
        if experiment.design.fixed:
            self.race = Race(len(self._sources), experiment.settings.confidence, 1)
        while True:
            self._look()
            leader = self.estimators[self.race.leader]
            cost = float(leader.samples.mean())
            indifference = max(experiment.settings.target(cost), 3 * self._tie(leader))
            if self.race.distances()[2, self.race.leader] <= indifference:
                return True
            if not self._looks or not experiment.grow(self._alive, 2**leader.sampler.order):
                return False

    def _look(self) -> None:
        alive = self._alive
        self._looks -= 1
        samples = np.array([estimator.samples for estimator in alive])
        hidden = np.array([max(estimator.hidden(self.race.risk)) for estimator in alive])
        self.race.look(samples, hidden, np.array([sum(one.tail) + self._tie(one) / 2 for one in alive]))

    @staticmethod
    def _tie(estimator: Estimator) -> float:
        """Two costs this close are not told apart."""
        return NEGLIGIBLE * max(abs(float(estimator.samples.mean())), estimator.findings.scale) + estimator.irreducible
