"""Lives and gamma processes from records, and the decisions that rest on them."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import simmaint as sm
from simmaint.errors import collecting
from tests.continuous import LIFE, PUMP, WORN, P
from tests.models import AVERAGE

COLUMNS = {"unit": "unit", "time": "month", "wear": "depth"}


def lives(seed, count=60, life=LIFE):
    rng = np.random.default_rng(seed)
    ends, ages = life.rvs(count, random_state=rng), rng.uniform(200, 1500, count)
    return pd.DataFrame({"hours": np.minimum(ends, ages), "failed": ends < ages})


def measurements(seed, shape=2.0, units=25, readings=10, speeds=1.0):
    rng = np.random.default_rng(seed)
    gaps = rng.integers(1, 4, (units, readings))
    depth = (rng.gamma(shape * gaps, 0.5) * speeds).cumsum(axis=1)
    return pd.DataFrame(
        {"unit": np.repeat(range(units), readings), "month": gaps.cumsum(axis=1).ravel(), "depth": depth.ravel()}
    )


@pytest.mark.parametrize("family", ["weibull", "lognormal", "gamma", "exponential"])
def test_a_life_matches_scipys_fit_of_censored_data(family):
    records = lives(1)
    data = stats.CensoredData.right_censored(records["hours"], ~records["failed"])
    with collecting():
        fitted = sm.fit(records, life="hours", failed="failed", distribution=family, rng=1)
    *shape, _, scale = fitted.law.dist.fit(data, floc=0)
    assert fitted.parameters == pytest.approx((*(shape or [1]), scale), rel=1e-4)


def test_failures_between_inspections_match_scipy():
    found = np.ceil(LIFE.rvs(50, random_state=1) / 300) * 300
    data = stats.CensoredData(
        interval=np.column_stack([found - 300, found])[found > 300], left=found[found == 300], right=[700]
    )
    with np.errstate(divide="ignore"):
        shape, _, scale = stats.weibull_min.fit(data, floc=0)
    assert sm.fit(data, rng=1).parameters == pytest.approx((shape, scale), rel=1e-4)


def test_the_interval_of_an_exponential_life_is_the_chi_square_one():
    records = lives(2, 30, stats.expon(scale=900))
    row = sm.fit(records, life="hours", failed="failed", distribution="exponential", rng=1).table.loc["scale"]
    exact = 2 * records["hours"].sum() / stats.chi2.ppf([0.975, 0.025], 2 * records["failed"].sum())
    assert [row.low, row.high] == pytest.approx(exact, rel=0.02)


def test_sharp_measurements_match_scipys_fit_of_the_rises():
    records = measurements(1).assign(month=np.tile(range(10), 25))
    with collecting():
        fitted = sm.fit(records.sample(frac=1, random_state=1), **COLUMNS, rng=1)
    shape, _, scale = stats.gamma.fit(records.groupby("unit")["depth"].diff().dropna(), floc=0)
    assert (fitted.law.shape, fitted.law.scale) == pytest.approx((shape, scale), rel=1e-6)


GAUGES = {
    "whole numbers": lambda depth, rng: depth.round(),
    "inches in millimetres": lambda depth, rng: ((depth / 0.79375).round() * 0.79375).round(2),
    "noise": lambda depth, rng: depth + rng.normal(0, 0.5, len(depth)),
}


@pytest.mark.parametrize("gauge", GAUGES)
def test_a_blunt_gauge_does_not_bias_the_process(gauge):
    rows = []
    for seed in range(12):
        records = measurements(seed)
        records["depth"] = GAUGES[gauge](records["depth"], np.random.default_rng(seed))
        with collecting():
            rows.append(sm.fit(records, **COLUMNS, rng=1).table.loc["shape"])
    table = pd.DataFrame(rows)
    assert abs(np.log(table["estimate"] / 2).mean()) < 4 * np.log(table["estimate"]).sem()
    assert ((table["low"] < 2) & (table["high"] > 2)).sum() >= stats.binom.ppf(1e-3, 12, 0.95)


def test_a_fall_to_nothing_is_a_repair():
    records = measurements(3)
    again = records.assign(month=records["month"] + 40)
    twice, once = (sm.fit(table, **COLUMNS, rng=1) for table in (pd.concat([records, again]), records))
    assert twice.parameters == pytest.approx(once.parameters)
    assert "25 falls" in str(twice)


@pytest.mark.parametrize(
    ("records", "columns", "doubt"),
    [
        (lambda: measurements(1, speeds=np.linspace(0.5, 2, 25)[:, None]), COLUMNS, "some units wear faster"),
        (lambda: measurements(1, speeds=np.linspace(0.5, 2, 10)), COLUMNS, "has one rate"),
        (
            lambda: lives(1, 600, stats.lognorm(1.5, scale=300)),
            {"life": "hours", "failed": "failed"},
            "lognormal life fits",
        ),
        (lambda: lives(1, 14), {"life": "hours", "failed": "failed"}, "say little of a life"),
        (lambda: lives(1), {"life": "hours"}, "'failed' was ignored"),
        (lambda: lives(1), {"life": "hours", "running": "failed"}, "its heading says the opposite"),
        (
            lambda: {"years": np.ceil(stats.expon(scale=4).rvs(80, random_state=1))},
            {"life": "years"},
            "steps of about 1",
        ),
    ],
)
def test_records_that_the_law_does_not_suit_are_warned_of(records, columns, doubt):
    with collecting():
        assert any(doubt in warning for warning in sm.fit(records(), **columns, rng=1).warnings)


@pytest.mark.parametrize(
    ("yes", "no"), [("Failed", "in service"), ("x", ""), ("1", "0"), ("F", "S"), ("TRUE", "FALSE")]
)
def test_a_file_reads_the_same_however_it_marks_failures_and_sums_up(yes, no):
    records = lives(1).round({"hours": 1})
    rows = [f"P{at};{hours};{yes if failed else no}" for at, hours, failed in records.itertuples()]
    foot = [f";{records['hours'].sum():.1f};", "Average;665;", "Max;1313;"]
    Path("pumps.csv").write_text("\n".join(["pump;hours;status", *rows, *foot]).replace(".", ","))
    clean = sm.fit(records, life="hours", failed="failed", rng=1)
    assert sm.fit("pumps.csv", life="hours", failed="status", rng=1).table.equals(clean.table)


@pytest.mark.parametrize(
    ("records", "columns", "message"),
    [
        ({"t": [5, -2, 7, 8]}, {"life": "t"}, "row 1: t is '-2'; a life must be above 0"),
        ({"t": [5, 6, 7], "s": [1, 2, 1]}, {"life": "t", "failed": "s"}, "row 1: s is '2'"),
        ({"t": [5, 6, 7], "s": ["yes", "", "no"]}, {"life": "t", "failed": "s"}, "row 1: s is ''"),
        ({"t": [5, 6, 7], "s": [1, 0, 0]}, {"life": "t", "failed": "s"}, "needs at least 3"),
        ({"t": [5, 6, 7]}, {"life": "t", "noise": True}, "got noise"),
        ({"t": [5, 6, 7]}, {"wear": "t"}, "lacks time and unit"),
        (measurements(1).assign(depth=lambda table: 99 - table["depth"]), COLUMNS, "falls more often"),
    ],
)
def test_bad_records_are_refused(records, columns, message):
    with pytest.raises(sm.ModelError, match=message):
        sm.fit(records, **columns)


def test_decide_prices_each_resampled_life():
    fitted = sm.fit(lives(1), life="hours", failed="failed", resamples=39, rng=1)
    decision = sm.decide(fitted, PUMP, AVERAGE, {"today": P.age(900)})
    costs = [5 / stats.weibull_min(shape, scale=scale).mean() for shape, scale in fitted.resampled]
    row = decision.table.loc["run to failure"]
    assert (row.cost, row.low, row.high) == pytest.approx((5 / fitted.law.mean(), min(costs), max(costs)))
    best = sm.solve(PUMP.replace(life=fitted.law), AVERAGE).policy
    assert decision.table.index[0] == str(best)
    assert decision.best_age[0] < best.interval < decision.best_age[1]


def test_decide_ranks_rules_under_a_fitted_process():
    fitted = sm.fit(measurements(1), **COLUMNS, resamples=20, rng=1)
    rules = {"late": P.threshold(9.5).with_waits(2), "good": P.threshold(6.3).with_waits(2)}
    assert sm.decide(fitted, WORN, AVERAGE, rules).table["optimal_share"].to_dict() == {"good": 1, "late": 0}
    with pytest.raises(sm.ModelError, match="needs a ContinuousModel with gamma wear"):
        sm.decide(fitted, PUMP, AVERAGE, rules)


def test_the_study_that_a_fit_writes_runs_once_it_is_priced():
    fitted = sm.fit(lives(1), life="hours", failed="failed", rng=1)
    study = sm.load(fitted.to_study("life.toml"), planned=1, failure=5)
    best = sm.solve(PUMP.replace(life=fitted.law), AVERAGE).policy.interval
    assert sm.optimize(study.model, criterion=study.criterion, **study.optimize).best == pytest.approx({"age": best})
    process = sm.fit(measurements(1), **COLUMNS, rng=1)
    study = sm.load(process.to_study("wear.toml"), planned=1, failure=5, inspection=0.1, limit=10)
    assert study.model.life.shape == pytest.approx(process.law.shape)
