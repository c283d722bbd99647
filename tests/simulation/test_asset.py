from itertools import product

import numpy as np
import pytest
import simpy
from scipy import stats

import simmaint as sm
from simmaint.simulation import chain
from simmaint.simulation.engines import simpy_engine
from tests import models, oracles
from tests.models import AVERAGE, m

threshold = sm.Policy.threshold


def wearing_out(downtime, **changes):
    """It runs for one period, and is then repaired."""
    actions = [sm.Action("replace", 6, to="new", downtime=downtime)]
    return sm.Model([[0, 1], [0, 1]], [1, 9], actions=actions, states=["new", "worn"], **changes)


def assert_cost_per_period(env, assets, exact, batch=1000, batches=40):
    totals = [0.0]
    for _ in range(batches):
        env.run(env.now + batch)
        totals.append(sum(asset.cost for asset in assets))
    means = np.diff(totals) / batch
    assert abs(means.mean() - exact) < 4 * stats.sem(means) + 1e-3 * abs(exact)


def test_two_units_that_share_a_crew_have_this_log():
    env = simpy.Environment()
    crew = simpy.Resource(env, 1)
    model = wearing_out(2, inspection=sm.Inspection(0.5))
    _, second = (sm.Asset(env, model, threshold("worn"), crew=crew) for _ in range(2))
    env.run(5.5)
    assert list(second.log.fillna("").itertuples(index=False, name=None)) == [
        (0, "runs", "new", "", 1),
        (1, "wears", "worn", "", 0),
        (1, "inspected", "worn", "replace", 0.5),
        (1, "stops", "worn", "", 0),
        (3, "repair starts", "new", "replace", 6),
        (5, "inspected", "new", "keep", 0.5),
        (5, "restarts", "new", "", 0),
        (5, "runs", "new", "", 1),
    ]
    assert (second.cost, second.state, second.running) == (9, "new", True)


def test_other_processes_can_wait_for_stops_and_restarts():
    env, heard = simpy.Environment(), []
    asset = sm.Asset(env, wearing_out(2), threshold("worn"))

    def operator():
        while True:
            yield asset.stopped
            heard.append((env.now, asset.running))
            yield asset.restarted
            heard.append((env.now, asset.running))

    env.process(operator())
    env.run(7)
    assert heard == [(1, False), (3, True), (4, False), (6, True)]


@pytest.mark.parametrize(("called_at", "restart"), [(1.25, 13), (2, 13), (3, 3)])
def test_a_repair_that_is_preempted_goes_on_where_it_was(called_at, restart):
    env = simpy.Environment()
    crew = simpy.PreemptiveResource(env, 1)
    asset = sm.Asset(env, wearing_out(2), threshold("worn"), crew=crew)

    def emergency():
        yield env.timeout(called_at)
        with crew.request(priority=-1) as request:
            yield request
            yield env.timeout(10)

    env.process(emergency())
    env.run(asset.restarted)
    assert (env.now, asset.cost) == (restart, 8)
    env.run(13.5)
    assert crew.count == 0 or not asset.running


@pytest.mark.parametrize("seed", range(8))
def test_one_asset_has_the_cost_of_the_full_chain(seed):
    spec, rng = models.random_spec(seed, size=4, waits=True), np.random.default_rng(seed)
    spec["deterioration"] = rng.dirichlet(np.ones(4), 4)  # one closed class, so that one run shows the mean
    (mix, matrix), waits = oracles.random_mix(spec, rng), rng.integers(1, 4, 4).tolist()
    env = simpy.Environment()
    asset = sm.Asset(env, sm.Model(**spec), sm.Policy.randomized(matrix).with_waits(waits), rng=seed, keep_log=False)
    assert_cost_per_period(env, [asset], oracles.cost(spec, mix, 1, waits)[0])


