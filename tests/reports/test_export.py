import csv
import json
import pickle
import shutil
from pathlib import Path

import matplotlib
import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot

import simmaint as sm
from simmaint.reports.terminal import show
from tests import models
from tests.reports.results import HOSTILE, MAKERS, result

STORED = Path(__file__).parent / "stored"


def refuse(constant):
    raise AssertionError(f"{constant} is not JSON")


@pytest.mark.parametrize("kind", MAKERS)
def test_json_is_strict_and_loads_whole(kind):
    original = result(kind)
    assert json.loads(original.to_json("saved.json"), parse_constant=refuse)["format"] == 1
    loaded = sm.load_result("saved.json")
    assert (loaded.to_json(), str(loaded), loaded._repr_html_()) == (
        original.to_json(),
        str(original),
        original._repr_html_(),
    )
    pd.testing.assert_frame_equal(
        loaded.to_pandas(), original.to_pandas(), check_exact=True, check_dtype=False, check_index_type=False
    )
    arrays = [name for name, value in vars(original).items() if isinstance(value, np.ndarray)]
    assert all(getattr(loaded, name).dtype == float for name in arrays)
    assert str(pickle.loads(pickle.dumps(original))) == str(original)


def test_a_saved_comparison_gives_the_same_report():
    result("comparison").to_json("saved.json")
    assert (
        sm.load_result("saved.json").to_html("b.html").read_text() == result("comparison").to_html("a.html").read_text()
    )


@pytest.mark.parametrize("file", sorted(STORED.glob("*/*.json")), ids=lambda file: f"{file.parent.name}/{file.name}")
def test_results_of_every_released_format_open_whole(file):
    stored, now = json.loads(file.read_text()), json.loads(sm.load_result(file).to_json())
    assert {name: now[name] for name in stored} == stored | {"simmaint": sm.__version__, "format": now["format"]}


@pytest.mark.parametrize("folder", sorted(STORED.iterdir()), ids=lambda folder: folder.name)
def test_studies_and_sweep_folders_of_every_released_format_open(folder):
    shutil.copytree(folder / "sweep", "out")
    files = {file: file.stat().st_mtime_ns for file in Path("out").iterdir()}
    assert sm.sweep(folder / "study.toml", {"replacement": [10.075, 12]}, folder="out")["threshold"].tolist() == [
        74,
        81,
    ]
    assert files == {file: file.stat().st_mtime_ns for file in Path("out").iterdir()}


@pytest.mark.parametrize(
    ("text", "message"), [('{"format": 2, "kind": "", "simmaint": ""}', "upgrade"), ("[1", "not a whole")]
)
def test_a_file_that_is_no_result_is_refused(text, message):
    Path("saved.json").write_text(text)
    with pytest.raises(sm.ModelError, match=message):
        sm.load_result("saved.json")


def test_users_names_stay_text(capsys):
    comparison = result("hostile")
    with comparison.to_csv("table.csv").open(encoding="utf-8-sig") as file:
        assert [row[0] for row in csv.reader(file)][2:] == [*HOSTILE[:4], "'=SUM(A1)"]
    assert "<script>" not in comparison._repr_html_()
    show(comparison, "\x1b[2J")
    printed = capsys.readouterr().out
    assert all(name in printed for name in [*HOSTILE, r"\x1b[2J"])


def drawn(ax):
    """The texts in a plot, as its SVG shows them."""
    with matplotlib.rc_context({"svg.fonttype": "none"}):
        ax.figure.savefig("plot.svg")
    pyplot.close(ax.figure)
    return Path("plot.svg").read_text()


def test_users_names_stay_text_in_plots():
    svg = drawn(sm.plots.condition_over_time(result("hostile"), policies=HOSTILE))
    assert all(name in svg for name in ("$5 or $10", "_hidden", "&lt;script&gt;"))


ARGUMENTS = {
    "verification": lambda: result("verification"),
    "sweep": lambda: result("sweep").to_pandas(),
    "convergence": lambda: result("estimate"),
    "exceedance": lambda: result("risk"),
    "sample_path": lambda: sm.event_log(models.machine(), sm.Policy.threshold("poor"), 30, replications=2, rng=1),
    **dict.fromkeys(["fit_check", "staying_chances"], lambda: result("fit")),
    **dict.fromkeys(["budget_curve", "fleet_conditions", "fleet_costs", "fleet_series"], lambda: result("fleet")),
}


@pytest.mark.parametrize("name", sm.plots.__all__)
def test_each_plot_labels_the_axes_it_is_given_and_changes_no_style(name):
    argument, ax = ARGUMENTS.get(name, lambda: result("comparison"))(), pyplot.subplots()[1]
    style = dict(matplotlib.rcParams)
    assert getattr(sm.plots, name)(argument, ax=ax) is ax
    assert ax.has_data()
    assert ax.get_xlabel()
    assert ax.get_ylabel() in drawn(ax)
    assert dict(matplotlib.rcParams) == style
