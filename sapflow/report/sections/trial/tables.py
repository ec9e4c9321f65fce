"""Tables that most trials have: those followed up and those lost, uptake, and harms."""

from collections.abc import Callable, Iterator

from sapflow.report.content import Block, Column, Paragraph, Row, Table, group, row
from sapflow.report.numbers import ABSENT, brief, decimals_for, fixed
from sapflow.report.prose.names import Names, opening
from sapflow.report.sections.flow.lines import STATED
from sapflow.report.sections.trial.characteristics import (
    characteristic_rows,
    group_columns,
    indented,
    out_of,
    summaries,
)
from sapflow.report.view import View
from sapflow.results.reporting import Harm, HarmCounts, Stage

_MOST_ARMS = 3  # that have room for two columns each
_PERCENTAGES = "Percentages are of those with a recorded value."
_UPTAKE = "Uptake of the allocated intervention, by arm."
_BLANK = "…"


def follow_up_table(view: View) -> Iterator[Table]:
    if not (found := view.results.by_follow_up):
        return
    names, groups = view.names, {"followed up": found.followed, "lost": found.lost}
    arms = names.arms if found.lost.participants and len(names.arms) <= _MOST_ARMS else ()
    titles = [f"{opening(names.arm(arm))}: {title}" for arm in arms for title in groups] or map(opening, groups)
    counts = [each.participants[arm] for arm in arms for each in groups.values()]
    rows = [row("Participants", *map(brief, counts or (each.total for each in groups.values())))]
    for followed, lost in zip(found.followed.baseline, found.lost.baseline, strict=True):
        pairs = zip(*(summaries(each, arms, overall=not arms) for each in (followed, lost)), strict=True)
        rows += characteristic_rows(names, followed.covariate, [each for pair in pairs for each in pair], False)
    caption = (
        f"Baseline characteristics of the participants who were followed up for {names.outcome(found.outcome)}, and "
        f"of those who were lost, {'by arm' if arms else 'for the arms together'}."
    )
    notes = ["“Lost” is anyone without that outcome, for whatever reason."]
    notes += [_PERCENTAGES] * any("%" in each.cells[0].text for each in rows)
    columns = [Column("Characteristic", 2.2), *(Column(title, 1.15, True) for title in titles)]
    yield Table("baseline-follow-up", caption, columns, rows, notes)


def uptake_blocks(view: View) -> Iterator[Block]:
    names, stages = view.names, [each for each in view.results.flow if each.stage == "intervention"]
    if view.results.blind:
        if _has_uptake(names):
            yield Paragraph("Uptake is withheld in a blind run, since it shows which clusters had the intervention.")
        return
    rows = [each for stage in stages for each in _receipt(names, stage)]
    for level in ("cluster", "participant"):
        if measures := [each for each in view.results.uptake if each.level == level]:
            rows.append(group(f"Among {level}s"))
            for each in measures:
                rows += characteristic_rows(names, each.covariate, summaries(each, names.arms))
    if rows:
        notes = [_PERCENTAGES, *[f"*{STATED}"] * any(each.stated for each in stages)]
        yield Table("uptake", _UPTAKE, group_columns(names, "Uptake", names.arms, 2.6)[:-1], rows, notes)


def _has_uptake(names: Names) -> bool:
    return bool(names.plan.tables.uptake) or any(stage == "intervention" for _, stage in names.plan.flow.stages)


def _receipt(names: Names, stage: Stage) -> Iterator[Row]:
    arms = [stage.arms.get(arm) for arm in names.arms]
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
    yield Table("harms", _harms_caption(names, bool(arms)), group_columns(names, "Harm", arms, 2.4), rows, notes)


def _harms_caption(names: Names, by_arm: bool = True) -> str:
    population = names.plan.tables.harms_in
    who = f"the {names.population(population)}" if population else "all enrolled participants"
    return f"Harms in {who}, {'by allocated arm' if by_arm else 'for the arms together'}."


def _harm(names: Names, harm: Harm, arms: tuple[str, ...]) -> Iterator[Row]:
    groups = [*(harm.arms[arm] for arm in arms), harm.overall]

    def line(term: str, show: Callable[[HarmCounts], str]) -> Row:
        return row(indented(term), *map(show, groups))

    yield row(_affected(names, harm.outcome), *(out_of(each.affected, each.participants) for each in groups))
    if harm.overall.events is not None:
        yield line("Events", lambda each: brief(each.events))
    if harm.overall.person_time is not None:
        unit, decimals = names.unit(harm.outcome), decimals_for(harm.overall.rate)
        time = f"{unit.removeprefix('events per ')}s" if "per person-" in unit else "person-time"
        yield line(opening(time), lambda each: fixed(each.person_time, 1))
        yield line(opening(unit), lambda each: fixed(each.rate, decimals))
    if harm.overall.missing:
        yield line("Missing", lambda each: brief(each.missing))


def _affected(names: Names, outcome: str) -> str:
    is_count = names.plan.outcomes[outcome].type == "count"
    return f"{opening(names.outcome(outcome))}{': at least one' * is_count}, n/N (%)"


def planned_tables(names: Names) -> Iterator[Table]:
    """Empty, for the plan document."""
    plan, blanks = names.plan, [_BLANK] * len(names.arms)
    if _has_uptake(names):
        terms = [_received(level) for level, stage in plan.flow.stages if stage == "intervention"]
        terms += [opening(names.with_unit(name, covariate=True)) for name in plan.tables.uptake]
        columns = group_columns(names, "Uptake", names.arms, 2.6)[:-1]
        yield Table("uptake", _UPTAKE, columns, [row(term, *blanks) for term in terms])
    rows = []
    for name in plan.tables.harms:
        rows.append(row(_affected(names, name), *blanks, _BLANK))
        rows += [row(indented("Events"), *blanks, _BLANK)] * (plan.outcomes[name].type == "count")
    if rows:
        yield Table("harms", _harms_caption(names), group_columns(names, "Harm", names.arms, 2.4), rows)
