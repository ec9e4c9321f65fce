"""The people among whom a conditional ratio is taken. Its true value is the mean of its logarithm over them.

Each unit holds the values of the covariates that are fixed, and for a cluster-specific ratio a whole cluster. Its
expected outcome is a mean over draws of everything else.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from sapflow.plan.schema.analyses import Estimand
from sapflow.plan.schema.variables import CLUSTER_SIZE
from sapflow.simulation.generating.clusters import (
    ClusterModel,
    SuperPopulation,
    cluster_weights,
    clusters_of_sizes,
    evenly_spread,
)
from sapflow.simulation.generating.covariates import Continuous, Parts
from sapflow.simulation.generating.outcomes import OutcomeModel
from sapflow.stats.arrays import Floats

_POINTS = 1024  # units, and draws for each


@dataclass(frozen=True, eq=False)
class Alike:
    """U units, each with D draws. Arrays are (U, D)."""

    parts: Parts
    intercept: Floats
    slope: Floats
    chance: Floats  # of each draw, within its unit
    weights: Floats  # (U,)

    def means(self, model: OutcomeModel, arm: int, shift: float) -> Floats:
        """(U,) each unit's expected outcome, with a shift in the intercept."""
        return np.asarray((self.chance * model.mean(self.predictors(model, arm) + shift)).sum(axis=1))

    def predictors(self, model: OutcomeModel, arm: int) -> Floats:
        parts, arms = {name: each.ravel() for name, each in self.parts.items()}, np.full(self.chance.size, arm)
        return model.of_clusters(parts, arms, self.intercept.ravel(), self.slope.ravel()).reshape(self.chance.shape)


def alike(estimand: Estimand, clusters: ClusterModel) -> Alike:
    people = _people(clusters)
    held, own_cluster = estimand.conditional_on or (), estimand.effect == "cluster_specific"
    weights, scores = cluster_weights(estimand, clusters, people), people.between[CLUSTER_SIZE]
    unit, draw = np.indices((len(weights), len(weights)))
    cluster = unit if own_cluster else draw
    score = scores[unit if CLUSTER_SIZE in held else cluster]
    parts, log_chance = {CLUSTER_SIZE: score}, np.zeros(unit.shape) if own_cluster else np.log(weights)[draw]
    for name, model in clusters.covariates.items():
        parts[name] = people.between[name][unit if name in held else cluster]
        if name in people.within:
            parts[name] += people.within[name][unit if name in held else draw]
        if own_cluster or not (isinstance(model, Continuous) and model.by_size):
            continue
        if name not in held:  # It follows the size, which may be held fixed.
            parts[name] += model.by_size * (score - scores[draw])
        elif CLUSTER_SIZE not in held:  # Its value says something of the size.
            log_chance -= ((parts[name] - model.by_size * score) / max(model.sd, 1e-6)) ** 2 / 2
    return Alike(parts, people.intercept[cluster], people.slope[cluster], special.softmax(log_chance, axis=1), weights)


def _people(clusters: ClusterModel) -> SuperPopulation:
    """A small super-population, with one participant in each cluster."""
    size, uniforms = clusters.sizes.evenly_spaced(_POINTS), evenly_spread()
    population = clusters_of_sizes(clusters, size, uniforms)
    return replace(population, within=clusters.within(len(size), uniforms))
