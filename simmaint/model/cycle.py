"""A finite model as the arrays that the solver and the simulator both start from."""

from dataclasses import dataclass

import numpy as np

from simmaint.errors import ModelError
from simmaint.model.actions import Inspection
from simmaint.model.arrays import Floats, Sparse
from simmaint.model.repairs import Repairs
from simmaint.model.states import States
from simmaint.model.wear.tails import Tail

INFINITE = "the expected cost is infinite"


@dataclass(frozen=True, eq=False)
class Cycle:
    """With a `tail`, this is a window on endless states: its last state stands for all that lie beyond."""

    states: States
    wear: Sparse
    operating: Floats
    repairs: Repairs
    inspection: Inspection
    inspect_first: bool
    tail: Tail | None

    def __post_init__(self) -> None:
        stuck = np.flatnonzero(np.isinf(self.repairs.cost.min(axis=1)))
        if stuck.size and self.is_tail(stuck[0]):
            raise ModelError(
                f"deterioration: {INFINITE} under every policy: with no last state, neither keeping nor any "
                "repair has a finite mean cost over the next state. Set a last_state, or let the costs grow "
                "more slowly than the tail of the law falls"
            )
        if stuck.size:
            raise ModelError(
                f"state {self.states.quoted(stuck[0])}: has no allowed choice; each state needs one, but here "
                "every choice costs inf or may leave the unit running in a state whose operating cost is inf"
            )
        for array in (self.operating, self.repairs.cost, self.wear.data):
            array.flags.writeable = False

    @property
    def size(self) -> int:
        return len(self.operating)

    def is_tail(self, position: int) -> bool:
        return self.tail is not None and position == self.size - 1

    def repair_weight(self, discount: float) -> float:
        """The weight of a repair against the period after it: Bruns books it with the period before."""
        return 1.0 if self.inspect_first else 1 / discount
