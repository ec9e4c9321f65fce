"""The allocations that a trial's randomisation could have made, and p-values over them."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import combinations
from math import comb, prod

import numpy as np

from sapflow.errors import FitError
from sapflow.stats.arrays import Bools, Floats, Ints
from sapflow.stats.numerics.ordering import data_ranks

BATCH_CELLS = 2**16  # allocations times clusters held at once
TIE = 1e-8  # statistics this close, relative to their size, are tied


@dataclass(frozen=True, eq=False)
class Allocations:
    """How K clusters were randomised: from `space` if there is one, otherwise in fixed numbers within each stratum."""

    strata: Ints  # (K,) pairs in a matched trial; all equal under simple randomisation
    arm: Floats  # (K,) as allocated
    space: Bools | None  # (S, K) the acceptable allocations of a constrained design
    analysed: Ints  # (M,) where the sample's clusters are among the K

    @property
    def total(self) -> int:
        if self.space is not None:
            return len(self.space)
        return prod(comb(len(members), int(self.arm[members].sum())) for members in self._members())

    @property
    def probabilities(self) -> Floats:
        """(M,) the share of allocations that give each analysed cluster the intervention."""
        if self.space is not None:
            return np.asarray(self.space.mean(axis=0)[self.analysed])
        stratum = np.unique(self.strata, return_inverse=True)[1]
        return np.asarray(np.bincount(stratum, self.arm) / np.bincount(stratum))[stratum[self.analysed]]

    def exact(self, permutations: int) -> bool:
        return self.total <= permutations

    def batches(self, data: Floats, permutations: int, rng: np.random.Generator) -> Iterator[Floats]:
        """(B, M) arms of the analysed clusters: every allocation if `exact`, otherwise `permutations` random ones.

        `data` (M, d) is all that the statistic knows of each cluster, and fixes the order in which they are drawn.
        Where clusters dropped out, an allocation may leave an arm with fewer than two. No variance can then be
        estimated, so the test conditions on that not happening.
        """
        if not _two_in_each_arm(self.arm[None, self.analysed])[0]:
            raise FitError("A randomisation test needs at least two analysed clusters in each arm.")
        if self.total < 2:
            raise FitError(
                "The randomisation allows only one allocation, so there is nothing to compare it with. "
                "Check the strata: at least one must have clusters in both arms."
            )
        source: Iterator[Bools | Floats]
        if self.space is not None:
            source = _from_space(self.space, permutations, self._rows, rng)
        else:
            source = self._within_strata(data, permutations, rng)
        for batch in source:
            arms = batch[:, self.analysed]
            yield arms[_two_in_each_arm(arms)].astype(float, copy=False)

    def _members(self) -> list[Ints]:
        order = np.argsort(self.strata, kind="stable")
        return np.split(order, np.flatnonzero(np.diff(self.strata[order])) + 1)

    @property
    def _rows(self) -> int:
        """Allocations in a batch."""
        return max(16, BATCH_CELLS // len(self.arm))

    def _within_strata(self, data: Floats, permutations: int, rng: np.random.Generator) -> Iterator[Floats]:
        """(B, K) allocations."""
        return self._enumerated() if self.exact(permutations) else self._drawn(data, permutations, rng)

    def _every_order(self, members: Ints) -> Bools | Floats:
        """Each allocation of one stratum, as a row."""
        return _choices(len(members), int(self.arm[members].sum()))

    def _enumerated(self) -> Iterator[Floats]:
        tables, total = [(members, self._every_order(members)) for members in self._members()], self.total
        for start in range(0, total, self._rows):
            number = np.arange(start, min(start + self._rows, total))
            batch = np.empty((len(number), len(self.arm)))
            for members, table in tables:
                number, digit = np.divmod(number, len(table))
                batch[:, members] = table[digit]
            yield batch

    def _drawn(self, data: Floats, permutations: int, rng: np.random.Generator) -> Iterator[Floats]:
        blocks = self._blocks(data)
        for start in range(0, permutations, self._rows):
            batch = np.empty((min(self._rows, permutations - start), len(self.arm)))
            for block in blocks:
                batch[:, block] = rng.permuted(np.broadcast_to(self.arm[block], (len(batch), *block.shape)), axis=2)
            yield batch

    def _blocks(self, data: Floats) -> list[Ints]:
        """For each size of stratum, the clusters of those strata as rows, all in the order of their data."""
        rank = -1 - self.arm.astype(np.intp)
        rank[self.analysed] = data_ranks(np.column_stack([self.arm[self.analysed], data]))
        strata = [members[np.argsort(rank[members])] for members in self._members()]
        by_size = defaultdict(list)
        for members in sorted(strata, key=lambda members: rank[members].tolist()):
            by_size[len(members)].append(members)
        return [np.array(block) for block in by_size.values()]


def randomisation_p_value(observed: float, distribution: Floats, exact: bool) -> float:
    """The share of statistics as far from zero as the observed one, which is added to a random sample of them."""
    extreme = int(np.count_nonzero(np.abs(distribution) >= abs(observed) * (1 - TIE) - TIE))
    return extreme / len(distribution) if exact else (1 + extreme) / (1 + len(distribution))


def _two_in_each_arm(arms: Floats | Bools) -> Bools:
    treated = arms.sum(axis=1)
    return np.asarray((treated >= 2) & (treated <= arms.shape[1] - 2))


def _from_space(space: Bools, permutations: int, rows: int, rng: np.random.Generator) -> Iterator[Bools]:
    chosen = np.arange(len(space)) if len(space) <= permutations else rng.integers(len(space), size=permutations)
    for start in range(0, len(chosen), rows):
        yield space[chosen[start : start + rows]]


def _choices(clusters: int, treated: int) -> Bools:
    """Every way to give `treated` of `clusters` the intervention."""
    chosen = np.array(list(combinations(range(clusters), treated)), dtype=np.intp)
    table = np.zeros((len(chosen), clusters), dtype=bool)
    np.put_along_axis(table, chosen, True, axis=1)
    return table
