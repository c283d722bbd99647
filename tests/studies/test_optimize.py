"""The best age, interval or threshold, from Python, from study files and in sweeps."""

from math import exp, inf
from pathlib import Path

import pytest
from scipy import stats

import simmaint as sm
from tests import models
from tests.continuous import PUMP, WORN, P, repaired
from tests.models import AVERAGE

AGES = (100.0, 2000.0)


@pytest.mark.parametrize(
    ("model", "family", "criterion", "best", "cost"),
    [
        (PUMP, P.age, AVERAGE, 493.0470, 0.00346204274),
        (PUMP, P.age, sm.Discounted(exp(-0.001)), 530.267, 2.861378),
        (repaired(5, 1), P.age, AVERAGE, 446.6584, 0.00373141),
        (PUMP, P.block, AVERAGE, 478.413, 0.00364352),
        (repaired(5, 0.5), P.age, AVERAGE, 463.13, 0.00368246),
    ],
)
def test_the_known_optima(model, family, criterion, best, cost):
    found = sm.optimize(model, family, AGES, criterion)
    assert (found.best, found.value) == (pytest.approx(best, rel=2e-5), pytest.approx(cost, rel=2e-6))
    assert found.exact and found.policy == family(found.best)


def test_the_known_best_pair():
    found = sm.optimize(
        WORN,
        lambda limit, wait: P.threshold(limit).with_waits(wait),
        {"limit": (2.0, 9.9), "wait": (0.2, 8.0)},
        AVERAGE,
    )
    assert found.best == pytest.approx({"limit": 6.3389, "wait": 1.9743}, abs=1e-4)
    assert found.value == pytest.approx(3.418915, abs=1e-6)


@pytest.mark.parametrize(
    "life", [stats.weibull_min(0.7, scale=1000), stats.expon(scale=1000), stats.lognorm(1.2, scale=900)]
)
def test_no_finite_age_pays_unless_the_hazard_rises(life):
    found = sm.optimize(PUMP.replace(life=life), P.age, AGES, AVERAGE)
    assert (found.best, found.value) == (inf, pytest.approx(5 / life.mean()))
    assert "No finite age pays" in str(found)


@pytest.mark.parametrize("ages", [(10.0, 60.0), (900.0, 2000.0), (1e4, 1e5), [100, 200, 300]])
def test_a_range_that_misses_the_best_is_warned_of(ages):
    with pytest.warns(sm.SimmaintWarning, match="the best lies outside the values given"):
        assert sm.optimize(PUMP, P.age, ages, AVERAGE).best in (min(ages), max(ages))


@pytest.mark.parametrize("horizon", [2.3, 3, 5.1])
def test_over_a_horizon_the_best_block_matches_a_search_of_equal_parts(horizon):
    model, criterion = sm.ContinuousModel(stats.weibull_min(3), preventive=1, corrective=10), sm.FiniteHorizon(horizon)
    costs = [sm.evaluate(model, P.block(horizon / parts), criterion).value[0] for parts in range(3, 20)]
    assert sm.optimize(model, P.block, (0.1, 2.0), criterion).value == pytest.approx(min(costs))


def test_in_periods_an_interval_is_its_whole_numbers():
    found = sm.optimize(models.bus(), P.threshold, (60.0, 95.0), AVERAGE)
    assert (found.best, found.value) == (74, pytest.approx(0.16818233))
    assert found.table.index.tolist() == list(range(60, 90))
    assert "Left out: 6 that the model does not allow" in str(found)


def test_a_race_finds_what_the_exact_search_does():
    """Under a life that has no memory of its age until long after the repair, the two Kijima models are nearly one."""
    raced = sm.optimize(repaired(5, 1 - 1e-9, kijima=2), P.age, AGES, AVERAGE, confidence=0.999, rng=1)
    cost = sm.evaluate(repaired(5, 1), raced.policy, AVERAGE).value[0]
    assert not raced.exact and "by simulation, as no formula covers Kijima's second model" in str(raced)
    assert raced.low <= cost <= raced.high
    assert cost < 0.00373141 * 1.006  # three races, each indifferent to 0.2%


