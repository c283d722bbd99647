"""Small models with known answers."""

from math import inf

import numpy as np
from scipy.stats import poisson

import simmaint as sm

M_WEAR = [[0.5, 0.5, 0], [0, 0.5, 0.5], [0, 0, 1]]
M_REPAIR = [[0, 0, 0], [3, 0, 0], [8, 6, 0]]
AVERAGE = sm.Average()
METHODS = ("policy_iteration", "value_iteration", "linear_program")
TIMINGS = ("inspect_last", "inspect_first")


def m(**changes):
    return sm.Model(M_WEAR, [0, 1, 10], M_REPAIR, timing="inspect_first").replace(**changes)


def periodic():
    return m(deterioration=[[0, 1, 0], [0, 0, 1], [0, 0, 1]], repair_cost=[[0, 0, 0], [6, 0, 0], [8, 6, 0]])


def two_fates():
    return m(deterioration=[[0, 0.25, 0.75], [0, 1, 0], [0, 0, 1]], operating_cost=[0, 2, 10])


def rare_failure(chance=1e-6):
    return sm.Model([[1 - chance, chance], [0, 1]], [0, inf], 1 / chance, timing="inspect_first")


def bus():
    return sm.examples.load("bus").model


def machine():
    return sm.examples.load("machine").model


def tijms():
    wear = [[0.9, 0.1, 0, 0, 0], [0, 0.8, 0.1, 0.05, 0.05], [0, 0, 0.7, 0.1, 0.2], [0, 0, 0, 0.5, 0.5], [0, 0, 0, 0, 1]]
    preventive = sm.Action("preventive", [inf, 7, 7, 5, inf], to=0, downtime=1)
    forced = sm.Action("forced", [inf, inf, inf, inf, 10], to=0, downtime=2)
    return sm.Model(wear, [0, 0, 0, 0, inf], actions=[preventive, forced], timing="inspect_first")


def poisson_wear():
    repair = sm.by_amount(lambda found, amount: (amount > 0) * (40 + amount**2 / 2))
    return sm.Model(sm.Increments(poisson(1.5)), lambda state: state**2 / 2, repair)


def random_rows(rng, size, triangular=False):
    """With many zeros, so that periodic chains and several closed classes turn up."""
    rows = rng.random((size, size)) * (rng.random((size, size)) < 0.5)
    rows = np.triu(rows) if triangular else rows
    for state in np.flatnonzero(rows.sum(axis=1) == 0):
        rows[state, rng.integers(state if triangular else 0, size)] = 1
    return rows / rows.sum(axis=1, keepdims=True)


def random_spec(seed, size=3, waits=False):
    """The arguments of a random model, as plain arrays that the oracles read too."""
    rng = np.random.default_rng(seed)
    spec = {
        "deterioration": random_rows(rng, size, triangular=seed % 3 == 0),
        "operating_cost": rng.uniform(-2, 10, size),
        "timing": TIMINGS[seed // 2 % 2],
        "inspection": sm.Inspection(rng.uniform(0, 2), 3) if waits else sm.Inspection(),
    }
    if seed % 2:
        forbidden = (rng.random((size, size)) < 0.25) & ~np.eye(size, dtype=bool)
        return spec | {"repair_cost": np.where(forbidden, inf, rng.uniform(0, 8, (size, size)))}
    patch = sm.Action("patch", rng.uniform(0, 6, size), outcome=random_rows(rng, size), downtime=seed // 4 % 2)
    renew = sm.Action("renew", np.where(rng.random(size) < 0.3, inf, 7.0), to=0, downtime=int(rng.integers(4)))
    return spec | {"actions": [patch, renew]}
