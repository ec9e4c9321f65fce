"""What the second opinion cannot check."""

from sapflow.planner.known_keys import unknown_keys
from sapflow.planner.specs import EstimatorSpec, TrialSpec
from sapflow.results.analyses import EstimateResult


class NotChecked(Exception):
    """With the reason, as the end of a sentence."""


_PATH_DEPENDENT = {
    "correlation": "an impossible correlation was held at 0, which depends on the steps of the solver",
    "lost_cluster": "the weights have a remedy for a cluster with no outcomes",
}


def require_known(plan: TrialSpec, estimator: EstimatorSpec, result: EstimateResult) -> None:
    if unknown := unknown_keys(plan, estimator):
        raise NotChecked(f"the second opinion lacks `{unknown[0]}`")
    if estimator.missing.method == "imputation":
        raise NotChecked("imputation is random, and other software would draw other values")
    if estimator.model == "mixed" and not plan.design.kind.control_is_clustered:
        raise NotChecked("statsmodels has no mixed model with a residual variance for each arm")
    if estimator.family.baseline and any(each.kind == "separation" for each in result.remedies):
        raise NotChecked("statsmodels cannot take this model to the limit of an infinite coefficient")
    if estimator.variance == "fay_graubard" and any(
        each.spline for name, each in plan.covariates.items() if name in estimator.adjust
    ):
        raise NotChecked("Fay and Graubard's variance depends on a spline's basis")
    for remedy in result.remedies:
        if remedy.kind in _PATH_DEPENDENT:
            raise NotChecked(_PATH_DEPENDENT[remedy.kind])
