"""Slow wear and rare failures, against renewal reward and the panel's oracle."""

from math import inf

import numpy as np
import pytest
from scipy import sparse, special, stats

import simmaint as sm
from experiments import stiff_panel
from experiments.stiff_models import Case, long_walk
from simmaint.errors import collecting
from simmaint.estimation.unit import survey
from tests import models
from tests.models import AVERAGE

threshold, SEEDS = sm.Policy.threshold, range(40)


def one_step_at_a_time(chances, operating, repair):
    return sm.Model(np.diag([*(1 - np.array(chances)), 1]) + np.diag(chances, 1), operating, repair)


def assert_covers(truth, estimates):
    """No fewer than a 95% interval would, but for a chance of 1e-4, and none by far."""
    covered = sum(one.low <= truth <= one.high for one in estimates)
    assert stats.binomtest(covered, len(estimates), 0.95, alternative="less").pvalue > 1e-4
    assert all(abs(one.mean - truth) <= 3 * (one.high - one.low) / 2 for one in estimates)


def test_slow_wear_has_the_cost_of_renewal_reward():
    model = one_step_at_a_time([1e-5, 0.5], 10, 1e6)
    assert_covers(10 + 1e6 / (1e5 + 2), [sm.simulate(model, threshold(2), AVERAGE, rng=seed) for seed in SEEDS])


def test_a_threshold_behind_slow_wear_is_confirmed():
    model = one_step_at_a_time([1e-4, 1e-5], [10, 1, 8], 100)
    checks = [sm.verify_threshold(model, AVERAGE, 2, rng=seed) for seed in SEEDS]
    assert {check.verdict for check in checks} == {"confirmed"}
    assert_covers((1e5 + 1e5 + 100) / 1.1e5, [next(check.table.loc[[2]].itertuples()) for check in checks])


@pytest.mark.parametrize("criterion", [AVERAGE, sm.Discounted(0.9999)])
def test_a_rule_that_is_cheap_only_at_first_is_not_selected(criterion):
    model, rules = one_step_at_a_time([0.1, 1e-3, 1e-4], [1, 1, 10, 12], 20), {"1": threshold(1), "3": threshold(3)}
    assert {sm.select_best(model, rules, criterion, rng=seed).candidates for seed in SEEDS} == {("1",)}
    with sm.errors.collecting():
        plain = {"variance_reduction": None, "max_periods": 1e6}
        assert all("1" in sm.select_best(model, rules, criterion, rng=seed, **plain).candidates for seed in SEEDS)


def test_rounding_raises_no_flag():
    model = sm.Model(np.eye(2), [58.3, 1.1], actions=[sm.Action("fix", 100, to=0)], inspection=sm.Inspection(0.3, 2))
    for seed in range(5):
        table = sm.compare(model, [], AVERAGE, start=1, variance_reduction="exact", rng=seed).table
        assert table.loc["optimal", "mean"] == pytest.approx(1.25)
        assert not table["flagged"].any()


def test_the_panels_oracle_matches_the_solver_where_that_is_sure():
    for case in map(Case.drawn, range(60)):
        with sm.errors.collecting():
            exact = sm.evaluate(case.model, case.policy, case.criterion)
        assert abs(exact.value[0] - case.cost()) <= exact.error_bound + 1e-9 * case.cost() + 1e-100


@pytest.mark.parametrize(
    ("call", "count", "answers"),
    [
        (stiff_panel.simulate, 300, True),
        (stiff_panel.verify_threshold, 40, True),
        (stiff_panel.select_best, 40, True),
        (stiff_panel.compare, 40, True),
        (stiff_panel.performance, 40, True),
        (stiff_panel.far_jumps, 45, True),
        (stiff_panel.plain_far_jumps, 45, False),
        (stiff_panel.risk, 60, False),
        (stiff_panel.fixed_effort, 150, False),
    ],
)
def test_generated_stiff_models_match_the_oracle(call, count, answers):
    trials = stiff_panel.trials(call, range(count))
    assert stats.binomtest(int(trials["right"].sum()), count, 0.95, alternative="less").pvalue > 1e-4
    assert not trials["silent miss"].any()
    assert not answers or trials["warned"].mean() <= 0.02


