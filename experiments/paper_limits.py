"""Partial repair in row a14, the vanishing discount, and the number of states growing without end."""

import pandas as pd

import simmaint as sm
from experiments.output import write

NINE = sm.Discounted(0.9)


def partial_repair() -> pd.DataFrame:
    model = sm.examples.bruns("a14")
    costs = sm.threshold_costs(model, NINE)
    policies = {
        "printed: repair by floor(29 i / 50)": sm.Policy.from_function(lambda found: found - 29 * found // 50),
        f"best threshold: {sm.Policy.threshold(costs.idxmin())}": sm.Policy.threshold(costs.idxmin()),
    }
    table = sm.compare(model, policies, NINE, rng=1).table
    return table[["exact", "mean", "exact_gap", "gap_low", "gap_high"]].reset_index()


def growing(row: str) -> pd.DataFrame:
    solutions = {last: sm.solve(sm.examples.bruns(row, N=last), NINE) for last in (50, 100, 300, 1000, 3000, None)}
    rows = [(str(last or "no last state"), one.threshold, f"{one.value[0]:,.6f}") for last, one in solutions.items()]
    return pd.DataFrame(rows, columns=[f"N, row {row}", "threshold", "cost"])


if __name__ == "__main__":
    a3 = sm.examples.bruns("a3")
    write(
        __file__,
        "Partial repair, and two limits",
        "## Row a14: partial repair beats every threshold",
        "Discounted cost from state 0, with the 95% interval of each simulated gap. The printed rule is within one "
        "step of the optimal amount, but the repair cost is so steep that one step matters in the best states.",
        partial_repair(),
        "## The vanishing discount",
        "Row a3. The cost is (1 - discount) V(0), and at 1 the average cost. Lemma 5 bounds it by "
        "{:.1f} and {:.1f}.".format(*sm.cost_bounds(a3)),
        sm.vanishing_discount(a3).reset_index(),
        "## N toward infinity",
        growing("a3"),
        growing("a10"),
    )
