"""Simulation in continuous time: against known answers, the exact solver, and each engine against the other."""

from math import exp

import numpy as np
import pytest
import simpy
from scipy import stats
from scipy.special import gammaincc

import simmaint as sm
from experiments import renewal_models
from experiments.continuous_panel import SLOW, trial
from experiments.renewal_models import FAMILIES
from simmaint.errors import collecting
from simmaint.model.policies.planning import regime_of
from simmaint.simulation.continuous import kernels
from simmaint.simulation.continuous.layout import Layout
from tests.continuous import KNOWN, PUMP, WORN, P, repaired
from tests.models import AVERAGE

SURE = {"confidence": 0.9999, "rng": 1}


@pytest.mark.parametrize("reduction", ["auto", None])
@pytest.mark.parametrize("name", KNOWN)
def test_the_known_answers(name, reduction):
    *question, answer, digit = KNOWN[name]
    estimate = sm.simulate(*question, variance_reduction=reduction, precision=0.004, **SURE)
    assert estimate.low - digit <= answer <= estimate.high + digit


def test_kijimas_second_model_matches_repyability():
    estimate = sm.simulate(repaired(1, 0.5, kijima=2), P.never(), sm.FiniteHorizon(2000), **SURE)
    assert estimate.low - 0.002 <= 2.719 <= estimate.high + 0.002


def test_intervals_hold_on_generated_models():
    trials = [trial(family, seed, precision=0.03) for family in FAMILIES if family not in SLOW for seed in range(12)]
    assert sum(one["covered"] for one in trials) >= stats.binom.ppf(1e-4, len(trials), 0.95)
    assert not any(one["far"] for one in trials)


def any_question(seed):
    """Also those that have no exact cost."""
    rng = np.random.default_rng(seed)
    costs = renewal_models.prices(rng, 1.0)
    laws = [renewal_models.law(rng, 1.0, ages=True) for _ in range(3)]
    if seed % 3 == 0:
        repair = sm.Repair(7, costs["corrective"].duration, age_factor=rng.choice([0, 0.6, 1]), kijima=1 + seed % 2)
        model, policy = sm.ContinuousModel(laws[0], **costs | {"corrective": repair}), P.never()
    elif seed % 3 == 1:
        model, policy = (
            sm.ContinuousModel(dict(zip("abc", laws, strict=True)), **costs),
            P.threshold("abc"[seed // 3 % 3]),
        )
    else:
        model, policy = sm.ContinuousModel(sm.GammaProcess(6, 0.2), failure_level=1.5, **costs), P.threshold(1.0)
    policy |= [P.age(1.5), P.block(2.0), P.age(1.25) | P.block(3.0)][rng.integers(3)]
    criterion = [AVERAGE, sm.Discounted(0.8), sm.FiniteHorizon(6, 0.9)][rng.integers(3)]
    return model, policy.with_waits(rng.choice([0.25, 0.37])), criterion


@pytest.mark.parametrize("seed", range(27))
def test_the_engines_agree_and_the_workers_change_nothing(seed):
    question = any_question(seed)
    effort = {"replications": 30, "max_periods": 1500, "rng": seed}
    effort |= {} if seed % 2 or isinstance(question[2], sm.FiniteHorizon) else {"replications": None}
    with collecting():
        compiled, process = (sm.simulate(*question, engine=engine, **effort) for engine in ("compiled", "simpy"))
        alone, shared = (sm.simulate(*question, workers=count, max_periods=4e5, rng=1) for count in (1, 3))
    assert process.samples == pytest.approx(compiled.samples, rel=1e-7, abs=1e-7 * compiled.mean)
    assert alone.samples.tolist() == shared.samples.tolist()


@pytest.mark.parametrize("seed", range(0, 27, 2))
def test_cycles_come_to_the_cost_of_long_runs(seed):
    """Runs need no point of renewal, so they check the choice of one, under a block rule above all."""
    model, policy, _ = any_question(seed)
    by_cycles, by_runs = (
        sm.simulate(model, policy, criterion, precision=0.02, **SURE)
        for criterion in (sm.Discounted(0.7), sm.FiniteHorizon(40, 0.7))
    )
    assert max(by_cycles.low, by_runs.low) <= min(by_cycles.high, by_runs.high)


@pytest.mark.parametrize("law", [stats.weibull_min(0.4), stats.lognorm(2), stats.gamma(50), stats.triang(0.3, loc=2)])
def test_the_tables_match_scipys_quantiles(law):
    _, laws, cubics = Layout(regime_of(PUMP.replace(life=law), P.never())).tables
    hazards = np.geomspace(1e-15, 30, 200)
    times = [kernels.time_at(cubics, laws, kernels.WEAR, hazard) for hazard in hazards]
    assert times == pytest.approx(
        np.where(hazards < 1, law.ppf(-np.expm1(-hazards)), law.isf(np.exp(-hazards))), rel=2e-6
    )


def test_the_time_of_a_crossing_inverts_the_gamma_tail():
    rng = np.random.default_rng(1)
    shapes = 10 ** rng.uniform(-3, 5, 2000)
    gaps, shares = (shapes + 5) * 10 ** rng.uniform(-3, 0, 2000), rng.random(2000) ** 3
    chances = gammaincc(shapes * shares, gaps)
    telling = (chances > 1e-50) & (chances < 0.99)
    found = [
        kernels.crossing(*one) for one in zip(shapes[telling], gaps[telling], -np.log(chances[telling]), strict=True)
    ]
    assert found == pytest.approx(shares[telling], rel=1e-7)


RARE = {
    "an early failure": (PUMP.replace(corrective=1e9), P.age(0.3)),
    "a leap of wear": (WORN.replace(corrective=1e11, failure_level=20), P.threshold(7.0).with_waits(1)),
    "a short stage just after an inspection": (
        sm.ContinuousModel({"a": stats.weibull_min(3), "b": stats.uniform(0.199, 1)}, preventive=1, corrective=1e6),
        P.threshold("b").with_waits(0.2),
    ),
}


@pytest.mark.parametrize("name", RARE)
def test_a_rare_failure_is_met_by_default_and_warned_of_in_plain_cycles(name):
    truth = sm.evaluate(*RARE[name], AVERAGE).value[0]
    estimate = sm.simulate(*RARE[name], AVERAGE, precision=0.3, **SURE)
    assert estimate.low <= truth <= estimate.high
    with collecting():
        plain = sm.simulate(*RARE[name], AVERAGE, variance_reduction=None, max_periods=2e5, **SURE)
    assert plain.low <= truth <= plain.high
    assert any("simulate more" in warning for warning in plain.warnings)


def test_a_wear_function_matches_the_gamma_process_and_a_straight_line():
    own = WORN.replace(life=lambda level, elapsed, rng: level + rng.gamma(2 * elapsed, 0.5))
    policy = P.threshold(8.5).with_waits(2)
    estimate = sm.simulate(own, policy, AVERAGE, precision=0.15, **SURE)
    assert estimate.low <= sm.evaluate(WORN, policy, AVERAGE).value[0] <= estimate.high
    line = WORN.replace(life=lambda level, elapsed, rng: level + elapsed, corrective=1, downtime_cost=1e4)
    assert sm.simulate(line, P.age(10.001), AVERAGE, max_periods=2e4, rng=1).mean == pytest.approx(11 / 10.001)


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda level, elapsed, rng: rng.gamma(2 * elapsed, 0.5), "the new level, not the increase"),
        (lambda level, elapsed, rng: min(level + elapsed, 3), "never reached the failure_level"),
        (lambda level, elapsed, rng: level + elapsed if level < 5 else np.nan, "gave nan"),
    ],
)
def test_a_wrong_wear_function_is_refused(function, message):
    with pytest.raises(sm.ModelError, match=message):
        sm.simulate(WORN.replace(life=function), P.age(12), AVERAGE, rng=1)


