"""Maximum likelihood for a chain that is seen at irregular gaps, by expectation and maximisation.

Over a gap g the chain moves by a mixture of the powers of one matrix R. In discrete time that is R^g. In continuous
time R = I + Q / rate, with Poisson(rate g) weights (uniformisation). Either way, the gradient G of the
log-likelihood holds the expected unseen counts: R * G or Q * G moves, and in continuous time diag(G) as exposure.

Every array may have a leading axis of data sets, so that resamples are fitted together.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import gammaln, xlogy

from simmaint.errors import ModelError
from simmaint.model.arrays import Flags, Floats

_MOST_ROUNDS = 3000
_MOST_CELLS = 50_000_000
_FASTEST = 30  # moves in a typical gap; beyond it the records cannot tell a rate from infinity


@dataclass(frozen=True)
class Likelihood:
    """The parameters are a matrix: one period's chances, or in continuous time the generator."""

    form: str
    gaps: Floats
    size: int

    def __post_init__(self) -> None:
        if max(len(self.gaps), self.gaps.max()) * self.size**2 > _MOST_CELLS or self.gaps.max() > 20_000:
            raise ModelError(
                f"period: gaps of up to {self.gaps.max():,.0f} periods, of {len(self.gaps):,} lengths, are too much "
                f"for {self.size} states; use a longer period, or fewer states"
            )

    @property
    def is_continuous(self) -> bool:
        return self.form == "one_step" or bool((self.gaps % 1).any())

    @property
    def rate_limit(self) -> float:
        return min(_FASTEST / float(np.median(self.gaps)), 5000 / self.gaps.max())

    @property
    def batch(self) -> int:
        """How many data sets to fit at once."""
        return max(int(1e6 / (max(len(self.gaps), 5 * self.gaps.max()) * self.size**2)), 1)

    @property
    def free(self) -> Flags:
        """The moves that have a parameter of their own."""
        steps = np.arange(self.size) - np.arange(self.size)[:, None]
        return {
            "triangular": steps > 0,
            "one_step": steps == 1,
            "increments": (steps > 0) & (np.arange(self.size)[:, None] == 0),
        }[self.form]

    def at_pace(self, pace: float) -> Floats:
        """Parameters that wear about so many steps a period, mostly one at a time."""
        by_step = min(pace, np.inf if self.is_continuous else 0.5) * 0.03 ** np.arange(-1.0, self.size - 1)
        by_step[2:] *= self.form != "one_step"
        return self._complete(self._by_step(by_step[None]))[0]

    def first_guess(self, counts: Floats) -> Floats:
        """Each seen move as if made at once, and a little of every move that the form allows."""
        seen = counts.sum(axis=0)
        steps = np.arange(self.size) - np.arange(self.size)[:, None]
        moves = np.diag(np.cumsum(np.triu(seen, 1).sum(axis=1) - np.triu(seen, 1).sum(axis=0))[:-1], 1)
        moves = moves if self.form == "one_step" else np.triu(seen, 1) + 0.01 * (steps > 0) * (self.gaps != 1).any()
        exposure = np.einsum("g,gij->i", self.gaps, counts) + moves.sum(axis=1) * self.gaps.mean()
        if self.form == "increments":
            rates = np.bincount(steps.clip(0).ravel(), (moves + 1e-3 * (steps > 0)).ravel()) / exposure.sum()
            return self._complete(self._by_step(rates[None] / (1 + 2 * rates.sum())))[0]
        rates = share_of(moves, exposure[:, None])
        return self._complete(rates[None] / (1 + 2 * rates.sum(axis=1, keepdims=True)))[0]

    def _by_step(self, by_step: Floats) -> Floats:
        """The matrix in which a step has the same weight from every state, and the last state absorbs."""
        steps = np.arange(self.size) - np.arange(self.size)[:, None]
        matrix = np.where(steps > 0, by_step[:, steps.clip(0)], 0)
        matrix[:, :-1, -1] = np.cumsum(by_step[:, ::-1], axis=1)[:, :-1]
        return matrix

    def _complete(self, moves: Floats) -> Floats:
        """With the diagonal that the moves leave."""
        moves = np.triu(moves, 1)
        if self.is_continuous:
            moves /= np.maximum(moves.sum(axis=2, keepdims=True) / self.rate_limit, 1)
            return moves - np.eye(self.size) * moves.sum(axis=2, keepdims=True)
        return moves + np.eye(self.size) * (1 - moves.sum(axis=2, keepdims=True)).clip(0)

    def _mixture(self, parameters: Floats, gaps: Floats) -> tuple[Floats, Floats, float]:
        """The powers of R, their weights by gap, and the rate."""
        rate = 1.0
        step = parameters
        if self.is_continuous:
            rate = max(float(-parameters.min()), 1e-9)
            step = np.eye(self.size) + parameters / rate
            mean = rate * gaps[:, None]
            count = np.arange(int(mean.max() + 8 * mean.max() ** 0.5) + 8 + min(self.size, 100))
            weights = np.exp(xlogy(count, mean) - mean - gammaln(count + 1))
        else:
            weights = (np.arange(gaps.max() + 1) == gaps[:, None]).astype(float)
        powers = [np.broadcast_to(np.eye(self.size), step.shape)]
        for _ in range(weights.shape[1] - 1):
            powers.append(powers[-1] @ step)
        return np.array(powers), weights, rate

    def chances(self, parameters: Floats, gaps: Floats) -> Floats:
        """The transition matrix over each gap: gap, data set, from, to."""
        powers, weights, _ = self._mixture(parameters, gaps)
        return np.tensordot(weights, powers, 1)

    def improved(self, parameters: Floats, counts: Floats, made_up: Floats) -> tuple[Floats, Floats]:
        """The next parameters, and the log-likelihood of these. `made_up` are moves seen as they happened."""
        powers, weights, rate = self._mixture(parameters, self.gaps)
        chances = np.tensordot(weights, powers, 1)
        by_power = np.tensordot(weights.T, share_of(counts, chances), 1)
        gradient = np.zeros_like(parameters)
        carried = np.zeros_like(parameters)
        back = powers.swapaxes(2, 3)
        for power in range(len(powers) - 1, 0, -1):
            carried = by_power[power] + carried @ back[1]
            gradient += back[power - 1] @ carried / rate
        return self._maximisation(parameters, gradient, made_up), xlogy(counts, chances.clip(1e-300)).sum(
            axis=(0, 2, 3)
        )

    def _maximisation(self, parameters: Floats, gradient: Floats, made_up: Floats) -> Floats:
        moves = parameters * gradient
        exposure = np.einsum("bii->bi", gradient) if self.is_continuous else moves.sum(axis=2)
        waited = made_up.sum(axis=2) * (min(float(np.median(self.gaps)), 1.0) if self.is_continuous else 1)
        if self.form != "increments":
            exposure = (exposure + waited)[..., None]
            return self._complete(np.where(exposure > 1e-9, share_of(moves + made_up, exposure), parameters))
        origins = np.arange(self.size - 1)[:, None]
        pulls = gradient[:, origins, np.minimum(origins + np.arange(self.size), self.size - 1)].sum(axis=1)
        exposure = exposure[:, :-1].sum(axis=1, keepdims=True) + waited[:, :1]
        return self._complete(self._by_step(share_of(parameters[:, 0] * pulls + made_up[:, 0], exposure)))

    def maximised(
        self, start: Floats, counts: Floats, tolerance: float, made_up: Floats | None = None
    ) -> tuple[Floats, bool]:
        """The best parameters for counts by gap, data set, from and to; and whether the last round changed little."""
        parameters = np.repeat(start[None], counts.shape[1], axis=0)
        made_up = np.zeros_like(parameters) if made_up is None else made_up
        height = np.full(len(parameters), np.inf)
        active = np.arange(len(parameters))
        for _ in range(_MOST_ROUNDS):
            parameters[active], now = self.improved(parameters[active], counts[:, active], made_up[active])
            is_moving = np.abs(now - height[active]) >= tolerance
            height[active] = now
            if not (active := active[is_moving]).size:
                return parameters, True
        return parameters, False


def share_of(part: Floats, total: Floats) -> Floats:
    return np.divide(part, total, out=np.zeros(np.broadcast_shapes(part.shape, total.shape)), where=total > 1e-300)
