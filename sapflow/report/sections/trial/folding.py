"""The analysis sets of several interventions as one, so that a table by arm has control once."""

from collections.abc import Iterable, Iterator

from sapflow.planner.arms import is_plain
from sapflow.report.prose.mentions import grouped, subjects
from sapflow.report.prose.names import Names
from sapflow.results.trial import AnalysisSetResult


def folded(names: Names, sets: Iterable[AnalysisSetResult]) -> Iterator[tuple[str, AnalysisSetResult]]:
    """Each with what it is about. Sets are folded where they choose their rows alike, and have the same controls."""

    def rule(found: AnalysisSetResult) -> object:
        control = found.arms.get(names.plan.arm.control)
        if not is_plain(found) or len(found.arms) != 2 or not control:
            return found
        return found.outcome, found.population, found.covariates, found.periods, control

    for _, alike in grouped(sets, rule):
        if len({each.intervention for each in alike}) < max(2, len(alike)):
            yield from ((names.scope(each), each) for each in alike)
            continue
        arms = {arm: flow for each in alike for arm, flow in each.arms.items()}
        used_by = [name for each in alike for name in each.used_by]
        yield subjects(names, alike), alike[0].model_copy(update={"arms": arms, "used_by": used_by})
