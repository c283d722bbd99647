"""What each move of the real chain does to an estimate, by the values and the shares of time that a survey found.

    effect(x -> y) = cost(y) + alpha * value(y) - its mean over the moves from x,   rate = share(x) * P(x, y).

Small effects can also come in bursts: a long and seldom excursion adds many at once, and a sample that has few such
excursions does not know its own variance. With v(x) the variance of the move from x and Q the sum of v along a path,
a burst is counted as one event of variance E[Q ** 2] / E[Q] for cycles, and Var[Q] / E[Q] for runs of equal length.
"""

import numpy as np

from simmaint.estimation.unit.move_counts import MoveCounts
from simmaint.estimation.unit.survey import Survey, surely_in
from simmaint.estimation.unseen import Events
from simmaint.model.arrays import Floats
from simmaint.simulation.chain import Rewards

_MOST_STEPPED = 2**24  # moves times periods
_LONGEST_STEPPED = 2000
_LARGEST = 1e150  # so that squares of variances stay finite


def events_of(survey: Survey, rewards: Rewards, cycles: bool = False) -> tuple[Events, Events]:
    """The moves with their effect on some rewards, and the repairs beyond a window with theirs.

    The rewards are the runner's own, or have less variance. The rates are by the period of runs, or of cycles.
    """
    chain = survey.chain
    worth = _worth(survey, rewards)
    opening = np.where(surely_in(chain, survey.origin), survey.lead, 1.0)  # the move from the origin is not discounted
    variances = np.fmin(chain.steps.variances(worth), _LARGEST) * chain.structure.reached / opening**2
    if cycles:
        clumping = 2 * variances * np.fmin(survey.sums.until_last(variances[:, None])[:, 0], _LARGEST)
    else:
        clumping = np.fmin(chain.steps.variances(survey.sums.relative(variances[:, None])[chain.place, 0]), _LARGEST**2)
    within = MoveCounts(chain.steps)
    beyond = MoveCounts(chain.steps)
    bursts = Events.of([], [])
    for shares, weight in _legs(survey, cycles):
        within.add(shares * opening, worth, weight / opening)
        _add_far_moves(survey, beyond, shares, weight)
        bursts += Events.bursts(float(shares * opening @ variances), float(shares * opening @ clumping), weight)
    return within.events() + bursts, beyond.events()


def _worth(survey: Survey, rewards: Rewards) -> Floats:
    """By node, what a move into it costs, at once and later."""
    chain = survey.chain
    if rewards is survey.runner.rewards:
        return rewards.after.sum(axis=1) + survey.discount * survey.values.sum(axis=1)[chain.place]
    # The noise that is left is in what the control missed, which is the value of its residual.
    discount = survey.runner.discount
    residual = rewards.by_arrival(discount)[chain.node_of].sum(axis=1, keepdims=True) / discount
    return survey.discount * survey.sums.relative(residual)[chain.place, 0]


def _legs(survey: Survey, cycles: bool) -> list[tuple[Floats, float]]:
    """The time that paths spend in each place, and the weight of that time in the estimate."""
    if not cycles or not survey.times[1]:
        return [(survey.shares, 1.0)]
    time = survey.times[0]
    fading = 1 - survey.discount
    from_home = survey.sums.shares(surely_in(survey.chain, survey.home))
    after = survey.shares[survey.home] * time  # the weight of all that follows the first passage
    before = (survey.shares - after * from_home).clip(0)
    weight = fading * time * survey.cycles_per_passage
    return [(from_home, after), (before / weight, weight)]


def _add_far_moves(survey: Survey, counts: MoveCounts, shares: Floats, weight: float) -> None:
    if survey.far_moves:
        for rates, excess in survey.far_moves.events(survey.reached_far, shares):
            counts.add_listed(rates, weight * survey.runner.rewards.far_weight * excess)


def events_within(survey: Survey, horizon: int) -> Events | None:
    """The same for the plain total of one run, period by period, with rates by the run. None if that is too long."""
    chain = survey.chain
    rewards = survey.runner.rewards
    count = len(chain.node_of)
    if horizon > _LONGEST_STEPPED or horizon * (count + chain.steps.entries(chain.structure.reached)) > _MOST_STEPPED:
        return None
    before = rewards.before[chain.node_of].sum(axis=1)
    after = rewards.after.sum(axis=1)
    opens = chain.plan.cycle.inspect_first  # or else nothing is drawn before the first period
    weights = [*([1.0] if opens else []), *survey.runner.discount ** np.arange(horizon)]

    worths = [after * rewards.closes]  # of the last period's moves, and then back to the first
    while len(worths) < len(weights):
        values = (before + survey.steps.expected(worths[-1][:, None])[:, 0])[chain.place]
        is_opening = len(worths) == horizon
        worths.append(rewards.opening.sum(axis=1) + values if is_opening else after + survey.runner.discount * values)
    moments = np.zeros((count, 2))  # the mean and the variance of the variance still to come
    for worth, weight in zip(worths, weights[::-1], strict=True):
        added = weight**2 * chain.steps.variances(worth), chain.steps.variances(moments[chain.place, 0])
        moments = chain.steps.expected(moments[chain.place]) + np.column_stack(added)

    counts = MoveCounts(chain.steps)
    shares = surely_in(chain, survey.origin)
    time = np.zeros(count)
    for worth, weight in zip(worths[::-1], weights, strict=True):
        time += weight * shares
        shares = np.bincount(chain.place, counts.add(shares, worth, np.full(count, weight)), count).astype(float)
    _add_far_moves(survey, counts, time, 1.0)
    return counts.events() + Events.bursts(*moments[survey.origin])
