"""The true wear behind noisy readings: a hidden chain, fitted by Baum and Welch's form of expectation and maximisation.

A reading is drawn from the true state's row of the *confusion*, whatever the readings before it. Between two readings
the unit wears, or has a repair that nobody marked. Only one of two steps or more can be told from a misreading.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from simmaint.compiling import Arrays, compiled
from simmaint.errors import ModelError
from simmaint.fitting.likelihood import Likelihood, share_of
from simmaint.fitting.records.transitions import Transitions
from simmaint.model.arrays import Floats, Ints

_MOST_ROUNDS = 1000
MAX_STATES = 30


class Parameters(NamedTuple):
    """Each has a leading axis of data sets."""

    wear: Floats
    confusion: Floats
    first: Floats  # the chance of each state at a history's first reading
    repairs: Floats  # from one reading to the next


@dataclass(frozen=True)
class Hidden:
    likelihood: Likelihood
    histories: Arrays  # where each distinct one starts; and by reading, its state and the gap before it
    by_unit: Any  # a sparse matrix: how often each unit has each distinct history

    @classmethod
    def of(cls, likelihood: Likelihood, pairs: Transitions, gap: Ints, unit: Ints) -> "Hidden":
        from scipy import sparse

        begins = np.flatnonzero(np.diff(pairs.history, prepend=-1))
        if len(begins) > len(gap) - 5 or likelihood.size > MAX_STATES:
            fault = (
                f"the states are over {MAX_STATES}"
                if likelihood.size > MAX_STATES
                else "few units have three readings in a row"
            )
            raise ModelError(f"noise: {fault}, so misreadings cannot be told from wear")
        readings = np.insert(
            np.column_stack([pairs.after, gap]), begins, np.column_stack([pairs.before, 0 * gap])[begins], axis=0
        )
        distinct: dict[bytes, int] = {}
        kinds = [
            distinct.setdefault(part.tobytes(), len(distinct))
            for part in np.split(readings, (begins + np.arange(len(begins)))[1:])
        ]
        states, gaps = np.frombuffer(b"".join(distinct), dtype=readings.dtype).reshape(-1, 2).T.copy()
        starts = np.cumsum([0, *(len(key) // (2 * readings.itemsize) for key in distinct)])
        return cls(likelihood, (starts, states, gaps), sparse.csr_array((np.ones(len(kinds)), (unit[begins], kinds))))

    def first_guess(self, pace: float) -> Parameters:
        """Wear of so many steps a period, and readings that are mostly right."""
        size = self.likelihood.size
        distance = np.abs(np.arange(size) - np.arange(size)[:, None])
        confusion = 0.1**distance / (0.1**distance).sum(axis=1, keepdims=True)
        repairs = np.tril(np.full((size, size), 0.01 / size), -2)
        return Parameters(
            *(part[None] for part in (self.likelihood.at_pace(pace), confusion, np.full(size, 1 / size), repairs))
        )

    def expected(self, parameters: Parameters, weights: Floats) -> tuple[Floats, Floats, Floats, Floats]:
        """The moves by gap and data set, the readings by true state, the first states, and the log-likelihood."""
        wear = self.likelihood.chances(parameters.wear, self.likelihood.gaps)
        moves = wear * (1 - parameters.repairs.sum(axis=2, keepdims=True)) + parameters.repairs
        return _expected(self.histories, weights, moves, parameters.confusion, parameters.first)

    def maximised(
        self, start: Parameters, by_unit: Floats, made_up: Floats, tolerance: float
    ) -> tuple[Parameters, bool]:
        """The best parameters for these weights of the units; and whether the last round gained little."""
        weights = np.ascontiguousarray(by_unit @ self.by_unit)
        best = Parameters(*(np.repeat(part, len(weights), axis=0) for part in start))
        height = np.full(len(weights), np.inf)
        active = np.arange(len(weights))
        for _ in range(_MOST_ROUNDS):
            moves, readings, first, now = self.expected(Parameters(*(part[active] for part in best)), weights[active])
            readings += 1e-6 * np.eye(self.likelihood.size)  # a state that no unit is in is read rightly
            best.wear[active] = self.likelihood.improved(best.wear[active], np.triu(moves), made_up[active])[0]
            best.confusion[active] = readings / readings.sum(axis=2, keepdims=True)
            best.first[active] = first / first.sum(axis=1, keepdims=True)
            best.repairs[active] = share_of(np.tril(moves.sum(axis=0), -2), moves.sum(axis=(0, 3))[..., None])
            is_moving = np.abs(now - height[active]) >= tolerance
            height[active] = now
            if not (active := active[is_moving]).size:
                return best, True
        return best, False


@compiled
def _expected(
    histories: Arrays, weights: np.ndarray, moves: np.ndarray, confusion: np.ndarray, first: np.ndarray
) -> Any:
    starts, states, gaps = histories
    sets, size = first.shape
    made, read, begun, height = np.zeros(moves.shape), np.zeros(confusion.shape), np.zeros(first.shape), np.zeros(sets)
    longest = np.diff(starts).max()
    belief, surprise = np.empty((longest, size)), np.empty(longest)
    later, weighted = np.empty(size), np.empty(size)
    for one in range(sets):
        for history in range(len(starts) - 1):
            begin, length, weight = starts[history], starts[history + 1] - starts[history], weights[one, history]
            for at in range(length):
                total = 1e-300
                for to in range(size):
                    chance = first[one, to] if at == 0 else 0.0
                    for origin in range(size if at else 0):
                        chance += belief[at - 1, origin] * moves[gaps[begin + at], one, origin, to]
                    belief[at, to] = chance * confusion[one, to, states[begin + at]]
                    total += belief[at, to]
                surprise[at] = 1 / total
                for to in range(size):
                    belief[at, to] *= surprise[at]
                height[one] += weight * np.log(total)
            later[:] = weight
            for at in range(length - 1, -1, -1):
                state, gap = states[begin + at], gaps[begin + at]
                for to in range(size):
                    read[one, to, state] += belief[at, to] * later[to]
                    begun[one, to] += belief[at, to] * later[to] * (at == 0)
                    weighted[to] = later[to] * confusion[one, to, state] * surprise[at]
                for origin in range(size if at else 0):
                    later[origin] = 0.0
                    for to in range(size):
                        flow = moves[gap, one, origin, to] * weighted[to]
                        made[gap, one, origin, to] += belief[at - 1, origin] * flow
                        later[origin] += flow
    return made, read, begun, height
