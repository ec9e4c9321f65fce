"""The description of a trial with periods or subclusters: outcomes over time, observed means and correlations."""

import math
from collections.abc import Iterator
from typing import get_args

import numpy as np

from sapflow.data.analysis.cell_tally import CellTally
from sapflow.data.analysis.variance_rows import levels_of, variance_rows
from sapflow.data.trial import Trial, group_names
from sapflow.errors import FitError, NothingToCompute
from sapflow.plan.schema.base import given
from sapflow.planner.arms import side_name
from sapflow.planner.graph.building import Graph
from sapflow.planner.graph.nodes import AnalysisSet
from sapflow.planner.graph.recipes import rows_of
from sapflow.planner.periods import correlation_model
from sapflow.planner.specs import EstimandSpec, TrialSpec
from sapflow.results.periods import (
    CellPoint,
    Correlation,
    CorrelationKind,
    Correlations,
    Observed,
    OutcomeOverTime,
    PeriodSummary,
    TrialOverTime,
)
from sapflow.results.trial import Curve
from sapflow.runner.describing.flow import sizes_of
from sapflow.runner.describing.ordered import distributions
from sapflow.runner.execution import Execution
from sapflow.stats.arrays import Bools, Ints
from sapflow.stats.descriptions.correlations import MOST_REFITS, correlations
from sapflow.stats.descriptions.sizes import smoother


def _described(plan: TrialSpec) -> list[AnalysisSet]:
    return list(dict.fromkeys(map(rows_of, plan.estimands.values())))


def over_time(execution: Execution, graph: Graph) -> TrialOverTime | None:
    plan, trial = execution.setting.plan, execution.setting.trial
    if not plan.design.period:
        return None
    rows = {name: nodes.main.rows for name, nodes in graph.estimators.items()}
    tallies = {each: CellTally(plan, trial, each) for each in {*rows.values(), *_described(plan)}}
    return TrialOverTime(
        outcomes=[_outcome(execution, each, tallies[each]) for each in _described(plan)],
        observed={
            name: observed_over_periods(plan, plan.estimands[plan.estimators[name].estimand], tallies[each])
            for name, each in rows.items()
        },
    )


def observed_over_periods(plan: TrialSpec, estimand: EstimandSpec, tally: CellTally) -> Observed:
    levels, contrasts = given(plan.design.period).levels, tally.contrast_periods
    periods = (
        np.array([levels.index(name) for name in estimand.periods], dtype=np.intp) if estimand.periods else contrasts
    )
    means = {}
    if len(periods) and np.isin(periods, contrasts).all() and not estimand.after_exposure:
        for condition, arms in enumerate(tally.sides.both):
            if (mean := tally.average(condition, periods, estimand.average)) is not None:
                means[side_name(arms)] = math.exp(mean) if estimand.measure.of_logarithms else mean
    totals, has_events = {}, plan.outcomes[estimand.outcome].kind.has_events
    for condition, arms in enumerate(tally.sides.both):
        cells = (tally.conditions == condition) & np.isin(np.arange(len(levels)), periods)
        if summary := _summary(tally, cells, has_events):
            totals[side_name(arms)] = summary
    return Observed(periods=[levels[each] for each in periods], means=means, totals=totals)


