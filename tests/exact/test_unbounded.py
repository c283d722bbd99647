import numpy as np
import pytest
from scipy import special, stats

import simmaint as sm
from experiments import endless_panel
from tests.models import AVERAGE, METHODS, poisson_wear

COIN = sm.Increments([0.5, 0.5])


@pytest.mark.parametrize(
    ("row", "criterion", "threshold", "cost"),
    [
        ("a3", sm.Discounted(0.9), 32, 2402.237442),
        ("a3", AVERAGE, 25, 276.602521),
        ("a10", sm.Discounted(0.9), 47, 3928.202160),
    ],
)
def test_power_laws_match_the_recomputed_series(row, criterion, threshold, cost):
    model = sm.examples.bruns(row, N=None)
    solution = sm.solve(model, criterion)
    assert (solution.threshold, solution.error_kind) == (threshold, "estimate")
    assert solution.value[0] == pytest.approx(cost, abs=1e-6)
    assert solution.error_bound < 1e-6 * cost
    assert sm.evaluate(model, sm.Policy.threshold(threshold), criterion).value[0] == pytest.approx(cost, abs=1e-6)


def test_poisson_wear_has_the_recomputed_partial_repairs():
    solution = sm.solve(poisson_wear(), sm.Discounted(0.95))
    assert solution.value[0] == pytest.approx(329.359521, abs=1e-6)
    assert solution.targets[:14] == (0, 1, 2, 3, 4, 0, 0, 0, 0, 0, 0, 0, 1, 2)
    assert solution.targets[20] == 6


@pytest.mark.parametrize("row", ["b2", "a11"])
def test_an_infinite_cost_is_an_error(row):
    with pytest.raises(sm.ModelError, match="infinite"):
        sm.solve(sm.examples.bruns(row, N=None), sm.Discounted(0.9))


@pytest.mark.parametrize(
    ("model", "criterion"),
    [
        (sm.examples.bruns("a3", N=None), sm.Discounted(0.9)),
        (sm.Model(sm.PowerLaw(3), lambda i: i, actions=[]), sm.Discounted(0.9)),  # finite each period, not in all
        (sm.Model(sm.Increments([0.5, 0.5]), lambda i: i, actions=[]), AVERAGE),
    ],
)
def test_never_repairing_may_be_infinite(model, criterion):
    with pytest.raises(sm.ModelError, match="infinite"):
        sm.evaluate(model, sm.Policy.never(), criterion)


def test_never_repairing_matches_the_moments_of_a_poisson_sum():
    n = np.arange(2000)
    expected = (0.95**n * (1.5 * n + (1.5 * n) ** 2) / 2).sum()
    assert sm.evaluate(poisson_wear(), sm.Policy.never(), sm.Discounted(0.95)).value[0] == pytest.approx(
        expected, rel=1e-8
    )


def test_a_heavy_tailed_step_matches_the_zeta_function():
    model = sm.Model(sm.Increments(stats.zipf(2.2)), 0, actions=[sm.Action("replace", lambda found: found, to=0)])
    cost = sm.evaluate(model, sm.Policy.threshold(1), AVERAGE).value[0]
    assert cost == pytest.approx(special.zeta(1.2) / special.zeta(2.2), rel=1e-7)


def test_a_threshold_beyond_the_first_window_is_found():
    model = sm.Model(
        sm.Increments([0, 1]), lambda i: i, actions=[sm.Action("replace", 700.5, to=0)], timing="inspect_first"
    )
    wide = model.replace(deterioration=sm.Increments([0, 1], last_state=2000))
    assert sm.solve(model, sm.Discounted(0.5)).threshold == sm.solve(wide, sm.Discounted(0.5)).threshold > 300


def left_alone(law, cost, discount):
    return sm.evaluate(sm.Model(law, cost, actions=[]), sm.Policy.never(), sm.Discounted(discount))


def reaching(state, discount):
    """The discounted periods from a state on, when each period wears one state with a chance of a half."""
    return (discount / (2 - discount)) ** state / (1 - discount)


@pytest.mark.parametrize(
    ("law", "cost", "discount", "value"),
    [
        (sm.Increments(stats.poisson(300)), lambda i: i, 0.5, 600),
        (sm.Increments(stats.poisson(300)), lambda i: i, 0.9999, 300 * 0.9999 / (1 - 0.9999) ** 2),
        (COIN, lambda i: 1 + 500 * (i >= 200), 0.999, 1000 + 500 * reaching(200, 0.999)),
        (COIN, lambda i: 1 + 1e40 * (i >= 400), 0.9, 10 + 1e40 * reaching(400, 0.9)),
        (COIN, lambda i: 1e6 * (i == 12_345), 0.9999, 1e6 * (reaching(12_345, 0.9999) - reaching(12_346, 0.9999))),
        (COIN, lambda i: 1.05**i, 0.97, 1 / (1 - 0.97 * 1.025)),
        (COIN, lambda i: 2**i if i else 1, 0.6, 1 / (1 - 0.6 * 1.5)),  # as a Python integer it has no end
        (COIN, lambda i: sum(range(i)), 0.9, 0.25 * 0.9**2 / 0.1**3),  # it takes ever longer
        (COIN, lambda i: np.arange(5000.0)[i], 0.5, 1),  # it fails where no unit gets to
        (sm.Increments(stats.zipf(2.5)), lambda i: i, 0.99, special.zeta(1.5) / special.zeta(2.5) * 0.99 / 0.01**2),
        (sm.Increments({0: 1 - 1e-30, 1000: 1e-30}), lambda i: 1e30 * (i > 0), 0.5, 2),
    ],
)
def test_a_unit_left_alone_matches_the_closed_form_within_its_error(law, cost, discount, value):
    found = left_alone(law, cost, discount)
    assert found.value[0] == pytest.approx(value, rel=1e-8)
    assert abs(found.value[0] - value) <= found.error_bound


