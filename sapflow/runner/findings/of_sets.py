"""What the analysis sets give cause to say: who is left out, and whether enough clusters remain."""

from collections.abc import Iterator

from sapflow.checks.rule import Finding, Severity
from sapflow.checks.rules import run_rules as rules
from sapflow.checks.rules.context import FEW_CLUSTERS, planned_clusters
from sapflow.data.analysis.units import units_of
from sapflow.planner.graph.building import Graph
from sapflow.planner.specs import EstimatorSpec, TrialSpec
from sapflow.results.trial import AnalysisSetResult
from sapflow.runner.describing.flow import AnalysisSets
from sapflow.runner.execution import Execution
from sapflow.runner.findings.small_strata import small_strata
from sapflow.runner.values import Rows, Setting, Stopped
from sapflow.stats.cells import CONTROL, INTERVENTION

MUCH_MISSING = 0.1
FEWEST_DF = 4
_NAMED = 20


def set_findings(execution: Execution, graph: Graph, sets: AnalysisSets) -> Iterator[Finding]:
    for record in sets.records.values():
        if record.used_by:
            yield from _losses(execution.setting.plan, record)
    for name, nodes in graph.estimators.items():
        if not isinstance(rows := execution[nodes.main.rows], Stopped):
            yield from few_clusters(execution.setting, name, execution.setting.plan.estimators[name], rows)
            yield from small_strata(execution.setting, name, rows)


def _listed(names: list[str]) -> str:
    more = f" and {len(names) - _NAMED} more" if len(names) > _NAMED else ""
    return ", ".join(f"'{name}'" for name in names[:_NAMED]) + more


def _losses(plan: TrialSpec, record: AnalysisSetResult) -> Iterator[Finding]:
    where, users = ("outcomes", record.outcome), _listed(record.used_by)
    arms, group = record.arms.items(), plan.design.randomised_to
    missing = {name: [each for each in arm.excluded if each.kind in ("outcome", "covariate")] for name, arm in arms}
    count = sum(each.participants for reasons in missing.values() for each in reasons)
    if lost := [f"{_listed(arm.clusters_lost)} ({group} '{name}')" for name, arm in arms if arm.clusters_lost]:
        message = f"No participant is left in cluster {' and '.join(lost)} for {users}."
        if count:
            yield rules.CLUSTER_LOST.finding(where, record.outcome, message)
        else:
            message += f" Nobody there is known to be in population '{record.population}'."
            yield rules.CLUSTER_LOST.finding(where, record.outcome, message, "Check that this is intended.", "note")
    if count:
        eligible = count + sum(arm.participants for _, arm in arms)
        by_arm = (
            f"{group} '{name}': " + ", ".join(f"{each.participants:,} {each.reason}" for each in reasons)
            for name, reasons in missing.items()
            if reasons
        )
        message = f"{count:,} of {eligible:,} {plan.design.row_noun}s are left out of {users} ({'; '.join(by_arm)})."
        severity: Severity = "warning" if count > MUCH_MISSING * eligible else "note"
        yield rules.ROWS_LEFT_OUT.finding(where, record.outcome, message, severity=severity)


def few_clusters(setting: Setting, name: str, estimator: EstimatorSpec, rows: Rows) -> Iterator[Finding]:
    sample, units = rows.sample, units_of(setting.trial, rows.analysed, estimator.unit)
    one_arm = not setting.plan.design.kind.control_is_clustered
    count = sample.real_clusters if one_arm else len(units.ids)
    declared = sum(each.role == "covariate" and each.cluster_level for each in sample.design.columns)
    declared += sample.pair_columns
    df = count - 1 if units.blocks or one_arm else count - 2 - declared
    start = f"Estimator '{name}' has {count} {'blocks' if units.blocks else 'clusters'}"
    smaller = min(len(sample.clusters_in(condition)) for condition in (CONTROL, INTERVENTION))
    planned = planned_clusters(setting.plan, setting.plan.estimands[estimator.estimand])
    foreseen = planned is not None and planned <= FEW_CLUSTERS  # Then a rule on the plan has said so already.
    uncorrected = {"sandwich": "an uncorrected sandwich", "cr1": "the CR1 sandwich"}.get(estimator.variance)
    if smaller < 3:
        message = f"{start}, only {smaller:.0f} of them in one arm. No variance is reliable with so few."
    elif df < FEWEST_DF:
        message = f"{start}, which leave {max(df, 0)} degrees of freedom. Its variance is barely estimated."
    elif count <= FEW_CLUSTERS and not foreseen and (uncorrected or estimator.df == "normal"):
        what = uncorrected or "a normal reference"
        message = f"{start}, too few for {what}: its interval is likely to be too narrow."
    else:
        return
    yield rules.FEW_CLUSTERS.finding(("estimators", name, "variance"), name, message)
