"""Who was randomised, who was analysed, and why the rest were not."""

import math
from collections import Counter
from dataclasses import asdict, replace

import numpy as np

from sapflow.data.analysis.cell_tally import CellTally
from sapflow.data.analysis.cohort import people_in, people_with_gaps
from sapflow.data.analysis.enrolment import enrolled, is_clustered
from sapflow.data.analysis.selection import by_cell, incomplete_covariates, must_be_complete, participants_by_row
from sapflow.data.analysis.sides import sides_of_arms
from sapflow.data.analysis.tally import Tally
from sapflow.data.trial import Trial, group_names
from sapflow.planner.arms import Sides
from sapflow.planner.graph.nodes import AnalysisSet
from sapflow.planner.specs import TrialSpec
from sapflow.results.trial import AnalysisSetResult, ArmFlow, ClusterPoint, Enrolment, Exclusion, PeriodFlow, Sizes
from sapflow.stats.arrays import Bools, Floats
from sapflow.stats.cells import CONTROL, INTERVENTION
from sapflow.stats.descriptions.sizes import size_summary
from sapflow.vocabulary.outcomes import OUTCOME_KINDS


def sizes_of(sizes: Floats) -> Sizes | None:
    if not len(sizes):
        return None
    return Sizes(**asdict(size_summary(sizes)) | ({} if len(sizes) > 1 else {"sd": None, "cv": None}))


def enrolment(plan: TrialSpec, trial: Trial, members: Bools | None = None) -> dict[str, Enrolment]:
    """Of everyone; or of the rows marked in `members`, and the clusters that have any."""
    arms = {}
    for arm, name in enumerate(group_names(plan, trial)):
        counted = enrolled(trial, arm, members)
        rows = (trial.arm == arm)[trial.cluster] & (True if members is None else members)
        cells = by_cell(trial, participants_by_row(trial) * rows)
        arms[name] = Enrolment(participants=counted.participants)
        if is_clustered(plan, arm):
            arms[name] = Enrolment(
                participants=counted.participants,
                people=people_in(trial, rows),
                subclusters=None if trial.subcluster is None else len(np.unique(trial.subcluster[rows])),
                clusters_randomised=counted.clusters,
                clusters_empty=[trial.names[index] for index in counted.empty],
                sizes=sizes_of(cells[cells > 0]),
            )
    return arms


def matched_sets(plan: TrialSpec, trial: Trial) -> dict[str, int] | None:
    if plan.design.randomisation.scheme != "matched_pairs":
        return None
    sizes = Counter(Counter(trial.stratum.tolist()).values())
    return {str(size): sizes[size] for size in sorted(sizes)}


def cluster_sizes(plan: TrialSpec, trial: Trial, members: Bools | None = None) -> Sizes | None:
    """Of all arms together. With periods, of a cluster in one period."""
    clustered = ((trial.arm > 0) | is_clustered(plan, 0))[trial.cluster]
    cells = by_cell(trial, participants_by_row(trial) * (clustered if members is None else clustered & members))
    return sizes_of(cells[cells > 0])


class AnalysisSets:
    """The distinct analysis sets of a run. Sets that differ only in covariates with no missing value are one."""

    def __init__(self, plan: TrialSpec, trial: Trial) -> None:
        self.plan, self.trial = plan, trial
        self.incomplete = incomplete_covariates(plan, trial)
        self._keys: dict[AnalysisSet, str] = {}
        self.records: dict[str, AnalysisSetResult] = {}

    def key(self, wanted: AnalysisSet, used_by: str | None = None) -> str:
        covariates = tuple(name for name in must_be_complete(self.plan, wanted) if name in self.incomplete)
        predictors = None if wanted.predictors is None else ()
        wanted = replace(
            wanted,
            covariates=covariates,
            predictors=predictors,
            size="enrolled",
            pairs=None,
            imputed=(),
            received=None,
            logarithm=False,
        )
        if wanted not in self._keys:
            self._keys[wanted] = f"set {len(self._keys) + 1}"
            self.records[self._keys[wanted]] = analysis_set_record(self.plan, self.trial, wanted)
        if used_by:
            self.records[self._keys[wanted]].used_by.append(used_by)
        return self._keys[wanted]


