"""What an estimate is made from: independent samples whose mean is the cost, of which more can be had.

A sampler keeps a bounded number of groups, so memory stays flat. Sample g of one policy shares its random numbers
with sample g of any other that was grown to the same size.
"""

from abc import ABC, abstractmethod

from simmaint.model.arrays import Floats

ADDITION_ROUNDING = 2.3e-16  # adding one cost again and again rounds the same way each time


class Sampler(ABC):
    """`size` counts what `grow` adds: runs, cycles in each group, periods, or the detail of strata."""

    size = 0
    periods = 0
    order = 1  # the variance falls as the size to this power
    bias = 0.0  # an allowance for the sampler's own systematic error
    left_out = 0.0  # and one for what no amount of its work would reach

    @abstractmethod
    def work(self, size: int) -> float:
        """About how many periods it would take to grow to this size."""

    @abstractmethod
    def grow(self, size: int) -> None: ...

    @abstractmethod
    def parts(self) -> Floats:
        """A row of samples for each of two measures, such as operating and repair cost."""

    def start_up_warnings(self, std_error: float) -> list[str]:
        return []


class PathSampler(Sampler):
    """One that follows the model through time, and so sees each move only as often as it happens."""

    discount: float

    @abstractmethod
    def raw(self) -> Floats:
        """Each group's plain total, which two policies share exactly if their paths never differed."""

    @property
    @abstractmethod
    def exposure(self) -> float:
        """The discounted number of periods that are to be expected behind the estimate."""

    @property
    def leverage(self) -> float:
        """How far one unit of cost in one period can move the estimate."""
        return 1 / (self.exposure * (1 - self.discount or 1))
