"""No cell of a table vanishes, and none becomes another number without a word."""

import gzip
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import simmaint as sm
from simmaint.errors import collecting

FILES = Path(__file__).parent / "files"


def costs(text):
    Path("costs.csv").write_text(text, encoding="utf-8")
    return sm.read_costs("costs.csv")


def test_the_samples_that_can_be_read():
    assert sm.read_costs(FILES / "dollars.csv")["replace"].tolist() == [5000, 6000, 12_000]
    assert sm.read_costs(FILES / "dot_thousands.tsv", decimal=",")["replace"].tolist() == [5000, 6000, 12_000]
    assert sm.read_costs(FILES / "merged_cells.xlsx")["replace"].tolist() == [5000] * 3
    assert sm.read_matrix(FILES / "rounding_residual.csv").iloc[0].tolist() == [0.9, 0.1, 0]
    assert sm.Model([[1, 1 - 0.9 - 0.1], [0, 1]], 0, 1).warnings == ()
    with pytest.warns(sm.SimmaintWarning, match=r"dash costs.*\(B2, B4\).*inf for not allowed"):
        sm.read_costs(FILES / "dashes.csv")


@pytest.mark.parametrize(
    ("file", "message"),
    [
        ("dot_thousands.tsv", "'5.000 €'.*set decimal"),
        ("unquoted_thousands.csv", "line 2 has 4 cells and the heading has 3"),
        ("k_suffix.csv", "cell C2 is '12k'"),
        ("footnote_mark.csv", r"cell B4 is '400\*'"),
        ("error_cell.xlsx", "cell C3 is '#REF!'"),
    ],
)
def test_the_samples_that_cannot_name_their_cell(file, message):
    with pytest.raises(sm.ModelError, match=message):
        sm.read_costs(FILES / file)


def test_a_formula_with_no_saved_value_is_not_zero():
    book = openpyxl.Workbook()
    for row in (["state", "cost"], ["good", 1], ["worn", 2], ["poor", "=B3*2"]):
        book.active.append(row)
    book.save("costs.xlsx")
    with pytest.raises(sm.ModelError, match=r"cell B4 is '=B3\*2'.*no saved value"):
        sm.read_costs("costs.xlsx")


@pytest.mark.parametrize(
    ("text", "cell"),
    [
        ("state,cost\ngood,1\nworn,2\npoor,tbd", "B4"),
        ("state,cost\ngood,tbd\nworn,2\npoor,3", "B2"),
        ("state,cost\nnone,1\nsome,2\ntotal,90", "B4"),
        ("state,cost,replace\ngood,1,low\nworn,2,high", "C2"),
        ("state,cost,replace\ngood,1,n/a\nworn,2,n/a", "C2"),
        ("state,parts,total\ngood,1,5\nworn,2,9", "C2"),
        ("state,cost\ngood,1\nworn,2\nbad ones\npoor,9", "B5"),
    ],
)
def test_cells_that_may_be_costs_are_named(text, cell):
    with pytest.warns(sm.SimmaintWarning, match=f"without the cells.*{cell}"):
        costs(text)


def test_titles_true_totals_and_notes_pass_in_silence():
    text = "Costs\nYear,2024\n\nstate,parts,labour,total,note\n"
    text += "good,1,2,3,new\nworn,4,5,9,\nTotal,5,7,12,\nSource: the yard,,,"
    assert costs(text).to_dict("list") == {"parts": [1, 4], "labour": [2, 5]}


def test_numbered_headings_and_an_operating_column_are_no_labels():
    assert costs("state,2024,2025\ngood,1,2\nworn,3,4").to_dict("list") == {2024: [1, 3], 2025: [2, 4]}
    assert costs("operating,replace\n1,2\n3,4").to_dict("list") == {"operating": [1, 3], "replace": [2, 4]}


