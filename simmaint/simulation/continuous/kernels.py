"""The compiled loops for continuous time. `machine.py` is the written form of what they do.

Cycles advance `LANES` at a time, a spell being a few short passes over the lanes, most of which become vector
instructions. A spell needs two times, the alarm's and the failure's, and all else follows in closed form, however
many inspections it has. Each random time is where a law's cumulative hazard reaches a standard exponential.

Two devices lessen the variance without bias. Where the share s of the draws would fall in either tail, those are
drawn from ever deeper in it, with the weight

    w = exp(1 - 1 / x) / x ** 2  <= 1.5     for the tail chance  s exp(1 - 1 / x),   x uniform on (0, 1),

so that a chance of 1e-9 comes up in one draw of 160. Where in its interval an alarm stage begins is such a draw too, as
a rare failure may need it to begin just after an inspection. And the first few draws of a group's cycles run through a
Kronecker sequence with a random shift, which spreads them evenly. With them goes a control of mean 0 for gamma wear.
"""

import math
from typing import Any

import numpy as np
from llvmlite import binding
from numba import types
from numba.extending import get_cython_function_address, intrinsic
from numpy import uint64

from simmaint.compiling import Arrays, aligned, compiled, inlined, prefer_wide_vectors

SETUP = np.dtype(
    [
        *((name, "f8") for name in ("age", "block", "wait", "end", "rate", "same_time", "tail", "age_factor")),
        *((name, "f8") for name in ("preventive", "corrective", "downtime", "inspection")),
        *((name, "f8") for name in ("shape", "alarm", "level", "near")),
        *((name, "i8") for name in ("stages", "kijima", "hidden", "even", "early", "home", "opens", "most_steps")),
    ]
)
LAW = np.dtype([("row", "i8"), ("count", "i8"), ("first", "i8"), ("shift", "i8"), ("scale", "f8"), ("low", "f8")])
PREVENTIVE, CORRECTIVE, WEAR = range(3)  # the laws in order, and the slots of a spell's draws
ANY_RENEWAL, ANY_BLOCK, WORKING_BLOCK, FAILED_BLOCK, NO_HOME = range(5)  # where a cycle ends
COLUMNS = 7
OPERATING, REPAIR, TIME, WEIGHT, FAILED, STEPS, BIASED = range(COLUMNS)  # of the sums
TOO_LONG, TOO_OLD = -1, -2
FADED = 1e-18

_BY_SLOT = uint64(0x9E3779B97F4A7C15)
_BY_SPELL = uint64(0xD1B54A32D192ED03)
_BY_CYCLE = uint64(0xAEF17502108EF2D9)
_EVEN_SLOTS = 8
_ROOTS = (7, 11, 1.25, 2, 3, 13, 17, 19, 23, 29, 31, 37, 41, 43, 47, 53)  # 1.25, with a half, is the golden ratio
_STRIDES = np.array([int((math.sqrt(root) + 0.5 * (root == 1.25)) % 1 * 2**64) | 1 for root in _ROOTS], dtype=np.uint64)

LANES = 64
_WHOLES = ("cycle", "spell", "due", "is_over", "is_open", "is_wearing", "listed", "row")
_OF_A_CYCLE = (
    "now",
    "age",
    "virtual",
    "worn",
    "down",
    "paid",
    "time",
    "failures",
    "steps",
    "biased",
    "weight",
    "worth",
)
_OF_A_SPELL = (
    "to_block",
    "planned",
    "limit",
    "alarm",
    "failure",
    "level",
    "length",
    "lasting",
    "hazard",
    "drawn",
    "sought",
    "part",
)
_LANES = np.dtype(
    [
        *((name, "f8", LANES) for name in _OF_A_CYCLE + _OF_A_SPELL),
        *((name, "i8", LANES) for name in _WHOLES),
        ("key", "u8", LANES),
        ("sums", "f8", (COLUMNS, LANES)),
    ]
)
Lanes = Any  # a record of that type, which tells the compiler that its arrays do not overlap
Setup = Any  # and one of SETUP

