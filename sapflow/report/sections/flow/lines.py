"""The stages of the CONSORT flow as labelled counts, for its figure and its table alike."""

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from sapflow.plan.schema.reporting import Level, StageName
from sapflow.report.prose.labelling import exclusion_words
from sapflow.report.prose.names import Names, opening
from sapflow.report.view import View
from sapflow.results.reporting import Stage, StageCounts
from sapflow.results.trial import AnalysisSetResult, ArmFlow

NOUNS: dict[Level, str] = {"clusters": "cluster", "participants": "participant"}
TITLES: dict[StageName, str] = {
    "screening": "Screening",
    "recruitment": "Recruitment",
    "intervention": "Allocated intervention",
    "follow_up": "Follow-up",
}
STATED = "Stated in the plan, and not counted from the data; the totals agree with the data."


@dataclass(frozen=True)
class Line:
    label: str
    count: int
    under: str | None = None  # for a reason, the label of the line that it divides
    unexplained: bool = False  # it counts those who have no reason


def arm_lines(stage: Stage, arm: str) -> list[Line]:
    """In the order of the arms together, so that every arm lists its reasons alike."""
    order = [(each.under, each.label) for each in stage_lines(stage.level, stage.stage, stage.overall)]
    lines = stage_lines(stage.level, stage.stage, stage.arms[arm])
    return sorted(lines, key=lambda each: order.index((each.under, each.label)))


def stage_lines(level: Level, stage: StageName, counts: StageCounts) -> Iterator[Line]:
    if stage in ("screening", "recruitment"):
        yield Line("Assessed for eligibility", counts.total)
        yield from departure_lines(counts, "Excluded: {}", "Excluded")
        yield Line("Randomised" if level == "clusters" else "Enrolled", counts.continuing)
    elif stage == "intervention":
        yield Line("Received", counts.continuing)
        yield from departure_lines(counts, "Not received ({})", "Not received")
    else:
        yield Line("Completed", counts.continuing)
        yield from departure_lines(counts, "{}", "Not completed")
    if counts.unrecorded:
        yield Line("Not recorded", counts.unrecorded)


def departure_lines(counts: StageCounts, pattern: str, bare: str) -> Iterator[Line]:
    """`pattern` has a place for the status, and `bare` is for those who have none."""
    for each in counts.departures:
        says_more = each.status and each.status.casefold() not in ("excluded", bare.casefold())
        label = opening(pattern.format(each.status)) if says_more else bare
        yield Line(label, each.count)
        yield from (Line(reason, count, label) for reason, count in each.reasons.items())
        if each.reasons and (rest := each.count - sum(each.reasons.values())):
            yield Line("no reason recorded", rest, label, unexplained=True)


@dataclass(frozen=True)
class Analysis:
    """The main analysis of a population's first outcome."""

    rows: AnalysisSetResult
    arms: dict[str, ArmFlow]  # each from the first such analysis that has the arm

    def left_out(self, names: Names, arms: Iterable[str]) -> Counter[str]:
        """By reason."""
        counts = Counter[str]()
        for each in (exclusion for arm in arms if arm in self.arms for exclusion in self.arms[arm].excluded):
            counts[exclusion_words(names, self.rows, each)] += each.participants
        return counts


def main_analyses(view: View) -> list[Analysis]:
    """One for each population."""
    found: dict[str | None, Analysis] = {}
    for rows in filter(None, (view.rows(result) for _, result in view.estimates())):
        analysis = found.setdefault(rows.population, Analysis(rows, {}))
        if (rows.outcome, rows.periods) == (analysis.rows.outcome, analysis.rows.periods):
            analysis.arms.update(rows.arms | analysis.arms)
    return list(found.values())
