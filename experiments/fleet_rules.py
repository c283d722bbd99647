"""The rules for the order of repairs against the lower bound, for 500 bridge decks at several budgets."""

import pandas as pd

import simmaint as sm
from experiments.output import write
from simmaint.results.digits import estimated


def row(budget: int) -> dict:
    study = sm.examples.load("bridge-deck", budget=budget)
    result = sm.simulate_fleet(study.fleet, study.criterion, rng=1)
    costs = {name: estimated(one["mean"], one.low, one.high) for name, one in result.table.iterrows()}
    above = 100 * result.table["above_bound"].min() / result.bound
    return {"budget": f"{budget:,}", **costs, "bound": result.bound, "best above bound": f"{above:.0f}%"}


if __name__ == "__main__":
    write(
        __file__,
        "Fleet rules against the bound",
        "The packaged `bridge-deck` fleet: discounted cost in k$, with 95% intervals. The costs are illustrative.",
        pd.DataFrame(map(row, (2000, 3000, 4000, 6000))),
    )
