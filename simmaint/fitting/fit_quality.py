"""How far a fit can be trusted: resamples, intervals, and its predictions against the records."""

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.special import ndtri

from simmaint import progress
from simmaint.fitting.likelihood import Likelihood
from simmaint.fitting.transitions import Transitions
from simmaint.model.arrays import Floats


def resampled_matrices(
    likelihood: Likelihood, start: Floats, by_unit: sparse.csr_array, count: int, seed: int
) -> Floats:
    """One period's matrix for each draw of as many units as there are, with replacement."""
    rng = np.random.default_rng(seed)
    units = by_unit.shape[0]
    size = likelihood.size
    matrices = np.empty((count, size, size))
    for first in range(0, count, likelihood.batch):
        batch = range(first, min(first + likelihood.batch, count))
        drawn = np.array([np.bincount(rng.integers(units, size=units), minlength=units) @ by_unit for _ in batch])
        parameters, _ = likelihood.maximised(start, drawn.reshape(len(batch), -1, size, size).swapaxes(0, 1), 1e-4)
        matrices[batch] = likelihood.chances(parameters, np.ones(1))[0]
        progress.report(batch.stop, count)
    return matrices


def entry_intervals(
    matrix: Floats, resampled: Floats, likelihood: Likelihood, counts: Floats, confidence: float
) -> tuple[Floats, Floats]:
    """Percentiles of the resamples, but at least Wilson's interval: a move never seen is never resampled either."""
    if not len(resampled):
        return np.full_like(matrix, np.nan), np.full_like(matrix, np.nan)
    periods = np.einsum("g,gij->i", likelihood.gaps, counts)[:, None]
    periods = np.full_like(periods, periods[:-1].sum()) if likelihood.form == "increments" else periods
    z = ndtri((1 + confidence) / 2)
    centre = (periods * matrix + z**2 / 2) / (periods + z**2)
    half = z * np.sqrt(periods * (matrix * (1 - matrix)).clip(0) + z**2 / 4) / (periods + z**2)
    low, high = np.quantile(resampled, [(1 - confidence) / 2, (1 + confidence) / 2], axis=0, method="weibull")
    low = np.triu(np.minimum(low, centre - half)).clip(0, 1)
    high = np.triu(np.maximum(high, centre + half)).clip(0, 1)
    low[-1, -1] = high[-1, -1] = 1
    return np.minimum(low, matrix), np.maximum(high, matrix)


def observed_and_predicted(pairs: Transitions, matrix: Floats) -> pd.DataFrame:
    """The mean position after each number of periods. Part of a period is interpolated."""
    ages = np.minimum(pairs.age, 1000)
    ahead = [np.arange(float(len(matrix)))]
    for _ in range(int(ages.max()) + 1):
        ahead.append(matrix @ ahead[-1])
    table = np.array(ahead)
    below = ages.astype(int)
    share = ages % 1
    predicted = (1 - share) * table[below, pairs.origin] + share * table[below + 1, pairs.origin]
    rows = pd.DataFrame({"periods": np.rint(ages).astype(int), "observed": pairs.after, "predicted": predicted})
    groups = rows[pairs.age <= 1000].groupby("periods")
    return groups.mean().assign(pairs=groups.size())
