"""One estimate from one set of rows, on the link scale. The jackknife calls this again without each unit."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from sapflow.planner.specs import EstimandSpec, EstimatorSpec, TrialSpec
from sapflow.second_opinion import other_outcomes
from sapflow.second_opinion.columns import design, independent, is_category, treatment
from sapflow.second_opinion.gee import gee
from sapflow.second_opinion.mixed import mixed
from sapflow.second_opinion.regression import LINKS, Regression, independence, negative_binomial
from sapflow.second_opinion.rows import cluster_means, covariate, period_shares, weights
from sapflow.second_opinion.scope import NotChecked
from sapflow.second_opinion.standardising import chance_observed, mean_under, predicted
from sapflow.vocabulary.families import Family


@dataclass(frozen=True)
class Estimate:
    value: float
    units: pd.Series  # of the rows that it rests on
    fit: Regression | None = None  # where the estimate is a contrast of its coefficients
    contrast: np.ndarray | None = None


_Method = Callable[[TrialSpec, EstimatorSpec, pd.DataFrame], Estimate]


def estimate(plan: TrialSpec, estimator: EstimatorSpec, rows: pd.DataFrame) -> Estimate:
    if estimator.method not in _METHODS or (estimator.method != estimator.model and estimator.model not in _FITTED):
        raise NotChecked(f"statsmodels has no {estimator.model.replace('_', ' ')} model")
    chance = chance_observed(plan, estimator, rows)
    weight = 1.0 if estimator.working else weights(rows, estimator.weights)
    return _METHODS[estimator.method](plan, estimator, rows.assign(chance_observed=chance, weight=weight / chance))


def _coefficient(plan: TrialSpec, estimator: EstimatorSpec, rows: pd.DataFrame) -> Estimate:
    estimand = plan.estimands[estimator.estimand]
    fit = _fit(estimator, rows[_certain(plan, estimator, rows).isna()], design(plan, estimator, rows))
    shares = pd.Series({0: 1.0})
    if estimator.effect_by == "period":
        shares = period_shares(rows, estimator.weights or estimand.average)
    elif estimator.effect_by == "exposure":
        shares = pd.Series(1.0, estimand.after_exposure) / len(estimand.after_exposure)
    wanted = shares.rename(treatment)
    if wanted.empty or not wanted.index.isin(fit.x.columns).all():
        raise NotChecked("the second opinion cannot tell the treatment's column from the others")
    contrast = wanted.reindex(fit.x.columns, fill_value=0).to_numpy()
    units = (rows if estimator.missing.method == "weighting" else fit.rows)["unit"]
    return Estimate(float(contrast @ fit.coefficients), units, fit, contrast)


def _standardised(plan: TrialSpec, estimator: EstimatorSpec, rows: pd.DataFrame) -> Estimate:
    certain = _certain(plan, estimator, rows)
    fit = _fit(estimator, rows[certain.isna()], design(plan, estimator, rows))
    means = []
    for arm in (0, 1):
        x = design(plan, estimator, rows, arm)
        if estimator.model == "cluster_summary":
            x = cluster_means(x, rows).loc[rows["cluster"]].set_axis(rows.index)
        means.append(mean_under(arm, certain.fillna(predicted(fit, x, estimator)), rows, plan, estimator))
    link = LINKS[plan.estimands[estimator.estimand].measure.contrast]
    return Estimate(float(link(means[1]) - link(means[0])), rows["unit"])


def _instrumental(plan: TrialSpec, estimator: EstimatorSpec, rows: pd.DataFrame) -> Estimate:
    """With one instrument, two-stage least squares is a ratio of two coefficients."""
    plain = replace(estimator, method="iee", model="iee")
    first = _coefficient(plan, plain, rows.assign(y=rows[covariate(str(estimator.received))]))
    return Estimate(_coefficient(plan, plain, rows).value / first.value, rows["unit"])


def _fit(estimator: EstimatorSpec, rows: pd.DataFrame, x: pd.DataFrame) -> Regression:
    rows = rows[rows["observed"] & (rows["weight"] > 0)]
    kind = estimator.family.baseline or (
        "dispersed" if estimator.family.distribution == "negative_binomial" else "mean"
    )
    if (estimator.model, kind) not in _MODELS:
        raise NotChecked(f"statsmodels has no {estimator.family.title} model for `{estimator.model}`")
    return _MODELS[estimator.model, kind](rows, independent(x.loc[rows.index]), estimator)


def _certain(plan: TrialSpec, estimator: EstimatorSpec, rows: pd.DataFrame) -> pd.Series:
    """0 or 1 for the rows of a category whose coefficient is infinite, and NaN for the others."""
    certain = pd.Series(np.nan, rows.index)
    ends = [] if estimator.family.baseline else {"identity": [], "log": [0], "logit": [0, 1]}[estimator.link]
    groups = [
        rows[covariate(name)].fillna(-1) if is_category(plan, name) else rows[covariate(name)].isna()
        for name in estimator.adjust
    ]
    if estimator.model == "cluster_summary":
        groups = [each for each in groups if each.groupby(rows["cluster"]).nunique().max() == 1]
    known = -1
    while ends and known < certain.count():  # Leaving out one category can empty another of events.
        known = certain.count()
        for group in groups:
            mean = rows["y"].where(certain.isna()).groupby(group).transform("mean")
            certain = certain.fillna(mean.where(mean.isin(ends)))
    return certain


def _summaries(rows: pd.DataFrame, x: pd.DataFrame, estimator: EstimatorSpec) -> Regression:
    clusters = rows.groupby("cluster")
    size = clusters["size"].sum()
    mean = (rows["y"] * rows["size"]).groupby(rows["cluster"]).sum() / size
    weight = 1.0 if estimator.working else clusters["weight"].first() * size
    family = Family(estimator.link, "normal")
    if estimator.effect == "cluster_specific" and estimator.link != "identity" and not estimator.working:
        events, added = mean * size, estimator.continuity
        mean = np.log((events + added) / (size if estimator.link == "log" else size - events + added))
        family = Family("identity", "normal")
    summaries = clusters[["cluster", "unit"]].first().assign(y=mean, size=1.0, weight=weight)
    return independence(
        summaries.reset_index(drop=True), independent(cluster_means(x, rows).reset_index(drop=True)), family
    )


def _without_model(effect: Callable[[EstimandSpec, EstimatorSpec, pd.DataFrame], float]) -> _Method:
    return lambda plan, estimator, rows: Estimate(
        effect(plan.estimands[estimator.estimand], estimator, rows), rows["unit"]
    )


_MODELS: dict[tuple[str, str], Callable[[pd.DataFrame, pd.DataFrame, EstimatorSpec], Regression]] = {
    ("iee", "mean"): lambda rows, x, estimator: independence(rows, x, estimator.family),
    ("iee", "dispersed"): lambda rows, x, estimator: negative_binomial(rows, x, estimator.family),
    ("iee", "hazard"): other_outcomes.cox,
    ("iee", "thresholds"): other_outcomes.proportional_odds,
    ("cluster_summary", "mean"): _summaries,
    ("gee", "mean"): gee,
    ("mixed", "mean"): mixed,
}
_FITTED = {model for model, _ in _MODELS}
_METHODS: dict[str, _Method] = {
    **dict.fromkeys(_FITTED, _coefficient),
    "standardised": _standardised,
    "instrumental": _instrumental,
    "kaplan_meier": _without_model(other_outcomes.kaplan_meier),
    "pairwise": _without_model(other_outcomes.win_odds),
    "mantel_haenszel": _without_model(other_outcomes.mantel_haenszel),
}
