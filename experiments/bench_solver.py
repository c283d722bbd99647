"""`solve` against the fastest method of QuantEcon and mdpsolver. Every peer must agree on the answer."""

from itertools import pairwise

import mdpsolver
import numpy as np
import pandas as pd
from quantecon.markov import DiscreteDP
from scipy import sparse

import simmaint as sm
from experiments.output import hardware, write
from experiments.timing import fresh, ratio, seconds, verdict

CHAIN = """
actions = [sm.Action("replace", 500, to=0)]
wear = sm.Increments([0.3, 0.5, 0.15, 0.05], {size} - 1)
model = sm.Model(wear, lambda state: 100 * state / {size}, actions=actions, timing="inspect_first")
"""
DISCOUNT = 0.99


def against_peers(model: sm.Model, discount: float, pairs: tuple, least: float) -> tuple:
    """`pairs` has the rewards, moves, discount, states and actions of each pair of a state and an action."""
    rewards, moves, factor, states, _ = pairs
    exact = sm.solve(model, sm.Discounted(discount)).value[0]
    dp, other, size = DiscreteDP(*pairs), mdpsolver.model(), moves.shape[1]
    by_state = [slice(a, b) for a, b in pairwise(np.searchsorted(states, np.arange(size + 1)).tolist())]

    def nested(flat: np.ndarray) -> list:
        entries = flat.tolist()
        rows = [entries[a:b] for a, b in pairwise(moves.indptr.tolist())]
        return [rows[part] for part in by_state]

    other.mdp(
        discount=factor,
        rewards=[rewards[part].tolist() for part in by_state],
        tranMatProbs=nested(moves.data),
        tranMatColumns=nested(moves.indices),
    )
    tolerance = 1e-6 * exact

    def agree(value: float) -> None:
        assert abs(value - exact) < tolerance, (value, exact)

    def by_mdpsolver(algorithm: str) -> None:
        # Starting values stop it from resuming at its last solution.
        other.solve(algorithm=algorithm, tolerance=tolerance / 2, initPolicy=[0] * size, initValueVector=[0.0] * size)
        agree(-other.getValue(0))

    def by_quantecon(how: str) -> None:
        agree(-dp.solve(how, epsilon=tolerance / 2, max_iter=10**4).v[0])

    peers = {f"QuantEcon, {how}": lambda how=how: by_quantecon(how) for how in ("pi", "mpi")}
    if size < 10**6:  # it is not the fastest at a tenth of that size
        peers |= {f"mdpsolver, {how}": lambda how=how: by_mdpsolver(how) for how in ("pi", "mpi")}
    by_quantecon("pi")  # compiles
    fastest = min(peers, key=lambda name: seconds(peers[name]))
    times = ratio(peers[fastest], lambda: sm.solve(model, sm.Discounted(discount)), 7 if size < 10**6 else 3)
    return f"times faster than the fastest peer ({fastest})", *verdict(times, least=least)


def paper_row() -> tuple:
    """The peers get the two-stage form: left states, then found states, each half-step discounted by sqrt(alpha)."""
    model, half = sm.examples.bruns("a1"), 0.9**0.5
    cycle, size = model._cycle, model._cycle.size
    found, target = np.tril_indices(size)
    states, actions = np.append(np.arange(size), size + found), np.append(np.zeros(size, int), target)
    rewards = -np.append(cycle.operating, cycle.repairs.cost[found, target] / half)
    repairs = sparse.csr_array((np.ones(len(found)), (np.arange(len(found)), target)))
    moves = sparse.csr_matrix(sparse.block_array([[None, cycle.wear], [repairs, None]]))
    return "row a1", *against_peers(model, 0.9, (rewards, moves, half, states, actions), 20)


def chain_row(size: int) -> tuple:
    exec(CHAIN.format(size=size), scope := {"sm": sm})
    cycle = scope["model"]._cycle
    states, actions = np.divmod(np.arange(2 * size), 2)
    left = states * (actions == 0)
    rewards = -(cycle.repairs.cost[states, actions] + cycle.operating[left])
    pairs = rewards, sparse.csr_matrix(cycle.wear[left]), DISCOUNT, states, actions
    return f"a sparse chain of {size:,} states", *against_peers(scope["model"], DISCOUNT, pairs, 10)


if __name__ == "__main__":
    peak = fresh("", CHAIN.format(size=10**6) + f"sm.solve(model, sm.Discounted({DISCOUNT}))")[1]
    rows = [paper_row(), chain_row(10**5), chain_row(10**6)]
    rows.append((rows[-1][0], "peak memory to build and solve, GB", *verdict(peak, most=2)))
    write(
        __file__,
        "Solving against peers",
        f"{hardware()}. Medians of ratios taken in turn, after warming up both sides. The peers stop at a relative "
        f"error of 1e-6. The chains have four steps, replacement and a discount of {DISCOUNT}.",
        pd.DataFrame(rows, columns=["work", "measure", "figure", "target", "verdict"]),
    )
