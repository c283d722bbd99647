import re

import numpy as np
import pytest
from scipy import stats

import simmaint as sm
from experiments import coverage
from tests import models, oracles
from tests.models import AVERAGE, m

NINE, A3 = sm.Discounted(0.9), sm.examples.bruns("a3")
threshold = sm.Policy.threshold


def assert_agrees(model, policy, criterion, **keywords):
    estimate = sm.simulate(model, policy, criterion, rng=1, **{"precision": 0.01} | keywords)
    with sm.errors.collecting():  # the exact cost's own doubts are in its bound
        exact = sm.evaluate(model, policy, criterion)
    assert abs(estimate.mean - exact.value[0]) <= 4 * estimate.std_error + estimate.tail_bound + exact.error_bound
    assert estimate.operating + estimate.repair == pytest.approx(estimate.mean)
    return estimate


@pytest.mark.parametrize("criterion", [NINE, sm.Discounted(0.9999), AVERAGE])
@pytest.mark.parametrize(
    ("model", "policy"),
    [
        (A3, threshold(32)),
        (A3, threshold(20, to=5)),
        (A3, sm.Policy.never()),
        (A3, sm.Policy.from_function(lambda found: found // 2)),
        (m(), sm.Policy.from_targets([0, 1, 1])),
        (models.periodic(), threshold(2)),
        (models.machine(), sm.Policy.from_actions(["keep", "keep", "overhaul", "replace"])),
        (models.tijms(), threshold(3)),
        (
            sm.examples.load("bridge-deck").model,
            sm.Policy.from_actions(["keep"] * 4 + ["rehabilitate"] * 2 + ["replace"] * 3),
        ),
        (sm.examples.bruns("a10", N=None), threshold(47)),
        (models.poisson_wear(), sm.Policy.from_function(lambda found: np.where(found > 4, found // 3, found))),
        (sm.Model(sm.Increments(stats.zipf(1.6)), 1, lambda found, target: (found - target) ** 0.2), threshold(3)),
    ],
)
@pytest.mark.parametrize("reduction", ["auto", None])
def test_each_kind_of_policy_and_action_agrees_with_its_exact_cost(model, policy, criterion, reduction):
    assert_agrees(model, policy, criterion, variance_reduction=reduction)


@pytest.mark.parametrize("reduction", ["auto", None, "conditional", "control", "exact"])
@pytest.mark.parametrize("criterion", [NINE, sm.Discounted(0.999), AVERAGE])
@pytest.mark.parametrize("seed", range(8))
def test_random_models_agree_with_the_full_chain(seed, criterion, reduction):
    spec, rng = models.random_spec(seed, size=4, waits=True), np.random.default_rng(seed)
    (mix, matrix), waits = oracles.random_mix(spec, rng), rng.integers(1, 4, 4).tolist()
    policy, keywords = sm.Policy.randomized(matrix).with_waits(waits), {"variance_reduction": reduction, "start": 2}
    estimate = sm.simulate(sm.Model(**spec), policy, criterion, rng=seed, precision=0.02, **keywords)
    exact = oracles.cost(spec, mix, criterion.discount, waits)[2]
    assert abs(estimate.mean - exact) <= 4 * estimate.std_error + estimate.tail_bound + 1e-9 * abs(exact)


@pytest.mark.parametrize("name", [name for name in coverage.CASES if "sequential" not in name])
def test_quick_coverage(name):
    result = coverage.measure(name, repeats=60)
    assert result["missed with no warning, %"] / 100 < 0.05 + 4 * np.sqrt(0.05 * 0.95 / 60)


def test_coverage_is_near_its_level_on_both_sides():
    covered = coverage.measure("a3, discount 0.9, 200 runs", repeats=1000)["covered, %"] / 100
    assert abs(covered - 0.95) < 4 * np.sqrt(0.05 * 0.95 / 1000)


def test_what_is_given_is_used_as_given():
    estimate = sm.simulate(A3, threshold(25), AVERAGE, replications=40, horizon=1000, warmup=50, rng=1)
    assert (len(estimate.samples), estimate.periods, estimate.method) == (40, 40 * 1050, "replications")
    assert estimate.samples.std(ddof=1) / np.sqrt(40) == pytest.approx(estimate.std_error)


@pytest.mark.parametrize(
    ("keywords", "reduction"),
    [
        ({}, "control"),
        ({"precision": 1e-3, "max_periods": 1e8}, "control"),
        ({"variance_reduction": None}, None),
        ({"variance_reduction": "none"}, None),
        ({"replications": 500}, None),
        ({"horizon": 300}, None),
        ({"method": "regenerative"}, None),
    ],
)
def test_the_default_is_the_best_estimator_until_the_runs_are_laid_out(keywords, reduction):
    estimate = sm.simulate(A3, threshold(32), NINE, rng=1, **keywords)
    assert estimate.variance_reduction == reduction
    assert ("control variates" in str(estimate)) == bool(reduction)


def test_a_short_horizon_keeps_the_default_quick_on_a_long_life():
    model = sm.Model(sm.Increments([0.5, 0.3, 0.2], 99_999), lambda state: state, actions=[])
    estimate = sm.simulate(model, sm.Policy.never(), NINE, rng=1)
    assert abs(estimate.mean - 0.7 * 0.9 / 0.1**2) < 4 * estimate.std_error
    assert estimate.periods < 1e7


def test_a_precision_beyond_rounding_is_said_to_be_missed():
    model = sm.Model([[0.7, 0.3], [0.4, 0.6]], [1e6, 1e6 + 1], actions=[])
    with pytest.warns(sm.SimmaintWarning, match="finer than rounding"):
        sm.simulate(model, sm.Policy.never(), AVERAGE, precision=1e-14, rng=1)


def test_a_report_repeats_a_call_for_the_plain_estimator():
    assert "variance_reduction=None" in sm.compare(m(), [], NINE, variance_reduction=None, rng=1).about.command


@pytest.mark.parametrize(
    "keywords", [{"horizon": 1e15}, {"replications": 1e13}, {"precision": 1e-7, "max_periods": 1e15}]
)
def test_long_work_is_announced_before_it_starts(keywords):
    with pytest.raises(sm.SimmaintWarning, match="take roughly .* (days|years)"):  # the tests' warnings are errors
        sm.simulate(A3, threshold(32), NINE, variance_reduction=None, rng=1, **keywords)


def test_the_method_suits_the_problem_and_is_named():
    assert assert_agrees(A3, threshold(25), AVERAGE).method == "regenerative"
    assert assert_agrees(A3, threshold(25), AVERAGE, replications=1).method == "batch_means"
    several = assert_agrees(models.two_fates(), sm.Policy.never(), AVERAGE, precision=0.03, variance_reduction=None)
    assert (several.method, several.warmup > 0) == ("replications", True)
    assert assert_agrees(models.two_fates(), sm.Policy.never(), AVERAGE).method == "stratified"


def test_a_discount_near_one_costs_about_as_much_as_the_average():
    near, average = (sm.simulate(A3, threshold(25), one, rng=1) for one in (sm.Discounted(0.999999), AVERAGE))
    assert near.periods < 2 * average.periods


def test_a_run_reaches_its_precision_or_says_that_the_cap_ended_it():
    relative = sm.simulate(A3, threshold(32), NINE, precision=0.003, variance_reduction=None, rng=1)
    absolute = sm.simulate(A3, threshold(25), AVERAGE, absolute_precision=0.3, variance_reduction=None, rng=1)
    assert 0.002 < (relative.high - relative.low) / 2 / relative.mean <= 0.003
    assert 0.2 < (absolute.high - absolute.low) / 2 <= 0.3
    with pytest.warns(sm.SimmaintWarning, match="cap of 1,000,000 periods"):
        assert sm.simulate(A3, threshold(25), AVERAGE, precision=1e-8, max_periods=1e6, rng=1).periods <= 1e6


@pytest.mark.parametrize("criterion", [NINE, AVERAGE])
def test_a_free_model_ends_at_zero(criterion):
    estimate = sm.simulate(m(operating_cost=0, repair_cost=0), threshold(1), criterion, precision=0.01, rng=1)
    assert (estimate.low, estimate.mean, estimate.high) == (0, 0, 0)


def test_the_tail_is_negligible_or_else_reported_and_covered():
    automatic = sm.simulate(A3, threshold(32), NINE, rng=1)
    assert 0 < automatic.tail_bound < 1e-3 * automatic.std_error
    with pytest.warns(sm.SimmaintWarning, match="cuts off a tail"):
        short = sm.simulate(A3, threshold(32), NINE, horizon=10, replications=5000, rng=1)
    assert short.mean + 10 * short.std_error < 2398.33 < short.high


@pytest.mark.parametrize(
    ("model", "policy", "criterion", "keywords", "message"),
    [
        (models.rare_failure(), threshold(1), NINE, {"replications": 100}, "rarely or never"),
        (models.rare_failure(), threshold(1), AVERAGE, {"replications": 30, "horizon": 100}, "rarely or never"),
        (
            models.rare_failure(),
            threshold(1),
            AVERAGE,
            {"max_periods": 1e5, "variance_reduction": None},
            "rarely or never",
        ),
        (
            sm.Model([[1 - 1e-7, 1e-7], [0, 1]], [0, 1], 9),
            sm.Policy.never(),
            sm.Discounted(0.99),
            {"replications": 50, "horizon": 3000},
            "rarely",
        ),
        (
            sm.Model(sm.PowerLaw(1.5), 1, lambda found, target: found - target),
            threshold(2),
            NINE,
            {"replications": 9999},
            "variance is infinite",
        ),
        (models.bus(), threshold(74), AVERAGE, {"replications": 500, "horizon": 200, "warmup": 0}, "biased"),
        (models.periodic(), threshold(2), AVERAGE, {"replications": 50, "horizon": 3, "warmup": 0}, "biased"),
        (coverage.two_fates(), sm.Policy.never(), AVERAGE, {"replications": 50, "horizon": 50, "warmup": 5}, "biased"),
        (models.two_fates(), sm.Policy.never(), AVERAGE, {"replications": 1}, "one run sees only one"),
        (coverage.slow(), sm.Policy.never(), AVERAGE, {"replications": 1, "horizon": 2000}, "correlated"),
        (A3, threshold(32), NINE, {"replications": 5}, "5 independent samples|rarely"),
        (A3, threshold(32), NINE, {"replications": 1}, "1 independent samples"),
    ],
)
def test_a_doubtful_interval_warns_and_keeps_the_warning(model, policy, criterion, keywords, message):
    with pytest.warns(sm.SimmaintWarning) as caught:
        estimate = sm.simulate(model, policy, criterion, rng=1, **keywords)
    assert estimate.warnings == tuple(str(warning.message) for warning in caught)
    assert caught[0].filename == __file__
    assert any(re.search(message, doubt) for doubt in estimate.warnings)


def test_a_state_that_grows_for_ever_is_followed_under_discounting_and_refused_on_average():
    assert_agrees(models.poisson_wear(), sm.Policy.never(), sm.Discounted(0.95))
    with pytest.raises(sm.ModelError, match="grow for ever"):
        sm.simulate(sm.Model(sm.Increments([0.5, 0.5]), lambda i: i, actions=[]), sm.Policy.never(), AVERAGE, rng=1)


@pytest.mark.parametrize(("criterion", "first"), [(NINE, 32), (AVERAGE, 25)])
def test_control_variates_need_a_tenth_of_the_work(criterion, first):
    plain, controlled = (
        assert_agrees(A3, threshold(first), criterion, precision=5e-4, variance_reduction=kind)
        for kind in (None, "control")
    )
    measured = plain.std_error**2 * plain.periods / (controlled.std_error**2 * controlled.periods)
    assert plain.periods > 10 * controlled.periods
    assert measured / 2 < controlled.variance_factor < 2 * measured


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"replicatons": 5}, "did you mean 'replications'"),
        ({"horizon": 2.5}, "horizon: got 2.5"),
        ({"confidence": 95}, "confidence: got 95"),
        ({"rng": -1}, "rng: got -1"),
        ({"warmup": 10}, "for average cost"),
        ({"method": "stratified", "horizon": 9}, "'stratified' takes no horizon"),
        ({"start": 99}, "unknown state 99"),
        ({"replications": 1000, "horizon": 1000, "max_periods": 1000}, "the runs need 1,000,000"),
    ],
)
def test_bad_keywords_are_refused(keywords, message):
    with pytest.raises(sm.ModelError, match=message):
        sm.simulate(A3, threshold(32), NINE, **keywords)
