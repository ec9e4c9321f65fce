"""The results of each outcome. Several interventions share a table and a forest plot, which have control once."""

from collections.abc import Iterator
from dataclasses import replace

from sapflow.report.content import Block, Cell, Column, Heading, Paragraph, Row, Table, numbered, row
from sapflow.report.figures import forest
from sapflow.report.prose.mentions import alike_but_for_arm, grouped, interventions
from sapflow.report.prose.names import Names, opening, sentence
from sapflow.report.sections.results import estimates
from sapflow.report.sections.results.estimates import Comparison
from sapflow.report.view import View

Comparisons = dict[Comparison, list[str]]  # each with its estimands
_ARM, _CONTROL = 1, 2  # columns of a comparison's own table


def by_outcome(names: Names) -> list[Comparisons]:
    """Those that differ only in the intervention are together."""
    found = estimates.comparisons(names)
    return [dict(alike) for _, alike in grouped(found.items(), lambda each: replace(each[0], intervention=""))]


def estimates_blocks(view: View) -> Iterator[Block]:
    if not view.results.estimates:
        yield Paragraph("The plan has no estimators.")
    for position, alike in enumerate(by_outcome(view.names)):
        (first, estimands), *others = alike.items()
        if not others:
            yield from estimates.comparison_blocks(view, position, first, estimands)
            continue
        names, name = view.names, numbered("results", position)
        yield Heading(f"{opening(names.outcome(first.outcome))}: {names.measure(first.about, first.scale)}")
        tables = [estimates.results_table(view, name, *each, subject="an intervention") for each in alike.items()]
        yield (table := merged(names, alike, tables))
        scale = estimates.forest_scale(view, first.about, first.scale)
        yield from forest.forest_figures(f"forest-{position + 1}", table.caption, list(_entries(view, alike)), scale)


def merged(names: Names, alike: Comparisons, tables: list[Table]) -> Table:
    """From each comparison's own table, full or empty. Control keeps its column only where its value is not one."""
    first, arms = next(iter(alike)), [opening(names.arm(each.intervention)) for each in alike]
    compared = interventions(names, [names.plan.estimands[each[0]] for each in alike.values()])
    effect = names.effect_heading(first.about, first.scale)
    caption = f"{effect} for {names.outcome(first.outcome)}: {compared} against {names.comparator(first)}."
    notes = list(dict.fromkeys(note for table in tables for note in table.notes))
    rows = [_in_arm(arm, each) for arm, table in zip(arms, tables, strict=True) for each in table.rows]
    columns = list(tables[0].columns)
    if _one_row_each(names, alike):
        rows = [_called(arm, table.rows[1]) for arm, table in zip(arms, tables, strict=True)]
        columns[0] = replace(columns[0], title="Arm")
        notes.insert(0, f"{names.described(alike[first][0])}.")
        methods, _, rests = zip(*((each.remark or "").partition(". ") for each in rows), strict=True)
        if len(set(methods)) == 1:
            notes.insert(1, sentence(methods[0]))
            rows = [replace(each, remark=rest or None) for each, rest in zip(rows, rests, strict=True)]
    controls = {each.cells[_CONTROL] for each in rows if each.style != "group"}
    if len(controls) > 1:
        columns[_ARM : _CONTROL + 1] = [Column(title, 1.4, True) for title in ("Intervention", "Comparator")]
        return Table(tables[0].name, caption, columns, rows, notes)
    columns[_ARM : _CONTROL + 1] = [Column("Observed", 1.4, True)]
    rows = [replace(each, cells=each.cells[:_CONTROL] + each.cells[_CONTROL + 1 :]) for each in rows]
    reference = row(
        opening(names.comparator(first)), controls.pop(), "Reference", *[""] * (len(columns) - 3), style="lead"
    )
    notes = [note.replace(f"Each {names.side}’s column gives", "The second column gives") for note in notes]
    return Table(tables[0].name, caption, columns, [reference, *rows], notes)


def _one_row_each(names: Names, alike: Comparisons) -> bool:
    estimands = [name for each in alike.values() for name in each]
    return len(alike_but_for_arm(names, estimands)) == 1 and all(len(names.estimators(each)) == 1 for each in estimands)


def _in_arm(arm: str, each: Row) -> Row:
    if each.style != "group":
        return each
    heading = each.cells[0]
    return replace(each, cells=(Cell(arm, ". ".join(filter(None, (heading.text, heading.detail)))),))


def _called(arm: str, each: Row) -> Row:
    return replace(each, cells=(Cell(arm), *each.cells[1:]), style="")


def _entries(view: View, alike: Comparisons) -> Iterator[forest.Entry]:
    names, plain = view.names, _one_row_each(view.names, alike)
    yield forest.Entry(opening(names.comparator(next(iter(alike)))), None, forest.MARKERS["aligned"], "Reference")
    for comparison, estimands in alike.items():
        arm = opening(names.arm(comparison.intervention))
        for name in estimands:
            heading = f"{arm}: {names.described(name)}" if len(estimands) > 1 else arm
            title, first, *companions = estimates.forest_entries(view, name, heading)
            marks = first.label.removeprefix(names.among_its_own(names.estimators(name)[0]))
            yield from [replace(first, label=arm + marks, bold=False)] if plain else [title, first]
            yield from companions
