"""What the data show before the plan is run: who is left out, and which analyses will fail or need a remedy.

The only sure way to foresee a failed fit is to try it. No estimate, interval or p-value leaves this module.
"""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from sapflow.checks.rule import Finding
from sapflow.checks.rules import run_rules as rules
from sapflow.data.analysis.observed_design import seen_in
from sapflow.data.loading import load_trial
from sapflow.planner.graph.building import EstimatorNodes, Graph, build_graph
from sapflow.planner.graph.nodes import Node
from sapflow.planner.resolve import Resolved
from sapflow.runner import remedies
from sapflow.runner.describing.flow import AnalysisSets
from sapflow.runner.execution import Execution
from sapflow.runner.findings.of_sets import set_findings
from sapflow.runner.headline import attempts
from sapflow.runner.values import Setting, Stopped

if TYPE_CHECKING:
    from pandas import DataFrame


def data_findings(resolved: Resolved, data: "Path | DataFrame") -> tuple[Resolved, list[Finding]]:
    """With the plan as the data show it, whose verdicts may be stricter."""
    trial = load_trial(resolved, data)
    resolved = replace(resolved, seen=seen_in(resolved.spec, trial))
    plan, graph = resolved.spec, build_graph(resolved)
    execution, sets = Execution(Setting(plan, trial, plan.seed)), AnalysisSets(plan, trial)
    findings = list(trial.findings)
    for name, nodes in graph.estimators.items():
        sets.key(nodes.main.rows, name)
        findings += _foreseen(execution, graph, name)
    for name, diagnostic in graph.diagnostics.items():
        sets.key(diagnostic.rows, name)
        where, title = ("diagnostics", name), f"Diagnostic '{name}'"
        findings += _failure(execution, diagnostic.test, where, f"'{name}'")
        findings += remedies.findings(remedies.of_result(execution, diagnostic.test), where, title)
    return resolved, [*findings, *set_findings(execution, graph, sets)]


def _foreseen(execution: Execution, graph: Graph, name: str) -> Iterator[Finding]:
    where, tried = ("estimators", name), attempts(execution, graph, name)
    *_, used = tried
    if tried[used].status != "ok":
        yield rules.STEP_FAILED.finding(where, name, f"'{name}' will fail. {tried[name].reason}")
    elif used != name:
        message = f"'{name}' will give way to its fallback '{used}'. {tried[name].reason}"
        yield rules.FALLBACK_USED.finding((*where, "fallback"), name, message, severity="warning")
    else:
        planned = replace(graph.estimators[name], influence=None)
        if second := graph.second_effects.get(name):
            yield from _failure(execution, second.main.estimate, where, f"The second scale of '{name}'")
        for part, node in _parts(execution, planned):
            yield from _failure(execution, node, where, f"{part} of '{name}'")
        yield from remedies.findings(remedies.of_estimator(execution, planned), where, f"Estimator '{name}'")


def _parts(execution: Execution, nodes: EstimatorNodes) -> Iterator[tuple[str, Node]]:
    for covariate, subgroup in nodes.subgroups.items():
        names = execution.setting.trial.covariates[covariate].levels or ("0", "1")
        levels = {f"Subgroup {covariate} = {name}": each for name, each in zip(names, subgroup.levels, strict=True)}
        yield from ((part, level.estimate) for part, level in levels.items())
        if not any(isinstance(execution[level.estimate], Stopped) for level in subgroup.levels):
            yield f"The test of interaction with {covariate}", subgroup.interaction
    yield from ((f"The analysis with delta {delta:g}", node) for delta, node in nodes.shifted.items())
    if nodes.randomisation:
        yield "The randomisation test", nodes.randomisation


def _failure(execution: Execution, node: Node, where: tuple[str, str], what: str) -> Iterator[Finding]:
    if isinstance(value := execution[node], Stopped) and value.status == "failed":
        yield rules.STEP_FAILED.finding(where, where[1], f"{what} will fail. {value.reason}")
