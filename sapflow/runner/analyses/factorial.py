"""A factorial's interaction: one factor's effect at each value of the others, and the gaps between those."""

from collections.abc import Iterator

from sapflow.checks.rule import Finding
from sapflow.checks.rules.factorial import INTERACTION
from sapflow.planner.arms import Sides, other_factors
from sapflow.planner.graph.factorial import FactorialNodes
from sapflow.planner.specs import TrialSpec
from sapflow.results.analyses import EstimateResult, Factorial, SimpleEffect
from sapflow.runner import remedies
from sapflow.runner.execution import Execution
from sapflow.runner.numbers import numbers
from sapflow.vocabulary.measures import Scale
from sapflow.words import p_words


def factorial(execution: Execution, nodes: FactorialNodes | None, scale: Scale) -> Factorial | None:
    if not nodes:
        return None
    plan = execution.setting.plan
    effects = [
        SimpleEffect(
            **dict(numbers(execution[effect.estimate], scale, plan.alpha)),
            intervention=effect.rows.intervention,
            comparator=effect.rows.comparator or plan.arm.control,
            interaction=numbers(execution[gap], scale, plan.alpha) if gap else None,
        )
        for effect, gap in zip(nodes.effects, (None, *nodes.interactions), strict=True)
    ]
    notes = (use.message for node in nodes.results for use in remedies.of_result(execution, node))
    return Factorial(factor=nodes.factor, effects=effects, notes=list(dict.fromkeys(notes)))


def interaction_findings(plan: TrialSpec, name: str, result: EstimateResult) -> Iterator[Finding]:
    """For a comparison that averages over another factor. Several gaps share alpha, as Bonferroni has it."""
    if not result.factorial or not other_factors(plan.arm, Sides.of(plan.arm, plan.estimands[result.estimand])):
        return
    gaps = [each.interaction for each in result.factorial.effects if each.interaction]
    least = len(gaps) * min((each.p_value for each in gaps if each.p_value is not None), default=1.0)
    if least < plan.alpha:
        message = (
            f"The effect of '{result.factorial.factor}' seems to depend on the other factors "
            f"({p_words(least)}), so estimator '{name}' gives an average of "
            "effects that differ."
        )
        yield INTERACTION.finding(("estimators", name), name, message)
