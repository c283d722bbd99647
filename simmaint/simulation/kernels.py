"""The compiled loops that draw moves.

A move from a node is one draw u, a whole number below 2 ** 53, and the outcome is the first in the node's row whose
cumulative chance lies above u. Paths advance `LANES` at a time, a period being a few short passes over the lanes:
the passes of arithmetic become vector instructions, and the table look-ups of different lanes overlap. Indices are
unsigned in the hot loops, which spares the test for a negative index on every access.
"""

from typing import Any

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros
from numpy import int64, uint64

from simmaint.compiling import Arrays, aligned, compiled, inlined, prefer_wide_vectors

GOLDEN = uint64(0x9E3779B97F4A7C15)
EXCURSION_STRIDE = 2**26 + 1  # a group's n-th excursion draws the numbers of its periods from n times this on
FADED = 1e-18  # a discount weight below which the rest of an excursion is lost in rounding
LANES = 64  # the bits of a word, so that one word marks any set of lanes

_NEXT_EXCURSION = uint64(int(GOLDEN) * EXCURSION_STRIDE % 2**64)
_INVERSE = uint64(pow(int(GOLDEN), -1, 2**64))
_HOME = uint64(1)  # the lowest bit of a link; the others say where the node's row starts in the guide
_IDLE = 2**62

# One record of arrays tells the compiler that they do not overlap.
_WORDS = ("counter", "first_counter", "repair_shift", "draw", "cell", "link", "staying")
_NUMBERS = ("node", "new", "owner", "to_follow")
_AMOUNTS = ("weight", "pay_0", "pay_1", "sum_0", "sum_1", "time")
_LANES = np.dtype(
    [(name, kind, LANES) for names, kind in ((_WORDS, "u8"), (_NUMBERS, "i8"), (_AMOUNTS, "f8")) for name in names]
)
Lanes = Any  # a record of that type


def lane_space() -> np.ndarray:
    return aligned(_LANES)


@inlined
def _mixed(z: np.uint64) -> Any:
    z = (z ^ (z >> uint64(30))) * uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> uint64(27))) * uint64(0x94D049BB133111EB)
    return z ^ (z >> uint64(31))


@compiled
def _output(key: np.uint64, index: int) -> Any:
    return _mixed(key + (uint64(index) + uint64(1)) * GOLDEN)


@compiled
def _draw(key: np.uint64, period: int) -> Any:
    return _output(key, period) >> uint64(11)


@inlined
def _invert(starts: np.ndarray, limits: np.ndarray, outcomes: np.ndarray, row: int, draw: np.uint64) -> Any:
    low = starts[row]
    high = starts[int64(row) + 1] - 1
    while low < high:
        middle = (low + high) >> 1
        if limits[middle] <= int64(draw):
            low = middle + 1
        else:
            high = middle
    return int64(outcomes[low])


@compiled
def invert_each(
    starts: np.ndarray, limits: np.ndarray, outcomes: np.ndarray, rows: np.ndarray, keys: np.ndarray, period: int
) -> Any:
    """One period's outcome for each (row, key)."""
    result = np.empty(len(rows), int64)
    for index in range(len(rows)):
        result[index] = _invert(starts, limits, outcomes, rows[index], _draw(keys[index], period))
    return result


@compiled
def draw_rows(starts: np.ndarray, chances: np.ndarray, rows: np.ndarray, keys: np.ndarray, counts: np.ndarray) -> Any:
    """Draw `counts` moves from each of the rows, and return each entry's frequency times its likelihood ratio.

    Half of the draws follow the row's chances, and half are spread evenly over its entries. They are stratified:
    one falls in each of `count` equal parts of a circle, which is turned at random. So an entry whose arc is two parts
    long is sure to be drawn, and every entry's frequency has noise of the same known size.
    """
    weighted = np.zeros(len(chances))
    for index, row in enumerate(rows):
        first = starts[row]
        width = starts[row + 1] - starts[row]
        count = counts[index]
        key = keys[index]
        turn = _draw(key, 0) / 2.0**53
        entry = first
        arc = (chances[first] + 1 / width) / 2
        edge = (arc - turn) * count
        hits = 0
        for part in range(count):
            point = part + int64(_draw(key, part + 1)) / 2.0**53
            while point >= edge:
                weighted[entry] += hits * chances[entry] / (arc * count)
                entry = entry + 1 if entry + 1 < first + width else first
                arc = (chances[entry] + 1 / width) / 2
                edge = edge + arc * count
                hits = 0
            hits += 1
        weighted[entry] += hits * chances[entry] / (arc * count)
    return weighted


