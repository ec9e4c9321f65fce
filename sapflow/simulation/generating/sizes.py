"""Distributions of cluster size."""

from dataclasses import dataclass
from functools import cached_property
from typing import assert_never

import numpy as np
from scipy import special

from sapflow.planner.scenario_specs import GammaSizes, ListedSizes, PoissonSizes, SizesSpec
from sapflow.stats.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class SizeDistribution:
    """Poisson and two-stratum sizes can be 0: a cluster that recruits nobody."""

    spec: SizesSpec
    per_arm: int  # clusters, where the arms are balanced

    def draw(self, rng: np.random.Generator, arm: Ints) -> Ints:
        """The sizes of a trial's clusters."""
        spec = self.spec
        if isinstance(spec, ListedSizes) and spec.dealt and len(spec.values) == len(arm):
            return rng.permutation(np.array(spec.values, dtype=np.intp))
        if not (isinstance(spec, PoissonSizes) and spec.balanced):
            return self.quantiles(rng.random(len(arm)))
        sizes, strata = np.empty(len(arm), dtype=np.intp), self._balanced(spec)
        for each in np.unique(arm):
            spread = [rng.multinomial(total, np.full(count, 1 / count)) for count, total in strata]
            sizes[arm == each] = rng.permutation(np.concatenate(spread))
        return sizes

    def quantiles(self, uniforms: Floats) -> Ints:
        if isinstance(self.spec, GammaSizes) and (cv := self.spec.cv) > 1e-6:
            sizes = special.gammaincinv(cv**-2, uniforms) * cv**2 * self.spec.mean
            return np.asarray(np.maximum(np.rint(sizes), 1), dtype=np.intp)
        sizes, cumulative = self._table
        return np.asarray(sizes[np.searchsorted(cumulative[:-1], uniforms, side="right")])

    def evenly_spaced(self, count: int) -> Ints:
        """So many quantiles, less those of clusters that recruit nobody."""
        sizes = self.quantiles((np.arange(count) + 0.5) / count)
        return sizes[sizes > 0]

    @cached_property
    def _table(self) -> tuple[Ints, Floats]:
        """Possible sizes in order, and their cumulative probabilities."""
        match self.spec:
            case GammaSizes(mean=mean):  # with no spread, so as nearly equal as whole numbers allow
                whole, part = divmod(mean, 1)
                return np.array([whole, whole + 1], dtype=np.intp), np.array([1 - part, 1])
            case ListedSizes(values=values):
                return np.sort(values), np.arange(1, len(values) + 1) / len(values)
            case PoissonSizes():
                return self._poisson_table(self.spec)
            case _:
                assert_never(self.spec)

    def _poisson_table(self, spec: PoissonSizes) -> tuple[Ints, Floats]:
        windows = [np.arange(int(max(0, m - 8 * m**0.5)), int(m + 8 * m**0.5 + 12)) for _, m in spec.strata]
        sizes = np.unique(np.concatenate(windows))
        if spec.balanced:
            parts = [
                count / self.per_arm * special.bdtr(np.minimum(sizes, total), total, 1 / count)
                for count, total in self._balanced(spec)
            ]
        else:
            parts = [share * special.pdtr(sizes, mean) for share, mean in spec.strata]
        return sizes, np.sum(parts, axis=0)

    def _balanced(self, spec: PoissonSizes) -> list[tuple[int, int]]:
        """The clusters and the participants that each arm has in each stratum of size."""
        totals = np.rint(np.cumsum([self.per_arm * share * mean for share, mean in spec.strata]))
        counts = [round(self.per_arm * share) for share, _ in spec.strata]
        return list(zip(counts, map(int, np.diff(totals, prepend=0)), strict=True))
