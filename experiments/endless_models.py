"""Random models with no last state, and their costs by oracles that share no code with simmaint.

Light tails are solved on so many states that the rest cannot matter. Under heavy tails the oracles add what lies beyond
their states in closed form, by Hurwitz's zeta function.
"""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from scipy import signal, sparse, stats
from scipy.sparse.linalg import splu

import simmaint as sm

_DISCOUNTS = (0.5, 0.9, 0.99, 0.999, 0.9999, 1.0, 1.0)
_TASKS = ("never", "threshold", "by", "solve", "solve")
_MOST_ENTRIES = 2e6
_DENSE_STATES = 700


def spread(rng, low, high):
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def zeta(power, first=1.0):
    """The sum of n ** -power from the first n on, by Euler and Maclaurin. Below a power of 1 only differences count."""
    rest = first + 40.0
    terms = rest / (power - 1) + 0.5 + power / 12 / rest - power * (power + 1) * (power + 2) / 720 / rest**3
    terms += np.prod(power + np.arange(5)) / 30240 / rest**5
    return sum((first + n) ** -power for n in range(40)) + terms * rest**-power


@dataclass(frozen=True)
class Shape:
    """A cost: a base, a power of the state, jumps as (state, height), and ramps as (first, last, slope)."""

    base: float
    jumps: tuple = ()
    ramps: tuple = ()
    power: tuple = (0.0, 1.0)

    def __call__(self, state):
        cost = self.base + self.power[0] * state ** self.power[1]
        cost = cost + sum(height * (state >= at) for at, height in self.jumps)
        return cost + sum(slope * np.clip(state - at, 0, end - at) for at, end, slope in self.ramps)

    def beyond(self, first, chance: Callable, excess: Callable):
        """The expected cost over the states from `first` on, given P(next >= j) and E[max(next - j, 0)]."""
        total = self.base * chance(first) + sum(height * chance(max(at, first)) for at, height in self.jumps)
        for at, end, slope in self.ramps:
            if at > 1e5 and end < np.inf:  # a difference of the two corners would lose its digits
                points, weights = np.polynomial.legendre.leggauss(16)
                chances = [chance((at + end + 1 + (end - at) * point) / 2) for point in points]
                total = total + slope * (end - at) / 2 * weights @ chances
                continue
            for corner, rise in [(at, slope), (end, -slope)][: 1 + (end < np.inf)]:
                total = total + rise * (excess(max(corner, first)) + max(first - corner, 0) * chance(first))
        return total

    @classmethod
    def drawn(cls, rng, base, farthest, may_grow=True):
        """With late jumps, a band or a single dear state, and bends either way."""
        jumps, ramps = [], []
        for _ in range(rng.integers(1, 4)):
            at, size, kind = int(spread(rng, 20, farthest)), base * spread(rng, 0.1, 1e4), rng.integers(4)
            narrowest = 1 if at < 2**18 else at / 1000  # what simmaint's limits promise to find
            end = at + int(spread(rng, narrowest, at))
            end = min(end, max(int(farthest), at + int(narrowest)) + 1)
            if kind == 0:
                jumps.append((at, size))
            elif kind == 1:
                jumps += [(at, size), (end, -size)]
            elif kind == 2 and may_grow:
                ramps.append((at, np.inf, size / at))
            else:
                ramps.append((at, end, size / at))
        return cls(base, tuple(jumps), tuple(ramps))


@dataclass
class Case:
    family: str
    model: sm.Model
    discount: float
    policy: sm.Policy | None  # None asks for the optimum
    oracle: Callable[[], np.ndarray]  # the costs from the first states
    traits: list = field(default_factory=list)

    @property
    def criterion(self):
        return sm.Average() if self.discount == 1 else sm.Discounted(self.discount)

    @classmethod
    def drawn(cls, seed: int) -> "Case":
        rng, family = np.random.default_rng(seed), list(FAMILIES)[seed % len(FAMILIES)]
        case = cls(family, *FAMILIES[family](rng))
        criterion = "average" if case.discount == 1 else "discount above 0.99" if case.discount > 0.99 else "discounted"
        case.traits = [family, criterion, "evaluate" if case.policy else "solve", *case.traits]
        return case


