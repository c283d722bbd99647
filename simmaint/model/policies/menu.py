"""What a policy can choose from in some states: all those of a cycle, or any of the endless ones."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from simmaint.model.actions import KEEP
from simmaint.model.arrays import Flags
from simmaint.model.cycle import Cycle
from simmaint.model.landmarks import BARRED
from simmaint.model.repairs import NamedRepairs
from simmaint.model.states import States
from simmaint.model.windows import ModelArrays


@dataclass(frozen=True)
class Menu:
    """Under partial repair there are no `names`, and a choice is a target. Endless states come as floats."""

    states: States
    found: np.ndarray
    names: tuple[str, ...]
    actions: Callable[[], tuple[np.ndarray, Flags]]  # found by name: the sure target or -1, and whether it is allowed
    extents: Callable[[], np.ndarray]  # found by name: the larger the repair, the higher

    @classmethod
    def of(cls, cycle: Cycle) -> "Menu":
        repairs = cycle.repairs
        found = np.arange(cycle.size)
        names = repairs.names if isinstance(repairs, NamedRepairs) else ()

        def actions() -> tuple[np.ndarray, Flags]:
            targets = [repairs.targets(found, np.full(cycle.size, choice)) for choice in range(len(names))]
            return np.column_stack(targets), np.isfinite(repairs.cost)

        return cls(cycle.states, found, names, actions, lambda: repairs.extent)

    @classmethod
    def anywhere(cls, arrays: ModelArrays, found: np.ndarray) -> "Menu":
        def actions() -> tuple[np.ndarray, Flags]:
            return np.subtract(*arrays.far.aims(found)), arrays.far.prices(found) < BARRED

        def extents() -> np.ndarray:
            return np.column_stack([np.full(len(found), -np.inf), -actions()[0][:, 1:]])

        names = () if arrays.actions is None else (KEEP, *(action.name for action in arrays.actions))
        return cls(arrays.states, found, names, actions, extents)

    def only(self, row: int) -> "Menu":
        """For one of its states."""
        targets, is_allowed = self.actions()
        return replace(self, found=self.found[[row]], actions=lambda: (targets[[row]], is_allowed[[row]]))

    @property
    def keep(self) -> np.ndarray:
        return np.zeros(len(self.found), dtype=int) if self.names else self.found
