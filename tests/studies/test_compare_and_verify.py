import math

import numpy as np
import pytest
from scipy import stats

import simmaint as sm
from tests import models, oracles
from tests.models import AVERAGE, m

NINE, A3 = sm.Discounted(0.9), sm.examples.bruns("a3")
threshold = sm.Policy.threshold


@pytest.mark.parametrize("reduction", ["auto", None])
def test_the_bus_comparison_has_the_recomputed_costs_and_sharp_gaps(reduction):
    policies = {"55": threshold(55), "40": threshold(40)}
    result = sm.compare(models.bus(), policies, AVERAGE, variance_reduction=reduction, rng=1)
    table = result.table
    assert table["exact"].to_dict() == pytest.approx({"optimal": 0.16818233, "55": 0.17558276, "40": 0.20099907})
    assert (abs(table["mean"] - table["exact"]) < 4 * table["std_error"]).all()
    assert (abs(table["gap"] - table["exact_gap"]) <= table["gap_high"] - table["gap_low"]).all()
    assert (result.agrees, result.current) == (True, "55")


def test_common_random_numbers_make_a_plain_gap_sharper_than_the_cost():
    row = sm.compare(models.bus(), {"55": threshold(55)}, AVERAGE, variance_reduction=None, rng=1).table.loc["55"]
    assert row.gap_high - row.gap_low < row.high - row.low


def test_the_flag_fires_when_the_simulated_model_is_changed():
    changed = sm.examples.load("bus", replacement=10.3).model
    with pytest.warns(sm.SimmaintWarning, match="further from the estimate"):
        result = sm.compare(models.bus(), {"never": sm.Policy.never()}, AVERAGE, simulated_model=changed, rng=1)
    assert result.table["flagged"].to_dict() == {"optimal": True, "never": False}
    assert result.agrees is False


def test_the_flag_counts_the_policies_and_stays_down_on_honest_runs():
    policies = [threshold(k) for k in range(3, 23)]
    assert all(sm.compare(A3, policies, NINE, replications=1000, rng=seed).agrees for seed in range(5))


def test_an_exact_control_never_counts_as_a_check():
    result = sm.compare(A3, [threshold(9)], NINE, variance_reduction="exact", rng=1)
    assert result.agrees is None
    assert "no check" in str(result)
    with pytest.raises(sm.ModelError, match="cannot verify"):
        sm.verify_threshold(A3, NINE, variance_reduction="exact")


def test_policies_that_differ_only_where_the_unit_never_goes_differ_by_exactly_zero():
    one, other = (sm.Policy.from_targets(targets) for targets in ([0, 0, 0], [0, 0, 1]))
    samples = [sm.simulate(m(), policy, NINE, replications=300, rng=1).samples for policy in (one, other)]
    assert (samples[0] == samples[1]).all()
    assert sm.compare(m(), {"other": other}, NINE, rng=1).table.loc["other", ["gap_low", "gap_high"]].tolist() == [0, 0]


def test_a_gap_that_rests_on_few_runs_warns():
    with pytest.warns(sm.SimmaintWarning, match="differed from the optimal"):
        sm.compare(A3, [threshold(33)], sm.Discounted(0.9), replications=30, rng=1)


def test_planned_inspections_are_compared_with_the_best_fixed_interval():
    model = models.bus().replace(inspection=sm.Inspection(0.2, 120))
    result = sm.compare(model, {"monthly": threshold(74)}, AVERAGE, rng=1)
    assert result.agrees
    assert result.table.loc["monthly", "exact"] == pytest.approx(0.16818233 + 0.2)
    assert 0 < result.table.loc["best fixed interval", "gap_low"] < result.table.loc["monthly", "gap_low"]


@pytest.mark.parametrize(
    ("claimed", "verdict"), [(None, "confirmed"), (33, "contradicted"), (math.inf, "contradicted")]
)
def test_row_a3_is_settled_within_the_budget(claimed, verdict):
    check = sm.verify_threshold(A3, NINE, claimed, rng=1)
    assert (check.verdict, check.candidates) == (verdict, (32,))
    assert check.periods < 2e9
    gaps = check.table["exact"] - check.table["exact"].min()
    assert gaps.between(check.table["gap_low"], check.table["gap_high"]).all()


def test_the_exact_solver_takes_no_part_in_the_verdict(monkeypatch):
    from simmaint.studies import verification

    honest = verification.threshold_costs
    monkeypatch.setattr(verification, "threshold_costs", lambda *arguments, **more: -honest(*arguments, **more))
    assert sm.verify_threshold(sm.examples.bruns("b2"), NINE, 5, rng=1).verdict == "confirmed"


