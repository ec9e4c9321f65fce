"""The keys that the second opinion and the R script understand.

Both decline an estimator that uses any other, so that no new key is ignored in silence. Add one here once both have it.
"""

from collections.abc import Iterator

from pydantic import BaseModel

from sapflow.planner.specs import EstimatorSpec, TrialSpec

_ESTIMATOR = """
    estimand method model role label link adjust weights effect continuity received unit assumes fallback subgroups
    subgroup_model missing randomisation_test statistic permutations when variance df correlation quadrature_points
    contextual marginalise periods effect_by period_terms fixed random residuals distribution all_arms
    resamples within
"""
_ESTIMAND = """
    outcome intervention comparator population periods scale effect average weight conditional_on after_exposure label
    role treatment exposure_time intercurrent_events hypothesis summary horizon second_scale
"""
_VARIABLE = (
    "column label unit type level levels event range derive measured missing missing_codes exposure trials time spline"
)


def unknown_keys(plan: TrialSpec, estimator: EstimatorSpec) -> list[str]:
    used = {*estimator.adjust, *estimator.missing.predictors}
    covariates = [each for name, each in plan.covariates.items() if name in used]
    return [
        *_others(estimator.stored, _ESTIMATOR),
        *_others(plan.stored.estimands[estimator.estimand], _ESTIMAND),
        *(key for variable in (plan.outcome_of(estimator), *covariates) for key in _others(variable, _VARIABLE)),
        *(f"missing: {each.missing}" for each in covariates if each.missing not in ("complete_case", "indicator")),
    ]


def _others(block: BaseModel, known: str) -> Iterator[str]:
    return (key for key, value in block if value and key not in known.split())
