"""Costs by start state, with how well they are known."""

from dataclasses import dataclass, field
from typing import Generic, TypeVar

import numpy as np

from simmaint.exact.finite.equations import Equations
from simmaint.exact.finite.problem import Values
from simmaint.model.arrays import Floats, magnitude, picked

T = TypeVar("T")

_ACCURACY = 1e-6  # a relative error above this is worth a warning


@dataclass(frozen=True)
class Answer(Generic[T]):
    value: Floats
    error: float
    detail: T  # whatever came with them
    is_bound: bool = True
    doubts: list[str] = field(default_factory=list)

    @property
    def error_kind(self) -> str:
        return "bound" if self.is_bound else "estimate"

    @property
    def warnings(self) -> list[str]:
        """The doubts or, with none, one if rounding may have cost more than the promised accuracy."""
        if self.doubts or self.error <= _ACCURACY * max(magnitude(self.value), 1e-3):
            return self.doubts
        return [f"the exact costs are known only to within {self.error:.2g}, as the equations are ill-conditioned"]


@dataclass(frozen=True)
class PolicyCosts:
    """A policy's equations, and what else can be had from them."""

    equations: Equations
    values: Values

    @property
    def nodes(self) -> Floats:
        """The state that each of the equations' stands for."""
        return np.arange(float(self.equations.problem.cycle.size))

    def part(self, operating: bool) -> Floats:
        """By start state, the cost of running, or else that of inspections and repairs."""
        return self.equations.values(operating, not operating).by_start(self.equations.problem.cycle)

    def name(self, found: int, choice: int) -> str:
        cycle = self.equations.problem.cycle
        return cycle.repairs.name(found, choice, cycle.states)

    def keeping(self) -> Floats:
        """What that costs, by state found."""
        repairs = self.equations.problem.cycle.repairs
        return picked(repairs.cost, repairs.keep)
