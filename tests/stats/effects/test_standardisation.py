import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, special, stats

from sapflow.errors import FitError
from sapflow.stats.effects.context import with_context
from sapflow.stats.effects.standardisation import contrast, standardise
from sapflow.stats.models import fitting, refitting
from sapflow.stats.records import Fit, Refits
from tests.stats.making import changed, model_of
from tests.stats.reference.cases import BLOCKS, CLUSTER, DATA, EACH, R, trial

STANDARDISED = {
    "standardised_linear_mixed": ("score", model_of("mixed", "identity")),
    "standardised_logit_gee": ("event", model_of("gee", "logit")),
    "standardised_logit_mixed": ("event", model_of("mixed", "logit")),
    "standardised_rate_mixed": ("falls", model_of("mixed", "log")),
    "standardised_rate_summary": ("falls", model_of("cluster_summary", "identity", "cluster")),
}


def arm_means(sample, model, units=EACH, probability=0.4, weights=None):
    sample = sample if model.method == "cluster_summary" else with_context(sample)
    fit, ones = fitting.fit(sample, model), np.ones(sample.clusters)
    weights = np.column_stack([sample.size, ones]) if weights is None else weights
    return standardise(
        sample, fit, refitting.leave_out(sample, fit, units), units, probability * ones, weights, "quadrature"
    )


@pytest.mark.parametrize("name", STANDARDISED)
def test_means_and_jackknife_match_refits_in_r(name):
    outcome, model = STANDARDISED[name]
    result = arm_means(trial(outcome), model)
    assert_allclose(result.means, R[name]["means"], rtol=1e-6)
    assert_allclose(np.sqrt(15) * result.replicates.std(axis=0), R[name]["se"], rtol=1e-5)


@pytest.mark.parametrize("model", [model_of("iee", "identity"), model_of("cluster_summary", "log", "cluster")])
def test_a_replicate_is_the_estimate_without_the_block(model):
    sample, probability = trial("falls"), np.linspace(0.3, 0.7, 16)
    weights = np.column_stack([sample.size, 1 + EACH % 3])
    replicates = arm_means(sample, model, BLOCKS, probability, weights).replicates
    for block in (3, 4, 7):
        keep = block != BLOCKS
        alone = arm_means(sample.of_clusters(keep), model, np.arange(keep.sum()), probability[keep], weights[keep])
        assert_allclose(replicates[block], alone.means, rtol=1e-8)


@pytest.mark.parametrize("link", ["identity", "logit", "log"])
def test_unadjusted_independence_gives_the_plain_means(link):
    sample = trial("event", ())
    means = arm_means(sample, model_of("iee", link), probability=0.5).means
    assert_allclose(means[0], [DATA["event"][DATA["arm"] == arm].mean() for arm in (0, 1)])
    assert_allclose(means[1], [sample.means[arm::2].mean() for arm in (0, 1)])


@pytest.mark.parametrize("name", STANDARDISED)
def test_origin_and_unit_of_covariates_change_nothing(name):
    outcome, model = STANDARDISED[name]
    sample = trial(outcome)
    moved = changed(sample, x=sample.x * [1, 1e-8, 3] + [1e9, 0, 5])
    assert_allclose(arm_means(moved, model).replicates, arm_means(sample, model).replicates, rtol=1e-6)


@pytest.mark.parametrize("deviation", [0.2, 1, 6])
def test_predictions_average_over_the_random_intercept(deviation):
    sample, model = trial("event", ()), model_of("mixed", "logit")
    fit = Fit(model, sample.design.names, np.array([-3.0, 1.0]), {"cluster": deviation**2})
    refits = Refits(fit.names, np.tile(fit.coefficients, (16, 1)), {"cluster": np.full(16, deviation**2)})
    # Weight on intervention clusters alone leaves the control mean to the model.
    arguments = sample, fit, refits, EACH, np.full(16, 0.5), sample.arm[:, None]
    exact = integrate.quad(lambda v: special.expit(deviation * v - 3) * stats.norm.pdf(v), -12, 12, epsabs=1e-13)[0]
    assert standardise(*arguments, "quadrature").means[0, 0] == pytest.approx(exact, rel=1e-8)
    approximate = special.expit(-3 / np.sqrt(1 + 3 * deviation**2 / np.pi**2))
    assert standardise(*arguments, "approximate").means[0, 0] == pytest.approx(approximate)


@pytest.mark.parametrize("span", [35, 1000])
def test_context_adds_only_means_that_say_something_new(span, monkeypatch):
    monkeypatch.setattr("sapflow.stats.sample.SPAN_ROWS", span)

    def by_cluster(values):
        return (np.bincount(CLUSTER, values) / np.bincount(CLUSTER))[CLUSTER]

    sample = trial(
        "score",
        centred=DATA["years"] - by_cluster(DATA["years"]),
        steady=np.sin(CLUSTER),
        share_female=by_cluster(DATA["sex"]),
    )
    sample = changed(sample, cluster_level=np.array([False, False, True, False, False, True]))
    extended = with_context(sample)
    assert extended.columns == (*sample.columns, "cluster mean of age")
    assert extended.design.columns[-1].cluster_level
    assert_allclose(extended.x[:, -1], by_cluster(DATA["age"]))


def test_contrasts():
    means = np.array([[0.2, 0.5]])
    assert [contrast(means, link)[0] for link in ("identity", "log", "logit")] == pytest.approx(
        [0.3, np.log(2.5), np.log(4)]
    )
    with pytest.raises(FitError, match=r"control arm.* -0.01, which is outside"):
        contrast(np.array([[0.1, 0.5], [-0.01, 0.5]]), "log")
    with pytest.raises(FitError, match="intervention arm"):
        contrast(np.array([0.1, 1.0]), "logit")


def test_impossible_allocations_and_empty_weights_fail():
    sample, model = trial("score"), model_of("iee", "identity")
    with pytest.raises(FitError, match="cluster 'c2' no chance"):
        arm_means(sample, model, probability=np.where(EACH == 1, 0, 0.5))
    with pytest.raises(FitError, match="weights must be positive"):
        arm_means(sample, model, weights=1.0 * (EACH == 1)[:, None])
