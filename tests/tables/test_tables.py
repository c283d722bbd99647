import contextlib
from pathlib import Path

import numpy as np
import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

import simmaint as sm

FILES = Path(__file__).parent / "files"
WEAR = np.array([[0.85, 0.12, 0.02, 0.01], [0, 0.8, 0.15, 0.05], [0, 0, 0.7, 0.3], [0, 0, 0, 1]])
NAMES = ["good", "fair", "poor", "failed"]


def saved(content, name="table.csv"):
    Path(name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return name


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save("book.xlsx")
    return "book.xlsx"


@pytest.mark.parametrize(
    "name",
    [
        "plain",
        "header_only",
        "title_shift_jis",
        "exponents_and_nan_column",
        "percent_semicolon",
        "row_totals",
        "columns_reordered",
    ],
)
def test_the_samples_hold_one_matrix(name):
    assert sm.read_matrix(FILES / f"{name}.csv").to_numpy() == pytest.approx(WEAR)


def test_the_faulty_samples_say_what_is_wrong():
    with pytest.warns(sm.SimmaintWarning, match="rows 1, 2 miss") as caught:
        assert sm.read_matrix(FILES / "rounded.csv").sum(axis=1).tolist() == pytest.approx([1, 1, 1])
    assert len(caught) == 1
    with pytest.raises(sm.ModelError, match='columns sum to 1.*"from" states'):
        sm.read_matrix(FILES / "transposed.csv")
    with pytest.raises(sm.ModelError, match=r"typo.csv: row 2 sums to 1.36"):
        sm.read_matrix(FILES / "typo.csv")


@given(
    labels=st.sampled_from(
        [NAMES, ["none", "light wear", "heavy wear", "failed"], [9, 8, 7, 6], [0, 1, 2, 3], [1, 2, 3, 4]]
    ),
    sides=st.tuples(st.booleans(), st.booleans()),
    separator=st.sampled_from(",;\t|"),
    number=st.sampled_from(["{:g}", "{:.3f}", "{:.2e}", "{:.1%}", "percent"]),
    zero=st.sampled_from(["0", "", "-"]),
    total=st.booleans(),
    title=st.sampled_from(["", "Wear, 2024\n\n", "# exported\n"]),
    offset=st.integers(0, 2),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"]),
    ending=st.sampled_from(["\n", "\r\n", "\r", "\n\n"]),
)
def test_any_way_of_saving_gives_the_same_matrix(
    labels, sides, separator, number, zero, total, title, offset, encoding, ending
):
    def cell(value):
        text = f"{100 * value:g}" if number == "percent" else number.format(value)
        return text.replace(".", "," if separator == ";" else ".") if value else zero

    rows = [[cell(value) for value in [*row, *[1.0] * total]] for row in WEAR]
    rows = [[*map(str, labels), *["Total"] * total], *rows] if sides[0] else rows
    names = [*[""] * sides[0], *map(str, labels)]
    rows = [[name, *row] for name, row in zip(names, rows, strict=True)] if sides[1] else rows
    text = title + ending.join(separator.join([""] * offset + row) for row in rows)
    table = sm.read_matrix(saved(text.encode(encoding)))
    assert table.to_numpy() == pytest.approx(WEAR)
    assert list(table.index) == (labels if any(sides) else [0, 1, 2, 3])


@given(st.one_of(st.binary(max_size=200), st.text('0123456789.,;-% \t\n"eab', max_size=80), st.text(max_size=40)))
def test_any_file_gives_a_table_or_a_model_error(content):
    with sm.errors.collecting():
        with contextlib.suppress(sm.ModelError):
            assert sm.read_matrix(saved(content)).sum(axis=1).to_numpy() == pytest.approx(1)
        with contextlib.suppress(sm.ModelError):
            assert sm.read_costs(saved(content)).notna().all(axis=None)


def test_a_workbook_is_searched_and_two_matrices_need_an_option():
    table = [
        [None, "Wear"],
        [],
        [None, None, *NAMES],
        *([None, name, *row] for name, row in zip(NAMES, WEAR.tolist(), strict=True)),
    ]
    assert sm.read_matrix(workbook(notes=[["by", "the yard"]], wear=table)).to_numpy() == pytest.approx(WEAR)
    with pytest.raises(sm.ModelError, match="2 candidate.*set sheet"):
        sm.read_matrix(workbook(old=np.eye(2).tolist(), new=table))
    assert list(sm.read_matrix("book.xlsx", sheet="new").index) == NAMES
    with pytest.raises(sm.ModelError, match="set cells"):
        sm.read_matrix(saved("old\n1,0\n0,1\nnew\n.5,.5\n0,1\n"))
    assert sm.read_matrix("table.csv", cells="A5:B6").iloc[0].tolist() == [0.5, 0.5]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("0.5,0.5,0\n0,O.5,0.5\n0,0,1", "cell B2 is 'O.5'"),
        ("0.5,0.5,0\n0,NaN,1\n0,0,1", "cell B2 is 'NaN'"),
        ("0.5,0.5,0\n0,0.5,0.5", "2 rows and 3 columns"),
        (".5,.5\n0,1\n\n1,0\n0,1", "set cells"),
        (",good,wron\ngood,1,0\nworn,0,1", "unknown state 'wron'"),
        ("0,5;0.5\n0;1", "one decimal mark"),
        ("", "no table"),
        (b"PK\x03\x04broken", "cannot be read as a spreadsheet"),
    ],
)
def test_nothing_is_misread_silently(content, message):
    with pytest.raises(sm.ModelError, match=message):
        sm.read_matrix(saved(content))