def test_a_true_threshold_is_contradicted_no_more_often_than_the_confidence_allows():
    with sm.errors.collecting():
        keywords = {"thresholds": [31, 33], "confidence": 0.8, "max_periods": 1e6}
        verdicts = [sm.verify_threshold(A3, NINE, 32, rng=seed, **keywords).verdict for seed in range(60)]
    assert stats.binomtest(verdicts.count("contradicted"), 60, 0.2, alternative="greater").pvalue > 0.01


def test_too_little_work_is_consistent_and_bounds_the_loss():
    with pytest.warns(sm.SimmaintWarning, match="cannot tell apart"):
        check = sm.verify_threshold(A3, NINE, 33, max_periods=1e6, rng=1)
    assert check.verdict == "consistent"
    assert 32 in check.candidates
    assert check.max_loss > 2398.416535 - 2398.332460
    assert check.periods <= 1e6


def test_verification_says_what_it_searched_and_what_lies_outside():
    check = sm.verify_threshold(sm.examples.bruns("a14"), NINE, rng=1)
    assert (check.claimed, check.verdict) == (math.inf, "confirmed")
    assert "all 51 thresholds" in check.searched
    assert check.outside_gain == pytest.approx(check.table["exact"].min() - 384.2897987)


def test_verification_handles_labels_other_targets_and_no_last_state():
    assert sm.verify_threshold(models.machine(), AVERAGE, "poor", rng=1).verdict == "confirmed"
    partial = sm.verify_threshold(sm.examples.bruns("b2"), NINE, to=1, rng=1)
    assert (partial.verdict, partial.table.index[0]) == ("confirmed", 2)
    assert sm.verify_threshold(sm.examples.bruns("a3", N=None), AVERAGE, rng=1).candidates == (25,)


def test_selection_drops_clear_losers_early_and_keeps_true_ties():
    selection = sm.select_best(A3, {str(k): threshold(k) for k in (5, 31, 32)}, NINE, variance_reduction=None, rng=1)
    assert selection.candidates == ("32",)
    assert selection.table.loc["5", "periods"] < selection.table.loc["31", "periods"] / 20
    twins = sm.select_best(
        m(), {"a": threshold(1), "b": sm.Policy.from_targets([0, 0, 1]), "c": threshold(2)}, NINE, rng=1
    )
    assert (twins.candidates, twins.max_loss) == (("a", "b"), 0)


def test_risk_matches_the_binomial_law():
    # Each of 20 periods pays 3 with chance one half.
    table = sm.risk(m(timing="inspect_last"), threshold(1), horizon=20, budget=36, confidence=0.9999, rng=1).table
    law, counts = stats.binom(20, 0.5), np.arange(21)
    cut = law.ppf(0.95)
    exact = {"mean": 30, "variance": 45, "quantile 0.95": 3 * cut, "chance over budget": law.sf(12)}
    exact["CVaR 0.95"] = 3 * (cut + law.pmf(counts) @ (counts - cut).clip(0) / 0.05)
    assert all(table.loc[name, "low"] <= value <= table.loc[name, "high"] for name, value in exact.items())


@pytest.mark.parametrize("seed", range(8))
def test_the_simulated_variance_matches_the_exact_one(seed):
    spec, rng = models.random_spec(seed, waits=True), np.random.default_rng(seed)
    model, policy = sm.Model(**spec), sm.Policy.randomized(oracles.random_mix(spec, rng)[1]).with_waits([3, 1, 2])
    row = sm.risk(model, policy, NINE, start=1, confidence=0.9999, rng=seed).table.loc["variance"]
    assert row.low - 1e-9 <= sm.cost_variance(model, policy, NINE)[1] <= row.high + 1e-9


def test_a_thin_tail_sample_warns():
    with pytest.warns(sm.SimmaintWarning, match="CVaR 0.99 rests on 10 runs"):
        sm.risk(A3, threshold(32), NINE, replications=1000, levels=[0.99], rng=1)


def test_performance_matches_the_textbook_machine():
    policy = sm.Policy.from_actions(["keep", "keep", "overhaul", "replace"])
    table = sm.performance(models.machine(), policy, confidence=0.9999, precision=0.01, rng=1).table
    exact = {"availability": 17 / 21, "repairs per period": 4 / 21, "time between replacements": 10.5}
    exact |= {"rate of overhaul": 2 / 21, "rate of replace": 2 / 21}
    exact |= {"failures per period": 2 / 21, "preventive repairs per period": 2 / 21}
    assert list(table.index) == list(exact)
    assert all(table.loc[name, "low"] <= value <= table.loc[name, "high"] for name, value in exact.items())
