"""Random questions on age, lifetimes and continuous time, each with a twin whose exact cost is the answer."""

import math
from typing import NamedTuple

import numpy as np
from scipy import stats

import simmaint as sm

P = sm.Policy


class Case(NamedTuple):
    model: object
    policy: sm.Policy
    criterion: object
    twin: tuple | None = None  # a model and a policy of the same cost, if this one has no exact cost

    def truth(self):
        return sm.evaluate(*(self.twin or (self.model, self.policy)), self.criterion)


def spread(rng, low, high):
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def law(rng, scale, ages=False):
    """With `ages`, one that imperfect repair can take to any age."""
    laws = [
        stats.weibull_min(spread(rng, 0.6, 6), scale=scale),
        stats.lognorm(spread(rng, 0.2, 1.8), scale=scale),
        stats.gamma(spread(rng, 0.5, 10), scale=scale / 3),
        stats.lomax(spread(rng, 2.2, 6), scale=3 * scale),
        stats.weibull_min(spread(rng, 1, 3), loc=scale / 3, scale=scale),
        stats.triang(rng.uniform(0.1, 0.9), scale=2 * scale),
    ]
    return laws[rng.integers(4 if ages else 6)]


def criterion(rng, scale):
    return sm.Average() if rng.random() < 0.5 else sm.Discounted(math.exp(-min(spread(rng, 0.003, 1) / scale, 1)))


def prices(rng, scale, takes_time=True, may_hide=True):
    def repair(cost):
        if not takes_time or rng.random() < 0.5:
            return sm.Repair(cost)
        return sm.Repair(cost, law(rng, scale / 20) if rng.random() < 0.7 else scale / 20)

    return {
        "preventive": repair(1.0),
        "corrective": repair(spread(rng, 1.5, 100)),
        "hidden_failure": may_hide and rng.random() < 0.4,
        "downtime_cost": spread(rng, 0.3, 100) / scale,
        "inspection_cost": spread(rng, 0.002, 0.3),
    }


def life(rng):
    scale = spread(rng, 0.1, 1e5)
    model = sm.ContinuousModel(law(rng, scale), **prices(rng, scale))
    policy = P.age(scale * spread(rng, 0.1, 3)) if rng.random() < 0.7 else P.never()
    if rng.random() < 0.3 or (model.hidden_failure and policy.kind == "never"):
        policy = policy.with_waits(scale * spread(rng, 0.01, 1))
    return Case(model, policy, criterion(rng, scale))


def block(rng):
    scale = spread(rng, 0.1, 1e5)
    model = sm.ContinuousModel(law(rng, scale), **prices(rng, scale, takes_time=False, may_hide=False))
    over = criterion(rng, scale)
    over = sm.FiniteHorizon(scale * spread(rng, 0.5, 6), over.discount) if rng.random() < 0.3 else over
    return Case(model, P.block(scale * spread(rng, 0.1, 4)), over)


def imperfect(rng):
    """Under an exponential life, Kijima's second model is as good as any other."""
    scale = spread(rng, 0.1, 1e5)
    costs = prices(rng, scale, may_hide=False)
    factor, policy = rng.choice([1, rng.uniform(0.1, 0.9)]), P.age(scale * spread(rng, 0.2, 1.5))
    first, second = (
        sm.Repair(costs["corrective"].cost, costs["corrective"].duration, age_factor=factor, kijima=k) for k in (1, 2)
    )
    model = sm.ContinuousModel(law(rng, scale, ages=True), **costs | {"corrective": first})
    if rng.random() < 0.8:
        return Case(model, policy, criterion(rng, scale))
    twin = model.replace(life=stats.expon(scale=scale))
    return Case(twin.replace(corrective=second), policy, criterion(rng, scale), (twin, policy))


def stages(rng):
    scale = spread(rng, 0.1, 1e5)
    laws = {"sound": law(rng, scale), "cracked": law(rng, scale * spread(rng, 0.05, 1))}
    policy = P.threshold("cracked").with_waits(scale * spread(rng, 0.01, 1))
    policy = policy | P.age(scale * spread(rng, 0.3, 3)) if rng.random() < 0.3 else policy
    return Case(sm.ContinuousModel(laws, **prices(rng, scale)), policy, criterion(rng, scale))


