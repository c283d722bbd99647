"""Random models with slow wear and rare failures, and their costs to many digits by an oracle of their own."""

import decimal
from collections.abc import Callable
from dataclasses import dataclass
from decimal import Decimal

import numpy as np
from scipy import sparse, stats

import simmaint as sm

_DIGITS = 400
_ALL_BUT_ONE = 150  # the average is the limit of discounted costs, and is taken at a discount of 1 - 10 ** -this
_DISCOUNTS = (0.5, 0.9, 0.99, 0.9999, 1 - 1e-6, 1 - 1e-9)


def _chance(rng, most=0.5):
    return float(np.exp(rng.uniform(np.log(1e-9), np.log(most))))


def _lively(rng):
    return rng.uniform(0.05, 0.5)


def slow_wear(rng, moves):
    """One step at a time, at any pace."""
    for state in range(len(moves) - 1):
        moves[state, state + 1] = _chance(rng)


def rare_jumps(rng, moves):
    """Lively states, out of which the unit may jump far."""
    for state in range(len(moves) - 1):
        moves[state, rng.integers(state + 1, len(moves))] = _chance(rng, 1e-2)
        moves[state, state + 1] += _lively(rng) * (state < len(moves) - 3)


def rare_chains(rng, moves):
    """Failure takes several unlikely steps, and the unit mostly recovers from each."""
    for state in range(len(moves) - 1):
        moves[state, state + 1] = _chance(rng) ** 0.5
        moves[state, rng.integers(max(state, 1))] += _lively(rng)


def clusters(rng, moves):
    """Groups of states that are lively within, and seldom left."""
    group = np.sort(rng.integers(3, size=len(moves)))
    for state, other in np.ndindex(moves.shape):
        if group[state] == group[other]:
            moves[state, other] = _lively(rng) / len(moves)
        elif rng.random() < 0.3:
            moves[state, other] = _chance(rng, 1e-3)


def anything(rng, moves):
    """Any move at any chance, which often leaves several closed classes."""
    for state, other in np.ndindex(moves.shape):
        if rng.random() < (0.5 if other > state else 0.1):
            moves[state, other] = _chance(rng)


FAMILIES = {one.__name__.replace("_", " "): one for one in (slow_wear, rare_jumps, rare_chains, clusters, anything)}


@dataclass(frozen=True)
class Case:
    """Thresholds take the one repair, whose outcome is a matrix. A threshold of `size` never does."""

    family: str
    wear: np.ndarray
    operating: np.ndarray
    repair: np.ndarray
    outcome: np.ndarray
    downtime: int
    inspection: float
    waits: tuple[int, ...]
    timing: str
    discount: float
    threshold: int

    @classmethod
    def drawn(cls, seed: int) -> "Case":
        rng, family = np.random.default_rng(seed), list(FAMILIES)[seed % len(FAMILIES)]
        size = int(rng.integers(3, 11))
        wear = np.zeros((size, size))
        FAMILIES[family](rng, wear)
        np.fill_diagonal(wear, 0)
        wear /= np.maximum(wear.sum(axis=1, keepdims=True) / 0.99, 1)
        np.fill_diagonal(wear, 1 - wear.sum(axis=1))
        operating, repair = 10 ** rng.uniform(0, 7, (2, size))
        if rng.random() < 0.5:
            operating, repair = np.sort(operating), np.sort(repair)
        outcome, failing = np.zeros((size, size)), rng.random() < 0.4
        for found in range(size):
            outcome[found, rng.integers(size)] = _chance(rng) * failing
            outcome[found, 0] += 1 - outcome[found].sum()
        return cls(
            family=family,
            wear=wear,
            operating=operating * (rng.random(size) < 0.9),
            repair=repair,
            outcome=outcome,
            downtime=int(rng.integers(1, 5) * (rng.random() < 0.4)),
            inspection=float(rng.uniform(0, 10) * (rng.random() < 0.3)),
            waits=tuple(rng.integers(1, 6, size).tolist()) if rng.random() < 0.3 else (1,) * size,
            timing=("inspect_last", "inspect_first")[rng.integers(2)],
            discount=1.0 if rng.random() < 0.5 else float(rng.choice(_DISCOUNTS)),
            threshold=int(rng.integers(1, size + 1)),
        )

    @property
    def size(self) -> int:
        return len(self.wear)

    @property
    def model(self) -> sm.Model:
        action = sm.Action("repair", self.repair, outcome=self.outcome, downtime=self.downtime)
        inspection = sm.Inspection(self.inspection, max(self.waits))
        return sm.Model(self.wear, self.operating, actions=[action], timing=self.timing, inspection=inspection)

    @property
    def criterion(self) -> sm.Average | sm.Discounted:
        return sm.Average() if self.discount == 1 else sm.Discounted(self.discount)

    @property
    def policy(self) -> sm.Policy:
        rule = sm.Policy.threshold(self.threshold, action="repair") if self.threshold < self.size else sm.Policy.never()
        return rule.with_waits(self.waits)

    @property
    def traits(self) -> list[str]:
        optional = {
            "downtime": self.downtime,
            "waits": max(self.waits) > 1,
            "failing repairs": (self.outcome[:, 0] < 1).any(),
            "costs not rising": (np.diff(self.repair) < 0).any(),
        }
        criterion = "average" if self.discount == 1 else "discounted"
        return [self.family, criterion, self.timing, *(name for name, present in optional.items() if present)]

    def cost(self) -> float:
        """From state 0, by the equations for the values of a unit as found and as left. It shares no code."""
        with decimal.localcontext(prec=_DIGITS):
            exact: Callable = np.vectorize(lambda number: Decimal(float(number)), otypes=[object])
            wear, outcome = (rows / rows.sum(axis=1, keepdims=True) for rows in map(exact, (self.wear, self.outcome)))
            unit, first = exact(np.eye(self.size)), self.timing == "inspect_first"
            alpha = Decimal(self.discount) if self.discount < 1 else 1 - Decimal(10) ** -_ALL_BUT_ONE
            # left = running + onward @ found, with `found` in the money of the period that the inspection opens
            running, onward = exact(np.zeros(self.size)), unit.copy()
            for state, wait in enumerate(self.waits):
                for _ in range(wait):
                    running[state] += onward[state] @ exact(self.operating)
                    onward[state] = alpha * onward[state] @ wear
            paid, moves = running.copy(), onward.copy()
            for state in range(self.threshold, self.size):
                paid[state] = 0 if self.downtime else outcome[state] @ running
                moves[state] = alpha**self.downtime * outcome[state] if self.downtime else outcome[state] @ onward
            bills = exact(self.repair * (np.arange(self.size) >= self.threshold)) + Decimal(self.inspection)
            found = _solved(unit - moves, paid + bills / (1 if first else alpha))
            value = found[0] if first else running[0] + onward[0] @ found
            return float(value if self.discount < 1 else value * (1 - alpha))


