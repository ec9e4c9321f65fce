"""The CONSORT flow: a diagram with as much as one page can show legibly, and a table of whatever it cannot."""

from collections.abc import Callable, Iterator

from sapflow.report.content import Block, Cell, Figure, Row, Table, group, row
from sapflow.report.figures.consort import draw
from sapflow.report.figures.flow import flow_figures
from sapflow.report.numbers import ABSENT, brief
from sapflow.report.sections.flow.chart import Charting
from sapflow.report.sections.flow.lines import STATED, TITLES, Analysis, main_analyses, stage_lines
from sapflow.report.sections.trial.characteristics import group_columns
from sapflow.report.view import View
from sapflow.results.reporting import Stage
from sapflow.results.trial import ArmFlow

MOST_ARMS, MOST_ARMS_WITHOUT_STAGES = 4, 5  # that can stand side by side
TALLEST = 600  # points, which leaves a Letter page room for a heading and the caption


def flow_blocks(view: View) -> Iterator[Block]:
    results, arms = view.results, len(view.names.arms)
    wide = arms > (MOST_ARMS if view.plan.flow.stages else MOST_ARMS_WITHOUT_STAGES)
    if view.plan.design.period or not (view.plan.flow.stages or wide):
        yield from flow_figures(view)
        return
    analyses = main_analyses(view)
    for pooled, reasons in [(False, True), (False, False), (True, True), (True, False)][2 * wide :]:
        charting = Charting(view, analyses[0] if analyses else None, reasons, pooled)
        if (drawing := draw(chart := charting.chart())).height <= TALLEST:
            yield Figure("flow", _caption(charting), f"Flow diagram. {chart.words}", drawing)
            break
    if pooled or not reasons or (results.blind and any(each.stage == "follow_up" for each in results.flow)):
        yield _table(view, analyses)
    if not pooled:
        yield from list(flow_figures(view))[1:]


def _caption(charting: Charting) -> str:
    view, analysis = charting.view, charting.analysis
    parts = [f"Flow of clusters and participants{f' to {_analysis_words(view, analysis)}' if analysis else ''}."]
    if not view.plan.data.clusters:
        parts.append("Only the clusters in the data are counted as randomised.")
    if analysis and len(analysis.arms) < len(view.names.arms):
        parts.append("Only the arms in this comparison are counted as analysed.")
    if left := ["each arm"] * charting.pooled + ["the reasons"] * (not charting.reasons):
        parts.append(f"The table that follows gives {' and '.join(left)}.")
    if view.results.blind:
        parts.append("A blind run withholds who had the intervention, and gives follow-up only for the arms together.")
    if any(each.stated for each in view.results.flow):
        parts.append(f"*{STATED}")
    return " ".join(parts)


def _analysis_words(view: View, analysis: Analysis) -> str:
    within = f", in the {view.names.population(analysis.population)}" if analysis.population else ""
    return f"the main analysis of {view.names.outcome(analysis.outcome)}{within}"


def _table(view: View, analyses: list[Analysis]) -> Table:
    stages, arms = view.results.flow, () if view.results.blind else view.names.arms
    rows = [each for stage in stages if stage.stage == "screening" for each in _stage_rows(stage, arms)]
    rows += _allocation_rows(view, arms)
    rows += [each for stage in stages if stage.stage != "screening" for each in _stage_rows(stage, arms)]
    rows += [each for analysis in analyses for each in _analysis_rows(view, analysis, arms)]
    caption = "Flow of clusters and participants" + (", by arm." if arms else ", for the arms together.")
    notes = [f"*{STATED}"] * any(each.stated for each in stages)
    return Table("flow-counts", caption, group_columns(view.names, "Stage", arms, first_width=3.4), rows, notes)


def _allocation_rows(view: View, arms: tuple[str, ...]) -> Iterator[Row]:
    enrolment = view.results.enrolment
    clustered = {arm: each for arm, each in enrolment.items() if each.clusters_randomised is not None}
    yield group("Allocation")
    yield _counts("Clusters", {arm: each.clusters_randomised or 0 for arm, each in clustered.items()}, arms)
    if any(each.clusters_empty for each in clustered.values()):
        empty = {arm: len(each.clusters_empty) for arm, each in clustered.items()}
        yield _counts(Cell("recruited nobody", style="indent"), empty, arms)
    yield _counts("Participants", {arm: each.participants for arm, each in enrolment.items()}, arms)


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
    yield line("Participants analysed", lambda flow: flow.participants)
    left_out = {arm: {each.reason: each.participants for each in flow.excluded} for arm, flow in analysis.arms.items()}
    for reason in dict.fromkeys(reason for counts in left_out.values() for reason in counts):
        yield _counts(f"Left out: {reason}", {arm: counts.get(reason, 0) for arm, counts in left_out.items()}, arms)
