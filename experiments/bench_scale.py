"""Time and memory at a size and at ten times that size, each in a process of its own."""

import math
import statistics
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

import simmaint as sm
from experiments.output import hardware, write
from experiments.timing import fresh, ratio, verdict

WARM = "sm.simulate(sm.examples.bruns('a3'), sm.Policy.threshold(9), sm.Average()); sm.solve; sm.fit"
DENSE = "assert sm.solve(sm.examples.bruns('a1', N={size}), sm.Discounted(0.9)).threshold == 126"
SPARSE = """
actions = [sm.Action("replace", 2.0 * {size}, to=0), sm.Action("mend", 0.3 * {size}, by={size} // 10, downtime=2)]
model = sm.Model(sm.Increments([0.3, 0.5, 0.15, 0.05], {size} - 1), lambda state: 10 * state / {size}, actions=actions)
solution = sm.solve(model, sm.Average())
found = sm.simulate(model, solution.policy, sm.Average(), rng=1)
assert abs(found.mean - solution.value[0]) < 5 * found.std_error
"""
LONG = """
effort = dict(replications=256, horizon={size} // 256, warmup=100)
sm.simulate(sm.examples.bruns("a3"), sm.Policy.threshold(25), sm.Average(), **effort)
"""
FIT = "assert sm.fit(r'{folder}/{{size}}.csv', unit='unit', time='year', state='rating', rng=1).records == {{size}}"


def write_records(folder: str, count: int) -> None:
    rng, shape = np.random.default_rng(1), (count // 20, 20)
    gaps = rng.integers(1, 4, shape)
    columns = {
        "unit": np.repeat([f"bridge {n}" for n in range(shape[0])], 20),
        "year": 1960 + gaps.cumsum(axis=1).ravel(),
    }
    ratings = rng.binomial(gaps, 0.15).cumsum(axis=1).clip(max=8).ravel()
    pd.DataFrame(columns | {"rating": ratings}).to_csv(Path(folder) / f"{count}.csv", index=False)


def scaling(name: str, work: str, size: int, power: float, memory: float) -> list[tuple]:
    small, large = ([fresh(WARM, work.format(size=count)) for _ in range(3)] for count in (size // 10, size))
    (short, low), (long, high) = (map(statistics.median, zip(*runs, strict=True)) for runs in (small, large))
    peak = (
        ("peak memory, GB", *verdict(high, most=memory))
        if memory
        else ("peak memory over that of a tenth", *verdict(high / low, most=1.05))
    )
    return [
        (name, *peak),
        (name, "time grows as the size to the power", *verdict(math.log10(long / short), most=power + 0.2)),
    ]


def all_thresholds(last: int) -> tuple:
    model, criterion = sm.examples.bruns("a1", N=last), sm.Discounted(0.9)
    times = ratio(lambda: sm.threshold_costs(model, criterion), lambda: sm.solve(model, criterion), 3)
    return f"all thresholds of {last + 1:,} states", "times the time of one solve", *verdict(times, most=10)


if __name__ == "__main__":
    rows = scaling("build and solve 10,001 states, all partial repairs", DENSE, 10_000, 2, 3)
    rows += scaling("solve and simulate 100,000 sparse states", SPARSE, 100_000, 1, 1)
    rows += scaling("simulate 1e10 periods", LONG, 10**10, 1, 0)
    with tempfile.TemporaryDirectory() as folder:
        for count in (10**5, 10**6):
            write_records(folder, count)
        rows += scaling("fit a million records from CSV", FIT.format(folder=folder), 10**6, 1, 1)
    write(
        __file__,
        "Scale",
        f"{hardware()}. Each size is held against a tenth of it, by the median of three processes. Memory includes "
        "Python and its libraries.",
        pd.DataFrame(
            [*rows, all_thresholds(1000), all_thresholds(10_000)],
            columns=["work", "measure", "figure", "target", "verdict"],
        ),
    )
