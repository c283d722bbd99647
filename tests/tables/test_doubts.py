"""Ordinary files that can be misread in silence: each gives the right table, or a word that names the cause."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import simmaint as sm

COSTS = "state,op,rep\ngood,0,900\nworn,1250,6000\npoor,3500,12000\n"
LONG = {"unit": "id", "time": "t", "state": "s", "resamples": 0}


def saved(text):
    Path("table.csv").write_text(text, encoding="utf-8")
    return "table.csv"


@pytest.fixture
def records():
    moves = np.random.default_rng(0).random((100, 5)) < 0.3
    years = np.tile(range(2008, 2013), 100)
    return pd.DataFrame(
        {"id": np.repeat(range(100), 5), "t": years, "s": (1 + moves.cumsum(axis=1)).clip(max=4).ravel()}
    )


@pytest.mark.parametrize(
    "text",
    [
        *(COSTS + last for last in ("Subtotal,4750,18900", "All,4750,18900", "Average,1583.33,6300", ",4750,18900")),
        'state,op,rep\ngood, $-   , $900 \nworn," $1,250 "," $6,000 "\npoor," $3,500 "," $12,000 "',
        "state;op;rep\ngood;0,-;900,-\nworn;1.250,-;6.000,-\npoor;3.500,-;12.000,-",
        "state,op,rep\ngood,₹0,₹900\nworn,₹1250,₹6000\npoor,₹3500,₹12000",
        "state,op,rep\ngood,Rs.0,Rs.900\nworn,Rs.1250,Rs.6000\npoor,Rs.3500,Rs.12000",
    ],
)
def test_summaries_and_money_read_as_the_clean_table(text):
    assert sm.read_costs(saved(text)).to_dict("list") == {"op": [0, 1250, 3500], "rep": [900, 6000, 12000]}


def test_a_state_may_be_called_average():
    for text in (COSTS.replace("worn", "average"), COSTS.replace("poor", "average")):
        assert sm.read_costs(saved(text))["op"].tolist() == [0, 1250, 3500]


@pytest.mark.parametrize("heading", ["", "NBI", "CS"])
def test_a_first_column_of_numbered_states(heading):
    assert sm.read_costs(saved(f"{heading},op\n7,500\n8,80\n9,0")).to_dict() == {"op": {7: 500, 8: 80, 9: 0}}


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (COSTS.replace("1250", "€1250").replace("900", "$900"), "one currency"),
        (COSTS.replace("6000", "50%"), "one currency"),
        (COSTS.replace("rep", "rep ($000)"), "not scaled"),
        (COSTS.replace("rep", "op"), "several columns"),
    ],
)
def test_clashing_costs(text, words):
    with pytest.warns(sm.SimmaintWarning, match=words):
        sm.read_costs(saved(text))


def test_a_triangle_typed_from_the_left():
    with pytest.warns(sm.SimmaintWarning, match="rows get shorter"):
        sm.read_matrix(saved(",good,worn,poor\ngood,.85,.12,.03\nworn,.8,.2\npoor,1"))


@pytest.mark.parametrize(
    ("change", "options", "words"),
    [
        (lambda r: r.assign(t=6 + r.t / 10_000), {"period": "year"}, "usual gap"),
        (lambda r: r.assign(t=r.t * 1000 + 95), {"period": "year"}, "usual gap"),
        (lambda r: r.assign(t=(r.t - 2008) * 12), {"period": "year"}, "usual gap"),
        (lambda r: r.assign(t=(r.t - 10) % 100), {}, "two digits"),
        (lambda r: r.assign(t=r.t.where(r.t != 2010)), {}, "100 of 500 records"),
        (lambda r: r.assign(s=r.s.where(r.index % 50 != 4, 99)), {"states": [1, 2, "3 or worse"]}, "99, which"),
        (lambda r: r.assign(s=r.s.where(r.index % 50 != 4, 999)), {"edges": [1.5, 2.5]}, "999, which"),
        (lambda r: r.assign(r=np.where(r.id < 20, "1995", "")), {"repair": "r"}, "repeats the same date"),
    ],
)
@pytest.mark.filterwarnings("ignore::simmaint.SimmaintWarning")
def test_doubtful_records(records, change, options, words):
    assert any(words in warning for warning in sm.fit(change(records), **LONG, **options).warnings)


@pytest.mark.parametrize("heading", ["latest", "2O12"])
def test_a_wide_table_names_a_column_of_ratings_with_no_time(records, heading):
    wide = records.pivot(index="id", columns="t", values="s").rename(columns={2012: heading}).reset_index()
    with pytest.warns(sm.SimmaintWarning, match=f"{heading}.* ignored"):
        sm.fit(wide, unit="id", resamples=0)


def test_counts_beside_pairs():
    with pytest.warns(sm.SimmaintWarning, match="counts pairs"):
        sm.fit({"b": [0, 0], "a": [0, 1], "count": [80, 20]}, before="b", after="a", resamples=0)


def test_ages(records):
    with pytest.raises(sm.ModelError, match="looks like a year"):
        sm.fit(records, state="s", age="t")
    one_each = records.assign(t=records.t - 2007).iloc[np.arange(100) * 5 + np.arange(100) % 5]
    assert sm.fit(one_each, state="s", age="t", resamples=0).no_data == ()


def test_letters_or_worse(records):
    lettered = records.assign(s=[" ABCD"[state] for state in records.s])
    fitted = sm.fit(lettered, **LONG, states=["A", "B", "C", "D or worse"])
    assert fitted.matrix.to_numpy() == pytest.approx(sm.fit(records, **LONG).matrix.to_numpy())