@compiled
def build_guide(starts: np.ndarray, limits: np.ndarray, outcomes: np.ndarray, bits: int, far: int) -> Any:
    """For each row and each value of a draw's top bits: the outcome, or -1 - the entry to search from.

    The far outcome always takes the slow road, where it is logged (Chen and Asau's guide table).
    """
    guide = np.empty((len(starts) - 1) << bits, np.int32)
    shift = 53 - bits
    for row in range(len(starts) - 1):
        cells = guide[row << bits : (row + 1) << bits]
        bucket = 0
        for entry in range(starts[row], starts[row + 1]):
            whole = limits[entry] >> shift  # the buckets before this one end within the entry
            if whole > bucket:
                cells[bucket:whole] = outcomes[entry] if outcomes[entry] != far else -1 - entry
                bucket = whole
            if bucket << shift < limits[entry]:
                cells[bucket] = -1 - entry
                bucket += 1
    return guide


@inlined
def _searched(limits: np.ndarray, outcomes: np.ndarray, guess: int, draw: np.uint64) -> Any:
    """The outcome behind a negative entry of the guide."""
    entry = uint64(-1 - guess)
    while limits[entry] <= int64(draw):
        entry += uint64(1)
    return int64(outcomes[entry])


@inlined
def _repaired(starts: np.ndarray, limits: np.ndarray, arrival: int, counter: np.uint64) -> Any:
    """The node that an arrival leads to. The counter's draw is made only if there is a choice."""
    node = uint64(starts[uint64(arrival)])
    if limits[node] < 2**53:
        draw = int64(_mixed(counter) >> uint64(11))
        while limits[node] <= draw:
            node += uint64(1)
    return int64(node)


@inlined
def _negative(values: np.ndarray, count: int) -> Any:
    marks = uint64(0)
    for lane in range(count):
        marks |= (uint64(values[lane]) >> uint64(63)) << uint64(lane)
    return marks


@inlined
def _log(
    log: np.ndarray, row: int, owner: int, period: int, weight: float, node: int, new: int, draw: np.uint64
) -> None:
    log[row, 0], log[row, 1], log[row, 2] = owner, period, weight
    log[row, 3], log[row, 4], log[row, 5] = node, new, draw


@compiled
def advance(
    space: np.ndarray,
    tables: Any,
    rewards: Any,
    runs: Arrays,
    periods: int,
    discount: float,
    path: np.ndarray,
    log: np.ndarray,
) -> int:
    """Advance each run in place, and return how many far moves were logged."""
    prefer_wide_vectors()
    guide, bits, limits, outcomes, far, cells, offsets, random, branch_starts, branch_limits = tables
    wear_keys, repair_keys, nodes, weights, totals = runs
    before, after, closing = rewards
    shift = uint64(53 - bits)
    logged = 0
    shifted = offsets.any()
    crossed = before[1].any() or after[0].any()  # plain costs have no such terms
    lanes = space[0]
    for first in range(0, len(nodes), LANES):
        count = min(len(nodes) - first, LANES)
        weight = weights[first]
        for lane in range(count):
            lanes.counter[lane], lanes.node[lane] = wear_keys[first + lane], nodes[first + lane]
            lanes.sum_0[lane], lanes.sum_1[lane] = totals[first + lane, 0], totals[first + lane, 1]
        for period in range(periods):
            late = weight if closing or period < periods - 1 else 0.0
            tick = uint64(period + 1) * GOLDEN
            for lane in range(count):
                lanes.draw[lane] = _mixed(lanes.counter[lane] + tick) >> uint64(11)
            for lane in range(count):
                lanes.new[lane] = guide[cells[uint64(lanes.node[lane])] + (lanes.draw[lane] >> shift)]
            doubtful = _negative(lanes.new, count)
            first_far = logged
            while doubtful:
                one = trailing_zeros(doubtful)
                doubtful &= doubtful - uint64(1)
                lanes.new[one] = _searched(limits, outcomes, lanes.new[one], lanes.draw[one])
                if lanes.new[one] == far:
                    _log(log, logged, first + int64(one), period, late, lanes.node[one], 0, lanes.draw[one])
                    logged += 1
            for lane in range(count if shifted else 0):
                lanes.new[lane] += offsets[uint64(lanes.node[lane])]
            for lane in range(count if random else 0):
                counter = repair_keys[first + lane] + tick + GOLDEN
                lanes.new[lane] = _repaired(branch_starts, branch_limits, lanes.new[lane], counter)
            for row in range(first_far, logged):
                log[row, 4] = lanes.new[int(log[row, 0]) - first]
            for lane in range(count if crossed else 0):
                lanes.sum_0[lane] += late * after[0, uint64(lanes.new[lane])]
                lanes.sum_1[lane] += weight * before[1, uint64(lanes.node[lane])]
            for lane in range(count if path.size else 0):
                path[first + lane, period] = lanes.new[lane]
            for lane in range(count):
                lanes.pay_0[lane] = before[0, uint64(lanes.node[lane])]
                lanes.pay_1[lane] = after[1, uint64(lanes.new[lane])]
            for lane in range(count):
                lanes.sum_0[lane] += weight * lanes.pay_0[lane]
                lanes.sum_1[lane] += late * lanes.pay_1[lane]
                lanes.node[lane] = lanes.new[lane]
            weight = weight * discount if weight > 1e-290 else 0.0  # subnormal numbers are slow
        for lane in range(count):
            nodes[first + lane] = lanes.node[lane]
            weights[first + lane] = weight
            totals[first + lane, 0], totals[first + lane, 1] = lanes.sum_0[lane], lanes.sum_1[lane]
    return logged


