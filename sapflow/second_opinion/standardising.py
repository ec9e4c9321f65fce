"""Model-robust standardisation, and the probabilities that it and weighting need."""

import numpy as np
import pandas as pd
import statsmodels.api as sm

from sapflow.data.trial import Trial
from sapflow.plan.schema.variables import CLUSTER_SIZE
from sapflow.planner.specs import EstimatorSpec, TrialSpec
from sapflow.second_opinion.columns import covariate_columns, independent
from sapflow.second_opinion.regression import LINKS, Regression
from sapflow.second_opinion.rows import compared_arms, covariate, period_shares, weights


def predicted(fit: Regression, x: pd.DataFrame, estimator: EstimatorSpec) -> pd.Series:
    """Averaged over any random intercepts."""
    link, eta = LINKS[fit.family.link], fit.linear(x)
    if fit.family.link == "logit" and estimator.marginalise == "approximate":
        return pd.Series(link.inverse(eta / np.sqrt(1 + 3 * fit.intercept_variance / np.pi**2)), x.index)
    nodes, mass = np.polynomial.hermite_e.hermegauss(80 if fit.intercept_variance else 1)
    means = link.inverse(eta.to_numpy()[:, None] + np.sqrt(fit.intercept_variance) * nodes)
    return pd.Series(means @ mass / mass.sum(), x.index)


def mean_under(arm: int, prediction: pd.Series, rows: pd.DataFrame, plan: TrialSpec, estimator: EstimatorSpec) -> float:
    """The weighted mean prediction, corrected by the residuals of the rows that had that condition."""
    estimand = plan.estimands[estimator.estimand]
    average = estimator.weights or estimand.average
    weight = weights(rows, average) * rows["size"] * (rows[covariate(estimand.weight)] if estimand.weight else 1)
    had = rows["arm"] == arm
    residual = ((rows["y"] - prediction) / rows["chance_observed"]).where(had & rows["observed"], 0)
    if plan.design.period is None:
        chance = rows["chance_treated"] if arm else 1 - rows["chance_treated"]
        return float(np.average(prediction + residual / chance, weights=weight))

    def by_period(values: pd.Series, weight: pd.Series) -> pd.Series:
        return (values * weight).groupby(rows["period"]).sum() / weight.groupby(rows["period"]).sum()

    shares = period_shares(rows, average)
    return float(shares @ (by_period(prediction, weight) + by_period(residual, weight * had))[shares.index])


def chance_treated(plan: TrialSpec, trial: Trial, estimator: EstimatorSpec, rows: pd.DataFrame) -> pd.Series:
    """Each row's, given that its cluster is on one of the two sides."""
    randomisation, arms = plan.design.randomisation, plan.arm.names
    comparator, intervention = compared_arms(plan, estimator)

    def share(by_arm: np.ndarray) -> pd.Series:
        return pd.Series(by_arm[:, intervention].sum(axis=1) / by_arm[:, comparator + intervention].sum(axis=1))

    if trial.space is not None:
        return rows["cluster"].map(share((trial.space[:, :, None] == np.arange(len(arms))).sum(axis=0)))
    if ratio := randomisation.ratio:
        return pd.Series(share(np.array([[ratio[name] for name in arms]]))[0], rows.index)
    if (stated := randomisation.probability) is not None:
        each = np.array([stated[name] if isinstance(stated, dict) else stated for name in trial.strata or [""]])
        return rows["stratum"].map(share(np.column_stack([1 - (len(arms) - 1) * each, *[each] * (len(arms) - 1)])))
    analysed = rows.drop_duplicates("cluster").groupby("stratum")["arm"].mean()
    randomised = share(pd.crosstab(trial.stratum, trial.arm).to_numpy())
    randomised = randomised.where(randomised % 1 > 0, 0.5)  # One that has lost its partner had an even chance.
    return rows["stratum"].map(analysed.where(analysed % 1 > 0, randomised))


def chance_observed(plan: TrialSpec, estimator: EstimatorSpec, rows: pd.DataFrame) -> pd.Series:
    """By a logistic regression in each arm."""
    chance = pd.Series(1.0, rows.index)
    predictors = sorted({*estimator.adjust, *estimator.missing.predictors, CLUSTER_SIZE})
    for _, own in rows.groupby("arm"):
        if not own["observed"].all():
            x = independent(sm.add_constant(covariate_columns(plan, predictors, own), has_constant="add"))
            chance[own.index] = sm.GLM(own["observed"].astype(float), x, sm.families.Binomial()).fit(tol=1e-12).mu
    return chance
