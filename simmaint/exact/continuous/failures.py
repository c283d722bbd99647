"""The expected failures up to some time in service, when each is repaired at once and the unit goes on.

After a failure at time x the unit has the virtual age q x: q = 0 is renewal, q = 1 minimal repair, and the rest is
Kijima's first model. Let each repair weigh all that follows it by p, as its duration does under a discount. With
S(t | x) the chance of lasting from x to t, the weighted count M solves the generalised renewal equation

    (1 - p) M(t) + p Int S(t | x) dM(x) = F(t).

It is solved on ever finer even grids, and extrapolated at the order of convergence that they show.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_triangular

from simmaint.errors import NoExactCost
from simmaint.exact.continuous.panels import ORDERS, discount_edges, edges_of, integrals_to, nodes_in
from simmaint.model.arrays import Floats
from simmaint.model.continuous.durations import Duration

_FEWEST = 32  # steps
_MOST = {True: 2**14, False: 2**11}  # by whether repairs renew, which makes each row of the equations the same
_ACCURACY = {True: 1e-9, False: 2e-8}
_HOPELESS = 1e-3


class Failures(NamedTuple):
    discounted: float
    total: float
    error: float  # relative, of either


def failures_by(law: Duration, end: float, factor: float, rate: float, weight: float = 1.0) -> Failures:
    if factor == 1:
        return _minimal(law, end, rate, weight)
    renews = not factor
    steps = max(_FEWEST, 4 * end / (law.quartiles[2] - law.quartiles[0]), 2 * rate * end)
    if not 16 * steps <= _MOST[renews]:
        raise NoExactCost("the time between two renewals is too long, beside the spread of the life, to solve for")
    steps = 2 ** math.ceil(math.log2(steps))
    results: list[Floats] = []
    limits: list[Floats] = []
    error = math.inf
    while steps <= _MOST[renews] and error > _ACCURACY[renews]:
        times = np.linspace(0, end, steps + 1)
        counts = _renewed(law, times, weight) if renews else _aged(law, times, factor, weight)
        results.append(np.array([counts @ np.exp(-rate * (times[1:] + times[:-1]) / 2), counts.sum()]))
        if len(results) >= 3:
            limits.append(_limit(*results[-3:]))
        if len(limits) >= 3:
            changes = np.abs(np.diff(limits[-3:], axis=0)) / np.maximum(limits[-1], 1e-300)
            error = float(np.nan_to_num(max(3 * changes[1].max(), changes[0].max()), nan=np.inf))
        steps *= 2
    if not error < _HOPELESS:
        raise NoExactCost("the renewal equation does not settle for this life and so long an interval")
    return Failures(float(limits[-1][0]), float(limits[-1][1]), error)


def _limit(coarse: Floats, middle: Floats, fine: Floats) -> Floats:
    """Aitken's extrapolation, for an order from 1 to 2. A hazard with no bound at age 0 gives less than 2."""
    with np.errstate(all="ignore"):
        ratio = np.nan_to_num((middle - coarse) / (fine - middle), nan=4)
    return fine + (fine - middle) / (np.where((ratio > 1.9) & (ratio < 4.2), ratio, 4) - 1)


def _renewed(law: Duration, times: Floats, weight: float) -> Floats:
    """By step. Failures are taken to be spread evenly over it."""
    from scipy.signal import lfilter

    lasting = 1 - np.diff(integrals_to(law.cdf, edges_of(law, 0), times, ORDERS[0])) / times[1]
    kernel = np.diff(1 - weight + weight * lasting, prepend=0)
    kernel = kernel[: np.searchsorted(times, edges_of(law, 0)[-1]) + 2]
    return lfilter([1.0], kernel, np.diff(law.cdf(times)))


def _aged(law: Duration, times: Floats, factor: float, weight: float) -> Floats:
    """By step. Failures are taken to come in its middle."""
    middles = (times[1:] + times[:-1]) / 2
    row, column = np.tril_indices(len(middles))
    later = law.hazard(times[1:][row] - (1 - factor) * middles[column])
    kernel = np.zeros((len(middles), len(middles)))
    with np.errstate(all="ignore"):
        kernel[row, column] = 1 - weight + weight * np.exp(law.hazard(factor * middles)[column] - later)
        is_solvable = np.isfinite(kernel).all() and kernel.diagonal().all()
        return solve_triangular(kernel, law.cdf(times[1:]), lower=True) if is_solvable else np.nan * middles


def _minimal(law: Duration, end: float, rate: float, weight: float) -> Failures:
    """Failures then form a Poisson process, whose mean count is the cumulative hazard."""
    count: Callable[[Floats], Floats] = law.hazard
    if weight < 1:

        def count(time: Floats) -> Floats:
            return -np.expm1((weight - 1) * law.hazard(time)) / (1 - weight)

    total = float(count(np.array([end]))[0])
    if not math.isfinite(total):
        raise NoExactCost("SciPy cannot tell this life's hazard at so great an age")
    if not rate:
        return Failures(total, total, 0.0)
    own = edges_of(law, 0)
    towards_the_end = law.high - (law.high - end) * 2.0 ** np.arange(50) if law.high < math.inf else own[:0]
    edges = np.concatenate([own, own[-1] * 1.5 ** np.arange(60), discount_edges(rate), towards_the_end, [0, end]])
    edges = np.unique(edges.clip(0, end))
    rough, fine = (
        total * math.exp(-rate * end) + rate * float((count(time) * np.exp(-rate * time) * weights).sum())
        for time, weights in (nodes_in(edges[:-1], np.diff(edges), order) for order in ORDERS)
    )
    return Failures(fine, total, abs(fine - rough) / max(fine, 1e-300))
