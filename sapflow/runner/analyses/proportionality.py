"""The record of the check that hazards or odds are proportional."""

import numpy as np

from sapflow.plan.schema.base import given
from sapflow.planner.graph.recipes import Recipe
from sapflow.results.ordered import ProportionalityCheck, Span
from sapflow.runner.execution import Execution
from sapflow.runner.numbers import numbers, tested
from sapflow.runner.values import Stopped
from sapflow.stats.models.semiparametric.proportionality import Proportionality
from sapflow.stats.records import Estimate


def proportionality(execution: Execution, main: Recipe) -> ProportionalityCheck | None:
    if not (node := main.check):
        return None
    found: Proportionality | Stopped = execution[node]
    hazards = given(node.fit.family.baseline) == "hazard"
    record = ProportionalityCheck(
        **dict(tested(found if isinstance(found, Stopped) else found.test)),
        assumption="proportional_hazards" if hazards else "proportional_odds",
        of_own_model=node.fit == main.fit,
    )
    if isinstance(found, Stopped) or not (over_time := found.over_time):
        return record
    spans = []
    for time, events, log_ratio, se in zip(
        over_time.time, over_time.events, over_time.log_ratio, over_time.se, strict=True
    ):
        ratio = numbers(Estimate(log_ratio, se, found.test.df), "hazard_ratio", execution.setting.plan.alpha)
        if ratio.status == "ok":
            spans.append(
                Span(time=time, events=int(events), **ratio.model_dump(include={"estimate", "ci_low", "ci_high"}))
            )
    overall = float(np.exp(over_time.overall))
    return record.model_copy(update={"rising": over_time.rising, "overall": overall, "spans": spans})