@dataclass
class Finite:
    """Found by column, a cost and a target. A unit that wears beyond the states is replaced, at `far_cost` in all."""

    wear: sparse.csr_array
    running: np.ndarray
    cost: np.ndarray
    target: np.ndarray
    discount: float
    timing: str
    far_chance: np.ndarray | float = 0.0
    far_cost: np.ndarray | float = 0.0
    inspection: float = 0.0
    wait: int = 1

    def _values(self, choice):
        """As left and as found, and the gain."""
        size, alpha = len(self.running), self.discount
        rows = np.arange(size)
        weight = 1 if self.timing == "inspect_first" else 1 / alpha
        wear, running = self.wear, self.running
        for _ in range(1, self.wait):
            wear, running = wear @ self.wear, self.running + alpha * self.wear @ running
        bill, left = weight * (self.cost[rows, choice] + self.inspection), self.target[rows, choice]
        far = sparse.csr_array((self.far_chance + 0.0 * rows, (rows, 0 * rows)), (size, size))
        moves = wear @ sparse.csr_array((np.ones(size), (rows, left)), (size, size)) + far
        right = running + alpha**self.wait * (
            wear @ bill + weight * (self.far_cost + self.far_chance * self.inspection)
        )
        system = sparse.eye_array(size) - alpha**self.wait * moves
        if alpha == 1:  # the value of state 0 is 0, and its column carries the gain
            system = sparse.hstack([np.full((size, 1), self.wait), system.tocsc()[:, 1:]])
        factors = splu(system.tocsr()[::-1][:, ::-1].T.tocsc(), permc_spec="NATURAL", diag_pivot_thresh=1e-8)
        values = np.zeros(size)
        for _ in range(2):
            values += factors.solve((right - system @ values)[::-1], trans="T")[::-1]
        gain, values[0] = (values[0], 0) if alpha == 1 else (0, values[0])
        return values, bill + values[left], gain

    def _by_start(self, left, found, gain):
        return np.full(len(left), gain) if self.discount == 1 else found if self.timing == "inspect_first" else left

    def evaluated(self, choice):
        return self._by_start(*self._values(choice))

    def solved(self, choice):
        """By policy iteration, from these choices."""
        weight = 1 if self.timing == "inspect_first" else 1 / self.discount
        while True:
            left, found, gain = self._values(choice)
            totals = weight * (self.cost + self.inspection) + left[self.target]
            better = totals.min(axis=1) < found - 1e-13 * (np.abs(found) + gain)
            if not better.any():
                return self._by_start(left, found, gain)
            choice = np.where(better, totals.argmin(axis=1), choice)


def _stepping(steps, chances, size):
    """The last state takes all that would pass it."""
    rows = np.repeat(np.arange(size), len(steps))
    columns = np.minimum(rows + np.tile(steps, size), size - 1)
    return sparse.csr_array((np.tile(chances, size), (rows, columns)), (size, size))


def _timing(rng):
    return ("inspect_last", "inspect_first")[rng.integers(2)]


def _light(rng, given, steps, chances, task=None, discounts=_DISCOUNTS):
    """A given policy or the optimum, with a cheap early repair by some states and one to new whose cost grows."""
    mean, longest = steps @ chances, steps.max()
    discount = float(rng.choice(discounts))
    task = task or rng.choice(_TASKS)
    task = "threshold" if task == "never" and discount == 1 else task

    def depth(discount):  # nothing gets further
        return mean * 50 / (1 - discount) + 25 * longest

    width = len(steps) if task == "never" else max(len(steps), longest / 4)
    while (
        0.3 < discount < 1
        and 25 * longest < depth(discount) / 2
        and task in ("never", "by")
        and depth(discount) * width > _MOST_ENTRIES
    ):
        discount = 1 - 10 * (1 - discount) if discount > 0.95 else discount / 2
    farthest = max(min(_MOST_ENTRIES / width / 8, mean * 5 / (1 - min(discount, 0.999))), 100)
    if task == "solve":
        farthest = min(farthest, 3000)
    running = Shape.drawn(rng, spread(rng, 0.1, 10), farthest)
    power = (spread(rng, 1e-3, 1), float(rng.choice([0.5, 1, 2]))) if rng.random() < 0.5 else (0.0, 1.0)
    # An optimum is brought back, at the latest, by a running cost that no repair's comes near.
    wall = ((int(2 * farthest), 1e12),) if task == "solve" else ()
    running = Shape(running.base, running.jumps + wall, running.ramps, power)
    back = int(mean * rng.uniform(1.3, 4)) + 1
    prices = [Shape(0), Shape.drawn(rng, spread(rng, 10, 1e4), farthest, False)]
    prices += [Shape(spread(rng, 0.1, 10), power=(spread(rng, 1e-3, 1), 1)), Shape(spread(rng, 5, 50), power=(1, 1))]
    actions = [
        sm.Action("replace", prices[1], to=0),
        sm.Action("clean", prices[2], by=back),
        sm.Action("patch", prices[3], to=0),
    ]
    first, timing = int(spread(rng, 1, farthest)), _timing(rng)
    wait = int(rng.integers(1, 4)) if task == "threshold" and len(steps) < 30 else 1
    inspection = sm.Inspection(rng.uniform(0, 3) * (wait > 1), wait)
    model = sm.Model(sm.Increments(given), running, actions=actions, timing=timing, inspection=inspection)
    policy = {
        "never": sm.Policy.never(),
        "threshold": sm.Policy.threshold(first, action="replace").with_waits(wait),
        "by": sm.Policy.threshold(first, action="clean"),
    }.get(task)

    def oracle():
        size = 2 * farthest + 4 * longest + 300
        if task == "never" or (task == "by" and discount < 1):
            size += depth(discount)
        elif task == "by":
            size += 40 * (steps**2 @ chances) / (back - mean) + 25 * longest
        states = np.arange(int(size))
        cost = np.column_stack([price(1.0 * states) for price in prices])
        target = np.column_stack([states, 0 * states, np.maximum(states - back, 0), 0 * states])
        wear = _stepping(steps, chances, len(states))
        finite = Finite(
            wear, running(1.0 * states), cost, target, discount, timing, inspection=inspection.cost, wait=wait
        )
        if task == "solve":
            return finite.solved(np.ones_like(states))
        return finite.evaluated((states >= first) * {"never": 0, "threshold": 1, "by": 2}[task])

    return model, discount, policy, oracle, [{"by": "repair by an amount", "never": "never repair"}.get(task, "")]


