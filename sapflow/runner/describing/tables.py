"""Descriptions beside the baseline: those followed up and those lost, uptake, and harms. None has a test."""

from collections.abc import Sequence

import numpy as np

from sapflow.data.analysis.cohort import first_rows
from sapflow.data.analysis.selection import participants_by_row
from sapflow.data.trial import Trial
from sapflow.plan.schema.base import given
from sapflow.planner.specs import TrialSpec
from sapflow.results.reporting import ByFollowUp, FollowUpGroup, Harm, HarmCounts
from sapflow.results.trial import BaselineSurvey, Characteristic
from sapflow.runner.describing.descriptions import baseline, describe
from sapflow.stats.arrays import Bools


def _in_periods(plan: TrialSpec, trial: Trial, periods: Sequence[str]) -> Bools:
    return np.isin(given(plan.design.period).levels, periods)[trial.period_of_rows]


def _of_participants(plan: TrialSpec, trial: Trial, rows: Bools) -> list[Characteristic]:
    return [each for each in baseline(plan, trial, rows) if each.level == "participant"]


def _count(trial: Trial, rows: Bools, outcome: str | None = None) -> int:
    """The participants who have these rows."""
    return round(float(participants_by_row(trial, outcome)[first_rows(trial, rows)].sum()))


def baseline_survey(plan: TrialSpec, trial: Trial) -> BaselineSurvey | None:
    period = plan.design.period
    if not (period and period.baseline) or plan.design.is_cohort:
        return None
    population = next((plan.estimands[each].population for each in plan.leading_estimands), None)
    rows, arm = trial.members(population) & _in_periods(plan, trial, period.baseline), trial.arm[trial.cluster]
    return BaselineSurvey(
        participants={name: _count(trial, rows & (arm == at)) for at, name in enumerate(plan.arm.names)},
        baseline=_of_participants(plan, trial, rows),
    )


def by_follow_up(plan: TrialSpec, trial: Trial) -> ByFollowUp | None:
    """A group of one would be a participant's row. Then the arms are taken together, or nothing is given.

    Over periods, only a parallel cohort has one end to which all are followed: the estimand's last period.
    """
    design = plan.design
    if not plan.estimands or any(each.trials for each in plan.outcomes.values()):
        return None
    if design.period and (design.kind.switches or not design.is_cohort):
        return None
    estimand, last = plan.estimands[plan.leading_estimands[0]], None
    members = trial.members(estimand.population)
    has_outcome = members & ~np.isnan(trial.outcomes[estimand.outcome].values)
    if design.period and trial.person is not None:
        last = max(estimand.periods or design.period.levels, key=design.period.levels.index)
        has_outcome = np.isin(trial.person, trial.person[has_outcome & _in_periods(plan, trial, [last])])
    groups = [first_rows(trial, members & has_outcome), first_rows(trial, members & ~has_outcome)]
    sizes = np.array([np.bincount(trial.arm[trial.cluster[rows]], minlength=len(plan.arm.names)) for rows in groups])
    if sizes.sum(axis=1).min() < 2:
        return None
    by_arm = not (sizes == 1).any()
    followed, lost = (
        FollowUpGroup(
            participants=dict(zip(plan.arm.names, size.tolist(), strict=True)) if by_arm else {},
            total=int(size.sum()),
            baseline=[
                each if by_arm else each.model_copy(update={"arms": {}}) for each in _of_participants(plan, trial, rows)
            ],
        )
        for rows, size in zip(groups, sizes, strict=True)
    )
    if not followed.baseline:
        return None
    return ByFollowUp(
        outcome=estimand.outcome, population=estimand.population, period=last, followed=followed, lost=lost
    )


def uptake(plan: TrialSpec, trial: Trial, blind: bool) -> list[Characteristic]:
    """Nothing in a blind run: uptake shows which clusters had the intervention.

    Participants' uptake is given for each period after baseline.
    """
    names, period = () if blind else plan.tables.uptake, plan.design.period
    if not (period and names):
        return describe(plan, trial, names)
    of_clusters = [name for name in names if plan.covariates[name].level == "cluster"]
    found, others = describe(plan, trial, of_clusters), [name for name in names if name not in of_clusters]
    for level in (each for each in period.levels if each not in period.baseline):
        described = describe(plan, trial, others, _in_periods(plan, trial, [level]))
        found += [each.model_copy(update={"period": level}) for each in described]
    return found


def harms(plan: TrialSpec, trial: Trial, blind: bool) -> list[Harm]:
    """By allocated arm, or by the condition of the time where clusters switch. A blind run gives only the total."""
    members, side = trial.members(plan.tables.harms_in), trial.arm[trial.cluster]
    if plan.design.kind.switches:
        side = trial.conditions[trial.cluster, trial.period_of_rows]
    arms = {} if blind else {name: members & (side == position) for position, name in enumerate(plan.arm.names)}
    return [
        Harm(
            outcome=outcome,
            overall=_harm(plan, trial, outcome, members),
            arms={name: _harm(plan, trial, outcome, rows) for name, rows in arms.items()},
        )
        for outcome in plan.tables.harms
    ]


def _harm(plan: TrialSpec, trial: Trial, name: str, rows: Bools) -> HarmCounts:
    """What happens at baseline is no harm of the trial. In a cohort, a person counts once."""
    outcome, period = trial.outcomes[name], plan.design.period
    later = rows & ~_in_periods(plan, trial, period.baseline) if period else rows
    recorded = later & ~np.isnan(outcome.values if outcome.trials is None else outcome.values + outcome.trials)
    values, is_count = outcome.values[recorded], plan.outcomes[name].type == "count"
    affected = values.sum() if outcome.trials is not None else first_rows(trial, recorded & (outcome.values > 0)).sum()
    participants = _count(trial, recorded, name)
    time = rate = None
    if outcome.exposure is not None:
        timed = recorded & ~np.isnan(outcome.exposure)
        time = float(outcome.exposure[timed].sum())
        rate = float(outcome.values[timed].sum()) / time if time else None
    return HarmCounts(
        participants=participants,
        missing=_count(trial, rows if plan.design.is_cohort else later, name) - participants,
        affected=round(affected),
        events=round(values.sum()) if is_count else None,
        person_time=time,
        rate=rate,
    )
