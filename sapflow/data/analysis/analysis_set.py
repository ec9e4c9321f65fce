"""An analysis set, as the arrays that the statistics take."""

from dataclasses import dataclass
from typing import assert_never

import numpy as np

from sapflow.data.analysis.cohort import people_enrolled
from sapflow.data.analysis.design_matrix import Columns, columns_of, design_matrix
from sapflow.data.analysis.enrolment import is_clustered
from sapflow.data.analysis.selection import by_row, enrolled_sizes, select
from sapflow.data.analysis.sides import conditions_of, sides_of_arms
from sapflow.data.trial import OutcomeValues, Trial
from sapflow.errors import FitError
from sapflow.plan.schema import variables
from sapflow.plan.schema.base import given
from sapflow.plan.schema.variables import CLUSTER_SIZE
from sapflow.planner.arms import Sides, arms_in_words
from sapflow.planner.graph.nodes import AnalysisSet
from sapflow.planner.specs import TrialSpec
from sapflow.stats.arrays import Floats, Ints
from sapflow.stats.cells import INTERVENTION, Cells
from sapflow.stats.outcomes import Numeric, Ordinal, Outcome, TimeToEvent
from sapflow.stats.pairs import PairTerms
from sapflow.stats.sample import Sample
from sapflow.stats.times import Times

MOST_PAIR_COLUMNS = 40  # With more pairs than this, their terms are held as codes where the analysis allows.


@dataclass(frozen=True, eq=False)
class Analysed:
    sample: Sample  # its outcome is NaN where that is still to be weighted for or imputed
    clusters: Ints  # (M,) their positions in the trial
    sides: Sides
    enrolled: Floats  # (C,) the sizes of its cells in the population, before any row is left out for what it lacks
    incomplete: bool  # whether any row was
    predictors: Columns | None = None  # of missing outcomes
    notes: tuple[str, ...] = ()
    received: Floats | None = None  # (N,) 1 for those who had the intervention, where the analysis asks


def analysed(plan: TrialSpec, trial: Trial, wanted: AnalysisSet) -> Analysed:
    selection = select(plan, trial, wanted)
    outcome, sides = trial.outcomes[wanted.outcome], Sides.of(plan.arm, wanted)
    rows = np.flatnonzero(selection.kept)
    rank = np.arange(len(trial.names))
    if wanted.predictors is not None:
        rows, rank = _in_order_of_content(plan, trial, wanted, rows)
    periods = trial.period_of_rows
    rows = rows[np.lexsort((periods[rows], rank[trial.cluster[rows]]))]
    rows, y, count = _events_apart(outcome, rows)
    y = _logarithms(y) if wanted.logarithm else y
    exposure = np.ones(len(rows)) if outcome.exposure is None else outcome.exposure[rows]
    clusters, cell, cells = _cells(trial, conditions_of(plan, trial, sides), rows, count * exposure)
    for condition, arms in enumerate(sides.both):
        if condition not in cells.condition:
            reasons = "; ".join(each.reason for each in selection.left_out) or "it has no rows"
            raise FitError(f"No participant of {arms_in_words(arms)} is left to analyse ({reasons}).")
    cluster, size = cells.cluster[cell], cells.totals(cells.size)
    enrolled = enrolled_sizes(trial, wanted)[clusters]
    stated_size = enrolled.sum(axis=1) if wanted.size == "enrolled" and CLUSTER_SIZE in wanted.covariates else size
    if trial.person is not None and CLUSTER_SIZE in wanted.covariates:
        stated_size = people_enrolled(trial, wanted)[clusters]
    covariates, notes = wanted.covariates, tuple[str, ...]()
    if np.ptp(stated_size) == 0 < np.ptp(size):
        covariates = tuple(name for name in covariates if name != CLUSTER_SIZE)
        notes = (f"Every cluster enrolled the same number, and so {CLUSTER_SIZE} is not adjusted for.",)
    if pairs := _many_pairs(plan, trial, wanted, rows):
        covariates = tuple(name for name in covariates if name != wanted.pairs)
    x = columns_of(plan, trial, covariates, rows, stated_size[cluster], count)
    if x.constant and not wanted.subgroup:
        raise FitError(
            f"{', '.join(x.constant)} has one value in the analysis set, so it is collinear with the intercept. "
            "Remove it from `adjust`."
        )
    sample = Sample(
        outcome=_outcome(plan.outcomes[wanted.outcome], outcome, rows, y, exposure),
        design=design_matrix(cells, cell, x, _other_arms(plan, sides)),
        cells=cells,
        cell=cell,
        frequency=count,
        weight=np.ones(len(rows)),
        names=tuple(trial.names[index] for index in clusters),
        clustered=(trial.arm[clusters] > 0) | is_clustered(plan, 0),
        participant=None if trial.person is None else trial.person[rows],
        subcluster=None if trial.subcluster is None else trial.subcluster[rows],
        pairs=pairs,
    )
    predictors = None
    if wanted.predictors is not None:
        predictors = columns_of(plan, trial, _predictors(wanted), rows, stated_size[cluster], count)
    notes += tuple(f"{name} has one value, and so is not adjusted for." for name in x.constant)
    notes += x.notes
    incomplete = any(each.kind in ("outcome", "covariate") for each in selection.left_out)
    received = by_row(plan, trial, wanted.received)[rows] if wanted.received else None
    return Analysed(
        sample, clusters, sides, enrolled[cells.cluster, cells.period], incomplete, predictors, notes, received
    )


