"""Exact costs in continuous time, against known answers, closed forms and ReLife."""

from itertools import pairwise
from math import exp, expm1, inf

import numpy as np
import pytest
from scipy import stats
from scipy.special import gammainc

import simmaint as sm
from tests.continuous import KNOWN, LIFE, PUMP, WORN, P, repaired
from tests.models import AVERAGE


def holds(model, policy, criterion, truth):
    cost = sm.evaluate(model, policy, criterion)
    return abs(cost.value[0] - truth) <= cost.error_bound <= 1e-6 * truth


@pytest.mark.parametrize("name", KNOWN)
def test_the_known_answers(name):
    *question, answer, digit = KNOWN[name]
    assert sm.evaluate(*question).value[0] == pytest.approx(answer, abs=digit)


@pytest.mark.parametrize("seed", range(10))
def test_the_best_age_and_its_cost_match_relife(seed):
    lifetimes, policies = (pytest.importorskip(f"relife.{name}") for name in ("lifetime_models", "policies"))
    rng = np.random.default_rng(seed)
    shape, scale, failure = rng.uniform(1.8, 5), 10 ** rng.uniform(0, 3), rng.uniform(3, 40)
    rate = seed % 2 * rng.uniform(0.05, 1) / scale
    theirs = policies.AgeReplacementPolicy(lifetimes.Weibull(shape, 1 / scale))
    prices = {"cf": failure, "cp": 1.0, "discounting_rate": rate}
    age = theirs.compute_optimal_ar(**prices)
    model = sm.ContinuousModel(stats.weibull_min(shape, scale=scale), preventive=1, corrective=failure)
    solution = sm.solve(model, sm.Discounted(exp(-rate)) if rate else AVERAGE)
    assert solution.policy.interval == pytest.approx(age, rel=1e-4)
    cost = theirs.asymptotic_expected_equivalent_annual_cost(ar=age, **prices)
    assert solution.value[0] * (rate or 1) == pytest.approx(cost, rel=1e-5)


@pytest.mark.parametrize("rate", [0, 0.03])
def test_an_exponential_life_matches_its_closed_forms(rate):
    criterion, hazard, end = sm.Discounted(exp(-rate)) if rate else AVERAGE, 0.2, 7.0
    model = sm.ContinuousModel(stats.expon(scale=5), preventive=2, corrective=9)
    both = hazard + rate
    assert holds(model, P.age(end), criterion, (9 * hazard + 2 * both / expm1(both * end)) / (rate or 1))
    by_calendar = 9 * hazard / rate + 2 / expm1(rate * end) if rate else 9 * hazard + 2 / end
    for factor in (0, 0.4, 1):
        assert holds(model.replace(corrective=sm.Repair(9, age_factor=factor)), P.block(end), criterion, by_calendar)
    slow = model.replace(corrective=sm.Repair(9, stats.expon(scale=2)), downtime_cost=3)
    down = 1 / (0.5 + rate)
    assert holds(slow, P.never(), criterion, hazard * (9 + 3 * down) / (1 + hazard * down) / (rate or 1))
    assert sm.solve(model, criterion).form == "never"


@pytest.mark.parametrize("seed", range(12))
def test_exponential_stages_match_their_markov_chain(seed):
    """Between two inspections the unit is a chain in continuous time, which a matrix exponential solves."""
    from scipy.linalg import expm

    rng = np.random.default_rng(seed)
    count, hidden, rate = 2 + seed % 2, seed % 4 > 1, (seed % 3 > 0) * rng.uniform(0.01, 0.5)
    rates, wait, alarm = 10 ** rng.uniform(-1.5, 0.5, count), 10 ** rng.uniform(-2.5, 1), int(rng.integers(1, count))
    flow = np.diag(np.append(-rates, 0)) + np.diag(rates, 1) - rate * np.eye(count + 1)
    both = expm(np.block([[flow, np.eye(count + 1)], [np.zeros((count + 1, 2 * count + 2))]]) * wait)[: count + 1]
    after, time = both[:, : count + 1], both[:, count + 1 :]
    visits = np.linalg.inv(np.eye(alarm) - after[:alarm, :alarm])[0]
    found, spent = visits @ after[:alarm], visits @ time[:alarm]
    failures = found[-1] if hidden else spent[-2] * rates[-1]
    cost = 5 * found[alarm:-1].sum() + 50 * failures + found[:-1].sum() + hidden * (found[-1] + 7 * spent[-1])
    stages = {f"stage {at}": stats.expon(scale=1 / one) for at, one in enumerate(rates)}
    model = sm.ContinuousModel(
        stages, preventive=5, corrective=50, inspection_cost=1, hidden_failure=hidden, downtime_cost=7
    )
    truth = cost / spent[: count + hidden].sum() / (rate or 1)
    assert holds(
        model, P.threshold(f"stage {alarm}").with_waits(wait), sm.Discounted(exp(-rate)) if rate else AVERAGE, truth
    )


@pytest.mark.parametrize(("shape", "end"), [(0.6, 2), (1.5, 6), (3, 40), (60, 130)])
def test_the_renewal_function_of_a_gamma_life_matches_its_series(shape, end):
    model = sm.ContinuousModel(stats.gamma(shape), preventive=0, corrective=1)
    assert holds(model, P.never(), sm.FiniteHorizon(end), gammainc(shape * np.arange(1, 400), end).sum())


