"""A unit for the user's own SimPy model."""

import numpy as np
import pandas as pd
import simpy

from simmaint.errors import ModelError, announce, shown
from simmaint.model.continuous.model import ContinuousModel, check_start
from simmaint.model.model import Model, arrays_of
from simmaint.model.policies.kinds import is_custom
from simmaint.model.policies.planning import plans, regime_of
from simmaint.model.policies.policy import Policy
from simmaint.model.policies.statement import parts_of
from simmaint.model.states import Label
from simmaint.simulation.beyond import Outgrown, far_cost, far_states
from simmaint.simulation.continuous.machine import ToldMachine
from simmaint.simulation.custom import CustomRules
from simmaint.simulation.life import Decision, Life, PlanRules, Teller
from simmaint.simulation.streams import Rng, Streams, seed_of


class Asset:
    """A unit that lives in your `simpy.Environment`, where one period is one unit of time.

    It runs, wears and is inspected as the model says, and is repaired as the policy says. On its own it follows the
    first run of `simulate` for the same seed. A `ContinuousModel` has its events at any time.

    Parameters
    ----------
    env : simpy.Environment
    model : Model or ContinuousModel
    policy : Policy
    crew : simpy.Resource, optional
        Each repair needs one place of it, and holds that for its downtime. Until it gets one, the unit is stopped,
        does not wear, and costs only any downtime_cost. A repair that is pre-empted asks again, and goes on where
        it was.
    start : state, optional
    rng : optional
        As for `simulate`. Assets with the same seed have the same luck, so give each its own.
    keep_log : bool
        False saves the memory that the `log` of a long run takes.

    Attributes
    ----------
    seed : int
        Repeats the run, given as `rng`.

    Examples
    --------
    >>> import simpy
    >>> model = sm.Model([[0, 1], [0, 1]], 1, actions=[sm.Action("replace", 50, to=0, downtime=2)])
    >>> env = simpy.Environment()
    >>> asset = sm.Asset(env, model, sm.Policy.threshold(1))
    >>> _ = env.run(asset.restarted)
    >>> env.now, asset.cost
    (3.0, 52.0)
    """

    def __init__(
        self,
        env: simpy.Environment,
        model: Model | ContinuousModel,
        policy: Policy,
        *,
        crew: simpy.Resource | None = None,
        start: Label = None,
        rng: Rng = None,
        keep_log: bool = True,
    ) -> None:
        if not isinstance(env, simpy.Environment):
            raise ModelError(f"env: got {shown(env)}; give a simpy.Environment")
        if not isinstance(crew, simpy.Resource | None):
            raise ModelError(f"crew: got {shown(crew)}; give a simpy.Resource, such as simpy.Resource(env, 1)")
        if crew is not None and crew._env is not env:
            raise ModelError("crew: it belongs to another environment; make it with the asset's own")
        self.env = env
        self._cost = 0.0
        self.seed = seed_of(rng)
        self._rows: list[tuple[float, str, Label, str | None, float]] | None = [] if keep_log else None
        self._awaited: dict[str, simpy.Event] = {}
        self._life: _ToldLife | ToldMachine
        streams = Streams.of(self.seed)
        if isinstance(model, ContinuousModel):
            check_start(start)
            self._life = ToldMachine(env, regime_of(model, policy), streams, crew, self._hear)
        else:
            self._life = _ToldLife(env, model, policy, arrays_of(model).start(start), crew, self._hear)
            self._life.follow(streams, 0)
            if crew is not None and any(part.kind in ("block", "schedule") for part in parts_of(policy)):
                announce(["policy: in periods, a unit's calendar stands still while it waits for the crew"])

    @property
    def cost(self) -> float:
        """All costs so far, not discounted. A period's operating cost counts from its beginning."""
        return self._cost + (self._life.unpaid if isinstance(self._life, ToldMachine) else 0.0)

    @cost.setter
    def cost(self, value: float) -> None:
        self._cost += value - self.cost

    @property
    def state(self) -> Label:
        """The unit's true state. From the start of a repair on, it is the state that the repair leaves.

        In continuous time it is the stage, "working" for a plain life, or the level of wear as last drawn; or "failed".
        """
        return self._life.label

    @property
    def running(self) -> bool:
        """False while the unit waits for a crew, or is down for a repair."""
        return self._life.running

    @property
    def stopped(self) -> simpy.Event:
        """The event of the unit's next stop. A repair with no downtime and no wait for a crew is no stop."""
        return self._next("stops")

    @property
    def restarted(self) -> simpy.Event:
        """The event of its next return to work."""
        return self._next("restarts")

    @property
    def log(self) -> pd.DataFrame:
        """A row for each event so far: time, event, state, action and cost.

        The events are "runs" (a period begins), "wears" (to a new state), "inspected", "stops", "repair starts"
        and "restarts". In continuous time there is no "runs" but a "fails", and "restarts" has the downtime's cost.
        """
        if self._rows is None:
            raise ModelError("log: this asset was made with keep_log=False")
        return pd.DataFrame(self._rows, columns=["time", "event", "state", "action", "cost"])

    def __repr__(self) -> str:
        return f"<Asset: {'running' if self.running else 'stopped'} in state {self.state} at time {self.env.now:g}>"

    def _next(self, event: str) -> simpy.Event:
        if event not in self._awaited:
            self._awaited[event] = self.env.event()
        return self._awaited[event]

    def _hear(self, event: str, action: str | None = None, cost: float = 0.0) -> None:
        self._cost += cost
        if self._rows is not None:
            self._rows.append((self.env.now, event, self.state, action, cost))
        if event in self._awaited:
            self._awaited.pop(event).succeed(self)