def _outcome(execution: Execution, wanted: AnalysisSet, tally: CellTally) -> OutcomeOverTime:
    plan = execution.setting.plan
    trial, levels, names = tally.trial, given(plan.design.period).levels, plan.arm.names
    switches, has_events = plan.design.kind.switches, plan.outcomes[wanted.outcome].kind.has_events
    side = trial.conditions if switches else np.tile(trial.arm[:, None], len(levels))
    in_period = np.eye(len(levels), dtype=bool)
    periods = {
        level: {
            names[each]: summary
            for each in tally.compared
            if (summary := _summary(tally, (side == each) & in_period[at], has_events))
        }
        for at, level in enumerate(levels)
    }
    sequences = {
        name: [tally.mean((trial.arm == sequence)[:, None] & period) for period in in_period]
        for sequence, name in enumerate(group_names(plan, trial) if switches else ())
    }
    cells = sorted(_cell_points(tally, side, names), key=lambda each: (each.size, each.departure))
    smoothers = {}
    for name in dict.fromkeys(each.side for each in cells):
        x, y = smoother(*np.array([(each.size, each.departure) for each in cells if each.side == name]).T)
        if len(x):
            smoothers[name] = Curve(x=x.tolist(), y=y.tolist())
    return OutcomeOverTime(
        outcome=wanted.outcome,
        population=wanted.population,
        intervention=wanted.intervention,
        comparator=wanted.comparator,
        periods=periods,
        sequences=sequences,
        untreated=_summary(tally, trial.conditions == 0, has_events),
        cell_sizes=sizes_of(tally.size[tally.kept > 0]),
        cells=cells,
        smoothers=smoothers,
        **distributions(execution, wanted),
    )


def _summary(tally: CellTally, cells: Bools, has_events: bool) -> PeriodSummary | None:
    recorded, missing = round(tally.kept[cells].sum()), round(tally.missing[cells].sum())
    if not recorded + missing:
        return None
    cells, shown = cells & (tally.kept > 0), recorded > 1  # One participant's outcome is never given.
    return PeriodSummary(
        clusters=int(cells.any(axis=1).sum()),
        recorded=recorded,
        missing=missing,
        events=tally.events[cells].sum() if shown and has_events else None,
        person_time=None if tally.outcome.exposure is None else tally.size[cells].sum(),
        participant_average=tally.mean(cells),
        cluster_average=tally.means[cells].mean() if shown else None,
        sd=tally.sd(cells) if shown and not has_events else None,
    )


def _cell_points(tally: CellTally, side: Ints, names: tuple[str, ...]) -> Iterator[CellPoint]:
    """A cell of one participant has no point, and no part in the mean from which the others depart."""
    means = tally.means
    for period in tally.contrast_periods:
        for each in tally.compared:
            cells = (side[:, period] == each) & (tally.kept[:, period] > 1)
            if cells.sum() > 1:
                departures = means[cells, period] - means[cells, period].mean()
                for size, departure in zip(tally.size[cells, period], departures, strict=True):
                    yield CellPoint(side=names[each], size=size, departure=departure)


def all_correlations(plan: TrialSpec, trial: Trial) -> list[Correlations] | None:
    """None in a trial whose only level is the cluster, which has its ICC."""
    return [_correlations(plan, trial, each) for each in _described(plan)] if levels_of(trial)[1:] else None


def _correlations(plan: TrialSpec, trial: Trial, wanted: AnalysisSet) -> Correlations:
    scope = Correlations(
        outcome=wanted.outcome,
        population=wanted.population,
        intervention=wanted.intervention,
        comparator=wanted.comparator,
    )
    try:
        rows = variance_rows(plan, trial, wanted)
        distribution = plan.outcomes[wanted.outcome].kind.family.distribution
        found, notes = correlations(rows, levels_of(trial), distribution, plan.alpha)
    except NothingToCompute as error:
        return scope.model_copy(update={"status": "skipped", "reason": str(error)})
    except FitError:  # Its advice is for a model that the plan chose.
        reason = "The outcome varies too little, or in too few clusters, to tell the levels’ variances apart."
        return scope.model_copy(update={"status": "skipped", "reason": reason})
    estimates = {
        kind: Correlation(estimate=each.estimate, ci_low=each.low, ci_high=each.high)
        for kind in get_args(CorrelationKind)
        if (each := found.get(kind))
    }
    left_out = "each cluster" if rows.clusters <= MOST_REFITS else f"each of {MOST_REFITS} groups of clusters"
    method = f"{correlation_model(plan.design)} that leave out {left_out}"
    return scope.model_copy(update={"estimates": estimates, "method": method, "notes": notes})
