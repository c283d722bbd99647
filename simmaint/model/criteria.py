"""The two ways to add up costs over an endless future."""

import math
import numbers
from dataclasses import dataclass
from typing import ClassVar

from simmaint.errors import ModelError, announce, collecting, real, shown

_LIKE_A_RATE = 0.25


@dataclass(frozen=True)
class Discounted:
    """Expected total cost, with period n weighted by ``discount ** n``.

    Parameters
    ----------
    discount : float
        The factor per period, above 0 and below 1.

    Examples
    --------
    >>> sm.Discounted.from_rate(0.25)
    Discounted(discount=0.8)
    """

    discount: float

    def __post_init__(self) -> None:
        if isinstance(self.discount, numbers.Real) and self.discount >= 1:
            raise ModelError(
                f"discount: got {shown(self.discount)}; it must be below 1. For no discounting, "
                "use the average criterion: Average(), or average = true in a study file"
            )
        object.__setattr__(self, "discount", real("discount", self.discount, 0, 1))
        if self.discount <= _LIKE_A_RATE:
            announce(
                [
                    f"discount: a factor of {self.discount:.4g} a period is an interest rate of "
                    f"{1 / self.discount - 1:,.0%}. For a rate of {100 * self.discount:.4g}%, "
                    f"write rate = {self.discount:.4g}, or "
                    f"Discounted.from_rate({self.discount:.4g})"
                ]
            )

    @classmethod
    def from_rate(cls, rate: float) -> "Discounted":
        """The criterion for an interest rate per period: 0.04 gives the discount 1 / 1.04."""
        rate = real("rate", rate, above=0)
        with collecting():  # the doubt is about the rate
            criterion = cls(1 / (1 + rate))
        if rate >= 1:
            announce(
                [
                    f"rate: {rate:g} is an interest rate of {rate:,.0%} a period. For {rate:g}%, write "
                    f'{rate / 100:g}, or "{rate:g}%" in a study'
                ]
            )
        return criterion

    def __str__(self) -> str:
        return f"discounted cost (factor {self.discount:.8g} a period)"


@dataclass(frozen=True)
class Average:
    """Long-run average cost per period.

    Examples
    --------
    >>> print(sm.Average())
    long-run average cost
    """

    discount: ClassVar[float] = 1.0

    def __str__(self) -> str:
        return "long-run average cost"


Criterion = Discounted | Average


def discount_of(criterion: Criterion) -> float:
    """The weight of next period against this one: 1 under the average criterion."""
    if not isinstance(criterion, Criterion):
        raise ModelError(f"criterion: got {shown(criterion)}; give Discounted(factor) or Average()")
    return criterion.discount


def criterion_for(discount: float) -> Criterion:
    """The inverse of `discount_of`."""
    with collecting():  # any doubt was voiced when it was first made
        return Average() if discount == 1 else Discounted(discount)


def as_code(criterion: Criterion) -> str:
    """How a script writes the criterion."""
    return "sm.Average()" if criterion.discount == 1 else f"sm.Discounted({criterion.discount!r})"


def annuity(discount: float, periods: float) -> float:
    """The total weight of the first periods."""
    return periods if discount == 1 else -math.expm1(periods * math.log(discount)) / (1 - discount)
