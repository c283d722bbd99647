"""The routes that large models take, against NumPy's dense solver and the route that small models take."""

import signal
import subprocess
import sys
import time

import numpy as np
import pytest
from scipy import sparse

import simmaint as sm
from simmaint.exact.finite import iteration
from simmaint.exact.linear.backward import BackwardFactors
from simmaint.exact.linear.dense import DenseFactors
from simmaint.exact.linear.systems import factor
from tests import models, oracles
from tests.models import AVERAGE


@pytest.mark.parametrize("seed", range(12))
def test_each_elimination_matches_numpy(seed):
    rng = np.random.default_rng(seed)
    size = int(rng.integers(2, 90))
    moves = rng.random((size, size)) * (rng.random((size, size)) < rng.uniform(0.03, 0.5))
    moves = np.triu(moves, -(seed % 4) * 5) + moves * (np.arange(size) == 0)
    leak, right = rng.random(size) / 10, rng.normal(size=size)
    system = np.diag(leak + moves.sum(axis=1)) - moves
    for factors in (DenseFactors(moves, leak), BackwardFactors.of(sparse.csr_array(moves), leak, 1000)):
        assert factors.totals(right) == pytest.approx(np.linalg.solve(system, right), abs=1e-9)
        assert factors.visits(right) == pytest.approx(np.linalg.solve(system.T, right), abs=1e-9)


def test_a_chain_that_would_fill_up_still_solves_its_equations():
    rng, size = np.random.default_rng(0), 4100
    rows = np.repeat(np.arange(size), 2)
    moves = sparse.csr_array((np.full(2 * size, 0.45), (rows, rng.integers(size, size=2 * size))), (size, size))
    factors, right = factor(moves, np.full(size, 0.1)), rng.random(size)
    assert not isinstance(factors, BackwardFactors | DenseFactors)
    assert factors.totals(right) - moves @ factors.totals(right) == pytest.approx(right)


@pytest.mark.parametrize("discount", [0.8, 1])
@pytest.mark.parametrize("seed", range(0, 40, 2))
def test_compiled_steps_match_enumeration_of_all_policies(seed, discount, monkeypatch):
    spec = models.random_spec(seed, size=4) | {"inspection": sm.Inspection(0.5)}
    criterion = AVERAGE if discount == 1 else sm.Discounted(discount)
    plain = sm.solve(sm.Model(**spec), criterion)
    monkeypatch.setattr(iteration, "_LARGE", 0)
    solution = sm.solve(sm.Model(**spec), criterion)
    assert solution.value == pytest.approx(oracles.least_cost(spec, discount), abs=1e-8)
    assert discount == 1 or solution.actions == plain.actions


def test_a_walk_that_seldom_returns_matches_the_balance_of_flows():
    size = 3000
    stay = np.array([0.4, *[0.1] * (size - 2), 0.7])
    wear = sparse.diags_array([np.full(size - 1, 0.3), stay, np.full(size - 1, 0.6)], offsets=[-1, 0, 1])
    cost = sm.evaluate(sm.Model(wear, lambda state: state, actions=[]), sm.Policy.never(), AVERAGE)
    assert cost.value[0] == pytest.approx(size - 2, rel=1e-12)


def test_small_solves_import_no_compiler():
    script = (
        "import sys, simmaint as sm\n"
        "for last in (1000, None): sm.solve(sm.examples.bruns('a1', N=last), sm.Discounted(0.9))\n"
        "assert 'numba' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", script], check=True)


def test_a_program_solved_apart_matches_policy_iteration():
    model = sm.examples.bruns("a3", N=180)
    by_program = sm.solve(model, sm.Discounted(0.9), method="linear_program")
    assert by_program.iterations == 1
    assert by_program.value == pytest.approx(sm.solve(model, sm.Discounted(0.9)).value)


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
def test_ctrl_c_stops_a_long_program():
    script = """
import signal, subprocess, simmaint as sm
signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job starts with it ignored
run = subprocess.run
subprocess.run = lambda *args, **options: print(flush=True) or run(*args, **options)
sm.solve(sm.examples.bruns("a1", N=1400), sm.Average(), method="linear_program")
"""
    process = subprocess.Popen(
        [sys.executable, "-c", script], stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True
    )
    process.stdout.readline()
    time.sleep(0.5)
    process.send_signal(signal.SIGINT)
    errors = process.communicate()[1]
    assert "_solved_apart" in errors
    assert errors.endswith("KeyboardInterrupt\n")
