"""`solve` and `evaluate` on generated models with no last state. Does the stated error hold?"""

import time

import numpy as np
import pandas as pd
from loky import ProcessPoolExecutor

import simmaint as sm
from experiments.endless_models import FAMILIES, Case
from experiments.output import write
from simmaint.errors import collecting

CASES = 560
_ORACLE = 1e-12  # its own relative error


def trial(seed: int) -> dict:
    case = Case.drawn(seed)
    began = time.perf_counter()
    row = {"traits": [trait for trait in case.traits if trait], "holds": True, "doubted": True}
    try:
        with collecting():
            found = (
                sm.evaluate(case.model, case.policy, case.criterion)
                if case.policy
                else sm.solve(case.model, case.criterion)
            )
    except sm.ModelError:
        return row
    seconds = time.perf_counter() - began
    try:
        true = case.oracle()[: len(found.value)]
    except RuntimeError:  # its own system is singular
        return {}
    errors = np.abs(found.value[: len(true)] - true)
    return row | {
        "holds": bool((errors <= found.error_bound + _ORACLE * np.abs(true)).all()),
        "doubted": bool(found.warnings),
        "bound": found.error_kind == "bound",
        "error": errors[0] / abs(true[0]),
        "seconds": seconds,
    }


def summary(name: str, table: pd.DataFrame) -> dict:
    return {
        "": name,
        "models": len(table),
        "stated error fails": int((~table["holds"]).sum()),
        "warned or refused": int(table["doubted"].sum()),
        "a bound, %": round(100 * table["bound"].mean()),
        "largest relative error from state 0": f"{table['error'].max():.0e}",
    }


if __name__ == "__main__":
    with ProcessPoolExecutor(env={"OPENBLAS_NUM_THREADS": "1"}) as pool:
        trials = pd.DataFrame(pool.map(trial, range(CASES), chunksize=4))
    unchecked, trials = trials["traits"].isna().sum(), trials.dropna(subset="traits").astype({"holds": bool})
    by_trait = dict(list(trials.explode("traits").groupby("traits")))
    order = [*FAMILIES, *(trait for trait in by_trait if trait not in FAMILIES)]
    write(
        __file__,
        "No last state",
        "Random models with far or lumpy steps, heavy tails, cheap early repairs, and costs that jump, bend or "
        "have a dear band as late as state 1e9; discounts from 0.5 to 0.9999, and average cost. The oracles are "
        "much larger finite models, and closed forms for the tails. The stated error must hold for every state "
        "reported, and at most 5% of the models may be warned of or refused. No band is narrower than the "
        "[limits](../docs/reference/limits.md#no-last-state) promise to find.",
        pd.DataFrame([summary("all", trials), *(summary(trait, by_trait[trait]) for trait in order)]),
        f"The median call took {trials['seconds'].median():.1f} s, and the longest {trials['seconds'].max():.0f} s. "
        f"The oracle itself failed on {unchecked} more, which are left out.",
    )
