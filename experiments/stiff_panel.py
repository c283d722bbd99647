"""Every simulation at its default settings, on generated models with slow wear and rare failures.

Case n is drawn from the seed n and simulated with it. The tests run the first cases.
"""

import math
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
from loky import ProcessPoolExecutor

import simmaint as sm
from experiments.output import write
from experiments.stiff_models import FAMILIES, Case, far_jump, long_walk
from simmaint.errors import collecting

CASES = 4000
_FLOAT = 1e-14  # the oracle's answer is rounded to a float, and so are the ends of an interval
_OF_THE_MODEL = ("operating_cost: falls", "deterioration: the wear only ever improves")
_OF_THE_SOLVER = "the exact costs are known only"
_NOUGHT = 1e-100  # what is left of a cost of 0 by the oracle's discount


def doubts(result) -> list[str]:
    """The simulation's warnings, without those on the random model itself, or of the exact solver beside it."""
    return [doubt for doubt in result.warnings if not doubt.startswith((*_OF_THE_MODEL, _OF_THE_SOLVER))]


def judged(truth: float, mean: float, low: float, high: float, warnings: list[str]) -> dict:
    slack = _FLOAT * abs(truth) + _NOUGHT
    reach = (high - mean if truth > mean else mean - low) + slack
    far = abs(truth - mean) > 3 * max(reach, (high - low) / 2)
    return {
        "right": low - slack <= truth <= high + slack,
        "silent miss": far and not warnings,
        "warned": bool(warnings),
    }


def simulate(seed: int, discount: float | None = None, **keywords) -> dict:
    case = Case.drawn(seed)
    case = replace(case, discount=discount or case.discount)
    found = sm.simulate(case.model, case.policy, case.criterion, rng=seed, workers=1, **keywords)
    truth = case.cost()
    return judged(truth, found.mean, found.low, found.high, doubts(found)) | {
        "traits": case.traits,
        "method": found.method,
        "periods": found.periods,
        "half-width": (found.high - found.low) / 2 / abs(truth) if abs(truth) > _NOUGHT else 0.0,
    }


def plain(seed: int) -> dict:
    """Beyond a discount of 0.9999, a single run of a chain with several closed classes can pass the cap."""
    discount = Case.drawn(seed).discount
    return simulate(
        seed, discount if discount == 1 else min(discount, 0.9999), variance_reduction=None, max_periods=1e7
    )


def fixed_effort(seed: int) -> dict:
    return simulate(seed, replications=200, horizon=2000, warmup=200 * (Case.drawn(seed).discount == 1))


def _on_average(draw: Callable, seed: int, **keywords) -> dict:
    model, policy, truth = draw(seed)
    found = sm.simulate(model, policy, sm.Average(), rng=seed, workers=1, **keywords)
    return judged(truth, found.mean, found.low, found.high, doubts(found))


long_walks, far_jumps = partial(_on_average, long_walk), partial(_on_average, far_jump)
plain_long_walks = partial(long_walks, variance_reduction=None, max_periods=1e8)
plain_far_jumps = partial(far_jumps, replications=100, horizon=1000, warmup=0)


def _thresholds(case: Case) -> dict[int, Case]:
    return {first: replace(case, threshold=first) for first in range(1, case.size + 1)}


def verify_threshold(seed: int) -> dict:
    case = Case.drawn(seed)
    case = replace(case, waits=(1,) * case.size)
    costs = {first: one.cost() for first, one in _thresholds(case).items()}
    best = min(costs, key=costs.get)
    claim = best if best < case.size else math.inf
    check = sm.verify_threshold(case.model, case.criterion, claim, action="repair", rng=seed, workers=1)
    wrong = check.verdict == "contradicted"
    return {"right": not wrong, "silent miss": wrong and not doubts(check), "warned": bool(doubts(check))} | {
        "confirmed": check.verdict == "confirmed"
    }


def select_best(seed: int) -> dict:
    """Right if the intervals for all the distances from the best hold together."""
    case = Case.drawn(seed)
    rivals = {str(first): one for first, one in _thresholds(case).items()}
    costs = np.array([one.cost() for one in rivals.values()])
    policies = {name: one.policy for name, one in rivals.items()}
    selection = sm.select_best(case.model, policies, case.criterion, rng=seed, workers=1)
    gaps, slack, table = costs - costs.min(), _FLOAT * costs + _NOUGHT, selection.table
    right = bool(((table["gap_low"] - slack <= gaps) & (gaps <= table["gap_high"] + slack)).all())
    return {"right": right, "silent miss": not (right or doubts(selection)), "warned": bool(doubts(selection))}


