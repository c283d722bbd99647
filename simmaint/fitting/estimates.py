"""One family's deterioration from its pairs, read as they stand or as noisy."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.special import xlogy

from simmaint.fitting.likelihood import Likelihood
from simmaint.fitting.records.transitions import Transitions
from simmaint.fitting.self_check import Residuals, disagreements, is_noisy, observed_and_predicted
from simmaint.model.arrays import Floats

_FINE, _ROUGH = 1e-7, 1e-4  # of the log-likelihood: for the fit, and for resamples


@dataclass(frozen=True)
class Sample:
    pairs: Transitions
    form: str
    size: int

    @cached_property
    def _gaps(self) -> tuple[Floats, np.ndarray]:
        return np.unique(self.pairs.gap, return_inverse=True)

    @property
    def gap(self) -> np.ndarray:
        """By pair, which of the likelihood's gaps it has."""
        return self._gaps[1]

    @cached_property
    def likelihood(self) -> Likelihood:
        return Likelihood(self.form, self._gaps[0], self.size)

    @cached_property
    def unit(self) -> np.ndarray:
        return np.unique(self.pairs.unit, return_inverse=True)[1]

    @cached_property
    def by_unit(self) -> sparse.csr_array:
        cell = (self.gap * self.size + self.pairs.before) * self.size + self.pairs.after
        shape = self.unit.max() + 1, len(self.likelihood.gaps) * self.size**2
        return sparse.csr_array((np.ones(len(cell)), (self.unit, cell)), shape)

    @cached_property
    def counts(self) -> Floats:
        """By gap, before and after."""
        return self.by_unit.sum(axis=0).reshape(-1, self.size, self.size)


class Estimate:
    """Of readings that are taken as true."""

    confusion: Floats | None = None

    def __init__(self, sample: Sample) -> None:
        self.sample = sample
        likelihood, counts = sample.likelihood, sample.counts
        self.parameters, self.settled = likelihood.maximised(likelihood.first_guess(counts), counts[:, None], _FINE)
        self.moves = counts  # of the true states

    @cached_property
    def matrix(self) -> Floats:
        matrix = self.sample.likelihood.chances(self.parameters, np.ones(1))[0, 0]
        return np.where(matrix < 1e-14, 0, matrix)  # what is left of a first guess

    @cached_property
    def by_gap(self) -> Floats:
        """The chance of each next reading."""
        return self.sample.likelihood.chances(self.parameters, self.sample.likelihood.gaps)[:, 0]

    @property
    def log_likelihood(self) -> float:
        return float(xlogy(self.sample.counts, self.by_gap).sum())

    @cached_property
    def _inside(self) -> Floats:
        """A start with some of every move, as none that starts at 0 can ever leave it."""
        likelihood = self.sample.likelihood
        made_up = (likelihood.free / likelihood.free.sum(axis=1, keepdims=True).clip(1))[None]
        return likelihood.maximised(self.parameters[0], np.triu(self.moves)[:, None], 0.01, made_up)[0]

    def refit(self, weights: Floats, made_up: Floats) -> Floats:
        likelihood = self.sample.likelihood
        counts = (weights @ self.sample.by_unit).reshape(len(weights), *self.sample.counts.shape).swapaxes(0, 1)
        return likelihood.chances(likelihood.maximised(self._inside[0], counts, _ROUGH, made_up)[0], np.ones(1))[0]

    @cached_property
    def residuals(self) -> Residuals:
        return Residuals.of(self.sample.pairs, self.by_gap, self.sample.gap)

    @cached_property
    def check(self) -> pd.DataFrame:
        return observed_and_predicted(self.sample.pairs, self.matrix, is_noisy(self.residuals))

    def disagreements(self) -> list[str]:
        return disagreements(self.residuals, self.check)


class NoisyEstimate(Estimate):
    def __init__(self, sample: Sample) -> None:
        from simmaint.fitting.hidden import Hidden

        self.sample, pairs = sample, sample.pairs
        self._hidden = hidden = Hidden.of(sample.likelihood, pairs, sample.gap, sample.unit)
        steps = pairs.after - pairs.before
        pace = max(steps[steps > -2].sum(), 1) / pairs.gap.sum()
        everyone = np.ones((1, sample.unit.max() + 1))
        self._best, self.settled = hidden.maximised(
            hidden.first_guess(pace), everyone, np.zeros((1, sample.size, sample.size)), _ROUGH
        )
        moves, _, _, height = hidden.expected(self._best, np.ascontiguousarray(everyone @ hidden.by_unit))
        self.parameters, self.moves, self._height = self._best.wear, moves[:, 0], float(height[0])
        self.confusion = self._best.confusion[0]

    @property
    def log_likelihood(self) -> float:
        return self._height

    def _truth(self, shares: Floats) -> Floats:
        """By reading, the chance of each true state, for units in these shares."""
        joint = (shares[:, None] * self._best.confusion[0]).T + 1e-300
        return joint / joint.sum(axis=1, keepdims=True)

    @cached_property
    def by_gap(self) -> Floats:
        wear = self.sample.likelihood.chances(self.parameters, self.sample.likelihood.gaps)[:, 0]
        return self._truth(self.moves.sum(axis=(0, 2))) @ wear @ self._best.confusion[0]

    def refit(self, weights: Floats, made_up: Floats) -> Floats:
        best = self._hidden.maximised(self._best._replace(wear=self._inside), weights, made_up, 10 * _ROUGH)[0]
        return self.sample.likelihood.chances(best.wear, np.ones(1))[0]

    @cached_property
    def check(self) -> pd.DataFrame:
        return observed_and_predicted(
            self.sample.pairs, self.matrix, True, self._truth(self._best.first[0]), self.confusion
        )

    def disagreements(self) -> list[str]:
        """Only the long run is held against the fit, as neighbouring pairs share a reading's noise."""
        pairs = self.sample.pairs
        late = self.check[self.check["pairs"].cumsum() >= 0.5 * self.check["pairs"].sum()]
        observed, predicted = (
            np.average(late[name], weights=late["pairs"]) - pairs.origin.mean() for name in ("observed", "predicted")
        )
        is_repaired = np.tril(self.moves.sum(axis=0), -2).sum() > 0.05 * self.sample.by_unit.shape[0]
        if is_repaired or abs(observed - predicted) < max(
            0.3 * predicted, 4 * np.sqrt(max(predicted, 0.1) / self.sample.by_unit.shape[0])
        ):
            return []
        return [
            f"the fit disagrees with the records over long spans: it has units wear {predicted:.2g} steps where they "
            f"were read to wear {observed:.2g}. Mark any repairs, or fit each family with by= (--by)"
        ]
