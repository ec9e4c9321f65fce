"""Uptake and harms."""

from collections.abc import Callable, Iterator

from sapflow.report.content import BLANK, Block, Paragraph, Row, Table, group, row
from sapflow.report.numbers import ABSENT, brief, decimals_for, fixed
from sapflow.report.prose.mentions import grouped
from sapflow.report.prose.names import Names, opening
from sapflow.report.sections.flow.lines import STATED
from sapflow.report.sections.trial.characteristics import (
    arm_columns,
    by_groups,
    characteristic_rows,
    group_columns,
    indented,
    out_of,
    percentages_note,
    summaries,
)
from sapflow.report.view import View
from sapflow.results.reporting import Harm, HarmCounts, Stage


def uptake_blocks(view: View) -> Iterator[Block]:
    names, stages = view.names, [each for each in view.results.flow if each.stage == "intervention"]
    if view.results.blind:
        if _has_uptake(names):
            yield Paragraph("Uptake is withheld in a blind run, since it shows which clusters had the intervention.")
        return
    rows = [each for stage in stages for each in _receipt(names, stage)]
    by_level = sorted(view.results.uptake, key=lambda each: each.level)
    for (level, period), measures in grouped(by_level, lambda each: (each.level, each.period)):
        rows.append(group(f"Among {level}s" + (f", in {names.period(period)}" if period else "")))
        for each in measures:
            rows += characteristic_rows(names, each.covariate, summaries(each, names.groups))
    if rows:
        notes = percentages_note(rows) + [f"*{STATED}"] * any(each.stated for each in stages)
        yield from _uptake(names, rows, notes)


def _uptake(names: Names, rows: list[Row], notes: list[str]) -> Iterator[Table]:
    caption = f"Uptake of the allocated intervention, by {names.plan.design.randomised_to}."
    return by_groups(names, [Table("uptake", caption, arm_columns(names, "Uptake"), rows, notes)])


def _has_uptake(names: Names) -> bool:
    return bool(names.plan.tables.uptake) or any(stage == "intervention" for _, stage in names.plan.flow.stages)


def _receipt(names: Names, stage: Stage) -> Iterator[Row]:
    arms = [stage.arms.get(arm) for arm in names.groups]
    shares = (out_of(each.continuing, each.total - each.unrecorded) if each else ABSENT for each in arms)
    yield row(f"{_received(stage.level)}{'*' * stage.stated}", *shares)
    if stage.overall.unrecorded:
        yield row(indented("Missing"), *(brief(each.unrecorded) if each else ABSENT for each in arms))


def _received(level: str) -> str:
    return f"{'Clusters that' if level == 'clusters' else 'Participants who'} received it, n/N (%)"


def harms_table(view: View) -> Iterator[Table]:
    if not (harms := view.results.harms):
        return
    names, arms = view.names, () if view.results.blind else view.names.arms
    rows = [each for harm in harms for each in _harm(names, harm, arms)]
    notes = ["N counts those for whom the harm was recorded. The counts ignore clustering, and are not tested."]
    if any(each.overall.person_time is not None for each in harms):
        notes.append("A rate is among those whose time at risk is known.")
    if view.plan.design.is_cohort:
        notes.append("A person counts once" + " in each condition, and once overall" * _switches(names) + ".")
    if arms and _switches(names):
        notes.append("The conditions cover different periods, so their comparison is confounded with time.")
    yield _harms(names, arms, rows, notes)


def _switches(names: Names) -> bool:
    return bool(names.plan.design.kind.switches)


def _harms(names: Names, arms: tuple[str, ...], rows: list[Row], notes: list[str]) -> Table:
    population, period = names.plan.tables.harms_in, names.plan.design.period
    who = f"the {names.population(population)}" if population else "all enrolled participants"
    when = " after baseline" if period and period.baseline else ""
    by = "by the condition at the time" if _switches(names) else "by allocated arm"
    columns = group_columns("Harm", map(names.arm, arms), overall=True, first_width=2.4)
    return Table("harms", f"Harms{when} in {who}, {by if arms else 'for the arms together'}.", columns, rows, notes)


def _harm(names: Names, harm: Harm, arms: tuple[str, ...]) -> Iterator[Row]:
    groups = [*(harm.arms[arm] for arm in arms), harm.overall]

    def line(term: str, show: Callable[[HarmCounts], str]) -> Row:
        return row(indented(term), *map(show, groups))

    yield row(_affected(names, harm.outcome), *(out_of(each.affected, each.participants) for each in groups))
    if harm.overall.events is not None:
        yield line("Events", lambda each: brief(each.events))
    if harm.overall.person_time is not None:
        unit, decimals = names.unit(harm.outcome), decimals_for(harm.overall.rate)
        yield line(opening(names.person_time(harm.outcome)), lambda each: fixed(each.person_time, 1))
        yield line(opening(unit), lambda each: fixed(each.rate, decimals))
    if harm.overall.missing:
        yield line("Missing", lambda each: brief(each.missing))


def _affected(names: Names, outcome: str) -> str:
    is_count = names.plan.outcomes[outcome].type == "count"
    return f"{opening(names.outcome(outcome))}{': at least one' * is_count}, n/N (%)"


def planned_tables(names: Names) -> Iterator[Table]:
    """Empty, for the plan document."""
    plan, blanks = names.plan, [BLANK] * len(names.arms)
    if _has_uptake(names):
        terms = [_received(level) for level, stage in plan.flow.stages if stage == "intervention"]
        terms += [opening(names.with_unit(name, covariate=True)) for name in plan.tables.uptake]
        yield from _uptake(names, [row(term, *[BLANK] * max(1, len(names.groups))) for term in terms], [])
    rows = []
    for name in plan.tables.harms:
        rows.append(row(_affected(names, name), *blanks, BLANK))
        rows += [row(indented("Events"), *blanks, BLANK)] * (plan.outcomes[name].type == "count")
    if rows:
        yield _harms(names, names.arms, rows, [])
