"""A finite model as the arrays that the solver and the simulator both start from."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from simmaint.errors import ModelError
from simmaint.model.actions import Inspection
from simmaint.model.arrays import Flags, Floats, Sparse
from simmaint.model.repairs import Repairs
from simmaint.model.states import States
from simmaint.model.wear.tails import Tail

INFINITE = "the expected cost is infinite"


@dataclass(frozen=True, eq=False)
class Cycle:
    """With a `tail`, this is a window on endless states: its last state stands for all that lie beyond.

    A rule with a clock has a cycle of its own, with one layer of the model's states for each reading.
    """

    states: States
    wear: Sparse
    operating: Floats
    repairs: Repairs
    inspection: Inspection
    inspect_first: bool
    tail: Tail | None
    layers: int = 1

    def __post_init__(self) -> None:
        if self.inspection.evident and self.tail is not None:
            raise ModelError("inspection: evident states need a model with a last state; set a last_state")
        for label in self.inspection.evident:
            self.states.position(label, "inspection: evident")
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

    @property
    def width(self) -> int:
        """The number of the model's own states."""
        return self.size // self.layers

    @cached_property
    def is_evident(self) -> Flags:
        is_evident = np.zeros((self.layers, self.width), dtype=bool)
        is_evident[:, [self.states.position(label, "evident") for label in self.inspection.evident]] = True
        return is_evident.ravel()

    @cached_property
    def is_failed(self) -> Flags:
        """The states that cannot run or show at once or, if there are none, the last state."""
        is_failed = np.isinf(self.operating) | self.is_evident
        if self.tail is not None:
            is_failed[-1] = is_failed[-2]
        elif not is_failed.any():
            is_failed[self.width - 1 :: self.width] = True
        return is_failed

    @cached_property
    def unseen_wear(self) -> Sparse:
        """The moves after which a unit goes on waiting for its inspection."""
        if not self.inspection.evident:
            return self.wear
        unseen = self.wear.copy()
        unseen.data = np.where(self.is_evident[unseen.indices], 0, unseen.data)
        unseen.eliminate_zeros()
        return unseen

    def unsafe_waits(self, longest: int) -> Flags:
        """Wait (from 1) by state: whether the unit may have to run, unseen, in a state where it cannot."""
        unsafe = [np.isinf(self.operating)]
        while len(unsafe) < longest:
            unsafe.append(unsafe[0] | (self.unseen_wear @ unsafe[-1] > 0))
        return np.array(unsafe)

    def is_tail(self, position: int) -> bool:
        return self.tail is not None and position == self.size - 1

    def repair_weight(self, discount: float) -> float:
        """The weight of a repair against the period after it: Bruns books it with the period before."""
        return 1.0 if self.inspect_first else 1 / discount
