"""A fit's predictions against the records' own.

In a chain, what a unit does next depends on its state alone. So the pairs from each state are split by what went
before, over spans as long as the records, and the wear of either part is held against what the fit predicts for it.
Only pairs that were seen count, so repairs that take the worst units out of view do not disturb this.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from simmaint.fitting.records.transitions import Transitions
from simmaint.model.arrays import Flags, Floats

_LONGEST = 1000  # periods that are predicted
_SURE = 3.5  # standard errors
_MATERIAL = 1.4  # the ratio of two parts' paces
_STEADIER = 2  # wear that is steadier than a chain's changes long spans less, so it takes more


@dataclass(frozen=True)
class Residuals:
    """By pair: the steps that it made, and their mean and variance under the fit."""

    pairs: Transitions
    steps: Floats
    expected: Floats
    variance: Floats

    @classmethod
    def of(cls, pairs: Transitions, chances: Floats, gap: np.ndarray) -> "Residuals":
        """`chances` are by gap, reading and next reading."""
        positions = np.arange(chances.shape[-1])
        mean, square = ((chances @ positions**power)[gap, pairs.before] for power in (1, 2))
        return cls(pairs, (pairs.after - pairs.before).astype(float), mean - pairs.before, (square - mean**2).clip(0))

    def paces(self, part: Flags, slower: float = _MATERIAL) -> tuple[float, float] | None:
        """Against the fit, the pace of these pairs and of the rest, if the two surely and materially differ."""
        state = self.pairs.before
        share = np.bincount(state, self.variance * part) / np.bincount(state, self.variance).clip(1e-300)
        contrast = part - share[state]
        scores = contrast * (self.steps - self.expected)
        variance = max(contrast**2 @ self.variance, (np.bincount(self.pairs.unit, scores) ** 2).sum())
        if not scores.sum() ** 2 > _SURE**2 * variance > 0:
            return None
        inside, outside = (
            float(self.steps[one].sum() / max(self.expected[one].sum(), 1e-300)) for one in (part, ~part)
        )
        return (inside, outside) if inside > _MATERIAL * outside or outside > slower * inside else None

    def above_usual(self, measure: Floats) -> Flags:
        """Where a measure lies above its mean for the state."""
        state = self.pairs.before
        usual = np.bincount(state, self.variance * measure) / np.bincount(state, self.variance).clip(1e-300)
        return measure > usual[state] + 1e-9

    def so_far(self) -> Floats:
        """How far each pair's history was ahead of the fit when it began, in standard deviations."""
        own = pd.DataFrame({"lead": self.steps - self.expected, "variance": self.variance})
        earlier = own.groupby(self.pairs.history).cumsum() - own
        return (earlier["lead"] / np.sqrt(earlier["variance"].clip(0) + 1)).to_numpy()


def is_noisy(residuals: Residuals) -> bool:
    """Whether ratings that improve soon worsen again, as a misreading does and a repair does not."""
    paces = residuals.paces(residuals.pairs.follows_improvement)
    return paces is not None and paces[0] > paces[1]


def disagreements(residuals: Residuals, check: pd.DataFrame) -> list[str]:
    """A warning for each way in which the fit fails the records, with its likely cause and cure."""
    pairs = residuals.pairs
    lead = "the fit disagrees with the records over long spans"
    if is_noisy(residuals):
        late = check.iloc[np.searchsorted(check["pairs"].cumsum(), 0.3 * check["pairs"].sum())]
        return [
            f"{lead}: after {late.name:,} periods it puts units {late.predicted:.2g} steps below the best state, and "
            f"they were read at {late.observed:.2g}. Ratings that improve soon worsen again, as noisy readings do, and "
            "that makes the fitted wear too fast. Fit with noise=True (--noise), or mark the repairs"
        ]
    warnings = []
    if paces := residuals.paces(residuals.above_usual(pairs.age - pairs.gap / 2)):
        warnings.append(
            f"{lead}: in the same state, units wear at {paces[1]:.2g} times its pace early in their records and at "
            f"{paces[0]:.2g} times later. "
            + (
                "Wear depends on age"
                if paces[0] > paces[1]
                else "The units may be of several families (try by=), or wear slows with age"
            )
            + ", so do not trust its predictions far beyond the records"
        )
    if paces := residuals.paces(residuals.above_usual(residuals.so_far()), _STEADIER):
        cause = "They may be of several families, such as materials or climates: fit each with by= (--by)"
        if paces[0] < paces[1]:
            cause = (
                "Wear is steadier than a chain's, or depends on age: the spread of lives is too wide. Use more states"
            )
        warnings.append(
            f"{lead}: in the same state, units that had worn fast go on at {paces[0]:.2g} times its pace, and the "
            f"others at {paces[1]:.2g} times. {cause}"
        )
    return warnings


def observed_and_predicted(
    pairs: Transitions,
    matrix: Floats,
    across_improvements: bool,
    truth: Floats | None = None,
    confusion: Floats | None = None,
) -> pd.DataFrame:
    """The mean position after each number of periods. Part of a period is interpolated.

    Under noise, `truth` has the chance of each state by first reading, and `confusion` that of each reading by state.
    """
    origin, age = pairs.origin, pairs.age
    if not across_improvements:  # each is taken for a repair, and starts the count again
        begins = np.flatnonzero(np.append(True, np.diff(pairs.history) != 0) | pairs.follows_improvement)
        first = np.repeat(begins, np.diff(begins, append=len(age)))
        origin, age = pairs.before[first], age - (age - pairs.gap)[first]
    ages = np.minimum(age, _LONGEST)
    positions = np.arange(float(len(matrix)))
    ahead = [positions if confusion is None else confusion @ positions]
    for _ in range(int(ages.max()) + 1):
        ahead.append(matrix @ ahead[-1])
    table = np.array(ahead) if truth is None else np.array(ahead) @ truth.T
    below, share = ages.astype(int), ages % 1
    predicted = (1 - share) * table[below, origin] + share * table[below + 1, origin]
    rows = pd.DataFrame({"periods": np.rint(ages).astype(int), "observed": pairs.after, "predicted": predicted})
    groups = rows[(age <= _LONGEST) | (age == age.min())].groupby("periods")
    return groups.mean().assign(pairs=groups.size())
