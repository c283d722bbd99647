"""A unit in continuous time as a SimPy process: it serves, wears, is inspected, fails or is stopped, and is repaired.

This is the written form of the model. The compiled loops take the same random numbers, and must come to the same costs.
"""

import math

import simpy

from simmaint.model.continuous.model import Repair
from simmaint.model.continuous.regime import SAME_TIME, Regime
from simmaint.model.continuous.wear import FAILED, OwnWear, Stages
from simmaint.model.states import Label
from simmaint.simulation.continuous.kernels import CORRECTIVE, PREVENTIVE
from simmaint.simulation.continuous.layout import Layout
from simmaint.simulation.continuous.wearing import Change, Luck, changes
from simmaint.simulation.life import Process, Teller
from simmaint.simulation.streams import Streams, outputs

_NEVER = Change(math.inf, math.inf)


class Machine:
    """Each event goes to `tell`, with its cost. That of downtime is the listener's to add up, from stop to restart."""

    def __init__(self, env: simpy.Environment, luck: Luck, crew: simpy.Resource | None = None) -> None:
        self.env = env
        self.luck = luck
        self.regime = luck.layout.regime
        self.model = self.regime.model
        self.running = True
        self.condition = 0.0  # the number of a stage, or a level of wear; inf when failed
        self.age = 0.0  # in service since the last renewal
        self.virtual_age = 0.0
        self._began = env.now  # the calendar starts here
        self._blocks = 0  # the number of the last renewal by it
        self._crew = crew
        self.process = env.process(self._live())

    def tell(self, event: str, action: str | None = None, cost: float = 0.0) -> None:
        """For whoever listens."""

    def _live(self) -> Process:
        while True:
            yield from self._serve()
            yield from self._get_repaired()

    def _serve(self) -> Process:
        """Until the next repair is called for."""
        regime = self.regime
        elapsed = self.env.now - self._began
        self._to_block = math.inf
        if regime.block < math.inf:
            coming = max(math.floor(elapsed / regime.block + SAME_TIME), self._blocks) + 1
            self._to_block = coming * regime.block - elapsed
        self._planned = planned = min(regime.age - self.age, self._to_block)
        just_before = planned * (1 - SAME_TIME)
        wear = changes(self.luck, self.virtual_age, just_before)
        self._served = self._worked = 0.0
        looks = 1
        change = None
        while True:
            change = change or next(wear, _NEVER)
            look = looks * regime.wait if looks * regime.wait < just_before else math.inf
            time = min(change.time, look, planned)
            yield self.env.timeout(time - self._served)
            self._served = time
            if time == change.time:
                self._wear(change)
                change = None
            if time == planned or (self._has_failed and not self.model.hidden_failure):
                break
            if time == look:
                looks += 1
                self.tell("inspected", cost=self.model.inspection_cost)
                if self._has_failed or self.condition >= regime.alarm:
                    break
        if self._served == self._to_block:  # counted, as a clock that starts late is too coarse to tell
            self._blocks = coming
        self.age += self._served
        self.luck.spell += 1

    @property
    def _has_failed(self) -> bool:
        return self.condition == math.inf

    def _wear(self, change: Change) -> None:
        self.condition = change.condition
        self._worked = change.time
        self.tell("fails" if self._has_failed else "wears")
        if self._has_failed and self.model.hidden_failure:
            self._stop()

    def _repairs_due(self) -> list[int]:
        if not self._has_failed:
            return [PREVENTIVE]
        renewal_follows = self.model.corrective.age_factor and self._served == self._planned
        return [CORRECTIVE, PREVENTIVE] if renewal_follows else [CORRECTIVE]

    def _get_repaired(self) -> Process:
        for kind in self._repairs_due():
            yield from self._be_repaired(kind)
        self._restart()

    def _be_repaired(self, kind: int) -> Process:
        repair = self.model.corrective if kind == CORRECTIVE else self.model.preventive
        rest = self.luck.repair_time(kind)
        has_begun = False
        while not has_begun or rest > 0:
            request = self._crew.request() if self._crew else None
            began = None
            try:
                if request and not request.triggered:
                    self._stop()
                    yield request
                if not has_begun:
                    has_begun = True
                    self._begin(repair, kind, takes_time=rest > 0)
                began = self.env.now
                if rest > 0:
                    yield self.env.timeout(rest)
                rest = 0.0
                if self._crew and request:
                    self._crew.release(request)
            except simpy.Interrupt:  # a more urgent job took the crew
                rest -= 0 if began is None else self.env.now - began

    def _begin(self, repair: Repair, kind: int, takes_time: bool) -> None:
        if takes_time:
            self._stop()
        self.condition = 0.0
        kept = self.virtual_age * (repair.age_factor if repair.kijima == 2 else 1)
        self.virtual_age = kept + repair.age_factor * self._worked if repair.age_factor else 0.0
        self.age = self.age if repair.age_factor else 0.0
        self.tell("repair starts", "corrective" if kind == CORRECTIVE else "preventive", repair.cost)

    def _stop(self) -> None:
        if self.running:
            self.running = False
            self.tell("stops")

    def _restart(self) -> None:
        if not self.running:
            self.running = True
            self.tell("restarts")


class ToldMachine(Machine):
    """One that tells a listener of each event, with the cost of each stop at its end."""

    def __init__(
        self, env: simpy.Environment, regime: Regime, streams: Streams, crew: simpy.Resource | None, tell: Teller
    ) -> None:
        super().__init__(env, Luck(Layout(regime), outputs(int(streams.wear), 0)), crew)
        self._listener = tell
        self._stopped_at = env.now

    @property
    def label(self) -> Label:
        wear = self.regime.wear
        if self._has_failed:
            return FAILED
        return wear.names[int(self.condition)] if isinstance(wear, Stages) else self.condition

    @property
    def unpaid(self) -> float:
        return 0.0 if self.running else self.model.downtime_cost * (self.env.now - self._stopped_at)

    def tell(self, event: str, action: str | None = None, cost: float = 0.0) -> None:
        if event == "restarts":
            cost = self.model.downtime_cost * (self.env.now - self._stopped_at)
        if event == "stops":
            self._stopped_at = self.env.now
        if event != "wears" or not isinstance(self.regime.wear, OwnWear):  # whose many steps are no events
            self._listener(event, action, cost)
