"""The description of times to an event and of ordinal outcomes: curves, and the shares of the levels."""

from typing import Any, assert_never

from sapflow.planner.arms import side_name
from sapflow.planner.graph import nodes
from sapflow.results.ordered import FollowUp, LevelCounts
from sapflow.runner.execution import Execution
from sapflow.runner.values import Stopped
from sapflow.stats.averages import average_weights
from sapflow.stats.models.ordinal.win_odds import level_shares
from sapflow.stats.models.semiparametric.comparisons import arms_of
from sapflow.stats.models.semiparametric.inputs import Arms
from sapflow.stats.models.survival.description import curves, follow_up
from sapflow.stats.outcomes import Numeric, Ordinal, TimeToEvent
from sapflow.stats.times import Times
from sapflow.vocabulary.averages import AVERAGES

_FEWEST_SHOWN = 2  # participants in an arm, as one participant's outcome is never given


def distributions(execution: Execution, wanted: nodes.AnalysisSet) -> dict[str, Any]:
    """The fields of an outcome's description that only these kinds have. Over periods, they pool each condition."""
    if isinstance(rows := execution[wanted], Stopped) or isinstance(outcome := rows.sample.outcome, Numeric):
        return {}
    sample, sides, period = rows.sample, rows.analysed.sides, execution.setting.plan.design.period
    if period and period.baseline and wanted.comparator:  # The untreated rows would pass for the comparator's.
        return {}
    names = side_name(sides.comparator), side_name(sides.intervention)
    weighted: dict[str, Arms] = {
        average: arms_of(sample, average_weights(sample.cells, average).of_participant[sample.cell])
        for average, kind in AVERAGES.items()
        if period or not kind.by_period
    }
    if min(weighted["participant"].members(arm).sum() for arm in (0, 1)) < _FEWEST_SHOWN:
        return {}
    return _described(outcome, weighted, names)


def _described(outcome: TimeToEvent | Ordinal, weighted: dict[str, Arms], names: tuple[str, str]) -> dict[str, Any]:
    match outcome:
        case TimeToEvent():
            return {"follow_up": dict(zip(names, _follow_up(weighted, outcome.times), strict=True))}
        case Ordinal():
            return {"levels": dict(zip(names, _levels(weighted, outcome), strict=True))}
        case _:
            assert_never(outcome)


def _follow_up(weighted: dict[str, Arms], times: Times) -> list[FollowUp]:
    by_average, records = {average: curves(arms, times) for average, arms in weighted.items()}, []
    for arm, followed in enumerate(follow_up(weighted["participant"], times)):
        curve, (lower, median, upper) = by_average["participant"][arm], followed.quartiles
        records.append(
            FollowUp(
                participants=followed.participants,
                events=followed.events,
                censored=followed.censored,
                person_time=followed.person_time,
                lower_quartile=lower,
                median=median,
                upper_quartile=upper,
                time=curve.time.tolist(),
                survival={average: both[arm].survival.tolist() for average, both in by_average.items()},
                ticks=curve.ticks.tolist(),
                at_risk=curve.at_risk.tolist(),
            )
        )
    return records


def _levels(weighted: dict[str, Arms], outcome: Ordinal) -> list[LevelCounts]:
    found = {average: level_shares(arms, outcome.level, outcome.levels) for average, arms in weighted.items()}
    return [
        LevelCounts(
            counts=found["participant"][0][arm].tolist(),
            shares={average: shares[arm].tolist() for average, (_, shares) in found.items()},
        )
        for arm in (0, 1)
    ]
