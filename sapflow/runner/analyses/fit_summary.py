"""The record of a fit's variances or correlations."""

import math
from itertools import combinations_with_replacement

from sapflow.results.analyses import FitSummary, ResidualCovariance
from sapflow.results.ordered import Pairs
from sapflow.runner.values import Fitted
from sapflow.stats.records import Fit


def fit_summary(fitted: Fitted) -> FitSummary | None:
    summary, dispersion = _of_clustering(fitted), fitted.fit.dispersion
    return (summary or FitSummary()).model_copy(update={"theta": 1 / dispersion}) if dispersion else summary


def _of_clustering(fitted: Fitted) -> FitSummary | None:
    variances, correlations = fitted.fit.variances, fitted.fit.correlations
    if pairs := _pairs(fitted.fit):
        return FitSummary(pairs=pairs)
    if variances:
        return FitSummary(
            cluster_variance=variances.get("cluster"),
            residual_variance=variances.get("residual"),
            variances=None if fitted.fit.model.has_one_level else dict(variances),
            residuals=_unstructured(fitted),
        )
    if "control" in correlations:
        return FitSummary(correlation=(correlations["control"], correlations["intervention"]))
    return FitSummary(correlations=dict(correlations)) if correlations else None


def _unstructured(fitted: Fitted) -> list[ResidualCovariance] | None:
    if (matrix := fitted.fit.residual_covariance) is None or not fitted.rows.terms:
        return None
    levels = fitted.rows.terms.timing.levels
    return [
        ResidualCovariance(
            first=levels[s],
            second=levels[t],
            covariance=matrix[s, t],
            correlation=matrix[s, t] / math.sqrt(matrix[s, s] * matrix[t, t]),
        )
        for s, t in combinations_with_replacement(range(len(matrix)), 2)
        if not math.isnan(matrix[s, t])
    ]


def _pairs(fit: Fit) -> Pairs | None:
    if fit.model.method != "pairwise":
        return None
    return Pairs(**{name: fit.coefficient(name) for name in Pairs.model_fields})
