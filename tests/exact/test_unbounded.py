import numpy as np
import pytest
from scipy import special, stats

import simmaint as sm
from tests.models import AVERAGE, poisson_wear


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
