"""What stands beside an estimate: counts, cautions, randomisation inference, missing data, weights and influence."""

import math

from sapflow.data.analysis.units import unit_names
from sapflow.data.trial import group_names
from sapflow.plan.schema.base import given
from sapflow.planner.alignment.targets import scale_of
from sapflow.planner.graph.building import EstimatorNodes
from sapflow.planner.graph.nodes import AnalysisSet
from sapflow.planner.graph.recipes import Recipe
from sapflow.planner.specs import EstimatorSpec
from sapflow.results import analyses as records
from sapflow.results.base import Numbers
from sapflow.runner.analyses.cautions import cautions
from sapflow.runner.analyses.conclusions import conclusion
from sapflow.runner.analyses.resampling import randomisation_record, resampling_cautions
from sapflow.runner.execution import Execution
from sapflow.runner.numbers import numbers, resampled, stopped
from sapflow.runner.values import Rows, Stopped
from sapflow.stats.cluster_size.implied_weights import average_shares, stated_weights
from sapflow.stats.effects.influence import most_influential
from sapflow.stats.effects.jackknife import Replicated
from sapflow.stats.inference.randomisation_estimator import EstimatorTest
from sapflow.stats.inference.scales import natural
from sapflow.stats.missing.pooling import Pooled
from sapflow.vocabulary.measures import Scale

MOST_INFLUENTIAL = 5


def counts(execution: Execution, wanted: AnalysisSet) -> dict[str, int]:
    if isinstance(rows := execution[wanted], Stopped):
        return {}
    people = {} if rows.sample.participant is None else {"people": round(rows.sample.people.sum())}
    return {"clusters": rows.sample.real_clusters, "participants": round(rows.sample.frequency.sum()), **people}


def cautions_of(
    execution: Execution, estimator: EstimatorSpec, recipe: Recipe, result: Numbers
) -> list[records.Caution]:
    if result.status != "ok":
        return []
    plan = execution.setting.plan
    found = cautions(
        plan, estimator, recipe.rows, execution[recipe.observed].compared, result, scale_of(plan, estimator)
    )
    return [*found, *resampling_cautions(resampled(result), plan.alpha)]


def randomisation(
    execution: Execution, estimator: EstimatorSpec, nodes: EstimatorNodes
) -> records.RandomisationInference | None:
    if not nodes.randomisation:
        return None
    if isinstance(test := execution[nodes.randomisation], Stopped):
        return records.RandomisationInference(**stopped(test))
    scale = execution.setting.plan.estimands[estimator.estimand].scale
    if isinstance(test, EstimatorTest):
        return randomisation_record(test, scale)
    low, high = (math.inf if end is None else natural(end, scale) for end in (test.low, test.high))
    return records.RandomisationInference(
        estimate=natural(test.estimate, scale),
        ci_low=low if math.isfinite(low) else None,
        ci_high=high if math.isfinite(high) else None,
        p_value=test.p_value,
        statistic=test.statistic,
        exact=test.exact,
        allocations=test.draws,
    )


def missing_data(execution: Execution, estimator: EstimatorSpec, nodes: EstimatorNodes) -> records.MissingData | None:
    if estimator.missing.method == "weighting":
        return records.MissingData(largest_weight=execution[nodes.main.data].weighted.largest)
    if not isinstance(pooled := execution[nodes.main.estimate], Pooled):
        return None
    plan = execution.setting.plan
    estimand, scale = plan.estimands[estimator.estimand], scale_of(plan, estimator)
    shifted = {}
    for delta, node in sorted(({0.0: nodes.main.estimate} | nodes.shifted).items()):
        result = numbers(execution[node], scale, plan.alpha)
        concluded = conclusion(estimand, result, plan.alpha) if scale == estimand.scale else None
        drawn = concluded.model_dump(include={"shown", "direction"}) if concluded else {}
        shifted[delta] = records.Shifted(**dict(result), **drawn, delta=delta)
    conclusions = {delta: (each.shown, each.direction) for delta, each in shifted.items() if each.shown is not None}
    changed = [delta for delta, each in conclusions.items() if each != conclusions.get(0)]
    return records.MissingData(
        imputations=estimator.missing.imputations,
        missing_information=pooled.missing_information,
        monte_carlo_error=pooled.monte_carlo_error,
        shifted=list(shifted.values()) if nodes.shifted else [],
        tipping_point=min(changed, key=abs, default=None),
    )


def implied_weights(
    execution: Execution, estimator: EstimatorSpec, nodes: EstimatorNodes
) -> records.ImpliedWeights | None:
    if nodes.main.data != nodes.main.rows or not (nodes.implied_weights or estimator.working):
        return None
    rows: Rows = execution[nodes.main.rows]
    estimand = execution.setting.plan.estimands[estimator.estimand]
    clusters, covariates = rows.analysed.clusters, execution.setting.trial.covariates
    multiplier = covariates[estimand.weight].values[clusters] if estimand.weight else None
    if not nodes.implied_weights:
        effect, link = execution[given(nodes.main.effect)], estimand.measure.contrast
        implied = stated_weights(rows.sample, given(estimator.weights), multiplier, effect, link)
    elif isinstance(implied := execution[nodes.implied_weights], Stopped):
        return records.ImpliedWeights(**stopped(implied))
    order = clusters.argsort()
    return records.ImpliedWeights(
        estimator=implied.weights[order].tolist(),
        estimand=average_shares(rows.sample, estimand.average, multiplier)[order].tolist(),
        position=implied.position,
        exact=implied.exact,
    )


def influence(execution: Execution, nodes: EstimatorNodes, result: Numbers, scale: Scale) -> records.Influence | None:
    if not nodes.influence:
        return None
    effect: Replicated | Stopped = execution[nodes.influence]
    if isinstance(effect, Stopped):
        return records.Influence(**stopped(effect))
    plan, trial, units = execution.setting.plan, execution.setting.trial, effect.units
    names, sample = unit_names(trial, units), execution[nodes.main.rows].sample
    left_out = [
        records.LeftOutUnit(
            unit=names[each.unit],
            arm=None if units.blocks else group_names(plan, trial)[trial.arm[units.ids[each.unit]]],
            participants=each.participants,
            estimate=natural(each.without, scale),
            shift=each.shift,
        )
        for each in most_influential(effect, given(result.se), sample, names, MOST_INFLUENTIAL)
    ]
    return records.Influence(units=left_out[:MOST_INFLUENTIAL], tied=left_out[MOST_INFLUENTIAL:])
