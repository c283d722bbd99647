"""A regime laid out for both engines: its numbers, its laws' tables, and how its random numbers are drawn."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from simmaint.compiling import Arrays
from simmaint.errors import ModelError
from simmaint.model.continuous.durations import Duration, GammaStep
from simmaint.model.continuous.model import time_of
from simmaint.model.continuous.regime import SAME_TIME, Regime
from simmaint.model.continuous.wear import GammaWear, Stages
from simmaint.simulation.continuous import kernels
from simmaint.simulation.continuous.tables import Table, table_of

MOST_STEPS = 2**25  # in one cycle or run
_SLIGHT = -30  # as a power of 2 of the chance: how little a step adds, beyond this, is of no account
_NEAR = 12.0  # scales below the alarm, from further than which a failure is too unlikely to look for


@dataclass(frozen=True)
class Layout:
    regime: Regime
    discount: float = 1.0
    end: float = math.inf  # of a run
    home: int = kernels.NO_HOME  # where a cycle ends
    opens: bool = False  # whether it begins with the time of the repair that ended the one before
    tail: float = 0.0  # the share of the draws, on either side, that are taken deeper into the tail
    early: bool = False  # whether that is done too for where in its interval an alarm stage begins
    even: bool = False  # whether a group's first draws are spread evenly

    @property
    def rate(self) -> float:
        return -math.log(self.discount) + 0.0

    @cached_property
    def laws(self) -> list[Table | float]:
        """Those of the two repairs' durations, and then those of wear."""
        regime = self.regime
        wear, ages = regime.wear, regime.model.corrective.age_factor > 0
        times = [time_of(regime.model.preventive), time_of(regime.model.corrective)]
        laws = [table_of(time) if isinstance(time, Duration) else time for time in times]
        if isinstance(wear, Stages):
            return laws + [table_of(duration, ages) for duration in wear.durations]
        return (
            [*laws, table_of(GammaStep(wear.shape * regime.wait), lowest=_SLIGHT)]
            if isinstance(wear, GammaWear)
            else laws
        )

    @cached_property
    def tables(self) -> Arrays:
        """What the compiled loops read."""
        laws, blocks = [], [np.zeros((0, 4))]
        for law in self.laws:
            if isinstance(law, Table):
                laws.append((sum(map(len, blocks)), len(law.cubics), law.first, law.shift, 2.0**-law.shift, law.low))
                blocks.append(law.cubics)
            else:
                laws.append((0, 0, 0, 0, 0.0, law))
        return self._setup(), np.array(laws, dtype=kernels.LAW), np.concatenate(blocks)

    def _setup(self) -> np.ndarray:
        regime, model, wear = self.regime, self.regime.model, self.regime.wear
        numbers = {name: getattr(regime, name) for name in ("age", "block", "wait", "alarm")}
        numbers |= {name: getattr(self, name) for name in ("end", "rate", "tail", "early", "even", "home", "opens")}
        numbers |= {
            "same_time": SAME_TIME,
            "most_steps": MOST_STEPS,
            "preventive": model.preventive.cost,
            "corrective": model.corrective.cost,
            "age_factor": model.corrective.age_factor,
            "kijima": model.corrective.kijima,
            "downtime": model.downtime_cost,
            "inspection": model.inspection_cost,
            "hidden": model.hidden_failure,
            "stages": len(wear.durations) if isinstance(wear, Stages) else 0,
        }
        if isinstance(wear, GammaWear):  # in units of its scale
            alarm, step = regime.alarm / wear.scale, wear.shape * regime.wait
            near = alarm - _NEAR - step - 3 * math.sqrt(step)
            numbers |= {"shape": wear.shape, "alarm": alarm, "level": wear.failure_level / wear.scale, "near": near}
        return np.array([tuple(numbers.get(name, 0) for name in kernels.SETUP.names or ())], dtype=kernels.SETUP)


def refusal(fault: int) -> ModelError:
    if fault == kernels.TOO_OLD:
        return ModelError(
            "policy: the unit is repaired up to a virtual age at which SciPy cannot work out the life's hazard, or by "
            "which a million failures are due; renew it sooner"
        )
    return ModelError(
        f"policy: a cycle or a run takes over {MOST_STEPS:,} failures or steps of wear. Renew sooner, inspect less "
        "often, or shorten the horizon. The life's hazard may also be beyond what SciPy can work out at that age"
    )
