"""The compiled loops for continuous time. `machine.py` is the written form of what they do.

A spell needs two times, the alarm's and the failure's, and all else follows in closed form, however many inspections
it has. Each random time is the point at which a law's cumulative hazard reaches a standard exponential E.

Two devices lessen the variance without bias. Where the share s of the draws would fall in either tail, those are
drawn from ever deeper in it, with the weight

    w = exp(1 - 1 / x) / x ** 2  <= 1.5     for the tail chance  s exp(1 - 1 / x),   x uniform on (0, 1),

so that a chance of 1e-9 comes up in one draw of 160. And the first few draws of a group's cycles run through a
Kronecker sequence with a random shift, which spreads them evenly.
"""

import math
from typing import Any

import numpy as np
from llvmlite import binding
from numba import types
from numba.extending import get_cython_function_address, intrinsic
from numpy import uint64

from simmaint.compiling import Arrays, compiled, inlined

SETUP = np.dtype(
    [
        *((name, "f8") for name in ("age", "block", "wait", "end", "rate", "same_time", "tail", "age_factor")),
        *((name, "f8") for name in ("preventive", "corrective", "downtime", "inspection")),
        *((name, "f8") for name in ("shape", "alarm", "level", "near")),
        *((name, "i8") for name in ("stages", "kijima", "hidden", "even", "home", "opens", "most_steps")),
    ]
)
LAW = np.dtype([("row", "i8"), ("count", "i8"), ("first", "i8"), ("shift", "i8"), ("scale", "f8"), ("low", "f8")])
PREVENTIVE, CORRECTIVE, WEAR = range(3)  # the laws in order, and the slots of a spell's draws
ANY_RENEWAL, ANY_BLOCK, WORKING_BLOCK, FAILED_BLOCK, NO_HOME = range(5)  # where a cycle ends
OPERATING, REPAIR, TIME, WEIGHT, FAILED, STEPS, BIASED = range(7)  # the columns of the sums
TOO_LONG, TOO_OLD = -1, -2
FADED = 1e-18

_BY_SLOT = uint64(0x9E3779B97F4A7C15)
_BY_SPELL = uint64(0xD1B54A32D192ED03)
_BY_CYCLE = uint64(0xAEF17502108EF2D9)
_EVEN_SLOTS = 8
_ROOTS = (7, 11, 1.25, 2, 3, 13, 17, 19, 23, 29, 31, 37, 41, 43, 47, 53)  # 1.25, with a half, is the golden ratio
_STRIDES = np.array([int((math.sqrt(root) + 0.5 * (root == 1.25)) % 1 * 2**64) | 1 for root in _ROOTS], dtype=np.uint64)

binding.add_symbol("simmaint_gammaincc", get_cython_function_address("scipy.special.cython_special", "gammaincc"))
_gammaincc = types.ExternalFunction("simmaint_gammaincc", types.float64(types.float64, types.float64, types.int32))


@intrinsic
def _bits_of(_: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.bitcast(arguments[0], context.get_value_type(types.int64))

    return types.int64(types.float64), generate


@inlined
def _mixed(z: Any) -> Any:
    z = (z ^ (z >> uint64(30))) * uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> uint64(27))) * uint64(0x94D049BB133111EB)
    return z ^ (z >> uint64(31))


@inlined
def _exponential(key: Any, cycle: int, spell: int, slot: int, even: bool, tail: float) -> Any:
    """A standard exponential, and its weight."""
    counter = key + uint64(spell) * _BY_SPELL + uint64(slot) * _BY_SLOT
    if even and spell < 2 and slot < _EVEN_SLOTS:
        word = _mixed(counter) + uint64(cycle) * _STRIDES[spell * _EVEN_SLOTS + slot]
    else:
        word = _mixed(counter + uint64(cycle + 1) * _BY_CYCLE)
    lasting = (np.int64(word >> uint64(12)) + 0.5) * 2.0**-52
    if min(lasting, 1 - lasting) >= tail:
        return -math.log(lasting), 1.0
    share = min(lasting, 1 - lasting) / tail
    depth = 1 / share - 1
    fall = math.exp(-depth)
    return depth - math.log(tail) if lasting < 0.5 else -math.log1p(-tail * fall), fall / share**2


@compiled
def exponential(key: int, cycle: int, spell: int, slot: int, even: bool, tail: float) -> Any:
    return _exponential(uint64(key), cycle, spell, slot, even, tail)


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