binding.add_symbol("simmaint_gammaincc", get_cython_function_address("scipy.special.cython_special", "gammaincc"))
_gammaincc = types.ExternalFunction("simmaint_gammaincc", types.float64(types.float64, types.float64, types.int32))


@intrinsic
def _bits_of(_: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.bitcast(arguments[0], context.get_value_type(types.int64))

    return types.int64(types.float64), generate


@intrinsic
def _float_of(_: Any, bits: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.bitcast(arguments[0], context.get_value_type(types.float64))

    return types.float64(types.int64), generate


def lane_space() -> np.ndarray:
    return aligned(_LANES)


@inlined
def _minus_log(chance: float) -> Any:
    """By its series, as the library's logarithm is a call, which no loop can do for several lanes at once."""
    power = (_bits_of(chance) - _bits_of(math.sqrt(0.5))) >> 52
    near_one = _float_of(_bits_of(chance) - (power << 52))
    x = (near_one - 1) / (near_one + 1)
    y = x * x
    high = 1 / 9 + y * (1 / 11 + y * (1 / 13 + y * (1 / 15 + y * (1 / 17))))
    return -(power * math.log(2) + 2 * x * (1 + y * (1 / 3 + y * (1 / 5 + y * (1 / 7 + y * high)))))


@inlined
def _mixed(z: Any) -> Any:
    z = (z ^ (z >> uint64(30))) * uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> uint64(27))) * uint64(0x94D049BB133111EB)
    return z ^ (z >> uint64(31))


@inlined
def _uniform(key: Any, cycle: int, spell: int, slot: int, even: bool) -> Any:
    strides = _STRIDES[slot % _EVEN_SLOTS], _STRIDES[_EVEN_SLOTS + slot % _EVEN_SLOTS]
    is_even = (even != 0) & (spell < 2) & (slot < _EVEN_SLOTS)
    counter = key + uint64(spell) * _BY_SPELL + uint64(slot) * _BY_SLOT
    word = _mixed(counter + (uint64(0) if is_even else uint64(cycle + 1) * _BY_CYCLE))
    word += uint64(cycle) * (strides[1] if spell else strides[0]) if is_even else uint64(0)
    return (np.int64(word >> uint64(12)) + 0.5) * 2.0**-52


@inlined
def _deeper(lasting: float, tail: float) -> Any:
    """For a uniform in a tail: the exponential that stands in for it, and its weight."""
    share = max(min(lasting, 1 - lasting) / tail, 1e-4)  # beyond, the weight is 0 in any case
    depth = 1 / share - 1
    fall = math.exp(-depth)
    return depth - math.log(tail) if lasting < 0.5 else -math.log1p(-tail * fall), fall / share**2


@compiled
def exponential(key: int, cycle: int, spell: int, slot: int, even: bool, tail: float) -> Any:
    """A standard exponential, and its weight."""
    lasting = _uniform(uint64(key), cycle, spell, slot, even)
    return _deeper(lasting, tail) if min(lasting, 1 - lasting) < tail else (_minus_log(lasting), 1.0)


@inlined
def _time_at(cubics: np.ndarray, law: Any, hazard: float) -> Any:
    lowest = law.first << law.shift
    bits = min(max(_bits_of(hazard) - lowest, 0), (law.count << law.shift) - 1)
    row = uint64(law.row + (bits >> law.shift))
    x = (bits & ((1 << law.shift) - 1)) * law.scale
    return law.low + max((cubics[row, 0] + x * cubics[row, 1]) + x * x * (cubics[row, 2] + x * cubics[row, 3]), 0.0)


@compiled
def time_at(cubics: np.ndarray, laws: np.ndarray, index: int, hazard: float) -> Any:
    return _time_at(cubics, laws[index], hazard)


