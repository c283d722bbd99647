"""The compiled loops. They live in one file because numba's cache does not see changes in another.

Indices are unsigned in the hot loops, which spares the test for a negative index on every access.
"""

from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from numpy import int64, uint64

GOLDEN = uint64(0x9E3779B97F4A7C15)
OWNER, NEXT = 0, 4  # columns of the log of far moves
LANES = 128  # runs that advance together, so that their table look-ups overlap
FADED = 1e-18  # a discount weight below which the rest of an excursion is lost in rounding


def compiled(function: Callable[..., Any]) -> Any:
    try:
        return numba.njit(nogil=True, cache=True)(function)
    except RuntimeError:  # no folder for the cache can be written
        return numba.njit(nogil=True)(function)


@compiled
def _output(key: Any, index: Any) -> Any:
    z = key + (uint64(index) + uint64(1)) * GOLDEN
    z = (z ^ (z >> uint64(30))) * uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> uint64(27))) * uint64(0x94D049BB133111EB)
    return z ^ (z >> uint64(31))


@compiled
def _draw(key: Any, period: Any) -> Any:
    return _output(key, period) >> uint64(11)


@compiled
def _invert(starts: Any, limits: Any, outcomes: Any, row: Any, draw: Any) -> Any:
    low, high = starts[row], starts[int64(row) + 1] - 1
    while low < high:
        middle = (low + high) >> 1
        if limits[middle] <= int64(draw):
            low = middle + 1
        else:
            high = middle
    return uint64(outcomes[low])


@compiled
def invert_each(starts: Any, limits: Any, outcomes: Any, rows: Any, keys: Any, period: int) -> Any:
    """One period's outcome for each (row, key)."""
    result = np.empty(len(rows), int64)
    for index in range(len(rows)):
        result[index] = _invert(starts, limits, outcomes, rows[index], _draw(keys[index], period))
    return result


@compiled
def build_guide(starts: Any, limits: Any, outcomes: Any, bits: int, far: int) -> Any:
    """For each row and each value of a draw's top bits: the outcome, or -1 - the entry to search from.

    The far outcome always takes the slow road, where it is logged (Chen and Asau's guide table).
    """
    guide = np.empty((len(starts) - 1) << bits, np.int32)
    width = 1 << (53 - bits)
    for row in range(len(starts) - 1):
        entry = starts[row]
        for bucket in range(1 << bits):
            while limits[entry] <= bucket * width:
                entry += 1
            sure = limits[entry] >= (bucket + 1) * width and outcomes[entry] != far
            guide[(row << bits) + bucket] = outcomes[entry] if sure else -1 - entry
    return guide


@compiled
def _log(log: Any, row: int, owner: Any, period: Any, weight: float, node: Any, after: Any, draw: Any) -> None:
    log[row, 0], log[row, 1], log[row, 2] = owner, period, weight
    log[row, 3], log[row, 4], log[row, 5] = node, after, draw


