"""Expected costs over the endless tail of a law.

The first terms of the series are added one by one. After them come blocks that double in length, each summed
by a polynomial rule on a few whole numbers, so cost functions are only ever asked about real states. The sums
of the last blocks either shrink geometrically, which gives the remainder, or the expectation is infinite.
"""

from dataclasses import dataclass

import numpy as np

from simmaint.model.arrays import Floats
from simmaint.model.wear.laws import Law

_SINGLE_TERMS = 512
_BLOCKS = 100
_NODES = 8


@dataclass(frozen=True)
class Tail:
    """The law of the next state given that it is `states[0]` or worse, as a quadrature rule."""

    states: Floats
    weights: Floats
    endless: bool

    @classmethod
    def of(cls, law: Law, first: int) -> "Tail":
        lengths = _SINGLE_TERMS * 2.0 ** np.arange(_BLOCKS)[:, None]
        centres = first + 1.5 * lengths - 0.5
        halves = lengths / 2
        nodes = np.round(centres + halves * np.polynomial.legendre.leggauss(_NODES)[0])
        basis = np.polynomial.legendre.legvander((nodes - centres) / halves, _NODES - 1)
        # The sum of each Legendre polynomial over the block: its integral, plus Euler and Maclaurin's term.
        degrees = np.arange(_NODES)
        sums = lengths * (degrees == 0) - (degrees % 2 == 0) * degrees * (degrees + 1) / (24 * halves)
        widths = np.linalg.solve(basis.transpose(0, 2, 1), sums[..., None])

        states = np.append(first + np.arange(float(_SINGLE_TERMS)), nodes)
        logs = law.log_chance(states)
        if not np.isfinite(logs.max()):
            return cls(states[:1], np.ones(1), endless=False)
        weights = np.exp(logs - logs.max()) * np.append(np.ones(_SINGLE_TERMS), widths)
        kept = weights > 0
        endless = bool(kept[-2 * _NODES :].all())
        total = cls(states[kept], weights[kept], endless).mean(np.ones(kept.sum()))
        return cls(states[kept], weights[kept] / total, endless)

    def mean(self, values: Floats) -> Floats:
        """The expectation along the last axis, which holds the values at `states`."""
        with np.errstate(all="ignore"):
            terms = values * self.weights
            total = terms.sum(axis=-1)
            if self.endless:
                last = terms[..., -_NODES:].sum(axis=-1)
                ratio = np.nan_to_num(np.abs(last / terms[..., -2 * _NODES : -_NODES].sum(axis=-1)))
                total = total + np.where(ratio < 1 - 1e-6, last * ratio / (1 - ratio), np.inf)
        return np.where(np.isfinite(total), total, np.inf)
