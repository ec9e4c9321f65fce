"""The record of each estimator and companion."""

from typing import Any

import numpy as np

from sapflow.data.analysis.analysis_set import Analysed
from sapflow.data.analysis.cohort import people_with_gaps
from sapflow.data.analysis.selection import select
from sapflow.planner.alignment.targets import target_of
from sapflow.planner.alignment.words import assumptions_in_words, censoring_words, missing_data_words, target_words
from sapflow.planner.graph.building import EstimatorNodes, Graph
from sapflow.planner.graph.nodes import AnalysisSet
from sapflow.planner.quantities import quantity_of
from sapflow.planner.specs import EstimatorSpec
from sapflow.results.analyses import Companion, EstimateResult, FallbackUse, RandomisationInference
from sapflow.results.base import Numbers
from sapflow.runner import remedies
from sapflow.runner.analyses import details
from sapflow.runner.analyses.breakdown import lone_cluster_notes, over_time
from sapflow.runner.analyses.cautions import impossible_means
from sapflow.runner.analyses.conclusions import conclusion, with_multiplicity
from sapflow.runner.analyses.factorial import factorial
from sapflow.runner.analyses.first_stage import first_stage, weak_instrument
from sapflow.runner.analyses.fit_summary import fit_summary
from sapflow.runner.analyses.model_checks import model_checks
from sapflow.runner.analyses.proportionality import proportionality
from sapflow.runner.analyses.resampling import bootstrap_record, resampling_cautions
from sapflow.runner.analyses.subgroups import subgroups
from sapflow.runner.describing.flow import AnalysisSets
from sapflow.runner.execution import Execution
from sapflow.runner.headline import attempts
from sapflow.runner.numbers import mean_numbers, numbers
from sapflow.runner.values import Fitted, PerImputation, Stopped


def estimates(execution: Execution, graph: Graph, sets: AnalysisSets) -> dict[str, EstimateResult]:
    plan = execution.setting.plan
    return with_multiplicity(plan, {name: _estimate(execution, graph, sets, name) for name in plan.estimators})


def _estimate(execution: Execution, graph: Graph, sets: AnalysisSets, name: str) -> EstimateResult:
    plan, tried = execution.setting.plan, attempts(execution, graph, name)
    *failed, used = tried
    fallback = None
    if failed and tried[used].status == "ok":
        fallback = FallbackUse(
            estimator=used, reason=" ".join(dict.fromkeys(str(tried[each].reason) for each in failed))
        )
    else:
        used = name
    fields = _fields(execution, plan.estimators[used], graph.estimators[used])
    if fallback:
        fields |= _still_planned(execution, plan.estimators[name], graph.estimators[name], fields)
    elif failed:
        fields["reason"] += "".join(
            f" Its fallback '{each}' failed too: {tried[each].reason}" for each in list(tried)[1:]
        )
    if fields["status"] == "ok":
        fields["model_checks"] = model_checks(execution, plan.estimators[used], graph.estimators[used].main)
    return EstimateResult(
        **fields,
        role=plan.role_of(name),
        analysis_set=sets.key(graph.estimators[used].main.rows, name),
        fallback=fallback,
    )


def _still_planned(
    execution: Execution, estimator: EstimatorSpec, nodes: EstimatorNodes, substitute: dict[str, Any]
) -> dict[str, Any]:
    """What an estimator asks for beyond its fallback. A test of summaries needs no fit; the rest is named."""
    lacking = [f"subgroups of {name}" for name in estimator.subgroups if name not in substitute["subgroups"]]
    if estimator.missing.deltas and not (substitute["missing_data"] and substitute["missing_data"].shifted):
        lacking.append("tipping-point analysis")
    notes = [f"The fallback declares no {each}, so that planned analysis has no result." for each in lacking]
    own, other = details.randomisation(execution, estimator, nodes), substitute["randomisation"]
    if own and estimator.statistic == "estimator":  # Its statistic is the estimator that gave way.
        reason = "Its statistic is the planned estimator, and the fallback declares no randomisation test."
        own = other or RandomisationInference(status="skipped", reason=reason)
    return {
        "randomisation": own or other,
        "notes": substitute["notes"] + notes,
    }