def test_an_archive_that_unpacks_past_the_limit_is_refused():
    Path("huge.gz").write_bytes(gzip.compress(bytes(2**20)) * 300)
    with pytest.raises(sm.ModelError, match="more than the limit"):
        sm.read_costs("huge.gz")


def german(text):
    return text.translate(str.maketrans(",.", ".,"))


STYLES = [
    "{}".format,
    "{:,}".format,
    "{:,.2f}".format,
    "${:,}".format,
    "USD {:,.2f}".format,
    lambda value: german(f"{value:,}"),
    lambda value: german(f"{value:,} EUR"),
    lambda value: german(f"{value:,.2f} €"),
    lambda value: f"{value:,}".replace(",", " "),
    lambda value: f"{value / 1000:g}k",
]


@settings(max_examples=400)
@given(
    values=st.lists(st.sampled_from([0, 5, 800, 1200, 5000, 12_500, 2_000_000]), min_size=6, max_size=6),
    style=st.sampled_from(STYLES),
    labels=st.sampled_from([["good", "worn", "poor"], [9, 8, 7], [0, 1, 2]]),
    separator=st.sampled_from(",;\t|"),
    is_quoted=st.booleans(),
    damage=st.one_of(
        st.none(), st.tuples(st.integers(0, 5), st.sampled_from(["{}*", "ca. {}", "", "-", "tbd", "#DIV/0!", "n/a"]))
    ),
    title=st.sampled_from(["", "Costs 2024\n\n"]),
    footer=st.sampled_from(["", "\n\nSource: own estimates", "\n* provisional"]),
)
def test_any_way_of_saving_gives_the_same_costs_or_says_why_not(
    values, style, labels, separator, is_quoted, damage, title, footer
):
    cells = [style(value) for value in values]
    if damage:
        cells[damage[0]] = damage[1].format(cells[damage[0]])
    cells = [f'"{cell}"' if is_quoted else cell for cell in cells]
    rows = [["state", "upkeep", "replace"], *zip(map(str, labels), cells[:3], cells[3:], strict=True)]
    is_plain = style is STYLES[0] and not damage
    try:
        with collecting() as warnings:
            table = costs(title + "\n".join(map(separator.join, rows)) + footer)
    except sm.ModelError:
        assert not is_plain
        return
    is_right = table.to_dict("list") == {"upkeep": values[:3], "replace": values[3:]} and list(table.index) == labels
    assert (is_right and not warnings) if is_plain else (is_right or warnings)


WEAR = [[0.8, 0.2, 0], [0, 0.7, 0.3], [0, 0, 1]]


def test_labels_are_matched_as_labels_however_pandas_holds_them():
    def operating(cost, states):
        return sm.check(sm.Model(WEAR, cost, 40, states=states)).table["operating cost"].tolist()

    assert operating(pd.Series([50, 10, 0], index=pd.RangeIndex(5, 8)), [7, 6, 5]) == [0, 10, 50]
    assert operating(pd.Series([50, 10, 0]).rename_axis("rating"), [2, 1, 0]) == [0, 10, 50]
    assert operating(costs("state,cost\n0,50\n1,10\n2,0")["cost"], [2, 1, 0]) == [0, 10, 50]
    assert operating(pd.Series([0, 10, 50]), ["a", "b", "c"]) == [0, 10, 50]
    with pytest.warns(sm.SimmaintWarning, match="was taken to count the states"):
        assert operating(pd.Series([0, 10, 50]), [2, 1, 0]) == [0, 10, 50]
    with pytest.warns(sm.SimmaintWarning, match="was taken to count the states"):
        sm.Model(pd.DataFrame(WEAR), 0, 40, states=[2, 1, 0])


def test_a_matrix_with_headed_columns_alone_follows_them():
    table = pd.DataFrame(np.array(WEAR)[::-1, ::-1], columns=["c", "b", "a"])
    times = sm.check(sm.Model(table, 0, 40, states=["a", "b", "c"])).table["mean periods in it"]
    assert times.tolist() == pytest.approx([5, 10 / 3, np.inf])
