"""An estimator's rows, as a data frame with one row for each participant and period."""

import numpy as np
import pandas as pd

from sapflow.data.trial import Trial
from sapflow.plan.schema.variables import CLUSTER_SIZE
from sapflow.planner.arms import Sides
from sapflow.planner.specs import EstimatorSpec, TrialSpec
from sapflow.second_opinion.scope import NotChecked
from sapflow.vocabulary.models import KNOT_PERCENTILES

_MOST_ROWS = 2_000_000


def covariate(name: str) -> str:
    """Its column in the frame, which no plan's name can confuse with the frame's own."""
    return f"x:{name}"


def rows_of(plan: TrialSpec, trial: Trial, estimator: EstimatorSpec) -> pd.DataFrame:
    """`y` is the outcome for each unit of `size`, which is person-time or 1. Under weighting it may be missing."""
    estimand = plan.estimands[estimator.estimand]
    rows = _everyone(plan, trial, estimator)
    if estimand.population:
        rows = rows[trial.populations[estimand.population].inside[rows.index]]
    clusters = rows.groupby("cluster")
    size = clusters["participant"].transform("nunique") if plan.design.is_cohort else clusters["size"].transform("sum")
    rows = rows.assign(**{covariate(CLUSTER_SIZE): size})
    needed = {*estimator.adjust, *estimator.missing.predictors, estimator.received}
    complete = [name for name, each in plan.covariates.items() if name in needed and each.missing == "complete_case"]
    rows = rows[rows["size"] > 0].dropna(subset=[covariate(name) for name in complete])
    rows = rows.assign(observed=rows["y"].notna())
    if estimator.missing.method == "complete_case":
        rows = rows[rows["observed"]]
    both = rows[rows["observed"]].groupby("period")["arm"].nunique() == 2
    covered, fitted = list(both.index[both]), list(both.index)
    if period := plan.design.period:
        covered = [period.levels.index(each) for each in estimand.periods] or covered
        fitted = [period.levels.index(each) for each in estimator.fitted_periods]
    rows = rows.assign(covered=rows["period"].isin(covered))[rows["period"].isin(fitted)].reset_index(drop=True)
    for name in estimator.adjust:
        if name in plan.covariates and (knots := plan.covariates[name].spline):
            rows = rows.join(_spline(rows[covariate(name)], knots).add_prefix(curved(name)))
    return rows


def curved(name: str) -> str:
    """How the columns of a covariate's spline begin. They are made once, so that a refit keeps the knots."""
    return f"x{len(name)}:{name}:"


def _spline(values: pd.Series, knots: int | tuple[float, ...]) -> pd.DataFrame:
    """The truncated cubes that are linear beyond the outer knots."""
    *inner, last = np.nanpercentile(values, KNOT_PERCENTILES[knots]) if isinstance(knots, int) else knots
    cubes = [((values - at).clip(lower=0) ** 3 - (values - last).clip(lower=0) ** 3) / (last - at) for at in inner]
    return pd.concat([each - cubes[-1] for each in cubes[:-1]], axis=1, ignore_index=True).fillna(0)


def compared_arms(plan: TrialSpec, estimator: EstimatorSpec) -> list[list[int]]:
    """The positions of the comparator's arms, and of the intervention's."""
    sides = Sides.of(plan.arm, plan.estimands[estimator.estimand])
    return [[plan.arm.names.index(name) for name in side] for side in sides.both]


def _everyone(plan: TrialSpec, trial: Trial, estimator: EstimatorSpec) -> pd.DataFrame:
    estimand = plan.estimands[estimator.estimand]
    outcome, (comparator, intervention) = trial.outcomes[estimand.outcome], compared_arms(plan, estimator)
    cluster, period, treated = trial.cluster, trial.period_of_rows, np.isin(trial.conditions, intervention)
    other = np.where(np.isin(trial.conditions, [-1, *comparator, *intervention]), -1, trial.conditions)
    size = np.ones(len(cluster)) if outcome.exposure is None else outcome.exposure
    y = outcome.values / np.where(size > 0, size, np.nan)
    rows = pd.DataFrame({
        "cluster": cluster,
        "stratum": trial.stratum[cluster],
        "unit": trial.stratum[cluster] if estimator.unit == "block" else cluster,
        "period": period,
        "cluster_period": period,
        "participant": np.arange(len(cluster)) if trial.person is None else trial.person,
        "subcluster": 0 if trial.subcluster is None else trial.subcluster,
        "arm": treated[cluster, period].astype(float),
        "other_arm": other[cluster, period],
        "eventual_arm": treated[cluster].any(axis=1).astype(float),
        "since_switching": treated.cumsum(axis=1)[cluster, period],
        "size": size,
        "y": np.log(y) if estimand.measure.of_logarithms else y,
        "time": outcome.time,
    } | {
        covariate(name): each.values[cluster] if plan.covariates[name].level == "cluster" else each.values
        for name, each in trial.covariates.items()
    })  # fmt: skip
    rows = rows.loc[np.flatnonzero((other[cluster] < 0).all(axis=1) | estimator.all_arms)]
    return rows if outcome.trials is None else _one_row_each(rows, np.nan_to_num(outcome.trials)[rows.index])


def _one_row_each(rows: pd.DataFrame, trials: np.ndarray) -> pd.DataFrame:
    if trials.sum() > _MOST_ROWS:
        raise NotChecked(f"the events out of trials stand for more than {_MOST_ROWS:,} rows")
    rows = rows.loc[rows.index.repeat(trials.astype(int))]
    return rows.assign(y=(rows.groupby(level=0).cumcount() < rows["y"]).astype(float).where(rows["y"].notna()))


def weights(rows: pd.DataFrame, average: str | None) -> pd.Series:
    """Of each unit of size."""
    size = rows["size"]
    match average:
        case "participant" | None:
            return pd.Series(1.0, rows.index)
        case "cluster":
            total = (size * rows["covered"]).groupby(rows["cluster"]).transform("sum")
            return 1 / total.where(total > 0, np.inf)
        case "period":
            return 1 / size.groupby(rows["period"]).transform("sum")
        case "cluster_period":
            cells = rows.groupby("period")["cluster"].transform("nunique")
            return 1 / (cells * size.groupby([rows["cluster"], rows["period"]]).transform("sum"))
    raise NotChecked(f"the second opinion lacks the average `{average}`")


def period_shares(rows: pd.DataFrame, average: str | None) -> pd.Series:
    totals = (weights(rows, average) * rows["size"])[rows["covered"]].groupby(rows["period"]).sum()
    return pd.Series(totals / totals.sum())


def cluster_means(values: pd.DataFrame, rows: pd.DataFrame) -> pd.DataFrame:
    return values.groupby(rows["cluster"]).mean()