class _ToldLife(Life):
    """A life that tells of each event, and follows the true state beyond any window."""

    def __init__(
        self,
        env: simpy.Environment,
        model: Model,
        policy: Policy,
        start: int,
        crew: simpy.Resource | None,
        tell: Teller,
    ) -> None:
        self._model = model
        self._policy = policy
        self._tell = tell
        self._plan = None if is_custom(policy) else next(plans(model, policy, start))
        rules = PlanRules(self._plan) if self._plan else CustomRules(arrays_of(model).cycle, policy)
        super().__init__(env, rules, start, 0 if rules.cycle.inspect_first else int(rules.wait[start]), crew=crew)

    @property
    def label(self) -> Label:
        return self.rules.cycle.states.label(self.state)

    def _run(self) -> None:
        super()._run()
        self._tell("runs", None, self.operating_cost)

    def _wear(self) -> None:
        left = self.state
        super()._wear()
        if self.went_far and self._plan:
            self.state = int(far_states(self._model, self._plan, np.array([left]), np.array([self.draw]))[0])
            if self.to_go:
                self._widen()
        if self.label != self.rules.cycle.states.label(left):
            self._tell("wears", None, 0.0)

    def _inspect(self) -> Decision:
        far = self.rules.far
        decision = super()._inspect() if far is None or self.state < far else self._inspect_beyond(far)
        cost = self._model.inspection.cost if decision.is_repair else decision.cost
        self._tell("inspected", self._action(decision), cost)
        return decision

    def _inspect_beyond(self, far: int) -> Decision:
        """As the window's last state would be, at the true cost. If that is not the same, on a wider window."""
        assert self._plan is not None
        found = self.state
        self.state = far
        decision = super()._inspect()
        self.state = found
        try:
            cost = far_cost(self._model, self._policy, self._plan, decision.branch, np.array([float(found)]))
        except Outgrown:
            self._widen()
            return super()._inspect()
        return decision._replace(cost=float(cost[0]))

    def _widen(self) -> None:
        self._plan = next(plans(self._model, self._policy, self.state))
        self.rules = PlanRules(self._plan)

    def _repair(self, decision: Decision) -> None:
        super()._repair(decision)
        self._tell("repair starts", self._action(decision), decision.cost - self._model.inspection.cost)

    def _stop(self) -> None:
        if self.running:
            self._tell("stops", None, 0.0)
        super()._stop()

    def _go_on(self) -> None:
        if not self.running:
            self._tell("restarts", None, 0.0)
        super()._go_on()

    def _action(self, decision: Decision) -> str:
        cycle = self.rules.cycle
        return cycle.repairs.name(decision.found, decision.choice, cycle.states)
