"""Whether each estimand's hypothesis is shown, alone and in its family.

A margin is tested one-sidedly at alpha / 2, so the conclusion always agrees with the two-sided interval.
"""

import math

from sapflow.plan.schema.base import given
from sapflow.planner.specs import EstimandSpec, TrialSpec
from sapflow.results.analyses import Conclusion, EstimateResult
from sapflow.results.base import Numbers
from sapflow.runner.numbers import resampled
from sapflow.stats.inference.hypotheses import margin_test
from sapflow.stats.inference.multiplicity import adjust
from sapflow.stats.inference.scales import natural
from sapflow.stats.records import Estimate


def _on_link_scale(value: float, estimand: EstimandSpec) -> float:
    return value if not estimand.measure.is_ratio else math.log(value) if value else -math.inf


def _is_higher(estimand: EstimandSpec, result: Numbers) -> bool:
    """The interval's side of no effect, or else the estimate's. A percentile interval need not hold the estimate."""
    ends = (_on_link_scale(given(each), estimand) for each in (result.ci_low, result.estimate, result.ci_high))
    low, point, high = ends
    return low > 0 or (point > 0 and high >= 0)


def _wrong_way(estimand: EstimandSpec, result: Numbers) -> bool:
    better = estimand.hypothesis.better
    return better is not None and _is_higher(estimand, result) != (better == "higher")


def conclusion(estimand: EstimandSpec, result: Numbers, alpha: float) -> Conclusion | None:
    """For numbers on the estimand's scale."""
    if result.p_value is None:
        return None
    if estimand.hypothesis.margin is None:
        significant, higher = result.p_value < alpha, _is_higher(estimand, result)
        return Conclusion(
            p_value=result.p_value,
            level=alpha,
            shown=significant and not _wrong_way(estimand, result),
            direction=("higher" if higher else "lower") if significant else None,
        )
    bounds = estimand.bounds
    if percentiles := resampled(result):
        p_value = percentiles.margin_test(*bounds)
    else:
        p_value = margin_test(
            Estimate(_on_link_scale(given(result.estimate), estimand), given(result.se), result.df), *bounds
        )
    low, high = (None if bound is None else natural(bound, estimand.scale) for bound in bounds)
    return Conclusion(low=low, high=high, p_value=p_value, level=alpha / 2, shown=p_value < alpha / 2)


def with_multiplicity(plan: TrialSpec, estimates: dict[str, EstimateResult]) -> dict[str, EstimateResult]:
    estimates = dict(estimates)
    for family_name, family in plan.multiplicity.items():
        names = [next(iter(plan.primaries_of(estimand)), None) for estimand in family.estimands]
        p_values = [_p_value(plan, estimates[name]) if name else None for name in names]
        sides = [2 if plan.estimands[estimand].hypothesis.margin is None else 1 for estimand in family.estimands]
        for name, adjusted in zip(names, adjust(p_values, sides, family.method), strict=True):
            if name and (alone := estimates[name].conclusion):
                update = {"family": family_name, "adjusted_p_value": adjusted, "shown": adjusted < alone.level}
                estimates[name] = estimates[name].model_copy(update={"conclusion": alone.model_copy(update=update)})
    return estimates


def _p_value(plan: TrialSpec, result: EstimateResult) -> float | None:
    """An effect in the wrong direction shows nothing, and passes no alpha on."""
    estimand = plan.estimands[result.estimand]
    if result.conclusion is None or (estimand.hypothesis.margin is None and _wrong_way(estimand, result)):
        return None
    return result.conclusion.p_value
