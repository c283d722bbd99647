"""Records as people save them: the same numbers, or a word about it."""

import gzip
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import simmaint as sm
from simmaint.errors import collecting

FILES = Path(__file__).parent / "files"
CLEAN = {"unit": "unit", "time": "time", "state": "state", "states": [9, 8, 7]}
GRADED = {"unit": "unit", "time": "when", "state": "grade", "states": ["A", "B"]}
YEARLY = CLEAN | {"period": "year"}


def staying(records, **options):
    records = FILES / records if isinstance(records, str) and (FILES / records).exists() else records
    return np.diag(sm.fit(records, **options, resamples=0).matrix)[:-1].tolist()


@pytest.mark.parametrize(
    ("file", "options", "chances"),
    [
        ("clean.csv", CLEAN, [0.743, 0.774]),
        ("clean.csv", CLEAN | {"period": "6 months"}, [0.862]),
        ("clean.csv", CLEAN | {"period": "quarter"}, [0.928]),
        ("clean.csv", CLEAN | {"period": "month"}, [0.976]),
        *((f"{name}.csv", YEARLY, [0.743, 0.774]) for name in ("month_year", "yyyymm", "fiscal_year", "dotted_dates")),
        ("serial_dates.csv", CLEAN | {"period": "week", "time_unit": "day"}, [0.994]),
        ("mmyy.csv", GRADED | {"period": "year", "time_format": "%m%y"}, [0.817]),
        ("no_repair_words.csv", CLEAN | {"repair": "rep"}, [0.743, 0.774]),
        ("repeated_runs.csv", {"unit": "road", "time": "year", "state": "iri", "edges": [2]}, [0.75]),
        ("semicolons_in_text.csv", {"unit": "id", "states": ["A", "B"]}, [0.75]),
        ("numbered_columns.csv", {"unit": "section", "states": ["A", "B"]}, [0.75]),
        ("id_twice.csv", GRADED | {"unit": "ID"}, [0.81]),
        ("browser_dates.csv", GRADED | {"period": "year"}, [0.81]),
        ("no_heading.csv", {"unit": 1, "time": 2, "state": 3, "states": ["A", "B"]}, [0.81]),
        ("no_heading.csv", {"unit": 0, "time": 1, "state": 2, "states": ["A", "B"]}, [0.81]),
        ("age_only.csv", {"age": "age", "state": "grade", "states": ["A", "B"]}, [0.9]),
    ],
)
def test_the_samples_have_their_known_chances(file, options, chances):
    assert staying(file, **options)[: len(chances)] == pytest.approx(chances, abs=1e-3)


@pytest.mark.parametrize(
    ("file", "message"),
    [("id_case.csv", "'P000', 'p000'.*the same units"), ("placeholder_date.csv", "line 7.*9999-12-31.*left out")],
)
def test_what_was_mended_in_the_samples_is_named(file, message):
    with pytest.warns(sm.SimmaintWarning, match=message):
        assert staying(file, **YEARLY) == pytest.approx([0.743, 0.774], abs=3e-3)


@pytest.mark.parametrize(
    ("file", "options", "message"),
    [
        ("serial_dates.csv", CLEAN | {"period": "week"}, "day number.*time_unit"),
        ("mmyy.csv", GRADED | {"period": "year"}, "time_format"),
        ("open_quote.csv", CLEAN, "quote on line 102"),
        ("hidden_sheet.xlsx", CLEAN, r"unknown column 'state'; did you mean 'state \(NBI\)'"),
        ("no_heading.csv", GRADED, "give the columns' numbers"),
    ],
)
def test_the_samples_that_leave_a_doubt_ask(file, options, message):
    with pytest.raises(sm.ModelError, match=message):
        staying(file, **options)


def test_a_hidden_sheet_is_read_when_asked_for():
    assert sm.fit(FILES / "hidden_sheet.xlsx", **CLEAN, sheet="old", resamples=0).pairs > 0


def clean():
    return pd.read_csv(FILES / "clean.csv")


def test_counts_are_in_the_periods_unit_unless_the_heading_names_one():
    counted = clean().assign(time=lambda table: table["time"] - 2014)
    assert staying(counted, **CLEAN, period="month") == staying(clean(), **CLEAN)
    monthly = counted.assign(age_months=12 * counted["time"])
    assert staying(monthly, **CLEAN | {"time": "age_months"}, period="year") == pytest.approx(staying(clean(), **CLEAN))


def test_a_fit_says_how_it_read_the_times_and_the_repairs():
    text = sm.fit(clean().assign(work=["", "None", "", "patch"] * 90), **CLEAN, repair="work", resamples=0).summary()
    assert "read as years, from 2015 to 2020; the usual gap is 1 period (1 year)" in text
    assert "Taken for a repair: 'patch'" in text


