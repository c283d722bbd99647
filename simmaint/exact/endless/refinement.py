"""Adding nodes where the blame lies, until the lower and the upper model agree."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NoReturn

import numpy as np

from simmaint.errors import ModelError
from simmaint.exact.answers import Answer
from simmaint.exact.endless.bracket import Bracket
from simmaint.exact.endless.choices import FIRST_STATES, Choices, Solved
from simmaint.exact.endless.coarse import Coarse
from simmaint.exact.endless.grid import Grid
from simmaint.exact.endless.remainder import MEASURED, Remainder, remainder
from simmaint.exact.finite.rounding import rounding_errors
from simmaint.model.arrays import LEAST_CHANCE, Floats
from simmaint.model.cycle import INFINITE
from simmaint.model.landmarks import HUGE
from simmaint.model.wear.laws import NEGLIGIBLE

_WINDOW = 128
_ENDS = (2.0**50, 2.0**110, 2.0**220)
_TARGET = 2e-9  # of each reported cost
_DEAR_TARGET = 1e-7  # enough, where a finer grid would be large
_ACCEPTED = 1e-6
_MARGIN = 4  # on the gap
_FLOOR = 2e-11  # for ties between choices, and for the last digits of the law
_MOST_NODES = 2**19
_MOST_ENTRIES = 2**23
_LARGE = 2**20  # entries
_MOST_PIECES = 16
_ROUNDS = 60
_OUT_OF_REACH = (
    f"{INFINITE}, or out of reach: with no last state, it keeps growing as more states are included. Repair from some "
    "state on, or set a last_state"
)


Check = Callable[[Bracket, int], None]


def settled(choices: Choices, discount: float, beyond: int = 0, check: Check | None = None) -> Answer[Bracket]:
    """The costs from the first states, including the one given. `check` may refuse an answer for so many states."""
    return _Refinement(choices, discount, max(FIRST_STATES, beyond + 1), check).run()


@dataclass
class _Refinement:
    choices: Choices
    discount: float
    needed: int  # how many states' costs must be accurate
    check: Check | None

    def __post_init__(self) -> None:
        arrays = self.choices.arrays
        self._is_heavy = bool(arrays.cycle.tail and arrays.cycle.tail.endless)
        self._negligible = float(np.clip(1e-16 / arrays.far.spread, LEAST_CHANCE, NEGLIGIBLE))
        self._first = self.choices.first_grid(Grid.of(max(_WINDOW, self.needed + 2), _ENDS[0])).graded()
        self._most_entries = max(_MOST_ENTRIES, 1.3 * self._entries(self._first))
        if (listed := arrays.deterioration.listed_steps) and listed[0][-1] > len(listed[0]):
            self._first = self._past_the_landmarks(self._first)

    def _past_the_landmarks(self, grid: Grid) -> Grid:
        """With every state up to the last landmark that fits. Steps of a few sizes echo a narrow band between nodes."""
        marks = self.choices.landmarks
        most = _MOST_NODES / 8
        while (near := marks[(marks > grid.window - 4) & (marks < most)]).size:
            if self._fits(wider := _widened(grid, int(near.max()) + 4), 1 / 4):
                return wider.graded()
            most = near.max() / 2
        return grid

    def _entries(self, grid: Grid) -> float:
        """The size of the largest table."""
        wear = self.choices.arrays.deterioration.count_landings(grid.nodes, self._negligible)
        waits = self.choices.waits or range(1, self.choices.arrays.inspection.max_wait + 1)
        spells = sum(min(wait * wear, grid.size**2 / 2) for wait in waits)
        return max(spells / min(len(waits), 4), grid.size**2 / 2 if self.choices.is_dense else 0)

    def _fits(self, grid: Grid, share: float = 1.0) -> bool:
        return grid.size <= share * _MOST_NODES and self._entries(grid) <= share * self._most_entries

    def run(self) -> Answer[Bracket]:
        grid, earlier = self._first, None
        for _ in range(_ROUNDS):
            with np.errstate(over="ignore", invalid="ignore"):
                bracket = Bracket(Coarse(self.choices, grid, self.discount, self._negligible), earlier)
                earlier = bracket.best
                rest = remainder(bracket.coarse, earlier, self._start(earlier), self._is_heavy)
                finer = self._next(bracket, rest) if not earlier.outcome or earlier.outcome.finished else None
            if finer is None:
                break
            grid = finer
        return self._answer(bracket, rest)

    def _start(self, solved: Solved) -> Floats:
        return solved.weights(self.needed)

    def _next(self, bracket: Bracket, rest: Remainder) -> Grid | None:
        """None if nothing more is to be gained."""
        grid, best = bracket.grid, bracket.best
        gap = _MARGIN * float((bracket.gaps * self._start(best)).max())
        if not np.isfinite(gap) or (gap < 0.01 and self._is_capped(best)):
            self._refuse(bracket)
        finer, wanted = self.choices.settling(best)
        if wanted > self.needed and wanted < _MOST_NODES and self._fits(wider := _widened(finer, wanted + 2), 0.8):
            finer, self.needed = wider, wanted
        if rest.amount > _TARGET and (self._is_heavy or gap < 0.01):
            finer = self._further(bracket, finer, rest)
        if gap > _TARGET:
            split = self._split(bracket, finer, gap)
            finer = split if gap > _DEAR_TARGET or self._entries(split) <= _LARGE else finer
        finer = finer.graded()
        return finer if finer.size > grid.size and self._fits(finer, 1.1) else None

    def _further(self, bracket: Bracket, grid: Grid, rest: Remainder) -> Grid:
        """With a later last node or, before the cost is called infinite, with narrow cells to measure that on."""
        if bracket.swings:
            return grid  # further out, floats would hide that
        if not rest.diverges:
            return grid.extended(next(end for end in _ENDS if end > grid.end)) if grid.end < _ENDS[-1] else grid
        is_wide = (grid.nodes[:-1] > grid.end / MEASURED) & (grid.widths > grid.nodes[:-1] / 10)
        if not is_wide[:-1].any():
            self._refuse(bracket)
        return grid.split(np.append(np.where(is_wide, 6, 1)[:-1], 1))

    def _split(self, bracket: Bracket, finer: Grid, gap: float) -> Grid:
        """A cell's blame falls with about the cube of its pieces, so it is cut by the blame's fourth root."""
        grid = bracket.grid
        blame, sudden = bracket.blame(self._start(bracket.best))
        blame[-1] = 0  # the last cell stands for what the costs go on doing
        if not 0 < (total := blame.sum()) < np.inf:
            return finer
        if not self._is_heavy and self._fits(wider := _widened(finer, 2 * grid.window), 1 / 8):
            finer = wider
        goal = max(_TARGET / 4 / gap, 1 / 2000)
        level = (goal / ((blame / total) ** 0.25).sum()) ** (4 / 3) * total
        while level < blame.max():
            pieces = np.ceil((blame / level) ** 0.25).clip(1, _MOST_PIECES).astype(int)
            is_cut = (sudden.amount > level) & (sudden.amount > blame[grid.locate(sudden.at)[0]] / 16)
            split = grid.split(pieces).around(np.unique(sudden.at[is_cut])).including(finer.nodes).graded()
            if self._fits(split):
                return split if split.size > 1.05 * grid.size or self._fits(split, 0.5) else finer
            level *= 2
        return finer

    def _check(self, bracket: Bracket) -> None:
        if self.check:
            self.check(bracket, self.needed)
        visits = bracket.best.equations.frequencies(self._start(bracket.best))[1]
        self.choices.far.check_known(bracket.grid.nodes[visits > self._negligible * visits.sum()].max() + 1)

    def _refuse(self, bracket: Bracket) -> NoReturn:
        self._check(bracket)
        self.choices.far.check_known(np.inf)
        raise ModelError(_OUT_OF_REACH)

    def _is_capped(self, solved: Solved) -> bool:
        """Whether costs that were too large to carry have a part in the answer."""
        equations = solved.equations
        spells, inspections = equations.frequencies(self._start(solved))
        counts, costs = np.append(spells, inspections), np.abs(np.append(equations.spell_cost, equations.repair_cost))
        return bool(counts[costs > HUGE / 2] @ costs[costs > HUGE / 2] > _ACCEPTED)

    def _answer(self, bracket: Bracket, rest: Remainder) -> Answer[Bracket]:
        best, window = bracket.best, bracket.grid.window
        scale = best.scale[:window]
        relative = _MARGIN * bracket.gaps[:window] / scale + rest.amount
        worst = float(relative[: self.needed].max())
        if self._is_capped(best) or (rest.diverges and rest.amount > _ACCEPTED):
            self._refuse(bracket)
        self._check(bracket)
        inspections = [solved.equations.frequencies(self._start(best))[1] for solved in (bracket.lower, bracket.upper)]
        stays = all(visits[window:].sum() <= 1e-16 * visits.sum() for visits in inspections)
        # The search stops at the first gap below its target, which favours one that is small by luck.
        floor = _FLOOR if stays else _TARGET
        errors = (relative + floor) * scale + rounding_errors(best.equations, best.values)[:window]
        errors[best.cannot_start[:window]] = 0
        is_known = (relative <= max(worst, _TARGET)) & (errors <= 4 * errors[: self.needed].max())
        count = int(np.append(is_known[: 2 * self.needed], False).argmin())
        warning = (
            f"with no last state, the cost could be pinned down only to within {errors[:count].max():.2g}, as it "
            "depends on too many far states; set a last_state"
        )
        is_bound = stays and worst <= _TARGET
        value = np.where(best.cannot_start, np.inf, best.by_start)[:count]
        return Answer(value, float(errors[:count].max()), bracket, is_bound, [warning] * (worst > _ACCEPTED))


def _widened(grid: Grid, window: int) -> Grid:
    return grid.including(np.arange(window + 1.0))