@pytest.mark.parametrize(
    ("law", "cost", "actions", "discount", "value"),
    [
        (
            [0.2, 0.3, 0.5],
            lambda i: 1 + 500 * (i >= 200) + 3 * (i == 1),
            [sm.Action("clean", 1, by=1), sm.Action("replace", 1000, to=0)],
            0.99,
            163.8386,
        ),
        (
            {0: 0.5, 1: 0.48, 200: 0.01, 2000: 0.01},
            lambda i: i,
            [sm.Action("patch", lambda i: 20 + i, to=0), sm.Action("replace", 1000, to=0)],
            0.9,
            150.8407,
        ),
    ],
)
@pytest.mark.parametrize("method", METHODS)
def test_a_cheap_early_repair_does_not_hide_the_late_costs(law, cost, actions, discount, value, method):
    model = sm.Model(sm.Increments(law), cost, actions=actions)
    solution = sm.solve(model, sm.Discounted(discount), method=method)
    assert solution.value[0] == pytest.approx(value, abs=5e-5)
    assert sm.evaluate(model, solution.policy, sm.Discounted(discount)).value[0] == pytest.approx(value, abs=5e-5)


@pytest.mark.parametrize("seed", range(36))
def test_the_stated_error_holds_on_generated_models(seed):
    row = endless_panel.trial(seed)
    assert row["holds"]
    assert not row["doubted"]


def test_the_error_is_a_bound_only_if_the_unit_stays_near():
    model = sm.Model(COIN, lambda i: i, 30)
    assert sm.solve(model, AVERAGE).error_kind == "bound"
    assert sm.evaluate(model, sm.Policy.never(), sm.Discounted(0.9999)).error_kind == "estimate"


def test_a_unit_that_drifts_away_costs_the_limit():
    model = sm.Model(COIN, lambda i: 1 + 500 * (i > 1e7), 1e9)
    assert sm.evaluate(model, sm.Policy.never(), AVERAGE).value[0] == pytest.approx(501)
    assert sm.solve(model, AVERAGE).value[0] == pytest.approx(1 + 1e9 / (2 * (1e7 + 1)), rel=1e-8)
    assert sm.solve(model, AVERAGE).threshold == 10**7 + 1


def test_a_cost_with_no_limit_is_a_warning_whose_error_holds():
    with pytest.warns(sm.SimmaintWarning, match="pinned down only"):
        found = sm.evaluate(sm.Model(COIN, lambda i: i % 2, 9), sm.Policy.never(), AVERAGE)
    assert abs(found.value[0] - 0.5) <= found.error_bound


@pytest.mark.parametrize(
    ("cost", "message"),
    [
        (lambda i: np.where(i >= 400, np.inf, 1), "picks 'keep' in state 400"),
        (lambda i: 1.05**i, "infinite"),
        (lambda i: np.arange(500.0)[i], "the function failed at .500."),
    ],
)
def test_far_trouble_that_the_unit_reaches_is_an_error(cost, message):
    with pytest.raises(sm.ModelError, match=message):
        left_alone(COIN, cost, 0.99)


def test_a_far_step_counts_in_every_threshold_and_in_lemma_5():
    def model(last_state):
        law = sm.Increments({0: 0.5, 1: 0.5 - 1e-6, 1000: 1e-6}, last_state)
        return sm.Model(law, lambda i: i, lambda found, target: (found > target) * (40 + 1e4 * found))

    for criterion in (AVERAGE, sm.Discounted(0.9)):
        costs = sm.threshold_costs(model(None), criterion, count=30, start=2)
        assert costs.tolist() == pytest.approx(sm.threshold_costs(model(1100), criterion, start=2).iloc[:30].tolist())
    assert sm.cost_bounds(model(None)) == pytest.approx(sm.cost_bounds(model(1100)))


def test_thresholds_under_a_heavy_tail_match_one_evaluation_each():
    model = sm.Model(sm.PowerLaw(0.8), lambda i: i, lambda found, target: (found > target) * (90 + 1e5 * (found > 7e4)))
    costs = sm.threshold_costs(model, AVERAGE, count=100)
    each = [sm.evaluate(model, sm.Policy.threshold(k), AVERAGE).value[0] for k in (1, 40, 100)]
    assert costs.loc[[1, 40, 100]].tolist() == pytest.approx(each, rel=1e-8)
    assert each[0] == pytest.approx(90 * 2**-0.8 + 1e5 * 70_002**-0.8, rel=1e-8)


