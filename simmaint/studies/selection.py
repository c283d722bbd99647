"""Choosing the best of many policies by simulation alone."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Unpack

import numpy as np
import pandas as pd

from simmaint.errors import ModelError, announce, listing
from simmaint.estimation.design import screen
from simmaint.estimation.estimator import NEGLIGIBLE, Estimator
from simmaint.estimation.experiment import Experiment, conduct
from simmaint.estimation.frequencies import survey_periods
from simmaint.estimation.settings import Keywords, Settings
from simmaint.model.criteria import Criterion, discount_of
from simmaint.model.model import Model, check_model
from simmaint.model.policy import Policy, named_policies
from simmaint.results.base import Tabular
from simmaint.results.digits import estimated, figure, percent, span
from simmaint.simulation.runner import Runner
from simmaint.stats.selection import Race
from simmaint.studies.estimate import method_in_words

_LOOKS = 48  # the variance halves between looks, or better
_SCREENING_LOOKS = 12
_WORTH_SCREENING = 2**24  # periods of surveys


@dataclass(frozen=True, repr=False, eq=False)
class Selection(Tabular, kind="selection"):
    """What `select_best` returns.

    Attributes
    ----------
    best : str
        The policy of least estimated cost among the candidates.
    candidates : tuple
        Those that the data cannot rule out. The true best is among them with probability `confidence`.
    max_loss : float
        The most by which `best` can exceed the true best, at the same confidence.
    table : DataFrame
        By policy: ``mean``, ``low`` and ``high`` as they stood when it was dropped; ``gap``, ``gap_low`` and
        ``gap_high``, its cost above the best, which hold for all policies together; ``candidate``; ``periods``.
    """

    best: str
    candidates: tuple[str, ...]
    max_loss: float
    table: pd.DataFrame
    confidence: float
    method: str
    periods: int
    seed: int
    warnings: tuple[str, ...]

    def summary(self) -> str:
        others = [name for name in self.candidates if name != self.best]
        rest = f"{listing(others)} cannot be ruled out, and at most {figure(self.max_loss, digits=2)} could be lost"
        return (
            f"Best policy: {self.best}. At {percent(self.confidence)} confidence, "
            f"{rest if others else 'every other is worse'}.\n"
            f"Method: {self.method}; {self.periods:,} periods; seed {self.seed}."
        )

    def _display(self) -> pd.DataFrame:
        return standings(self.table)


def standings(table: pd.DataFrame) -> pd.DataFrame:
    """A selection's table as text."""
    rows = [
        (estimated(row.mean, row.low, row.high), span(row.gap_low, row.gap_high), "yes" if row.candidate else "no")
        for row in table.itertuples()
    ]
    return pd.DataFrame(rows, index=table.index, columns=["simulated", "above the best", "may be best"])


def select_best(
    model: Model, policies: Mapping[str, Policy] | Iterable[Policy], criterion: Criterion, **keywords: Unpack[Keywords]
) -> Selection:
    """Find the cheapest policy by simulation, dropping clear losers early.

    Parameters
    ----------
    model : Model
    policies : dict or list of Policy
    criterion : Discounted or Average
    **keywords
        As for `simulate`. `confidence` is the probability that the best is among the candidates. A precision is
        the loss to which you are indifferent; with none, the run goes on until one is left or `max_periods` ends it.

    Returns
    -------
    Selection

    Examples
    --------
    >>> rivals = {f"from {k}": sm.Policy.threshold(k) for k in (10, 20, 30, 50)}
    >>> sm.select_best(sm.examples.bruns("a3"), rivals, sm.Discounted(0.9), rng=1).candidates
    ('from 30',)
    """
    check_model(model)
    selection = race(model, named_policies(policies), discount_of(criterion), Settings.of(keywords))
    return replace(selection, warnings=model.warnings + announce(selection.warnings))


def race(model: Model, policies: dict[str, Policy], discount: float, settings: Settings) -> Selection:
    """The selection, with its doubts not yet announced."""
    if not policies:
        raise ModelError("policies: got none; give at least one to choose from")
    return conduct(model, policies, discount, settings, _run, racing=True)


