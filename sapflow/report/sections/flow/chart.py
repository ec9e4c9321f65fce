"""What the boxes of the CONSORT diagram say."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

from sapflow.plan.schema.reporting import StageName
from sapflow.report.content import Figure
from sapflow.report.figures.consort import BULLET, Box, Chart, draw
from sapflow.report.numbers import brief, counted
from sapflow.report.prose.names import Names
from sapflow.report.sections.flow.lines import NOUNS, TITLES, Analysis, Line, arm_lines, departure_lines, stage_lines
from sapflow.report.view import View
from sapflow.results.reporting import Stage

BY_ARM: tuple[StageName, ...] = ("recruitment", "intervention", "follow_up")


@dataclass(frozen=True)
class Charting:
    view: View
    stages: Sequence[Stage]
    analysis: Analysis | None
    reasons: bool = True  # whether there is room for them
    pooled: bool = False  # whether the arms, or sequences, share one column

    def chart(self) -> Chart:
        arms = tuple(self.view.names.groups)
        screened = [each for each in self.stages if not each.arms and each.stage in ("screening", "recruitment")]
        assessed = [f"{counted(each.overall.total, NOUNS[each.level])}{_mark(each)}" for each in screened]
        columns = [self._column(group) for group in ([arms] if self.pooled else [(arm,) for arm in arms])]
        people_first = self.view.names.one_arm_clustered or any(each.level == "participants" for each in screened)
        return Chart(
            Box("Randomised", [self._size(arms, participants=people_first)], shaded=True),
            [list(row) for row in zip(*columns, strict=True)],
            Box("Assessed for eligibility", assessed, shaded=True) if screened else None,
            [self._excluded(each) for each in screened if each.overall.departed],
        )

    def _excluded(self, stage: Stage) -> Box:
        lines = [each for each in departure_lines(stage.overall, "{}", "") if each.label]
        title = f"Excluded: {counted(stage.overall.departed, NOUNS[stage.level])}{_mark(stage)}"
        bare = [each for each in lines if each.under == ""]
        return Box(title, self._texts([*bare, *(each for each in lines if each not in bare)]))

    def _texts(self, lines: Iterable[Line]) -> list[str]:
        return [
            f"{'' if each.under is None else BULLET}{each.label} (n\xa0=\xa0{brief(each.count)})"
            for each in lines
            if self.reasons or each.under is None
        ]

    def _size(self, arms: Sequence[str], participants: bool) -> str:
        enrolments = [self.view.results.enrolment[arm] for arm in arms]
        people = sum(each.people or each.participants for each in enrolments)
        return _both([each.clusters_randomised for each in enrolments], people if participants else None)

    def _column(self, arms: Sequence[str]) -> list[Box | None]:
        names, design = self.view.names, self.view.plan.design
        enrolments = [self.view.results.enrolment[arm] for arm in arms]
        stages = [self._stage(stage, arms[0]) for stage in BY_ARM]
        recruited = stages[0]  # Then participants join after allocation.
        title = counted(len(arms), design.randomised_to) if self.pooled else names.group(arms[0])
        sizes = self._each(arms, lambda some: self._size(some, participants=not recruited))
        allocated = Box(f"Allocated to {title}", sizes, shaded=True)
        enrolled = recruited or allocated
        if design.is_cohort:
            enrolled.lines.append(counted(sum(each.participants for each in enrolments), "observation"))
        if empty := sum(len(each.clusters_empty) for each in enrolments):
            enrolled.lines.append(f"{counted(empty, 'cluster')} recruited nobody")
        if not self.pooled and (found := enrolments[0].sizes):
            median = f"Median cluster size {brief(found.median, 4)}" + " in a period" * bool(design.period)
            enrolled.lines.append(f"{median} (range\xa0{brief(found.minimum)}\xa0to\xa0{brief(found.maximum)})")
        return [allocated, *stages, self._analysed(arms)]

    def _each(self, arms: Sequence[str], size: Callable[[Sequence[str]], str]) -> list[str]:
        """The size of them all; and of each, where they share a column and there is room."""
        apart = arms if self.pooled and self.reasons else ()
        return [size(arms), *(f"{BULLET}{self.view.names.group(arm)}: {size([arm])}" for arm in apart)]

    def _stage(self, name: StageName, arm: str) -> Box | None:
        stages = [each for each in self.stages if each.stage == name and each.arms]
        one_level, stages = len(stages) == 1, [each for each in stages if self.pooled or arm in each.arms]
        title, lines = TITLES[name], []
        for each in stages:
            found = stage_lines(each.level, name, each.overall) if self.pooled else arm_lines(each, arm)
            if one_level:
                title, lines = f"{title} ({each.level}){_mark(each)}", self._texts(found)
                continue
            for line in found:  # Both levels share the box, so each count says what it is of.
                own = f"{line.label}: {counted(line.count, NOUNS[each.level])}{_mark(each)}"
                lines += [own] if line.under is None else self._texts([line])
        return Box(title, lines) if stages else None

    def _analysed(self, arms: Sequence[str]) -> Box | None:
        analysis, design = self.analysis, self.view.plan.design
        if not analysis or not (arms := [arm for arm in arms if arm in analysis.arms]):
            return None

        def size(some: Sequence[str]) -> str:
            own = [analysis.arms[arm] for arm in some]
            return _both([each.clusters for each in own], sum(each.people or each.participants for each in own))

        flows, lines = [analysis.arms[arm] for arm in arms], self._each(arms, size)
        if design.is_cohort:
            lines.append(counted(sum(each.participants for each in flows), "observation"))
        if gaps := sum(each.people_with_gaps or 0 for each in flows):
            lines.append(f"{gaps:,} of {sum(each.people_eligible or 0 for each in flows):,} miss a period")
        if handled := sum(each.outcomes_missing for each in flows):
            lines.append(f"{brief(handled)} weighted for or imputed")
        if left_out := analysis.left_out(self.view.names, arms):
            lost = sum(len(each.clusters_lost) for each in flows)
            lines.append(f"Not analysed: {_both([lost or None], left_out.total(), design.row_noun)}")
            lines += self._texts(Line(reason, count, "Not analysed") for reason, count in left_out.items())
        return Box("Analysed", lines, shaded=True)


def _mark(stage: Stage) -> str:
    return "*" * stage.stated


def _both(clusters: list[int | None], participants: int | None, noun: str = "participant") -> str:
    parts = [] if None in clusters else [counted(sum(filter(None, clusters)), "cluster")]
    return ", ".join(parts if participants is None else [*parts, counted(participants, noun)])


def most_columns(names: Names) -> int:
    """The arms or sequences that can stand side by side."""
    return 4 if names.plan.flow.stages else 5


def planned_flow(names: Names) -> Figure:
    """For the plan document."""
    stages, arms = names.plan.flow.stages, names.groups
    terms: dict[StageName, list[str]] = {
        "recruitment": ["Assessed for eligibility", "Excluded, with reasons", "Enrolled"],
        "intervention": ["Received", "Not received, with reasons"],
        "follow_up": ["Completed", "Lost or withdrawn, with reasons"],
    }
    side_by_side = 0 < len(arms) <= most_columns(names)
    columns = map(names.group, arms) if side_by_side else [f"each {names.plan.design.randomised_to}"]
    titles = [f"Allocated to {each}" for each in columns]
    rows: list[list[Box | None]] = [[Box(title, ["…"], shaded=True) for title in titles]]
    for name in BY_ARM:
        if levels := " and ".join(level for level, stage in stages if stage == name):
            rows.append([Box(f"{TITLES[name]} ({levels})", [f"{term}: …" for term in terms[name]])] * len(titles))
    rows.append([Box("Analysed", ["… clusters, … participants", "Not analysed, with reasons: …"], True)] * len(titles))
    screened = [f"… {level}" for level, stage in stages if stage == "screening"]
    assessed = Box("Assessed for eligibility", screened, shaded=True) if screened else None
    excluded = [Box(f"Excluded: {each}", ["with reasons"]) for each in screened]
    chart = Chart(Box("Randomised", ["…"], shaded=True), rows, assessed, excluded)
    caption = "The flow of clusters and participants, as it will be reported."
    return Figure("flow", caption, f"An empty flow diagram. {chart.words}", draw(chart))
