"""Whether families of units wear differently: a permutation test of what each does beyond the fit of them all."""

import numpy as np
from scipy import sparse

from simmaint.fitting.self_check import Residuals
from simmaint.model.arrays import Floats, Ints

_SHUFFLES = 1999


def chance_if_alike(residuals: Residuals, family: Ints, seed: int) -> float:
    """The chance of families at least this far apart, were the units dealt to them at random. `family` is by pair."""
    members, member = np.unique([residuals.pairs.unit, family], axis=1, return_inverse=True)
    families, member = members[1], member.ravel()
    # A column for each state that pairs start in, and one for all together.
    by_state = [
        sparse.csr_array((values, (member, residuals.pairs.before))).toarray()
        for values in (residuals.steps - residuals.expected, residuals.variance)
    ]
    sums = np.hstack([np.column_stack([table, table.sum(axis=1)]) for table in by_state])
    weights = np.append(np.ones(by_state[0].shape[1]), max(np.count_nonzero(by_state[1].sum(axis=0)) / 2, 1))

    def apart(dealt: Ints) -> float:
        totals: Floats = sparse.csc_array((np.ones(len(dealt)), dealt, np.arange(len(dealt) + 1))) @ sums
        lead, variance = np.hsplit(totals, 2)
        return float((lead**2 / (variance + 1)).sum(axis=0) @ weights)

    rng = np.random.default_rng(seed)
    seen = apart(families)
    return (1 + sum(apart(rng.permutation(families)) >= seen * (1 - 1e-12) for _ in range(_SHUFFLES))) / (_SHUFFLES + 1)
