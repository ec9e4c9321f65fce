"""The record of a fitted model: every coefficient, its variance components, and its residuals in bins."""

from collections.abc import Sequence
from dataclasses import asdict
from statistics import fmean
from typing import Any

import numpy as np

from sapflow.data.analysis.units import units_of
from sapflow.errors import FitError
from sapflow.planner.graph import nodes
from sapflow.planner.graph.recipes import Recipe
from sapflow.planner.specs import EstimatorSpec
from sapflow.results.model_checks import Coefficient, ModelChecks, NormalPoint, ResidualBin
from sapflow.runner.execution import Execution
from sapflow.runner.values import Fitted, PerImputation, Refitted
from sapflow.stats.descriptions import residuals
from sapflow.stats.design_matrix import INTERCEPT, positions
from sapflow.stats.inference.intervals import jackknife_covariance
from sapflow.stats.inference.variance import covariance
from sapflow.stats.missing.pooling import pool
from sapflow.stats.models.fitting import units_fitted
from sapflow.stats.models.table import fitter_of
from sapflow.stats.outcomes import Numeric
from sapflow.stats.records import Estimate, Fit
from sapflow.stats.sample import Sample
from sapflow.vocabulary.models import IS_INTERCEPT

FEWEST_IN_A_BIN = 10  # participants
FEWEST_IN_A_CATEGORY = 5


def model_checks(execution: Execution, estimator: EstimatorSpec, recipe: Recipe) -> ModelChecks | None:
    """For an estimate that has a result, unless it comes from no regression or from more than one."""
    fits: list[Fitted] = _each(execution[recipe.fit])
    if recipe.first_stage or not fitter_of(fits[0].fit.model).regression:
        return None
    refits: list[Any] = [None] * len(fits)
    if estimator.variance == "jackknife":
        refits = _each(execution[nodes.Refits(recipe.fit, estimator.unit)])
    errors = [_errors(execution, estimator, *each) for each in zip(fits, refits, strict=True)]
    withheld = _of_a_few(fits[0].rows.sample)
    return ModelChecks(
        coefficients=[
            Coefficient(term=term, absent="withheld") if term in withheld else _coefficient(term, fits, errors)
            for term in fits[0].fit.names
        ],
        variances={name: fmean(each.fit.variances[name] for each in fits) for name in fits[0].fit.variances}
        | ({} if fits[0].fit.dispersion is None else {"dispersion": fmean(each.fit.dispersion or 0 for each in fits)}),
        correlations={name: fmean(each.fit.correlations[name] for each in fits) for name in fits[0].fit.correlations},
        **({} if recipe.imputed else _residuals(*_as_fitted(fits[0]))),
    )


def _each(value: Any) -> list[Any]:
    return value.values if isinstance(value, PerImputation) else [value]


def _as_fitted(fitted: Fitted) -> tuple[Sample, Fit]:
    reduced = fitted.fit.reduced
    return (reduced[0].sample, reduced[1]) if reduced else (fitted.rows.sample, fitted.fit)


def _errors(
    execution: Execution, estimator: EstimatorSpec, fitted: Fitted, refitted: Refitted | None
) -> dict[str, float]:
    """By the estimator's own variance. A remedy for sparse data protects only the terms of the effect."""
    sample, fit = _as_fitted(fitted)
    if refitted:
        refits, units = refitted.jackknife.refits, refitted.jackknife.units.of_cluster
        counted = slice(None) if fitted.rows.weighted else units_fitted(fitted.fit, units)
        matrix = jackknife_covariance(refits.coefficients[counted][:, positions(fit.names, refits.names)])
        remedies = refits.remedies
    else:
        units = units_of(execution.setting.trial, fitted.rows.analysed, estimator.unit).of_cluster
        try:
            spread = covariance(fitted.rows.sample, fitted.fit, estimator.variance, units)
        except FitError:  # The method has a variance for its effect alone.
            return {}
        matrix, remedies = spread.matrix, spread.remedies
    trusted = fit.names
    if any(each.kind != "correlation" for each in remedies):
        trusted = tuple(sample.design.names[column] for column in fit.model.wanted(sample.design))
    variances = zip(fit.names, np.diag(matrix).tolist(), strict=True)
    return {term: variance**0.5 for term, variance in variances if term in trusted and 0 < variance < np.inf}