@compiled
def hazard_at(cubics: np.ndarray, laws: np.ndarray, index: int, time: float) -> Any:
    """The inverse of `time_at`."""
    law = laws[index]
    offset = time - law.low
    if offset <= cubics[law.row, 0]:
        return 0.0
    row, count = law.row, law.count
    while count > 1:
        half = count >> 1
        row += half * (cubics[row + half, 0] <= offset)
        count -= half
    rest, linear, square, cube = offset - cubics[row, 0], cubics[row, 1], cubics[row, 2], cubics[row, 3]
    x = min(rest / max(linear + square + cube, 1e-300), 1.0)
    for _ in range(3):
        slope = linear + x * (2 * square + 3 * x * cube)
        x = min(max(x - (x * (linear + x * (square + x * cube)) - rest) / slope, 0.0), 1.0) if slope > 0 else x
    cell, bits = law.first + row - law.row, 52 - law.shift
    return math.ldexp(1 + ((cell & ((1 << bits) - 1)) + x) / (1 << bits), (cell >> bits) - 1023)


@compiled
def crossing(shape: float, gap: float, hazard: float) -> Any:
    """The share of a step at which gamma wear passed the gap, given the draw that took it past by the step's end.

    That draw's tail chance is the chance of being past by then. The root is found by the Illinois rule.
    """
    early, late = 0.0, 1.0
    below, above = -math.inf, math.log(max(_gammaincc(shape, gap, 0), 1e-300)) + hazard
    side = 0
    while above > 1e-12 and late - early > 1e-12 * late:
        share = late - above * (late - early) / (above - below) if below > -200 else (early + late) / 2
        excess = math.log(max(_gammaincc(shape * share, gap, 0), 1e-300)) + hazard
        if abs(excess) <= 1e-11:
            return share
        if excess > 0:
            late, above, below, side = share, excess, below / 2 if side > 0 else below, 1
        else:
            early, below, above, side = share, excess, above / 2 if side < 0 else above, -1
    return late


@inlined
def _worth(rate: float, length: float) -> Any:
    """The discounted length of a time."""
    return -math.expm1(-rate * length) / rate if rate else length


@inlined
def _gamma_spell(setup: Any, law: Any, cubics: np.ndarray, key: Any, cycle: int, spell: int, stop: float) -> Any:
    """The times of the alarm and of the failure, the weight, the steps, and those that were open to bias."""
    level, weight, steps, biased = 0.0, 1.0, 0, 0
    while steps * setup.wait < stop and steps < setup.most_steps:
        is_near = level >= setup.near
        hazard, ratio = _exponential(key, cycle, spell, WEAR + steps, setup.even, setup.tail if is_near else 0.0)
        later = level + _time_at(cubics, law, hazard)
        weight *= ratio
        biased += is_near
        steps += 1
        if later >= setup.level:
            failure = (steps - 1 + crossing(setup.shape * setup.wait, setup.level - level, hazard)) * setup.wait
            return (steps - 0.5) * setup.wait, failure, weight, steps, biased
        if later >= setup.alarm:
            return (steps - 0.5) * setup.wait, math.inf, weight, steps, biased
        level = later
    return math.inf, math.inf, weight, steps, biased


@inlined
def _repair_time(setup: Any, laws: np.ndarray, cubics: np.ndarray, key: Any, cycle: int, spell: int, kind: int) -> Any:
    if not laws[kind].count:
        return laws[kind].low, 1.0
    hazard, weight = _exponential(key, cycle, spell, kind, setup.even, setup.tail)
    return _time_at(cubics, laws[kind], hazard), weight


