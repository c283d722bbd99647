"""How a unit wears through one spell: a series of changes, each drawn when the one before has happened."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from simmaint.errors import ModelError
from simmaint.model.continuous.regime import SAME_TIME
from simmaint.model.continuous.wear import GammaWear, OwnWear, Stages, Wear
from simmaint.simulation.continuous import kernels
from simmaint.simulation.continuous.layout import Layout

_STEPS = 128  # in a life, at least, for a wear function
_COARSE = 8
_PILOT_LIVES = 300
_TOLERATED = 0.002
_LEAST_ALLOWANCE = 0.001


class Change(NamedTuple):
    time: float  # since the spell began
    condition: float  # the number of a stage, or a level; inf if the unit has failed


class Luck:
    """The random numbers of one cycle or run, and the weight that they give it."""

    def __init__(self, layout: Layout, key: int, cycle: int = 0) -> None:
        self.layout = layout
        self._key, self._cycle = np.uint64(key), cycle
        self.spell = 0
        self.weight = 1.0
        self.steps = self.biased = 0
        self.surprise = 0.0, 0.0  # when gamma wear reached the alarm, and its chance of failure less the fact

    def exponential(self, slot: int, may_bias: bool = True) -> float:
        layout = self.layout
        tail = layout.tail if may_bias else 0.0
        hazard, weight = kernels.exponential(self._key, self._cycle, self.spell, slot, layout.even, tail)
        self.weight *= weight
        self.biased += may_bias
        return hazard

    def time_at(self, law: int, hazard: float) -> float:
        return kernels.time_at(self.layout.tables[2], self.layout.tables[1], law, hazard)

    def hazard_at(self, law: int, time: float) -> float:
        return kernels.hazard_at(self.layout.tables[2], self.layout.tables[1], law, time)

    def repair_time(self, kind: int) -> float:
        law = self.layout.laws[kind]
        return law if isinstance(law, float) else self.time_at(kind, self.exponential(kind))

    @cached_property
    def rng(self) -> np.random.Generator:
        return np.random.default_rng([int(self._key), self._cycle])


def changes(luck: Luck, virtual_age: float, limit: float) -> Iterator[Change]:
    """Nothing is drawn for a step that would begin at the limit, when the unit is renewed in any case."""
    regime = luck.layout.regime
    wear = regime.wear
    if isinstance(wear, Stages):
        return _through_stages(luck, len(wear.durations), virtual_age)
    if isinstance(wear, GammaWear):
        return _by_gamma_steps(luck, wear, limit)
    return _by_function(luck, wear, pace_of(wear), regime.wait, limit / (1 - SAME_TIME))


def _through_stages(luck: Luck, count: int, virtual_age: float) -> Iterator[Change]:
    worn = luck.hazard_at(kernels.WEAR, virtual_age) if virtual_age else 0.0
    layout = luck.layout
    ends = [0.0]
    for law in range(kernels.WEAR, kernels.WEAR + count):
        hazard = worn + luck.exponential(law)
        length = luck.time_at(law, hazard)
        if layout.early and len(ends) == layout.regime.alarm:
            _, laws, cubics = layout.tables
            length, weight = kernels.earlier(cubics, laws, law, hazard, ends[-1], layout.regime.wait, layout.tail)
            luck.weight *= weight
        ends.append(ends[-1] + length)
    luck.steps += 1
    for stage, end in enumerate(ends[1:], 1):
        yield Change(max(end - virtual_age, 0.0), stage if stage < count else math.inf)


def _by_gamma_steps(luck: Luck, wear: GammaWear, limit: float) -> Iterator[Change]:
    """One step from each inspection to the next. The same draw tells when within it the unit failed."""
    wait = luck.layout.regime.wait
    setup = luck.layout.tables[0][0]
    near, alarm, failure_level = (float(setup[name]) for name in ("near", "alarm", "level"))
    level, step = 0.0, 0
    while step * wait < limit:
        hazard = luck.exponential(kernels.WEAR + step, may_bias=level >= near)
        later = level + luck.time_at(kernels.WEAR, hazard)
        luck.steps += 1
        if luck.layout.even and later >= alarm and (step + 1) * wait < limit:
            hazards = [luck.hazard_at(kernels.WEAR, mark - level) for mark in (alarm, failure_level)]
            luck.surprise = (step + 1) * wait, math.exp(hazards[0] - hazards[1]) - (later >= failure_level)
        if later >= failure_level:
            yield Change((step + kernels.crossing(wear.shape * wait, failure_level - level, hazard)) * wait, math.inf)
            return
        level, step = later, step + 1
        yield Change(step * wait, level * wear.scale)


@dataclass(frozen=True)
class Pace:
    """How a wear function is stepped through time."""

    life: float  # roughly
    longest: float  # step
    jitter: float = 0.0  # the variance per unit of time, of wear that can fall
    is_steady: bool = False  # whether it grows smoothly within a step, or else a failure is put in the middle
    allowance: float = _LEAST_ALLOWANCE  # the share of a cost that the steps may be off by


def _by_function(luck: Luck, wear: OwnWear, pace: Pace, wait: float, limit: float) -> Iterator[Change]:
    for change in _stepped(wear, pace, luck.rng, wait, limit):
        luck.steps += 1
        yield change


def _stepped(wear: OwnWear, pace: Pace, rng: np.random.Generator, wait: float, limit: float) -> Iterator[Change]:
    """Steps end on inspections and on the renewal, and shorten as failure nears. That may be anywhere in a step."""
    time = level = 0.0
    looks = 1
    mean_speed = speed = wear.failure_level / pace.life
    longest = min(pace.longest, wait / 4, limit / 4)
    while time < limit:
        gap = wear.failure_level - level
        step = max(min(longest, gap / speed / 4), longest / 64)
        if pace.jitter:  # it may cross and come back within a step
            step = max(min(step, gap**2 / pace.jitter / 16), longest / 4096)
        later = min(time + step, looks * wait, limit)
        looks += later == looks * wait
        before, level = level, wear.after(level, later - time, rng)
        if level >= wear.failure_level:
            yield Change(time + (later - time) * (gap / (level - before) if pace.is_steady else 0.5), math.inf)
            return
        speed = max(mean_speed, (level - before) / (later - time))
        time = later
        yield Change(time, level)


@lru_cache(32)
def pace_of(wear: OwnWear) -> Pace:
    """From trial lives on numbers of their own. Long steps against short ones show what the length of a step does."""
    rng = np.random.default_rng(0)
    life = float(np.median([_rough_life(wear, rng) for _ in range(15)]))
    moves = (
        np.array([wear.after(wear.failure_level / 2, life / _STEPS, rng) for _ in range(200)]) - wear.failure_level / 2
    )
    jitter = float(moves.var()) * _STEPS / life if moves.min() < 0 else 0.0
    pace = Pace(life, life, jitter, is_steady=bool(moves.std() < 0.1 * moves.mean()))
    coarse, fine = (_lives(wear, replace(pace, longest=life / steps), rng) for steps in (_COARSE, _STEPS))
    difference = abs(coarse.mean() - fine.mean()) / fine.mean()
    if difference > 2 or coarse.mean() < fine.mean() / 3 or np.median(fine) >= 30 * life:
        raise ModelError(
            "life: the wear function gives another life when time is cut into shorter steps. It must return the new "
            "level, not the increase, and its wear must grow with elapsed"
        )
    noise = math.sqrt((coarse.var() + fine.var()) / _PILOT_LIVES) / fine.mean()
    bias = difference * _COARSE / _STEPS if difference > 3 * noise else 0.0
    finer = min(max(2 * bias / _TOLERATED, 1), 16)
    longest = min(life, float(fine.mean())) / _STEPS / finer
    return replace(pace, life=float(fine.mean()), longest=longest, allowance=_LEAST_ALLOWANCE + 2 * bias / finer)


def typical_life(wear: Wear) -> float:
    if isinstance(wear, OwnWear):
        return pace_of(wear).life
    return sum(law.median for law in (wear if isinstance(wear, Stages) else wear.as_life).durations)


def _rough_life(wear: OwnWear, rng: np.random.Generator) -> float:
    time, level = 1e-12, 0.0
    while level < wear.failure_level:
        if time > 1e18:
            raise ModelError(
                f"life: the wear function never reached the failure_level of {wear.failure_level:g}. It must return "
                "the new level, not the increase"
            )
        level = wear.after(level, time / 8, rng)
        time += time / 8
    return time


def _lives(wear: OwnWear, pace: Pace, rng: np.random.Generator) -> np.ndarray:
    limit = 30 * pace.life
    return np.array([max(_stepped(wear, pace, rng, math.inf, limit)).time for _ in range(_PILOT_LIVES)])
