"""The record of each test for informative cluster size."""

from typing import Any

from sapflow.planner.graph.building import Graph
from sapflow.planner.methods.size_tests import SIZE_TESTS
from sapflow.results.analyses import DiagnosticResult, Histogram
from sapflow.runner import remedies
from sapflow.runner.analyses.details import counts
from sapflow.runner.describing.flow import AnalysisSets
from sapflow.runner.execution import Execution
from sapflow.runner.numbers import numbers, tested
from sapflow.stats.arrays import Floats
from sapflow.stats.cluster_size.ics_assisted import RandomisationTest
from sapflow.stats.descriptions.distributions import histogram
from sapflow.vocabulary.measures import Scale


def diagnostic(execution: Execution, graph: Graph, sets: AnalysisSets, name: str) -> DiagnosticResult:
    plan, nodes = execution.setting.plan, graph.diagnostics[name]
    declared, value = plan.diagnostics[name], execution[nodes.test]
    result = tested(value)
    fields: dict[str, Any] = {}
    if result.status == "ok":
        fields |= counts(execution, nodes.rows)
        if isinstance(value, RandomisationTest):
            fields |= {"exact": value.exact, "allocations": value.draws, "distribution": _histogram(value.distribution)}
        elif value.estimate:
            scale: Scale = (
                declared.scale
                if declared.test == "standardised" or SIZE_TESTS[declared.test].weights_by_size
                else "difference"
            )
            fields["effect"] = numbers(value.estimate, scale, plan.alpha)
            fields["notes"] = list(value.notes)
        used = remedies.of_result(execution, nodes.test)
        fields |= {"remedies": used, "notes": [*fields.get("notes", ()), *(each.message for each in used)]}
    return DiagnosticResult(
        **dict(result), **fields, test=declared.test, outcome=declared.outcome, analysis_set=sets.key(nodes.rows, name)
    )


def _histogram(statistics: Floats) -> Histogram:
    edges, counts = histogram(statistics)
    return Histogram(edges=edges.tolist(), counts=counts.tolist())
