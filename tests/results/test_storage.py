import json
import pickle
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import simmaint as sm
from tests.reports.results import MAKERS, result

STORED = Path(__file__).parent.parent / "reports" / "stored"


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