@compiled
def advance(
    tables: Any, before: Any, after: Any, runs: Any, periods: int, discount: float, closing: bool, path: Any, log: Any
) -> int:
    """Advance each run in place, and return how many far moves were logged.

    A period is a few passes over the lanes, and all but the search for doubtful outcomes are free of branches.
    """
    guide, bits, limits, outcomes, far, cells, offsets, random, branch_starts, branch_limits, branch_nodes = tables
    wear_keys, repair_keys, nodes, weights, totals = runs
    shift, logged, shifted = uint64(53 - bits), 0, offsets.any()
    crossed = before[1].any() or after[0].any()  # plain costs have no such terms
    draws, doubtful = np.empty(LANES, uint64), np.empty(LANES + 1, uint64)
    at, new, operating, repair = np.empty(LANES, int64), np.empty(LANES, int64), np.empty(LANES), np.empty(LANES)
    for first in range(0, len(nodes), LANES):
        part = slice(first, first + LANES)
        keys, weight, lanes = wear_keys[part], weights[first], len(nodes[part])
        at[:lanes], operating[:lanes], repair[:lanes] = nodes[part], totals[part, 0], totals[part, 1]
        for period in range(periods):
            late, count = weight if closing or period < periods - 1 else 0.0, uint64(0)
            for lane in range(lanes):
                draws[lane] = _draw(keys[lane], period)
            for lane in range(lanes):
                new[lane] = guide[cells[uint64(at[lane])] + (draws[lane] >> shift)]
            for lane in range(lanes):  # list the lanes with a negative entry, without a branch
                doubtful[count] = lane
                count += uint64(new[lane]) >> uint64(63)
            first_far = logged
            for index in range(count):
                one = doubtful[index]
                entry = uint64(-1 - new[one])
                while limits[entry] <= int64(draws[one]):
                    entry += uint64(1)
                new[one] = outcomes[entry]
                if new[one] == far:
                    _log(log, logged, first + int64(one), period, late, at[one], 0, draws[one])
                    logged += 1
            for lane in range(lanes if shifted else 0):
                new[lane] += offsets[at[lane]]
            for lane in range(lanes if random else 0):
                chance = _draw(repair_keys[first + lane], period + 1)
                new[lane] = _invert(branch_starts, branch_limits, branch_nodes, new[lane], chance)
            for row in range(first_far, logged):
                log[row, NEXT] = new[int(log[row, OWNER]) - first]
            for lane in range(lanes if crossed else 0):
                operating[lane] += late * after[0, new[lane]]
                repair[lane] += weight * before[1, at[lane]]
            for lane in range(lanes):
                operating[lane] += weight * before[0, uint64(at[lane])]
                repair[lane] += late * after[1, uint64(new[lane])]
            for lane in range(lanes if path.size else 0):
                path[first + lane, period] = new[lane]
            at, new = new, at
            weight = weight * discount if weight > 1e-290 else 0.0  # subnormal numbers are slow
        nodes[part], weights[part] = at[:lanes], weight
        totals[part, 0], totals[part, 1] = operating[:lanes], repair[:lanes]
    return logged


@compiled
def excursions(
    tables: Any, before: Any, after: Any, route: Any, span: Any, discount: float, sums: Any, log: Any
) -> tuple[int, int, int]:
    """Add excursions to their groups' sums. Returns the next position (-1 if one never ended), periods, far moves."""
    guide, bits, limits, outcomes, far, cells, offsets, random, branch_starts, branch_limits, branch_nodes = tables
    wear_word, repair_word, entry, opening, home, passage, longest = route
    position, stop, first_group, groups, budget = span
    shift, logged, periods = uint64(53 - bits), 0, 0
    layer, group = divmod(position, len(sums))
    while position < stop and periods < budget and logged < len(log) // 2:
        run = layer * groups + first_group + group
        wear_key, repair_key = _output(wear_word, run), _output(repair_word, run)
        node, operating, repair = uint64(entry), 0.0, 0.0
        if passage:
            node = _invert(branch_starts, branch_limits, branch_nodes, node, _draw(repair_key, 0))
            operating, repair = opening[node, 0], opening[node, 1]
        period, weight, time = 0, 1.0, 0.0
        running = not (passage and home[node])
        while running:
            draw = _draw(wear_key, period)
            outcome, is_far = guide[cells[node] + (draw >> shift)], False
            if outcome < 0:
                index = uint64(-1 - outcome)
                while limits[index] <= int64(draw):
                    index += uint64(1)
                outcome = outcomes[index]
                is_far = outcome == far
            new = uint64(offsets[node] + outcome)
            if random:
                new = _invert(branch_starts, branch_limits, branch_nodes, new, _draw(repair_key, period + 1))
            if is_far:
                _log(log, logged, group, period, weight, node, new, draw)
                logged += 1
            operating = operating + weight * after[0, new] + weight * before[0, node]
            repair = repair + weight * before[1, node] + weight * after[1, new]
            node, period, time, weight = new, period + 1, time + weight, weight * discount
            running = not home[node] and weight > FADED
            if period > longest or logged == len(log):
                return -1, periods + period, logged
        sums[group, 0] += operating
        sums[group, 1] += repair
        sums[group, 2] += time
        periods, position, group = periods + period, position + 1, group + 1
        if group == len(sums):
            layer, group = layer + 1, 0
    return position, periods, logged
