"""Chances and discounts at the edge of what floats hold, against an oracle with 400 digits."""

from dataclasses import replace

import numpy as np
import pytest

import simmaint as sm
from experiments.stiff_models import Case
from simmaint.errors import collecting
from tests.models import AVERAGE, METHODS


def stiffer(seed):
    """With the chances squared, and so down to 1e-18."""
    case = Case.drawn(seed)
    wear = case.wear**2 * (1 - np.eye(case.size))
    return replace(case, wear=wear + np.diag(1 - wear.sum(axis=1)))


@pytest.mark.parametrize("seed", range(60))
def test_a_policys_cost_keeps_its_digits(seed):
    case = stiffer(seed)
    with collecting():  # some costs fall with wear
        model = case.model
    found = sm.evaluate(model, case.policy, case.criterion)
    assert found.value[0] == pytest.approx(case.cost(), rel=1e-12, abs=1e-100)
    assert abs(found.value[0] - case.cost()) <= found.error_bound + 1e-100


@pytest.mark.parametrize("seed", range(30))
def test_no_threshold_beats_the_optimum(seed):
    case = stiffer(seed)
    with collecting():
        solution = sm.solve(case.model, case.criterion)
    least = min(replace(case, threshold=first).cost() for first in range(case.size + 1))
    assert solution.value[0] <= least * (1 + 1e-9) + 1e-100
    assert sm.evaluate(case.model, solution.policy, case.criterion).value[0] == pytest.approx(solution.value[0])


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("chance", [1e-6, 1e-17])
def test_slow_wear_matches_renewal_reward(chance, method):
    wear = [[1 - chance, chance, 0], [0, 0.5, 0.5], [0, 0, 1]]
    model = sm.Model(wear, [10, 10, 50], actions=[sm.Action("replace", [np.inf, np.inf, 1 / chance], to=0)])
    solution = sm.solve(model, AVERAGE, method=method)
    assert solution.converged
    assert solution.value == pytest.approx([10 + 1 / (1 + 2 * chance)] * 3, rel=1e-12)


@pytest.mark.parametrize(("chance", "then"), [(1e-9, 1e-9), (1e-17, 0.5)])
def test_the_slightest_chance_of_a_better_end_is_worth_retrying_for_ever(chance, then):
    wear = [[0.5, 0.5 - chance, chance, 0], [0, 1, 0, 0], [0, 1 - then, 0, then], [0, 0, 0, 1]]
    model = sm.Model(wear, [10, 10, 10, 1], actions=[sm.Action("retry", 100, to=0)])
    assert sm.solve(model, AVERAGE).value == pytest.approx([1] * 4)


def test_a_step_too_rare_for_the_matrix_is_a_warning_if_it_matters():
    law = sm.Increments({0: 0.5, 1: 0.5, 9: 1e-30}, last_state=9)
    sm.Model(law, range(10), 5)
    with pytest.warns(sm.SimmaintWarning, match="taken for shorter ones"):
        sm.Model(law, [1] * 9 + [1e30], 5)