def test_names_that_are_alike_stay_apart_if_they_were_read_together():
    twins = pd.concat([clean(), clean().assign(unit=lambda table: table["unit"].str.lower())])
    with pytest.warns(sm.SimmaintWarning, match="different units"):
        assert sm.fit(twins, **CLEAN, resamples=0).units == 120


@pytest.mark.parametrize("states", [[9, "8 or worse"], [9, "8+7"], {"good": [9], "worn": [8, 7]}, [9, (8, 7)]])
def test_merged_ratings_match_ratings_that_were_recoded(states):
    recoded = clean().replace({"state": {7: 8}})
    assert staying(clean(), **CLEAN | {"states": states}) == staying(recoded, **CLEAN | {"states": [9, 8]})


def test_an_error_cell_is_no_unit():
    with pytest.raises(sm.ModelError, match="row 0: unit is '#REF!'"):
        staying(clean().replace({"unit": {"P000": "#REF!"}}), **CLEAN)


TIMES = ["%Y", "FY%Y", "FY%y", "%Y-%m-%d", "%d.%m.%Y", "%m/%d/%y", "%b-%y", "%B %Y", "%Y%m", "%Y%m%d", "%m/%Y", "%Y-%m"]
TIMES += [
    "%d-%b-%y",
    "%Y/%m/%d",
    "%Y-%m-%dT10:00:00.123456",
    "%d %b %Y 10:00:00.5",
    "%b %d, %Y",
    "%m%y",
    "%Y.%m",
    "%d-%b",
]
TIMES += ["%Y Q3", "serial", "unix"]


@settings(max_examples=150)
@given(
    form=st.sampled_from(TIMES),
    period=st.sampled_from(["year", "12 months", None]),
    separator=st.sampled_from(",;\t|"),
    names=st.sampled_from(["as they are", "numbers", "in two columns", "some in lower case"]),
    has_heading=st.booleans(),
    title=st.sampled_from(["", "Inspections\n\n"]),
    note=st.sampled_from(["ok", "a; b", '"north, south"', '"two\nlines"', '"6 inch', '5" wide']),
    packing=st.sampled_from(["", "gzip", "zip", "xlsx"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
)
def test_any_way_of_saving_gives_the_same_fit_or_says_why_not(
    form, period, separator, names, has_heading, title, note, packing, encoding
):
    table = clean().head(120)
    dates = pd.to_datetime(table["time"].astype(str) + "-07-15")
    days = (dates - pd.Timestamp("1970-01-01")).dt.days
    times = {"serial": days + 25_569, "unix": days * 86_400}.get(form)
    times = dates.dt.strftime(form) if times is None else times.astype(str)
    units = {
        "numbers": table["unit"].str[1:],
        "in two columns": table["unit"].str[:3] + separator + table["unit"].str[3:],
        "some in lower case": table["unit"].where(table["time"] % 2 == 0, table["unit"].str.lower()),
    }.get(names, table["unit"])
    keys = ["road", "part"] if names == "in two columns" else ["unit"]
    times = '"' + times + '"' if "," in form else times
    notes = ["ok"] * 50 + [note if separator not in note or '"' in note else "ok"] + ["ok"] * 69
    rows = [
        *[[*keys, "when", "rating", "note"]] * has_heading,
        *zip(units, times, table["state"].astype(str), notes, strict=True),
    ]
    data = (title * has_heading + "\n".join(map(separator.join, rows))).encode(encoding)
    if packing == "zip":
        with zipfile.ZipFile("records", "w") as archive:
            archive.writestr("inspections/records.csv", data)
    elif packing == "xlsx":
        cells = [
            [cell.strip('"') for part in row for cell in part.split(separator if row[0] == part else "\0")]
            for row in rows
        ]
        with open("records", "wb") as file:
            pd.DataFrame(cells).to_excel(file, header=False, index=False)
    else:
        Path("records").write_bytes(gzip.compress(data) if packing else data)
    columns = [*keys, "when", "rating"] if has_heading else list(range(1, len(keys) + 3))
    options = {"unit": columns[:-2], "time": columns[-2], "state": columns[-1], "states": [9, 8, 7], "period": period}
    is_plain = form in ("%Y", "%Y-%m-%d", "%b-%y") and period and names != "some in lower case" and note != '"6 inch'
    try:
        with collecting() as warnings:
            fitted = sm.fit("records", **options, resamples=0)
    except sm.ModelError:
        assert not is_plain
        return
    expected = sm.fit(table, **CLEAN, resamples=0).matrix.to_numpy()
    is_right = fitted.matrix.to_numpy() == pytest.approx(expected, abs=1e-3)
    says_how = period is None and form in ("unix", "%m%y") and "plain counts" in fitted.summary()
    assert (is_right and not warnings) if is_plain else (is_right or warnings or says_how)
