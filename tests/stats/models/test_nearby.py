import numpy as np
import pytest
from numpy.testing import assert_allclose

from sapflow.stats.models import fitting, generalised_mixed, iee, refitting
from sapflow.stats.models.nearby import Ceiling, NearbyGee, NearbyMixed
from sapflow.stats.numerics.omission import Omission
from tests.stats.making import build, model_of

CLUSTERS = 30
EACH = np.arange(CLUSTERS)


def simulated(link, deviation=0.6, seed=1):
    rng = np.random.default_rng(seed)
    cluster = np.repeat(EACH, rng.integers(15, 40, CLUSTERS))
    age, years = rng.standard_normal(len(cluster)), rng.uniform(0.5, 2, len(cluster))
    eta = 0.3 * age + deviation * rng.standard_normal(CLUSTERS)[cluster]
    if link == "logit":
        return build(cluster, rng.logistic(size=len(eta)) < eta, "binary", age=age)
    return build(cluster, rng.poisson(years * np.exp(eta)), "count", years, age=age)


def watched(monkeypatch, short_cut):
    """Whether the short cut gave an answer, each time that it was asked."""
    answered, refits = [], short_cut.refits

    def watching(*arguments):
        answer = refits(*arguments)
        answered.append(answer is not None)
        return answer

    monkeypatch.setattr(short_cut, "refits", watching)
    return answered


def assert_equal_to_fits_from_scratch(sample, model, units):
    refits = refitting.leave_out(sample, fitting.fit(sample, model), units)
    for unit in np.unique(units):
        fit = fitting.fit(sample.of_clusters(units != unit), model)
        assert_allclose(refits.coefficients[unit], fit.coefficients, atol=1e-8)
        assert_allclose([each[unit] for each in refits.variances.values()], [*fit.variances.values()], atol=1e-8)
    return refits


@pytest.mark.parametrize(
    ("model", "units"),
    [
        (model_of("gee", "logit"), EACH),
        (model_of("gee", "log", correlation="arm_specific"), EACH % 15),
        (model_of("mixed", "logit", quadrature_points=1), EACH % 15),
        (model_of("mixed", "log", quadrature_points=5), EACH),
    ],
)
def test_the_short_cut_is_taken_and_equals_fits_from_scratch(model, units, monkeypatch):
    answered = watched(monkeypatch, NearbyGee if model.method == "gee" else NearbyMixed)
    assert_equal_to_fits_from_scratch(simulated(model.link), model, units)
    assert set(answered) == {True}


@pytest.mark.parametrize(("link", "points"), [("logit", 7), ("log", 1)])
def test_among_many_clusters_most_refits_need_no_search_and_all_equal_one(link, points, monkeypatch):
    rng, cluster, units = np.random.default_rng(2), np.arange(300).repeat(6), np.arange(300)
    age = rng.standard_normal(len(cluster))
    eta = 0.3 * age + rng.standard_normal(300)[cluster]
    y = rng.logistic(size=len(eta)) < eta if link == "logit" else rng.poisson(np.exp(eta))
    sample = build(cluster, y, "binary" if link == "logit" else "count", age=age)
    fit, some = fitting.fit(sample, model_of("mixed", link, quadrature_points=points)), Omission.of_units(units)[:40]
    searched, search = [], NearbyMixed._search
    monkeypatch.setattr(NearbyMixed, "_search", lambda *given: searched.extend(given[1]) or search(*given))
    quick = generalised_mixed.refit(sample, fit, some)
    assert len(searched) < 20
    monkeypatch.setattr(NearbyMixed, "refits", lambda *_: None)
    usual = generalised_mixed.refit(sample, fit, some)
    assert_allclose(quick.coefficients, usual.coefficients, rtol=0, atol=1e-9)
    assert_allclose(quick.variances["cluster"], usual.variances["cluster"], rtol=0, atol=1e-9)


def test_refits_with_a_variance_of_zero_take_the_usual_route(monkeypatch):
    answered = watched(monkeypatch, NearbyMixed)
    sample, model = simulated("logit", deviation=0.1, seed=0), model_of("mixed", "logit", quadrature_points=1)
    assert not assert_equal_to_fits_from_scratch(sample, model, EACH).variances["cluster"].all()
    assert set(answered) == {False}


@pytest.mark.parametrize("link", ["logit", "log"])
def test_the_ceiling_is_just_above_each_maximum(link):
    sample, ones = simulated(link), np.ones(CLUSTERS)
    omit = Omission.of_units(EACH)
    kept, independence = omit.kept(CLUSTERS), iee.independence(sample, model_of("iee", link).family)
    maxima = independence.objective(
        independence.rows, iee.solve(sample, model_of("iee", link).family, ones, omit), kept
    )[0]
    at_full_fit = independence.without(kept)[0]
    promised = Ceiling(independence).without(kept) - at_full_fit
    assert_allclose(promised / (maxima - at_full_fit), 2, rtol=0.1)  # Newton's step gains half of U't.


@pytest.mark.parametrize("link", ["logit", "log"])
def test_there_is_no_ceiling_without_the_only_event_in_a_category(link):
    sample = simulated(link)
    rare = (sample.y == 0) & (np.arange(len(sample.y)) % 3 == 0)
    rare[np.flatnonzero((sample.cluster == 4) & (sample.y > 0))[0]] = True
    sample = build(sample.cluster, sample.y, "binary" if link == "logit" else "count", sample.exposure, rare=rare)
    assert np.isinf(
        Ceiling(iee.independence(sample, model_of("iee", link).family)).without(1.0 * (EACH != 4)[None])
    ).all()