def analysis_set_record(plan: TrialSpec, trial: Trial, wanted: AnalysisSet) -> AnalysisSetResult:
    wanted = replace(wanted, logarithm=False)  # Outcomes are described as measured, with geometric means beside them.
    names, tally = group_names(plan, trial), Tally(plan, trial, wanted)
    sides, every = Sides.of(plan.arm, wanted), plan.design.kind.switches or wanted.all_arms
    compared = range(len(names)) if every else map(names.index, sides.arms)
    arms = {names[arm]: _arm(plan, wanted, tally, arm) for arm in compared}
    if plan.design.period:
        cells = CellTally(plan, trial, wanted)
        arms = {name: _over_periods(flow, wanted, cells, names.index(name)) for name, flow in arms.items()}
    points = [
        ClusterPoint(
            name=trial.names[each],
            arm=names[trial.arm[each]],
            size=tally.size[each],
            mean=None if plan.design.period else tally.mean(each),
        )
        for each in tally.clusters.tolist()
        if is_clustered(plan, trial.arm[each])
    ]
    return AnalysisSetResult(
        outcome=wanted.outcome,
        population=wanted.population,
        intervention=wanted.intervention,
        comparator=wanted.comparator,
        pooled=_pooled(plan, wanted, tally) if sides.is_pooled else None,
        covariates=list(wanted.covariates),
        periods=list(wanted.periods) or None,
        arms=arms,
        clusters=points,
    )


def _pooled(plan: TrialSpec, wanted: AnalysisSet, tally: Tally) -> tuple[ArmFlow, ArmFlow]:
    by_side = tally.regrouped(sides_of_arms(plan, Sides.of(plan.arm, wanted)))
    return _arm(plan, wanted, by_side, CONTROL), _arm(plan, wanted, by_side, INTERVENTION)


def _arm(plan: TrialSpec, wanted: AnalysisSet, tally: Tally, arm: int) -> ArmFlow:
    clustered, has_events = is_clustered(plan, arm), OUTCOME_KINDS[plan.outcomes[wanted.outcome].type].has_events
    kept, seen = round(tally.in_arm(arm, tally.kept)), round(tally.in_arm(arm, tally.seen))
    shown = seen > 1 and not plan.design.period  # One participant's outcome is never given.
    logs = _of_logarithms(plan, tally, wanted) if shown else None
    return ArmFlow(
        enrolled=round(tally.in_arm(arm, tally.enrolled)),
        excluded=[Exclusion(kind=each.kind, reason=each.reason, participants=n) for each, n in tally.left_out(arm)],
        participants=kept,
        outcomes_missing=kept - seen,
        clusters=tally.clusters_in(arm) if clustered else None,
        clusters_lost=[tally.trial.names[index] for index in tally.lost(arm)] if clustered else [],
        events=tally.in_arm(arm, tally.events) if shown and has_events else None,
        person_time=tally.in_arm(arm, tally.time) if tally.outcome.exposure is not None else None,
        participant_average=tally.average(arm, "participant") if shown else None,
        cluster_average=tally.average(arm, "cluster") if shown else None,
        sd=tally.sd(arm) if shown and not has_events else None,
        geometric_participant_average=math.exp(logs.average(arm, "participant")) if logs else None,
        geometric_cluster_average=math.exp(logs.average(arm, "cluster")) if logs else None,
    )


def _of_logarithms(plan: TrialSpec, tally: Tally, wanted: AnalysisSet) -> Tally | None:
    """Where an estimand takes them of this outcome, in this population."""
    logged = [(each.outcome, each.population) for each in plan.estimands.values() if each.measure.of_logarithms]
    if (wanted.outcome, wanted.population) not in logged:
        return None
    return tally.of_logarithms()


def _over_periods(flow: ArmFlow, wanted: AnalysisSet, cells: CellTally, arm: int) -> ArmFlow:
    trial, own = cells.trial, cells.trial.arm == arm
    periods = [
        PeriodFlow(clusters=int(np.count_nonzero(kept)), enrolled=round(enrolled.sum()), participants=round(kept.sum()))
        for enrolled, kept in zip(cells.enrolled[own].T, cells.kept[own].T, strict=True)
    ]
    excluded = flow.excluded
    if unfitted := flow.enrolled - flow.participants - sum(each.participants for each in excluded):
        excluded = [Exclusion(kind="period", reason="in a period that is not fitted", participants=unfitted), *excluded]
    people = {
        "people": cells.rows,
        "people_eligible": trial.members(wanted.population),
        "people_with_gaps": people_with_gaps(trial, wanted, cells.rows),
    }
    counts = {name: people_in(trial, rows & own[trial.cluster]) for name, rows in people.items()}
    return flow.model_copy(update=counts | {"periods": periods, "excluded": excluded})
