"""Do the intervals hold for rules with a clock, and in continuous time? The exact solver is the yardstick."""

import time

import pandas as pd
from loky import get_reusable_executor

import simmaint as sm
from experiments.output import write
from experiments.renewal_models import FAMILIES, case
from simmaint.errors import collecting

PLAIN_CASES = 50  # of each family
SLOW = ("own_wear", "custom")  # they call Python at every step
PRECISIONS = {"rare": 0.03} | dict.fromkeys(SLOW, 0.03)
CASES = dict.fromkeys(FAMILIES, 300) | {"rare": 150} | dict.fromkeys(SLOW, 50)
PLAIN = {"variance_reduction": None, "precision": 0.01, "max_periods": 10**7}


def trial(family: str, seed: int, plain: bool = False, precision: float | None = None) -> dict:
    with collecting():
        model, policy, criterion, _ = found = case(family, seed)
        truth = found.truth()
        began = time.perf_counter()
        keywords = PLAIN if plain else {"precision": precision or PRECISIONS.get(family)}
        estimate = sm.simulate(model, policy, criterion, rng=seed + 10**6 * plain, workers=1, **keywords)
    value, slack = truth.value[0], truth.error_bound
    miss = max(estimate.low - value, value - estimate.high) - slack
    return {
        "family": family.replace("_", " ") if not plain else "all built-in kinds, plain",
        "seed": seed,
        "covered": miss <= 0,
        "warned": bool(estimate.warnings),
        "far": miss > estimate.high - estimate.low and not estimate.warnings,
        "seconds": time.perf_counter() - began,
    }


def summary(trials: pd.DataFrame) -> dict:
    return {
        "models": len(trials),
        "covered, %": round(100 * trials["covered"].mean(), 1),
        "warned, %": round(100 * trials["warned"].mean(), 1),
        "silent misses by three half-widths": int(trials["far"].sum()),
        "median seconds": round(trials["seconds"].median(), 3),
        "longest": round(trials["seconds"].max(), 1),
    }


if __name__ == "__main__":
    work = [(family, seed, False) for family in FAMILIES for seed in range(CASES[family])]
    work += [(family, seed, True) for family in FAMILIES if family not in SLOW for seed in range(PLAIN_CASES)]
    trials = pd.DataFrame(get_reusable_executor().map(trial, *zip(*work, strict=True), chunksize=5))
    rows = [{"family": name} | summary(part) for name, part in trials.groupby("family", sort=False)]
    write(
        __file__,
        "Coverage for age, lifetimes and continuous time",
        "Each model is drawn at random by `experiments/renewal_models.py`, and simulated once by the default call: "
        "rare failures, a wear function and a custom rule to a precision of 3%, and the plain row to 1% within "
        "1e7 periods. The 95% interval should hold the exact cost in at least 93.5%. Where a model has none, a twin of "
        "the same cost gives it. In the rare family, a failure once in 1e4 to 1e10 cycles makes up much of the cost.",
        pd.DataFrame([*rows, {"family": "all"} | summary(trials)]),
    )
    print(trials[trials["far"] | (trials["seconds"] > 10)])