@inlined
def _hazard_within(cubics: np.ndarray, law: Any, row: int, offset: float) -> Any:
    """At which the cubic of this row reaches the offset."""
    at = uint64(row)
    rest, linear, square, cube = offset - cubics[at, 0], cubics[at, 1], cubics[at, 2], cubics[at, 3]
    x = min(rest / max(linear + square + cube, 1e-300), 1.0)
    for _ in range(2):
        slope = linear + x * (2 * square + 3 * x * cube)
        x = min(max(x - (x * (linear + x * (square + x * cube)) - rest) / slope, 0.0), 1.0) if slope > 0 else x
    hazard = _float_of(((law.first + row - law.row) << law.shift) + np.int64(max(x, 0.0) * (1 << law.shift)))
    return hazard if offset > cubics[law.row, 0] else 0.0


@compiled
def hazard_at(cubics: np.ndarray, laws: np.ndarray, index: int, time: float) -> Any:
    """The inverse of `time_at`."""
    law = laws[index]
    row = law.row + np.searchsorted(cubics[law.row + 1 : law.row + law.count, 0], time - law.low, side="right")
    return _hazard_within(cubics, law, row, time - law.low)


@compiled
def earlier(
    cubics: np.ndarray, laws: np.ndarray, index: int, hazard: float, start: float, wait: float, tail: float
) -> Any:
    """For a stage from `start` to this hazard: a length that may end earlier in the same interval, and its weight."""
    length = _time_at(cubics, laws[index], hazard)
    opening = np.floor((start + length) / wait) * wait - start
    first, last = hazard_at(cubics, laws, index, opening), hazard_at(cubics, laws, index, opening + wait)
    chance = -math.expm1(first - last)
    share = -math.expm1(first - hazard) / chance
    if not 0 < share < tail:
        return length, 1.0
    depth, weight = _deeper(share, tail)
    sooner = _time_at(cubics, laws[index], first - math.log1p(-chance * math.exp(-depth)))
    return min(max(sooner, opening + 1e-12 * (start + length)), length), weight


@compiled
def crossing(shape: float, gap: float, hazard: float) -> Any:
    """The share of a step at which gamma wear passed the gap, given the draw that took it past by the step's end.

    That draw's tail chance is the chance of being past by then. Between their logs the curve is nearly straight, so
    secants find the root in a few steps.
    """
    early, late = -math.inf, 0.0
    last, last_excess = 0.0, math.log(max(_gammaincc(shape, gap, 0), 1e-300)) + hazard
    guess = -min(last_excess / max(math.sqrt(shape), 1), 2.0)
    for count in range(200 if last_excess > 0 else 0):
        excess = math.log(max(_gammaincc(shape * math.exp(guess), gap, 0), 1e-300)) + hazard
        early, late = (early, guess) if excess > 0 else (guess, late)
        step = excess * (last - guess) / (excess - last_excess)
        if abs(step) < 1e-6 and abs(step * (last - guess)) < 1e-11:  # which is about the error after it
            return math.exp(min(guess + step, 0.0))
        last, last_excess, guess = guess, excess, guess + max(step, -4.0)
        if not early < guess < late or (count > 5 and count % 2):
            guess = max((early + late) / 2, late - 1)
    return math.exp(late)


@inlined
def _worth(rate: float, length: float) -> Any:
    """The discounted length of a time."""
    return -math.expm1(-rate * length) / rate if rate else length


@compiled
def _draw(lanes: Lanes, setup: Setup, cubics: np.ndarray, law: Any, slot: int) -> None:
    """An exponential for each lane, and the law's time at that much more hazard. Only open lanes are biased."""
    prefer_wide_vectors()
    even, tail = setup.even, setup.tail
    for at in range(LANES):
        lanes.lasting[at] = _uniform(lanes.key[at], lanes.cycle[at], lanes.spell[at], slot, even)
        lanes.hazard[at] = _minus_log(lanes.lasting[at])
        lanes.biased[at] += lanes.is_open[at]
    for at in range(LANES if tail else 0):
        if min(lanes.lasting[at], 1 - lanes.lasting[at]) < tail * lanes.is_open[at]:
            lanes.hazard[at], ratio = _deeper(lanes.lasting[at], tail)
            lanes.weight[at] *= ratio
    ages = 1.0 if slot >= WEAR else 0.0
    for at in range(LANES):
        lanes.drawn[at] = _time_at(cubics, law, ages * lanes.worn[at] + lanes.hazard[at])