def gamma(rng):
    scale, steadiness = spread(rng, 0.1, 1e5), spread(rng, 1, 300)
    process = sm.GammaProcess(steadiness / scale, 10 / steadiness)
    policy = P.threshold(rng.uniform(2, 9.8)).with_waits(scale * spread(rng, 0.02, 0.8))
    policy = policy | P.age(scale * spread(rng, 0.3, 2)) if rng.random() < 0.3 else policy
    return Case(sm.ContinuousModel(process, failure_level=10, **prices(rng, scale)), policy, criterion(rng, scale))


def rare(rng):
    """A failure once in 1e4 to 1e10 cycles makes up much of the cost."""
    chance = spread(rng, 1e-10, 1e-4)
    costs = {"preventive": 1, "corrective": spread(rng, 0.03, 10) / chance, "inspection_cost": 0.02}
    kind = rng.integers(3)
    if kind == 0:
        model = sm.ContinuousModel(stats.weibull_min(spread(rng, 1, 6), scale=100), **costs)
        return Case(model, rng.choice([P.age, P.block])(float(model.life.ppf(chance))), sm.Average())
    if kind == 1:
        cracked = stats.lognorm(spread(rng, 0.2, 0.8), scale=20)
        model = sm.ContinuousModel({"sound": stats.expon(scale=50), "cracked": cracked}, **costs)
        return Case(model, P.threshold("cracked").with_waits(float(cracked.ppf(10 * chance))), criterion(rng, 50))
    process = sm.GammaProcess(spread(rng, 0.3, 5), 1)
    level = 10 + stats.gamma(process.shape).isf(chance)
    return Case(
        sm.ContinuousModel(process, failure_level=level, **costs), P.threshold(10).with_waits(1), criterion(rng, 10)
    )


def own_wear(rng):
    twin = gamma(rng)
    process = twin.model.life
    model = twin.model.replace(
        life=lambda level, elapsed, rng: level + rng.gamma(process.shape * elapsed, process.scale)
    )
    return Case(model, twin.policy, twin.criterion, twin[:2])


def in_periods(rng):
    size = int(rng.integers(3, 7))
    wear = np.triu(
        rng.random((size, size)) * spread(rng, 0.02, 1) ** np.abs(np.subtract.outer(range(size), range(size)))
    )
    renew = sm.Action("renew", [*[20.0] * (size - 1), spread(rng, 30, 3000)], to=0, downtime=int(rng.integers(3)))
    model = sm.Model(
        wear / wear.sum(axis=1, keepdims=True),
        [*np.sort(rng.uniform(0, 10, size - 1)), math.inf],
        actions=[renew],
        timing=str(rng.choice(["inspect_first", "inspect_last"])),
        inspection=sm.Inspection(rng.uniform(0, 2), 6, evident=[size - 1]),
    )
    policy = rng.choice([P.age, P.block])(int(rng.integers(2, 15)))
    policy = policy | P.threshold(int(rng.integers(1, size))) if rng.random() < 0.5 else policy
    over = [sm.Average(), sm.Discounted(rng.uniform(0.8, 0.999)), sm.FiniteHorizon(int(rng.integers(5, 40)))]
    return Case(model, policy.with_waits(int(rng.integers(1, 7))), over[rng.integers(3)])


def custom(rng):
    model, _, over, _ = in_periods(rng)
    limit = int(rng.integers(2, 15))
    last = len(model.states) - 1
    policy = P.custom(lambda state, age: "renew" if state == last or age >= limit else None)
    return Case(model, policy, over, (model, P.age(limit)))


FAMILIES = {one.__name__: one for one in (life, block, imperfect, stages, gamma, rare, in_periods, own_wear, custom)}


def case(family, seed):
    return FAMILIES[family](np.random.default_rng([list(FAMILIES).index(family), seed]))