def _run(experiment: Experiment) -> Selection:
    settings, everyone = experiment.settings, experiment.scouts
    signatures = [scout.unit.chain.signature(long_run=scout.discount == 1) for scout in everyone]
    twins: dict[str, Runner] = {}  # policies that differ only where the unit never goes run as one
    for signature, scout in zip(signatures, everyone, strict=True):
        twins.setdefault(signature, scout)
    field = _Field(experiment, list(twins.values()))
    field.screen()
    settled, design = field.settle(), experiment.design

    race, estimators = field.race, field.estimators
    found = [estimator.interval(settings.confidence) for estimator in estimators]
    table = pd.DataFrame([(one.mean, one.low, one.high) for one in found], columns=["mean", "low", "high"])
    table["gap"], table["gap_low"], table["gap_high"] = race.distances()
    table["candidate"], table["periods"] = table.index.isin(race.alive), [one.periods for one in estimators]
    table = table.set_axis(list(twins)).loc[signatures]
    table = table.set_axis(pd.Index([scout.unit.name for scout in everyone], name="policy"))
    leader = estimators[race.leader]
    doubts = design.doubts + leader.doubts(mean_matters=False)
    if not settled and not design.fixed:
        cause = f"the cap of {experiment.budget:,.0f} periods" if experiment.capped else "the last round"
        doubts.append(
            f"{cause} ended the run with {len(race.alive)} rules that the data cannot tell apart; raise max_periods, "
            "or set a precision"
        )
    return Selection(
        best=leader.name,
        candidates=tuple(table.index[table["candidate"]]),
        max_loss=float(table.loc[leader.name, "gap_high"]),
        table=table,
        confidence=settings.confidence,
        method=method_in_words(design.method, design.horizon, design.warmup, design.reduction),
        periods=experiment.periods,
        seed=settings.seed,
        warnings=tuple(doubts),
    )


class _Field:
    """The rivals, each with the estimator that it was last judged by."""

    def __init__(self, experiment: Experiment, scouts: list[Runner]) -> None:
        self._experiment, self._scouts, self._looks = experiment, scouts, _LOOKS
        self.race = Race(len(scouts), experiment.settings.confidence, _LOOKS)
        self.estimators: list[Estimator] = []

    @property
    def _alive(self) -> list[Estimator]:
        return [self.estimators[index] for index in self.race.alive]

    def screen(self) -> None:
        """Drop clear losers by plain cycles, for as long as that is less work than to survey them."""
        experiment = self._experiment
        surveys = np.array([survey_periods(scout.unit.chain) for scout in self._scouts])
        if len(surveys) < 3 or surveys.sum() < _WORTH_SCREENING:
            return
        if not (design := screen(self._scouts, experiment.brief)):
            return
        experiment.begin(self._scouts, design)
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
        experiment.begin([self._scouts[index] for index in self.race.alive])
        fresh = dict(zip(self.race.alive.tolist(), experiment.estimators, strict=True))
        self.estimators = [fresh.get(index) or self.estimators[index] for index in range(len(self._scouts))]
        if experiment.design.fixed:
            self.race = Race(len(self._scouts), experiment.settings.confidence, 1)
        while True:
            self._look()
            leader = self.estimators[self.race.leader]
            cost = float(leader.samples.mean())
            indifference = max(experiment.settings.target(cost), NEGLIGIBLE * max(abs(cost), leader.findings.scale))
            if self.race.distances()[2, self.race.leader] <= indifference:
                return True
            if not self._looks or not experiment.grow(self._alive, 2**leader.sampler.order):
                return False

    def _look(self) -> None:
        alive, self._looks = self._alive, self._looks - 1
        samples = np.array([estimator.samples for estimator in alive])
        hidden = np.array([max(estimator.hidden(self.race.risk)) for estimator in alive])
        self.race.look(samples, hidden, np.array([sum(estimator.tail) for estimator in alive]))
