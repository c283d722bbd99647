"""Measures of a unit other than its cost."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from simmaint.model.arrays import Flags, Ints
from simmaint.model.cycle import Cycle
from simmaint.simulation.chain import Chain, Rewards


@dataclass(frozen=True)
class Meter:
    """It counts each period in service, or else some of the repairs."""

    counts: Callable[[Cycle, Ints, Ints, Ints], Flags] | None = (
        None  # by the state found, the choice and the state left
    )

    def of_repairs(self, cycle: Cycle, found: Ints, choice: Ints, left: Ints) -> Flags:
        if self.counts is None:
            return np.zeros(len(found), dtype=bool)
        return (choice != cycle.repairs.keep[found]) & self.counts(cycle, found, choice, left % cycle.width)

    def rewards(self, chain: Chain, discount: float) -> Rewards:
        cycle, branches = chain.plan.cycle, chain.plan.branches
        counted = self.of_repairs(cycle, branches.found, branches.choice, cycle.repairs.left_state[branches.left])
        return Rewards.of(
            chain, ~chain.down * float(self.counts is None), np.append(counted, 0.0)[chain.branch], discount
        )
