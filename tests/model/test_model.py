import math
import pickle
from math import inf

import numpy as np
import pandas as pd
import pytest
from scipy import sparse, stats

import simmaint as sm
from tests.models import AVERAGE, M_REPAIR, M_WEAR, m, machine

LABELS = ["good", "fair", "poor"]


def value(model):
    return sm.solve(model, sm.Discounted(0.9)).value


@pytest.mark.parametrize(
    "changes",
    [
        {"deterioration": np.array(M_WEAR)},
        {"deterioration": sparse.coo_matrix(M_WEAR)},
        {"deterioration": sm.Increments([0.5, 0.5], last_state=2)},
        {"deterioration": sm.Increments({1: 0.5, 0: 0.5}, last_state=2)},
        {"deterioration": sm.Increments(stats.bernoulli(0.5), last_state=2)},
        {"deterioration": pd.DataFrame(M_WEAR, LABELS, LABELS).iloc[:, ::-1], "states": None},
        {"deterioration": pd.DataFrame(M_WEAR, LABELS, LABELS).iloc[::-1], "states": LABELS},
        {"operating_cost": {"poor": 10, "good": 0, "fair": 1}, "states": LABELS},
        {"operating_cost": lambda state: np.array([0, 1, 10])[state]},
        {"operating_cost": lambda state: 10 if state == 2 else math.sqrt(state)},
        {"repair_cost": lambda found, target: M_REPAIR[found][target]},
        {"repair_cost": sm.by_amount(lambda found, amount: {(1, 1): 3, (2, 2): 8, (2, 1): 6}.get((found, amount), 0))},
        {"repair_cost": [[0, np.nan, -5], [3, 0, np.nan], [8, 6, 0]]},
    ],
)
def test_every_way_to_state_a_model_gives_the_known_values(changes):
    assert value(m(**changes)) == pytest.approx([13.5, 16.5, 21.5])


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"deterioration": [[1, 0, 0], [0, 0.8, 0.56], [0, 0, 1]], "states": LABELS}, "row 'fair' sums to 1.36"),
        ({"deterioration": [[1.1, -0.1, 0], [0, 1, 0], [0, 0, 1]]}, "row 0, column 1 is -0.1"),
        ({"deterioration": [[1, None, 0], [0, 1, 0], [0, 0, 1]]}, "row 0, column 1 is missing"),
        ({"deterioration": [[1, 0, 0], [0, 1], [0, 0, 1]]}, "row 1 has 2 entries"),
        ({"deterioration": [[1, 0, 0], [0, 1, 0]]}, r"shape \(2, 3\)"),
        ({"deterioration": np.transpose(M_WEAR)}, "transposed"),
        ({"operating_cost": [0, 1]}, "one value for each of 3 states"),
        ({"operating_cost": [0, np.nan, 1]}, "state 1 is nan"),
        ({"operating_cost": lambda state: 1 / "x"}, "failed at .0. with TypeError"),
        ({"operating_cost": [inf, 1, 1]}, "state 0: has no allowed choice"),
        ({"timing": "inspect-first"}, "did you mean 'inspect_first'"),
        ({"states": ["a", "b", "a"]}, "'a' is given twice"),
        ({"repair_cost": None}, "neither repair_cost nor actions"),
        ({"repair_cost": None, "states": LABELS, "actions": [sm.Action("fix", 1, to="god")]}, "did you mean 'good'"),
        ({"deterioration": sm.Increments([0.5, 0.5]), "states": 1e12}, "from 1 to 2,000,000"),
        ({"deterioration": sm.PowerLaw(1), "states": 100_000}, "the limit is"),
        ({"deterioration": sm.PowerLaw(1)}, "cannot cover endless states"),
    ],
)
def test_bad_input_names_the_place_the_value_and_the_rule(changes, message):
    with pytest.raises(sm.ModelError, match=message):
        m(**changes)


def test_a_discount_of_one_points_to_the_average_criterion():
    with pytest.raises(sm.ModelError, match="average criterion"):
        sm.Discounted(1)


