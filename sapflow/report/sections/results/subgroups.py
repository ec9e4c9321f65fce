"""The observed outcomes in a table of subgroups, and the size of the interaction."""

from collections.abc import Iterator

from sapflow.planner.specs import EstimandSpec
from sapflow.report.content import Cell, Column, Row, row
from sapflow.report.numbers import ABSENT, brief, fixed
from sapflow.report.prose.names import opening
from sapflow.report.sections.trial.characteristics import out_of
from sapflow.report.view import View
from sapflow.results.analyses import EstimateResult, SubgroupLevel, Subgroups
from sapflow.results.trial import ArmFlow

_MOST_ARMS = 3  # that have room beside the effect


def observed_arms(view: View, result: EstimateResult) -> tuple[str, ...]:
    """Those that have a column: none over periods, and none in the results of release 0.1."""
    level = next(iter(result.subgroups.values())).levels[0]
    arms = tuple(arm for arm in view.names.arms if arm in level.arms)
    return () if view.plan.design.period or len(arms) > _MOST_ARMS else arms


def observed_columns(view: View, result: EstimateResult) -> list[Column]:
    return [Column(opening(view.names.arm(arm)), 2, True) for arm in observed_arms(view, result)]


def observed_cells(view: View, result: EstimateResult, level: SubgroupLevel) -> list[Cell]:
    cells = [_observed(view, view.estimand(result), level.arms[arm]) for arm in observed_arms(view, result)]
    return cells or [Cell(brief(level.participants))]


def _observed(view: View, estimand: EstimandSpec, arm: ArmFlow) -> Cell:
    outcome, seen = estimand.outcome, arm.participants - arm.outcomes_missing
    among = f"n\xa0=\xa0{seen:,}"
    if arm.participant_average is None:
        return Cell(ABSENT, among)
    if estimand.measure.of_logarithms:
        return Cell(view.mean(estimand, arm.geometric_participant_average), among)
    if arm.events is None:
        return Cell(f"{view.mean(outcome, arm.participant_average)} ({view.mean(outcome, arm.sd)})", among)
    if view.plan.outcomes[outcome].type == "binary":
        return Cell(out_of(arm.events, seen))
    return Cell(brief(arm.events) + ("" if arm.person_time is None else f"/{fixed(arm.person_time, 1)}"), among)


def subgroup_notes(view: View, result: EstimateResult) -> Iterator[str]:
    outcome = view.plan.outcomes[view.estimand(result).outcome]
    if observed_arms(view, result):
        what = "events/participants (%)"
        if outcome.type != "binary":
            timed = any(arm.person_time for each in result.subgroups.values() for arm in each.levels[0].arms.values())
            what = "events" + "/person-time" * timed if outcome.kind.has_events else "mean (SD)"
        if view.estimand(result).measure.of_logarithms:
            what = "geometric mean"
        yield f"The arms’ columns are observed and unadjusted: {what}." + " Levels are numbered from 1." * bool(
            outcome.levels
        )


def contrast_rows(view: View, result: EstimateResult, subgroups: Subgroups, span: int) -> Iterator[Row]:
    """`span` is the number of columns before the estimate."""
    precision = view.precision_of(result)
    kind, against = ("Ratio", "over") if precision.ratio else ("Difference", "minus")
    for each in subgroups.differences or ():
        cells = view.effect_cells(each, precision)
        label = Cell(f"{kind} of effects: {each.level} {against} {subgroups.levels[0].level}", span=span)
        yield row(label, *([*cells[:2], ""] if each.status == "ok" else cells))