@compiled
def times_to(tables: Any, goal: np.ndarray, starts: np.ndarray, keys: np.ndarray, budget: int) -> Any:
    """The periods that a run from each start takes to reach a goal node. They end when the budget is spent."""
    guide, bits, limits, outcomes, _, cells, offsets, random, branch_starts, branch_limits = tables
    times = np.zeros(len(starts), int64)
    for run, node in enumerate(starts):
        wear_key, repair_key = _output(keys[0], run), _output(keys[1], run)
        while not goal[node] and budget:
            draw = _draw(wear_key, times[run])
            outcome = int64(guide[cells[node] + (draw >> uint64(53 - bits))])
            node = offsets[node] + (outcome if outcome >= 0 else _searched(limits, outcomes, outcome, draw))
            times[run] = times[run] + 1
            budget = budget - 1
            if random:
                node = _repaired(branch_starts, branch_limits, node, repair_key + uint64(times[run]) * GOLDEN)
    return times


@inlined
def _change_groups(lanes: Lanes, groups: Arrays, stop: int, waiting: int, winding_up: bool) -> int:
    """Hand in the groups that are through, and take up the next. Returns the first group that still waits."""
    wear_keys, repair_keys, done, sums = groups
    for lane in range(LANES):
        group = lanes.owner[lane]
        if winding_up and group >= 0 and lanes.to_follow[lane] > 0:
            done[group] -= lanes.to_follow[lane]
            lanes.to_follow[lane] = 0
        if lanes.to_follow[lane] >= 0:
            continue
        if group >= 0:
            sums[group, 0], sums[group, 1], sums[group, 2] = lanes.sum_0[lane], lanes.sum_1[lane], lanes.time[lane]
        while waiting < len(done) and done[waiting] == stop:
            waiting += 1
        if waiting == len(done) or winding_up:
            lanes.owner[lane], lanes.to_follow[lane] = -1, _IDLE  # it runs on, and nothing reads it
            continue
        group = waiting
        lanes.repair_shift[lane] = repair_keys[group] - wear_keys[group] + GOLDEN
        lanes.first_counter[lane] = wear_keys[group] + uint64(done[group]) * _NEXT_EXCURSION + GOLDEN
        lanes.counter[lane] = lanes.first_counter[lane]
        lanes.weight[lane] = 1.0
        lanes.sum_0[lane], lanes.sum_1[lane], lanes.time[lane] = sums[group, 0], sums[group, 1], sums[group, 2]
        lanes.owner[lane] = group
        lanes.to_follow[lane] = stop - done[group] - 1
        done[group] = stop
    return waiting


@inlined
def _at_work(lanes: Lanes) -> tuple[int, int]:
    """How many lanes have a group, and the periods that the longest of their excursions has taken."""
    working = oldest = 0
    for lane in range(LANES):
        if lanes.owner[lane] >= 0:
            working += 1
            oldest = max(oldest, int(int64((lanes.counter[lane] - lanes.first_counter[lane]) * _INVERSE)))
    return working, oldest


@inlined
def _pay(lanes: Lanes, discount: float, fades: bool) -> tuple[bool, bool]:
    """Pay for the period, and count the excursions that end with it. Their lanes get the next one's numbers.

    Returns whether any group is through, and whether any excursion has faded away.
    """
    signs = 0
    faded = uint64(0)
    for lane in range(LANES):
        weight = lanes.weight[lane] if fades else 1.0
        lanes.sum_0[lane] += weight * lanes.pay_0[lane]
        lanes.sum_1[lane] += weight * lanes.pay_1[lane]
        lanes.time[lane] += weight
        ends = lanes.link[lane] & _HOME != 0
        if fades:
            ends |= weight * discount <= FADED
            faded |= uint64(weight * discount <= FADED)
            lanes.weight[lane] = 1.0 if ends else weight * discount
        lanes.to_follow[lane] -= ends
        signs |= lanes.to_follow[lane]
        first_counter = lanes.first_counter[lane] + (_NEXT_EXCURSION if ends else uint64(0))
        counter = lanes.counter[lane] + GOLDEN
        lanes.first_counter[lane] = first_counter
        lanes.counter[lane] = first_counter if ends else counter
    return signs < 0, bool(faded)