def test_rows_near_one_are_rescaled_silently_and_then_with_a_warning():
    assert value(m(deterioration=np.array(M_WEAR) * (1 + 9e-7))) == pytest.approx([13.5, 16.5, 21.5], rel=1e-12)
    with pytest.warns(sm.SimmaintWarning, match="rows 0, 1, 2 miss a sum of 1"):
        rounded = m(deterioration=np.array(M_WEAR) * 0.991)
    assert value(rounded) == pytest.approx([13.5, 16.5, 21.5], rel=1e-12)
    assert "rescaled" in sm.solve(rounded, AVERAGE).warnings[0]


def test_a_model_keeps_its_own_copy_of_the_input_and_can_be_pickled():
    wear, operating = np.array(M_WEAR), np.array([0.0, 1, 10])
    model = m(deterioration=wear, operating_cost=operating)
    wear[:], operating[:] = np.eye(3), 99
    for same in (model, model.replace(timing="inspect_first"), pickle.loads(pickle.dumps(model))):
        assert value(same) == pytest.approx([13.5, 16.5, 21.5])


def test_integer_powers_in_a_cost_function_do_not_wrap_around():
    model = sm.Model(np.eye(80), lambda state: 2**state, inf)
    assert sm.solve(model, AVERAGE).value[70] == 2.0**70


def test_power_law_matches_the_papers_formula():
    i, j = np.triu_indices(6)
    expected = ((i + 1) / (j + 1)) ** 0.7 - (j < 5) * ((i + 1) / (j + 2)) ** 0.7
    assert sm.PowerLaw(0.7).matrix(5).toarray()[i, j] == pytest.approx(expected, rel=1e-13)


def test_gamma_process_matches_sampled_wear_from_a_uniform_place_in_the_state():
    rng, count = np.random.default_rng(0), 200_000
    steps = np.floor(rng.random(count) + rng.gamma(0.8, 0.5, count) / 0.25)
    chances = sm.GammaProcess(0.8, 0.5, width=0.25).matrix(100).toarray()[0, :8]
    observed = np.array([(steps == step).mean() for step in range(8)])
    assert (abs(observed - chances) < 4 * np.sqrt(chances / count)).all()


@pytest.mark.parametrize(
    ("policy", "message"),
    [
        (sm.Policy.never(), "picks 'keep' in state 'broken'.*must be repaired"),
        (sm.Policy.threshold("worn", action="overhaul"), "picks 'overhaul' in state 'worn'"),
        (sm.Policy.threshold("por"), "did you mean 'poor'"),
        (sm.Policy.threshold("poor", action="replce"), "did you mean 'replace'"),
        (sm.Policy.from_targets(["new", "worn", "poor", "poor"]), "no action surely leads from 'broken' to 'poor'"),
        (sm.Policy.from_actions(["keep"]), "one for each of 4 states"),
        (sm.Policy.from_function(lambda found: found - 1), "gives -1 at 0"),
        (sm.Policy.randomized([[0.5, 0, 0.3]] * 4), "row 'new' sums to 0.8"),
        (sm.Policy.threshold("poor").with_waits(2), "max_wait 1"),
    ],
)
def test_a_policy_that_the_model_does_not_allow_is_refused(policy, message):
    with pytest.raises(sm.ModelError, match=message):
        sm.evaluate(machine(), policy, AVERAGE)


@pytest.mark.parametrize(
    ("states", "function"),
    [
        (LABELS, lambda found: "good" if found == "fair" else found),
        (LABELS, lambda found: 0 if found < 2 else found),
        ([2, 1, 0], lambda found: 2 if found == 1 else found),
    ],
)
def test_a_policys_function_works_in_labels(states, function):
    cost = sm.evaluate(m(states=states), sm.Policy.from_function(function), AVERAGE)
    assert cost.value == pytest.approx([1.5, 1.5, 10])


def test_a_policy_speaks_in_the_models_labels():
    assert sm.Policy.threshold(4).describe(sm.examples.load("bridge-deck").model) == "keep down to 5; from 4 replace"
    assert str(sm.solve(machine(), AVERAGE).policy) == "keep up to worn; in poor overhaul; from broken replace"
