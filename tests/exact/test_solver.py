import math
from fractions import Fraction

import numpy as np
import pytest
from scipy import sparse

import simmaint as sm
from tests import models, oracles
from tests.models import AVERAGE, METHODS, m


def criterion(discount):
    return AVERAGE if discount == 1 else sm.Discounted(discount)


@pytest.mark.parametrize("discount", [0.8, 1])
@pytest.mark.parametrize("seed", range(40))
def test_matches_enumeration_of_all_policies(seed, discount):
    spec = models.random_spec(seed, size=4)
    model, least = sm.Model(**spec), oracles.least_cost(spec, discount)
    for method in METHODS:
        solution = sm.solve(model, criterion(discount), method=method)
        assert solution.converged
        assert solution.value == pytest.approx(least, abs=1e-8)
        assert sm.evaluate(model, solution.policy, criterion(discount)).value == pytest.approx(least, abs=1e-8)


@pytest.mark.parametrize("discount", [0.9, 1])
@pytest.mark.parametrize("seed", range(8))
def test_inspection_plans_match_enumeration(seed, discount):
    spec = models.random_spec(seed, waits=True)
    model, least = sm.Model(**spec), oracles.least_cost(spec, discount)
    for method in METHODS:
        solution = sm.solve(model, criterion(discount), method=method)
        assert solution.value == pytest.approx(least, abs=1e-8)
        assert sm.evaluate(model, solution.policy, criterion(discount)).value == pytest.approx(least, abs=1e-8)
    policies = list(oracles.product(*(oracles.choices(spec, found) for found in range(3))))
    fixed = min(oracles.cost(spec, [{c: 1} for c in p], discount, [w] * 3)[0] for p in policies for w in (1, 2, 3))
    assert solution.fixed_interval.value[0] == pytest.approx(fixed, abs=1e-8)
    assert solution.fixed_interval.saving[0] == pytest.approx(fixed - least[0], abs=1e-8)


def test_a_free_inspection_is_made_every_period_and_changes_nothing():
    plain, planned = sm.examples.bruns("b2"), sm.examples.bruns("b2").replace(inspection=sm.Inspection(0, 1))
    assert (sm.solve(plain, AVERAGE).value == sm.solve(planned, AVERAGE).value).all()
    assert sm.solve(m(inspection=sm.Inspection(0, 4)), sm.Discounted(0.9)).value == pytest.approx([13.5, 16.5, 21.5])


def test_no_wait_lets_a_unit_break_unseen():
    model = models.tijms().replace(inspection=sm.Inspection(1, 5))
    solution = sm.solve(model, AVERAGE)
    assert solution.policy.waits[:2] == (2, 1)
    assert sm.evaluate(model, solution.fixed_interval.policy, AVERAGE).value == pytest.approx(
        solution.fixed_interval.value
    )
    with pytest.raises(sm.ModelError, match="may reach, unseen"):
        sm.evaluate(model, sm.Policy.threshold(2).with_waits(2), AVERAGE)


@pytest.mark.parametrize("method", ["value_iteration", "linear_program"])
@pytest.mark.parametrize("discount", [0.9, 1])
def test_the_other_methods_find_the_optimum_without_help_from_policy_iteration(method, discount):
    from simmaint.exact.finite.iteration import policy_iteration, value_iteration
    from simmaint.exact.finite.problem import Problem
    from simmaint.exact.finite.program import linear_program

    problem = Problem(sm.examples.bruns("a14")._cycle, discount)
    decisions = linear_program(problem) if method == "linear_program" else value_iteration(problem, 10**4)[0]
    reached = policy_iteration(problem, decisions, 1).values.by_start(problem.cycle)
    assert reached == pytest.approx(sm.solve(sm.examples.bruns("a14"), criterion(discount)).value, rel=1e-9)


