"""The CONSORT flow: a diagram with as much as one page can show legibly, and a table of whatever it cannot."""

from collections.abc import Callable, Iterator

from sapflow.report.content import Block, Cell, Figure, Row, Table, group, numbered, row
from sapflow.report.figures.consort import draw
from sapflow.report.numbers import ABSENT, brief
from sapflow.report.prose.names import capital
from sapflow.report.sections.flow.chart import Charting, most_columns
from sapflow.report.sections.flow.lines import STATED, TITLES, Analysis, main_analyses, stage_lines
from sapflow.report.sections.trial.characteristics import by_groups, group_columns, indented
from sapflow.report.view import View
from sapflow.results.reporting import Stage
from sapflow.results.trial import ArmFlow

TALLEST = 600  # points, which leaves a Letter page room for a heading and the caption


def flow_blocks(view: View) -> Iterator[Block]:
    """The first diagram has every stage. Each other population has a short one, or else is in the table."""
    results, analyses = view.results, main_analyses(view)
    wide = len(view.names.groups) > most_columns(view.names)
    for pooled, reasons in [(False, True), (False, False), (True, True), (True, False)][2 * wide :]:
        figure = _figure("flow", Charting(view, results.flow, analyses[0] if analyses else None, reasons, pooled))
        if figure.drawing.height <= TALLEST:
            yield figure
            break
    if pooled or not reasons or (results.blind and any(each.stage == "follow_up" for each in results.flow)):
        yield from by_groups(view.names, [_table(view, analyses)])
    for position, analysis in enumerate(() if pooled else analyses[1:], 1):
        yield _figure(numbered("flow", position), Charting(view, (), analysis))


def _figure(name: str, charting: Charting) -> Figure:
    chart = charting.chart()
    return Figure(name, _caption(charting), f"Flow diagram. {chart.words}", draw(chart))


def _caption(charting: Charting) -> str:
    view, analysis, stages = charting.view, charting.analysis, charting.stages
    parts = [f"Flow of clusters and participants{f' to {_analysis_words(view, analysis)}' if analysis else ''}."]
    if not (view.plan.data.clusters or any(each.stated and each.level == "clusters" for each in view.results.flow)):
        parts.append("Only the clusters in the data are counted as randomised.")
    if analysis and len(analysis.arms) < len(view.names.groups):
        parts.append("Only the arms in this comparison are counted as analysed.")
    apart = charting.pooled and not view.results.blind
    if left := [f"each {view.plan.design.randomised_to}"] * apart + ["the reasons"] * (not charting.reasons):
        parts.append(f"The table that follows gives {' and '.join(left)}.")
    if view.results.blind and stages:
        parts.append("A blind run withholds who had the intervention, and gives follow-up only for the arms together.")
    if any(each.stated for each in stages):
        parts.append(f"*{STATED}")
    return " ".join(parts)


def _analysis_words(view: View, analysis: Analysis) -> str:
    population = analysis.rows.population
    within = f", in the {view.names.population(population)}" if population else ""
    return f"the main analysis of {view.names.outcome(analysis.rows.outcome)}{within}"


def _table(view: View, analyses: list[Analysis]) -> Table:
    stages, arms = view.results.flow, () if view.results.blind else tuple(view.names.groups)
    rows = [each for stage in stages if stage.stage == "screening" for each in _stage_rows(stage, arms)]
    rows += _allocation_rows(view, arms)
    rows += [each for stage in stages if stage.stage != "screening" for each in _stage_rows(stage, arms)]
    rows += [each for analysis in analyses for each in _analysis_rows(view, analysis, arms)]
    caption = f"Flow of clusters and participants, {f'by {view.plan.design.randomised_to}' if arms else 'in all'}."
    notes = [f"*{STATED}"] * any(each.stated for each in stages)
    columns = group_columns("Stage", map(view.names.group, arms), overall=True, first_width=3.4)
    return Table("flow-counts", caption, columns, rows, notes)


def _allocation_rows(view: View, arms: tuple[str, ...]) -> Iterator[Row]:
    enrolment = view.results.enrolment
    clustered = {arm: each for arm, each in enrolment.items() if each.clusters_randomised is not None}
    yield group("Allocation")
    yield _counts("Clusters", {arm: each.clusters_randomised or 0 for arm, each in clustered.items()}, arms)
    if any(each.clusters_empty for each in clustered.values()):
        empty = {arm: len(each.clusters_empty) for arm, each in clustered.items()}
        yield _counts(indented("recruited nobody"), empty, arms)
    yield _counts("Participants", {arm: each.people or each.participants for arm, each in enrolment.items()}, arms)
    if view.plan.design.is_cohort:
        yield _counts("Observations", {arm: each.participants for arm, each in enrolment.items()}, arms)


def _counts(label: Cell | str, by_arm: dict[str, int], arms: tuple[str, ...]) -> Row:
    return row(label, *(brief(by_arm.get(arm)) for arm in arms), brief(sum(by_arm.values())))


def _stage_rows(stage: Stage, arms: tuple[str, ...]) -> Iterator[Row]:
    yield group(f"{TITLES[stage.stage]} ({stage.level}){'*' * stage.stated}")
    by_arm = {
        arm: {(line.under, line.label): line.count for line in stage_lines(stage.level, stage.stage, counts)}
        for arm, counts in stage.arms.items()
    }
    for line in stage_lines(stage.level, stage.stage, stage.overall):
        cells = [ABSENT if stage.arms else ""] * len(arms)
        for position, arm in ((position, arm) for position, arm in enumerate(arms) if arm in by_arm):
            counts = by_arm[arm]
            # An arm in which nobody has a reason lists none.
            unexplained = line.unexplained and not any(under == line.under for under, _ in counts)
            cells[position] = brief(
                counts.get((None, line.under or "") if unexplained else (line.under, line.label), 0)
            )
        yield row(Cell(line.label, style="" if line.under is None else "indent"), *cells, brief(line.count))


def _analysis_rows(view: View, analysis: Analysis, arms: tuple[str, ...]) -> Iterator[Row]:
    def line(label: str, count: Callable[[ArmFlow], int | None]) -> Row:
        return _counts(label, {arm: n for arm, flow in analysis.arms.items() if (n := count(flow)) is not None}, arms)

    yield group(f"In {_analysis_words(view, analysis)}")
    yield line("Clusters analysed", lambda flow: flow.clusters)
    if view.plan.design.is_cohort:
        yield line("Participants analysed", lambda flow: flow.people)
    yield line(f"{capital(view.plan.design.row_noun)}s analysed", lambda flow: flow.participants)
    left_out = {arm: analysis.left_out(view.names, [arm]) for arm in analysis.arms}
    for reason in analysis.left_out(view.names, analysis.arms):
        yield _counts(f"Not analysed: {reason}", {arm: counts[reason] for arm, counts in left_out.items()}, arms)
