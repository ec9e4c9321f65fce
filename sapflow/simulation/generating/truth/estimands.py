"""The true value of an estimand: the contrast of potential outcomes over the super-population of clusters."""

import math
from dataclasses import replace

import numpy as np

from sapflow.plan.schema.analyses import Estimand
from sapflow.plan.schema.design import Design
from sapflow.simulation.generating.clusters import ClusterModel, SuperPopulation, cluster_weights
from sapflow.simulation.generating.outcomes import OutcomeModel
from sapflow.simulation.generating.truth.conditional import Alike, alike
from sapflow.simulation.generating.truth.contrasted import Contrasted, mixes
from sapflow.simulation.generating.truth.distributions import true_contrast
from sapflow.simulation.generating.truth.means import Truth, contrast_of
from sapflow.simulation.generating.truth.over_time import true_value_over_time
from sapflow.simulation.generating.uptake import Uptake
from sapflow.vocabulary.measures import MEASURES
from sapflow.vocabulary.outcomes import OUTCOME_KINDS


def true_value(
    design: Design,
    estimand: Estimand,
    clusters: ClusterModel,
    outcome: OutcomeModel,
    population: SuperPopulation,
    uptake: Uptake | None,
) -> Truth:
    def of_means(asked: Estimand, contrasted: Contrasted) -> Truth:
        if design.period and (timetable := clusters.scenario.timetable):
            return true_value_over_time(asked, design, timetable, outcome, contrasted)
        return contrast_of(asked, contrasted.means(outcome), contrasted.weights, outcome.spec.sd)

    of_compliers = any(event.strategy == "principal_stratum" for event in estimand.intercurrent_events or ())
    diluted = uptake if uptake and estimand.outcome in uptake.outcomes and not of_compliers else None
    weights = cluster_weights(estimand, clusters, population)
    contrasted = Contrasted(mixes(design, estimand), estimand.scale, population, weights, diluted)
    held = alike(estimand, clusters) if estimand.conditional_on else None
    if OUTCOME_KINDS[outcome.spec.kind].family.baseline or estimand.scale == "win_odds":
        return _of_distributions(estimand, outcome, population, contrasted, held)
    truth = of_means(estimand, contrasted)
    # The sides' means are those just found. The effect may be an average of contrasts within smaller groups.
    if estimand.effect == "cluster_specific" and any(len(mix) > 1 for mix in contrasted.shares):
        contrasted = replace(contrasted, link=MEASURES[estimand.scale].contrast)
    if held:
        contrasted = contrasted.among(held)
    elif contrasted.link == "identity":
        return truth
    return replace(truth, value=of_means(estimand.model_copy(update={"effect": "cluster_specific"}), contrasted).value)


def _of_distributions(
    estimand: Estimand, outcome: OutcomeModel, population: SuperPopulation, contrasted: Contrasted, held: Alike | None
) -> Truth:
    with np.errstate(all="ignore"):
        contrast, summaries = true_contrast(estimand, outcome, population, contrasted.shares, contrasted.weights, held)
    averages = contrasted.means(outcome) @ contrasted.weights if summaries is None else summaries
    contrast = 0.0 if abs(contrast) < 1e-9 else contrast
    value = math.exp(contrast) if MEASURES[estimand.scale].is_ratio else contrast
    return Truth(value if math.isfinite(contrast) else None, *map(float, averages))