@pytest.mark.parametrize("seed", range(6))
def test_discounted_values_match_quantecon(seed):
    from quantecon.markov import DiscreteDP

    rng, size = np.random.default_rng(seed), 12
    wear, operating, repair = models.random_rows(rng, size), rng.uniform(0, 9, size), rng.uniform(0, 9, (size, size))
    rewards = np.where(np.tri(size, dtype=bool), -repair - operating, -np.inf)
    peer = DiscreteDP(rewards, np.tile(wear, (size, 1, 1)), 0.95).solve("policy_iteration")
    solution = sm.solve(sm.Model(wear, operating, repair, timing="inspect_first"), sm.Discounted(0.95))
    assert solution.value == pytest.approx(-peer.v, rel=1e-10)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("model", "discount", "targets", "value"),
    [
        (m(), 0.9, (0, 0, 0), [13.5, 16.5, 21.5]),
        (m(), 0.99, (0, 0, 0), [148.5, 151.5, 156.5]),
        (m(repair_cost=1000), 0.9, (0, 1, 2), [8280 / 121, 920 / 11, 100]),
        (m(operating_cost=0, repair_cost=0), 0.9, (0, 1, 2), [0, 0, 0]),
        (m(operating_cost=0, repair_cost=0), 1, (0, 1, 2), [0, 0, 0]),
        (sm.Model([[0.5, 0.5], [0, 1]], [0, 1], 20 / 11, timing="inspect_first"), 0.9, (0, 1), [90 / 11, 10]),
        (models.periodic(), 1, (0, 1, 0), [4.5] * 3),
        (models.machine(), 1, ("new", "worn", "worn", "new"), [5000 / 3] * 4),
        (models.machine(), 0.9, ("new", "worn", "worn", "new"), [14948.55, 16261.64, 18635.47, 19453.70]),
    ],
)
def test_small_cases_have_their_known_answers(model, discount, targets, value, method):
    solution = sm.solve(model, criterion(discount), method=method)
    assert solution.targets == targets
    assert solution.value == pytest.approx(value, rel=4e-7)


@pytest.mark.parametrize("method", METHODS)
def test_matches_tijms(method):
    assert sm.solve(models.tijms(), AVERAGE, method=method).value == pytest.approx([0.43378995] * 5, abs=5e-9)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("discount", "threshold", "costs"),
    [
        (1, 74, [0.16818233, 0.17558276, 0.20099907]),
        (0.995, 82, [27.2665459, 29.5025598, 34.9150189]),
        (0.9999, 74, [1675.09623, 1749.84780, 2004.44071]),
    ],
)
def test_matches_the_recomputed_bus_figures(discount, threshold, costs, method):
    solution = sm.solve(models.bus(), criterion(discount), method=method)
    others = [sm.evaluate(models.bus(), sm.Policy.threshold(k), criterion(discount)).value[0] for k in (55, 40)]
    assert solution.threshold == threshold
    assert [solution.value[0], *others] == pytest.approx(costs, rel=3e-8)


@pytest.mark.parametrize("method", METHODS)
def test_a_discount_near_one_matches_the_closed_form_within_its_bound(method):
    alpha = Fraction(0.999999)
    first = alpha * Fraction(3, 2) / (1 - alpha)
    solution = sm.solve(m(), sm.Discounted(0.999999), method=method)
    assert abs(solution.value - [float(first + extra) for extra in (0, 3, 8)]).max() <= solution.error_bound < 1e-2


@pytest.mark.parametrize("method", ["policy_iteration", "value_iteration"])
@pytest.mark.parametrize("discount", [0.9999, 1])
def test_a_solution_cut_short_says_so_and_its_bound_holds(method, discount):
    with pytest.warns(sm.SimmaintWarning, match="did not converge"):
        short = sm.solve(models.bus(), criterion(discount), method=method, max_iterations=2)
    assert not short.converged
    assert 0 < (short.value - sm.solve(models.bus(), criterion(discount)).value).max() <= short.error_bound


def test_bang_bang_matches_enumeration_of_keep_or_replace():
    spec = models.random_spec(1, size=5) | {"repair_cost": np.random.default_rng(1).uniform(0, 5, (5, 5))}
    policies = oracles.product(*({0, found} for found in range(5)))
    least = np.min([oracles.cost(spec, [{one: 1} for one in policy], 0.9) for policy in policies], axis=0)
    assert sm.solve(sm.Model(**spec), sm.Discounted(0.9), bang_bang=True).value == pytest.approx(least)
    assert (sm.solve(sm.Model(**spec), sm.Discounted(0.9)).value < least).any()


def test_the_threshold_is_a_label_inf_or_none():
    assert sm.solve(m(states=["a", "b", "c"]), AVERAGE).threshold == "b"
    assert sm.solve(m(repair_cost=1000), AVERAGE).threshold == math.inf
    assert sm.solve(models.machine(), AVERAGE).threshold is None


def test_a_large_sparse_model_matches_the_renewal_formula():
    size, price = 50_000, 1e8
    wear = sparse.diags_array([np.append(np.full(size - 1, 0.5), 1), np.full(size - 1, 0.5)], offsets=[0, 1])
    solution = sm.solve(sm.Model(wear, lambda state: state, actions=[sm.Action("new", price, to=0)]), AVERAGE)
    k = np.arange(1, size)
    assert solution.value[0] == pytest.approx(((k - 1) / 2 + price / (2 * k)).min(), rel=1e-9)
