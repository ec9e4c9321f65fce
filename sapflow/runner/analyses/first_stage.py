"""The first stage of an instrumental estimator, and whether it is strong enough."""

from collections.abc import Iterator

from sapflow.plan.schema.base import given
from sapflow.planner.graph.recipes import Recipe
from sapflow.planner.specs import EstimatorSpec
from sapflow.results.analyses import Caution, FirstStage
from sapflow.runner.execution import Execution
from sapflow.runner.numbers import numbers
from sapflow.runner.values import Rows
from sapflow.stats.effects.compliers import shares_receiving

_STRONG = 10  # Staiger and Stock's (1997) rule of thumb for F


def first_stage(execution: Execution, estimator: EstimatorSpec, recipe: Recipe) -> FirstStage | None:
    """For a recipe whose estimate has a value."""
    if not recipe.first_stage:
        return None
    rows: Rows = execution[recipe.rows]
    control, intervention = shares_receiving(rows.sample, given(rows.analysed.received), given(estimator.weights))
    share = numbers(execution[recipe.first_stage], "difference", execution.setting.plan.alpha)
    varies = share.estimate is not None and share.se is not None and share.se > 1e-12
    f_statistic = (given(share.estimate) / given(share.se)) ** 2 if varies else None
    found = share if varies else share.model_copy(update={"se": 0.0, "p_value": None})
    return FirstStage(**dict(found), control=control, intervention=intervention, f_statistic=f_statistic)


def weak_instrument(stage: FirstStage | None) -> Iterator[Caution]:
    if stage and stage.f_statistic is not None and stage.f_statistic < _STRONG:
        message = (
            f"The arm is a weak instrument: its effect on receiving the intervention has F = {stage.f_statistic:.1f}, "
            f"below {_STRONG}. The estimate may be biased, and its interval may not have its stated coverage."
        )
        yield Caution(kind="weak_instrument", message=message)
