"""The three ways in which a unit can wear in continuous time."""

import math
import numbers
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from simmaint.errors import ModelError, amount, listing, real, shown, unknown
from simmaint.model.continuous.distributed import Distributed, is_distribution
from simmaint.model.continuous.durations import Duration, Passage
from simmaint.model.states import Label
from simmaint.model.wear.gamma import GammaProcess

FAILED = "failed"
_MOST_STAGES = 12


@dataclass(frozen=True)
class Stages:
    """The unit passes through each in turn, and then fails. A plain life is one stage."""

    names: tuple[str, ...]
    durations: tuple[Duration, ...]

    def in_words(self) -> str:
        laws = [getattr(law, "words", "") for law in self.durations]
        if len(laws) == 1:
            return f"a life of {laws[0]}"
        return "the stages " + ", then ".join(f"{name}: {law}" for name, law in zip(self.names, laws, strict=True))

    def alarm(self, threshold: Label) -> float:
        """The number of the first stage that is repaired; inf if that is only the failure."""
        if threshold == FAILED:
            return math.inf
        if len(self.names) == 1:
            raise ModelError(
                f"threshold: got {shown(threshold)}, but a plain life shows nothing before it fails; use Policy.age, "
                "or give the model stages or wear"
            )
        if threshold not in self.names:
            raise unknown("threshold", "stage", threshold, self.names)
        return self.names.index(threshold)

    def alarm_in_words(self, alarm: float) -> str:
        return f"from the stage {self.names[int(alarm)]}"


@dataclass(frozen=True, eq=False)
class Levels:
    """Wear is a number that starts at 0, and the unit fails when it reaches a level."""

    failure_level: float

    def alarm(self, threshold: Label) -> float:
        if threshold == FAILED:
            return math.inf
        try:
            level = float(threshold)
        except (TypeError, ValueError):
            level = math.nan
        if not 0 <= level <= self.failure_level:
            raise ModelError(
                f"threshold: got {shown(threshold)}; it must be a level of wear from 0 to the failure_level, "
                f"{self.failure_level:g}"
            )
        return level if level < self.failure_level else math.inf

    def alarm_in_words(self, alarm: float) -> str:
        return f"from a wear of {amount(alarm)}"


@dataclass(frozen=True)
class GammaWear(Levels):
    shape: float
    scale: float

    def in_words(self) -> str:
        return (
            f"gamma wear of shape {self.shape:.10g} per unit of time and scale {self.scale:.10g}, "
            f"with failure at {self.failure_level:.10g}"
        )

    @cached_property
    def as_life(self) -> Stages:
        """All that matters if no threshold looks at the wear."""
        return Stages(("working",), (Passage(self.shape, self.failure_level / self.scale),))


@dataclass(frozen=True, eq=False)
class OwnWear(Levels):
    function: Callable[[float, float, np.random.Generator], float]

    def in_words(self) -> str:
        name = getattr(self.function, "__name__", "given")
        return f"wear by the function {name}, with failure at {self.failure_level:.10g}"

    def after(self, level: float, elapsed: float, rng: np.random.Generator) -> float:
        try:
            later = self.function(level, elapsed, rng)
        except OverflowError:
            return math.inf
        except Exception as error:
            raise ModelError(
                f"life: the wear function failed at (level={level:g}, elapsed={elapsed:g}, rng) with "
                f"{type(error).__name__}: {error}"
            ) from error
        if not (isinstance(later, float | numbers.Real) and later > -math.inf):
            raise ModelError(
                f"life: the wear function gave {shown(later)} at (level={level:g}, elapsed={elapsed:g}, rng); it must "
                "give one number, the level after that time"
            )
        return float(later)


Wear = Stages | GammaWear | OwnWear


def is_plain_life(wear: Wear) -> bool:
    return isinstance(wear, Stages) and len(wear.durations) == 1


def wear_of(life: Any, failure_level: float | None) -> Wear:
    if isinstance(life, Mapping) or is_distribution(life):
        if failure_level is not None:
            raise ModelError(
                f"failure_level: got {shown(failure_level)}; that is for wear, and a life or stages have none"
            )
        return _stages(life) if isinstance(life, Mapping) else Stages(("working",), (Distributed("life", life),))
    if not (isinstance(life, GammaProcess) or callable(life)):
        raise ModelError(
            f"life: got {shown(life)}; give a SciPy distribution, a dict of them by stage, a GammaProcess, or a "
            "function of (level, elapsed, rng)"
        )
    if failure_level is None:
        raise ModelError("failure_level: got none; give the wear at which the unit fails")
    level = real("failure_level", failure_level, above=0)
    if not isinstance(life, GammaProcess):
        wear = OwnWear(level, life)
        wear.after(0.0, 1.0, np.random.default_rng(0))
        return wear
    if life.last_state is not None:
        raise ModelError("life: the GammaProcess has a last_state; here wear is not cut into states, so leave it out")
    if level / life.scale > 1e8:
        raise ModelError(
            f"life: the scale {life.scale:g} is below 1e-8 of the failure_level; give a fixed life instead"
        )
    return GammaWear(level, float(life.shape), float(life.scale))


def _stages(given: Mapping[Any, Any]) -> Stages:
    names = tuple(given)
    if not 0 < len(names) <= _MOST_STAGES or FAILED in names or not all(isinstance(name, str) for name in names):
        raise ModelError(
            f"life: has the stages {listing(names) or 'none'}; give from 1 to {_MOST_STAGES}, each named by text. "
            f"{FAILED!r} follows the last, and has no duration"
        )
    return Stages(names, tuple(Distributed(f"stage {shown(name)}", law) for name, law in given.items()))
