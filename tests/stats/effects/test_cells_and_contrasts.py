"""The core with what no plan of two parallel arms asks of it: periods, several treatment columns, other outcomes."""

from dataclasses import dataclass, replace
from typing import get_args

import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose

from sapflow.errors import FitError
from sapflow.stats.averages import AverageWeights, average_weights
from sapflow.stats.cells import Units
from sapflow.stats.design_matrix import ARM, Column, DesignMatrix
from sapflow.stats.effects import jackknife
from sapflow.stats.effects.context import with_context
from sapflow.stats.effects.contrasts import ARM_EFFECT, Contrast
from sapflow.stats.effects.standardisation import standardise
from sapflow.stats.inference import variance
from sapflow.stats.models import fitting, refitting, table
from sapflow.stats.models.fitter import Fitter
from sapflow.stats.records import Fit, Model
from sapflow.stats.remedies import Resampling
from sapflow.vocabulary.families import Family
from sapflow.vocabulary.models import FitName
from tests.stats.making import arm_estimate, build, changed, model_of, over_time
from tests.stats.reference.cases import CLUSTER, DATA, EACH, case, every_case, trial

CLUSTERS = np.arange(12)
SCHEDULE = (np.arange(4) > CLUSTERS[:, None] % 3).astype(np.intp)  # a stepped wedge; periods 1 and 2 have a contrast
BY_PERIOD = {"treated in 1": 1, "treated in 2": 2}
MEAN_EFFECT = Contrast(dict.fromkeys(BY_PERIOD, 0.5))


