import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from scipy import sparse, stats

import simmaint as sm
from simmaint.model.matrices import stochastic
from simmaint.model.states import States
from simmaint.simulation import kernels, streams
from simmaint.simulation.inversion import InverseCdf
from tests import models, oracles
from tests.models import AVERAGE, m

NINE = sm.Discounted(0.9)


def random_case(seed):
    spec, rng = models.random_spec(seed, size=4, waits=True), np.random.default_rng(seed)
    return sm.Model(**spec), sm.Policy.randomized(oracles.random_mix(spec, rng)[1]).with_waits(rng.integers(1, 4, 4))


def test_the_generator_matches_splitmix64s_reference_outputs():
    expected = [0xE220A8397B1DCDAF, 0x6E789E6AA1B965F4, 0x06C45D188009454F]  # for the seed 0
    assert streams.outputs(np.uint64(0), np.arange(3)).tolist() == expected
    assert [streams.outputs(0, index) for index in range(3)] == expected
    assert [kernels._output(np.uint64(0), index) for index in range(3)] == expected


def test_draws_are_uniform_and_unrelated_across_runs_and_periods():
    keys = streams.outputs(streams.Streams.of(0).wear, np.arange(500))
    draws = streams.draws(keys[:, None], np.arange(400)) / streams.ONE
    assert stats.kstest(draws.ravel(), "uniform").pvalue > 1e-4
    for left, right in ((draws[1:], draws[:-1]), (draws[:, 1:], draws[:, :-1])):
        assert abs(np.corrcoef(left.ravel(), right.ravel())[0, 1]) < 4 / np.sqrt(left.size)


def test_the_extreme_draws_give_possible_states():
    rows = stochastic("wear", np.array([[0.5, 0.5 - 1e-12, 0], [0, 0.1, 0.9], [0, 0, 1]]), States(range(3)))
    lottery = InverseCdf.of(rows)
    assert kernels._invert(*lottery, 0, streams.ONE - 1) == 1
    assert kernels._invert(*lottery, 1, 0) == 1


def test_a_deterministic_life_has_this_event_log():
    actions = [sm.Action("replace", 6, to="new", downtime=2)]
    model = sm.Model([[0, 1], [0, 1]], [1, 9], actions=actions, states=["new", "worn"], timing="inspect_first")
    seen = []
    log = sm.event_log(model, sm.Policy.threshold("worn"), 4, callback=seen.append)
    assert [tuple(event)[1:] for event in seen] == [
        (0, "new", "new", "keep", "new", 1, 0),
        (1, None, "worn", "replace", "new", 0, 6),
        (2, None, None, None, None, 0, 0),
        (3, "new", "new", "keep", "new", 1, 0),
    ]
    assert list(log.itertuples(index=False)) == seen


@pytest.mark.parametrize("seed", range(8))
def test_both_engines_give_the_same_paths_and_the_log_adds_up_to_the_samples(seed):
    model, policy = random_case(seed)
    logs = [sm.event_log(model, policy, 150, replications=30, rng=seed, engine=name) for name in ("simpy", "compiled")]
    pd.testing.assert_frame_equal(*logs)
    log, seen = logs[0], []
    totals = ((log.operating_cost + log.repair_cost) * 0.5**log.period).groupby(log.replication).sum()
    with sm.errors.collecting():
        estimate = sm.simulate(
            model, policy, sm.Discounted(0.5), replications=30, horizon=150, rng=seed, callback=seen.append
        )
        short = sm.simulate(model, policy, AVERAGE, replications=30, horizon=3, warmup=0, rng=seed)
    assert estimate.samples == pytest.approx(totals.to_numpy())
    assert short.mean == pytest.approx((log.operating_cost + log.repair_cost)[log.period < 3].mean())
    assert seen == list(log.itertuples(index=False))


