"""What was observed in an arm, and the ICC, as a paper gives them beside an effect."""

from sapflow.planner.arms import Sides, side_name
from sapflow.planner.quantities import About
from sapflow.planner.specs import EstimandSpec
from sapflow.report.content import Cell
from sapflow.report.numbers import ABSENT, brief, counted, decimals_for, fixed, percent
from sapflow.report.prose.names import Names
from sapflow.report.view import View
from sapflow.results.analyses import SubgroupLevel
from sapflow.results.periods import PeriodSummary
from sapflow.results.trial import ArmFlow

Seen = ArmFlow | PeriodSummary


def shown_as(names: Names, estimand: EstimandSpec, *, curves: bool = True) -> str:
    """What a cell holds, such as "n/N (%)". Subgroups have no survival `curves`."""
    about = estimand if curves else _of(estimand)
    outcome, unit = names.plan.outcomes[estimand.outcome], names.unit(about)
    in_unit = f", in {unit}" if unit else ""
    if estimand.summary and curves:
        return f"Kaplan–Meier {names.summary(estimand)}{in_unit}"
    if estimand.measure.of_logarithms:
        return f"geometric mean{in_unit}"
    if not _has_counts(names, estimand):
        return f"{names.summary(about)} over the periods{in_unit}"
    if outcome.exposure:
        return f"events/{names.person_time(estimand.outcome)} (rate)"
    if outcome.kind.as_percent or outcome.time:
        return "n/N (%)"
    return "mean" if outcome.kind.has_events else f"{names.summary(estimand)} (SD){in_unit}"


def _has_counts(names: Names, estimand: EstimandSpec) -> bool:
    """Counts over several periods are fair only where clusters keep their arm. So is an SD, of different people."""
    design = names.plan.design
    if not design.period:
        return True
    has_events = names.plan.outcomes[estimand.outcome].kind.has_events
    pooled = not design.kind.switches and (has_events or not design.is_cohort)
    return (len(estimand.periods or ()) == 1 or pooled) and not estimand.after_exposure


def observed_cell(view: View, name: str, *, treated: bool) -> Cell:
    """For an estimator's intervention, or for what that is compared with."""
    result, over_time = view.results.estimates[name], view.results.over_time
    estimand, rows = view.estimand(result), view.rows(result)
    side = side_name(Sides.of(view.plan.arm, estimand).both[treated])
    seen: Seen | None = None
    if over_time:
        seen = over_time.observed[view.used(name)].totals.get(side)
    elif rows and (flows := rows.sides(view.plan.arm)):
        seen = flows[treated]
    if seen and estimand.summary:
        return Cell(view.arm_values(name)[not treated], f"{brief(seen.events)}/{seen.recorded:,}")
    return _cell(view, estimand, seen, view.observed(name)[not treated])


def subgroup_cell(view: View, estimand: EstimandSpec, level: SubgroupLevel, *, treated: bool) -> Cell:
    """The same within a subgroup, where a time to an event has only its count of events."""
    side = side_name(Sides.of(view.plan.arm, estimand).both[treated])
    if level.observed:
        return _cell(view, estimand, level.observed.totals.get(side), level.observed.means.get(side))
    flow = level.arms.get(side)
    return _cell(view, estimand, flow, flow.geometric_participant_average if flow else None)


def _cell(view: View, estimand: EstimandSpec, seen: Seen | None, average: float | None) -> Cell:
    """`average` is shown where counts will not do: it is a geometric mean, or a mean over periods."""
    if not seen:
        return Cell(ABSENT)
    outcome, mean, among = (
        view.plan.outcomes[estimand.outcome],
        seen.participant_average,
        f"n\xa0=\xa0{seen.recorded:,}",
    )
    if estimand.measure.of_logarithms or not _has_counts(view.names, estimand):
        return Cell(ABSENT) if average is None else Cell(view.mean(_of(estimand), average), among)
    if mean is None:
        return Cell(ABSENT, among)
    if outcome.exposure:
        rate = fixed(mean, max(2, decimals_for(mean, 2)))
        return Cell(f"{brief(seen.events)}/{brief(seen.person_time)} ({rate})", among)
    if outcome.kind.as_percent or outcome.time:
        return Cell(f"{brief(seen.events)}/{seen.recorded:,} ({percent(mean)})")
    if outcome.kind.has_events:
        return Cell(view.mean(estimand, mean), f"{counted(seen.events or 0, 'event')}, {among}")
    return Cell(f"{view.mean(estimand, mean)} ({view.mean(estimand, seen.sd)})", among)


def _of(estimand: EstimandSpec) -> About:
    """A mean of the outcome is not in the units of a summary of its survival curve."""
    return estimand.outcome if estimand.summary else estimand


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
