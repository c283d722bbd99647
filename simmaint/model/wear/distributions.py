"""The laws of steps as users give them: lists, dicts, and SciPy's distributions of either generation."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from simmaint.errors import ModelError, shown, whole
from simmaint.model.arrays import MAX_STATES, Floats
from simmaint.model.matrices import as_numbers, stochastic
from simmaint.model.states import States

Distribution = Any  # a frozen SciPy distribution, which has no type stubs

_WHOLE = "steps must be 0, 1, 2, ..."


@dataclass(frozen=True)
class _Classic:
    """One of SciPy's newer distributions, such as ``Binomial(n=3, p=0.2)``, under the older names."""

    steps: Distribution

    def pmf(self, steps: Floats) -> Floats:
        return self.steps.pmf(steps)

    def logpmf(self, steps: Floats) -> Floats:
        return self.steps.logpmf(steps)

    def sf(self, step: float) -> float:
        return float(self.steps.ccdf(step))

    def support(self) -> tuple[float, float]:
        return self.steps.support()


def is_discrete(given: Distribution) -> bool:
    """The newer ones all have a pmf, which in a continuous one may never return."""
    if hasattr(given, "ccdf"):
        return any(kind.__name__ == "DiscreteDistribution" for kind in type(given).__mro__)
    return hasattr(given, "pmf")


def checked_steps(given: Any) -> Floats | Distribution:
    """The chances of 0, 1, 2, ... steps, or a distribution on them."""
    if hasattr(given, "ccdf"):
        return _checked_distribution(_Classic(given), is_discrete(given))
    if hasattr(table := getattr(given, "dist", given), "xk"):  # a table of values, perhaps shifted
        steps = table.xk + (given.support()[0] - table.xk[0])
        for step, chance in zip(steps, table.pk, strict=True):
            if chance > 0 and (step < 0 or step % 1):
                raise ModelError(f"increments: the step {step:g} has the chance {chance:g}; {_WHOLE}")
        return _checked_chances({step: chance for step, chance in zip(steps, table.pk, strict=True) if chance > 0})
    return _checked_distribution(given, hasattr(given, "pmf")) if hasattr(given, "sf") else _checked_chances(given)


def _checked_distribution(steps: Distribution, is_whole: bool) -> Distribution:
    if not is_whole:
        raise ModelError("increments: the distribution is continuous; give a discrete one, or use GammaProcess")
    try:
        lowest = steps.support()[0]
    except TypeError:
        raise ModelError("increments: the distribution lacks its parameters, as in poisson(1.5)") from None
    if np.ndim(lowest) or np.isnan(lowest):
        fault = "are arrays" if np.ndim(lowest) else "are out of range"
        raise ModelError(f"increments: the distribution's parameters {fault}; give one valid distribution")
    if not (lowest >= 0 and float(lowest).is_integer()):
        raise ModelError(f"increments: the distribution starts at {lowest:g}; {_WHOLE}")
    near = lowest + np.arange(1024)
    with np.errstate(all="ignore"):
        total = float(steps.pmf(near).sum() + steps.sf(near[-1]))
    if not abs(total - 1) < 1e-6:
        raise ModelError(f"increments: the chances of whole steps sum to {total:.6g}; {_WHOLE}")
    return steps


def _checked_chances(pmf: Any) -> Floats:
    if isinstance(pmf, Mapping):
        by_step = {whole("increments: step", step, 0, MAX_STATES): chance for step, chance in pmf.items()}
        pmf = [by_step.get(step, 0) for step in range(max(by_step, default=-1) + 1)]
    chances = as_numbers("increments", pmf)
    if chances.ndim != 1 or not chances.size:
        raise ModelError(f"increments: got {shown(pmf)}; give the chances of 0, 1, 2, ... steps as a list")
    return stochastic("increments", chances[None], States(("of chances",)), States(None)).toarray()[0]