@compiled
def _seek_hazards(lanes: Lanes, cubics: np.ndarray, law: Any, count: int) -> None:
    """Turn the first of the times `sought` into the law's hazards. The searches go in step, and so overlap."""
    low, width = law.low, law.count
    for at in range(count):
        lanes.row[at] = law.row
    while width > 1:
        half = width >> 1
        for at in range(count):
            lanes.row[at] += half * (cubics[uint64(lanes.row[at] + half), 0] <= lanes.sought[at] - low)
        width -= half
    for at in range(count):
        lanes.sought[at] = _hazard_within(cubics, law, lanes.row[at], lanes.sought[at] - low)


@compiled
def _plan(lanes: Lanes, setup: Setup) -> None:
    """How long each spell may last at most."""
    prefer_wide_vectors()
    age, block, end, same_time = setup.age, setup.block, setup.end, setup.same_time
    for at in range(LANES if block < math.inf else 0):
        lanes.to_block[at] = (np.floor(lanes.now[at] / block + same_time) + 1) * block - lanes.now[at]
    for at in range(LANES):
        lanes.planned[at] = min(age - lanes.age[at], lanes.to_block[at])
        lanes.limit[at] = min(lanes.planned[at], end - lanes.now[at])
        lanes.alarm[at] = math.inf
        lanes.failure[at] = lanes.level[at] = 0.0
        lanes.is_open[at] = 1


@compiled
def _wear_by_stages(lanes: Lanes, setup: Setup, laws: np.ndarray, cubics: np.ndarray) -> None:
    prefer_wide_vectors()
    for stage in range(setup.stages):
        for at in range(LANES if stage == setup.alarm else 0):
            lanes.alarm[at] = lanes.failure[at]
        law = WEAR + stage
        _draw(lanes, setup, cubics, laws[law], law)
        for at in range(LANES if setup.early and stage + 1 == setup.alarm else 0):
            lanes.drawn[at], ratio = earlier(
                cubics, laws, law, lanes.hazard[at], lanes.failure[at], setup.wait, setup.tail
            )
            lanes.weight[at] *= ratio
        for at in range(LANES):
            lanes.failure[at] += lanes.drawn[at]
    for at in range(LANES):
        lanes.failure[at] = max(lanes.failure[at] - lanes.virtual[at], 0.0)
        lanes.steps[at] += 1


@compiled
def _wear_by_steps(lanes: Lanes, setup: Setup, law: Any, cubics: np.ndarray, stop: int) -> None:
    """Gamma wear, from one inspection to the next. The alarm is put half-way through the step that reaches it."""
    prefer_wide_vectors()
    wait, alarm, near, before = setup.wait, setup.alarm, setup.near, 1 - setup.same_time
    for at in range(LANES):
        lanes.is_wearing[at] = lanes.cycle[at] < stop
        lanes.failure[at] = math.inf
    for step in range(setup.most_steps + 1):
        wearing = 0
        for at in range(LANES):
            lanes.is_wearing[at] &= step * wait < lanes.limit[at] * before
            lanes.is_open[at] = lanes.is_wearing[at] & (lanes.level[at] >= near)
            wearing |= lanes.is_wearing[at]
        if not wearing:
            break
        _draw(lanes, setup, cubics, law, WEAR + step)
        for at in range(LANES):
            later = lanes.level[at] + lanes.drawn[at]
            ends = lanes.is_wearing[at] & (later >= alarm)
            lanes.steps[at] += lanes.is_wearing[at]
            lanes.is_wearing[at] -= ends
            lanes.level[at] = later if lanes.is_wearing[at] else lanes.level[at]
            lanes.alarm[at] = (step + 0.5) * wait if ends else lanes.alarm[at]
            lanes.length[at] = later if ends else lanes.length[at]  # kept for the test of failure, with its draw
            lanes.part[at] = lanes.hazard[at] if ends else lanes.part[at]
    for at in range(LANES):
        if (lanes.alarm[at] < math.inf) & (lanes.length[at] >= setup.level):
            share = crossing(setup.shape * wait, setup.level - lanes.level[at], lanes.part[at])
            lanes.failure[at] = (np.floor(lanes.alarm[at] / wait) + share) * wait