@pytest.mark.parametrize(
    ("criterion", "keywords"),
    [
        (NINE, {"replications": 50}),
        (sm.Discounted(0.9999), {"max_periods": 20_000, "variance_reduction": None}),
        (sm.Discounted(0.5), {"max_periods": 20_000, "method": "regenerative", "start": 1}),
        (NINE, {}),
        (AVERAGE, {"method": "stratified"}),
        (AVERAGE, {"max_periods": 20_000, "variance_reduction": "control"}),
        (AVERAGE, {"replications": 40, "horizon": 100}),
        (AVERAGE, {"replications": 1, "horizon": 5000}),
    ],
)
@pytest.mark.parametrize("case", [random_case(2), (sm.examples.bruns("a10", N=None), sm.Policy.threshold(9))])
def test_both_engines_give_identical_estimates(case, criterion, keywords):
    with sm.errors.collecting():
        one, other = (sm.simulate(*case, criterion, rng=3, engine=name, **keywords) for name in ("simpy", "compiled"))
    assert (one.samples == other.samples).all()
    assert one.periods == other.periods


@pytest.mark.parametrize("last", [50, None])
@pytest.mark.parametrize(
    ("criterion", "keywords"),
    [
        (NINE, {"replications": 10_001}),
        (AVERAGE, {"precision": 1e-3}),
        (AVERAGE, {"variance_reduction": None}),
        (AVERAGE, {"replications": 33, "horizon": 50_000}),
    ],
)
def test_results_do_not_depend_on_the_workers(criterion, keywords, last):
    model = sm.examples.bruns("a3", N=last)
    with ThreadPoolExecutor(3) as executor:
        one, *others = (
            sm.simulate(model, sm.Policy.threshold(20), criterion, rng=5, **keywords, **where)
            for where in ({"workers": 1}, {"workers": 2}, {"executor": executor})
        )
    assert all((one.samples == other.samples).all() and one.periods == other.periods for other in others)


def test_seeds_are_honoured_recorded_and_share_no_path():
    def samples(rng):
        return sm.simulate(sm.examples.bruns("a3"), sm.Policy.threshold(32), NINE, replications=500, rng=rng)

    assert (samples(0).samples == samples(0).samples).all()
    assert not set(samples(1).samples) & set(samples(2).samples)
    for rng in (None, np.random.default_rng(1), np.random.SeedSequence(1).spawn(1)[0]):
        first = samples(rng)
        assert samples(first.seed).mean == first.mean


def test_a_callback_sees_each_period_once_though_the_window_had_to_grow():
    model, seen = sm.Model(sm.Increments([0, 1]), lambda state: state, actions=[]), []
    sm.simulate(model, sm.Policy.never(), sm.Discounted(0.5), replications=2, horizon=200, callback=seen.append)
    assert [event.running for event in seen] == [*range(200)] * 2


def test_memory_does_not_grow_with_the_horizon():
    def peak(horizon):
        tracemalloc.start()
        sm.simulate(m(), sm.Policy.threshold(2), AVERAGE, replications=64, horizon=horizon, warmup=10, rng=1)
        return tracemalloc.get_traced_memory()[1], tracemalloc.stop()

    peak(1000)
    assert peak(1_000_000)[0] < 1.5 * peak(10_000)[0]


def test_states_beyond_64_bits_follow_the_real_law():
    model = sm.Model(sm.PowerLaw(0.1), 0, lambda found, target: (found > target) * np.log1p(found))
    log = sm.event_log(model, sm.Policy.threshold(1), 20_000, rng=1, engine="compiled")
    chance, found = 2.0**-6.3, log["found"].astype(float)
    assert found.min() == 0
    assert abs((found >= 2.0**63).mean() - chance) < 4 * np.sqrt(chance / len(log))
    assert log["repair_cost"].to_numpy() == pytest.approx(np.log1p(found))


def test_a_large_sparse_model_is_simulated():
    size = 30_000
    wear = sparse.diags_array([np.append(np.full(size - 1, 0.5), 1), np.full(size - 1, 0.5)], offsets=[0, 1])
    model = sm.Model(wear, lambda state: state, actions=[sm.Action("new", 1e8, to=0)])
    estimate = sm.simulate(model, sm.Policy.threshold(10_000), AVERAGE, rng=1)
    assert abs(estimate.mean - (9999 / 2 + 1e8 / 20_000)) < 4 * estimate.std_error
