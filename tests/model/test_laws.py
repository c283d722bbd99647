import numpy as np
import pytest
from scipy import stats

import simmaint as sm
from tests.models import AVERAGE

REPLACE = [sm.Action("replace", 100, to=0)]


@pytest.mark.parametrize(
    ("steps", "message"),
    [
        (stats.rv_discrete(values=([0, 0.5, 1], [0.2, 0.3, 0.5])), "the step 0.5 has the chance 0.3"),
        (stats.rv_discrete(values=([0, 1], [0.5, 0.5]))(loc=-1), "the step -1"),
        (stats.poisson(2, loc=0.5), "starts at 0.5"),
        (stats.poisson(-2), "out of range"),
        (stats.poisson([1, 2]), "are arrays"),
        (stats.Normal(), "continuous"),
    ],
)
def test_steps_that_are_not_whole_are_refused(steps, message):
    with pytest.raises(sm.ModelError, match=message):
        sm.Increments(steps)


@pytest.mark.skipif(not hasattr(stats, "Binomial"), reason="needs SciPy 1.16")
@pytest.mark.parametrize("last_state", [9, None])
def test_scipys_newer_distributions_match_the_listed_chances(last_state):
    laws = (
        sm.Increments(stats.Binomial(n=3, p=0.2), last_state),
        sm.Increments([0.512, 0.384, 0.096, 0.008], last_state),
    )
    found, listed = (sm.solve(sm.Model(law, lambda state: state, 9), AVERAGE).value[0] for law in laws)
    assert found == pytest.approx(listed, rel=1e-12)


@pytest.mark.parametrize(
    "law",
    [
        sm.PowerLaw(0.7),
        sm.PowerLaw(6),
        sm.Increments(stats.zipf(1.8)),
        sm.Increments(stats.poisson(40)),
        sm.Increments({1: 0.9, 700: 0.1}),
    ],
)
def test_landings_match_sums_over_every_state(law):
    nodes = np.array(
        [0.0, 1, 2, 4, 9, 30, 31, 45, 62, 88, 125, 170, 240, 330, 460, 640, 900, *(1000 * 1.4 ** np.arange(20)).round()]
    )
    landings = law.landings(nodes, 1e-25)
    states = np.arange(nodes[-1])
    cell = np.searchsorted(nodes, states, side="right") - 1
    fraction = (states - nodes[cell]) / np.diff(nodes)[cell]
    for node in (0, 4, 17):
        chances = np.where(states >= nodes[node], np.exp(law.log_chance(states.clip(nodes[node]), nodes[node])), 0)
        own = landings.node == node
        weights = [1, fraction, fraction * (1 - fraction), fraction**2 * (1 - fraction)]
        for weight, moments in zip(weights, landings.moments, strict=True):
            summed = np.bincount(landings.cell[own], moments[own], len(nodes))[:-1]
            assert summed == pytest.approx(np.bincount(cell, chances * weight), rel=1e-8, abs=1e-11)
        assert landings.moments[0, own].sum() == pytest.approx(1, abs=1e-12)


def real_gamma_cost(level):
    """By renewal reward: the life is the number of sums of steps, the empty one included, that stay below the level."""
    return 100 / (1 + stats.gamma.cdf(level, 2 * np.arange(1, 200), scale=0.3).sum())


@pytest.mark.parametrize("call", [sm.evaluate, lambda *problem: sm.simulate(*problem, rng=1)])
def test_a_coarse_gamma_law_states_its_bias(call):
    model = sm.Model(sm.GammaProcess(2, 0.3, 5), actions=REPLACE)
    with pytest.warns(sm.SimmaintWarning, match="about 10% shorter"):
        assert call(model, sm.Policy.threshold(3), AVERAGE).warnings


@pytest.mark.parametrize("width", [0.05, 0.01])
def test_a_gamma_law_that_does_not_warn_is_within_a_percent_of_the_real_process(width):
    law = sm.GammaProcess(2, 0.3, width=width)
    cost = sm.evaluate(sm.Model(law, actions=REPLACE), sm.Policy.threshold(law.state(3)), AVERAGE).value[0]
    assert real_gamma_cost(3) == pytest.approx(17.391, abs=5e-4)
    assert cost == pytest.approx(real_gamma_cost(3), rel=width / 5)


def test_steady_gamma_wear_that_loses_a_period_states_its_bias():
    law = sm.GammaProcess(1e4, 1e-4, width=0.05)
    with pytest.warns(sm.SimmaintWarning, match="about 9% shorter"):
        sm.evaluate(sm.Model(law, actions=REPLACE), sm.Policy.threshold(law.state(3)), AVERAGE)


def test_a_study_speaks_in_units_of_wear(tmp_path):
    (tmp_path / "pump.toml").write_text(
        "format = 1\n[model]\ndeterioration = { gamma = { shape = 2, scale = 0.3, width = 0.02 } }\n"
        'operating_cost = "4 * wear"\nrepair_cost = "(amount > 0) * (50 + wear)"\n'
        "[objective]\naverage = true\n[policies]\nlimit = { wear = 3 }\n"
    )
    study, law = sm.load(tmp_path / "pump.toml"), sm.GammaProcess(2, 0.3, width=0.02)
    model = sm.Model(
        law, law.by_wear(lambda wear: 4 * wear), law.by_wear(lambda found, left: (found > left) * (50 + found))
    )
    assert study.policies["limit"] == sm.Policy.threshold(150)
    assert sm.solve(study.model, AVERAGE).value[0] == pytest.approx(sm.solve(model, AVERAGE).value[0])


def test_a_wear_inside_a_state_is_refused():
    with pytest.raises(sm.ModelError, match="inside the state from 3 to 4"):
        sm.GammaProcess(2, 0.3).state(3.4)


def test_threshold_zero_says_that_it_keeps_the_best_state():
    assert str(sm.Policy.threshold(0).with_waits(3)) == "keep in 0; from 1 replace; inspect every 3 periods"