@compiled
def _pay_by_chance(lanes: Lanes, setup: Setup, law: Any, cubics: np.ndarray) -> None:
    """A step that reaches the alarm pays for a failure by its chance, and is refunded the failure that it has."""
    for at in range(LANES):
        lanes.sought[at] = setup.level - lanes.level[at]
    _seek_hazards(lanes, cubics, law, LANES)
    for at in range(LANES):
        lanes.drawn[at], lanes.sought[at] = lanes.sought[at], setup.alarm - lanes.level[at]
    _seek_hazards(lanes, cubics, law, LANES)
    for at in range(LANES):
        found = lanes.alarm[at] + setup.wait / 2
        if found < lanes.limit[at] * (1 - setup.same_time):
            surprise = math.exp(lanes.sought[at] - lanes.drawn[at]) - (lanes.failure[at] < math.inf)
            worth = lanes.worth[at] * math.exp(-setup.rate * found) if setup.rate else 1.0
            lanes.paid[at] += worth * (setup.corrective - setup.preventive) * surprise


@compiled
def _inspect(lanes: Lanes, setup: Setup) -> None:
    """An inspection may end the spell sooner. All that there are are paid for."""
    prefer_wide_vectors()
    wait, rate, cost, before = setup.wait, setup.rate, setup.inspection, 1 - setup.same_time
    for at in range(LANES):
        length, limit = lanes.length[at], lanes.limit[at]
        finding = max(np.ceil(min(lanes.alarm[at], lanes.failure[at]) / wait), 1.0)
        finds = (finding * wait < limit * before) & (finding * wait <= length)
        lanes.part[at] = (
            finding if finds else max(np.ceil(length / wait * (before if length == limit else 1.0)) - 1, 0.0)
        )
        lanes.length[at] = finding * wait if finds else length
    each = math.exp(-rate * wait) / _worth(rate, wait)
    for at in range(LANES if rate else 0):
        lanes.part[at] = each * _worth(rate, lanes.part[at] * wait)
    for at in range(LANES):
        lanes.paid[at] += lanes.worth[at] * cost * lanes.part[at]


@compiled
def _serve(lanes: Lanes, setup: Setup) -> None:
    """Let each spell pass."""
    prefer_wide_vectors()
    rate, hidden = setup.rate, setup.hidden
    for at in range(LANES):
        lanes.length[at] = lanes.limit[at] if hidden else min(lanes.limit[at], lanes.failure[at])
    if setup.wait < math.inf:
        _inspect(lanes, setup)
    if hidden and rate:
        for at in range(LANES):
            unnoticed = lanes.length[at] - lanes.failure[at]
            if unnoticed > 0:
                lanes.down[at] += lanes.worth[at] * math.exp(-rate * lanes.failure[at]) * _worth(rate, unnoticed)
    elif hidden:
        for at in range(LANES):
            lanes.down[at] += max(lanes.length[at] - lanes.failure[at], 0.0)
    for at in range(LANES):
        lanes.part[at] = lanes.length[at]
    for at in range(LANES if rate else 0):
        lanes.part[at] = lanes.worth[at] * _worth(rate, lanes.length[at])
    for at in range(LANES):
        lanes.now[at] += lanes.length[at]
        lanes.age[at] += lanes.length[at]
        lanes.time[at] += lanes.part[at]
        lanes.worth[at] -= rate * lanes.part[at]
        lanes.spell[at] += 1


