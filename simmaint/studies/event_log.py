"""Sample paths, period by period."""

from collections.abc import Callable
from functools import cache
from typing import Literal

import numpy as np
import pandas as pd

from simmaint.errors import whole
from simmaint.estimation.settings import Settings
from simmaint.model.model import Model, arrays_of
from simmaint.model.policies.policy import Policy
from simmaint.model.states import Label
from simmaint.simulation.beyond import PolicyChain, with_chains
from simmaint.simulation.chain import Rewards
from simmaint.simulation.engines.runner import Runner
from simmaint.simulation.engines.work import Period
from simmaint.simulation.life import Decision, PlanRules
from simmaint.simulation.streams import Rng, Streams
from simmaint.studies.events import Event, Narrator

MAX_ROWS = 10_000_000


def event_log(
    model: Model,
    policy: Policy,
    periods: int,
    *,
    replications: int = 1,
    start: Label = None,
    rng: Rng = None,
    engine: Literal["auto", "simpy", "compiled"] = "simpy",
    callback: Callable[[Event], object] | None = None,
) -> pd.DataFrame:
    """One row for each period of each run. These are the paths that `simulate` follows for the same seed.

    Parameters
    ----------
    model : Model
    policy : Policy
    periods, replications : int
        Their product may be up to ten million. For more, give `simulate` a callback.
    start, rng, engine
        As for `simulate`.
    callback : function, optional
        Called with each row, as a named tuple.

    Returns
    -------
    DataFrame
        Columns replication, period, running, found, repair, left, operating_cost and repair_cost. Costs are
        not discounted. ``attrs["seed"]`` repeats the run.

    Examples
    --------
    >>> model = sm.Model([[0, 1], [0, 1]], operating_cost=[1, 9], repair_cost=5)
    >>> sm.event_log(model, sm.Policy.threshold(1), 1).iloc[0].tolist()[2:6] == [0, 1, "replace", 0]
    True
    """
    arrays = arrays_of(model)
    periods, replications = whole("periods", periods, 1), whole("replications", replications, 1)
    whole("periods times replications", periods * replications, 1, MAX_ROWS)
    settings = Settings.of({"rng": rng, "engine": engine})

    def narrate(units: list[PolicyChain]) -> list[Event]:
        unit = units[0]
        runner = Runner(unit, Rewards.of_costs(unit.chain, 1.0), 1.0, Streams.of(settings.seed), settings.pool())
        paths = _watched if settings.engine == "simpy" else _traced
        narrators = [Narrator(unit, run) for run in range(replications)]
        return [
            narrators[run].event(one) for run, path in enumerate(paths(runner, replications, periods)) for one in path
        ]

    events = with_chains(model, {"": policy}, arrays.start(start), narrate)
    if callback is not None:
        for event in events:
            callback(event)
    # Labels stay as they are: floats would round states above 2 ** 53.
    numbers = {"replication": int, "period": int, "operating_cost": float, "repair_cost": float}
    log = pd.DataFrame(events, dtype=object).astype(numbers)
    for column in ("running", "found", "left"):
        if all(isinstance(label, int) and abs(label) < 2**63 for label in log[column]):
            log[column] = log[column].astype(int)
    log.attrs.update(seed=settings.seed, states=model.states, timing=model.timing)
    return log


def _watched(runner: Runner, runs: int, periods: int) -> list[list[Period]]:
    """Each run's periods, as its process lives them."""
    paths: list[list[Period]] = [[] for _ in range(runs)]
    runner.advance(runner.start(np.arange(runs)), periods, watch=lambda run, period: paths[run].append(period))
    return paths


def _traced(runner: Runner, runs: int, periods: int) -> list[list[Period]]:
    """The same from the compiled engine's nodes, and its own tables of what they mean."""
    chain = runner.unit.chain
    rules = PlanRules(runner.unit.chain.plan)
    paths, far_draws = runner.trace(runner.start(np.arange(runs)), periods)

    @cache
    def meaning(node: int) -> tuple[int, bool, float, Decision | None]:
        state = int(chain.state[node])
        decision = None
        if chain.inspected[node]:
            decision = rules.decision(int(chain.branch[node]))._replace(cost=float(chain.repair[node]), left=state)
        return state, not chain.down[node], float(chain.operating[node]), decision

    return [
        [Period(*meaning(path[t]), meaning(path[t + 1])[3], far_draws.get((run, t), 0)) for t in range(periods)]
        for run, path in enumerate(paths.tolist())
    ]
