"""Both tables of Bruns (2000): printed, exact and simulated, with each threshold verified by simulation."""

import math
import warnings
from pathlib import Path

import pandas as pd

import simmaint as sm
from experiments.output import write
from simmaint.results.digits import estimated

PRINTED = pd.read_csv(Path(__file__).with_name("bruns_tables.csv"), comment="#", index_col="row")


def name(threshold) -> str:
    return {math.inf: "never", None: "partial"}.get(threshold, str(threshold))


def costs(row: str) -> dict:
    study = sm.examples.load(f"bruns-{row}")
    solution = sm.solve(study.model, study.criterion)
    found = sm.simulate(study.model, solution.policy, study.criterion, rng=int(row[1:]) + 100 * (row[0] == "b"))
    return {
        "row": row,
        "printed threshold": PRINTED.loc[row, "printed_threshold"],
        "exact threshold": name(solution.threshold),
        "printed cost": f"{PRINTED.loc[row, 'printed_value']:,}",
        "exact cost": f"{solution.value[0]:,.2f}",
        "simulated (95% interval)": estimated(found.mean, found.low, found.high),
        "standard errors off": f"{(found.mean - solution.value[0]) / found.std_error:+.1f}",
    }


def verdict(row: str, criterion=None, claimed=None) -> dict:
    study = sm.examples.load(f"bruns-{row}")
    with warnings.catch_warnings(action="ignore", category=sm.SimmaintWarning):  # the table shows them
        check = sm.verify_threshold(study.model, criterion or study.criterion, claimed, rng=1)
    return {
        "row": row + (", average" if criterion else ""),
        "claim": name(check.claimed),
        "verdict": check.verdict,
        "still standing": ", ".join(map(name, check.candidates)),
        "most lost": f"{check.max_loss:.2g}",
        "periods": f"{check.periods:,}",
        "warnings": "; ".join(check.warnings),
    }


if __name__ == "__main__":
    extra = [verdict("a3", claimed=33), verdict("a3", sm.Average()), verdict("b2", sm.Average())]
    write(
        __file__,
        "The tables of Bruns (2000)",
        "Costs are from state 0, with r0 = 2. [The paper](../docs/paper.md#where-the-paper-and-its-numbers-differ) "
        "explains the disagreements.",
        pd.DataFrame(map(costs, PRINTED.index)),
        "## Thresholds verified by simulation",
        "Default settings, against every other threshold. In row a14 the claim is the best threshold, not the optimum.",
        pd.DataFrame([*map(verdict, PRINTED.index), *extra]),
    )