def test_waits_and_repairs_by_an_amount_match_a_wide_finite_model():
    def model(last_state):
        actions = [sm.Action("mend", 4, by=3), sm.Action("replace", 900, to=0, downtime=2)]
        law = sm.Increments([0.2, 0.3, 0.3, 0.2], last_state)
        return sm.Model(law, lambda i: i**1.5 / 90, actions=actions, inspection=sm.Inspection(2, 3))

    endless, wide = (sm.solve(model(last), sm.Discounted(0.99)) for last in (None, 4000))
    assert endless.value == pytest.approx(wide.value[: len(endless.value)], rel=1e-8)
    assert endless.fixed_interval.value[0] == pytest.approx(wide.fixed_interval.value[0], rel=1e-8)
    policy = sm.Policy.threshold(100, action="mend")
    parts = [sm.evaluate(model(last), policy, AVERAGE) for last in (None, 4000)]
    assert [parts[0].operating[0], parts[0].repair[0]] == pytest.approx([parts[1].operating[0], parts[1].repair[0]])
    runs = [sm.long_run(model(last), policy) for last in (None, 4000)]
    assert runs[0].shares[:120].tolist() == pytest.approx(runs[1].shares[:120].tolist(), abs=1e-10)
    assert runs[0].repair_rates == pytest.approx(runs[1].repair_rates)


@pytest.mark.parametrize(
    ("cost", "condition"), [(lambda i: i + np.maximum(i - 5000, 0), "5"), (lambda i: i - 9 * (i >= 70_000), "1")]
)
def test_a_condition_that_fails_late_is_found(cost, condition):
    report = sm.check_conditions(sm.Model(sm.PowerLaw(3), cost, 50), sm.Discounted(0.5))
    assert report[condition].holds is False
    assert min(report[condition].failing_states) >= 4999
    assert sm.check_conditions(sm.Model(sm.PowerLaw(3), lambda i: i, 50), sm.Discounted(0.5))[condition].holds


@pytest.mark.parametrize(("step", "first"), [(2, 600), (3, 1500), (10, 5841), (100, 20_000)])
def test_steps_of_one_size_keep_their_staircase(step, first):
    model = sm.Model(sm.Increments({0: 0.5, step: 0.5}), actions=[sm.Action("replace", 30, to=0)])
    policy, alpha = sm.Policy.threshold(first), 0.999
    found = sm.evaluate(model, policy, sm.Discounted(alpha))
    steps = np.ceil((first - np.arange(len(found.value))) / step)
    passage = (alpha / (2 - alpha)) ** steps
    assert np.abs(found.value - 30 / alpha * passage / (1 - passage[0])).max() <= found.error_bound < 1e-6
    assert sm.evaluate(model, policy, sm.Average()).value[0] == pytest.approx(30 / (2 * steps[0]), rel=1e-9)


def test_an_estimate_holds_where_far_steps_echo_a_threshold():
    steps, actions = {0: 0.6, 1: 0.3, 150: 0.1}, [sm.Action("clean", lambda found: 300 * (found < 2076), by=5)]
    endless, long = (
        sm.evaluate(
            sm.Model(sm.Increments(steps, last), lambda state: state, actions=actions),
            sm.Policy.threshold(2071, action="clean"),
            sm.Discounted(0.7),
        )
        for last in (None, 19_000)
    )
    assert np.abs(endless.value - long.value[: len(endless.value)]).max() <= endless.error_bound


@pytest.mark.parametrize("first", [5, 100])
def test_states_that_cannot_run_are_infinite_only_as_starts(first):
    def running(state):
        return np.where(state >= first, np.inf, 0)

    endless, finite = (
        sm.solve(sm.Model(sm.Increments([0.5, 0.5], last), running, 30), sm.Discounted(0.999)) for last in (None, 300)
    )
    assert endless.value == pytest.approx(finite.value[: len(endless.value)], rel=1e-9)
    assert np.isinf(endless.value[first])


def test_a_narrow_band_that_lumpy_steps_hit_exactly():
    def running(state):
        return 100.0 * ((state == 428) | (state == 429)) + 1

    endless, long = (
        sm.evaluate(
            sm.Model(sm.Increments({0: 0.85, 133: 0.148, 134: 0.002}, last), running, 1),
            sm.Policy.never(),
            sm.Discounted(0.9),
        )
        for last in (None, 1000)
    )
    assert np.abs(endless.value - long.value[: len(endless.value)]).max() <= endless.error_bound < 1e-6


def test_lemma_5_replaces_no_new_unit():
    model = sm.Model(sm.Increments([0.5, 0.5]), lambda state: state / 1000, actions=[sm.Action("new", 300, to=0)])
    assert sm.cost_bounds(model) == pytest.approx((0, 150))
