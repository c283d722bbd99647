"""Costs by brute force: the whole chain, period by period, in dense NumPy. It shares no code with simmaint."""

from itertools import product

import numpy as np


def choices(spec, found):
    """Each allowed choice as (cost, chances of the state left, downtime)."""
    unit = np.eye(len(spec["operating_cost"]))
    if "repair_cost" in spec:
        options = [(spec["repair_cost"][found][target], unit[target], 0) for target in range(found + 1)]
    else:
        options = [(0.0, unit[found], 0)]
        for action in spec["actions"]:
            result = unit[action.to] if action.outcome is None else action.outcome[found]
            options.append((action.cost[found], result, action.downtime))
    return {index: option for index, option in enumerate(options) if np.isfinite(option[0])}


def limit(moves):
    """The long-run average of the powers of a chain; staying put half the time removes any period."""
    moves = (moves + np.eye(len(moves))) / 2
    for _ in range(40):
        moves = moves @ moves
        moves /= moves.sum(axis=1, keepdims=True)
    return moves


def cost(spec, mix, discount, waits=None):
    """By start state. `mix[found]` maps choices to chances. The chain's states are (down, periods left, state)."""
    wear, size = spec["deterioration"], len(spec["operating_cost"])
    waits, first = waits or [1] * size, spec["timing"] == "inspect_first"
    index = np.arange(2 * 4 * size).reshape(2, 4, size)
    after, price = np.zeros((size, index.size)), np.full(size, spec["inspection"].cost)
    for found in range(size):
        for choice, chance in mix[found].items():
            paid, result, downtime = choices(spec, found)[choice]
            price[found] += chance * paid
            for left in range(size):
                after[found, index[int(downtime > 0), (downtime or waits[left]) - 1, left]] += chance * result[left]
    moves, costs = np.zeros((index.size, index.size)), np.zeros(index.size)
    for (down, remaining, state), at in np.ndenumerate(index):
        row = np.eye(size)[state] if down else wear[state]
        costs[at] = 0 if down else spec["operating_cost"][state]
        if remaining:
            moves[at, index[down, remaining - 1]] = row
        else:
            moves[at] = row @ after
            costs[at] += (discount if first else 1) * row @ price
    value = limit(moves) @ costs if discount == 1 else np.linalg.solve(np.eye(index.size) - discount * moves, costs)
    if first:
        return after @ value + price * (discount < 1)
    return value[index[0, np.array(waits) - 1, np.arange(size)]]


def least_cost(spec, discount):
    """The minimum over all deterministic policies, and all waits."""
    size = len(spec["operating_cost"])
    policies = product(*(choices(spec, found) for found in range(size)))
    plans = product(policies, product(range(1, spec["inspection"].max_wait + 1), repeat=size))
    return np.min([cost(spec, [{one: 1} for one in policy], discount, waits) for policy, waits in plans], axis=0)


def random_mix(spec, rng):
    """A randomized policy, as `cost` takes it and as a matrix."""
    size = len(spec["operating_cost"])
    matrix = np.zeros((size, size if "repair_cost" in spec else 3))
    for found in range(size):
        allowed = list(choices(spec, found))
        matrix[found, allowed] = rng.dirichlet(np.ones(len(allowed)))
    return [{one: row[one] for one in np.flatnonzero(row)} for row in matrix], matrix
