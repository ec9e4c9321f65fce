"""What the boxes of the CONSORT diagram say."""

from collections import Counter
from collections.abc import Iterable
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
    analysis: Analysis | None
    reasons: bool  # whether there is room for them
    pooled: bool  # whether the arms share one column

    def chart(self) -> Chart:
        arms, results = self.view.names.arms, self.view.results
        screened = [each for each in results.flow if not each.arms and each.stage in ("screening", "recruitment")]
        assessed = [f"{counted(each.overall.total, NOUNS[each.level])}{_mark(each)}" for each in screened]
        columns = [self._column(group) for group in ([arms] if self.pooled else [(arm,) for arm in arms])]
        return Chart(
            Box("Randomised", [self._size(arms, participants=not self._recruited)], shaded=True),
            [list(row) for row in zip(*columns, strict=True)],
            Box("Assessed for eligibility", assessed, shaded=True) if screened else None,
            [self._excluded(each) for each in screened if each.overall.departed],
        )

    @property
    def _recruited(self) -> bool:
        """Whether participants join after allocation."""
        return any(each.stage == "recruitment" and each.arms for each in self.view.results.flow)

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

    def _size(self, arms: tuple[str, ...], participants: bool = True) -> str:
        enrolments = [self.view.results.enrolment[arm] for arm in arms]
        clusters = [each.clusters_randomised for each in enrolments]
        return _both(clusters, sum(each.participants for each in enrolments) if participants else None)

    def _column(self, arms: tuple[str, ...]) -> list[Box | None]:
        enrolments = [self.view.results.enrolment[arm] for arm in arms]
        title = f"Allocated to {f'{len(arms)} arms' if self.pooled else self.view.names.arm(arms[0])}"
        allocated = Box(title, [self._size(arms, participants=not self._recruited)], shaded=True)
        stages = [self._stage(stage, arms[0]) for stage in BY_ARM]
        enrolled = stages[0] or allocated
        if empty := sum(len(each.clusters_empty) for each in enrolments):
            enrolled.lines.append(f"{counted(empty, 'cluster')} recruited nobody")
        if not self.pooled and (sizes := enrolments[0].sizes):
            extent = f"{brief(sizes.minimum)}\xa0to\xa0{brief(sizes.maximum)}"
            enrolled.lines.append(f"Median size {brief(sizes.median, 4)} (range {extent})")
        return [allocated, *stages, self._analysed(arms)]

    def _stage(self, name: StageName, arm: str) -> Box | None:
        stages = [each for each in self.view.results.flow if each.stage == name and each.arms]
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

    def _analysed(self, arms: tuple[str, ...]) -> Box | None:
        flows = [self.analysis.arms[arm] for arm in arms if self.analysis and arm in self.analysis.arms]
        if not flows:
            return None
        lines = [_both([each.clusters for each in flows], sum(each.participants for each in flows))]
        if handled := sum(each.outcomes_missing for each in flows):
            lines.append(f"{brief(handled)} weighted for or imputed")
        left_out: Counter[str] = Counter()
        for each in (exclusion for flow in flows for exclusion in flow.excluded):
            left_out[each.reason] += each.participants
        if left_out:
            lost = sum(len(each.clusters_lost) for each in flows)
            lines.append(f"Left out: {_both([lost or None], left_out.total())}")
            lines += self._texts(Line(reason, count, "Left out") for reason, count in left_out.items())
        return Box("Analysed", lines, shaded=True)


def _mark(stage: Stage) -> str:
    return "*" * stage.stated


def _both(clusters: list[int | None], participants: int | None) -> str:
    parts = [] if None in clusters else [counted(sum(filter(None, clusters)), "cluster")]
    return ", ".join(parts if participants is None else [*parts, counted(participants, "participant")])


def planned_flow(names: Names) -> Figure:
    """For the plan document."""
    stages, arms = names.plan.flow.stages, names.arms
    terms: dict[StageName, list[str]] = {
        "recruitment": ["Assessed for eligibility", "Excluded, with reasons", "Enrolled"],
        "intervention": ["Received", "Not received, with reasons"],
        "follow_up": ["Completed", "Lost or withdrawn, with reasons"],
    }
    titles = [f"Allocated to {names.arm(arm)}" for arm in arms] if len(arms) < 5 else ["Allocated to each arm"]
    rows: list[list[Box | None]] = [[Box(title, ["…"], shaded=True) for title in titles]]
    for name in BY_ARM:
        if levels := " and ".join(level for level, stage in stages if stage == name):
            rows.append([Box(f"{TITLES[name]} ({levels})", [f"{term}: …" for term in terms[name]])] * len(titles))
    rows.append([Box("Analysed", ["… clusters, … participants", "Left out, with reasons: …"], True)] * len(titles))
    screened = [f"… {level}" for level, stage in stages if stage == "screening"]
    assessed = Box("Assessed for eligibility", screened, shaded=True) if screened else None
    excluded = [Box(f"Excluded: {each}", ["with reasons"]) for each in screened]
    chart = Chart(Box("Randomised", ["…"], shaded=True), rows, assessed, excluded)
    caption = "The flow of clusters and participants, as it will be reported."
    return Figure("flow", caption, f"An empty flow diagram. {chart.words}", draw(chart))
