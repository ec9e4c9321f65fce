"""The record of subgroups: each level's effect and outcomes, and how far the effects differ."""

from typing import Any, assert_never

from sapflow.data.analysis.cell_tally import CellTally
from sapflow.planner.alignment.targets import scale_of
from sapflow.planner.arms import Sides, side_name
from sapflow.planner.graph.building import SubgroupNodes
from sapflow.planner.graph.nodes import AnalysisSet, InteractionTest, SubgroupInteraction
from sapflow.planner.specs import EstimatorSpec
from sapflow.results.analyses import SubgroupLevel, Subgroups
from sapflow.runner.analyses.details import cautions_of, counts
from sapflow.runner.analyses.first_stage import first_stage, weak_instrument
from sapflow.runner.describing.flow import analysis_set_record
from sapflow.runner.describing.periods import observed_over_periods
from sapflow.runner.execution import Execution
from sapflow.runner.numbers import numbers, tested
from sapflow.runner.values import Stopped
from sapflow.vocabulary.averages import Average
from sapflow.vocabulary.measures import Scale


def subgroups(execution: Execution, estimator: EstimatorSpec, covariate: str, nodes: SubgroupNodes) -> Subgroups:
    plan = execution.setting.plan
    names = execution.setting.trial.covariates[covariate].levels or ("0", "1")
    levels = []
    for name, level in zip(names, nodes.levels, strict=True):
        result = numbers(execution[level.estimate], scale_of(plan, estimator), plan.alpha)
        found: dict[str, Any] = {
            **counts(execution, level.rows),
            **_observed_in(execution, estimator, level.rows),
            "cautions": cautions_of(execution, estimator, level, result),
        }
        if result.status == "ok":
            found["cautions"] += weak_instrument(first_stage(execution, estimator, level))
        levels.append(SubgroupLevel(**dict(result), **found, level=name))
    weighting = _subgroup_weighting(estimator.weights)
    if estimator.working and (weight := plan.estimands[estimator.estimand].weight):
        weighting += f" Each cluster's weight is then multiplied by {weight}."
    test, differences = tested(execution[nodes.interaction]), None
    if isinstance(nodes.interaction, InteractionTest):
        weighting = _weighting_in_one_model(estimator.weights)
        if not isinstance(model := execution[nodes.interaction.model], Stopped):
            differences = [
                SubgroupLevel(**dict(numbers(each, scale_of(plan, estimator), plan.alpha)), level=name)
                for name, each in zip(names[1:], model.differences, strict=True)
            ]
    else:
        differences = _contrasts(execution, nodes, names, scale_of(plan, estimator))
    return Subgroups(weighting=weighting, levels=levels, interaction=test, differences=differences)


def _weighting_in_one_model(weights: Average | None) -> str:
    if weights == "cluster":
        return "One model for all levels. Each cluster counts by the share of its participants who are in the subgroup."
    if weights is None:
        return "One model for all levels. Clusters are weighted by their precision, which gives neither average."
    return f"One model for all levels. {_subgroup_weighting(weights)}"


def _subgroup_weighting(weights: Average | None) -> str:
    match weights:
        case "participant":
            return "Each participant in the subgroup counts equally."
        case "cluster":
            return "Each cluster with participants in the subgroup counts equally, however few of them it has."
        case "period":
            return "Each period counts equally, and within it each participant in the subgroup."
        case "cluster_period":
            return "Each period counts equally, and within it each cluster with participants in the subgroup."
        case None:
            return "Clusters are weighted by their precision within the subgroup, which gives neither average."
        case _:
            assert_never(weights)


def _observed_in(execution: Execution, estimator: EstimatorSpec, rows: AnalysisSet) -> dict[str, Any]:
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


def _contrasts(
    execution: Execution, subgroups: SubgroupNodes, levels: tuple[str, ...], scale: Scale
) -> list[SubgroupLevel]:
    """Each level against the first, by the test of interaction between those two."""
    (first, *others), found = (level.effect for level in subgroups.levels if level.effect), []
    for level, effect in zip(levels[1:], others, strict=True):
        test = execution[SubgroupInteraction((first, effect))]
        gap = numbers(test if isinstance(test, Stopped) else test.estimate, scale, execution.setting.plan.alpha)
        found.append(SubgroupLevel(**dict(gap), level=level))
    return found