def short_steps(rng):
    chances = rng.dirichlet(np.ones(rng.integers(2, 5)))
    chances = chances if rng.random() < 0.7 else np.append(1 - chances[1:].sum() / 100, chances[1:] / 100)
    return _light(rng, chances.tolist(), np.arange(len(chances)), chances)


def far_steps(rng):
    task = rng.choice(_TASKS)
    longest = 3000 if task in ("never", "threshold") else 600  # the oracle's factors fill up under the others
    steps = np.unique([0, 1, *(int(spread(rng, 30, longest)) for _ in range(rng.integers(1, 3)))])
    rare = [spread(rng, 1e-9, 0.02) for _ in steps[2:]]
    chances = np.array([*(1 - sum(rare)) * rng.dirichlet([2, 2]), *rare])
    return _light(rng, dict(zip(steps.tolist(), chances, strict=True)), steps, chances, task)


def lumpy_steps(rng):
    """Nearly all of one size, so that a jump in cost comes back as a staircase."""
    step = int(spread(rng, 2, 300))
    steps = np.unique([0, step, rng.choice([step, step, 1, step + 1, 2 * step])])
    chances = rng.dirichlet([2] * len(steps)) * np.where(steps % step, spread(rng, 1e-4, 1), 1)
    chances /= chances.sum()
    task = rng.choice(_TASKS)
    # A repair by an amount can leave several closed classes, for which the oracle has no average cost.
    discounts = _DISCOUNTS[:-2] if task in ("by", "solve") else _DISCOUNTS
    return _light(rng, dict(zip(steps.tolist(), chances, strict=True)), steps, chances, task, discounts)


def scipy_steps(rng):
    law = stats.poisson(spread(rng, 0.2, 300)) if rng.random() < 0.6 else stats.geom(spread(rng, 0.1, 0.9), loc=-1)
    chances = law.pmf(np.arange(2000))
    steps = np.flatnonzero(chances > 1e-32)
    return _light(rng, law, steps, chances[steps] / chances[steps].sum())


