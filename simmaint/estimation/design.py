"""Choosing the estimator, and whatever the user left open, for policies that are to share random numbers."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from simmaint.errors import ModelError
from simmaint.estimation import pilots
from simmaint.estimation.samplers import BatchMeans, Regenerative, Replications, Sampler
from simmaint.estimation.settings import Settings
from simmaint.model.arrays import Floats
from simmaint.simulation.runner import Runner

MOST_SAMPLES = 2**20
_GROUPS = 1024
_SHORT_HORIZON = 1000  # up to this, plain runs are cheap and their costs are what users expect as samples
_TAIL = 1e-8  # of the typical cost


@dataclass
class Design:
    method: str
    first_size: int  # what a sampler is first grown to
    fixed: bool  # whether the user's settings leave no room to grow
    horizon: int | None = None
    warmup: int = 0
    spread: int = 0
    groups: int = MOST_SAMPLES
    renewals: Sequence[pilots.Renewal] = ()
    pilot_periods: int = 0
    doubts: list[str] = field(default_factory=list)

    def sampler(self, runner: Runner, index: int) -> Sampler:
        if self.method == "regenerative":
            return Regenerative(runner, self.renewals[index].home, self.groups, self.renewals[index].length)
        if self.method == "batch_means":
            return BatchMeans(runner, self.warmup, self.spread)
        return Replications(runner, self.horizon or 1, self.warmup, self.spread, self.groups)


def cost_range(runner: Runner) -> tuple[float, float]:
    """Limits on what one period can cost from the start on, with 0 between them."""
    chain = runner.unit.chain
    parts = chain.operating[chain.reached_nodes], chain.repair[chain.reached_nodes]
    return float(sum(part.min(initial=0) for part in parts)), float(sum(part.max(initial=0) for part in parts))


def horizon_for(costs: Floats, discount: float, tail: float = _TAIL) -> int:
    """The horizon beyond which the dearest of these costs, repeated for ever, is `tail` times a typical one."""
    sizes = np.abs(costs[costs != 0])
    ratio = float(np.quantile(sizes, 0.25) / sizes.max()) if sizes.size else 1.0
    return math.ceil(math.log(max(tail * ratio, 1e-30)) / math.log(discount))


def long_enough(scouts: Sequence[Runner]) -> int:
    chains = [scout.unit.chain for scout in scouts]
    costs = (np.append(chain.operating[chain.reached_nodes], chain.repair[chain.reached_nodes]) for chain in chains)
    return max(horizon_for(one, scouts[0].discount) for one in costs)


def choose(scouts: Sequence[Runner], settings: Settings, budget: float, cycles_first: bool, caution: int) -> Design:
    """`cycles_first` prefers cycles even to short runs; `caution` multiplies an automatic warm-up."""
    method = _method(scouts, settings, cycles_first)
    share = budget / len(scouts)
    if method == "regenerative":
        renewals = [pilots.find_renewal(scout) for scout in scouts]
        affordable = int(budget / 2 / sum(renewal.length for renewal in renewals))
        groups = settings.replications or min(max(affordable, 2), _GROUPS // (4 if cycles_first else 1))
        layers = -(-groups // MOST_SAMPLES)
        spent = sum(renewal.periods for renewal in renewals)
        return Design(method, layers, False, groups=-(-groups // layers), renewals=renewals, pilot_periods=spent)

    design = Design(method, 0, settings.replications is not None, settings.horizon, settings.warmup or 0)
    if scouts[0].discount < 1:
        design.horizon = settings.horizon or long_enough(scouts)
    else:
        _settle(design, scouts, settings, share, caution)
    length = (design.horizon or 0) + design.warmup + design.spread // 2
    if method == "batch_means":
        design.first_size, design.fixed = design.horizon or 0, settings.horizon is not None
    else:
        design.first_size = settings.replications or int(min(max(share / 2 / length, 2), _GROUPS // 4))
        design.groups = min(MOST_SAMPLES, max(4 * MOST_SAMPLES // len(scouts), _GROUPS))
    needed = length * len(scouts) * (settings.replications or 1)
    if settings.max_periods and needed > settings.max_periods:
        raise ModelError(
            f"max_periods: got {settings.max_periods:,}; the runs need {needed:,}. Raise it, or shorten the runs"
        )
    return design


def _method(scouts: Sequence[Runner], settings: Settings, cycles_first: bool) -> str:
    average, method = scouts[0].discount == 1, settings.method
    renewing = all([pilots.renews(scout) for scout in scouts])  # noqa: C419 - each may raise
    given = [name for name in ("horizon", "warmup") if getattr(settings, name) is not None]
    if not average and (settings.warmup or method == "batch_means"):
        fault = f"warmup: got {settings.warmup}" if settings.warmup else "method: got 'batch_means'"
        raise ModelError(f"{fault}; that is for average cost, as discounted cost counts from the first period")
    if method == "regenerative" and (given or not renewing):
        fault = f"takes no {given[0]}" if given else "needs every path to end up in one closed class of states"
        raise ModelError(f"method: 'regenerative' {fault}; use 'replications'")
    if method == "batch_means" and settings.replications not in (None, 1):
        raise ModelError(f"replications: got {settings.replications}; 'batch_means' is one long run")
    if method != "auto":
        return method
    if average and settings.replications == 1:
        return "batch_means"
    if not renewing or settings.horizon or settings.replications == 1 or (average and given):
        return "replications"
    return "regenerative" if average or cycles_first or long_enough(scouts) > _SHORT_HORIZON else "replications"


def _settle(design: Design, scouts: Sequence[Runner], settings: Settings, share: float, caution: int) -> None:
    """Fill in the warm-up and the horizon of runs for average cost."""
    one_run = design.method == "batch_means"
    if one_run and any(len(scout.unit.chain.structure.anchors) > 1 for scout in scouts):
        design.doubts.append(
            "the unit can end up in several separate sets of states and one run sees only one of them, so the "
            "interval is not for the expected cost; use many replications"
        )
    if settings.warmup is not None and settings.horizon is not None:
        return
    found = [pilots.find_warm_up(scout, share / 4) for scout in scouts]
    design.pilot_periods = sum(one.periods for one in found)
    length, cycle = caution * max(one.length for one in found), math.lcm(*(one.cycle for one in found))
    cycle = cycle if cycle < 10**6 else max(one.cycle for one in found)
    if settings.warmup is None:
        # A random delay turns what is left of the runs' common phase into noise that the interval can see.
        design.warmup, design.spread = length, -(-length // cycle) * cycle
    wanted = max(500 * length, 2**17) if one_run else max(4 * length, 1000)
    affordable = share / 2 / (settings.replications or (1 if one_run else 30)) - 2 * length
    design.horizon = settings.horizon or -(-int(max(min(wanted, affordable), 10)) // cycle) * cycle
    if not all(one.settled for one in found):
        design.doubts.append(
            "the pilot runs had not settled into their long run, so the average may be biased; raise max_periods"
        )
