"""Set-up shared by the tests and the docstring examples."""

import os
from pathlib import Path

os.environ.setdefault("MPLBACKEND", "agg")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # the tests run side by side

import pandas as pd
import pytest
from hypothesis import settings

import simmaint

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def _own_folder(doctest_namespace, tmp_path, monkeypatch):
    doctest_namespace.update(sm=simmaint, pd=pd)
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def public_data():
    """The folder with bus/group4.csv and bridges/deck.csv, which the project does not ship."""
    folder = Path(os.environ.get("SIMMAINT_DATA", Path(__file__).parent.parent / "shared" / "data"))
    if not folder.is_dir():
        pytest.skip("the public inspection records are absent; set SIMMAINT_DATA to their folder")
    return folder
