"""The interval of the ICC within a period, from the means of cells."""

import numpy as np
import pytest
from scipy import special, stats

from sapflow.stats.descriptions.correlations import correlations, within_period
from sapflow.stats.models.nested.levels import Rows
from sapflow.stats.models.nested.linear import fit_linear


def crossover(cluster, period, y):
    ones, treated = np.ones(len(y)), (cluster + period) % 2
    design = np.column_stack([ones, treated, period, treated * period][: 2 + 2 * period.max()])
    return Rows(design, ("a", "b", "c")[: design.shape[1] - 1], y, ones, ones, cluster, period)


def test_one_period_of_equal_clusters_gives_the_textbook_interval():
    rng, cluster = np.random.default_rng(0), np.repeat(np.arange(12), 10)
    y = (rng.normal(size=(12, 1)) + rng.normal(size=(12, 10)) + np.arange(12)[:, None] % 2).ravel()
    means, within = y.reshape(6, 2, 10).mean(axis=2), y.reshape(12, 10).var(axis=1, ddof=1).mean()
    ratios = 10 * means.var(axis=0, ddof=1).mean() / within / stats.f.ppf([0.975, 0.025], 10, 108)
    found = correlations(crossover(cluster, 0 * cluster, y), ["cluster", "cluster_period"], "normal", 0.05)[0]
    icc = found["within_period"]
    assert [icc.low, icc.high] == pytest.approx((ratios - 1) / (ratios + 9), abs=1e-5)


def test_it_covers_for_rare_events_in_unequal_cells():
    """The risks are beta with a mean of 0.04 and an ICC of 0.05, and a cluster keeps its rank over time."""
    rng, covered = np.random.default_rng(1), []
    for _ in range(100):
        cell = np.repeat(np.arange(60), 2 + rng.exponential(20, 60).astype(int))
        level = np.sqrt(0.8) * rng.normal(size=(30, 1)) + np.sqrt(0.2) * rng.normal(size=(30, 2))
        risk = stats.beta.ppf(special.ndtr(level.ravel()), 0.04 * 19, 0.96 * 19)
        rows = crossover(cell // 2, cell % 2, 1.0 * (rng.random(len(cell)) < risk[cell]))
        found = within_period(rows, fit_linear(rows, ["cluster", "cluster_period"]).variances, "binomial", 0.05)
        covered.append(found.low <= 0.05 <= found.high)
    assert np.mean(covered) >= 0.92


def test_cells_of_one_row_give_no_interval_and_say_so():
    rng, cell = np.random.default_rng(2), np.arange(40)
    rows = crossover(cell // 2, cell % 2, rng.normal(size=20)[cell // 2] + rng.normal(size=40))
    found, notes = correlations(rows, ["cluster", "cluster_period"], "normal", 0.05)
    assert found["within_period"].low is None
    assert any("ICC has no interval" in note for note in notes)