LAWS = [
    stats.weibull_min(0.4),
    stats.weibull_min(40),
    stats.lognorm(2.5),
    stats.pareto(1.1),
    stats.fisk(1.5),  # SciPy loses its upper tail
    stats.triang(0.3, loc=2),
    stats.beta(0.5, 0.5),
    stats.make_distribution(stats.gamma)(a=2.0),
    stats.Mixture([stats.Uniform(a=0.1, b=0.2), stats.Uniform(a=0.7, b=1)], weights=[0.3, 0.7]),
    stats.exp(stats.Normal()),
]


@pytest.mark.parametrize("law", LAWS)
def test_running_to_failure_costs_one_repair_per_mean_life(law):
    assert holds(sm.ContinuousModel(law, preventive=1, corrective=5), P.never(), AVERAGE, 5 / law.mean())


@pytest.mark.parametrize("seed", range(6))
def test_a_histogram_stage_matches_a_sum_over_its_bins(seed):
    rng = np.random.default_rng(seed)
    bins = np.sort([0, 1, *rng.random(4), *(rng.uniform(0.1, 0.9) + np.array([0, 10 ** rng.uniform(-5, -2)]))])
    chances, wait = rng.dirichlet(np.ones(len(bins) - 1)), rng.uniform(0.1, 0.6)
    lasting = length = 0.0
    for low, high in pairwise(np.union1d(bins, np.arange(0, 1, wait))):
        at = np.searchsorted(bins, low, side="right") - 1
        density, found = chances[at] / (bins[at + 1] - bins[at]), np.ceil((low + high) / 2 / wait) * wait
        lasting += density * exp(3 * (low - found)) * expm1(3 * (high - low)) / 3
        length += density * (high - low) * found
    stages = {"a": stats.rv_histogram((chances, bins), density=False), "b": stats.expon(scale=1 / 3)}
    with pytest.warns(sm.SimmaintWarning, match="costs nothing to leave the unit failed"):
        model = sm.ContinuousModel(stages, preventive=1, corrective=20, hidden_failure=True)
    assert holds(model, P.threshold("b").with_waits(wait), AVERAGE, (20 - 19 * lasting) / length)


def test_a_threshold_near_the_failure_level_is_running_to_failure():
    near, never = (sm.evaluate(WORN, policy.with_waits(0.7), AVERAGE) for policy in (P.threshold(10 - 1e-9), P.never()))
    assert near.value[0] == pytest.approx(never.value[0], rel=1e-8)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: PUMP.replace(life=stats.norm(1000, 100)), r"norm\(1000, 100\) can be as low as -inf"),
        (lambda: PUMP.replace(life=stats.pareto(0.9)), "infinite mean"),
        (lambda: PUMP.replace(life=stats.invweibull(0.8)), "infinite mean"),
        (lambda: PUMP.replace(life=stats.poisson(9)), "is discrete"),
        (lambda: PUMP.replace(life=stats.weibull_min), "lacks its parameters"),
        (lambda: PUMP.replace(life=stats.weibull_min(-1)), "out of range"),
        (lambda: PUMP.replace(life=1000), "give a SciPy distribution"),
        (lambda: PUMP.replace(corrective=-5), "corrective: got -5"),
        (lambda: PUMP.replace(preventive=sm.Repair(1, age_factor=0.5)), "must renew the unit"),
        (lambda: sm.Repair(1, stats.norm(8, 1)), "repair: duration"),
        (lambda: WORN.replace(life=lambda level, elapsed, rng: np.nan), "the wear function gave nan"),
        (lambda: WORN.replace(failure_level=None), "failure_level: got none"),
        (lambda: WORN.replace(corrective=sm.Repair(1, age_factor=1)), "needs a plain life"),
        (lambda: sm.evaluate(WORN, P.threshold(7.0), AVERAGE), "needs inspections"),
        (lambda: sm.evaluate(WORN, P.threshold(12).with_waits(1), AVERAGE), "from 0 to the failure_level"),
        (lambda: sm.evaluate(WORN, P.never(), AVERAGE), "never finds a hidden failure"),
        (lambda: sm.evaluate(PUMP, P.threshold(3).with_waits(1), AVERAGE), "shows nothing before it fails"),
        (lambda: sm.evaluate(PUMP, P.from_targets([0]), AVERAGE), "takes age, block, threshold and never"),
        (lambda: sm.evaluate(repaired(5, 1), P.never(), AVERAGE), "never renews the unit"),
        (lambda: sm.evaluate(repaired(5, 1).replace(life=stats.uniform()), P.age(2), AVERAGE), "fails without end"),
        (lambda: sm.evaluate(repaired(5, 0.5, 2), P.age(9), AVERAGE), "no exact cost, as no formula covers Kijima"),
        (lambda: sm.solve(WORN, AVERAGE), "optimize finds"),
        (lambda: sm.simulate(PUMP, P.age(inf), AVERAGE, horizon=10), "the criterion is FiniteHorizon"),
        (lambda: sm.long_run(PUMP.replace(life=LIFE), P.never()), "this needs a Model in periods"),
    ],
)
def test_bad_input_is_refused(call, message):
    with pytest.raises(sm.ModelError, match=message):
        call()