def companions(
    execution: Execution, graph: Graph, sets: AnalysisSets, estimators: dict[str, EstimatorSpec]
) -> dict[str, Companion]:
    records, plan = {}, execution.setting.plan
    for name, estimator in estimators.items():
        nodes = graph.companions[name]
        fields = _fields(execution, estimator, nodes) | {"conclusion": None}
        if nodes.gap:
            gap = numbers(execution[nodes.gap], plan.estimands[estimator.estimand].scale, plan.alpha)
        elif nodes.main.effect and graph.estimators[name].main.effect:
            gap = Numbers(status="skipped", reason="The two are on different scales.")
        else:
            gap = Numbers(status="skipped", reason="The model for clustering in one arm has no jackknife.")
        records[name] = Companion(
            **fields, role="supplementary", analysis_set=sets.key(nodes.main.rows), estimator=estimator.stored, gap=gap
        )
    return records


def _fields(execution: Execution, estimator: EstimatorSpec, nodes: EstimatorNodes) -> dict[str, Any]:
    plan, main = execution.setting.plan, nodes.main
    estimand, target = plan.estimands[estimator.estimand], target_of(plan, estimator, execution.setting.seen)
    result = numbers(execution[main.estimate], target.scale, plan.alpha)
    fields = dict(result) | {
        "alignment": target.verdict,
        "estimand": estimator.estimand,
        "method": estimator.method,
        "scale": target.scale,
        "target": target_words(plan, estimator, target),
        "assumptions": assumptions_in_words(plan, estimator, target),
        "censoring_assumption": censoring_words(plan, estimator),
        "subgroups": {name: subgroups(execution, estimator, name, each) for name, each in nodes.subgroups.items()},
        "randomisation": details.randomisation(execution, estimator, nodes),
    }
    if result.status != "ok":
        return fields
    fitted = execution[main.fit]
    fits: list[Fitted] = fitted.values if isinstance(fitted, PerImputation) else [fitted]
    outcome = plan.outcomes[estimand.outcome]
    quantity = quantity_of(plan, estimand)
    means = [mean_numbers(execution[node], quantity.link, target.scale, plan.alpha) for node in main.arm_means]
    used, stage = remedies.of_estimator(execution, nodes), first_stage(execution, estimator, main)
    return fields | {
        **details.counts(execution, main.rows),
        **dict(zip(("control_mean", "intervention_mean"), means, strict=False)),
        "fit": None if main.imputed else fit_summary(fitted),
        "cautions": [
            *details.cautions_of(execution, estimator, main, result),
            *impossible_means(outcome, quantity, means),
            *resampling_cautions(nodes.randomisation and execution[nodes.randomisation], plan.alpha),
            *weak_instrument(stage),
        ],
        "first_stage": stage,
        "factorial": factorial(execution, nodes.factorial, target.scale),
        "missing_data_assumption": _missing_data_assumption(execution, estimator, main.rows),
        "notes": [
            *_notes(execution, fits, nodes),
            *lone_cluster_notes(execution, nodes),
            *(each.message for each in used),
        ],
        "remedies": used,
        "bootstrap": bootstrap_record(execution[main.estimate]),
        "conclusion": conclusion(estimand, result, plan.alpha) if target.scale == estimand.scale else None,
        "missing_data": details.missing_data(execution, estimator, nodes),
        "implied_weights": details.implied_weights(execution, estimator, nodes),
        "proportionality": proportionality(execution, main),
        "influence": details.influence(execution, nodes, result, target.scale),
        "over_time": over_time(execution, estimator, nodes, target.scale),
    }


def _missing_data_assumption(execution: Execution, estimator: EstimatorSpec, wanted: AnalysisSet) -> str | None:
    analysed: Analysed = execution[wanted].analysed
    lacking = analysed.incomplete or not analysed.sample.outcome.observed.all()
    plan, trial = execution.setting.plan, execution.setting.trial
    if wanted.imputed:
        kept = select(plan, trial, wanted).kept
        lacking = lacking or any(np.isnan(trial.covariates[name].values[kept]).any() for name in wanted.imputed)
    if plan.design.is_cohort:
        lacking = lacking or bool(people_with_gaps(trial, wanted, select(plan, trial, wanted).kept).any())
    return missing_data_words(plan, estimator, analysed.incomplete) if lacking else None


def _notes(execution: Execution, fits: list[Fitted], nodes: EstimatorNodes) -> list[str]:
    notes = list(fits[0].rows.notes)
    said = [note for each in fits for note in each.fit.notes]
    notes += [note if len(fits) == 1 else f"In {said.count(note)} of {len(fits)} imputations: {note}" for note in said]
    for covariate, subgroup in nodes.subgroups.items():
        for level in subgroup.levels:
            if not isinstance(fitted := execution[level.fit], Stopped):
                notes += [f"In a subgroup of {covariate}: {note}" for note in (*fitted.rows.notes, *fitted.fit.notes)]
    return list(dict.fromkeys(notes))
