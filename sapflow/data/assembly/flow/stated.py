"""Counts that the plan states, held against the data."""

from collections.abc import Iterator

import numpy as np

from sapflow.data.assembly.flow.counting import stage_counts, summed
from sapflow.data.faults import Faults, fault
from sapflow.data.trial import Trial, group_names, participants_in
from sapflow.plan.schema.reporting import Level, Stated
from sapflow.planner.resolve import Resolved
from sapflow.results.reporting import Stage, StageCounts

_FIXES: dict[Level, str] = {
    "clusters": "correct the counts, or list every randomised cluster in `data.clusters`, even one that has no rows.",
    "participants": "correct the counts, or give the data a row for everyone enrolled, even without an outcome.",
}


def stated_stages(resolved: Resolved, trial: Trial, blind: bool, faults: Faults) -> Iterator[Stage]:
    plan, place, groups = resolved.spec, str(resolved.source.path), group_names(resolved.spec, trial)
    for level, stage, counts in plan.flow.from_counts():
        key = f"`flow.stated.{level}.{stage}`"
        if blind and stage != "screening":
            found = f"{key} gives counts by true arm. The report prints the plan, so they would unblind its readers."
            raise fault(place, found, "add them after the blind run. That does not change the plan's fingerprint.")
        for arm, each in counts.items():
            held = _in_data(trial, level, None if arm is None else groups.index(arm))
            if each.in_trial != held:
                where = f"{plan.design.randomised_to} `{arm}`" if arm else "the trial"
                found = f"By {key}, {where} has {each.in_trial:,} {level}, but in the data it has {held:,}."
                faults.errors.append(str(fault(place, found, _FIXES[level])))
        arms = {arm: _counts(counts[arm]) for arm in groups if arm in counts}
        yield Stage(level=level, stage=stage, stated=True, overall=summed(map(_counts, counts.values())), arms=arms)


def _in_data(trial: Trial, level: Level, arm: int | None) -> int:
    own = np.ones(len(trial.arm), bool) if arm is None else trial.arm == arm
    if level == "clusters":
        return int(own.sum())
    if trial.person is not None:
        return len(np.unique(trial.person[own[trial.cluster]]))
    return int(participants_in(trial.outcomes.values(), len(trial.cluster))[own[trial.cluster]].sum())


def _counts(stated: Stated) -> StageCounts:
    departed = ((status, *each) for status, reasons in stated.departures.items() for each in reasons.items())
    return stage_counts(stated.continuing, departed)
