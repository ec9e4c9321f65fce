"""The clusters of a scenario, before any outcome: a trial's worth at random, or the super-population they come from."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from itertools import count
from typing import assert_never

import numpy as np
from scipy import special

from sapflow.plan.schema.analyses import Estimand
from sapflow.plan.schema.variables import CLUSTER_SIZE
from sapflow.planner.scenario_specs import Above, ScenarioSpec
from sapflow.simulation.generating.covariates import Continuous, Discrete, Parts, category, covariate_model
from sapflow.simulation.generating.randomising import Randomiser, randomiser
from sapflow.simulation.generating.sizes import SizeDistribution
from sapflow.stats.arrays import Floats, Ints
from sapflow.vocabulary.averages import Average

CLUSTERS = 2**16  # in the super-population
PARTICIPANTS = 2**16  # over whom each of its clusters' means is taken

Uniforms = Callable[[int], Floats]  # a new column of so many numbers between 0 and 1


@dataclass(frozen=True, eq=False)
class ClusterModel:
    scenario: ScenarioSpec
    sizes: SizeDistribution
    randomiser: Randomiser
    covariates: dict[str, Continuous | Discrete]
    varying: tuple[str, ...]  # the covariates at participant level
    mean_score: float

    def between(self, size: Ints, cells: Ints, uniforms: Uniforms) -> Parts:
        """Each cluster's part of each covariate, and its size score."""
        score = size_score(self.scenario, size) - self.mean_score
        parts = {CLUSTER_SIZE: score}
        for name, model in self.covariates.items():
            if name in self.randomiser.levels:
                parts[name] = self.randomiser.levels[name][cells].astype(float) - model.mean
            else:
                parts[name] = model.between(uniforms(len(size)), score)
        return parts

    def within(self, participants: int, uniforms: Uniforms) -> Parts:
        return {name: self.covariates[name].within(uniforms(participants)) for name in self.varying}


@dataclass(frozen=True, eq=False)
class SuperPopulation:
    """Clusters that have a participant, spread evenly over their joint distribution (quasi-Monte Carlo)."""

    size: Ints
    between: Parts
    within: Parts
    intercept: Floats  # standard normal
    slope: Floats  # standard normal

    def weights(self, average: Average, share: float = 1.0) -> Floats:
        """What each cluster counts for, in an average over a population that has this share of the participants."""
        match average:
            case "participant" | "period":
                return self.size.astype(float)
            case "cluster" | "cluster_period":  # It counts if it has anyone in the population.
                return np.asarray(1 - (1 - share) ** self.size)
            case _:
                assert_never(average)


def size_score(scenario: ScenarioSpec, size: Ints) -> Floats:
    """What a slope on `cluster_size` multiplies."""
    match scenario.size_form:
        case "log":
            return np.log2(np.maximum(size, 1), dtype=float)
        case "linear":
            return size.astype(float)
        case Above(threshold):
            return (size > threshold).astype(float)
        case _:
            assert_never(scenario.size_form)


def cluster_model(scenario: ScenarioSpec) -> tuple[ClusterModel, SuperPopulation]:
    sizes = SizeDistribution(scenario.sizes, scenario.clusters_per_arm)
    size = sizes.evenly_spaced(CLUSTERS)
    covariates = {name: covariate_model(each) for name, each in sorted(scenario.covariates.items())}
    varying = tuple(name for name in covariates if not scenario.covariates[name].cluster_level)
    mean_score = float(size_score(scenario, size).mean())
    model = ClusterModel(scenario, sizes, randomiser(scenario, covariates), covariates, varying, mean_score)
    clusters = clusters_of_sizes(model, size, evenly_spread())
    return model, replace(clusters, within=model.within(PARTICIPANTS, evenly_spread()))


def clusters_of_sizes(model: ClusterModel, size: Ints, uniforms: Uniforms) -> SuperPopulation:
    """With their random effects and covariates, and as yet no participants."""
    intercept, slope = (special.ndtri(uniforms(len(size))) for _ in range(2))
    between = model.between(size, category(model.randomiser.shares, uniforms(len(size))), uniforms)
    return SuperPopulation(size, between, {}, intercept, slope)


def evenly_spread() -> Uniforms:
    """Richtmyer's sequence, the multiples of a prime's root modulo 1, moved to the midpoints of equal intervals."""
    roots: Iterator[float] = (n**0.5 for n in count(2) if all(n % d for d in range(2, int(n**0.5) + 1)))

    def column(length: int) -> Floats:
        points = np.empty(length)
        points[np.argsort(np.arange(length) * next(roots) % 1)] = (np.arange(length) + 0.5) / length
        return points

    return column


def cluster_weights(estimand: Estimand, clusters: ClusterModel, population: SuperPopulation) -> Floats:
    share = clusters.scenario.populations.get(estimand.population or "", 1.0)
    weights = population.weights(estimand.average, share)
    if estimand.weight:
        weights = weights * clusters.covariates[estimand.weight].values(population.between[estimand.weight])
    return np.asarray(weights / weights.sum())