@compiled
def _call_repairs(lanes: Lanes, setup: Setup, takes_time: bool) -> None:
    """Pay for what each spell ended in. `due` gets a bit for each kind of repair whose time is yet to pass."""
    prefer_wide_vectors()
    before, home, is_imperfect = 1 - setup.same_time, setup.home, setup.age_factor > 0
    preventive, corrective, last = setup.preventive, setup.corrective, setup.end * before
    home_repair = 1 << (home == FAILED_BLOCK)
    for at in range(LANES):
        length = lanes.length[at]
        has_failed, is_planned = lanes.failure[at] <= length, length == lanes.planned[at]
        is_patched = is_imperfect & has_failed
        renews = (not is_patched) | is_planned
        due = 3 if is_patched & is_planned else 2 if has_failed else 1
        cost = (corrective if has_failed else preventive) + (preventive if (due == 3) & (not takes_time) else 0.0)
        is_in_time = lanes.now[at] < last
        lanes.paid[at] += lanes.worth[at] * cost if is_in_time else 0.0
        lanes.failures[at] += has_failed
        at_block = is_planned & (length >= lanes.to_block[at] * before) & (home > ANY_RENEWAL) & (home < NO_HOME)
        is_home = at_block & ((home == ANY_BLOCK) | (due == home_repair))
        lanes.is_over[at] = is_home | (renews & (home == ANY_RENEWAL))
        lanes.due[at] = due if takes_time & is_in_time & (not is_home) else 0
        lanes.age[at] = 0.0 if renews else lanes.age[at]


@compiled
def _age(lanes: Lanes, setup: Setup, laws: np.ndarray, cubics: np.ndarray) -> bool:
    """The virtual ages after imperfect repair, and the hazards at them. Returns whether one is past its table."""
    factor, law = setup.age_factor, laws[WEAR]
    kept, count = factor if setup.kijima == 2 else 1.0, 0
    for at in range(LANES):
        is_patched = (lanes.failure[at] <= lanes.length[at]) & (lanes.length[at] != lanes.planned[at])
        lanes.virtual[at] = kept * lanes.virtual[at] + factor * lanes.failure[at] if is_patched else 0.0
        lanes.worn[at] = lanes.worn[at] + lanes.hazard[at] if is_patched else 0.0
        lanes.is_open[at] = is_patched
    for at in range(LANES):
        lanes.listed[count] = at
        count += lanes.is_open[at]
    for index in range(count):
        lanes.sought[index] = lanes.virtual[lanes.listed[index]]
    _seek_hazards(lanes, cubics, law, count if factor < 1 else 0)
    oldest = 0.0
    for index in range(count):
        at = lanes.listed[index]
        lanes.worn[at] = lanes.sought[index] if factor < 1 else lanes.worn[at]
        oldest = max(oldest, lanes.worn[at])
    return bool((_bits_of(oldest) >> law.shift) - law.first >= law.count - 1)


@compiled
def _get_repaired(lanes: Lanes, setup: Setup, laws: np.ndarray, cubics: np.ndarray) -> None:
    """Let the repairs that are due take their time. A preventive one that follows another is paid for only now."""
    rate, end = setup.rate, setup.end
    for kind in (CORRECTIVE, PREVENTIVE):
        for at in range(LANES):
            lanes.is_open[at] = (lanes.due[at] >> kind) & 1
            lanes.drawn[at] = laws[kind].low
        if laws[kind].count:
            _draw(lanes, setup, cubics, laws[kind], kind)
        for at in range(LANES):
            length = min(lanes.drawn[at], end - lanes.now[at]) if lanes.is_open[at] else 0.0
            part = lanes.worth[at] * _worth(rate, length)
            lanes.now[at] += length
            lanes.down[at] += part
            lanes.time[at] += part
            lanes.worth[at] -= rate * part
            lanes.due[at] -= lanes.is_open[at] << kind
            if lanes.is_open[at] & lanes.due[at] & (lanes.now[at] < end * (1 - setup.same_time)):
                lanes.paid[at] += lanes.worth[at] * setup.preventive


