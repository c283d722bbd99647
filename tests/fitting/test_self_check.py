"""A fit's checks, their cures and its intervals, on records drawn from known chains."""

import itertools
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, special, stats

import simmaint as sm
from experiments import coverage_of_fits
from experiments.coverage_of_fits import FAILING, HISTORIES, MISREADING, histories, two_families

GAUGE = {"unit": "pump", "time": "week", "state": "mm", "edges": [2.5, 5, 7.5, 10], "resamples": 0}
FILES = Path(__file__).parent / "files"


def test_gauge_noise_is_found_and_fitted_away():
    with pytest.warns(sm.SimmaintWarning, match="disagrees.*noise=True"):
        sm.fit(FILES / "noisy_gauge.csv", **GAUGE)
    fitted = sm.fit(FILES / "noisy_gauge.csv", **GAUGE, noise=True)
    weeks = np.linalg.solve(np.eye(4) - fitted.matrix.to_numpy()[:4, :4], np.ones(4))[0]
    assert weeks == pytest.approx(10 / 0.1, rel=0.05)


def test_a_hidden_chain_and_its_misreadings_are_recovered_and_serve_a_fleet():
    records = histories(np.random.default_rng(0), FAILING, 4000, 12, (1, 2), MISREADING)
    fitted = sm.fit(records, **HISTORIES, noise=True, resamples=0)
    assert abs(fitted.matrix.to_numpy() - FAILING).max() < 4 * np.sqrt(0.25 / 4000)
    assert abs(fitted.confusion.to_numpy() - MISREADING).max() < 4 * np.sqrt(0.25 / 4000)
    units = sm.Units(sm.Model(fitted.matrix, range(4), 9), {0: 5}, confusion=fitted.confusion)
    assert units.readings.toarray() == pytest.approx(fitted.confusion.to_numpy())


def test_the_hidden_likelihood_matches_a_sum_over_all_true_paths():
    from itertools import product

    from simmaint.fitting.hidden import _expected

    rng = np.random.default_rng(0)
    moves, confusion, first = (rng.dirichlet(np.ones(3), size) for size in (3, 3, None))
    read = np.array([0, 2, 1, 1])
    chances = {
        path: first[path[0]] * moves[path[:-1], path[1:]].prod() * confusion[path, read].prod()
        for path in product(range(3), repeat=4)
    }
    found = _expected(
        (np.array([0, 4]), read, 0 * read), np.ones((1, 1)), moves[None, None], confusion[None], first[None]
    )
    total = sum(chances.values())
    assert found[3][0] == pytest.approx(np.log(total))
    assert found[0][0, 0, 0, 1] == pytest.approx(
        sum(chance * sum(step == (0, 1) for step in itertools.pairwise(path)) for path, chance in chances.items())
        / total
    )


def test_noise_needs_histories():
    with pytest.raises(sm.ModelError, match="three readings"):
        sm.fit({"a": [0] * 9, "b": [0, 1, 1] * 3}, before="a", after="b", noise=True)


def test_families_match_their_own_fits_and_are_saved_whole():
    records = two_families(np.random.default_rng(0), 100, 2.5)
    fitted = sm.fit(records, **HISTORIES, by="family", resamples=100, rng=1)
    for name, own in records.groupby("family"):
        alone = sm.fit(own, **HISTORIES, states=4, resamples=0)
        pd.testing.assert_frame_equal(fitted.families[name].matrix, alone.matrix)
        assert (fitted.families[name].pairs, fitted.families[name].used) == (alone.pairs, alone.used)
    assert fitted.p_value < 0.001
    assert "families differ" in fitted.summary()
    fitted.to_json("fit.json")
    assert str(sm.load_result("fit.json")) == str(fitted)
    assert "a: 0" in fitted.to_html("fit.html").read_text()


@pytest.mark.parametrize(
    ("name", "repeats", "rate", "side"),
    [
        *(
            (name, 5 if "decide" in name or "noise" in name else 40, 0.95, "less")
            for name in coverage_of_fits.INTERVALS
        ),
        *((name, 30, 0.9, "less") for name in coverage_of_fits.CHECKS if "warns" in name and "true" not in name),
        ("warns of a true chain (200 units, 12 readings)", 60, 0.005, "greater"),
        ("`by=` at 5%: families of 40 that are alike", 30, 0.05, "greater"),
    ],
)
def test_intervals_and_checks_keep_their_rates(name, repeats, rate, side):
    count = sum(coverage_of_fits.outcome(name, seed) for seed in range(repeats))
    assert stats.binomtest(count, repeats, rate, alternative=side).pvalue > 0.001


def test_a_move_that_long_gaps_hide_keeps_the_profile_likelihoods_limit():
    wear, gaps = np.array([[0.7, 0.3, 0], [0, 0.75, 0.25], [0, 0, 1]]), np.array([3, 4, 5])
    counts = np.array([np.linalg.matrix_power(wear, gap)[:2] * 22 for gap in gaps]).round().astype(int)
    gap, before, after = (np.repeat(index.ravel(), counts.ravel()) for index in np.indices(counts.shape))
    fitted = sm.fit({"before": before, "after": after, "gap": gaps[gap]}, **coverage_of_fits.PAIRS, rng=1)

    def profile(skip):
        def loss(stay):
            trial = np.array([[stay[0], 1 - stay[0] - skip, skip], [0, stay[1], 1 - stay[1]], [0, 0, 1]])
            return -special.xlogy(counts, [np.linalg.matrix_power(trial, gap)[:2] for gap in gaps]).sum()

        return -optimize.minimize(loss, [0.7, 0.75], bounds=[(0.1, 0.99 - skip), (0.1, 0.99)]).fun

    limit = optimize.brentq(lambda skip: fitted.log_likelihood - profile(skip) - 1.92, 0.01, 0.25)
    assert 0.9 * limit < fitted.high.iloc[0, 2] < 1.5 * limit


def test_no_study_is_written_from_states_that_run_backwards():
    with pytest.warns(sm.SimmaintWarning, match="best first"):
        fitted = sm.fit(FILES / "clean.csv", **HISTORIES, resamples=0)
    with pytest.raises(sm.ModelError, match="was not written"):
        fitted.to_study("study.toml")
    assert not Path("study.toml").exists()