def test_performance_matches_the_closed_form_of_an_exponential_life():
    model = sm.ContinuousModel(stats.expon(scale=0.1), preventive=sm.Repair(1, 0.02), corrective=sm.Repair(5, 0.05))
    failing = 1 - exp(-2)
    length = failing * 0.15 + (1 - failing) * 0.02
    exact = [failing * 0.1 / length, 1 / length, length, failing / length, (1 - failing) / length]
    table = sm.performance(model, P.age(0.2), **SURE).table
    assert (table["low"] <= exact).all() and (table["high"] >= exact).all()


def test_the_risk_of_minimal_repair_matches_poissons_law():
    table = sm.risk(repaired(1, 1), P.never(), sm.FiniteHorizon(1500.5), budget=4, levels=[0.9], **SURE).table
    law = stats.poisson(1.5005**2.5)
    exact = {"mean": law.mean(), "variance": law.var(), "quantile 0.9": law.ppf(0.9), "chance over budget": law.sf(4)}
    assert all(table.loc[name, "low"] <= value <= table.loc[name, "high"] for name, value in exact.items())


def test_an_asset_lives_the_first_run_and_logs_its_costs():
    model = WORN.replace(corrective=sm.Repair(100, stats.expon(scale=3)))
    policy, env = P.threshold(9.0).with_waits(2.5), simpy.Environment()
    asset = sm.Asset(env, model, policy, rng=5)
    env.run(500.1)
    with collecting():
        runs = sm.simulate(model, policy, sm.FiniteHorizon(500.1), replications=2, rng=5)
    assert asset.cost == pytest.approx(runs.samples[0])
    env.run(asset.restarted)
    assert asset.cost == pytest.approx(asset.log["cost"].sum())
    assert set(asset.log["event"]) == {"wears", "inspected", "fails", "stops", "repair starts", "restarts"}


def test_a_block_rule_keeps_its_calendar_on_a_clock_that_starts_late():
    env = simpy.Environment(1.7e9)
    asset = sm.Asset(env, PUMP.replace(life=stats.uniform(50, 1)), P.block(11.3), rng=1)
    env.run(1.7e9 + 1000)
    assert asset.cost == 1000 // 11.3


def test_two_assets_with_one_repairer_match_the_machine_repair_queue():
    model = sm.ContinuousModel(
        stats.expon(), preventive=1, corrective=sm.Repair(0, stats.expon(scale=0.5)), downtime_cost=1
    )
    costs = []
    for seed in range(12):
        env = simpy.Environment()
        crew = simpy.Resource(env, 1)
        assets = [sm.Asset(env, model, P.never(), crew=crew, rng=2 * seed + one, keep_log=False) for one in (0, 1)]
        env.run(600)
        costs.append(sum(asset.cost for asset in assets) / 600)
    down = np.array([1, 1, 0.5]) @ [0, 1, 2] / 2.5
    assert abs(np.mean(costs) - down) < 5 * stats.sem(costs)


def test_a_repair_that_loses_its_crew_goes_on_where_it_was():
    model = sm.ContinuousModel(stats.uniform(50, 1), preventive=sm.Repair(3, 4), corrective=9, downtime_cost=1)
    env = simpy.Environment()
    crew = simpy.PreemptiveResource(env, 1)
    asset = sm.Asset(env, model, P.age(10), crew=crew, rng=1)

    def urgent():
        yield env.timeout(11)
        with crew.request(priority=-1) as request:
            yield request
            yield env.timeout(5)

    env.process(urgent())
    env.run(asset.restarted)
    assert (env.now, asset.cost, asset.state) == (19, 12, "working")
