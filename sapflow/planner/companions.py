"""The aligned estimator that is nearest to one that is not."""

from collections.abc import Iterator
from typing import Any

from sapflow.plan.analyses import Estimator
from sapflow.plan.schema import Plan
from sapflow.planner.defaults import resolve_estimator
from sapflow.planner.options import estimator_faults
from sapflow.planner.targets import target_of

CONTINUITY = 0.5  # for a cluster-specific ratio, where the estimator has no rule for clusters without events


def companion_of(plan: Plan, estimator: Estimator) -> Estimator | None:
    """An aligned estimator with the same covariates, rows and units; None where sapflow has none."""
    for keys in _candidates(plan, estimator):
        stated = Estimator(
            estimand=estimator.estimand,
            role="supplementary",
            adjust=estimator.adjust,
            unit=estimator.unit,
            missing=estimator.missing.model_copy(update={"deltas": None}),
            **keys,
        )
        candidate = resolve_estimator(plan, stated)
        if target_of(plan, candidate).verdict == "aligned" and not any(estimator_faults(plan, candidate)):
            return candidate
    return None


def _candidates(plan: Plan, estimator: Estimator) -> Iterator[dict[str, Any]]:
    summaries = {"method": "cluster_summary", "continuity": _continuity(plan, estimator)}
    if estimator.method == "standardised":
        kept = ("method", "model", "link", "contextual", "correlation", "quadrature_points", "marginalise")
        yield {key: getattr(estimator, key) for key in kept}
    if estimator.method == "cluster_summary":
        yield summaries
        yield {"method": "standardised", "model": "cluster_summary"}
    yield {"method": "iee"}
    yield {"method": "standardised", "model": "iee", "contextual": False}
    yield summaries


def _continuity(plan: Plan, estimator: Estimator) -> float:
    if estimator.continuity is not None:
        return estimator.continuity
    return 0.0 if plan.outcomes[plan.estimands[estimator.estimand].outcome].type == "continuous" else CONTINUITY
