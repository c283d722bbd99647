"""How far a fit can be trusted: resampled fits, and an interval for each chance.

Each resample weighs the units at random (Rubin's Bayesian bootstrap), and adds one made-up observation for each state.
In half of the resamples the unit stays, and in the other half it moves as far as it can. That is the mid-p form of
Clopper and Pearson's interval, and it lets a move that was never seen have the chance that the records leave it.
"""

from collections.abc import Callable

import numpy as np
from scipy.special import ndtri, stdtrit

from simmaint import progress
from simmaint.fitting.likelihood import Likelihood
from simmaint.model.arrays import Floats

Refit = Callable[
    [Floats, Floats], Floats
]  # weights by unit and made-up moves, each by data set, to one period's matrices

_SELDOM = 10  # expected moves; with fewer, a chance gets an upper limit of its own
_MOST_SELDOM = 200
_WEIGHTS = 2**22  # that are held at once


def resampled_matrices(
    refit: Refit, likelihood: Likelihood, matrix: Floats, units: int, count: int, seed: int
) -> Floats:
    rng = np.random.default_rng(seed)
    # The weights vary a little more than a bootstrap's, as Student's interval is wider than the normal one.
    shape = max((units - 3) / (units + 1) * (ndtri(0.975) / stdtrit(max(units - 1, 1), 0.975)) ** 2, 0.2)
    matrices = np.empty((count, *matrix.shape))
    for first in range(0, count, step := _batch(likelihood, units)):
        batch = range(first, min(first + step, count))
        drawn = [
            (rng.gamma(shape, 1 / shape, units), _made_up(rng, likelihood.form, matrix, index % 2 == 1))
            for index in batch
        ]
        matrices[batch] = refit(*map(np.array, zip(*drawn, strict=True)))
        progress.report(batch.stop, count)
    return matrices


def _batch(likelihood: Likelihood, units: int) -> int:
    return max(min(likelihood.batch, _WEIGHTS // units), 1)


def _made_up(rng: np.random.Generator, form: str, matrix: Floats, is_worse: bool) -> Floats:
    """One observation from each state, of a random weight."""
    size = len(matrix)
    states = np.arange(size - 1)
    farthest = {
        "triangular": size - 1,
        "one_step": states + 1,
        "increments": np.minimum(states + np.flatnonzero(matrix[0] > 1e-9).max() + 1, size - 1),
    }
    moves = np.zeros((size, size))
    moves[states, farthest[form] if is_worse else states] = rng.exponential(size=size - 1)
    if is_worse and form == "triangular":  # and one more, shared among the moves between
        between = np.triu(np.ones((size, size)), 1)
        between[:, -1] = 0
        moves += rng.gamma(between / between.sum(axis=1, keepdims=True).clip(1))
    return moves


def entry_intervals(
    refit: Refit,
    likelihood: Likelihood,
    matrix: Floats,
    resampled: Floats,
    periods: Floats,
    units: int,
    confidence: float,
) -> tuple[Floats, Floats]:
    """Percentiles of the resamples, but at least Wilson's interval for so many `periods` in each state.

    Long gaps say less than their periods suggest. So a seldom seen move is also fitted with z^2 made-up observations,
    which for gaps of one period gives Wilson's upper limit again.
    """
    if not len(resampled):
        return np.full_like(matrix, np.nan), np.full_like(matrix, np.nan)
    periods = (
        np.full_like(periods, periods[:-1].sum())[:, None] if likelihood.form == "increments" else periods[:, None]
    )
    z = ndtri((1 + confidence) / 2)
    centre = (periods * matrix + z**2 / 2) / (periods + z**2)
    half = z * np.sqrt(periods * (matrix * (1 - matrix)).clip(0) + z**2 / 4) / (periods + z**2)
    low, high = np.quantile(resampled, [(1 - confidence) / 2, (1 + confidence) / 2], axis=0, method="weibull")
    low, high = np.minimum(low, centre - half), np.maximum(high, centre + half)
    seldom = np.argwhere(likelihood.free & (periods * matrix < _SELDOM))
    if (likelihood.gaps != 1).any():
        seldom = seldom[np.argsort(seldom[:, 1] - seldom[:, 0], kind="stable")][:_MOST_SELDOM]
        for first in range(0, len(seldom), step := _batch(likelihood, units)):
            rows, columns = seldom[first : first + step].T
            moves = np.zeros((len(rows), *matrix.shape))
            moves[np.arange(len(rows)), rows, columns] = z**2
            pushed = refit(np.ones((len(rows), units)), moves)
            high[rows, columns] = np.maximum(high[rows, columns], pushed[np.arange(len(rows)), rows, columns])
    low, high = np.triu(low).clip(0, 1), np.triu(high).clip(0, 1)
    low[-1, -1] = high[-1, -1] = 1
    return np.minimum(low, matrix), np.maximum(high, matrix)
