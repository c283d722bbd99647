"""Models in continuous time with known answers."""

from math import exp

from scipy import stats

import simmaint as sm

P = sm.Policy
LIFE = stats.weibull_min(2.5, scale=1000)
PUMP = sm.ContinuousModel(LIFE, preventive=1, corrective=5)
WORN = sm.ContinuousModel(
    sm.GammaProcess(2, 0.5),
    failure_level=10,
    hidden_failure=True,
    downtime_cost=25,
    inspection_cost=1,
    preventive=20,
    corrective=100,
)


def repaired(cost, factor, kijima=1):
    return PUMP.replace(corrective=sm.Repair(cost, age_factor=factor, kijima=kijima))


# Each is a model, a policy, a criterion, the published or recomputed cost, and half a unit of its last digit.
KNOWN = {
    "age": (PUMP, P.age(493.047), sm.Average(), 0.00346204274, 5e-12),
    "run to failure": (PUMP, P.never(), sm.Average(), 0.00563530, 5e-9),
    "discounted age": (PUMP, P.age(530.267), sm.Discounted(exp(-0.001)), 2.861378, 5e-7),
    "minimal repair": (repaired(5, 1), P.age(446.6584), sm.Average(), 0.00373141, 5e-9),
    "block": (PUMP, P.block(478.413), sm.Average(), 0.00364352, 5e-9),
    "renewal function": (repaired(1, 0), P.never(), sm.FiniteHorizon(1000), 0.702507, 5e-7),
    "Kijima I by 1000": (repaired(1, 0.5), P.never(), sm.FiniteHorizon(1000), 0.82104, 5e-6),
    "Kijima I by 2000": (repaired(1, 0.5), P.never(), sm.FiniteHorizon(2000), 3.20458, 5e-6),
    "Kijima I renewed": (repaired(5, 0.5), P.block(463.13), sm.Average(), 0.00368246, 5e-9),
    "gamma": (WORN, P.threshold(7.0).with_waits(1), sm.Average(), 3.690822, 5e-7),
    "best gamma": (WORN, P.threshold(6.3389).with_waits(1.9743), sm.Average(), 3.418915, 5e-7),
}
