"""The record of an effect on its estimand's second scale, and what it gives cause to say."""

from collections.abc import Iterator

from sapflow.checks.rule import Finding
from sapflow.checks.rules import run_rules
from sapflow.planner.alignment.targets import target_of
from sapflow.planner.alignment.words import assumptions_in_words, target_words
from sapflow.planner.graph.building import EstimatorNodes, Graph
from sapflow.planner.specs import TrialSpec
from sapflow.results.analyses import EstimateResult, SecondEffect
from sapflow.runner import remedies
from sapflow.runner.analyses.cautions import cautions
from sapflow.runner.analyses.resampling import resampling_cautions
from sapflow.runner.execution import Execution
from sapflow.runner.numbers import numbers, resampled
from sapflow.runner.values import Fitted


def with_second_effects(
    execution: Execution, graph: Graph, twins: TrialSpec | None, estimates: dict[str, EstimateResult]
) -> dict[str, EstimateResult]:
    """Where a fallback gave the first effect it gives the second, so that the two come from one analysis."""
    found = {}
    for name, result in estimates.items():
        used = result.fallback.estimator if result.fallback else name
        if twins and result.role == "primary" and result.status == "ok" and used in graph.second_effects:
            second = _second_effect(execution, twins, used, graph.second_effects[used], result)
            found[name] = result.model_copy(update={"second_effect": second})
    return estimates | found


def _second_effect(
    execution: Execution, twins: TrialSpec, name: str, nodes: EstimatorNodes, first: EstimateResult
) -> SecondEffect:
    twin, main = twins.estimators[name], nodes.main
    target = target_of(twins, twin, execution.setting.seen)
    result = numbers(execution[main.estimate], target.scale, twins.alpha)
    doubts, notes = [], list[str]()
    if result.status == "ok":
        doubts = cautions(twins, twin, main.rows, execution[main.observed].compared, result, target.scale)
        doubts += resampling_cautions(resampled(result), twins.alpha)
        notes += fitted.fit.notes if isinstance(fitted := execution[main.fit], Fitted) else ()
        notes += [each.message for each in remedies.of_result(execution, main.estimate)]
    return SecondEffect(
        **dict(result) | {"p_value": None},
        scale=target.scale,
        alignment=target.verdict,
        target=target_words(twins, twin, target),
        assumptions=assumptions_in_words(twins, twin, target),
        cautions=[each for each in doubts if each not in first.cautions],
        notes=[each for each in notes if each not in first.notes],
    )


def second_effect_findings(estimates: dict[str, EstimateResult]) -> Iterator[Finding]:
    for name, result in estimates.items():
        if not (second := result.second_effect):
            continue
        where, title = ("estimands", result.estimand, "second_scale"), f"Estimator '{name}', on its second scale"
        if second.status != "ok":
            fix = "Act on the reason, or remove `second_scale`."
            yield run_rules.STEP_FAILED.finding(where, name, f"{title}, failed. {second.reason}", fix)
        for note in (*second.notes, *(each.message for each in second.cautions)):
            yield run_rules.FIT_NOTE.finding(where, name, f"{title}: {note}")