def _coefficient(term: str, fits: Sequence[Fitted], errors: Sequence[dict[str, float]]) -> Coefficient:
    """Over imputations, by Rubin's rules."""
    parts = [_as_fitted(each)[1] for each in fits]
    if any(term not in each.names or not np.isfinite(each.coefficient(term)) for each in parts):
        return Coefficient(term=term, absent="not_estimable")
    values = [each.coefficient(term) for each in parts]
    if any(term not in each for each in errors):
        return Coefficient(term=term, estimate=fmean(values))
    estimates = [Estimate(value, each[term], None) for value, each in zip(values, errors, strict=True)]
    found = pool(estimates).estimate if len(estimates) > 1 else estimates[0]
    return Coefficient(term=term, estimate=found.value, se=found.se)


def _of_a_few(sample: Sample) -> set[str]:
    """The terms that would give the outcome of a few participants: their category's, or those measured from it."""
    design, terms = sample.design, set()
    for category in design.categories:
        if 0 < sample.frequency[design.members(category)].sum() < FEWEST_IN_A_CATEGORY:
            terms |= {*category.columns, *[INTERCEPT] * category.reference}
    if sample.pairs:  # It is one pair's mean.
        terms.add(INTERCEPT)
    of_clusters = {each.name for each in design.columns if each.role == "fixed" and each.name.startswith("cluster ")}
    if of_clusters and sample.totals(sample.frequency).min() < FEWEST_IN_A_CATEGORY:
        terms |= {INTERCEPT, *of_clusters}
    return terms


def _residuals(sample: Sample, fit: Fit) -> dict[str, Any]:
    """Those of the regression that was run, where it models the mean of one number."""
    regression = fitter_of(fit.model).regression
    if not (regression and isinstance(sample.outcome, Numeric) and fit.names == sample.design.names):
        return {}
    rows, of_summaries = regression.rows(sample, fit.model), regression.of_means
    between = sum(variance for name, variance in fit.variances.items() if IS_INTERCEPT[name])
    eta = rows.design.values @ fit.coefficients
    if rows.pairs and fit.of_pairs is not None:
        eta += fit.of_pairs[np.searchsorted(rows.pairs.present, rows.pairs.code)]
    fitted = residuals.marginal_means(regression.link(fit.model), eta, between)
    found = residuals.Residuals(
        fitted=fitted,
        residual=rows.y / rows.exposure - fitted,
        weight=rows.stands_for * rows.exposure,
        participants=sample.totals(sample.frequency) if of_summaries else rows.frequency,
        cluster=rows.cluster,
    )
    # In a cohort, a person has a row in each period.
    fewest = FEWEST_IN_A_BIN * (1 if sample.participant is None else len(np.unique(sample.cells.period)))
    clustered = residuals.Residuals(*(values[rows.clustered[rows.cluster]] for values in vars(found).values()))
    continuous = sample.outcome.kind == "continuous" and not of_summaries
    return {
        "of_summaries": of_summaries,
        "by_fitted": [ResidualBin(**asdict(each)) for each in residuals.by_fitted_value(found, fewest)],
        "of_participants": _points(residuals.participants_against_normal(found, fewest) if continuous else []),
        "of_clusters": _points(residuals.clusters_against_normal(clustered, fewest)),
    }


def _points(pairs: list[tuple[float, float]]) -> list[NormalPoint]:
    return [NormalPoint(expected=expected, observed=observed) for expected, observed in pairs]
