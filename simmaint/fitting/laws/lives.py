"""A life distribution from failure times, with units that still run.

A failure at t adds log f(t) to the log-likelihood, a unit that still runs log S(t), and a failure that is known only
to lie between two times the log of the chance of that.
"""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import stats

from simmaint.errors import ModelError
from simmaint.fitting.laws.posterior import most_likely
from simmaint.fitting.laws.result import LIVES, law_of
from simmaint.model.arrays import Floats

_FEWEST, _FEW = 3, 10  # failures
_DISTINCT = 2000  # more times than this are pooled within a thousandth of each other, for the intervals
_AT_ONCE = 2**21
_MUCH_LIKELIER = 4.0  # in logs


@dataclass(frozen=True)
class LifeSample:
    """Each kind of observation as distinct times, with a last column of counts."""

    failures: Floats
    running: Floats
    between: Floats

    @classmethod
    def of(cls, data: stats.CensoredData, grain: float = 0.0) -> "LifeSample":
        left = np.column_stack([0 * data._left, data._left])  # SciPy has no public way to its parts
        parts = data._uncensored[:, None], data._right[data._right != 0, None], np.vstack([data._interval, left])
        if not all((part >= 0).all() for part in parts) or not (parts[0] > 0).all():
            raise ModelError(
                f"records: has the time {min(part.min(initial=1) for part in parts):g}; a life must be above 0"
            )

        def counted(times: Floats) -> Floats:
            if grain and times.shape[1] == 1 and len(np.unique(times)) > _DISTINCT:
                times = np.exp(np.round(np.log(times) / grain) * grain)
            return np.column_stack(np.unique(times, axis=0, return_counts=True))

        return cls(*map(counted, parts))

    @property
    def failed(self) -> int:
        return int(self.failures[:, -1].sum() + self.between[:, -1].sum())

    @property
    def longest(self) -> float:
        return float(max(part[:, :-1].max(initial=0) for part in (self.failures, self.running, self.between)))

    def check(self) -> list[str]:
        """Refuse records that cannot settle a law, and doubt those that barely do."""
        if self.failed < _FEWEST or len(self.failures) + len(self.between) < 2:
            raise ModelError(
                f"records: has {self.failed} failures at {len(self.failures) + len(self.between)} different times; a "
                f"life needs at least {_FEWEST}, and not all at one"
            )
        return [f"{self.failed} failures say little of a life; mind the intervals, and use decide"] * (
            self.failed < _FEW
        )

    def coarseness(self) -> list[str]:
        """A doubt if failure times share a few values, as whole years do."""
        times, counts = self.failures.T
        if len(times) < 2 or counts.sum() < 1.5 * len(times):
            return []
        step = float(np.median(np.diff(times)[: len(times) // 2 + 1]))
        if step < 0.1 * (times @ counts) / counts.sum():
            return []
        return [
            f"failure times come in steps of about {step:.3g}, and were taken as exact. If they were rounded up or "
            "down, the fit is biased; give each as an interval, in scipy.stats.CensoredData"
        ]

    def log_likelihood(self, family: str, log_shapes: Floats, log_scales: Floats) -> Floats:
        size = len(self.failures) + len(self.running) + len(self.between)
        blocks = np.array_split(np.arange(len(log_shapes)), len(log_shapes) * size // _AT_ONCE + 1)
        with np.errstate(all="ignore"):
            return np.concatenate(
                [self._block(family, np.exp(log_shapes[at, None]), np.exp(log_scales[at, None])) for at in blocks]
            )

    def _block(self, family: str, shapes: Floats, scales: Floats) -> Floats:
        law, shape = LIVES[family], (shapes,) * LIVES[family].numargs
        total = law.logpdf(self.failures[:, 0], *shape, scale=scales) @ self.failures[:, 1]
        if len(self.running):
            total += law.logsf(self.running[:, 0], *shape, scale=scales) @ self.running[:, 1]
        if len(self.between):
            early, late = (law.logsf(self.between[:, end], *shape, scale=scales) for end in (0, 1))
            total += (early + np.log(-np.expm1(late - early))) @ self.between[:, 2]
        return total

    def most_likely(self, family: str) -> tuple[Floats, float]:
        """The logs of the shape and the scale, and their log-likelihood. It starts from an exponential life."""
        time = sum(part[:, :-1].mean(axis=1) @ part[:, -1] for part in (self.failures, self.running, self.between))
        guess = np.array([0, math.log(time / self.failed)])
        best = most_likely(lambda *logs: self.log_likelihood(family, *logs), guess, LIVES[family].numargs > 0)
        return best, float(self.log_likelihood(family, best[:1], best[1:])[0])

    def rivals(self, family: str) -> list[str]:
        """A doubt if another family fits much better."""
        likelihoods = {name: self.most_likely(name)[1] for name in LIVES if name != "exponential" or name == family}
        best = max(likelihoods, key=likelihoods.__getitem__)
        gain = likelihoods[best] - likelihoods[family]
        if not gain > _MUCH_LIKELIER + (family == "exponential"):
            return []
        return [
            f"a {best} life fits much better (its log-likelihood is {gain:.1f} higher); set distribution to {best!r}"
        ]

    def against(self, family: str, shape: float, scale: float) -> tuple[pd.DataFrame, list[str]]:
        """The share that lasts, by Kaplan and Meier and by the law; and a doubt if they differ by more than chance."""
        if len(self.between):
            return pd.DataFrame(columns=["observed", "predicted"], dtype=float), []
        times, failing = self.failures.T
        later = np.append(np.cumsum(self.running[::-1, 1])[::-1], 0)[np.searchsorted(self.running[:, 0], times)]
        at_risk = np.cumsum(failing[::-1])[::-1] + later
        observed = np.cumprod(1 - failing / at_risk)
        predicted = law_of(family, shape, scale).sf(times)
        # Times that were rounded make steps, and the law may lie anywhere on a step.
        off = np.maximum(observed - predicted, predicted - np.append(1, observed[:-1]))
        noise = np.sqrt(np.cumsum(failing / at_risk**2)) * np.maximum(observed, predicted)
        worst = int(np.argmax(off / noise * (off > 0.02 * (1 - predicted))))
        table = pd.DataFrame({"observed": observed, "predicted": predicted}, pd.Index(times, name="time"))
        table = table.iloc[np.unique(np.linspace(0, len(times) - 1, 200).astype(int))]
        if not (off[worst] > 2.6 * noise[worst] and off[worst] > 0.02 * (1 - predicted[worst])):
            return table, []
        return table, [
            f"the law does not follow the records: {observed[worst]:.1%} last to {times[worst]:.4g}, and it says "
            f"{predicted[worst]:.1%}. They may mix two kinds of unit or of failure"
        ]
