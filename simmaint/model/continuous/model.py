"""The model of one unit in continuous time."""

import numbers
from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY, dataclass, replace
from functools import cached_property
from typing import Any

from simmaint.errors import ModelError, announce, not_negative, printable, shown, whole
from simmaint.model.continuous.distributed import Distributed
from simmaint.model.continuous.durations import Duration
from simmaint.model.continuous.wear import Wear, is_plain_life, wear_of
from simmaint.model.states import Label
from simmaint.model.wear.distributions import Distribution
from simmaint.model.wear.gamma import GammaProcess

NEW = "new"  # the one start


@dataclass(frozen=True, eq=False)
class Repair:
    """A repair in continuous time. Its cost is paid when it starts.

    Parameters
    ----------
    cost : float
    duration : float or SciPy distribution
        The time out of service, during which the unit does not age.
    age_factor : float
        From 0, which renews, to 1, which is minimal repair: the unit goes on as old as it was.
    kijima : {1, 2}
        After a run of x, the virtual age v becomes ``v + age_factor * x`` (1), or ``age_factor * (v + x)`` (2).

    Examples
    --------
    >>> print(sm.Repair(5, duration=8, age_factor=1))
    costs 5, takes 8, and leaves the unit as old as it was
    """

    cost: float
    duration: float | Distribution = 0.0
    _: KW_ONLY
    age_factor: float = 0.0
    kijima: int = 1

    def __post_init__(self) -> None:
        object.__setattr__(self, "cost", not_negative("repair: cost", self.cost))
        object.__setattr__(self, "kijima", whole("repair: kijima", self.kijima, 1, 2))
        object.__setattr__(self, "age_factor", not_negative("repair: age_factor", self.age_factor))
        if self.age_factor > 1:
            raise ModelError(f"repair: age_factor: got {self.age_factor:g}; it must be from 0 (as new) to 1 (as old)")
        self._time  # noqa: B018 - checks it

    @cached_property
    def _time(self) -> float | Duration:
        if self.duration is None or isinstance(self.duration, numbers.Real):
            return not_negative("repair: duration", self.duration or 0)
        return Distributed("repair: duration", self.duration)

    def __str__(self) -> str:
        time = self._time
        takes = f", takes {time.words if isinstance(time, Distributed) else f'{time:.10g}'}," if time else ""
        if self.age_factor in (0, 1):
            result = "leaves the unit as old as it was" if self.age_factor else "renews the unit"
        else:
            part = "its last run" if self.kijima == 1 else "its whole age"
            result = f"leaves the unit {self.age_factor:.10g} of {part} (Kijima {'I' * self.kijima})"
        return f"costs {self.cost:,.10g}{takes} and {result}"


def time_of(repair: Repair) -> float | Duration:
    """Its duration, checked."""
    return repair._time


@dataclass(frozen=True, eq=False, repr=False)
class ContinuousModel:
    """A unit with a life or wear in continuous time. Time is in the law's own unit, and so is a discount.

    Parameters
    ----------
    life : distribution, dict, GammaProcess or function
        A life from any continuous SciPy distribution; a dict of them by stage, after which the unit fails; gamma
        wear, whose shape over a time t is ``shape * t``; or ``function(level, elapsed, rng)``, which gives the
        level of wear after that much more time, for any length of it.
    preventive, corrective : float or Repair
        The renewal of a working unit, and the repair of a failed one.
    failure_level : float
        For wear: the level at which the unit fails.
    hidden_failure : bool
        Whether a failure goes unnoticed until an inspection or a planned renewal.
    downtime_cost : float
        Per unit of time that the unit is failed or under repair.
    inspection_cost : float

    Examples
    --------
    >>> from scipy import stats
    >>> pump = sm.ContinuousModel(stats.weibull_min(2.5, scale=1000), preventive=1, corrective=5)
    >>> round(float(sm.evaluate(pump, sm.Policy.age(493.0), sm.Average()).value[0]), 7)
    0.003462
    """

    life: Distribution | Mapping[str, Distribution] | GammaProcess | Callable[..., float]
    _: KW_ONLY
    preventive: Any
    corrective: Any
    failure_level: float | None = None
    hidden_failure: bool = False
    downtime_cost: float = 0.0
    inspection_cost: float = 0.0

    def __post_init__(self) -> None:
        if isinstance(self.life, Mapping):
            object.__setattr__(self, "life", dict(self.life))
        for name in ("preventive", "corrective"):
            if not isinstance(given := getattr(self, name), Repair):
                object.__setattr__(self, name, Repair(not_negative(name, given)))
        for name in ("downtime_cost", "inspection_cost"):
            object.__setattr__(self, name, not_negative(name, getattr(self, name)))
        if self.hidden_failure not in (True, False):
            raise ModelError(f"hidden_failure: got {shown(self.hidden_failure)}; it must be true or false")
        if self.preventive.age_factor:
            raise ModelError(
                f"preventive: has the age_factor {self.preventive.age_factor:g}; it must renew the unit, or an age "
                "rule would have no way to"
            )
        wear = self._wear  # checks it
        if self.corrective.age_factor and not is_plain_life(wear):
            raise ModelError("corrective: an age_factor is about a virtual age, so it needs a plain life distribution")
        announce(self.warnings)

    @cached_property
    def _wear(self) -> Wear:
        return wear_of(self.life, self.failure_level)

    @property
    def warnings(self) -> tuple[str, ...]:
        """Doubts about the input. Each result repeats them."""
        if self.hidden_failure and not self.downtime_cost:
            return ("downtime_cost: is 0 while failures are hidden, so it costs nothing to leave the unit failed",)
        return ()

    def replace(self, **changes: Any) -> "ContinuousModel":
        """A new model with some arguments changed."""
        return replace(self, **changes)

    def __repr__(self) -> str:
        return printable(f"<ContinuousModel: {model_in_words(self)}>")


def wear_in(model: ContinuousModel) -> Wear:
    """What the other packages work with."""
    return model._wear


def model_in_words(model: ContinuousModel) -> str:
    return f"{model._wear.in_words()}; {'hidden' if model.hidden_failure else 'evident'} failure; continuous time"


def check_start(start: Label) -> None:
    if start not in (None, NEW, 0):
        raise ModelError(f"start: got {shown(start)}; a ContinuousModel always starts new")
