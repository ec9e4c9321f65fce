"""What was observed in an arm, and the ICC, as a paper gives them beside an effect."""

from dataclasses import dataclass

from sapflow.planner.arms import Sides
from sapflow.planner.specs import EstimandSpec
from sapflow.report.content import Cell
from sapflow.report.numbers import ABSENT, brief, counted, decimals_for, fixed, percent
from sapflow.report.prose.names import Names
from sapflow.report.view import View
from sapflow.results.periods import PeriodSummary


@dataclass(frozen=True)
class Counts:
    """Of those whose outcome is recorded, each counted equally. What would be one participant's is None."""

    recorded: int
    events: float | None
    person_time: float | None
    mean: float | None
    sd: float | None


def shown_as(names: Names, estimand: EstimandSpec) -> str:
    """What `observed_cell` holds, such as "n/N (%)"."""
    outcome, unit = names.plan.outcomes[estimand.outcome], names.unit(estimand)
    in_unit = f", in {unit}" if unit else ""
    if estimand.summary:
        return f"Kaplan–Meier {names.summary(estimand)}{in_unit}"
    if estimand.measure.of_logarithms:
        return f"geometric mean{in_unit}"
    if not _has_counts(names, estimand):
        return f"{names.summary(estimand)} over the periods{in_unit}"
    if outcome.exposure:
        return f"events/person-time ({unit})"
    if outcome.kind.as_percent:
        return "n/N (%)"
    return "mean" if outcome.kind.has_events else f"{names.summary(estimand)} (SD){in_unit}"


def _has_counts(names: Names, estimand: EstimandSpec) -> bool:
    """Counts over several periods are fair only where clusters keep their arm, and an SD is for one period."""
    design = names.plan.design
    if not design.period:
        return True
    once = len(estimand.periods or ()) == 1
    pooled = names.plan.outcomes[estimand.outcome].kind.has_events and not design.kind.switches
    return (once or pooled) and not estimand.after_exposure


def observed_cell(view: View, name: str, *, treated: bool) -> Cell:
    """For an estimator's intervention, or for what that is compared with."""
    result = view.results.estimates[name]
    estimand, counts = view.estimand(result), _counts(view, name, treated)
    outcome, side = view.plan.outcomes[estimand.outcome], 0 if treated else 1
    if not counts:
        return Cell(ABSENT)
    among = f"n\xa0=\xa0{counts.recorded:,}"
    if estimand.summary:
        return Cell(view.arm_values(name)[side], f"{brief(counts.events)}/{counts.recorded:,}")
    if estimand.measure.of_logarithms or not _has_counts(view.names, estimand):
        return Cell(ABSENT) if view.observed(name)[side] is None else Cell(view.arm_values(name)[side], among)
    if counts.mean is None:
        return Cell(ABSENT, among)
    if outcome.exposure:
        rate = fixed(counts.mean, max(2, decimals_for(counts.mean, 2)))
        return Cell(f"{brief(counts.events)}/{brief(counts.person_time)} ({rate})", among)
    if outcome.kind.as_percent:
        return Cell(f"{brief(counts.events)}/{counts.recorded:,} ({percent(counts.mean)})")
    if outcome.kind.has_events:
        return Cell(view.mean(estimand, counts.mean), f"{counted(counts.events or 0, 'event')}, {among}")
    return Cell(f"{view.mean(estimand, counts.mean)} ({view.mean(estimand, counts.sd)})", among)


def _counts(view: View, name: str, treated: bool) -> Counts | None:
    result = view.results.estimates[name]
    if over_time := view.results.over_time:
        arms = Sides.of(view.plan.arm, view.estimand(result)).both[treated]
        scope, periods = view.names.scope(view.estimand(result)), over_time.observed[view.used(name)].periods
        by_period = next((each.periods for each in over_time.outcomes if view.names.scope(each) == scope), {})
        return _pooled([by_period[each][arm] for each in periods for arm in arms if arm in by_period.get(each, ())])
    if not (rows := view.rows(result)) or not (flows := rows.sides(view.plan.arm)):
        return None
    flow = flows[treated]
    recorded = flow.participants - flow.outcomes_missing
    return Counts(recorded, flow.events, flow.person_time, flow.participant_average, flow.sd)


def _pooled(periods: list[PeriodSummary]) -> Counts | None:
    if not (periods := [each for each in periods if each.recorded]):
        return None
    recorded, first = sum(each.recorded for each in periods), periods[0]
    if len(periods) == 1:
        return Counts(recorded, first.events, first.person_time, first.participant_average, first.sd)
    if any(each.events is None for each in periods):
        return Counts(recorded, None, None, None, None)
    events, time = sum(each.events or 0 for each in periods), sum(each.person_time or 0 for each in periods)
    return Counts(recorded, events, time or None, events / (time or recorded), None)


def icc_of(view: View, estimand: EstimandSpec) -> float | None:
    """In a trial with periods, the correlation within a period."""
    scope = view.names.scope(estimand)
    for description in view.results.descriptions:
        if view.names.scope(description) == scope:
            return description.icc.printed.estimate
    for each in view.results.correlations or ():
        if view.names.scope(each) == scope and "within_period" in each.estimates:
            return each.estimates["within_period"].estimate
    return None
