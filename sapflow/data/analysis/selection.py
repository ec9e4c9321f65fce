"""Which rows an analysis set keeps, and why it leaves out each of the others."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from sapflow.data.analysis.sides import conditions_of
from sapflow.data.trial import OutcomeValues, Trial, participants_in
from sapflow.plan.schema.base import given
from sapflow.plan.schema.variables import CLUSTER_SIZE
from sapflow.planner.arms import Sides
from sapflow.planner.graph.nodes import AnalysisSet
from sapflow.planner.specs import TrialSpec
from sapflow.stats.arrays import Bools, Floats
from sapflow.stats.cells import INTERVENTION

Kind = Literal["population", "subgroup", "outcome", "covariate"]


@dataclass(frozen=True, eq=False)
class LeftOut:
    kind: Kind
    reason: str
    rows: Bools


@dataclass(frozen=True, eq=False)
class Selection:
    kept: Bools
    left_out: list[LeftOut]  # of the compared arms' rows, each under the first reason that applies


def select(plan: TrialSpec, trial: Trial, wanted: AnalysisSet) -> Selection:
    compared = (conditions_of(plan, trial, Sides.of(plan.arm, wanted)) <= INTERVENTION) | wanted.all_arms
    kept = np.asarray(compared.all(axis=1))[trial.cluster]
    if wanted.periods:
        kept &= np.isin(given(plan.design.period).levels, wanted.periods)[trial.period_of_rows]
    left_out = []
    for kind, reason, rows in _reasons(plan, trial, wanted):
        if (rows := rows & kept).any():
            left_out.append(LeftOut(kind, reason, rows))
            kept = kept & ~rows
    return Selection(kept, left_out)


def _reasons(plan: TrialSpec, trial: Trial, wanted: AnalysisSet) -> Iterator[tuple[Kind, str, Bools]]:
    if wanted.population:
        membership = trial.populations[wanted.population]
        yield "population", f"not known to be in population {wanted.population}", membership.unknown
        yield "population", f"outside population {wanted.population}", ~membership.inside
    if wanted.subgroup:
        values = by_row(plan, trial, wanted.subgroup)
        yield "covariate", f"missing {wanted.subgroup}", np.isnan(values)
        if wanted.level is not None:
            yield "subgroup", "in another subgroup", values != wanted.level
    outcome = trial.outcomes[wanted.outcome]
    if outcome.trials is not None:
        yield "outcome", "rows with no number of trials, each counted as one", np.isnan(outcome.trials)
        yield "outcome", "no trials", outcome.trials == 0
    if wanted.predictors is None:
        yield "outcome", "missing outcome", np.isnan(outcome.values)
    if outcome.exposure is not None:
        yield "outcome", "missing person-time", np.isnan(outcome.exposure)
        yield "outcome", "no person-time", outcome.exposure == 0
    for name in must_be_complete(plan, wanted):
        yield "covariate", f"missing {name}", np.isnan(by_row(plan, trial, name))


def must_be_complete(plan: TrialSpec, wanted: AnalysisSet) -> list[str]:
    names = sorted({*wanted.covariates, *(wanted.predictors or ()), *filter(None, [wanted.received])} - {CLUSTER_SIZE})
    return [name for name in names if plan.covariates[name].missing == "complete_case" and name not in wanted.imputed]


def incomplete_covariates(plan: TrialSpec, trial: Trial) -> set[str]:
    return {name for name in plan.covariates if np.isnan(by_row(plan, trial, name)).any()}


def by_row(plan: TrialSpec, trial: Trial, covariate: str) -> Floats:
    values = trial.covariates[covariate].values
    return values[trial.cluster] if plan.covariates[covariate].level == "cluster" else values


def by_cluster(trial: Trial, values: Floats | Bools) -> Floats:
    """(K,) sums of (N,) values."""
    return np.asarray(np.bincount(trial.cluster, values, len(trial.arm)), dtype=float)


def by_cell(trial: Trial, values: Floats | Bools) -> Floats:
    """(K, P) sums of (N,) values."""
    clusters, periods = trial.conditions.shape
    sums = np.bincount(trial.cluster * periods + trial.period_of_rows, values, clusters * periods)
    return np.asarray(sums, dtype=float).reshape(clusters, periods)


def participants_by_row(trial: Trial, outcome: str | None = None) -> Floats:
    """The participants that each row stands for. Without an outcome: the most that any outcome gives it."""
    return participants_in([trial.outcomes[outcome]] if outcome else trial.outcomes.values(), len(trial.cluster))


def enrolled_sizes(trial: Trial, wanted: AnalysisSet) -> Floats:
    """(K, P) Each cell's participants in the population, or their person-time, whatever else they lack.

    Unlike the number analysed, this does not depend on who drops out, and so not on the arm.
    """
    exposure = trial.outcomes[wanted.outcome].exposure
    size = participants_by_row(trial, wanted.outcome) if exposure is None else np.nan_to_num(exposure)
    return by_cell(trial, size * trial.members(wanted.population))


def in_logarithms(outcome: OutcomeValues) -> OutcomeValues:
    """A value that has none is outside the analysis set, and counts as missing."""
    return replace(outcome, values=np.log(np.where(outcome.values > 0, outcome.values, np.nan)))
