"""What a table of subgroups gives beside their effects: each arm's outcomes, and how far the effects differ."""

from typing import Any

from sapflow.data.analysis.cell_tally import CellTally
from sapflow.planner.arms import Sides, side_name
from sapflow.planner.graph import nodes
from sapflow.planner.graph.building import SubgroupNodes
from sapflow.planner.specs import EstimatorSpec
from sapflow.results.analyses import SubgroupLevel
from sapflow.runner.execution import Execution
from sapflow.runner.flow import analysis_set_record
from sapflow.runner.numbers import numbers
from sapflow.runner.periods import observed_over_periods
from sapflow.runner.values import Stopped
from sapflow.vocabulary.measures import Scale


def observed_in(execution: Execution, estimator: EstimatorSpec, rows: nodes.AnalysisSet) -> dict[str, Any]:
    """The fields of a subgroup's record that say what was observed."""
    plan, trial = execution.setting.plan, execution.setting.trial
    record = analysis_set_record(plan, trial, rows)
    arms = record.arms | dict(zip(map(side_name, Sides.of(plan.arm, rows).both), record.pooled or (), strict=False))
    # These would count those in another subgroup as lost.
    losses: dict[str, object] = {"excluded": [], "clusters_lost": [], "people_eligible": None, "people_with_gaps": None}
    found: dict[str, Any] = {"arms": {name: arm.model_copy(update=losses) for name, arm in arms.items()}}
    if plan.design.period:
        found["observed"] = observed_over_periods(
            plan, plan.estimands[estimator.estimand], CellTally(plan, trial, rows)
        )
    return found


def contrasts(
    execution: Execution, subgroups: SubgroupNodes, levels: tuple[str, ...], scale: Scale
) -> list[SubgroupLevel]:
    """Each level against the first, by the test of interaction between those two."""
    (first, *others), found = (level.effect for level in subgroups.levels if level.effect), []
    for level, effect in zip(levels[1:], others, strict=True):
        test = execution[nodes.SubgroupInteraction((first, effect))]
        gap = numbers(test if isinstance(test, Stopped) else test.estimate, scale, execution.setting.plan.alpha)
        found.append(SubgroupLevel(**dict(gap), level=level))
    return found
