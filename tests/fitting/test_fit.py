from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import linalg, optimize, stats

import simmaint as sm

WEAR = np.array([[0.8, 0.15, 0.05], [0, 0.7, 0.3], [0, 0, 1]])
RATES = np.array([[-0.3, 0.3, 0], [0, -0.5, 0.5], [0, 0, 0]])
STEPS = np.array([[0.7, 0.2, 0.1], [0, 0.7, 0.3], [0, 0, 1]])
LONG = {"unit": "unit", "time": "time", "state": "state"}
QUIET = {"resamples": 0}


def simulated(seed, over, gaps, units=150):
    """Four readings of each unit, in a shuffled order."""
    rng, chances = np.random.default_rng(seed), np.array([over(gap) for gap in gaps]).cumsum(axis=2)
    time, state, frames = np.zeros(units), np.zeros(units, dtype=int), []
    for _ in range(4):
        frames.append(pd.DataFrame({"unit": range(units), "time": time, "state": state}))
        gap = rng.integers(len(gaps), size=units)
        time, state = time + np.array(gaps)[gap], (rng.random((units, 1)) > chances[gap, state][:, :-1]).sum(axis=1)
    return pd.concat(frames).sample(frac=1, random_state=seed)


def power(matrix):
    return lambda gap: np.linalg.matrix_power(matrix, gap)


def flow(gap):
    return linalg.expm(RATES * gap)


@pytest.mark.parametrize(
    ("form", "over", "gaps"),
    [
        ("triangular", power(WEAR), [1, 2, 3]),
        ("increments", power(STEPS), [1, 2, 3]),
        ("one_step", flow, [0.4, 1.3, 2.5]),
        ("triangular", flow, [0.4, 1.3, 2.5]),
    ],
)
def test_a_known_matrix_is_recovered_and_its_intervals_cover(form, over, gaps):
    large = sm.fit(simulated(0, over, gaps, 20_000), **LONG, form=form, **QUIET)
    assert abs(large.matrix.to_numpy() - over(1)).max() < 4 * np.sqrt(0.25 / 10_000)
    fits = [sm.fit(simulated(seed, over, gaps), **LONG, form=form, resamples=100, rng=seed) for seed in range(40)]
    for cell in ((0, 0), (0, 2), (1, 1)):
        covered = sum(fit.low.loc[cell] <= over(1)[cell] <= fit.high.loc[cell] for fit in fits)
        assert stats.binomtest(int(covered), 40, 0.95, alternative="less").pvalue > 0.001


def test_the_likelihood_is_the_maximum_that_scipy_finds():
    records = simulated(1, flow, [0.4, 1.3, 2.5]).sort_values(["unit", "time"])
    pairs = records.assign(
        after=records.groupby("unit")["state"].shift(-1), gap=-records.groupby("unit")["time"].diff(-1)
    )
    counts = pairs.dropna().round(6).value_counts(["gap", "state", "after"])

    def loss(logs):
        a, b = np.exp(logs)
        rates = np.array([[-a, a, 0], [0, -b, b], [0, 0, 0]])
        return -sum(n * np.log(linalg.expm(rates * gap)[i, int(j)]) for (gap, i, j), n in counts.items())

    best = optimize.minimize(loss, [0, 0], method="Nelder-Mead", tol=1e-9)
    assert sm.fit(records, **LONG, form="one_step", **QUIET).log_likelihood == pytest.approx(-best.fun, abs=1e-6)


def test_matches_rusts_bus_increments(public_data):
    fitted = sm.fit(public_data / "bus" / "group4.csv", unit="bus", increment="increment", states=90, rng=1)
    assert fitted.counts.iloc[0, :4].tolist() == [1682, 2555, 55, 0]
    assert fitted.increments == pytest.approx([0.3919, 0.5953, 0.0128], abs=5e-5)
    moved = sm.fit(
        public_data / "bus" / "group4.csv",
        unit="bus",
        time="month",
        state="state",
        repair="replace",
        form="increments",
        **QUIET,
    )
    assert moved.increments == pytest.approx(fitted.increments, abs=0.01)
    assert moved.pairs_dropped == {"repair recorded": 33}


def test_matches_the_bridge_decks_and_the_packaged_example(public_data):
    columns = {"unit": "bridge", "time": "year", "state": "deck"}
    fitted = sm.fit(public_data / "bridges" / "deck.csv", **columns, states=range(9, 0, -1), missing=[0], rng=1)
    assert np.diag(fitted.matrix)[:7] == pytest.approx([0.697, 0.868, 0.950, 0.946, 0.972, 0.954, 0.975], abs=0.005)
    assert (fitted.records, fitted.dropped["missing rating"]) == (60_650, 137)
    assert sm.load("bridge-deck").model._cycle.wear.toarray() == pytest.approx(fitted.matrix.to_numpy(), abs=2e-5)