def test_a_race_says_when_no_finite_age_pays():
    model = sm.ContinuousModel(stats.weibull_min(0.7), preventive=1, corrective=5)
    found = sm.optimize(model, P.age, [0.5, 1, 2, 4], sm.FiniteHorizon(9), precision=0.01, rng=1)
    assert found.best == inf and "No finite age was shown to pay" in str(found)


def test_the_examples_hold_the_rules_that_they_say():
    pump = sm.load("pump")
    assert sm.optimize(pump.model, criterion=pump.criterion, **pump.optimize).best == pytest.approx({"age": 493.047})
    unit = sm.load("gamma-unit")
    comparison = sm.compare(unit.model, unit.policies, unit.criterion, precision=0.01, rng=1)
    assert comparison.agrees and not comparison.has_optimum
    assert comparison.table["exact"].sort_values().index.tolist() == [
        "control limit",
        "by age",
        "by the calendar",
        "run to failure",
    ]
    assert comparison.table["gap"].iloc[0] == 0


STUDY = """
[parameters]
failure = 50
[model]
preventive = { cost = 5, duration = 0.5 }
corrective = { cost = "failure", duration = { distribution = "lognormal", shape = 0.5, scale = 2 } }
hidden_failure = true
downtime_cost = 3
stages = { sound = { distribution = "expon", scale = 50 }, cracked = { distribution = "weibull", c = 2, scale = 20 } }
[objective]
rate = 0.01
[policies]
both = { threshold = "cracked", age = 90, waits = 7.5 }
"""


def test_a_study_file_gives_the_model_that_python_does():
    Path("study.toml").write_text(STUDY)
    study = sm.load("study.toml")
    model = sm.ContinuousModel(
        {"sound": stats.expon(scale=50), "cracked": stats.weibull_min(2, scale=20)},
        preventive=sm.Repair(5, 0.5),
        corrective=sm.Repair(50, stats.lognorm(0.5, scale=2)),
        hidden_failure=True,
        downtime_cost=3,
    )
    cost = sm.evaluate(model, (P.threshold("cracked") | P.age(90)).with_waits(7.5), sm.Discounted(1 / 1.01))
    assert sm.evaluate(study.model, study.policies["both"], study.criterion).value == cost.value
    assert "stays hidden" in str(sm.check("study.toml"))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"expon"', '"exponental"', "did you mean 'exponential'"),
        ("c = 2, ", "", "model.stages.cracked: lacks the key 'shape'"),
        ("c = 2", "beta = 2", "unknown key 'beta'"),
        ("hidden_failure", "hidden", "did you mean"),
        ('threshold = "cracked"', 'threshold = "craked"', "policies.both: threshold: unknown stage"),
        ("rate = 0.01", "average = true\nhorizon = 20", "has average and horizon"),
    ],
)
def test_a_slip_in_a_study_file_is_named(old, new, message):
    Path("study.toml").write_text(STUDY.replace(old, new))
    with pytest.raises(sm.ModelError, match=message):
        sm.load("study.toml")


def test_a_study_in_periods_takes_clocks_evident_states_and_a_horizon():
    text = Path(sm.__file__).with_name("examples").joinpath("machine.toml").read_text()
    text = (
        text.replace("average = true", "horizon = 20\nrate = 0.25")
        + 'own = { block = 6, threshold = "poor", waits = 2 }'
    )
    Path("study.toml").write_text(
        text.replace("actions = [", 'inspection = { max_wait = 3, evident = ["broken"] }\nactions = [')
    )
    study = sm.load("study.toml")
    assert study.criterion == sm.FiniteHorizon(20, 0.8)
    assert study.policies["own"] == (P.block(6) | P.threshold("poor")).with_waits(2)
    assert study.model.inspection.evident == ("broken",)


def test_a_sweep_optimizes_each_point_and_resumes_only_the_same_study():
    table = sm.sweep("pump", {"shape": [0.8, 2.5]}, task="optimize", folder="points", workers=1)
    assert table["age"].tolist() == [inf, pytest.approx(493.047)]
    assert sm.sweep("pump", {"shape": [0.8, 2.5]}, task="optimize", folder="points", workers=1).equals(table)
    with pytest.raises(sm.ModelError, match="points"):
        sm.sweep(sm.load("pump", failure=6), {"shape": [0.8, 2.5]}, task="optimize", folder="points", workers=1)
