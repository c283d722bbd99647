"""Continuous time against ReLife, RePyability and plain SimPy loops. Every side must agree on the answer."""

import math
import random

import numpy as np
import pandas as pd
import simpy
from relife.lifetime_models import Weibull
from relife.policies import AgeReplacementPolicy
from repyability import Repairable
from scipy import stats
from surpyval import Weibull as TheirWeibull
from surpyval.recurrent import GeneralizedRenewal

import simmaint as sm
from experiments.output import hardware, write
from experiments.timing import fresh, ratio, verdict
from simmaint.errors import collecting
from simmaint.simulation.continuous.tables import table_of

P, AVERAGE = sm.Policy, sm.Average()
LOOPED, PERIODS = 100_000, 2 * 10**7  # cycles in a SimPy loop; lives and steps of wear in a long run of ours


def pump(**changes):
    """A new one each time, so that no call gains from the tables of the one before."""
    return sm.ContinuousModel(stats.weibull_min(2.5, scale=1000), **{"preventive": 1, "corrective": 5} | changes)


def best_age_row():
    def theirs():
        age = AgeReplacementPolicy(Weibull(2.5, 1e-3)).compute_optimal_ar(cf=5.0, cp=1.0)
        assert abs(age - 493.047) < 0.01

    def ours():
        assert abs(sm.optimize(pump(), P.age, (100.0, 2000.0), AVERAGE).best - 493.047) < 0.01

    return "the best age", "times faster than ReLife", *verdict(ratio(theirs, ours, 21), least=1)


# One cycle of each, as a SimPy user would write it. It returns its cost.


def by_age(env):
    life = random.weibullvariate(1000, 2.5)
    yield env.timeout(min(life, 493.0))
    return 5 if life < 493.0 else 1


def by_block(env):
    rest, cost = 478.0, 1
    while (life := random.weibullvariate(1000, 2.5)) < rest:
        yield env.timeout(life)
        rest, cost = rest - life, cost + 5
    yield env.timeout(rest)
    return cost


def with_kijima(env):
    time, cost = 0.0, 1
    while (run := 1000 * ((time / 2000) ** 2.5 + random.expovariate(1)) ** 0.4 - time / 2) < 463.0 - time:
        yield env.timeout(run)
        time, cost = time + run, cost + 5
    yield env.timeout(463.0 - time)
    return cost


def by_stages(env):
    onset = random.expovariate(1 / 50)
    failure, time, cost = onset + random.weibullvariate(20, 2), 0.0, 0
    while time + 8 < failure:
        yield env.timeout(8)
        time, cost = time + 8, cost + 1
        if time >= onset:
            return cost + 5
    yield env.timeout(failure - time)
    return cost + 50


def by_wear(env):
    level, cost = 0.0, 0
    while level < 7:
        yield env.timeout(1)
        level, cost = level + random.gammavariate(2, 0.5), cost + 1
    return cost + (100 if level >= 10 else 20)


def staged():
    stages = {"sound": stats.expon(scale=50), "cracked": stats.weibull_min(2, scale=20)}
    return sm.ContinuousModel(stages, preventive=5, corrective=50, inspection_cost=1)


def worn():
    """Its downtime is all but free, which spares the loop the search for the time of a failure."""
    costs = {"preventive": 20, "corrective": 100, "inspection_cost": 1, "downtime_cost": 1e-9}
    return sm.ContinuousModel(sm.GammaProcess(2, 0.5), failure_level=10, hidden_failure=True, **costs)


CASES = {  # the loop, the model, the policy, and the lives or steps of wear in a cycle
    "Weibull, by age": (by_age, pump, P.age(493.0), 1),
    "Weibull, block": (by_block, pump, P.block(478.0), 1.1486),
    "Kijima I": (with_kijima, lambda: pump(corrective=sm.Repair(5, age_factor=0.5)), P.age(463.0), 1.141),
    "two stages": (by_stages, staged, P.threshold("cracked").with_waits(8), 1),
    "gamma control limit": (by_wear, worn, P.threshold(7.0).with_waits(1), 7.75),
}


def simpy_rows(name):
    cycle, model, policy, steps = CASES[name]
    exact = sm.evaluate(model(), policy, AVERAGE).value[0]

    def loop(costs=None):
        def unit(env):
            total = 0.0
            for _ in range(LOOPED):
                total += yield from cycle(env)
                if costs is not None:
                    costs.append((total, env.now))
            assert abs(total / env.now / exact - 1) < 0.03

        env = simpy.Environment()
        env.run(env.process(unit(env)))

    def ours(**keywords):
        table_of.cache_clear()
        with collecting():
            estimate = sm.simulate(model(), policy, AVERAGE, workers=1, rng=1, **keywords)
        assert abs(estimate.mean - exact) < 5 * estimate.std_error
        return estimate

    loop(totals := [(0.0, 0.0)])
    cost, time = np.diff(totals, axis=0).T
    spread = (cost - exact * time).std() / cost.mean()
    long_run = {"variance_reduction": None, "precision": 1e-9, "max_periods": PERIODS}
    by_cycle = ratio(loop, lambda: ours(**long_run), 5) * ours(**long_run).periods / steps / LOOPED
    needed = (1.96 * spread / 0.002) ** 2
    return [
        (name, "times faster than SimPy, by the plain cycle", *verdict(by_cycle, least=100)),
        (
            name,
            "times sooner at 0.2%, by the default call",
            *verdict(ratio(loop, ours, 5) * needed / LOOPED, least=100),
        ),
    ]


def repyability_row():
    runs = 20_000
    unit = Repairable(GeneralizedRenewal.from_params([1000.0, 2.5], 0.5, kijima="ii", dist=TheirWeibull))
    unit.set_repair_and_overhaul_costs(cr=1.0, co=2.0)

    def theirs():
        assert math.isclose(unit.cost(2000.0, seed=1, mc_samples=runs) - 2, 2.719, abs_tol=0.05)

    def ours():
        model = pump(corrective=sm.Repair(1, age_factor=0.5, kijima=2))
        estimate = sm.simulate(model, P.never(), sm.FiniteHorizon(2000), replications=runs, workers=1, rng=1)
        assert math.isclose(estimate.mean, 2.719, abs_tol=0.05)

    return f"Kijima II, {runs:,} runs", "times faster than RePyability", *verdict(ratio(theirs, ours, 5), least=1)


def memory_row():
    setup = "import warnings; warnings.simplefilter('ignore'); model = sm.load('pump').model"
    call = "sm.simulate(model, sm.Policy.age(493.0), sm.Average(), precision=1e-12, max_periods={}, workers=1)"
    short, long = (fresh(setup, call.format(periods))[1] for periods in (10**6, 10**9))
    return "Weibull, by age", "peak memory at 1e9 lives, over that at 1e6", *verdict(long / short, most=1.1)


if __name__ == "__main__":
    rows = [best_age_row(), *(row for name in CASES for row in simpy_rows(name)), repyability_row(), memory_row()]
    write(
        __file__,
        "Continuous time against peers",
        f"{hardware()}. One core. Medians of ratios taken in turn, after warming up both sides; each of our calls "
        "builds its model anew. The SimPy loops draw from `random`, with a timeout for each failure, inspection or "
        f"renewal. Their time to a precision is scaled from {LOOPED:,} cycles.",
        pd.DataFrame(rows, columns=["work", "measure", "figure", "target", "verdict"]),
    )
