"""What is learned of one policy before its estimate is made: how to lessen its variance, and what it may miss."""

import math
from dataclasses import dataclass

import numpy as np

from simmaint.estimation import pilots
from simmaint.estimation.controls import controlled
from simmaint.estimation.survey import Survey
from simmaint.estimation.unseen import Events
from simmaint.model.arrays import Floats
from simmaint.model.criteria import annuity
from simmaint.simulation.chain import Tally
from simmaint.simulation.runner import Runner

Span = tuple[int, int]  # the warm-up and the horizon of runs for average cost

SUM_ROUNDING = 1e-12
_PROBED = 2**27  # periods
_CONTROL_ROUNDING = 1e-15


@dataclass(frozen=True)
class Findings:
    """They are kept in place of the survey, which is much larger."""

    tally: Tally
    reduction: str | None  # the one that the tally has
    events: Events
    scale: float  # the size of the estimate if no costs cancelled
    rounding: float
    periods: int
    home: int = 0
    memory: float = math.nan  # without a survey: the longest mean time until home
    # Only a survey tells the rest.
    surveyed: bool = False
    times: tuple[float, float] = (0.0, 0.0)  # of a cycle, and of the passage from the start
    plain_variance: float = math.nan  # of one period
    start_up_bias: float = 0.0
    window_holds: bool = False
    improvable: bool = False  # whether a finer survey would lessen the variance


def surveyed(
    scout: Runner, reduction: str | None, span: Span | None = None, cycles: bool = False, detail: int = 1
) -> Findings:
    """From a survey of every place, or from bounds if the chain is too large for one."""
    looking_ahead = scout.discount if span is None else 1 - 1 / (sum(span) + 1)
    survey = Survey.of(scout, looking_ahead, 0 if reduction == "exact" else detail)
    if survey is None:
        return bounded(scout, reduction, span)
    cycles = cycles and len(scout.unit.chain.structure.anchors) == 1
    values = survey.values if reduction in ("control", "exact") else None
    tally = controlled(scout, values) if reduction else scout.tally
    events, beyond = survey.events(tally, cycles)
    control = 0.0 if values is None else float(survey.shares @ np.abs(values).sum(axis=1))
    return Findings(
        tally=tally,
        reduction=reduction,
        events=events + beyond,
        scale=survey.scale,
        rounding=SUM_ROUNDING * survey.scale + _CONTROL_ROUNDING * control / (1 - scout.discount or 1),
        periods=survey.periods,
        surveyed=True,
        home=survey.home,
        times=survey.times if cycles else (math.inf, 0.0),
        plain_variance=sum(part.variance for part in survey.events(scout.tally)) if reduction else math.nan,
        start_up_bias=0.0 if span is None else survey.start_up_bias(*span),
        window_holds=survey.window_holds(),
        improvable=reduction == "control" and events.variance > beyond.variance,
    )


def bounded(scout: Runner, reduction: str | None = None, span: Span | None = None, budget: int = _PROBED) -> Findings:
    """No move is worth more than the whole range of costs, paid until the unit has been home and so starts afresh."""
    structure, (least, most) = scout.unit.chain.structure, cost_range(scout)
    memory, home, periods = annuity(scout.discount, sum(span) if span else math.inf), 0, 0
    if len(structure.anchors) == 1:
        home, periods = pilots.find_home(scout)
        memory, probed = pilots.find_memory(scout, home, memory, budget)
        periods += probed
    events = Events.at_most((most - least) * (1 + memory) if structure.is_random and most > least else 0)
    tally = controlled(scout, None) if reduction else scout.tally
    return Findings(tally, reduction and "conditional", events, 0.0, 0.0, periods, home=home, memory=memory)


def events_of_a_run(scout: Runner, horizon: int) -> Events:
    """For the plain total cost of one run, with rates by the run."""
    fading = scout.discount * horizon / (horizon + 1)  # a random horizon of the same mean
    survey = Survey.of(scout, fading)
    if survey and (events := survey.events_within(horizon)):
        return events
    if survey:
        within, beyond = survey.events(scout.tally)
        events = within + beyond
    else:
        events = bounded(scout, span=(0, horizon)).events
    return Events(events.rate * annuity(scout.discount, horizon), events.effect)


def costs_met(scout: Runner) -> tuple[Floats, Floats]:
    """What running and what an inspection can cost from the start on."""
    nodes = scout.unit.chain.structure.nodes
    return scout.tally.before[nodes, 0], scout.tally.opening[nodes, 1]


def cost_range(scout: Runner) -> tuple[float, float]:
    """Limits on what one period can cost from the start on, with 0 between them."""
    parts = costs_met(scout)
    return float(sum(part.min(initial=0) for part in parts)), float(sum(part.max(initial=0) for part in parts))
