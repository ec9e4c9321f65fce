"""From a resolved plan and its data to results."""

from dataclasses import replace
from typing import TypeVar

from sapflow.checks.review import review, settle
from sapflow.data.analysis.observed_design import seen_in
from sapflow.data.trial import Trial
from sapflow.plan.locking.registration import Standing
from sapflow.planner.graph.building import Graph, build_graph
from sapflow.planner.resolve import Resolved
from sapflow.results.analyses import DiagnosticResult, EstimateResult
from sapflow.results.provenance import Provenance
from sapflow.results.record import Labels, Results, Step
from sapflow.runner.analyses.diagnostics import diagnostic
from sapflow.runner.analyses.estimates import companions, estimates
from sapflow.runner.analyses.second_scale import second_effect_findings, with_second_effects
from sapflow.runner.describing.descriptions import baseline, description, primary_population
from sapflow.runner.describing.flow import AnalysisSets, cluster_sizes, enrolment, matched_sets
from sapflow.runner.describing.periods import all_correlations, over_time
from sapflow.runner.describing.tables import baseline_survey, by_follow_up, harms, uptake
from sapflow.runner.execution import Execution
from sapflow.runner.findings.icc_doubts import icc_findings
from sapflow.runner.findings.of_results import result_findings
from sapflow.runner.findings.of_sets import set_findings
from sapflow.runner.progress import on_terminal
from sapflow.runner.values import Setting, Stopped
from sapflow.sample_size.solving import solve, solved_findings

R = TypeVar("R", EstimateResult, DiagnosticResult)


def run_plan(resolved: Resolved, trial: Trial, provenance: Provenance, blind: bool = False) -> Results:
    resolved = replace(resolved, seen=seen_in(resolved.spec, trial))
    plan, graph = resolved.spec, build_graph(resolved)
    power = solve(plan.stored) if plan.stored.sample_size else None
    reviewed = review(resolved, solved_findings(plan.stored, power))
    with on_terminal(len(graph.ids)) as bar:
        execution = Execution(Setting(plan, trial, plan.seed, bar.within))
        for node in graph.ids:
            bar.step(node.kind)
            execution[node]
    sets = AnalysisSets(plan, trial)
    descriptions = [description(execution, sets, node) for node in graph.descriptions]
    estimated = with_second_effects(execution, graph, resolved.second_scales, estimates(execution, graph, sets))
    accompanying = companions(execution, graph, sets, resolved.companions)
    tests = {name: diagnostic(execution, graph, sets, name) for name in plan.diagnostics}
    findings = [
        *reviewed.findings,
        *trial.findings,
        *set_findings(execution, graph, sets),
        *result_findings(resolved, estimated, accompanying, tests),
        *second_effect_findings(estimated),
        *icc_findings(execution),
    ]
    registration = reviewed.registration
    return Results(
        title=plan.title,
        blind=blind,
        estimates=_marked(estimated, registration.estimators) if registration else estimated,
        companions=accompanying,
        diagnostics=_marked(tests, registration.diagnostics) if registration else tests,
        findings=settle(resolved, findings),
        registration=registration,
        sample_size=power,
        enrolment=enrolment(plan, trial),
        matched_sets=matched_sets(plan, trial),
        baseline=baseline(plan, trial),
        primary_population=primary_population(plan, trial),
        baseline_survey=baseline_survey(plan, trial),
        cluster_sizes=cluster_sizes(plan, trial),
        flow=list(trial.flow),
        by_follow_up=by_follow_up(plan, trial),
        uptake=uptake(plan, trial, blind),
        harms=harms(plan, trial, blind),
        descriptions=descriptions,
        over_time=over_time(execution, graph),
        correlations=all_correlations(plan, trial),
        analysis_sets=sets.records,
        graph=_steps(execution, graph),
        labels=Labels(
            outcomes={name: each.label or trial.outcomes[name].label or name for name, each in plan.outcomes.items()},
            covariates={
                name: each.label or trial.covariates[name].label or name for name, each in plan.covariates.items()
            },
        ),
        plan=resolved.plan,
        plan_text=resolved.source.text,
        provenance=provenance,
    )


def _marked(results: dict[str, R], standings: dict[str, Standing]) -> dict[str, R]:
    return {name: result.model_copy(update={"registration": standings.get(name)}) for name, result in results.items()}


def _steps(execution: Execution, graph: Graph) -> list[Step]:
    steps = []
    for node, name in graph.ids.items():
        step = Step(
            id=name,
            kind=node.kind,
            label=node.label,
            inputs=[graph.ids[needed] for needed in node.inputs],
            gives=graph.gives.get(node, []),
            planned=node in graph.planned,
        )
        if isinstance(value := execution[node], Stopped):
            own = value.origin == node
            reason = value.reason if own else f"It needs {graph.ids[value.origin]}, which gave no result."
            step = step.model_copy(update={"status": value.status if own else "skipped", "reason": reason})
        steps.append(step)
    return steps
