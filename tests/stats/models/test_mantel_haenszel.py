"""Mantel and Haenszel's estimates against statsmodels and closed forms, and their variances against repeated trials."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from statsmodels.stats.contingency_tables import StratifiedTable

from sapflow.errors import FitError
from sapflow.stats.models import fitting, refitting
from sapflow.stats.models.mantel_haenszel import greenland_robins
from sapflow.stats.outcomes import Numeric
from sapflow.stats.records import Model
from sapflow.vocabulary.families import Family
from tests.stats.making import parallel_sample

CLUSTER = np.repeat(np.arange(12), np.arange(20, 80, 5))
ARM = (np.arange(12) % 3 == 0).astype(float)
STRATUM = np.arange(len(CLUSTER)) % 2 + 2 * (CLUSTER >= 6)
TIME = 0.5 + np.arange(len(CLUSTER)) % 5 / 2
TREATED = ARM[CLUSTER] == 1
KINDS = [("binary", "identity"), ("binary", "log"), ("binary", "logit"), ("count", "identity"), ("count", "log")]


def trial(kind, rng, strata=STRATUM):
    """Simulated, with no effect and no clustering."""
    mean = 0.2 + 0.12 * STRATUM
    y, time = (rng.random(len(mean)) < mean, 1 + 0 * TIME) if kind == "binary" else (rng.poisson(mean * TIME), TIME)
    return parallel_sample(Numeric(kind, y.astype(float), time), CLUSTER, ARM, {"a": strata % 2, "b": strata // 2})


def fitted(sample, link):
    fit = fitting.fit(sample, Model("mantel_haenszel", Family.usual(link)))
    return fit.coefficients[0], greenland_robins(sample, fit).item()


def test_ratios_match_statsmodels():
    sample = trial("binary", np.random.default_rng(0))
    tables = [
        [[np.sum((each == STRATUM) & arm & (sample.y == y)) for y in (1, 0)] for arm in (TREATED, ~TREATED)]
        for each in range(4)
    ]
    expected = StratifiedTable([np.array(table) for table in tables])
    assert fitted(sample, "logit") == pytest.approx((expected.logodds_pooled, expected.logodds_pooled_se**2))
    assert fitted(sample, "log")[0] == pytest.approx(np.log(expected.riskratio_pooled))


@pytest.mark.parametrize(("kind", "link"), KINDS)
def test_one_stratum_gives_the_textbook_estimate_and_variance(kind, link):
    sample = trial(kind, np.random.default_rng(1), strata=0 * STRATUM)
    events, size = (np.array([each[TREATED].sum(), each[~TREATED].sum()]) for each in (sample.y, sample.exposure))
    mean = events / size
    of_mean = mean * (1 - mean if kind == "binary" else 1) / size
    linked, slope = {
        "identity": (mean, 1),
        "log": (np.log(mean), 1 / mean),
        "logit": (np.log(mean / (1 - mean)), 1 / (mean * (1 - mean))),
    }[link]
    assert fitted(sample, link) == pytest.approx((linked[0] - linked[1], np.sum(of_mean * slope**2)))


@pytest.mark.parametrize(("kind", "link"), KINDS)
def test_the_variance_is_that_of_repeated_trials_without_clustering(kind, link):
    rng = np.random.default_rng(2)
    estimates, variances = np.transpose([fitted(trial(kind, rng), link) for _ in range(600)])
    assert abs(estimates.mean()) < 3 * estimates.std() / np.sqrt(600)
    assert np.sqrt(variances.mean()) == pytest.approx(estimates.std(), rel=0.09)


@pytest.mark.parametrize(("kind", "link"), KINDS)
def test_refits_are_fits_without_each_cluster(kind, link):
    sample, clusters = trial(kind, np.random.default_rng(3)), np.arange(12)
    fit = fitting.fit(sample, Model("mantel_haenszel", Family.usual(link)))
    expected = [fitted(sample.of_clusters(clusters != each), link)[0] for each in clusters]
    assert_allclose(refitting.leave_out(sample, fit, clusters).coefficients[:, 0], expected)


def test_strata_with_one_arm_are_told_of_and_cannot_be_all():
    model, rng = Model("mantel_haenszel", Family.usual("log")), np.random.default_rng(4)
    assert "1 of 2, with" in fitting.fit(trial("binary", rng, 1 * (CLUSTER == 1)), model).notes[0]
    with pytest.raises(FitError, match="No stratum has participants of both arms"):
        fitting.fit(trial("binary", rng, 1 * TREATED), model)
