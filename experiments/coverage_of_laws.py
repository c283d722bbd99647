"""Do the intervals of fitted lives and gamma processes hold, and is the self-check quiet on sound records?"""

import numpy as np
import pandas as pd
from loky import get_reusable_executor
from scipy import stats

import simmaint as sm
from experiments.output import write
from simmaint.errors import collecting

REPEATS = 300


def lives(family, law, units, oldest):
    def fitted(rng):
        while True:  # records with under three failures are refused
            ends, ages = law.rvs(units, random_state=rng), rng.uniform(0.2, 1, units) * oldest
            if (ends < ages).sum() >= 3:
                data = stats.CensoredData.right_censored(np.minimum(ends, ages), ends >= ages)
                return sm.fit(data, distribution=family, rng=rng)

    return fitted, {"shape": law.args[0], "scale": law.kwds["scale"], "B10 life": law.ppf(0.1)}


def wear(shape, units, gauge):
    def fitted(rng):
        gaps = rng.integers(1, 4, (units, 10))
        depth = gauge(rng.gamma(shape * gaps, 0.5).cumsum(axis=1).ravel(), rng)
        records = {"unit": np.repeat(range(units), 10), "month": gaps.cumsum(axis=1).ravel(), "depth": depth}
        return sm.fit(records, unit="unit", time="month", wear="depth", rng=rng)

    return fitted, {"shape": shape, "scale": 0.5, "mean wear per period": shape / 2}


DESIGNS = {
    "Weibull, 80 units, about 40% failed": lives("weibull", stats.weibull_min(2.5, scale=1000), 80, 1300),
    "Weibull, 300 units, about 6 failed": lives("weibull", stats.weibull_min(1.5, scale=1000), 300, 120),
    "lognormal, 15 units": lives("lognormal", stats.lognorm(0.8, scale=1000), 15, 4000),
    "gamma life, 40 units": lives("gamma", stats.gamma(3, scale=300), 40, 2000),
    "wear, 5 units, sharp readings": wear(2, 5, lambda depth, rng: depth),
    "wear, 25 units, read to a tenth": wear(2, 25, lambda depth, rng: depth.round(1)),
    "wear, 25 units, read to whole numbers": wear(2, 25, lambda depth, rng: depth.round()),
    "wear, 10 units, a noisy gauge": wear(2, 10, lambda depth, rng: depth + rng.normal(0, 0.5, len(depth))),
    "wear in rare leaps, 25 units": wear(0.1, 25, lambda depth, rng: depth.round(2)),
}


def trial(name: str, seed: int) -> list[bool]:
    fitted, truth = DESIGNS[name]
    with collecting():
        result = fitted(np.random.default_rng([list(DESIGNS).index(name), seed]))
    holds = [result.table.loc[key, "low"] <= value <= result.table.loc[key, "high"] for key, value in truth.items()]
    return [*holds, any("say little" not in warning for warning in result.warnings)]


if __name__ == "__main__":
    pool = get_reusable_executor()
    rows = [
        (name, *(100 * np.mean(list(pool.map(trial, [name] * REPEATS, range(REPEATS), chunksize=20)), axis=0)).round(1))
        for name in DESIGNS
    ]
    write(
        __file__,
        "Coverage of fitted lives and gamma processes",
        f"The percentage of {REPEATS} generated sets of records in which the 95% interval holds the truth; its "
        "standard error is 1.3. Each unit's wear is read ten times. The last column counts any warning but that of few "
        "failures.",
        pd.DataFrame(rows, columns=["records", "shape", "scale", "B10 life, or mean wear", "warned"]),
    )
