import numpy as np
import pytest
from scipy import stats

from simmaint.stats import risk
from simmaint.stats.intervals import interval, limits
from simmaint.stats.selection import Race
from simmaint.stats.steady import mser, serially_correlated


def test_a_symmetric_sample_gets_students_interval():
    sample = np.array([1.0, 2, 4, 6, 7])
    found = interval(sample, 0.9)
    assert (found.low, found.high) == pytest.approx(
        tuple(stats.ttest_1samp(sample, 0).confidence_interval(0.9)), rel=1e-6
    )


def test_the_skew_correction_mends_students_coverage_on_exponentials():
    samples = np.random.default_rng(0).exponential(size=(20_000, 25))
    _, low, high, *_ = limits(samples, 0.95)
    plain = stats.ttest_1samp(samples, 1, axis=1).pvalue > 0.05
    assert plain.mean() < 0.935 < ((low < 1) & (high > 1)).mean()


def test_tail_measures_cover_the_exponentials_closed_forms():
    ordered = np.sort(np.random.default_rng(0).exponential(size=(400, 2000)))
    for measure, exact in ((risk.quantile, np.log(10)), (risk.cvar, np.log(10) + 1)):
        covered = [low <= exact <= high for _, low, high in (measure(row, 0.9, 0.95) for row in ordered)]
        assert abs(np.mean(covered) - 0.95) < 4 * np.sqrt(0.95 * 0.05 / 400)


@pytest.mark.parametrize("hits", [0, 7, 50])
def test_a_chance_matches_scipys_exact_interval(hits):
    assert risk.chance(hits, 50, 0.95)[1:] == pytest.approx(tuple(stats.binomtest(hits, 50).proportion_ci()))


def test_mser_cuts_a_planted_transient_and_the_correlation_test_sees_a_walk():
    noise = np.random.default_rng(0).normal(size=200)
    assert 30 <= mser(noise + 10 * (np.arange(200) < 30)) <= 40
    assert serially_correlated(noise.cumsum())
    assert not serially_correlated(noise)


def test_a_race_keeps_a_barely_best_rival_as_often_as_promised():
    rng, means, lost = np.random.default_rng(0), np.array([0, 0.01, 0.01, 0.01, 3]), 0
    for _ in range(300):
        race, samples = Race(5, 0.8, looks=3), rng.normal(size=(5, 200)) + means[:, None]
        for count in (50, 100, 200):
            race.look(samples[race.alive, :count], 0 * means[race.alive], 0 * means[race.alive])
        _, low, high = race.distances()
        lost += 0 not in race.alive or not ((low <= means) & (means <= high)).all()
        assert 4 not in race.alive
    assert lost / 300 < 0.2