def compare(seed: int) -> dict:
    """The gap of the case's policy above the optimum, whose exact cost is the solver's."""
    case = Case.drawn(seed)
    result = sm.compare(case.model, {"given": case.policy}, case.criterion, rng=seed, workers=1)
    row, cost = result.table.loc["given"], case.cost()
    slack = 1e-12 * cost
    gap = cost - result.table.loc["optimal", "exact"]
    return judged(gap, row.gap, row.gap_low - slack, row.gap_high + slack, doubts(result))


def performance(seed: int) -> dict:
    """The rate of repairs."""
    case = Case.drawn(seed)
    result = sm.performance(case.model, case.policy, rng=seed, workers=1)
    counting = replace(case, operating=0 * case.operating, repair=np.ones(case.size), inspection=0.0, discount=1.0)
    return judged(counting.cost(), *result.table.loc["repairs per period"], doubts(result))


def risk(seed: int) -> dict:
    """The mean, at a discount of 0.9."""
    case = replace(Case.drawn(seed), discount=0.9)
    result = sm.risk(case.model, case.policy, case.criterion, rng=seed, workers=1)
    return judged(case.cost(), *result.table.loc["mean"], doubts(result))


CALLS = {
    "`verify_threshold` of the true best": verify_threshold,
    "`select_best`, all distances together": select_best,
    "`compare`, the gap": compare,
    "`performance`, the rate of repairs": performance,
    "`simulate`, walks of 100 to 3,000 states": long_walks,
    "`simulate`, rare jumps with no last state": far_jumps,
    "`risk`, the mean": risk,
    "`simulate`, plain, capped at 1e7 periods": plain,
    "`simulate`, 200 runs of 2,000 periods": fixed_effort,
    "`simulate`, plain, the walks, capped at 1e8": plain_long_walks,
    "`simulate`, 100 runs of the rare jumps": plain_far_jumps,
}


def trials(call: Callable[[int], dict], seeds: Iterable[int]) -> pd.DataFrame:
    with collecting():
        return pd.DataFrame([call(seed) | {"seed": seed} for seed in seeds])


def summary(name: str, table: pd.DataFrame) -> dict:
    return {
        "": name,
        "models": len(table),
        "right, %": round(100 * table["right"].mean(), 1),
        "silent misses": table["silent miss"].sum(),
        "warned, %": round(100 * table["warned"].mean(), 1),
    }


if __name__ == "__main__":
    with ProcessPoolExecutor(env={"OPENBLAS_NUM_THREADS": "1"}) as pool:

        def run(call: Callable[[int], dict], count: int) -> pd.DataFrame:
            batches = [range(first, first + 50) for first in range(0, count, 50)]
            return pd.concat(pool.map(trials, [call] * len(batches), batches), ignore_index=True)

        main, others = (
            run(simulate, CASES),
            {name: run(call, 300 if "walks" in name else CASES // 4) for name, call in CALLS.items()},
        )
    by_trait = dict(list(main.explode("traits").groupby("traits")))
    order = [*FAMILIES, *(trait for trait in by_trait if trait not in FAMILIES)]
    confirmed = next(iter(others.values()))["confirmed"].mean()
    write(
        __file__,
        "Slow wear and rare failures",
        "Random models of 3 to 10 states, with chances from 1e-9 to 0.5 and costs from 1 to 1e7, against an oracle "
        "with 400 digits. A result is right if its 95% interval holds the oracle's value, or its verdict is true. A "
        "silent miss has no warning, and is off by more than three half-widths or is a false verdict. The aim for "
        "`simulate` is at least 93.5% right in each row, no silent miss, and a warning on at most 2%.",
        "## `simulate`",
        pd.DataFrame([summary("all", main), *(summary(trait, by_trait[trait]) for trait in order)]),
        f"It chose `stratified` for {(main['method'] == 'stratified').mean():.0%} of the models. The median half-width "
        f"was {main['half-width'].median():.1e} of the cost and the largest {main['half-width'].max():.1e}; the "
        f"longest run took {main['periods'].max():.1e} periods.",
        "## The other calls",
        pd.DataFrame([summary(name, table) for name, table in others.items()]),
        f"`verify_threshold` confirmed {confirmed:.0%} of the claims; the rest tie with another threshold, exactly or "
        "to nine digits, unless there is a warning. The last five rows follow plain paths, which cannot wait for the "
        "rare moves: their intervals are widened by what was missed, and they warn. Warnings "
        "on the random model itself, or on the accuracy of the exact costs beside the simulated ones, are not counted. "
        "The gap is held against the solver's optimum, so the solver's own rounding can count as a miss there.",
    )