def _other_arms(plan: TrialSpec, sides: Sides) -> dict[str, int]:
    """The condition of each arm that is not compared."""
    arms = zip(plan.arm.names, sides_of_arms(plan, sides).tolist(), strict=True)
    return {name: condition for name, condition in sorted(arms) if condition > INTERVENTION}


def _many_pairs(plan: TrialSpec, trial: Trial, wanted: AnalysisSet, rows: Ints) -> PairTerms | None:
    if not wanted.pairs or len(levels := trial.covariates[wanted.pairs].levels) <= MOST_PAIR_COLUMNS:
        return None
    values = by_row(plan, trial, wanted.pairs)[rows]
    if np.isnan(values).any() or len(np.unique(values)) <= MOST_PAIR_COLUMNS:
        return None
    return PairTerms(values.astype(np.intp), tuple(f"{wanted.pairs} = {level}" for level in levels))


def _cells(trial: Trial, conditions: Ints, rows: Ints, size: Floats) -> tuple[Ints, Ints, Cells]:
    """For rows of these sizes, grouped by cluster and period: their clusters, each row's cell, and the cells."""
    cluster, period = trial.cluster[rows], trial.period_of_rows[rows]
    opens_cluster = np.diff(cluster, prepend=-1) != 0
    opens_cell = opens_cluster | (np.diff(period, prepend=-1) != 0)
    cell = np.cumsum(opens_cell) - 1
    cells = Cells(
        cluster=np.cumsum(opens_cluster[opens_cell]) - 1,
        period=period[opens_cell],
        condition=conditions[cluster[opens_cell], period[opens_cell]],
        size=np.bincount(cell, size).astype(float),
    )
    return cluster[opens_cluster], cell, cells


def _outcome(declared: variables.Outcome, values: OutcomeValues, rows: Ints, y: Floats, exposure: Floats) -> Outcome:
    match kind := declared.type:
        case "continuous" | "binary" | "count":
            return Numeric(kind, y, exposure)
        case "time_to_event":
            return TimeToEvent(Times(given(values.time)[rows], y == 1))
        case "ordinal":
            return Ordinal(y.astype(np.intp) - 1, len(given(declared.levels)))
        case _:
            assert_never(kind)


def _logarithms(y: Floats) -> Floats:
    """A file's values were checked as it was read, but simulated ones were not."""
    if (y <= 0).any():
        raise FitError("A geometric mean ratio needs positive outcomes, and some are 0 or less.")
    return np.log(y)


def _predictors(wanted: AnalysisSet) -> tuple[str, ...]:
    return tuple(sorted({*wanted.covariates, *(wanted.predictors or ()), CLUSTER_SIZE}))


def _events_apart(outcome: OutcomeValues, rows: Ints) -> tuple[Ints, Floats, Floats]:
    """Rows, outcomes and counts. Events out of trials become a row of events and a row of the rest."""
    y = outcome.values[rows]
    if outcome.trials is None:
        return rows, y, np.ones(len(rows))
    count = np.column_stack([y, outcome.trials[rows] - y]).ravel()
    some = count > 0
    return np.repeat(rows, 2)[some], np.tile([1.0, 0.0], len(rows))[some], count[some]


def _in_order_of_content(plan: TrialSpec, trial: Trial, wanted: AnalysisSet, rows: Ints) -> tuple[Ints, Ints]:
    """Sorted rows, and a rank for each cluster, so that neither file order nor names can change what is imputed."""
    y, cluster = trial.outcomes[wanted.outcome].values[rows], trial.cluster[rows]
    ones = np.ones(len(rows))
    x = columns_of(plan, trial, _predictors(wanted), rows, ones, ones).values
    order = np.lexsort([*x.T, y])
    content = np.column_stack([x, np.nan_to_num(y), np.isnan(y)])[order]
    totals = [np.bincount(cluster[order], column, len(trial.names)) for column in content.T]
    return rows[order], np.argsort(np.lexsort([*totals, trial.arm]))