def test_two_assets_with_one_crew_have_the_cost_of_their_joint_chain():
    wear, operating, price, downtime = np.array([[0.6, 0.3, 0.1], [0, 0.5, 0.5], [0, 0, 1]]), [2, 7], 20, 3
    # In a period, a unit runs in state 0 or 1, waits for the crew, or has so many periods of repair to go.
    phases = [0, 1, "waits", *(("down", left) for left in range(1, downtime + 1))]
    pairs = list(product(phases, repeat=2))

    def onward(phase):
        if phase in (0, 1):
            return zip((0, 1, "waits"), wear[phase], strict=True)
        return [("waits" if phase == "waits" else ("down", phase[1] - 1) if phase[1] > 1 else 0, 1)]

    moves, costs = np.zeros((len(pairs), len(pairs))), np.zeros(len(pairs))
    for at, pair in enumerate(pairs):
        costs[at] = sum(
            operating[phase] if phase in (0, 1) else price * (phase == ("down", downtime)) for phase in pair
        )
        for (one, p), (other, q) in product(*map(onward, pair)):
            after = [one, other]
            if "waits" in after and not any(isinstance(phase, tuple) for phase in after):
                after[after.index("waits")] = ("down", downtime)
            moves[at, pairs.index(tuple(after))] += p * q
    shared = oracles.limit(moves)[0] @ costs

    model = sm.Model(wear, [*operating, np.inf], actions=[sm.Action("replace", price, to=0, downtime=downtime)])
    assert 2 * sm.evaluate(model, threshold(2), AVERAGE).value[0] > 1.05 * shared  # so the crew matters
    env = simpy.Environment()
    crew = simpy.Resource(env, 1)
    assert_cost_per_period(env, [sm.Asset(env, model, threshold(2), crew=crew, rng=seed) for seed in (1, 2)], shared)


@pytest.mark.parametrize(
    ("model", "policy"),
    [
        (models.machine(), sm.Policy.from_actions(["keep", "keep", "overhaul", "replace"])),
        (sm.examples.load("bridge-deck").model, threshold(5, action="replace")),
        (sm.examples.bruns("a10", N=None), threshold(9)),
        (models.poisson_wear(), sm.Policy.never()),
        (models.poisson_wear().replace(inspection=sm.Inspection(1, 70)), threshold(3).with_waits(70)),
    ],
)
def test_an_asset_follows_the_compiled_engines_path(model, policy):
    periods, env = 300, simpy.Environment()
    asset = sm.Asset(env, model, policy, rng=4)
    env.run(periods + (model.timing == "inspect_last") / 2)
    expected, log = sm.event_log(model, policy, periods, rng=4, engine="compiled"), asset.log
    runs = log[(log["event"] == "runs") & (log["time"] < periods)]
    assert runs["state"].tolist() == expected["running"].dropna().tolist()
    assert log.loc[log["event"] == "inspected", "state"].tolist() == expected["found"].dropna().tolist()
    assert log.loc[log["event"] != "runs", "cost"].sum() == pytest.approx(expected["repair_cost"].sum())
    assert runs["cost"].sum() == pytest.approx(expected["operating_cost"].sum())


@pytest.mark.parametrize("table", ["row", "operating", "repair"])
def test_the_simpy_engine_shows_up_a_fault_in_the_compiled_tables(table, monkeypatch):
    def samples(engine):
        return sm.simulate(
            m(), threshold(2), sm.Discounted(0.9), replications=50, horizon=200, rng=1, engine=engine
        ).samples

    right, build = samples("compiled"), chain.Chain.__init__

    def faulty(self, *arguments):
        build(self, *arguments)
        getattr(self, table)[1] = getattr(self, table)[2]

    monkeypatch.setattr(chain.Chain, "__init__", faulty)
    with sm.errors.collecting():
        assert (samples("simpy") == right).all()
        assert (samples("compiled") != right).any()


def test_a_callback_runs_the_simpy_engine_once(monkeypatch):
    stepped, heard, advance = [], [], simpy_engine.advance
    monkeypatch.setattr(
        simpy_engine, "advance", lambda task: stepped.append(task.periods * len(task.runs.nodes)) or advance(task)
    )
    estimate = sm.simulate(m(), threshold(2), sm.Discounted(0.9), precision=0.05, rng=1, callback=heard.append)
    assert sum(stepped) == len(heard) == estimate.replications * estimate.horizon


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"env": None}, "env: got None"),
        ({"crew": 2}, "crew: got 2"),
        ({"crew": simpy.Resource(simpy.Environment())}, "another environment"),
        ({"policy": 2}, "policy: got 2"),
        ({"start": 7}, "unknown state 7"),
    ],
)
def test_bad_arguments_are_refused(changes, message):
    with pytest.raises(sm.ModelError, match=message):
        sm.Asset(**{"env": simpy.Environment(), "model": m(), "policy": threshold(1)} | changes)