def test_every_layout_gives_the_same_fit():
    records = simulated(2, power(WEAR), [1, 2]).sort_values(["unit", "time"]).astype(int)
    expected = sm.fit(records, **LONG, **QUIET).matrix.to_numpy()
    dates = records["time"].map(lambda year: f"13/01/{2000 + year}")
    later = records.groupby("unit").shift(-1)
    pairs = pd.DataFrame({"a": records["state"], "b": later["state"], "gap": 12 * (later["time"] - records["time"])})
    records.assign(unit="pump " + records["unit"].astype(str)).to_csv("long.csv", index=False)
    records.assign(time=dates, state=9 - records["state"]).to_excel("long.xlsx", startrow=2, startcol=1, index=False)
    wide = records.pivot(index="unit", columns="time", values="state")
    wide.to_csv("wide.csv", sep=";", decimal=",")
    damage = ["none", "minor", "major"]
    fits = [
        sm.fit("long.xlsx", **LONG, states=[9, 8, 7], period="year", **QUIET),
        sm.fit("long.csv", **LONG, **QUIET),
        sm.fit(
            records.assign(state=np.array(damage)[records["state"]], paid="0.00"),
            **LONG,
            repair="paid",
            states=damage,
            **QUIET,
        ),
        sm.fit("wide.csv", unit="unit", **QUIET),
        sm.fit(wide.rename(columns=lambda time: f"deck_{2000 + time}"), unit="unit", **QUIET),
        sm.fit(pairs, before="a", after="b", interval="gap", period=12, **QUIET),
        sm.fit(records.assign(time=pd.to_datetime(dates, dayfirst=True)), **LONG, period="12 months", **QUIET),
        sm.fit(
            records.assign(state=np.array(["Good", "fair ", "POOR"])[records["state"]]),
            **LONG,
            states=["good", "fair", "poor"],
            **QUIET,
        ),
        sm.fit(records.assign(state=12.5 - 2 * records["state"]), **LONG, edges=[11, 9], **QUIET),
    ]
    assert all(fit.matrix.to_numpy() == pytest.approx(expected) for fit in fits)


MESSY = """unit,time,state,fixed
a,1,0,
a,2,1,
a,2,1,
a,3,N,yes
a,4,1,
a,5,0,no
b,1,0,
b,2,0,
b,2,1,
b,3,0,
c,,0,
"""


def test_every_record_is_accounted_for():
    Path("messy.csv").write_text(MESSY)
    with pytest.warns(sm.SimmaintWarning) as caught:
        fitted = sm.fit("messy.csv", **LONG, repair="fixed", missing="N", states=3, rng=1)
    assert fitted.dropped == {
        "no unit or time": 1,
        "missing rating": 1,
        "conflicting duplicate": 2,
        "exact duplicate": 1,
        "in no usable pair": 2,
    }
    assert (fitted.used, fitted.pairs, fitted.pairs_dropped) == (4, 2, {"repair recorded": 1, "rating improved": 1})
    assert (fitted.no_data, fitted.low.loc[1, 1], fitted.high.loc[1, 1]) == ((1,), 0, 1)
    messages = " ".join(str(warning.message) for warning in caught)
    assert all(words in messages for words in ("'b at 2'", "starts in state 1", "2 units"))


@pytest.mark.parametrize(
    ("times", "keywords", "message"),
    [
        (["01/02/2020", "01/03/2021"], {"period": "year"}, "line 2: time is '01/02/2020'.*set day_first"),
        (["2020-01-01", "2021-01-01"], {}, "set period"),
        (["2020-01-01", "soon"], {"period": "year"}, "line 3: time is 'soon'"),
        ([43831, 44197], {"period": "year"}, "day number"),
        ([1, 2], {"state": "stat"}, "did you mean 'state'"),
        ([1, 2], {"states": ["new", "old"]}, "line 2: state: unknown state '0'"),
        ([1, 1e7], {}, "use a longer period"),
    ],
)
def test_unclear_records_name_the_option_that_settles_them(times, keywords, message):
    pd.DataFrame({"unit": "a", "time": times, "state": [0, 1]}).to_csv("records.csv", index=False)
    with pytest.raises(sm.ModelError, match=message):
        sm.fit("records.csv", **LONG | keywords)


def test_the_decision_carries_the_binomial_uncertainty():
    # Replacing at 5 is optimal iff the unit wears with a chance below 0.2, and then costs five times that chance.
    fitted = sm.fit({"a": [0] * 200, "b": [0] * 166 + [1] * 34}, before="a", after="b", resamples=400, rng=1)
    model = sm.Model(fitted.matrix, [0, 1], 5, timing="inspect_first")
    row = sm.decide(fitted, model, sm.Average()).table.iloc[0]
    law = stats.binom(200, 0.17)
    assert abs(row.optimal_share - law.cdf(40)) < 4 * np.sqrt(law.cdf(40) * law.sf(40) / 400)
    assert row.cost == pytest.approx(0.85)
    assert law.ppf(0.002) <= row.low * 40 <= law.ppf(0.08)


def test_the_written_study_runs_once_its_costs_are_filled_in():
    records = simulated(3, power(WEAR), [1]).replace({"state": {0: 'as "new"', 1: "é", 2: "c\\d"}})
    fitted = sm.fit(records, **LONG, states=['as "new"', "é", "c\\d"], **QUIET)
    with pytest.raises(sm.ModelError, match="wear_cost: is nan; fill in"):
        sm.load(fitted.to_study("study.toml"))
    study, direct = sm.load("study.toml", wear_cost=2, replacement=9), sm.Model(fitted.matrix, [0, 2, 4], 9)
    assert sm.solve(study.model, study.criterion).value == pytest.approx(sm.solve(direct, sm.Average()).value)
