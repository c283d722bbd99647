"""Drawing from the rows of a matrix by inversion, in whole numbers so that every engine agrees."""

from typing import NamedTuple

import numpy as np

from simmaint.model.arrays import Floats, Ints, Sparse
from simmaint.simulation.streams import ONE


class InverseCdf(NamedTuple):
    """A draw u from a row gives the outcome of that row's first entry whose limit is above u."""

    starts: Ints
    limits: Ints
    outcomes: np.ndarray

    @classmethod
    def of(cls, chances: Sparse) -> "InverseCdf":
        """From rows that sum to 1 and store no zeros, so that no draw can give an impossible outcome."""
        chances = chances if chances.has_sorted_indices else chances.sorted_indices()
        return cls.of_rows(chances.indptr.astype(np.int64), chances.data, chances.indices.astype(np.int32))

    @classmethod
    def of_rows(cls, starts: Ints, chances: Floats, outcomes: np.ndarray) -> "InverseCdf":
        limits = np.rint(chances * ONE).astype(np.int64)
        limits[starts[1:-1]] -= np.add.reduceat(limits, starts[:-1])[:-1]  # each row's sum restarts at 0
        np.minimum(np.cumsum(limits, out=limits), ONE, out=limits)
        limits[starts[1:] - 1] = ONE
        return cls(starts, limits, outcomes)
