import numpy as np
import pytest

import simmaint as sm
from tests import models, oracles
from tests.models import AVERAGE, m


@pytest.mark.parametrize("criterion", [sm.Discounted(0.9), AVERAGE])
@pytest.mark.parametrize("seed", range(12))
def test_randomized_policies_with_waits_match_the_full_chain(seed, criterion):
    spec, rng = models.random_spec(seed, size=4, waits=True), np.random.default_rng(seed)
    (mix, matrix), waits = oracles.random_mix(spec, rng), rng.integers(1, 4, 4).tolist()
    cost = sm.evaluate(sm.Model(**spec), sm.Policy.randomized(matrix).with_waits(waits), criterion)
    assert cost.value == pytest.approx(oracles.cost(spec, mix, criterion.discount, waits), abs=1e-9)
    free = spec | {"operating_cost": np.zeros(4)}
    assert cost.repair == pytest.approx(oracles.cost(free, mix, criterion.discount, waits), abs=1e-9)
    assert cost.operating + cost.repair == pytest.approx(cost.value)


def test_average_cost_depends_on_the_start_when_there_are_several_fates():
    assert sm.evaluate(m(), sm.Policy.from_targets([0, 0, 2]), AVERAGE).value == pytest.approx([1.5, 1.5, 10])
    assert sm.evaluate(models.two_fates(), sm.Policy.never(), AVERAGE).value == pytest.approx([8, 2, 10])


@pytest.mark.parametrize(("first", "cost"), [("broken", 25000 / 13), ("poor", 19000 / 11), ("worn", 3000)])
def test_matches_hillier_and_lieberman(first, cost):
    assert sm.evaluate(models.machine(), sm.Policy.threshold(first), AVERAGE).value == pytest.approx([cost] * 4)


def test_long_run_shares_match_the_textbook_machine():
    run = sm.long_run(models.machine(), sm.Policy.from_actions(["keep", "keep", "overhaul", "replace"]))
    assert run.table["found"].tolist() == pytest.approx([2 / 21, 15 / 21, 2 / 21, 2 / 21])
    assert run.repair_rates == pytest.approx({"overhaul": 2 / 21, "replace": 2 / 21})
    assert run.availability == pytest.approx(17 / 21)
    assert sm.long_run(models.two_fates(), sm.Policy.never()).shares.tolist() == pytest.approx([0, 0.25, 0.75])


@pytest.mark.parametrize("seed", range(8))
def test_long_run_shares_match_the_full_chain(seed):
    spec, rng = models.random_spec(seed, waits=True), np.random.default_rng(seed)
    (mix, matrix), waits = oracles.random_mix(spec, rng), [3, 1, 2]
    policy = sm.Policy.randomized(matrix).with_waits(waits)
    cost = [oracles.cost(spec | {"operating_cost": row}, mix, 1, waits)[1] for row in np.eye(4, 3)]
    assert sm.long_run(sm.Model(**spec), policy, start=1).shares.tolist() == pytest.approx(
        np.subtract(cost[:3], cost[3])
    )


def test_variance_matches_independent_coin_tosses():
    # Each period after the first pays 3 with chance one half.
    variance = sm.cost_variance(m(), sm.Policy.threshold(1), sm.Discounted(0.9))
    assert variance == pytest.approx([2.25 * 0.81 / 0.19] * 3)


@pytest.mark.parametrize("criterion", [sm.Discounted(0.9), sm.Discounted(0.999999), AVERAGE])
@pytest.mark.parametrize("seed", range(24))
def test_all_thresholds_at_once_match_one_solve_each(seed, criterion):
    rng, size = np.random.default_rng(seed), 6
    spec = models.random_spec(seed, size) | {"inspection": sm.Inspection(0.5)}
    spec["deterioration"] = models.random_rows(rng, size, triangular=seed % 5 > 0)
    repair = {"to": seed % 3} if seed % 2 else {"action": "renew" if seed % 6 else "patch"}
    model, start = sm.Model(**spec), int(rng.integers(size))
    costs = sm.threshold_costs(model, criterion, start=start, **repair)
    each = [sm.evaluate(model, sm.Policy.threshold(k, **repair), criterion).value[start] for k in costs.index]
    assert costs.tolist() == pytest.approx(each, rel=1e-8)
    assert costs.index[-1] == np.inf
