"""The record of what an estimate over periods is made of."""

from typing import Any

import numpy as np

from sapflow.planner.graph.building import EstimatorNodes
from sapflow.planner.specs import EstimandSpec, EstimatorSpec
from sapflow.results.over_time import CellWeight, EffectOverTime, ExposureWeight, OverTime
from sapflow.runner.execution import Execution
from sapflow.runner.numbers import numbers
from sapflow.runner.values import Stopped
from sapflow.stats.arrays import Floats
from sapflow.stats.cells import INTERVENTION
from sapflow.stats.inference.scales import natural
from sapflow.stats.periods.breakdown import Breakdown, Part
from sapflow.stats.periods.cell_weights import within_periods
from sapflow.stats.sample import Sample
from sapflow.vocabulary.measures import Scale

_DIGITS = 12  # of a weight. Rounding error must not pass for a negative one.


def over_time(execution: Execution, estimator: EstimatorSpec, nodes: EstimatorNodes, scale: Scale) -> OverTime | None:
    if not nodes.main.breakdown or isinstance(found := execution[nodes.main.breakdown], Stopped):
        return None
    plan, sample = execution.setting.plan, execution[nodes.main.data].sample
    estimand, timing = plan.estimands[estimator.estimand], found.timing
    asked = None if estimand.after_exposure else within_periods(sample.cells, estimand.average, timing.covered)
    return OverTime(
        effect_by="period" if estimator.working else estimator.effect_by,
        periods=[] if estimand.after_exposure else [timing.levels[period] for period in timing.covered],
        effects=[_effect(part, timing.levels, scale, plan.alpha) for part in found.parts],
        exposures=_exposures(found, estimand, asked),
        cells=_cells(found, sample, asked),
        exact=found.exact,
    )


def lone_cluster_notes(execution: Execution, nodes: EstimatorNodes) -> list[str]:
    """A sandwich that leaves no cluster out has a value even where a comparison rests on one, but too small a value."""
    if not nodes.main.breakdown or isinstance(found := execution[nodes.main.breakdown], Stopped):
        return []
    return [
        f"The standard error is likely to be too small: {part.alone}, whose own variation it cannot see."
        for part in found.parts
        if part.alone and part.share
    ]


def _effect(part: Part, levels: tuple[str, ...], scale: Scale, alpha: float) -> EffectOverTime:
    fields: dict[str, Any] = {"status": "failed", "reason": part.reason}
    if part.estimate:
        fields = dict(numbers(part.estimate, scale, alpha))
    elif part.value is not None:
        fields["estimate"] = natural(part.value, scale)
    period = None if part.treatment.period is None else levels[part.treatment.period]
    return EffectOverTime(**fields, period=period, exposure=part.treatment.exposure, share=part.share)


def _exposures(found: Breakdown, estimand: EstimandSpec, asked: Floats | None) -> list[ExposureWeight]:
    if (exposure := found.timing.exposure) is None:
        return []
    records, chosen = [], estimand.after_exposure
    for time in sorted({*exposure[exposure > 0].tolist(), *chosen}):
        wanted = (time in chosen) / len(chosen) if asked is None else asked[exposure == time].sum()
        given = found.weights[exposure == time].sum()
        records.append(ExposureWeight(exposure=time, estimand=_rounded(wanted), estimator=_rounded(given)))
    return records


def _cells(found: Breakdown, sample: Sample, asked: Floats | None) -> list[CellWeight]:
    cells, timing = sample.cells, found.timing
    return [
        CellWeight(
            cluster=sample.names[cells.cluster[cell]],
            period=timing.levels[cells.period[cell]],
            treated=bool(cells.condition[cell] == INTERVENTION),
            exposure=None if timing.exposure is None else int(timing.exposure[cell]) or None,
            estimator=_rounded(found.weights[cell]),
            estimand=None if asked is None else _rounded(asked[cell]),
        )
        for cell in range(len(cells))
    ]


def _rounded(weight: float | np.floating) -> float:
    return round(float(weight), _DIGITS) + 0.0