def test_no_estimate_rests_on_the_models_own_equations():
    """Its error is sampling error: it changes with the seed, and is as large as stated."""
    model, truth = one_step_at_a_time([1e-9, 0.5], 10, 1e10), 10 + 1e10 / (1e9 + 2)
    estimates = [sm.simulate(model, threshold(2), AVERAGE, rng=seed) for seed in range(100)]
    errors = [(one.mean - truth) / one.std_error for one in estimates]
    assert abs(np.std(errors) - 1) < 4 / np.sqrt(2 * len(errors))


def test_a_plain_run_that_misses_a_failure_still_holds_the_cost():
    with pytest.warns(sm.SimmaintWarning, match="rarely or never"):
        found = sm.simulate(models.rare_failure(1e-9), threshold(1), AVERAGE, replications=30, horizon=100, rng=1)
    assert found.mean == 0
    assert 1 < found.high < 5


def test_runs_that_never_leave_a_slow_start_allow_for_it():
    # The lively noise of states 0 and 1 hides nothing, and the long run is spent elsewhere.
    wear = [[0.5, 0.5 - 1e-7, 1e-7], [0.5, 0.5, 0], [1e-12, 0, 1 - 1e-12]]
    with pytest.warns(sm.SimmaintWarning) as caught:
        found = sm.simulate(
            sm.Model(wear, [0, 10, 6], 9), sm.Policy.never(), AVERAGE, replications=50, horizon=999, rng=1
        )
    assert any("forget their start" in str(warning.message) for warning in caught)
    assert found.mean < 5.1 < 6 < found.high


def test_risk_allows_for_a_failure_that_no_run_met():
    chance, cost, periods = 1e-9, 1e9, 10
    with pytest.warns(sm.SimmaintWarning, match="rarely or never"):
        table = sm.risk(one_step_at_a_time([chance], 0, cost), threshold(1), horizon=periods, rng=1).table
    exact = {"mean": periods, "variance": periods * chance * cost**2, "CVaR 0.9": periods / 0.1, "quantile 0.99": 0}
    assert all(table.loc[name, "low"] <= value <= table.loc[name, "high"] for name, value in exact.items())


def test_risk_does_not_allow_for_what_lies_beyond_its_horizon():
    table = sm.risk(one_step_at_a_time([0.5] * 8, 1, 1e9), threshold(8), horizon=7, rng=1).table
    assert table.loc["mean"].tolist() == pytest.approx([7, 7, 7])


@pytest.mark.parametrize("law", [sm.Increments([1 - 1e-8, 1e-8]), sm.Increments({0: 1 - 1e-8, 300: 1e-8})])
def test_slow_wear_with_no_last_state_has_the_cost_of_renewal_reward(law):
    model = sm.Model(law, 1, actions=[sm.Action("new", lambda found: 1e8 * found, to=0)])
    step = law.reach(1000)
    assert_covers(1 + step, [sm.simulate(model, threshold(1), AVERAGE, rng=seed) for seed in range(10)])


@pytest.mark.parametrize("seed", range(12))
def test_a_life_of_many_likely_steps_has_its_balance_of_flows(seed):
    model, policy, truth = long_walk(seed)
    found = sm.simulate(model, policy, AVERAGE, precision=0.02, rng=seed)
    assert abs(found.mean - truth) < 4 * found.std_error


def test_a_rare_end_of_many_likely_steps_is_allowed_for():
    # A gambler's ruin: from state 1, the chance of reaching the dear end before the free one is 1 / size.
    size = 300
    wear = (np.eye(size + 1, k=1) + np.eye(size + 1, k=-1)) / 2
    wear[[0, size]] = np.eye(size + 1)[[0, size]]
    model = sm.Model(wear, size * (np.arange(size + 1) == size), actions=[])
    keywords = {"replications": 50, "horizon": 1000, "warmup": 10**5}
    with sm.errors.collecting():
        assert_covers(
            1, [sm.simulate(model, sm.Policy.never(), AVERAGE, start=1, rng=seed, **keywords) for seed in range(8)]
        )


def test_a_rare_jump_that_the_policy_leaves_unrepaired_is_followed():
    model = sm.Model(sm.Increments({0: 1 - 1e-9, 500: 1e-9}), lambda state: 1e6 * state, actions=[])
    truth = 1e6 * 500 * 1e-9 * 0.9 / 0.1**2
    assert_covers(truth, [sm.simulate(model, sm.Policy.never(), sm.Discounted(0.9), rng=seed) for seed in range(3)])


