from fractions import Fraction

import numpy as np
import pytest
from scipy import sparse, stats

from simmaint.estimation.unit.elimination import Elimination
from simmaint.estimation.unit.sums import Sweeps
from simmaint.estimation.unseen import Events
from simmaint.simulation.kernels import draw_rows
from simmaint.simulation.steps import Moves
from tests import models, oracles


def moves_of(rows):
    matrix = sparse.csr_array(rows)
    return Moves(matrix.data, matrix.indices.astype(int), matrix.indptr.astype(int)), np.ones(len(rows), dtype=bool)


@pytest.mark.parametrize("discount", [0.7, 1.0])
@pytest.mark.parametrize("seed", range(30))
def test_both_ways_to_sum_match_dense_algebra(seed, discount):
    rng = np.random.default_rng(seed)
    rows, costs, last = models.random_rows(rng, 7, seed % 3 == 0), rng.normal(size=(7, 2)), seed % 7
    start = rng.dirichlet(np.ones(7))
    time = oracles.limit(rows) if discount == 1 else (1 - discount) * np.linalg.inv(np.eye(7) - discount * rows)
    ways = [Elimination.of(*moves_of(rows), discount, last, 10**6)]
    if discount < 1 or np.ptp(time, axis=0).max() < 1e-9:  # sweeps need one closed class
        ways.append(Sweeps.of(*moves_of(rows), discount, last))
    for sums in ways:
        assert sums.levels(costs) == pytest.approx(time @ costs)
        assert sums.shares(start) == pytest.approx(start @ time, abs=1e-12)
        if discount < 1:
            values = time @ costs / (1 - discount)
            assert sums.relative(costs) == pytest.approx(values - values[last], abs=1e-11)


def test_elimination_keeps_the_digits_of_the_smallest_share():
    up, down = [1e-40, 0.5, 1e-30, 0.25], [0.5, 1e-20, 0.25, 1e-9]
    rows = np.diag(up, 1) + np.diag(down, -1)
    weights = np.cumprod([1, *(Fraction(a) / Fraction(b) for a, b in zip(up, down, strict=True))])  # detailed balance
    shares = Elimination.of(*moves_of(rows + np.diag(1 - rows.sum(axis=1))), 1.0, 2, 100).shares(np.eye(5)[0])
    assert shares == pytest.approx((weights / weights.sum()).astype(float), rel=1e-14, abs=0)


@pytest.mark.parametrize("seed", range(10))
def test_every_move_is_drawn_and_its_frequency_is_unbiased(seed):
    rng, repeats = np.random.default_rng(seed), 2000
    chances = 10 ** rng.uniform(-30, 0, 2 + seed)
    chances /= chances.sum()
    starts, keys = np.arange(repeats + 1) * len(chances), rng.integers(2**63, size=repeats).astype(np.uint64)
    drawn = draw_rows(starts, np.tile(chances, repeats), np.arange(repeats), keys, np.full(repeats, 8 * len(chances)))
    ratios = drawn.reshape(repeats, -1) / chances
    assert 0.5 < ratios.min() <= ratios.max() < 2
    assert (abs(ratios.mean(axis=0) - 1) < 4.5 * stats.sem(ratios)).all()


@pytest.mark.parametrize("expected", [1e-6, 0.1, 1, 2, 3, 4, 6, 10, 20, 100])
def test_the_allowance_keeps_the_level_for_a_poisson_count(expected):
    counts = np.arange(400)
    over, under = Events.of([expected], [1]).missing(1, 0.05)
    covered = (counts - np.hypot(1.96 * counts**0.5, over) <= expected) & (
        expected <= counts + np.hypot(1.96 * counts**0.5, under)
    )
    assert stats.poisson.pmf(counts, expected) @ covered > 0.935