@inlined
def _send_back(lanes: Lanes, origin: int, origin_link: np.uint64) -> None:
    """Put each lane that starts an excursion at the origin, unless it stands in that place already."""
    for lane in range(LANES):
        if (lanes.counter[lane] == lanes.first_counter[lane]) & (lanes.link[lane] & origin_link & _HOME == 0):
            lanes.new[lane] = origin
            lanes.link[lane] = origin_link
            lanes.staying[lane] = 0


@compiled
def excursions(
    space: np.ndarray, tables: Any, route: Any, groups: Arrays, budget: int, log: np.ndarray
) -> tuple[int, int]:
    """Take each group through excursions from the origin to a home node, adding to its sums in place.

    Returns the periods taken (-1 if an excursion was too long) and the number of far moves logged. After `budget`
    periods no new excursion starts. A draw below `staying` leads a node back to itself; where most draws do, it is
    quicker to look up only the others, one by one.
    """
    prefer_wide_vectors()
    guide, bits, limits, outcomes, far, cells, offsets, random, branch_starts, branch_limits = tables
    origin, home, pay, discount, staying, mostly_stays, stop, longest = route
    shift = uint64(53 - bits)
    links = (cells << uint64(1)) | home.astype(uint64)
    shifted = offsets.any()
    one_by_one = mostly_stays or random or shifted
    lanes = space[0]
    lanes.owner[:] = -1
    lanes.to_follow[:] = -1  # the excursions after the one under way
    lanes.new[:] = origin
    lanes.link[:] = links[origin]
    waiting, spent, logged = 0, 0, 0
    while True:
        waiting = _change_groups(lanes, groups, stop, waiting, spent >= budget or logged > len(log) // 2)
        working, oldest = _at_work(lanes)
        periods = min(longest - oldest, 2**12, (len(log) - logged) // LANES if far >= 0 else _IDLE)
        if not working or periods <= 0:
            return -1 if working else spent, logged
        for _ in range(periods):
            spent += working
            marked = uint64(0)
            if one_by_one:
                for lane in range(LANES):
                    lanes.draw[lane] = _mixed(lanes.counter[lane]) >> uint64(11)
                    marked |= uint64(lanes.draw[lane] >= lanes.staying[lane]) << uint64(lane)
            else:
                for lane in range(LANES):
                    lanes.draw[lane] = _mixed(lanes.counter[lane]) >> uint64(11)
                    lanes.cell[lane] = (lanes.link[lane] >> uint64(1)) + (lanes.draw[lane] >> shift)
                for lane in range(LANES if far >= 0 else 0):
                    lanes.node[lane] = lanes.new[lane]
                for lane in range(LANES):
                    lanes.new[lane] = guide[lanes.cell[lane]]
                    node = uint64(max(lanes.new[lane], 0))  # a doubtful lane is put right below
                    lanes.link[lane], lanes.pay_0[lane], lanes.pay_1[lane] = links[node], pay[0, node], pay[1, node]
                marked = _negative(lanes.new, LANES)
            while marked:
                one = trailing_zeros(marked)
                marked &= marked - uint64(1)
                draw = lanes.draw[one]
                if one_by_one:
                    old = lanes.new[one]
                    outcome = int64(guide[(lanes.link[one] >> uint64(1)) + (draw >> shift)])
                else:
                    old = lanes.node[one]  # which is kept only for the log
                    outcome = lanes.new[one]
                new = outcome if outcome >= 0 else _searched(limits, outcomes, outcome, draw)
                is_far = new == far
                if shifted:
                    new += offsets[uint64(old)]
                if random:
                    new = _repaired(branch_starts, branch_limits, new, lanes.counter[one] + lanes.repair_shift[one])
                if is_far and lanes.owner[one] >= 0:
                    _log(log, logged, lanes.owner[one], 0, lanes.weight[one], old, new, draw)
                    logged += 1
                node = uint64(new)
                lanes.new[one], lanes.link[one], lanes.staying[one] = new, links[node], staying[node]
                lanes.pay_0[one], lanes.pay_1[one] = pay[0, node], pay[1, node]
            if discount == 1:  # then every excursion is a cycle
                through, _ = _pay(lanes, discount, False)
            else:
                through, faded = _pay(lanes, discount, True)
                if faded or not home[origin]:
                    _send_back(lanes, origin, links[origin])
            if through:
                break