def test_a_narrow_band_of_dear_states_far_out_is_met():
    action = sm.Action("new", lambda found: 1e7 * ((found >= 1000) & (found < 1010)), to=0)
    model, truth = sm.Model(sm.PowerLaw(2), 1, actions=[action]), 1 + 1e7 * (1001**-2 - 1011**-2)
    assert_covers(truth, [sm.simulate(model, threshold(1), AVERAGE, precision=0.01, rng=seed) for seed in range(10)])


def test_a_cost_of_infinite_variance_has_its_series():
    model = sm.Model(sm.PowerLaw(1.5), 1, lambda found, target: found - target)
    assert_covers(special.zeta(1.5), [sm.simulate(model, threshold(1), AVERAGE, rng=seed) for seed in range(20)])


def test_costs_that_agree_to_nine_digits_tie():
    model = one_step_at_a_time([1e-13, 2.5e-3, 0.08, 1.25e-4], [0.05, 12, 254, 261, 1818], 510)
    for keywords in ({}, {"variance_reduction": "control", "max_periods": 1e8}):
        with sm.errors.collecting():
            assert sm.verify_threshold(model, sm.Discounted(0.9), 2, rng=1, **keywords).verdict == "consistent"


def test_a_long_slow_life_has_no_bias_from_its_many_chances():
    size, chance = 1000, 1e-7
    model = sm.Model(sm.Increments([1 - chance, chance], size), 0, actions=[sm.Action("new", size / chance, to=0)])
    assert_covers(1, [sm.simulate(model, threshold(size), AVERAGE, rng=seed) for seed in range(15)])


def test_a_walk_whose_best_state_is_all_but_never_seen_has_its_geometric_law():
    size = 2500
    stay = np.append(np.append(0.5, np.full(size - 2, 0.25)), 0.75)
    wear = sparse.diags_array([np.full(size - 1, 0.25), stay, np.full(size - 1, 0.5)], offsets=[-1, 0, 1])
    model = sm.Model(wear, lambda state: size - 1 - state, actions=[])
    assert_covers(1, [sm.simulate(model, sm.Policy.never(), AVERAGE, rng=seed) for seed in range(10)])


def test_a_dense_chain_that_links_all_to_all_has_its_uniform_law():
    size, rng = 600, np.random.default_rng(0)
    row = rng.dirichlet(np.ones(size))
    model = sm.Model([np.roll(row, shift) for shift in range(size)], np.arange(size), actions=[])
    assert_covers((size - 1) / 2, [sm.simulate(model, sm.Policy.never(), AVERAGE, rng=1)])


def test_a_chain_too_large_to_survey_is_bounded(monkeypatch):
    monkeypatch.setattr(survey, "MOST_MOVES", 0)
    assert_covers(276.2261064, [sm.simulate(sm.examples.bruns("a3"), threshold(25), AVERAGE, rng=1)])
    with pytest.warns(sm.SimmaintWarning, match="too large to survey"):
        found = sm.simulate(models.rare_failure(1e-9), threshold(1), AVERAGE, max_periods=1e6, rng=1)
    assert found.low < 1 < found.high < inf


def test_a_large_field_is_thinned_without_losing_the_best():
    check = sm.verify_threshold(sm.examples.bruns("a2", N=300), AVERAGE, rng=1)
    table = check.table
    assert (check.verdict, check.candidates) == ("confirmed", (25,))
    assert (table["exact"] - table["exact"].min()).between(table["gap_low"], table["gap_high"]).all()
    assert table.loc[299, "periods"] < 8 * 300**2 / 2  # fewer than its survey alone


def test_a_leap_that_the_unit_wears_on_to_matches_the_closed_form():
    model = sm.Model(sm.Increments([0.5, 0.5]), lambda state: 1 + 1e40 * (state >= 400), actions=[])
    found = sm.simulate(model, sm.Policy.never(), sm.Discounted(0.9), rng=1)
    assert abs(found.mean - (10 + 1e41 * (0.9 / 1.1) ** 400)) <= 4 * found.std_error < 0.1 * found.mean


def test_a_single_dear_state_far_out_is_allowed_for():
    model = sm.Model(sm.PowerLaw(1), 1, lambda found, target: (found > target) * (1 + 1e11 * (found == 99_999)))
    with collecting():
        found = sm.simulate(model, sm.Policy.threshold(1), AVERAGE, rng=1)
    assert found.low <= 1.5 + 1e11 / (1e5 * (1e5 + 1)) <= found.high