def test_labels_in_the_last_column_name_the_rows():
    assert sm.read_matrix(saved("worn,good,x\n.1,.9,good\n1,0,worn")).loc["good"].to_dict() == {
        "good": 0.9,
        "worn": 0.1,
    }
    assert sm.read_costs(saved("cost,state\n5,worn\n1,good"))["cost"].to_dict() == {"worn": 5, "good": 1}


def test_a_guessed_code_page_warns_only_if_it_shapes_a_label():
    saved(",neu,mäßig\nneu,.5,.5\nmäßig,0,1".encode("cp1252"))
    with pytest.warns(sm.SimmaintWarning, match="set encoding"):
        assert sm.read_matrix("table.csv").index[1] == "mäßig"
    assert sm.read_matrix("table.csv", encoding="cp1252").index[1] == "mäßig"


def test_files_past_the_limits_are_refused_unread():
    with open("huge.csv", "wb") as file:
        file.truncate(2**29)
    with pytest.raises(sm.ModelError, match="the limit is 256 MiB"):
        sm.read_matrix("huge.csv")
    book = openpyxl.Workbook()
    book.active["A1"] = book.active["XFD1000000"] = 1
    book.save("far.xlsx")
    with pytest.raises(sm.ModelError, match="the limit is 50,000,000"):
        sm.read_matrix("far.xlsx")


@pytest.mark.parametrize(
    "content",
    [
        'Costs\n\nrating,operating,replace\n9,0,inf\n8,"$1,250.50",6000\nTotal,1250.5,',
        "Zustand (rating);operating;replace;note\n9;-;inf;new\n8;1.250,50 €;6 000;old",
        "state,operating,replace\n-,(k$),(k$)\n9,0,inf\n8,1250.5,\uff16\uff10\uff10\uff10",
        "operating\treplace\n9\t0\tinf\n8\t1250.5\t6000",
    ],
)
def test_cost_tables_are_read_the_same_way(content):
    assert sm.read_costs(saved(content)).to_dict("list") == {"operating": [0, 1250.5], "replace": [np.inf, 6000]}
    assert list(sm.read_costs("table.csv").index) == [9, 8]


def test_a_repair_table_with_numbered_targets_and_the_doubts_about_costs():
    table = sm.read_costs(saved("found,0,1,2\n0,0,,\n1,3,0,\n2,8,6,0"))
    assert table.to_numpy().tolist() == [[0, 0, 0], [3, 0, 0], [8, 6, 0]]
    with pytest.warns(sm.SimmaintWarning, match="1 blank costs"):
        sm.read_costs(saved("state,a,b\nx,1,\ny,2,3"))
    with pytest.raises(sm.ModelError, match="decimals or thousands"):
        sm.read_costs(saved("state;cost\nx;1.200\ny;3"))
    assert sm.read_costs("table.csv", decimal=",")["cost"].tolist() == [1200, 3]
