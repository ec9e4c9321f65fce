"""Strata, pairs and the allocation of simulated clusters."""

from dataclasses import dataclass

import numpy as np

from sapflow.planner.scenario_specs import OwnClusters, ScenarioSpec
from sapflow.simulation.generating.covariates import Continuous, Discrete, category
from sapflow.stats.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class Randomiser:
    """C cells: the combinations of stratifying covariates that occur. A trial without strata has one."""

    names: tuple[str, ...]  # (C,)
    shares: Floats  # (C,)
    levels: dict[str, Ints]  # (C,) by stratifying covariate
    thresholds: Floats  # (C, arms - 1) cumulative shares of the arms
    block: int | None  # the clusters in a matched set

    def cells(self, rng: np.random.Generator, clusters: int) -> Ints:
        """Each cell gets its share of the clusters, or of the matched sets, as nearly as whole numbers allow."""
        sets = clusters // (self.block or 1)
        return np.repeat(category(self.shares, (np.arange(sets) + rng.random()) / sets), self.block or 1)

    def strata(self, cells: Ints) -> Ints:
        return np.arange(len(cells)) // self.block if self.block else cells

    def allocate(self, rng: np.random.Generator, cells: Ints) -> Ints:
        """Each arm gets its share of each stratum, and chance settles what is left over. `cells` is in order."""
        places = places_in_strata(rng, self.strata(cells))
        return np.asarray((places[:, None] >= self.thresholds[cells]).sum(axis=1))


def places_in_strata(rng: np.random.Generator, strata: Ints) -> Floats:
    """Each stratum's clusters, in a random order, spaced evenly from a random start between 0 and 1."""
    counts = np.bincount(strata)
    rank = np.argsort(strata + rng.random(len(strata))) - (np.cumsum(counts) - counts)[strata]
    return np.asarray((rank + rng.random(len(counts))[strata]) / counts[strata])


def deal_own_clusters(rng: np.random.Generator, own: OwnClusters, drawn: Ints) -> tuple[Ints, Ints]:
    """The `drawn` arms, with as few moved as gives each arm its real number; and the real (K, P) sizes, within arms."""
    arm, wanted = drawn.copy(), np.array([len(clusters) for clusters in own])
    spare = np.concatenate([rng.permutation(np.flatnonzero(arm == each))[count:] for each, count in enumerate(wanted)])
    lacking = np.maximum(wanted - np.bincount(arm, minlength=len(own)), 0)
    arm[spare] = rng.permutation(np.repeat(np.arange(len(own)), lacking))
    sizes = np.array([cluster for clusters in own for cluster in clusters], dtype=np.intp)
    return arm, sizes[np.argsort(np.argsort(arm + rng.random(len(arm))))]


def randomiser(scenario: ScenarioSpec, covariates: dict[str, Continuous | Discrete]) -> Randomiser:
    cells = scenario.strata
    factors = {
        name: model for name in next(iter(cells.values())).levels if isinstance(model := covariates[name], Discrete)
    }
    levels = {
        name: np.array([factor.levels.index(cell.levels[name]) for cell in cells.values()])
        for name, factor in factors.items()
    }
    shares = np.prod([np.ones(len(cells)), *(factors[name].shares[each] for name, each in levels.items())], axis=0)
    thresholds = np.cumsum([cell.arm_shares for cell in cells.values()], axis=1)[:, :-1]
    block = scenario.matching.clusters if scenario.matching else None
    if block:
        thresholds = np.rint(thresholds * block) / block
    return Randomiser(tuple(cells), shares / shares.sum(), levels, thresholds, block)