def _heavy(rng, law, chance, excess, has_mean):
    """A threshold or the optimum, under partial repair or replacement, whose cost changes far beyond the threshold."""
    discount, timing = float(rng.choice(_DISCOUNTS)), _timing(rng)
    wall = int(spread(rng, 30, _DENSE_STATES - 10))
    running = Shape.drawn(rng, spread(rng, 0.1, 10), wall)
    running = Shape(
        running.base, (*running.jumps, (wall, 1e9)), (*running.ramps, (wall, np.inf, 1e9)), (spread(rng, 0.01, 1), 1)
    )
    price = Shape.drawn(rng, spread(rng, 10, 1e3), 1e9, has_mean)
    first = int(spread(rng, 1, wall)) if rng.random() < 0.5 else None
    mending = Shape(spread(rng, 0.5, 20), power=(spread(rng, 0.01, 1), 2))

    def partial(found, target):  # beyond the wall, only replacement is allowed
        mended = np.where(found < wall, mending(found - target), np.inf)
        return np.where(target == found, 0, np.where(target == 0, price(found), mended))

    is_partial = rng.random() < 0.5
    repairs = {"repair_cost": partial} if is_partial else {"actions": [sm.Action("replace", price, to=0)]}

    def oracle():
        states = np.arange(_DENSE_STATES + 1.0)
        reaching = chance(states[:-1, None], states)
        rows = states[:-1]
        target = np.tile(np.arange(_DENSE_STATES), (_DENSE_STATES, 1))
        cost = np.where(target <= rows[:, None], partial(rows[:, None], 1.0 * target), np.inf)
        if not is_partial:
            cost[(target > 0) & (target != rows[:, None])] = np.inf
        far_cost = price.beyond(_DENSE_STATES, lambda at: chance(rows, at), lambda at: excess(rows, at))
        wear = sparse.csr_array(-np.diff(reaching, axis=1))
        finite = Finite(wear, running(rows), cost, target, discount, timing, reaching[:, -1], far_cost)
        return finite.evaluated(np.where(rows < first, target[0], 0)) if first else finite.solved(0 * target[0])

    model = sm.Model(law, running, timing=timing, **repairs)
    return model, discount, first and sm.Policy.threshold(first), oracle, ["partial repair" * is_partial]


def power_law(rng):
    epsilon = spread(rng, 0.3, 4)

    def chance(left, found):
        return np.minimum((left + 1) / (found + 1), 1) ** epsilon

    def excess(left, found):
        return (left + 1) ** epsilon * zeta(epsilon, found + 2)

    return _heavy(rng, sm.PowerLaw(epsilon), chance, excess, epsilon > 1.3)


def zipf_steps(rng):
    power = rng.uniform(1.4, 4.5)

    def chance(left, found):
        gaps, which = np.unique(np.maximum(found - left, 1), return_inverse=True)
        return zeta(power, gaps)[which] / zeta(power)

    def excess(left, found):
        gap = found - left
        return (zeta(power - 1, gap + 1) - gap * zeta(power, gap + 1)) / zeta(power)

    return _heavy(rng, sm.Increments(stats.zipf(power)), chance, excess, power > 2.3)


def heavy_and_left_alone(rng):
    """Never repaired, at a cost that levels off late. Under Zipf's steps it may also rise with the state for ever."""
    discount = float(rng.choice(_DISCOUNTS[:-1]))
    is_power_law, power = rng.random() < 0.5, rng.uniform(1.4, 4.5)
    last = 300_000 if is_power_law else 8000
    running = Shape.drawn(rng, spread(rng, 0.1, 10), last - 500, False)
    slope = spread(rng, 1e-3, 1) * (not is_power_law and power > 2.3 and discount < 1)

    def oracle():
        costs = running(np.arange(last + 1.0))
        excess = costs - costs[-1]
        if discount == 1:
            return np.full(200, costs[-1])
        values = np.zeros(last + 1)
        if is_power_law:  # the next state is this one, or else is as if from the one after
            staying = -np.expm1((power - 1) * np.log1p(-1 / (np.arange(last + 1.0) + 2)))
            later = 0.0
            for state, stay in reversed(list(enumerate(staying.tolist()))):
                values[state] = (excess[state] + discount * (1 - stay) * later) / (1 - discount * stay)
                later = stay * values[state] + (1 - stay) * later
        else:
            steps = stats.zipf(power).pmf(np.arange(1, last + 1))
            values = signal.lfilter([1], np.append(1, -discount * steps), excess[::-1])[::-1]
            drift = stats.zipf(power).mean() * discount / (1 - discount) if slope else 0
            values = values + slope * (np.arange(last + 1) + drift) / (1 - discount)
        return values + costs[-1] / (1 - discount)

    law = sm.PowerLaw(power - 1) if is_power_law else sm.Increments(stats.zipf(power))
    cost = Shape(running.base, running.jumps, running.ramps, (slope, 1))
    return sm.Model(law, cost, 1e9), discount, sm.Policy.never(), oracle, ["never repair"]


FAMILIES = {
    one.__name__.replace("_", " "): one
    for one in (short_steps, far_steps, lumpy_steps, scipy_steps, power_law, zipf_steps, heavy_and_left_alone)
}
