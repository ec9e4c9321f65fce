from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from sapflow.stats.effects.standardisation import standardise
from sapflow.stats.models import fitting, refitting
from sapflow.stats.numerics import condensed, families
from sapflow.stats.numerics.condensed import Condensed, rows_near
from sapflow.stats.numerics.slabs import slabs_of
from tests.stats.making import build, model_of

CLUSTERS = 12
EACH = np.arange(CLUSTERS)


def simulated(link, slope=0.4, deviation=0.5, **covariates):
    rng = np.random.default_rng(4)
    cluster = np.repeat(EACH, rng.integers(400, 1200, CLUSTERS))
    age, years = rng.gamma(9, 1 / 3, len(cluster)) - 3, rng.uniform(0.5, 2, len(cluster))
    eta = slope * age + deviation * rng.standard_normal(CLUSTERS)[cluster]
    covariates = {"age": 50 + 10 * age, "sex": 1.0 * (rng.random(len(cluster)) < 0.4)} | {
        name: values[cluster] for name, values in covariates.items()
    }
    if link == "logit":
        return build(cluster, rng.logistic(size=len(eta)) < eta, "binary", **covariates)
    return build(cluster, rng.poisson(years * np.exp(eta)), "count", years, **covariates)


def near_the_fit(sample, link):
    model = model_of("iee", link)
    return rows_near(sample, model.family, fitting.fit(sample, model).coefficients, 100), model.family


def sums(rows, family, working):
    found = []
    for part, eta in rows.at(working):
        mean = families.mean_and_variance(family, eta)[0]
        found.append((part.sums(mean), part.sums_z(mean[:, None])[:, :, 0], part.total_zz(mean)))
    plain, with_z, with_zz = zip(*found, strict=True)
    return np.hstack(plain), np.hstack(with_z), sum(with_zz)


@pytest.mark.parametrize(("link", "slope"), [("logit", 0.0), ("logit", 1.3), ("log", 0.6)])
def test_sums_are_those_of_the_rows_at_the_edge_of_the_reach_however_far_the_clusters_move(link, slope):
    sample = simulated(link, slope)
    near, family = near_the_fit(sample, link)
    working = near.full + 0.99 * near.reach * near.axes.T
    working[:, 0] += [-3, 2]
    assert near.holds_at(working)
    ours, exact = sums(near, family, working), sums(slabs_of(sample, family), family, working)
    assert_allclose(ours[0], exact[0], rtol=1e-9)
    assert (np.abs(ours[1] - exact[1]) < 1e-9 * exact[0][..., None]).all()
    assert_allclose(ours[2], exact[2], atol=0.03 * exact[2].max())


def test_beyond_the_reach_the_rows_are_used():
    sample = simulated("logit")
    near, family = near_the_fit(sample, "logit")
    working = near.full + 1.01 * near.reach * near.axes.T
    for ours, exact in zip(sums(near, family, working), sums(near.rows, family, working), strict=True):
        assert (ours == exact).all()


def test_a_predictor_too_wide_to_interpolate_is_not_condensed():
    assert not isinstance(near_the_fit(simulated("logit", slope=3), "logit")[0], Condensed)


def analysed(sample, model):
    sample = replace(sample)  # It remembers nothing.
    fit = fitting.fit(sample, model)
    refits = refitting.leave_out(sample, fit, EACH)
    weights = np.column_stack((sample.size, np.ones(CLUSTERS)))
    return refits, standardise(sample, fit, refits, EACH, np.full(CLUSTERS, 0.5), weights, "quadrature").replicates


@pytest.fixture
def taken(monkeypatch):
    """Each use of the points. They get a longer reach, as these clusters are small enough for a quick test."""
    uses, points_at = [], Condensed.points_at
    monkeypatch.setattr(Condensed, "points_at", lambda *arguments: uses.append(1) or points_at(*arguments))
    monkeypatch.setattr(condensed, "_REMAINDER", 1e-6)
    return uses


@pytest.mark.parametrize(
    ("model", "deviation"),
    [
        (model_of("iee", "logit", "cluster"), 0.2),
        (model_of("gee", "logit"), 0.3),
        (model_of("gee", "log"), 0.1),
        (model_of("mixed", "logit", quadrature_points=1), 0.5),
        (model_of("mixed", "log", quadrature_points=3), 0.0),
    ],
)
def test_refits_and_predictions_equal_those_from_the_rows(model, deviation, taken, monkeypatch):
    sample = simulated(model.link, deviation=deviation)
    refits, means = analysed(sample, model)
    assert len(taken) > 5
    monkeypatch.setattr(condensed, "_LEAST_ROWS", np.inf)
    exact, exact_means = analysed(sample, model)
    assert_allclose(refits.coefficients, exact.coefficients, atol=2e-6)
    assert_allclose(means, exact_means, rtol=1e-6)


def test_separation_in_a_refit_is_still_found(taken):
    sample = simulated("logit", deviation=0.1, urban=1.0 * (EACH < 2))
    sample = sample.with_y(np.where(sample.cluster == 1, 1.0, sample.y))
    refits = refitting.leave_out(sample, fitting.fit(sample, model_of("iee", "logit")), EACH)
    assert taken
    assert [remedy.kind for remedy in refits.remedies] == ["separation"]
    assert "(without cluster 'c1')" in refits.remedies[0].found