def wedge(kind="continuous"):
    """Simulated, with a treatment column for each contrast period. Those come last, after the period terms."""
    rng = np.random.default_rng(4)
    cell = np.repeat(np.arange(48), rng.integers(4, 14, 48))
    period, condition, age = cell % 4, SCHEDULE.ravel()[cell], rng.normal(size=len(cell))
    eta = 0.2 * period - 0.6 + 0.3 * period * condition + 0.4 * age + rng.normal(0, 0.6, 12)[cell // 4]
    sample = over_time(cell, rng.normal(eta) if kind == "continuous" else rng.logistic(eta) > 0, SCHEDULE, kind)
    design = sample.design.extended([Column(f"period {p}", "period") for p in (1, 2, 3)], period[:, None] == [1, 2, 3])
    design = design.extended([Column("age")], age[:, None])
    treatment = [Column(name, "treatment") for name in BY_PERIOD]
    return replace(sample, design=design.with_products(treatment, 1.0 * (period[:, None] == [1, 2]), condition))


def jackknifed(sample, model, contrast):
    clusters = np.arange(sample.clusters)
    refitted = jackknife.jackknife(sample, fitting.fit(sample, model), Units(clusters, clusters, blocks=False))
    return jackknife.of_coefficients(refitted, contrast)


def with_arm_last(sample):
    covariates = [column for column in sample.design.columns if column.role == "covariate"]
    design = DesignMatrix.intercept(len(sample.y)).extended(covariates, sample.x)
    arm = Column(ARM, "treatment", cluster_level=True)
    return replace(sample, design=design.with_products([arm], np.ones((len(sample.y), 1)), sample.condition))


def test_every_method_has_its_numerical_half():
    assert set(table.FITTERS) == set(get_args(FitName))


@every_case
def test_the_place_of_the_arm_changes_nothing(name):
    sample, model = case(name)

    def numbers(sample):
        fit = fitting.fit(sample, model)
        found = arm_estimate(sample, fit, "model" if model.method == "mixed" else "mancl_derouen", "between_within")
        return [found.value, found.se, found.df, *jackknifed(sample, model, ARM_EFFECT).replicates]

    assert_allclose(numbers(with_arm_last(sample)), numbers(sample), rtol=1e-6)


@pytest.mark.parametrize(("outcome", "link"), [("score", "identity"), ("event", "logit")])
def test_the_place_of_the_arm_changes_no_standardised_mean(outcome, link):
    def replicates(sample):
        sample = with_context(sample)
        fit, weights = fitting.fit(sample, model_of("iee", link)), sample.size[:, None]
        refits = refitting.leave_out(sample, fit, EACH)
        return standardise(sample, fit, refits, EACH, np.full(16, 0.5), weights, "quadrature").replicates

    assert_allclose(replicates(with_arm_last(trial(outcome))), replicates(trial(outcome)), rtol=1e-8)


@pytest.mark.parametrize("method", ["iee", "gee"])
@pytest.mark.parametrize(("kind", "link"), [("continuous", "identity"), ("binary", "logit")])
def test_a_contrast_over_periods_matches_statsmodels(method, kind, link):
    sample = wedge(kind)
    fit = fitting.fit(sample, model_of(method, link))
    structure = sm.cov_struct.Exchangeable() if method == "gee" else sm.cov_struct.Independence()
    family = sm.families.Binomial() if link == "logit" else sm.families.Gaussian()
    model = sm.GEE(sample.y, sample.design.values, sample.cluster, family=family, cov_struct=structure)
    expected = model.fit(ddof_scale=0, ctol=1e-10).t_test([0, 0, 0, 0, 0, 0.5, 0.5])
    found = variance.estimate(sample, fit, MEAN_EFFECT, "sandwich", "between_within", CLUSTERS)
    assert (found.value, found.se, found.df) == pytest.approx(
        (expected.effect.item(), expected.sd.item(), 10), rel=1e-6
    )


@pytest.mark.parametrize("rule", ["satterthwaite", "kenward_roger"])
def test_any_contrast_has_the_degrees_of_freedom_that_it_has_as_a_coefficient(rule):
    sample, choice = wedge(), "model" if rule == "satterthwaite" else rule
    recoded = sample.design.values.copy()
    recoded[:, -2:] = recoded[:, -2:] @ [[1, 1], [1, -1]]  # The first coefficient is then the mean of the two.
    other = replace(sample, design=replace(sample.design, values=recoded))
    found, expected = (
        variance.estimate(each, fitting.fit(each, model_of("mixed", "identity")), contrast, choice, rule, CLUSTERS)
        for each, contrast in ((sample, MEAN_EFFECT), (other, Contrast({"treated in 1": 1})))
    )
    assert (found.value, found.se, found.df) == pytest.approx((expected.value, expected.se, expected.df), rel=1e-6)
    assert found.df > 100  # The comparison is mostly within clusters.


@pytest.mark.parametrize("method", ["iee", "gee", "mixed"])
@pytest.mark.parametrize(("kind", "link"), [("continuous", "identity"), ("binary", "logit")])
def test_each_refit_recomputes_a_contrast_s_weights(method, kind, link):
    def shares(cells):
        sizes = np.bincount(cells.period, cells.size)
        return {name: sizes[period] / sizes[1:3].sum() for name, period in BY_PERIOD.items()}

    sample, model = wedge(kind), model_of(method, link, quadrature_points=1)
    rest = sample.of_clusters(CLUSTERS != 5)
    expected = np.average(fitting.fit(rest, model).coefficients[-2:], weights=np.bincount(rest.cell % 4)[1:3])
    assert jackknifed(sample, model, Contrast(shares)).replicates[5] == pytest.approx(expected, abs=1e-7)


def test_weights_that_other_clusters_bear_on_are_recomputed_in_each_refit(monkeypatch):
    def by_period(cells, _):
        return AverageWeights(cells, cells.size / np.bincount(cells.period, cells.size)[cells.period], by_cluster=False)

    for module in ("iee", "refitting"):
        monkeypatch.setattr(f"sapflow.stats.models.{module}.average_weights", by_period)
    sample = wedge()
    refits = refitting.leave_out(sample, fitting.fit(sample, model_of("iee", "identity")), CLUSTERS)
    rest = sample.of_clusters(CLUSTERS != 5)
    weights = 1 / np.bincount(rest.cell % 4)[rest.cell % 4]
    assert_allclose(refits.coefficients[5], sm.WLS(rest.y, rest.design.values, weights).fit().params, atol=1e-10)


def test_a_cluster_average_counts_a_cluster_once_over_its_periods():
    sample = wedge()
    weights = average_weights(sample.cells, "cluster")
    assert_allclose(weights.of_cluster, 1)
    assert_allclose(weights.of_participant[sample.cell], 1 / np.bincount(sample.cluster)[sample.cluster])


def test_a_design_matrix_knows_its_value_under_each_condition():
    sample = wedge()
    design, coefficients = sample.design, np.arange(7.0)
    assert not design.under(0)[:, -2:].any()
    assert_allclose(design.under(1)[:, -2:], design.values[:, 1:3])
    assert_allclose(design.predictors(coefficients).T, [design.under(each) @ coefficients for each in (0, 1)])
    assert_allclose(sample.allocated(sample.cells.condition).design.values, design.values)


def test_a_covariate_cannot_take_the_name_of_another_column():
    sample = build(CLUSTER, DATA["score"], **{ARM: DATA["age"]})
    found, expected = (fitting.fit(each, model_of("iee", "identity")) for each in (sample, trial("score", ["age"])))
    assert found.coefficient(ARM) == expected.coefficient(ARM)


def test_other_allocations_are_refitted_by_the_same_routine():
    sample, model = trial("score", ["age"]), model_of("iee", "identity")
    arms = [EACH // 8, EACH // 4 % 2]
    samples = ((f"allocation {number}", sample.allocated(arm)) for number, arm in enumerate(arms))
    refits = refitting.refit_each(fitting.fit(sample, model), samples, 2, Resampling("permutations", "under"))
    expected = [fitting.fit(build(CLUSTER, sample.y, arm=arm, age=DATA["age"]), model) for arm in arms]
    assert_allclose(refits.coefficient(ARM), [fit.coefficient(ARM) for fit in expected])


def test_what_is_not_supported_is_refused():
    sample = wedge("binary")
    for model in (model_of("cluster_summary", "identity"), model_of("gee", "logit", correlation="arm_specific")):
        with pytest.raises(FitError, match=r"in one period|same throughout each cluster"):
            fitting.fit(sample, model)
    with pytest.raises(FitError, match="distribution with the logit link"):
        fitting.fit(sample, Model("iee", Family("logit", "negative_binomial")))
    with pytest.raises(ValueError, match="must include"):
        jackknifed(sample, model_of("iee", "logit"), Contrast({"age": 1}))


def test_a_refit_that_loses_a_treatment_column_fails():
    sample = wedge().of_clusters((CLUSTERS % 3 != 0) | (CLUSTERS == 0))  # Only one cluster is treated in period 1.
    with pytest.raises(FitError, match=r"without cluster 'c1' failed.*'treated in 1'"):
        jackknifed(sample, model_of("iee", "identity"), MEAN_EFFECT)


def test_a_method_that_can_only_be_refitted_has_the_jackknife(monkeypatch):
    def medians(sample, model):
        return Fit(model, ("usual", "new"), np.array([np.median(sample.y[sample.condition == a]) for a in (0, 1)]))

    monkeypatch.setitem(table.FITTERS, "medians", (Fitter(medians, families=None, takes_weights=False),))
    sample, model = trial("score", ()), model_of("medians", "identity")
    found = jackknife.estimate(jackknifed(sample, model, Contrast({"new": 1, "usual": -1})), "units_minus_one")
    without = [np.diff(medians(sample.of_clusters(each != EACH), model).coefficients) for each in EACH]
    assert (found.se, found.df) == pytest.approx((np.sqrt(15) * np.std(without), 15))
    with pytest.raises(FitError, match="cannot weight"):
        fitting.fit(changed(sample, weight=1 + DATA["sex"]), model)


def test_rows_are_selected_without_asking_for_a_numeric_outcome():
    @dataclass
    class Pairs:
        values: np.ndarray

        def take(self, rows):
            return Pairs(self.values[rows])

    values = np.column_stack([DATA["years"], DATA["event"]])
    rest = replace(trial("score"), outcome=Pairs(values)).of_clusters(EACH != 3)
    assert_allclose(rest.outcome.values, values[CLUSTER != 3])
