"""Work and files outlast dying workers, closed pipes, threads and damaged caches."""

import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import matplotlib
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import simmaint as sm
from simmaint.sweeps.sweep_folder import SweepFolder
from tests.models import AVERAGE, m
from tests.reports.results import result

posix = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX")
COMMAND = [sys.executable, "-m", "simmaint"]


def test_a_dying_worker_fails_its_own_point_alone():
    def build(price):
        if price == 3:
            os._exit(1)
        return sm.Model([[0, 1], [0, 1]], [0, 99], price), sm.Average()

    with pytest.warns(sm.SimmaintWarning, match="1 of 9 rows failed.*worker process died"):
        table = sm.sweep(build, {"price": range(1, 10)}, workers=2).set_index("price")
    assert table["cost"].drop(3).to_dict() == {price: price for price in range(1, 10) if price != 3}


@pytest.mark.parametrize(("seed", "digest"), [(2, "aa"), (1, "bb")])
def test_of_two_sweeps_that_start_together_one_is_refused(seed, digest):
    first, second = SweepFolder("out"), SweepFolder("out")
    first.open({"seed": 1}, {"price": 1}, lambda _: "aa")
    with pytest.raises(sm.ModelError, match="belongs to other work"):
        second.open({"seed": seed}, {"price": 1}, lambda _: digest)
    assert SweepFolder("out").manifest["seed"] == 1


def test_a_folder_under_the_home_is_made_there_and_guarded(monkeypatch):
    for name in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(name, str(Path("home").resolve()))
    sm.sweep("bruns-b2", {"gamma": [2]}, folder="~/out", rng=1, workers=1)
    assert sorted(path.name for path in Path().iterdir()) == ["home"]
    with pytest.raises(sm.ModelError, match="its seed is 1"):
        sm.sweep("bruns-b2", {"gamma": [2]}, folder="~/out", rng=2, workers=1)


def test_a_sweep_on_threads_leaves_blas_as_it_was():
    with threadpool_limits(2), ThreadPoolExecutor(4) as threads:
        before = [pool["num_threads"] for pool in threadpool_info()]
        sm.sweep("bruns-b2", {"gamma": range(1, 25)}, executor=threads)
        assert [pool["num_threads"] for pool in threadpool_info()] == before


def test_reports_from_threads_are_alike_and_change_no_setting():
    fitted = result("fit")
    with matplotlib.rc_context({"font.size": 23}), ThreadPoolExecutor(3) as threads:
        before = dict(matplotlib.rcParams)
        pages = set(threads.map(lambda name: fitted.to_html(f"{name}.html").read_text(), range(3)))
        assert dict(matplotlib.rcParams) == before
    assert pages == {fitted.to_html("alone.html").read_text()}


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
def test_a_damaged_cache_is_compiled_anew(suffix):
    Path("kernel.py").write_text("from simmaint.compiling import compiled\n@compiled\ndef twice(x): return 2 * x\n")

    def run():
        script = "from kernel import twice; print(twice(21), sum(twice.stats.cache_hits.values()))"
        environment = os.environ | {"NUMBA_CACHE_DIR": "cache"}
        return subprocess.run(
            [sys.executable, "-c", script], env=environment, capture_output=True, text=True
        ).stdout.split()

    assert run() == ["42", "0"]
    next(Path("cache").rglob(f"*.{suffix}")).write_bytes(b"")
    assert [run(), run()] == [["42", "0"], ["42", "1"]]


@posix
def test_a_closed_pipe_loses_no_file():
    reader, writer = os.pipe()
    os.close(reader)
    done = subprocess.run(
        [*COMMAND, "solve", "bus", "--csv", "t.csv", "--report", "r.html"], stdout=writer, stderr=subprocess.PIPE
    )
    os.close(writer)
    assert (done.returncode, done.stderr) == (0, b"")
    assert len(Path("t.csv").read_text().splitlines()) == 91
    assert "from 74 replace" in Path("r.html").read_text()


@posix
def test_a_replaced_file_keeps_its_permissions():
    Path("table.csv").touch(0o600)
    assert sm.solve(m(), AVERAGE).to_csv("table.csv").stat().st_mode & 0o777 == 0o600


@pytest.mark.skipif(sys.platform != "linux", reason="needs file names that are not Unicode")
def test_a_latin_1_file_name_can_be_a_report():
    subprocess.run([*COMMAND, "solve", "machine", "--report", b"r\xe9.html"], check=True, capture_output=True)
    assert "Optimal policy" in Path(os.fsdecode(b"r\xe9.html")).read_text(encoding="utf-8")


def test_control_characters_in_names_reach_no_output():
    name = "a\x1b[2J\x00\u202e"
    model = m(states=[name, "b", "c"], repair_cost=None, actions=[sm.Action(name, 3, to=name)])
    comparison, solution = sm.compare(model, {name: sm.Policy.threshold("c")}, AVERAGE, rng=1), sm.solve(model, AVERAGE)
    texts = [str(model), str(solution.policy), str(solution), solution._repr_html_(), str(sm.check(model))]
    texts += [
        file.read_text("utf-8")
        for file in (solution.to_csv("a.csv"), comparison.to_csv("b.csv"), comparison.to_html("c.html"))
    ]
    assert all(r"a\x1b[2J" in text and not set(text) & set("\x1b\x00\u202e") for text in texts)
