"""How long a unit lasts that is never repaired."""

import math

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from simmaint.exact.linear.systems import factor
from simmaint.model.arrays import Sparse


def periods_to_last(wear: Sparse) -> float:
    """The mean time from the best state to the last; inf if the unit may never get there."""
    last = wear.shape[0] - 1
    before = sparse.csr_array(wear[:last, :last])
    if not last:
        return 0.0
    reached = np.sort(csgraph.breadth_first_order(before, 0, return_predecessors=False))
    if not np.isin(reached, csgraph.breadth_first_order(wear.T, last, return_predecessors=False)).all():
        return math.inf
    leak = wear[reached][:, [last]].toarray().ravel()
    return float(factor(before[reached][:, reached], leak).totals(np.ones(len(reached)))[0])