@compiled
def _close(lanes: Lanes, setup: Setup, stop: int) -> int:
    """Add up the cycles that are over, and start the next. Returns how many lanes have more to do, or a fault."""
    prefer_wide_vectors()
    last, downtime, most = setup.end * (1 - setup.same_time), setup.downtime, setup.most_steps
    opening = setup.opens << (setup.home == FAILED_BLOCK)
    busy = overdue = 0
    for at in range(LANES):
        is_done = lanes.cycle[at] >= stop  # it then starts afresh each time, and counts for nothing
        is_over = (lanes.is_over[at] != 0) | (lanes.now[at] >= last) | (lanes.worth[at] < FADED) | is_done
        counts = is_over & (not is_done)
        weight = lanes.weight[at]
        lanes.sums[OPERATING, at] += weight * downtime * lanes.down[at] if counts else 0.0
        lanes.sums[REPAIR, at] += weight * lanes.paid[at] if counts else 0.0
        lanes.sums[TIME, at] += weight * lanes.time[at] if counts else 0.0
        lanes.sums[WEIGHT, at] += weight if counts else 0.0
        lanes.sums[FAILED, at] += min(lanes.failures[at], 1.0) if counts else 0.0
        lanes.sums[STEPS, at] += lanes.steps[at] if counts else 0.0
        lanes.sums[BIASED, at] += lanes.biased[at] if counts else 0.0
        overdue |= lanes.steps[at] >= most
        lanes.cycle[at] += counts
        lanes.is_over[at] = is_over
        lanes.due[at] = opening if is_over else 0
        busy += lanes.cycle[at] < stop
    _start(lanes)
    return TOO_LONG if overdue else busy


@inlined
def _start(lanes: Lanes) -> None:
    """A new cycle in each lane whose last is over."""
    for at in range(LANES):
        goes_on = not lanes.is_over[at]
        lanes.now[at] = lanes.now[at] if goes_on else 0.0
        lanes.age[at] = lanes.age[at] if goes_on else 0.0
        lanes.virtual[at] = lanes.virtual[at] if goes_on else 0.0
        lanes.worn[at] = lanes.worn[at] if goes_on else 0.0
        lanes.down[at] = lanes.down[at] if goes_on else 0.0
        lanes.paid[at] = lanes.paid[at] if goes_on else 0.0
        lanes.time[at] = lanes.time[at] if goes_on else 0.0
        lanes.failures[at] = lanes.failures[at] if goes_on else 0.0
        lanes.steps[at] = lanes.steps[at] if goes_on else 0.0
        lanes.biased[at] = lanes.biased[at] if goes_on else 0.0
        lanes.weight[at] = lanes.weight[at] if goes_on else 1.0
        lanes.worth[at] = lanes.worth[at] if goes_on else 1.0
        lanes.spell[at] = lanes.spell[at] if goes_on else 0


@compiled
def cycles(space: np.ndarray, tables: Arrays, keys: np.ndarray, first: int, stop: int, sums: np.ndarray) -> int:
    """Add these cycles to each key's sums. Returns 0, or what went wrong."""
    setups, laws, cubics = tables
    lanes, setup = space[0], setups[0]
    takes_time = laws[PREVENTIVE].count + laws[CORRECTIVE].count + laws[PREVENTIVE].low + laws[CORRECTIVE].low > 0
    for start in range(0, len(keys), LANES):
        used = min(LANES, len(keys) - start)
        for at in range(LANES):
            lanes.cycle[at] = stop
            lanes.to_block[at] = math.inf
        _close(lanes, setup, stop)
        for at in range(used):
            lanes.key[at] = keys[start + at]
            lanes.cycle[at] = first
            for column in range(COLUMNS):
                lanes.sums[column, at] = sums[start + at, column]
        busy = used
        while busy > 0:
            if setup.opens:
                _get_repaired(lanes, setup, laws, cubics)
            _plan(lanes, setup)
            if setup.stages:
                _wear_by_stages(lanes, setup, laws, cubics)
            else:
                _wear_by_steps(lanes, setup, laws[WEAR], cubics, stop)
                if setup.even:
                    _pay_by_chance(lanes, setup, laws[WEAR], cubics)
            _serve(lanes, setup)
            _call_repairs(lanes, setup, takes_time)
            if setup.age_factor and _age(lanes, setup, laws, cubics):
                return TOO_OLD
            if takes_time:
                _get_repaired(lanes, setup, laws, cubics)
            busy = _close(lanes, setup, stop)
        if busy < 0:
            return busy
        for at in range(used):
            for column in range(COLUMNS):
                sums[start + at, column] = lanes.sums[column, at]
    return 0
