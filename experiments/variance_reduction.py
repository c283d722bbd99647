"""The work that each estimator needs for the same half-width on row a3."""

import pandas as pd

import simmaint as sm
from experiments.output import write

PRECISION = 2e-4

if __name__ == "__main__":
    model, rows = sm.examples.bruns("a3"), []
    for criterion in (sm.Discounted(0.9), sm.Average()):
        policy = sm.solve(model, criterion).policy
        estimates = {
            kind: sm.simulate(model, policy, criterion, precision=PRECISION, variance_reduction=kind, rng=1)
            for kind in (None, "conditional", "control", "auto")
        }
        for kind, found in estimates.items():
            half, gain = (found.high - found.low) / 2, estimates[None].periods / found.periods
            rows.append(
                (
                    str(criterion),
                    {None: "plain", "auto": "the default"}.get(kind, kind),
                    f"{half:.2g}",
                    f"{found.periods:,}",
                    f"{float(f'{gain:.3g}'):,.10g}",
                )
            )
    write(
        __file__,
        "Variance reduction",
        f"Row a3 under its optimal policy, run to a relative half-width of {PRECISION}. Periods include pilot runs.",
        pd.DataFrame(rows, columns=["criterion", "estimator", "half-width", "periods", "times less work"]),
    )