@compiled
def cycles(tables: Arrays, keys: np.ndarray, first: int, stop: int, sums: np.ndarray) -> int:
    """Add these cycles to each group's sums. Returns 0, or what went wrong."""
    setups, laws, cubics = tables
    setup = setups[0]
    rate, wait, end = setup.rate, setup.wait, setup.end
    before = 1 - setup.same_time
    takes_time = laws[PREVENTIVE].count + laws[CORRECTIVE].count + laws[PREVENTIVE].low + laws[CORRECTIVE].low > 0
    for group, key in enumerate(keys):
        for cycle in range(first, stop):
            now = age = virtual = worn = down = paid = time = 0.0
            weight = worth = 1.0
            spell = steps = biased = failures = 0
            due = 0 if not setup.opens else 1 << (CORRECTIVE if setup.home == FAILED_BLOCK else PREVENTIVE)
            is_over = False
            while True:
                while due:  # the repairs that have been paid for take their time; a corrective one comes first
                    kind = CORRECTIVE if due >> CORRECTIVE else PREVENTIVE
                    due -= 1 << kind
                    length, ratio = _repair_time(setup, laws, cubics, key, cycle, spell, kind)
                    part = worth * _worth(rate, min(length, end - now))
                    now, down, time, worth = min(now + length, end), down + part, time + part, worth - rate * part
                    weight *= ratio
                    biased += laws[kind].count > 0
                    if due and now < end * before:
                        paid += worth * setup.preventive
                if is_over or now >= end * before or worth < FADED:
                    break
                if steps >= setup.most_steps:
                    return TOO_LONG

                to_block = math.inf
                if setup.block < math.inf:
                    to_block = (math.floor(now / setup.block + setup.same_time) + 1) * setup.block - now
                planned = min(setup.age - age, to_block)
                limit = min(planned, end - now)
                if setup.stages:
                    alarm, failure, hazard = math.inf, 0.0, 0.0
                    for stage in range(setup.stages):
                        alarm = failure if stage == setup.alarm else alarm
                        hazard, ratio = _exponential(key, cycle, spell, WEAR + stage, setup.even, setup.tail)
                        failure += _time_at(cubics, laws[WEAR + stage], worn + hazard)
                        weight *= ratio
                    if setup.age_factor:
                        failure = max(failure - virtual, 0.0)
                        if (_bits_of(worn) >> laws[WEAR].shift) - laws[WEAR].first >= laws[WEAR].count - 1:
                            return TOO_OLD
                    steps += 1
                    biased += setup.stages
                else:
                    found = _gamma_spell(setup, laws[WEAR], cubics, key, cycle, spell, limit * before)
                    alarm, failure, weight, steps, biased = (
                        found[0],
                        found[1],
                        weight * found[2],
                        steps + found[3],
                        biased + found[4],
                    )
                    hazard = 0.0
                    if found[3] >= setup.most_steps:
                        return TOO_LONG

                length = limit if setup.hidden else min(limit, failure)
                if wait < math.inf:
                    looks = max(np.ceil(min(alarm, failure) / wait), 1.0)
                    if looks * wait < limit * before and looks * wait <= length:
                        length = looks * wait
                    else:
                        looks = max(np.ceil(length / wait * (before if length == limit else 1)) - 1, 0.0)
                    each = math.exp(-rate * wait) * _worth(rate, looks * wait) / _worth(rate, wait) if rate else looks
                    paid += worth * setup.inspection * each
                has_failed = failure <= length
                if setup.hidden and has_failed:
                    down += worth * (math.exp(-rate * failure) if rate else 1.0) * _worth(rate, length - failure)
                part = worth * _worth(rate, length)
                now, age, time, worth = now + length, age + length, time + part, worth - rate * part
                spell += 1
                failures += has_failed
                if now >= end * before and end < math.inf:
                    break

                paid += worth * (setup.corrective if has_failed else setup.preventive)
                due = 1 << has_failed
                is_planned = length == planned
                if setup.age_factor and has_failed and not is_planned:
                    virtual = (
                        setup.age_factor * (failure + virtual)
                        if setup.kijima == 2
                        else virtual + setup.age_factor * failure
                    )
                    worn = worn + hazard if setup.age_factor == 1 else hazard_at(cubics, laws, WEAR, virtual)
                else:
                    age = virtual = worn = 0.0
                    if setup.age_factor and has_failed:  # that repair does not renew, so the planned one follows
                        due = 3
                        paid += 0.0 if takes_time else worth * setup.preventive
                    is_over = setup.home == ANY_RENEWAL
                    at_block = is_planned and length >= to_block * before and ANY_RENEWAL < setup.home < NO_HOME
                    if at_block and (setup.home == ANY_BLOCK or due == 1 << (setup.home == FAILED_BLOCK)):
                        break
                due *= takes_time
            row = sums[group]
            row[OPERATING] += weight * setup.downtime * down
            row[REPAIR] += weight * paid
            row[TIME] += weight * time
            row[WEIGHT] += weight
            row[FAILED] += failures > 0
            row[STEPS] += steps
            row[BIASED] += biased
    return 0