def _solved(matrix: np.ndarray, right: np.ndarray) -> np.ndarray:
    """By Gauss and Jordan. The matrix is diagonally dominant, so it needs no pivots."""
    table = np.column_stack([matrix, right])
    for row in range(len(table)):
        pivot = table[row] / table[row, row]
        table -= np.outer(table[:, row], pivot)
        table[row] = pivot
    return table[:, -1]


def long_walk(seed: int) -> tuple[sm.Model, sm.Policy, float]:
    """A life of thousands of likely steps, few of which get far. Its average cost is by the balance of flows."""
    rng = np.random.default_rng(seed)
    size = int(10 ** rng.uniform(2, 3.5))
    up = 10 ** rng.uniform(-2, -0.4)
    down = up * rng.choice([0, 1 - 30 / size, 1, 1 + 5 / size])
    operating = np.arange(size + 1.0) ** rng.integers(3)
    replacement = 10 ** rng.uniform(2, 9)
    stay = np.array([1 - up, *[1 - up - down] * (size - 1), 1])
    wear = sparse.diags_array([np.append(np.full(size - 1, down), 0), stay, np.full(size, up)], offsets=[-1, 0, 1])
    periods = np.zeros(size + 1)  # in each state, for one replacement
    for state in reversed(range(size)):
        periods[state] = (1 + down * periods[state + 1]) / up
    model = sm.Model(wear, operating, actions=[sm.Action("replace", replacement, to=0)])
    return model, sm.Policy.threshold(size), (periods @ operating + replacement) / periods.sum()


def far_jump(seed: int) -> tuple[sm.Model, sm.Policy, float]:
    """No last state, and a penalty for damage that is seldom reached. All wear is repaired, so periods are alike."""
    rng = np.random.default_rng(seed)
    level = int(10 ** rng.uniform(1.5, 4))
    if seed % 3 == 0:
        chance = _chance(rng, 1e-2)
        law, worn = sm.Increments({0: 0.5, 1: 0.5 - chance, level: chance}), 0.5
    elif seed % 3 == 1:
        epsilon = rng.uniform(0.3, 3)
        law, worn, chance = sm.PowerLaw(epsilon), 2**-epsilon, (level + 1) ** -epsilon
    else:
        chance = _chance(rng, 1e-2)
        worn = chance ** (1 / level)
        law = sm.Increments(stats.geom(1 - worn, loc=-1))
    penalty = 10 ** rng.uniform(-2, 2) / chance
    model = sm.Model(law, 1, lambda found, target: (found > target) * (1 + penalty * (found >= level)))
    return model, sm.Policy.threshold(1), 1 + worn + penalty * chance
