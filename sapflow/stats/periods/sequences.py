"""The allocations of clusters to sequences that a trial's randomisation could have made."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import combinations
from math import factorial, prod

import numpy as np

from sapflow.errors import FitError
from sapflow.stats.arrays import Bools, Floats, Ints
from sapflow.stats.inference.allocations import Allocations


@dataclass(frozen=True, eq=False)
class Sequences(Allocations):
    """`arm` is each cluster's sequence. Each stratum keeps its number of clusters in every sequence."""

    @property
    def total(self) -> int:
        counts = (np.unique(self.arm[members], return_counts=True)[1].tolist() for members in self._members())
        return prod(factorial(sum(each)) // prod(map(factorial, each)) for each in counts)

    def batches(self, data: Floats, permutations: int, rng: np.random.Generator) -> Iterator[Floats]:
        """(B, M) sequences of the analysed clusters: every allocation if `exact`, otherwise random ones."""
        if self.total < 2:
            raise FitError(
                "The randomisation allows only one allocation, so there is nothing to compare it with. "
                "Check the strata: at least one must have clusters in two sequences."
            )
        for batch in self._within_strata(data, permutations, rng):
            yield batch[:, self.analysed]

    def _every_order(self, members: Ints) -> Floats:
        return _orders(self.arm[members])


def _orders(values: Floats) -> Floats:
    """Every distinct order of these values, one to a row."""
    first, others = values[0], values[values != values[0]]
    if not len(others):
        return values[None]
    rest, tables = _orders(others), []
    for places in combinations(range(len(values)), len(others)):
        table = np.full((len(rest), len(values)), first)
        table[:, places] = rest
        tables.append(table)
    return np.concatenate(tables)


@dataclass(frozen=True, eq=False)
class Rerandomised:
    """How a sample's cells could have been treated."""

    allocations: Allocations  # of arms, or of `Sequences`
    treated: Bools  # (A, P) where an arm or a sequence has the intervention
    apart: Ints  # (M,) groups of clusters that are not alike by design, and so are compared only within themselves
